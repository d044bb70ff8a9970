"""Dress plain notebooks for the site, and derive the notebooks that readers download."""

import base64
import copy
import os
import re
from collections.abc import Callable, Iterator
from html import escape
from itertools import groupby
from pathlib import Path
from urllib.parse import urljoin

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from rainattr.files import write_atomically
from rainattr.publish.running.chapters import tags
from rainattr.publish.running.execute import strip
from rainattr.publish.running.runs import Run, with_folds

# Consecutive cells with one of these tags share a box.
_BOXES = {
    "answer": ('<div class="answer">', "</div>"),
    "main-path": ('<div class="main-path">', "</div>"),
    "goals": ('<div class="goals">', "</div>"),
    "key-ideas": ('<div class="key-ideas">', "</div>"),
    "exercise": ('<div class="exercise">', "</div>"),
    "check": ('<div class="check">', "</div>"),
    "aside": ('<details class="aside"><summary>{title}</summary>', "</details>"),
    "solution": ('<details class="solution"><summary>Solution</summary>', "</details>"),
}
_ASIDE_TITLE = re.compile(r"\A\*\*(Aside: [^*]+?)\.?\*\*\s*")
_HEADING = re.compile(r"\A(#+ .*\n*)?")
_TITLE = re.compile(r"^# .*", re.M)
# A printed line has columns if a wide gap parts two words, or if it has two separators and, unlike
# prose, no space after any.
_COLUMNS = re.compile(r"\S( {2,}|\t)\S|^(?!.*[;,] ).*[;,].*[;,]")
LOCAL_LINK = re.compile(r"(?<!!)\[([^\[\]]+)\]\(([\w./-]+\.(?:ipynb|md)(?:#[^)\s]*)?)\)")


def page(run: Run, stamp: str, figures: Path, root: Path) -> NotebookNode:
    """The notebook that Jupyter Book renders. Its pictures are written into `figures`."""
    notebook = copy.deepcopy(run.notebook)
    name = run.chapter.name
    _number_figures(notebook, name, figures, root)
    _keep_rows_whole(notebook)
    _raise_answer(notebook)
    downloads = (
        f'<p class="downloads"><a href="../downloads/{name}.ipynb" download>Download the notebook'
        f'</a> <a href="../downloads/{name}-student.ipynb" download>Download it without solutions'
        "</a></p>"
    )
    first = notebook.cells[0]
    first.source = under_title(first.source, f"{stamp}\n{downloads}")
    groups = groupby(notebook.cells, lambda cell: next((t for t in tags(cell) if t in _BOXES), ""))
    notebook.cells = [cell for box, cells in groups for cell in _boxed(box, list(cells))]
    return strip(notebook)


def under_title(markdown: str, addition: str) -> str:
    return _TITLE.sub(lambda title: f"{title[0]}\n\n{addition}\n", markdown, count=1)


def download(run: Run, address: str, *, solutions: bool) -> NotebookNode:
    """A notebook to be read away from the book.

    Its links lead to the site at `address`, or become plain text if the site has none.
    """

    def relink(link: re.Match[str]) -> str:
        target = re.sub(r"\.(ipynb|md)\b", ".html", link[2])
        chapters = f"{address.rstrip('/')}/notebooks/"
        return f"[{link[1]}]({urljoin(chapters, target)})" if address else link[1]

    notebook = copy.deepcopy(run.notebook)
    cells: list[NotebookNode] = []
    for is_solution, group in groupby(notebook.cells, lambda cell: "solution" in tags(cell)):
        cells += [new_code_cell("# Your answer")] if is_solution and not solutions else group
    for cell in cells:
        _edit_markdown(cell, lambda text: LOCAL_LINK.sub(relink, text))
        for output in cell.get("outputs", []):  # A notebook shows neither of these pictures.
            for variant in ("narrow", "room"):
                output.get("metadata", {}).get("image/png", {}).pop(variant, None)
    notebook.cells = [cell for cell in cells if not _is_for_another_page(cell)]
    return with_folds(notebook)


