"""For `mark --run`: execute a student's code between the teacher's cells, and test it there."""

import ast
import contextlib
import re
import site
import tempfile
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib
import nbformat
from IPython.core.inputtransformer2 import TransformerManager
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from rainattr.errors import InputError
from rainattr.publish.homework.assignment import cell_name, code_cells, kind
from rainattr.publish.homework.checks import Check, Outcome, hint_from
from rainattr.publish.homework.handed_in import records_in
from rainattr.publish.running.execute import kernel_environment, kernel_manager

_INSTALL = re.compile(r"(?s)\b(pip3?|conda|(micro)?mamba|uv|apt(-get)?)\b.*\b(un)?install\b")
_COMMAND = re.compile(r"(?m)^([ \t]*)(?:[%!]|pip3? |conda ).*")
# An endless loop that prints would fill the memory, and `exit` would stop a later cell.
_PRELUDE = (
    "import os, sys; sys.stdout = sys.stderr = open(os.devnull, 'w', encoding='utf-8')\n"
    "exit = quit = sys.exit"
)
_MOST_RESTARTS = 10


@dataclass(frozen=True, eq=False)
class _Step:
    kind: Literal["given", "student", "check"]
    name: str  # of the hand-out's cell that it is, fills or follows
    code: str


class _Stopped(Exception):
    def __init__(self, step: _Step, how: str) -> None:
        self.step, self.note = step, f"Code at {step.name!r} {how}."


class _Client(NotebookClient):
    def process_message(self, *arguments: Any) -> None:
        """An output that no notebook can hold is dropped."""
        with contextlib.suppress(nbformat.ValidationError):
            super().process_message(*arguments)


def run_and_mark(
    hand_out: NotebookNode, code: dict[str, list[str]], checks: list[Check], timeout: int
) -> tuple[list[Outcome], list[str]]:
    """Each question's outcome, and a note of each stop.

    A statement that hangs or ends Python is left out, and the rest start again without it.
    """
    steps, notes = _steps(hand_out, code, checks), []
    for _ in range(_MOST_RESTARTS):
        try:
            outputs = _execute(steps, timeout)
        except _Stopped as stop:
            notes.append(stop.note)
            if stop.step.kind == "given":
                break
            steps.remove(stop.step)
        else:
            return [_outcome(check, outputs) for check in checks], notes
    return [Outcome(check, "needs a run") for check in checks], notes


def _steps(hand_out: NotebookNode, code: dict[str, list[str]], checks: list[Check]) -> list[_Step]:
    tests = {f"check-{check.question.name}": check for check in checks}
    steps = [_Step("given", "the start", _PRELUDE)]
    for cell in code_cells(hand_out):
        name = cell_name(cell)
        if kind(cell) == "given":
            steps.append(_Step("given", name, cell.source))
        elif kind(cell) == "check":
            record = f"recorder.check({tests[name].question.name!r})"
            steps.append(_Step("check", name, f"{record}\n{tests[name].code}"))
        for source in code.get(name, []):
            steps += [_Step("student", name, statement) for statement in _statements(source)]
    return steps


def _statements(source: str) -> list[str]:
    """Each is run alone, so that a plot that cannot be saved spares the answer below it."""

    def unless_install(line: re.Match[str]) -> str:
        return f"{line[1]}pass" if _INSTALL.search(line[0]) else line[0]

    source = re.sub(r"^\s*%%(time|capture)\b.*", "", source)  # These only wrap plain code.
    try:
        python = TransformerManager().transform_cell(_COMMAND.sub(unless_install, source))
        statements = [ast.unparse(statement) for statement in ast.parse(python).body]
    except (SyntaxError, ValueError, RecursionError):
        return []
    return [statement for statement in statements if not _INSTALL.search(statement)]


def _execute(steps: list[_Step], timeout: int) -> dict[str, list[NotebookNode]]:
    """The outputs of each check."""
    notebook = new_notebook(cells=[new_code_cell(step.code) for step in steps])
    outputs, has_student_run = {}, False
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        client = _Client(
            notebook,
            timeout=timeout,
            startup_timeout=180,
            allow_errors=True,
            shutdown_kernel="immediate",
            kernel_manager_class=kernel_manager(_environment(home)),
        )
        with client.setup_kernel(cwd=home):
            for number, (step, cell) in enumerate(zip(steps, notebook.cells, strict=True)):
                try:
                    client.execute_cell(cell, number)
                except CellTimeoutError:
                    raise _Stopped(step, f"was still running after {timeout} s") from None
                except DeadKernelError:
                    raise _Stopped(step, "stopped Python, or used up the memory") from None
                if step.kind == "student":
                    has_student_run = True
                elif step.kind == "check":
                    outputs[step.name] = cell.outputs
                elif (error := _error(cell.outputs)) and not has_student_run:
                    raise InputError(
                        f"Your cell {step.name!r} fails in an empty folder, as a student would run "
                        f"it. Correct it. Nothing was written.\n{error.ename}: {error.evalue}"
                    )
    return outputs


def _environment(home: str) -> dict[str, str]:
    return kernel_environment() | {
        "HOME": home,
        "USERPROFILE": home,
        "PIP_DRY_RUN": "1",
        # What the real home holds for Python itself.
        "PYTHONUSERBASE": site.getuserbase(),
        "MPLCONFIGDIR": matplotlib.get_cachedir(),
    }


def _error(outputs: list[NotebookNode]) -> NotebookNode | None:
    return next((output for output in outputs if output.output_type == "error"), None)


def _outcome(check: Check, outputs: dict[str, list[NotebookNode]]) -> Outcome:
    shown = outputs.get(f"check-{check.question.name}")
    if shown is None:
        return Outcome(check, "wrong", hint="The test of this answer did not finish.")
    given = next((record.values for record in records_in(shown)), None)
    if (error := _error(shown)) is None:
        return Outcome(check, "right", given)
    if error.ename == "NameError":
        return Outcome(check, "wrong", hint="Your code gave no answer.")
    return Outcome(check, "wrong", given, hint_from(error.ename, error.evalue))
