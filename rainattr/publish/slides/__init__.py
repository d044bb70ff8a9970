"""Draw the slides as a PowerPoint file, whose text and tables a teacher can edit."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from markdown_it.tree import SyntaxTreeNode
from nbformat import NotebookNode
from pptx.enum.text import PP_ALIGN
from pptx.util import Inches, Length, Pt

from rainattr.publish.running.runs import Run
from rainattr.publish.site import provenance
from rainattr.publish.slides.outline import Slide, lines_of, read
from rainattr.publish.slides.template import (
    BOTTOM,
    MARGIN,
    TOP,
    WIDTH,
    add_slide,
    place,
    widescreen,
)

_ROW = Inches(0.55)
# The room for text, beside a picture or below a wide one.
_BESIDE, _BELOW = Inches(3.8), Inches(1.1)
_WIDE = 2  # times its height


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int


def deck(source: Path, shown: list[Run]) -> bytes:
    presentation = widescreen()
    for content in read(source, shown):
        _draw(add_slide(presentation), content)
    file = io.BytesIO()
    presentation.save(file)
    return file.getvalue()


def _draw(slide: Any, content: Slide) -> None:
    title, body, *_ = slide.placeholders
    _write(title, [content.title])
    if content.exhibit and "image/png" in content.exhibit.data:
        _write(body, content.lines, Pt(20))
        place(body, *_add_picture(slide, content.exhibit))
    else:
        _write(body, content.lines)
        if content.exhibit:
            top = TOP + _add_table(slide, content.exhibit.data["text/html"]) + _ROW // 3
            place(body, MARGIN, top, WIDTH, BOTTOM - top)

    runs = content.sources.values()
    if runs:
        origin = f"From the notebook {', '.join(content.sources)}."
        if any(run.is_simulated for run in runs):
            origin += " **This run uses the simulated trial, and says nothing about Oman.**"
        footer = slide.shapes.add_textbox(MARGIN, BOTTOM, WIDTH - Inches(1), _ROW)
        _write(footer, lines_of(origin), Pt(14))
    notes = ["".join(text for text, _ in _runs(note)) for note in content.notes]
    slide.notes_slide.notes_text_frame.text = "\n\n".join([*notes, *map(provenance.describe, runs)])


def _write(shape: Any, lines: list[SyntaxTreeNode], size: Length | None = None) -> None:
    frame = shape.text_frame
    frame.word_wrap = True
    for number, line in enumerate(lines):
        paragraph = frame.add_paragraph() if number else frame.paragraphs[0]
        if number:
            paragraph.space_before = Pt(10)
        for text, styles in _runs(line):
            run = paragraph.add_run()
            run.text, run.font.size = text, size
            run.font.bold, run.font.italic = "strong" in styles or None, "em" in styles or None


def _runs(node: SyntaxTreeNode, styles: tuple[str, ...] = ()) -> Iterator[tuple[str, set[str]]]:
    for child in node.children:
        if child.is_nested:
            yield from _runs(child, (*styles, child.type))
        else:
            yield " " if child.type.endswith("break") else child.content, set(styles)


def _add_picture(slide: Any, output: NotebookNode) -> Box:
    """Add a picture as large as it can be, and return the box that is left for text."""
    encoded = output.metadata.get("image/png", {}).get("room", output.data["image/png"])
    picture = slide.shapes.add_picture(io.BytesIO(base64.b64decode(encoded)), MARGIN, TOP)
    picture.element.xpath(".//p:cNvPr")[0].set("descr", output.data.get("text/plain", ""))
    if picture.width > _WIDE * picture.height:
        space = Box(MARGIN, TOP, WIDTH, BOTTOM - TOP - _BELOW)
        text = Box(MARGIN, BOTTOM - _BELOW, WIDTH, _BELOW)
    else:
        space = Box(MARGIN + _BESIDE, TOP, WIDTH - _BESIDE, BOTTOM - TOP)
        text = Box(MARGIN, TOP, _BESIDE, BOTTOM - TOP)
    scale = min(space.width / picture.width, space.height / picture.height)
    width, height = round(picture.width * scale), round(picture.height * scale)
    place(picture, space.left + (space.width - width) // 2, TOP, width, height)
    return text


def _add_table(slide: Any, html: str) -> int:
    """Add a table that a teacher can edit, and return its height."""
    rows = list(ElementTree.fromstring(html.replace("&nbsp;", "\xa0")).iter("tr"))
    height = _ROW * len(rows)
    box = Box(MARGIN, TOP, WIDTH, height)
    table = slide.shapes.add_table(len(rows), len(rows[-1]), *box).table
    share = WIDTH / (len(rows[-1]) + 1)
    for number, part in enumerate(table.columns):  # The labels get two shares.
        part.width = round(share * (1 if number else 2))
    for number, row in enumerate(rows):
        column = 0
        for entry in row:
            cell, span = table.cell(number, column), int(entry.get("colspan", 1))
            if span > 1:
                cell.merge(table.cell(number, column + span - 1))
            cell.text = entry.text or ""
            paragraph = cell.text_frame.paragraphs[0]
            paragraph.font.size = Pt(22)
            side = entry.get("style", "right").removeprefix("text-align: ")
            paragraph.alignment = getattr(PP_ALIGN, side.upper())
            column += span
    return height
