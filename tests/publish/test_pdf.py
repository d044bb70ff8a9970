"""Read the PDF as a reader would, by its text and its links, and hold it against the site."""

import re
from copy import copy
from dataclasses import dataclass, replace
from itertools import groupby
from urllib.parse import urldefrag, urljoin

import pytest
from bs4 import BeautifulSoup, SoupStrainer
from PIL import Image
from pypdf import PdfReader
from pypdf.generic import DecodedStreamObject, NameObject

from rainattr.book_files import book_root
from rainattr.errors import InputError

TOC = (book_root() / "_toc.yml").read_text(encoding="utf-8")
PAGES = re.findall(r"(?:root|file): (\S+)", TOC)
# In points, up from the foot of the page.
TOP, BOTTOM = 770, 65
CHAPTER, SECTION, SUBSECTION = 24, 15, 12.5


@dataclass(frozen=True)
class Line:
    page: int
    y: float
    size: float
    text: str


@dataclass(frozen=True)
class Link:
    page: int
    text: str
    to_page: int
    to_y: float


def letters(text):
    """Text without its spaces, which a PDF does not keep, or its maths, which is drawn."""
    return re.sub(r"\s", "", re.sub(r"\\\(.*?\\\)", "", text))


class Printed:
    def __init__(self, path):
        self.reader = PdfReader(path)
        self.runs, self.links = [], []
        places = self.reader.named_destinations
        numbers = {page.indirect_reference: n for n, page in enumerate(self.reader.pages, 1)}
        for number, page in enumerate(self.reader.pages, 1):
            runs = self._runs(number, page)
            self.runs += [run for _, run in runs]
            for link in (link.get_object() for link in page.get("/Annots", [])):
                left, low, right, high = link["/Rect"]
                # Chromium leaves a sliver of a page's first line at the foot of the page before.
                if "/Dest" in link and high - low > 3:
                    inside = (r for x, r in runs if left - 1 <= x < right - 1 and low < r.y < high)
                    place = places[link["/Dest"]]
                    to = numbers[place.raw_get("/Page")], place.top
                    self.links.append(Link(number, "".join(r.text for r in inside), *to))
        self.body = [run for run in self.runs if BOTTOM < run.y < TOP]
        self.headings = []
        for (page, size), group in groupby(self.body, lambda run: (run.page, run.size)):
            if size in (CHAPTER, SECTION, SUBSECTION):
                group = list(group)
                self.headings.append(Line(page, group[0].y, size, "".join(r.text for r in group)))
        _, *self.chapters = (heading for heading in self.headings if heading.size == CHAPTER)

    @staticmethod
    def _runs(number, page):
        runs = []

        def visit(text, canvas, cursor, font, size):
            x, y = (cursor[4 + i] * canvas[3 * i] + canvas[4 + i] for i in (0, 1))
            if text.strip():
                runs.append((x, Line(number, y, round(size * canvas[0], 1), letters(text))))

        # pypdf is slow, so spare it the outlines of the maths and the step between two letters.
        stream = DecodedStreamObject()
        needless = rb"> Tj\n[\d.-]+ 0 Td <|(?<=\n)[\d. -]+ (?:[mlc]|re)\n"
        stream.set_data(re.sub(needless, b"", page.get_contents().get_data()))
        page[NameObject("/Contents")] = stream
        page.extract_text(visitor_text=visit)
        return runs

    def chapter_of(self, page):
        return sum(chapter.page <= page for chapter in self.chapters) - 1

    def sights(self, link):
        """The chapter that a link opens, with each heading in the first 4 cm that it shows."""
        there = (heading for heading in self.headings if heading.page == link.to_page)
        near = [heading.text for heading in there if 0 < link.to_y - heading.y < 113]
        return {(self.chapter_of(link.to_page), text) for text in [None, *near]}

    def text(self, chapter=None):
        return "".join(r.text for r in self.body if chapter in (None, self.chapter_of(r.page)))


def title_of(heading):
    text = letters(heading.text).removesuffix("#")
    if heading.name == "h1":
        return re.sub(r"^\d+\.", "", text).replace("Howmuchraindidtheionizersadd?", "Overview")
    return text


def links_of(articles):
    """The site's links, as (chapter, text, (chapter that it leads to, its heading if any))."""
    addresses = [f"/{name}.html" for name in PAGES]
    for chapter, article in enumerate(articles):
        for link in article.select("a[href]:not(.headerlink, .toctree-wrapper a, h1 a, h2 a)"):
            address, anchor = urldefrag(urljoin(addresses[chapter], link["href"]))
            if address in addresses:
                place = addresses.index(address)
                target = articles[place].find(id=anchor) if anchor else articles[place].section
                if target.name == "span" and target.parent.name == "section":
                    target = target.parent
                heading = target.find(["h1", "h2", "h3"]) if target.name == "section" else None
                yield chapter, letters(link.text), (place, heading and title_of(heading))