def _is_for_another_page(cell: NotebookNode) -> bool:
    is_quoted = any(tag.startswith(("front-", "slide-")) for tag in tags(cell))
    return is_quoted and "remove-cell" in tags(cell)


def _edit_markdown(cell: NotebookNode, edit: Callable[[str], str]) -> None:
    if cell.cell_type == "markdown":
        cell.source = edit(cell.source)
    for output in cell.get("outputs", []):
        if "text/markdown" in output.get("data", {}):
            output.data["text/markdown"] = edit(output.data["text/markdown"])


def _raise_answer(notebook: NotebookNode) -> None:
    """Move the `answer` cells to the title, above the code that they had to wait for."""
    first, *cells = notebook.cells
    answers = [cell for cell in cells if "answer" in tags(cell)]
    if answers and (title := _TITLE.search(first.source)):
        opening = new_markdown_cell(first.source[title.end() :])
        first.source = first.source[: title.end()]
        others = [cell for cell in cells if "answer" not in tags(cell)]
        notebook.cells = [first, *answers, opening, *others]


def _keep_rows_whole(notebook: NotebookNode) -> None:
    """Printed prose wraps on a phone. Mark each table in it, which must scroll instead."""
    for cell in notebook.cells:
        for place, output in enumerate(cell.get("outputs", [])):
            if output.get("name") != "stdout":
                continue
            marked = "".join(_marked_rows(output.text))
            if marked != escape(output.text):
                html = f'<div class="highlight printed"><pre>{marked}</pre></div>'
                cell.outputs[place] = new_output("display_data", {"text/html": html})


def _marked_rows(printed: str) -> Iterator[str]:
    lines = printed.splitlines(keepends=True)
    for has_columns, group in groupby(lines, lambda line: bool(_COLUMNS.search(line))):
        rows = list(group)
        text = escape("".join(rows))
        yield f'<span class="rows">{text}</span>' if has_columns and len(rows) > 1 else text


def _boxed(box: str, cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    if box and cells[0].cell_type == "markdown":
        # A heading opens a section, which can't begin inside a box.
        _, heading, cells[0].source = _HEADING.split(cells[0].source, maxsplit=1)
        if heading:
            yield new_markdown_cell(heading)
    title = "Aside"
    if box == "aside" and (lead := _ASIDE_TITLE.match(cells[0].source)):
        title, cells[0].source = " ".join(lead[1].split()), cells[0].source[lead.end() :]
    if box:
        yield new_markdown_cell(_BOXES[box][0].format(title=escape(title)))
    for cell in cells:
        yield cell
        for tag in tags(cell):
            if tag.startswith("explorable-"):
                name = tag.removeprefix("explorable-")
                yield new_markdown_cell(f'<div class="explorable" data-explorable="{name}"></div>')
    if box:
        yield new_markdown_cell(_BOXES[box][1])


def _number_figures(notebook: NotebookNode, name: str, figures: Path, root: Path) -> None:
    """Turn each picture and caption from `show.figure` into a figure directive."""
    folder = Path(os.path.relpath(figures, root)).as_posix().replace(" ", r"\ ")
    count = 0
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        outputs: list[NotebookNode] = []
        for output in cell.outputs:
            if output.get("metadata", {}).get("rainattr") != "caption":
                outputs.append(output)
                continue
            picture = outputs.pop()
            count += 1
            file = f"{name}-{count}.png"
            write_atomically(figures / file, base64.b64decode(picture.data["image/png"]))
            details = picture.metadata["image/png"]
            if "narrow" in details:
                narrow = figures / f"{name}-{count}-narrow.png"
                write_atomically(narrow, base64.b64decode(details.narrow))
            alt, caption = (
                " ".join(s.split()) for s in (details.alt, output.data["text/markdown"])
            )
            alt = alt.replace("'", "''")
            directive = (
                f"````{{figure}} /{folder}/{file}\n:name: figure-{name}-{count}\n"
                f":alt: '{alt}'\n:width: {details.width}px\n\n{caption}\n````"
            )
            outputs.append(new_output("display_data", {"text/markdown": directive}))
        cell.outputs = outputs
