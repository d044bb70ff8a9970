"""Mark what each student handed in, and write the marks and the feedback."""

from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from tqdm import tqdm

from rainattr.errors import InputError, quoted
from rainattr.publish.homework import marks
from rainattr.publish.homework.assignment import Assignment
from rainattr.publish.homework.checks import Outcome, mark_records
from rainattr.publish.homework.folder import (
    FEEDBACK,
    HANDED_IN,
    LAST_MARKING,
    MARKS,
    SOURCE,
    Homework,
    save,
)
from rainattr.publish.homework.handed_in import HandIn, find_hand_ins
from rainattr.publish.homework.running import run_and_mark
from rainattr.tables.writing import csv_bytes

_LONGEST_SHOWN = 200  # characters of an answer on a feedback page


def mark_homework(folder: Path, run: bool = False, timeout: int = 60) -> pd.DataFrame:
    """Mark everyone afresh, and return the table of marks, as text.

    With `run`, code is executed where records do not suffice, for `timeout` seconds a statement.
    """
    if timeout < 1:
        raise InputError(f"--timeout {timeout}: give a number of seconds, from 1 up.")
    homework = Homework.read(folder)
    assignment = Assignment.read(folder / SOURCE)
    questions = list(assignment.questions.values())
    hand_ins = find_hand_ins(folder / HANDED_IN, homework, assignment)
    if not any(hand_in.file for hand_in in hand_ins.values()):
        raise InputError(f"{folder / HANDED_IN} has no student's notebook. Put them there.")

    outcomes, fresh = {}, {}
    for student, hand_in in tqdm(hand_ins.items(), "Marking", disable=None, leave=False):
        found, stops = _mark(assignment, homework, student, hand_in, timeout if run else None)
        notes = [*stops, *_notes(hand_in, found, homework.seed(student))]
        if any(outcome.status == "right" for outcome in found):
            notes += _twins(student, hand_ins)
        scores = {marks.header(each.check.question): _score(each) for each in found}
        outcomes[student] = found
        fresh[student] = {
            "id": student,
            **homework.students[student],
            "mark": "",
            "out of": f"{sum(question.points for question in questions):g}",
            **(scores or dict.fromkeys(map(marks.header, questions), "0")),
            "file": hand_in.file,
            "note": " ".join(notes),
        }

    rows, last_marking = marks.with_changes(folder, fresh, questions)
    table = pd.DataFrame(rows, dtype=object).fillna("")
    contents = {MARKS: csv_bytes(table), LAST_MARKING: last_marking}
    page = _feedback_template()
    for student, row in zip(fresh, rows, strict=False):
        if {outcome.status for outcome in outcomes[student]} != {"needs a run"}:
            text = page.render(
                week=homework.week,
                row=row,
                problem=hand_ins[student].problem,
                outcomes=outcomes[student],
            )
            contents[f"{FEEDBACK}/{homework.stem(student)}.html"] = text.encode("utf-8", "replace")
    save(folder, contents)
    return table.head(len(fresh))


def _mark(
    assignment: Assignment, homework: Homework, student: str, hand_in: HandIn, timeout: int | None
) -> tuple[list[Outcome], list[str]]:
    """Each question's outcome, and a note of any code that had to be stopped.

    Without a `timeout`, none of the student's code is run.
    """
    if hand_in.problem:
        return [], []
    seed = homework.seed(student)
    values = {question: record.values for question, record in hand_in.records.items()}
    outcomes = mark_records(assignment, student, seed, values)
    checks = [outcome.check for outcome in outcomes]
    if not hand_in.records and not hand_in.code:
        return [Outcome(check, "not recorded") for check in checks], []
    if not hand_in.records:
        outcomes = [Outcome(check, "needs a run") for check in checks]
    if timeout is None or all(outcome.status != "needs a run" for outcome in outcomes):
        return outcomes, []

    names = {check.question.name: check.recorded for check in checks}
    hand_out = assignment.hand_out(student, seed, homework.week, names)
    from_run, stops = run_and_mark(hand_out, hand_in.code, checks, timeout)
    pairs = zip(outcomes, from_run, strict=True)
    return [ran if read.status == "needs a run" else read for read, ran in pairs], stops


def _score(outcome: Outcome) -> str:
    if outcome.status == "needs a run":
        return ""
    return f"{outcome.check.question.points:g}" if outcome.status == "right" else "0"


def _notes(hand_in: HandIn, outcomes: list[Outcome], seed: int) -> list[str]:
    def questions(status: str) -> list[str]:
        return [outcome.check.question.name for outcome in outcomes if outcome.status == status]

    notes = [hand_in.problem] if hand_in.problem else []
    if questions("needs a run") and not hand_in.records:
        notes.append("No answer is recorded, so only `mark --run` can mark it.")
    elif questions("needs a run"):
        notes.append(f"Only `mark --run` can mark {quoted(questions('needs a run'))}.")
    if questions("not recorded"):
        notes.append(f"Not recorded: {quoted(questions('not recorded'))}.")
    if any(record.seed != seed for record in hand_in.records.values()):
        notes.append("It was worked on another trial: its seed is not the one that was set.")
    if hand_in.passed_over:
        notes.append(f"Not marked: {quoted(hand_in.passed_over)}.")
    return notes


def _twins(student: str, hand_ins: dict[str, HandIn]) -> list[str]:
    """Copied code is right on any trial, so all that can be done is to point it out."""

    def answers(hand_in: HandIn) -> list[str]:
        cells = [cells for name, cells in hand_in.code.items() if name.startswith("answer-")]
        return [" ".join(source.split()) for source, *_ in cells]

    own = answers(hand_ins[student])
    twins = [other for other in hand_ins if other != student and answers(hand_ins[other]) == own]
    if own and twins:
        return [f"The answer cells are word for word those of {quoted(twins)}."]
    return []


def _feedback_template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True
    )
    environment.filters |= {"header": marks.header, "shown": _shown}
    return environment.get_template("feedback.html.jinja")


def _shown(values: dict[str, Any]) -> str:
    texts = []
    for name, value in values.items():
        text = f"{value:.6g}" if isinstance(value, float) else repr(value)
        if len(text) > _LONGEST_SHOWN:
            text = text[:_LONGEST_SHOWN] + "…"
        texts.append(f"{name} = {text}")
    return ", ".join(texts)
