"""A chapter's outputs with the record of where they came from, as executed or as stored."""

import copy
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from rainattr.errors import warn
from rainattr.files import write_atomically
from rainattr.publish.running.chapters import Chapter, same_cells, tags
from rainattr.publish.running.execute import serialise, strip, with_parameters

_RECORD = "rainattr_run"
_INSTALLER = """\
# Install the book's package where it is missing, as on Colab.
import importlib.util

if importlib.util.find_spec("rainattr") is None:
    %pip install --quiet "git+{url}@{branch}"\
"""
_OPEN, _CLOSE = "<details><summary>Show the explanation</summary>\n\n", "\n\n</details>"
_LABEL = "solution-label"


@dataclass(frozen=True)
class Run:
    """A chapter as one build shows it. `seconds` is None if the outputs are the stored ones."""

    chapter: Chapter
    notebook: NotebookNode
    when: str = ""  # in UTC, as 2026-01-31 or 2026-01-31 17:05
    seconds: float | None = None
    changes: list[str] = field(default_factory=list)  # parameters but `data`, as "seed = 2"
    is_simulated: bool = False
    is_reused: bool = False

    @classmethod
    def read(cls, chapter: Chapter, path: Path) -> "Run":
        notebook = _read(path)
        notebook.cells = [cell for cell in notebook.cells if "install" not in tags(cell)]
        return cls(chapter, without_folds(notebook), **notebook.metadata.get(_RECORD, {}))

    def write(self, path: Path) -> None:
        record = {key: value for key, value in vars(self).items() if key in _RECORDED}
        write_atomically(path, _serialise(self.notebook, record))


_RECORDED = Run.__dataclass_fields__.keys() - {"chapter", "notebook"}


@dataclass(frozen=True, eq=False)
class Job:
    """A chapter, and the parameters that this build sets in it."""

    chapter: Chapter
    values: dict[str, Any]

    @property
    def notebook(self) -> NotebookNode:
        return with_parameters(self.chapter.source, self.values)

    @property
    def parameters(self) -> dict[str, Any]:
        return self.chapter.defaults | self.values

    def follows(self, other: "Job") -> bool:
        """Whether it would repeat a study of the other's, with the same settings."""
        own, theirs = self.parameters, other.parameters
        compared = (own.keys() & theirs.keys()) | other.values.keys()
        agrees = all(own.get(name) == theirs[name] for name in compared - {"jobs"})
        return self.chapter.follows == other.chapter.name and agrees

    def run(self, notebook: NotebookNode, when: str, seconds: float) -> Run:
        changes = [f"{key} = {value!r}" for key, value in self.values.items() if key != "data"]
        is_simulated = self.values.get("data") == "simulated"
        return Run(self.chapter, notebook, when, seconds, changes, is_simulated)


def stored(chapter: Chapter) -> Run:
    """The stored outputs, among the source's own prose unless its code has changed since."""
    run = Run.read(chapter, chapter.stored_path)
    if not run.notebook.cells:
        return Run(chapter, strip(chapter.source))
    if _code(run.notebook) != _code(chapter.source):
        return run
    return Run(chapter, with_outputs(chapter.source, run.notebook), run.when)


def warn_if_stale(chapter: Chapter) -> None:
    notebook = Run.read(chapter, chapter.stored_path).notebook
    if not same_cells(notebook, chapter.source):
        cause = "is newer than its stored copy" if notebook.cells else "has no readable stored copy"
        warn([f"{chapter.path.name} {cause}. Run `rainattr build --update --only {chapter.name}`."])


def has_stored_outputs(chapter: Chapter) -> bool:
    """Whether the stored notebook has the code that the source has."""
    return _code(Run.read(chapter, chapter.stored_path).notebook) == _code(chapter.source)


def as_stored(run: Run, installer: str) -> bytes:
    """The stored notebook's file. It keeps its date while its outputs stay the same."""
    earlier = stored(run.chapter)
    when = earlier.when if earlier.when and earlier.notebook == run.notebook else run.when
    return _serialise(with_installer(with_folds(run.notebook), installer), {"when": when[:10]})


def stores(chapter: Chapter, installer: str) -> bool:
    """Whether the stored notebook, which is the one that Colab opens, has this installer."""
    return installer in _code(_read(chapter.stored_path))


def with_outputs(source: NotebookNode, executed: NotebookNode) -> NotebookNode:
    """`source` with the outputs of a notebook that has the same code."""
    notebook = copy.deepcopy(source)
    for cell, done in zip(_code_cells(notebook), _code_cells(executed), strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    return strip(notebook)


def installer_for(url: str | None, branch: str | None) -> str:
    """The code that installs the package from its repository, if that has an address."""
    if not url:
        return ""
    return _INSTALLER.format(url=url.rstrip("/"), branch=branch or "master")


def with_installer(notebook: NotebookNode, installer: str) -> NotebookNode:
    """The notebook with the installer before its first code."""
    cells = list(notebook.cells)
    if installer and (code := _code_cells(notebook)):
        cells.insert(cells.index(code[0]), new_code_cell(installer, metadata={"tags": ["install"]}))
    return strip(nbformat.v4.new_notebook(cells=cells))


def _read(path: Path) -> NotebookNode:
    """A notebook that is missing or damaged, as by a merge, counts as empty."""
    try:
        return nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
    except (FileNotFoundError, ValueError):
        return nbformat.v4.new_notebook()


def _code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _code(notebook: NotebookNode) -> list[str]:
    return [cell.source for cell in _code_cells(notebook)]


def _serialise(notebook: NotebookNode, record: dict[str, Any]) -> bytes:
    notebook = strip(notebook)
    notebook.metadata[_RECORD] = record
    return serialise(notebook)


def with_folds(notebook: NotebookNode) -> NotebookNode:
    """Label the solutions for Jupyter. Their prose folds in HTML, which Run All can't undo."""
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