def false_links(printed, articles):
    """Links of the site that the PDF lacks, and links of the PDF that the site does not have."""
    wanted, found, false = set(links_of(articles)), set(), []
    for link in printed.links:
        chapter, sights = printed.chapter_of(link.page), printed.sights(link)
        words = re.sub(r"\(p\.\d*\)?", "", link.text)
        if chapter >= 0 and not re.fullmatch(r"Answer|(Answer)?onpage\d+", words):
            same = {w for w in wanted if w[0] == chapter and words in w[1] and w[2] in sights}
            found |= same
            false += [] if same else [link]
        if (cited := re.search(r"(?:\(p\.|onpage)(\d+)", link.text)) and int(
            cited[1]
        ) != link.to_page:
            false.append(link)
    return false + list(wanted - found)


def false_entries(printed):
    """Where the contents differ from the chapters and sections that follow them."""
    entries = [link for link in printed.links if link.page < printed.chapters[0].page]
    headings = [heading for heading in printed.headings[1:] if heading.size >= SECTION]
    return [
        entry
        for entry, heading in zip(entries, headings, strict=True)
        if not re.fullmatch(rf"\d*{re.escape(heading.text)}{heading.page}", entry.text)
        or (printed.chapter_of(heading.page), heading.text) not in printed.sights(entry)
    ]


