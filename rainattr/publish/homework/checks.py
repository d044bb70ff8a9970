"""Run the teacher's solution on a student's trial, and hold recorded answers to its tests."""

import ast
import contextlib
import io
import logging
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np

from rainattr.errors import InputError
from rainattr.publish.homework.assignment import (
    SOLUTION,
    Assignment,
    Question,
    cell_name,
    code_cells,
)
from rainattr.publish.homework.recorder import Recorder

Values = dict[str, Any]  # by the variables' names


@dataclass(frozen=True)
class Check:
    """A question on one student's trial."""

    question: Question
    code: str  # its tests, with a literal in place of each solution["x"]
    right: Values | None  # None if plain data can't pass the tests

    @property
    def recorded(self) -> list[str]:
        """The variables that the student's notebook records."""
        return list(self.right or [])


@dataclass(frozen=True)
class Outcome:
    check: Check
    status: Literal["right", "wrong", "not recorded", "needs a run"]
    given: Values | None = None
    hint: str = ""


def mark_records(
    assignment: Assignment, student: str, seed: int, records: dict[str, Values]
) -> list[Outcome]:
    """Each question's outcome, given the recorded values. A teacher's cell that fails stops all."""
    variables: Values = {}
    outcomes = []
    for cell in code_cells(assignment.with_solutions(student, seed)):
        try:
            with _quietly():
                if question := assignment.questions.get(cell_name(cell)):
                    check = _prepare(question, cell.source, variables)
                    outcomes.append(_judge(check, records.get(question.name), variables))
                    _run_tests(check.code, variables)
                else:
                    exec(compile(cell.source, cell_name(cell), "exec"), variables)
        except (Exception, SystemExit) as error:
            cause = "".join(traceback.format_exception_only(error)).strip()
            raise InputError(
                f"{assignment.path}: on the trial of {student}, the solution fails in the cell "
                f"{cell_name(cell)!r}. Correct it. Nothing was written.\n{cause}"
            ) from None
    return outcomes


def checks_for(assignment: Assignment, student: str, seed: int) -> list[Check]:
    return [outcome.check for outcome in mark_records(assignment, student, seed, {})]


def hint_from(error_name: str, message: str) -> str:
    """An assertion's message was written for the student, and no other was."""
    if error_name == "AssertionError":
        return message
    return "The test could not use an answer of that kind."


def _prepare(question: Question, source: str, variables: Values) -> Check:
    code = SOLUTION.sub(lambda found: f"({Recorder.plain(variables[found[1]])!r})", source)
    try:
        right = {name: Recorder.plain(variables[name]) for name in question.variables}
        _test_values(code, right, variables)
    except Exception:
        return Check(question, code, None)
    return Check(question, code, right or None)


def _judge(check: Check, values: Values | None, variables: Values) -> Outcome:
    if check.right is None:
        return Outcome(check, "needs a run")
    if values is None:
        return Outcome(check, "not recorded")
    if not values.keys() >= check.right.keys():  # The test was changed after it was handed out.
        return Outcome(check, "needs a run")
    given = {name: values[name] for name in check.right}
    try:
        _test_values(check.code, given, variables)
    except Exception as error:
        return Outcome(check, "wrong", given, hint_from(type(error).__name__, str(error)))
    return Outcome(check, "right", given)


def _test_values(code: str, values: Values, variables: Values) -> None:
    """Test these values in place of the teacher's, where the teacher's functions see them too."""
    teachers = dict(variables)
    try:
        variables.update({name: _like(teachers[name], value) for name, value in values.items()})
        exec(compile(code, "check", "exec", optimize=0), variables)
    finally:
        variables.clear()
        variables.update(teachers)


def _like(teachers: Any, value: Any) -> Any:
    """Give back the type that a record does not keep."""
    if isinstance(teachers, np.ndarray | np.generic):
        return np.array(value)[()]
    if isinstance(value, list):
        return tuple(value) if isinstance(teachers, tuple) else list(value)
    return value


def _run_tests(code: str, variables: Values) -> None:
    """A test passes if it raises nothing, so one that only gives a result would pass everyone."""
    statements = ast.parse(code).body
    for statement in statements:
        if not isinstance(statement, ast.Expr):
            exec(compile(ast.Module([statement], []), "check", "exec", optimize=0), variables)
            continue
        result = eval(compile(ast.Expression(statement.value), "check", "eval"), variables)
        is_last = statement is statements[-1]
        if isinstance(result, bool | np.bool_) or (is_last and result is not None):
            raise ValueError(f"line {statement.lineno} can fail nobody. Begin it with `assert`.")


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """What a cell prints, draws or warns of is meant for the student."""
    plt.switch_backend("agg")
    logging.disable(logging.WARNING)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)
        plt.close("all")
