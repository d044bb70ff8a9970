"""Label and fold the solutions of a notebook that is opened in Jupyter.

Running a cell undoes Jupyter's own folds, so the prose is folded in HTML.
"""

from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from rainattr.publish.chapters import tags
from rainattr.publish.execute import strip

_OPEN, _CLOSE = "<details><summary>Show the explanation</summary>\n\n", "\n\n</details>"
_LABEL = "solution-label"


def with_folds(notebook: NotebookNode) -> NotebookNode:
    notebook = strip(notebook)
    for cell in filter(_explains, notebook.cells):
        cell.source = _OPEN + cell.source + _CLOSE
    cells = []
    for is_solution, group in groupby(notebook.cells, lambda cell: "solution" in tags(cell)):
        if is_solution:
            cells.append(new_markdown_cell("*Solution*", metadata={"tags": [_LABEL]}))
        cells.extend(group)
    notebook.cells = cells
    return strip(notebook)


def without_folds(notebook: NotebookNode) -> NotebookNode:
    notebook = strip(notebook)
    for cell in filter(_explains, notebook.cells):
        if cell.source.startswith(_OPEN):
            cell.source = cell.source.removeprefix(_OPEN).removesuffix(_CLOSE)
    notebook.cells = [cell for cell in notebook.cells if _LABEL not in tags(cell)]
    return strip(notebook)


def _explains(cell: NotebookNode) -> bool:
    return cell.cell_type == "markdown" and "solution" in tags(cell)
