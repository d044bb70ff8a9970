"""An assignment's source, and one student's copies of it.

A code cell with `answer="NAME"` holds a solution, and one with `check="NAME" points=2` its tests.
Any other is given. A hidden test writes `solution["x"]` for the `x` that the solution finds.
"""

import ast
import inspect
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from rainattr.errors import InputError, blame, quoted
from rainattr.publish.homework.recorder import Recorder
from rainattr.publish.homework.variables import needed_by_checks
from rainattr.publish.running.chapters import Chapter, tags
from rainattr.publish.running.execute import with_parameters

SOLUTION = re.compile(r"""\bsolution\[["'](\w+)["']\]""")

# It raises nothing, so that a question left out does not stop the later ones from being recorded.
_STUB = "pass  # YOUR CODE HERE"
_BEFORE_HANDING_IN = """\
## Before you hand in

Only the answers that are recorded in this notebook's outputs are marked. Restart the kernel, run
every cell, and see that the next one finds nothing missing. Then save, with the outputs in place.\
"""


@dataclass(frozen=True)
class Question:
    name: str
    title: str
    points: float
    variables: list[str]  # the student's, which its check reads


@dataclass(frozen=True)
class Assignment:
    path: Path
    source: NotebookNode
    defaults: dict[str, Any]
    questions: dict[str, Question]  # by the names of their check cells

    @classmethod
    def read(cls, path: Path) -> "Assignment":
        try:
            chapter = Chapter.read(path)
        except UnicodeDecodeError:
            raise InputError(f"{path} is not in UTF-8. Save it again in that encoding.") from None
        with blame(str(path)):
            if not chapter.defaults.keys() >= {"student", "seed"}:
                raise InputError("give it a cell tagged `parameters`, with `student` and `seed`.")
            _name_cells(chapter.source)
            if not (questions := _questions(chapter.source)):
                raise InputError('no cell earns marks. Head one with check="NAME" points=2.')
        return cls(path, chapter.source, chapter.defaults, questions)

    def with_solutions(self, student: str, seed: int) -> NotebookNode:
        notebook = with_parameters(self.source, self.defaults | {"student": student, "seed": seed})
        # The cell that papermill adds takes the place of the defaults.
        notebook.cells = [cell for cell in notebook.cells if "parameters" not in tags(cell)]
        for cell, original in zip(notebook.cells, self.source.cells, strict=True):
            cell.source = cell.source.rstrip()
            if cell.cell_type == "code":
                _name(cell, cell_name(original))
        return notebook

    def hand_out(
        self, student: str, seed: int, week: int, names: dict[str, list[str]]
    ) -> NotebookNode:
        """The copy without solutions or hidden tests. It records these names of each question."""
        notebook = self.with_solutions(student, seed)
        cells = []
        for cell in notebook.cells:
            with blame(str(self.path)):
                cell.source = self._for_student(cell)
            cells.append(cell)
            if "injected-parameters" in tags(cell):
                cells.append(_recorder_cell(week, names))
        summary = _name(new_code_cell("recorder.summary()"), "given-summary")
        notebook.cells = [*cells, new_markdown_cell(_BEFORE_HANDING_IN), summary]
        notebook.metadata["rainattr"] = {"student": student}
        return notebook

    def _for_student(self, cell: NotebookNode) -> str:
        source = cell.source
        if kind(cell) == "answer":
            source = _cut(source, "SOLUTION", _STUB) if "BEGIN SOLUTION" in source else _STUB
        elif kind(cell) == "check":
            source = _cut(source, "HIDDEN TESTS", "").strip()
            if not ast.parse(source).body:
                source = f"{source}\npass".strip()
            question = self.questions[cell_name(cell)].name
            source = f"with recorder.check({question!r}):\n{textwrap.indent(source, '    ')}"
        if marker := re.search("BEGIN (SOLUTION|HIDDEN TESTS)", source):
            header = 'answer="NAME"' if marker[1] == "SOLUTION" else 'check="NAME" points=2'
            raise InputError(f"a cell with {marker[0]} must be a code cell headed {header}.")
        if SOLUTION.search(source):
            raise InputError("only a hidden test can use solution[...]. Move it.")
        return source


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def cell_name(cell: NotebookNode) -> str:
    """Such as "answer-theta", or "" for a cell that a student added."""
    return str(cell.get("metadata", {}).get("nbgrader", {}).get("grade_id", ""))


def kind(cell: NotebookNode) -> str:
    return cell_name(cell).partition("-")[0]


def _name(cell: NotebookNode, name: str) -> NotebookNode:
    """The name goes where every hand-out has had it. Only an answer is the student's to edit."""
    cell.metadata.update(nbformat.from_dict({"nbgrader": {"grade_id": name}, "deletable": False}))
    if kind(cell) != "answer":
        cell.metadata["editable"] = False
    return cell


def _name_cells(source: NotebookNode) -> None:
    for number, cell in enumerate(code_cells(source), 1):
        role = next((role for role in ("answer", "check") if role in cell.metadata), "given")
        _name(cell, f"{role}-{cell.metadata.get(role, number)}")
    names = list(map(cell_name, code_cells(source)))
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"two cells are both {quoted(sorted(repeated))}. Rename one.")


def _questions(source: NotebookNode) -> dict[str, Question]:
    needed = needed_by_checks((kind(cell), _parse(cell)) for cell in code_cells(source))
    questions, heading = {}, ""
    for cell in source.cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall(r"(?m)^##+ +(.+)", cell.source)][-1]
        elif kind(cell) == "check":
            name, points = str(cell.metadata["check"]), cell.metadata.get("points")
            if not isinstance(points, int | float) or points < 0:
                raise InputError(f"give {cell_name(cell)!r} its marks, such as points=2.")
            questions[cell_name(cell)] = Question(name, heading or name, points, next(needed))
            heading = ""
    return questions


def _parse(cell: NotebookNode) -> ast.Module:
    try:
        compile(cell.source, "", "exec")  # Parsing alone lets some mistakes through.
    except SyntaxError as error:
        where = f"line {error.lineno} of the cell {cell_name(cell)!r}"
        raise InputError(f"{where} is not plain Python: {error.msg}. Correct it.") from None
    return ast.parse(cell.source)


def _cut(source: str, what: str, replacement: str) -> str:
    """Replace the lines from each BEGIN to its END, at the indent of the first."""
    region = rf"(?m)^([ \t]*).*BEGIN {what}.*\n(?:(?!.*BEGIN {what}).*\n)*?.*END {what}.*"
    source = re.sub(region, lambda found: found[1] + replacement, source)
    if re.search(f"(BEGIN|END) {what}", source):
        raise InputError(f"give each BEGIN {what} one END {what}, in the same cell.")
    return source


def _recorder_cell(week: int, names: dict[str, list[str]]) -> NotebookNode:
    source = (
        "# @title Run this cell: it lets the notebook record your answers\n"
        f"{inspect.getsource(Recorder)}\n\nrecorder = Recorder(student, seed, {week}, {names!r})"
    )
    folded = {"jupyter": {"source_hidden": True}, "cellView": "form"}  # in JupyterLab, and on Colab
    return _name(new_code_cell(source, metadata=folded), "given-recorder")
