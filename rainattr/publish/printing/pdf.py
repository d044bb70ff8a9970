"""Set the finished site as a book, with contents, running heads and bookmarks, in one PDF."""

import os
import shutil
from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib
import yaml
from pypdf import PdfReader, PdfWriter
from pypdf.generic import Fit, IndirectObject

from rainattr.errors import InputError
from rainattr.publish.printing import manuscript
from rainattr.publish.printing.browser import print_page
from rainattr.publish.printing.manuscript import Document, Heading

_DESIGN = Path(__file__).with_name("design")
_MOST_PROOFS = 4
_PLACE_FOR_LINK = "<!-- pdf -->"


def print_book(source: Path, pdf: Path) -> None:
    """Print a staged book, whose site has been rendered, and link to it from the front page."""
    site, folder = source / "_build/html", source / "_build/print"
    config, toc = (
        yaml.safe_load((source / name).read_text(encoding="utf-8"))
        for name in ("_config.yml", "_toc.yml")
    )
    front = (site / toc["root"]).with_suffix(".html")
    book = manuscript.read(front, str(config.get("title", "")))
    # A snap can't read site-packages, so all that is printed lies beside the site.
    shutil.copytree(_DESIGN, folder)
    # With matplotlib's fonts, the book looks the same wherever it is printed.
    shutil.copytree(Path(matplotlib.get_data_path(), "fonts/ttf"), folder / "fonts")
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(_DESIGN), autoescape=True)
    templates.filters["css"] = lambda text: "".join(f"\\{ord(letter):x} " for letter in text)
    template = templates.get_template(
        "book.html.jinja",
        globals={
            "book": book,
            "config": config,
            "version": version("rainattr"),
            "static": (site / "_static").as_uri(),
        },
    )
    page, proof = folder / "book.html", folder / "proof.pdf"

    # Chromium can't refer to a page, so each proof is given the numbers of the one before.
    pages: dict[str, int] = {}
    heads: list[str] = []
    for _ in range(_MOST_PROOFS):
        page.write_text(template.render(pages=pages, heads=heads), encoding="utf-8")
        print_page(page, proof)
        printed = PdfReader(proof)
        given, pages = (pages, heads), _pages(printed)
        heads = _running_heads(book.documents, pages, len(printed.pages))
        if (pages, heads) == given:
            _with_bookmarks(proof, book.documents, pages).write(pdf)
            _link(front, pdf)
            return
    raise InputError(
        f"The PDF's page numbers still moved after {_MOST_PROOFS} proofs. "
        "Does a script change a page each time that it is opened?"
    )


def _link(front: Path, pdf: Path) -> None:
    address = Path(os.path.relpath(pdf, front.parent)).as_posix()
    link = f'<p>To read on paper, take <a href="{address}">the whole book as a PDF</a>.</p>'
    html = front.read_text(encoding="utf-8")
    front.write_text(html.replace(_PLACE_FOR_LINK, link), encoding="utf-8")


def _pages(printed: PdfReader) -> dict[str, int]:
    """The page, counted from 1, of each element that a link leads to."""
    numbers = {page.indirect_reference: n for n, page in enumerate(printed.pages, start=1)}
    places = printed.named_destinations.items()
    return {name.lstrip("/"): numbers[place.raw_get("/Page")] for name, place in places}


def _running_heads(documents: list[Document], pages: dict[str, int], count: int) -> list[str]:
    """Each page's head: the chapter on the left, its section on the right, none where it opens."""
    starts = [pages[document.heading.id] for document in documents]
    heads = ["Contents" if page > 2 else "" for page in range(1, starts[0])]
    for document, start, end in zip(documents, starts, [*starts[1:], count + 1], strict=True):
        heads.append("")
        for page in range(start + 1, end):
            begun = [section.title for section in document.sections if pages[section.id] <= page]
            heads.append(begun[-1] if page % 2 and begun else document.label)
    return heads


def _with_bookmarks(proof: Path, documents: list[Document], pages: dict[str, int]) -> PdfWriter:
    """Chromium's own bookmarks know no parts, and double a title that falls at a page break."""
    writer = PdfWriter(proof, incremental=True)
    places = PdfReader(proof).named_destinations

    def mark(title: str, heading: Heading, parent: IndirectObject | None) -> IndirectObject:
        page, fit = pages[heading.id] - 1, Fit.xyz(top=places[f"/{heading.id}"].top)
        return writer.add_outline_item(
            title=title, page_number=page, parent=parent, fit=fit, is_open=parent is None
        )

    writer.add_outline_item(title="Contents", page_number=1)
    parts: dict[str, IndirectObject | None] = {"": None}
    for document in documents:
        if document.part not in parts:
            parts[document.part] = mark(document.part, document.heading, None)
        chapter = mark(document.label, document.heading, parts[document.part])
        for section in document.sections:
            mark(section.title, section, chapter)
    writer.page_mode = "/UseOutlines"
    return writer