@pytest.fixture(scope="module")
def printed_site(chromium, run, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(book_root())
        return run(tmp_path_factory.mktemp("printed"), stored=True, pdf=True)


@pytest.fixture(scope="module")
def printed(printed_site):
    return Printed(printed_site / "rainattr.pdf")


@pytest.fixture(scope="module")
def articles(printed_site):
    pages = ((printed_site / f"{name}.html").read_bytes() for name in PAGES)
    return [
        BeautifulSoup(page, "html.parser", parse_only=SoupStrainer("article")) for page in pages
    ]


@pytest.mark.full
def test_the_headings_are_the_sites_in_falling_sizes(printed, articles):
    sizes = {"h1": CHAPTER, "h2": SECTION, "h3": SUBSECTION}
    wanted = [(sizes[h.name], title_of(h)) for page in articles for h in page.find_all(sizes)]
    found = [(h.size, h.text) for h in printed.headings[1:] if not h.text.startswith("Answersto")]
    # Chromium shrinks every page if one thing is too wide, so this also shows that all fits.
    assert found == wanted


@pytest.mark.full
def test_each_link_lands_on_its_heading(printed, articles):
    assert false_links(printed, articles) == []


@pytest.mark.full
def test_each_entry_of_the_contents_has_its_headings_page(printed):
    assert false_entries(printed) == []
    assert "THEPAPER1TheOmantrial" in printed.text(-1)


@pytest.mark.full
def test_links_that_land_a_page_early_are_noticed(printed, articles):
    early, starts = copy(printed), {chapter.page for chapter in printed.chapters}
    early.links = [replace(a, to_page=a.to_page - (a.to_page in starts)) for a in printed.links]
    assert len(false_links(early, articles)) > len(starts)
    assert len(false_entries(early)) >= len(starts)


@pytest.mark.full
def test_a_link_to_another_chapters_section_of_the_same_name_is_noticed(printed, articles):
    spec, tables = (PAGES.index(f"book/reference/{name}") for name in ("spec", "tables"))
    wrong = next(link for link in printed.links if (spec, "Corridors") in printed.sights(link))
    astray = copy(printed)
    astray.links = [
        replace(link, to_page=wrong.to_page, to_y=wrong.to_y)
        if (tables, "Corridors") in printed.sights(link)
        else link
        for link in printed.links
    ]
    assert false_links(astray, articles)
    assert false_entries(astray)


@pytest.mark.full
def test_each_heading_has_one_bookmark(printed):
    def chapters_and_sections(marks, depth=0):
        for mark in marks:
            if isinstance(mark, list):
                yield from chapters_and_sections(mark, depth + 1)
            elif letters(mark.title) not in parts or depth:
                page = printed.reader.get_destination_page_number(mark) + 1
                yield re.sub(r"^\d+\.", "", letters(mark.title)), page

    parts = re.findall(r"caption:(.*?)(?:numbered|chapters):", letters(TOC))
    wanted = [(h.text, h.page) for h in printed.headings if h.size >= SECTION]
    assert list(chapters_and_sections(printed.reader.outline)) == wanted


@pytest.mark.full
def test_each_page_has_its_number_and_says_where_it_is(printed):
    heads = groupby((run for run in printed.runs if run.y > TOP), lambda run: run.page)
    heads = {page: "".join(run.text for run in runs) for page, runs in heads}
    assert list(heads) == list(range(2, len(printed.reader.pages) + 1))
    for page, head in heads.items():
        so_far = [h for h in printed.headings if h.page <= page and h.size >= SECTION]
        chapter = [heading for heading in so_far if heading.size == CHAPTER][-1]
        words = "" if chapter.page == page else (so_far[-1] if page % 2 else chapter).text
        words = rf"(\d+\.)?{re.escape(words)}"
        assert re.fullmatch(f"{words}{page}" if page % 2 else f"{page}{words}", head)


@pytest.mark.full
def test_every_cell_and_all_code_but_the_folded_is_printed(printed, articles):
    for chapter, article in enumerate(articles):
        text = printed.text(chapter)
        blocks = article.select("pre:not(.hide.above-input pre)")
        lines = [line for block in blocks for line in block.text.splitlines()]
        lines += [cell.text for cell in article.select("table.results td")]
        assert [line for line in lines if line.isascii() and letters(line) not in text] == []
    assert not re.search(r"Showthecode|Hidethecode|Downloaditwithout|\\\[", printed.text())


@pytest.mark.full
def test_each_explorable_is_drawn(printed, articles):
    assert "couldnotbeloaded" not in printed.text()
    assert "Thetrial,daybyday" in printed.text()
    count = sum(len(article.select(".explorable")) for article in articles)
    assert printed.text().count("thisfigureisinteractive") == count


@pytest.mark.full
def test_only_a_chapters_last_page_is_nearly_blank(printed):
    lowest = {
        page: min(r.y for r in runs) for page, runs in groupby(printed.body, lambda r: r.page)
    }
    lasts = {1, len(printed.reader.pages), *(chapter.page - 1 for chapter in printed.chapters)}
    pages = set(range(1, len(printed.reader.pages))) - lasts
    assert {page for page in pages if lowest.get(page, TOP) > TOP - (TOP - BOTTOM) / 4} == set()


AWKWARD = f"""
# %% [markdown] tags=["check"]
# **Check yourself 1.** Is it wet?
#
# <details><summary>Answer</summary>
#
# Soaking.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: umbrellas.** They fold.

# %% [markdown]
# ## A "wide" \\</style> table
#
# |{"Column|" * 25}
# |{"---|" * 25}
# |{"1.5|" * 24}Last|
#
# $${"x + " * 60}x$$
#
# [A file](../data/notes.txt)
"""


def test_an_awkward_book_is_printed_whole_in_any_locale(chromium, book, run, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    (book / "data").mkdir()
    (book / "data/notes.txt").touch()
    with (book / "notebooks/02-sums.py").open("a", encoding="utf-8") as chapter:
        chapter.write(AWKWARD)
    with (book / "book/index.md").open("a", encoding="utf-8") as front:
        front.write("\n<!-- pdf -->\n")
    path = run(data="simulated", pdf=True) / "rainattr.pdf"
    printed = Printed(path)
    assert false_entries(printed) == []
    assert len(printed.chapters) == 3
    assert re.search(
        r"Isitwet\?Answeronpage\dAside:umbrellasTheyfold.*</style>table.*Last.*Answer1Soaking.$",
        printed.text(2),
    )
    warned = {run.page for run in printed.runs if "Simulateddata" in run.text and run.y < BOTTOM}
    assert len(warned) == len(printed.reader.pages)
    # The figure is the wide one, not the phone's.
    with Image.open(path.parent / "_images/01-rain-1.png") as wide:
        drawn = [image.image.size for page in PdfReader(path).pages for image in page.images]
        assert set(drawn) == {wide.size}
    assert b"file:" not in path.read_bytes()
    # Folded code is left out, but not its figure or the code of a solution.
    assert "plt.plot" not in printed.text(1)
    assert "print(1234*3)" in printed.text(1)
    assert 'href="../rainattr.pdf"' in (path.parent / "book/index.html").read_text("utf-8")


@pytest.mark.full
def test_a_small_books_bookmarks_and_contents_give_its_pages(chromium, book, run):
    # This also runs on the oldest pypdf, which misplaces text on a page and so can't serve Printed.
    reader = PdfReader(run(data="simulated", pdf=True) / "rainattr.pdf")
    pages = [letters(page.extract_text()) for page in reader.pages]
    unlisted = ("Contents", "Chapters")  # Neither the contents nor a part has a page number there.
    marks = [mark for mark in flattened(reader.outline) if mark.title not in unlisted]
    assert [mark.title for mark in marks] == ["A tiny book", "1. Rain", "Key ideas", "2. Sums"]
    for mark in marks:
        number, title = reader.get_destination_page_number(mark), letters(mark.title)
        title = re.sub(r"^\d+\.?", "", title)
        assert title in pages[number]
        assert f"{title}{number + 1}" in pages[1]


def flattened(outline):
    for item in outline:
        yield from flattened(item) if isinstance(item, list) else [item]


def test_a_missing_browser_is_found_out_first(book, run, monkeypatch, capsys):
    monkeypatch.setenv("RAINATTR_BROWSER", "no-such-browser")
    with pytest.raises(InputError, match="no-such-browser was not found"):
        run(pdf=True)
    assert "Executing" not in capsys.readouterr().err
