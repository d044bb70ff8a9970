"""Join the pages of a finished site into one manuscript for paper, with internal links."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin, urlsplit
from urllib.request import url2pathname

from bs4 import BeautifulSoup, Tag

_HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6")
_FOR_SCREENS = ".downloads, .headerlink, .toctree-wrapper, picture > source, .hide > summary"
_FOLDED_CODE = ".hide.above-input"
# Names and punctuation print in black. Their tags are half of the book's, and slow every step.
_PLAIN_CODE = re.compile(r'<span class="[nopw]">([^<]*)</span>')
_NAMES_ITS_PLACE = re.compile(r"\b(chapters?|fig\.|figure)\s\d|^\d\d?$", re.I)


@dataclass(frozen=True)
class Heading:
    id: str
    title: str
    html: str  # The title, with its maths.


@dataclass(frozen=True)
class Document:
    """A chapter, or any other page of the site."""

    part: str
    number: str
    heading: Heading
    sections: list[Heading]
    article: Tag

    @property
    def label(self) -> str:
        return f"{self.number}. {self.heading.title}" if self.number else self.heading.title


@dataclass(frozen=True)
class Manuscript:
    """Each `<span class="page" data-of="ID">` in it awaits the number of that element's page."""

    documents: list[Document]
    warning: str


def read(front: Path, title: str) -> Manuscript:
    """The site's front page, and every page that its side bar lists."""
    home = _parse(front.as_uri())
    parts = dict(_side_bar(home, front.as_uri()))
    articles = {url: _parse(url).select("article.bd-article")[0] for url in parts}
    for place, (url, article) in enumerate(articles.items()):
        _for_paper(article, url)
        _move_answers(article)
        _give_unique_ids(article, f"d{place}")
    _relink(articles)
    documents = [_document(parts[url], article, title) for url, article in articles.items()]
    banner = home.select_one(".bd-header-announcement")
    return Manuscript(documents, _text(banner) if banner else "")


def _parse(url: str) -> BeautifulSoup:
    html = _path(url).read_text(encoding="utf-8")
    return BeautifulSoup(_PLAIN_CODE.sub(r"\1", html), "html.parser")


def _path(url: str) -> Path:
    return Path(url2pathname(urlsplit(url).path))


def _fragment(html: str) -> Tag:
    return BeautifulSoup(html, "html.parser").find_all(True)[0]


def _text(tag: Tag) -> str:
    return " ".join(tag.get_text().split())


def _resolve(base: str, link: object) -> tuple[str, str]:
    """A link's page, spelt one way however the link spells it, and its anchor."""
    url, anchor = urldefrag(urljoin(base, str(link)))
    return _path(url).as_uri() if url.startswith("file:") else url, unquote(anchor)


def _side_bar(home: Tag, base: str) -> Iterator[tuple[str, str]]:
    """Each page's address, and the name of its part."""
    part = ""
    yield base, part
    for entry in home.select(".bd-docs-nav :is(.caption, a.internal)"):
        if entry.name == "a":
            yield _resolve(base, entry["href"])[0], part
        else:
            part = _text(entry)


def _for_paper(article: Tag, url: str) -> None:
    for tag in article.select(f"{_FOR_SCREENS}, {_FOLDED_CODE}"):
        tag.extract()
    for link in article.select("a:has(img), h1 a, h2 a"):
        link.unwrap()
    for image in article.select("img[src]"):
        image["src"] = urljoin(url, str(image["src"]))
        del image["loading"], image["srcset"]
    for fold in article.select("details, summary"):
        fold["class"] = " ".join([fold.name, *filter(None, fold.get_attribute_list("class"))])
        fold.name = "div"
    if not article.h1:
        article.insert(0, _fragment("<h1></h1>"))


def _move_answers(article: Tag) -> None:
    """Take each answer from under its question to the end of the chapter."""
    answers = article.select(".check > .details")
    if not answers:
        return
    section = _fragment('<section class="answers"><h2>Answers to “Check yourself”</h2></section>')
    for count, answer in enumerate(answers, start=1):
        asked = answer.find_previous(string=re.compile(r"^Check yourself \d+"))
        number = re.findall(r"\d+", str(asked))[0] if asked else count
        pointer = f'<p class="pointer"><a href="#answer-to-{count}">Answer</a></p>'
        answer.replace_with(_fragment(pointer))
        answer.select(".summary")[0].string = f"Answer {number}"
        answer["id"] = f"answer-to-{count}"
        section.append(answer)
    article.append(section)


def _give_unique_ids(article: Tag, prefix: str) -> None:
    """Pages share ids, so each gets a prefix. A drawing's ids are its own affair."""
    for count, tag in enumerate(article.select("h1, h2, h3, h4, h5, h6, [id]:not(svg *)")):
        if tag.has_attr("id"):
            tag["data-was"] = tag["id"]
        tag["id"] = f"{prefix}-{count}"


def _landing(tag: Tag) -> Tag:
    """A section, or an empty label, may begin on the page before its heading."""
    if tag.name == "section" or (tag.name == "span" and not tag.contents):
        following = tag.find_next(lambda found: found.name != "section" and bool(found.contents))
        if following and following.name in _HEADINGS:
            return following
    return tag


def _relink(articles: dict[str, Tag]) -> None:
    targets = {}
    for url, article in articles.items():
        targets[url, ""] = article.select("h1")[0]
        for tag in article.select("[data-was]"):
            targets.setdefault((url, str(tag["data-was"])), _landing(tag))
    for url, article in articles.items():
        cited = set()
        for link in article.select("a[href]"):
            if urlsplit(str(link["href"])).scheme in ("http", "https", "mailto"):
                if _text(link).removeprefix("doi:") not in link["href"]:
                    link["data-address"] = link["href"]
                continue
            address = _resolve(url, link["href"])
            if address not in targets:
                link.unwrap()  # A link to a file would put this machine's path in the PDF.
                continue
            target = targets[address]["id"]
            link["href"] = f"#{target}"
            # On paper a link needs its page, but only once in a paragraph.
            citation = id(link.find_parent("p") or link), target
            is_clear = _NAMES_ITS_PLACE.search(_text(link)) or link.find_parent("dl", class_="py")
            if not is_clear and citation not in cited:
                cited.add(citation)
                link.append(_fragment(f'<span class="page" data-of="{target}"></span>'))


def _document(part: str, article: Tag, book_title: str) -> Document:
    heading = article.select("h1")[0]
    numbered = heading.select_one(".section-number")
    number = _text(numbered.extract()).rstrip(".") if numbered else ""
    if _text(heading) == book_title:  # The title page has just said so.
        heading.string = "Overview"
    entry, *sections = (
        Heading(str(tag["id"]), re.sub(r"\\[()]", "", _text(tag)), tag.decode_contents())
        for tag in [heading, *article.select("section > h2")]
    )
    return Document(part, number, entry, sections, article)
