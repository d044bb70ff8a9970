"""Keep what the teacher changed in marks.csv: whatever differs from the last marking."""

import json
import re
from pathlib import Path

from pydantic import TypeAdapter

from rainattr.errors import InputError, blame, quoted, warn
from rainattr.files import is_taken
from rainattr.publish.homework.assignment import Question
from rainattr.publish.homework.folder import FORMAT, LAST_MARKING, MARKS
from rainattr.publish.homework.handed_in import NOTHING
from rainattr.publish.homework.rows import read_rows
from rainattr.tables.names import fold

Row = dict[str, str]  # by header. A mark is "" until it is known

_NUMBER = re.compile(r"-?\d+([.,]\d+)?")


def header(question: Question) -> str:
    return f"{question.name} (of {question.points:g})"


def with_changes(
    folder: Path, fresh: dict[str, Row], questions: list[Question]
) -> tuple[list[Row], bytes]:
    """The rows to write, first the students' and then any others; and the next `LAST_MARKING`."""
    scores = list(map(header, questions))
    saved, others = _read_marks(folder / MARKS, list(fresh), questions)
    last = _read_last(folder / LAST_MARKING, questions)
    rows, automatic = [], {}
    for student, row in fresh.items():
        now = saved.get(student, {})
        before = last.get(student) or _presumed(now, row, scores)
        if _is_same(before.get("file", ""), row["file"]):  # An earlier --run still holds.
            row = row | {score: row[score] or before.get(score, "") for score in scores}
        changes = _changes(now, before, row, scores)
        automatic[student] = row | {"mark": _total(row | changes, scores)}
        rows.append(automatic[student] | changes)
        for column in ("mark", *scores):
            kept, found = rows[-1][column], automatic[student][column]
            if found and not _is_same(kept, found):
                warn([f"{student}: kept your {kept} for {column!r}, where marking gives {found}."])
    record = json.dumps({"format": FORMAT, "rows": automatic}, indent=2) + "\n"
    return rows + others, record.encode()


def _changes(now: Row, before: Row, fresh: Row, scores: list[str]) -> Row:
    """An emptied mark is no change: it asks for the marker's again."""
    own_columns = [column for column in now if column not in fresh and column not in before]
    changes = {column: now[column] for column in own_columns}
    for column in ("mark", *scores):
        if now.get(column) and not _is_same(now[column], before.get(column, "")):
            changes[column] = now[column]
    if "note" in now and not _is_same(now["note"], before["note"]):
        is_news = fresh["note"] != before["note"] and fresh["note"] not in now["note"]
        changes["note"] = f"{now['note']} {fresh['note']}".strip() if is_news else now["note"]
    return changes


def _presumed(now: Row, fresh: Row, scores: list[str]) -> Row:
    """With no record of the last marking, any mark of the same file may be the teacher's."""
    if _is_same(now.get("file", ""), fresh["file"]):
        return fresh | {"mark": _total(now, scores)}
    return {column: now.get(column, "") for column in fresh} | {"note": NOTHING}


def _total(row: Row, scores: list[str]) -> str:
    numbers = [_number(row.get(score, "")) for score in scores]
    return "" if None in numbers else f"{sum(filter(None, numbers)):g}"


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _is_same(one: str, other: str) -> bool:
    """Saving puts ' before what looks like a formula, and a spreadsheet rewrites numbers."""
    if _number(one) is not None:
        return _number(one) == _number(other)
    return one.lstrip("'") == other.lstrip("'")


def _read_marks(
    path: Path, students: list[str], questions: list[Question]
) -> tuple[dict[str, Row], list[Row]]:
    """Each student's row, and the rows that are nobody's."""
    if not is_taken(path):
        return {}, []
    found: dict[str, Row] = {}
    others = []
    with blame(str(path)):
        table = read_rows(path, ["id", "mark", "out of", "file", "note"])
        if "id" not in table:
            raise InputError("it has no column `id`. Put that back, or move the file away.")
        for number, cells in table.iterrows():
            row = _with_todays_headers(cells.to_dict(), questions)
            meant = _students_meant(row["id"], students)
            if len(meant) > 1 or any(student in found for student in meant):
                raise InputError(
                    f"row {number}: it is not clear whose {row['id']!r} is. Give each student one "
                    "row, with the id as text."
                )
            if meant:
                found[meant[0]] = row
            else:
                others.append(row)
    if others:
        ids = quoted(row["id"] for row in others)
        warn([f"{path.name}: kept at its foot the rows whose ids are no student's: {ids}."])
    return found, others


def _students_meant(written: str, students: list[str]) -> list[str]:
    """A spreadsheet saves 007 as 7."""
    exact = [s for s in students if fold(written) in (fold(s), fold(f"'{s}"))]
    return exact or [s for s in students if s.isdigit() and written == s.lstrip("0")]


def _read_last(path: Path, questions: list[Question]) -> dict[str, Row]:
    if not is_taken(path):
        return {}
    try:
        rows = TypeAdapter(dict[str, Row]).validate_python(json.loads(path.read_bytes())["rows"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Delete it: {MARKS} will keep its marks.") from None
    return {student: _with_todays_headers(row, questions) for student, row in rows.items()}


def _with_todays_headers(row: Row, questions: list[Question]) -> Row:
    """A question's header changes with its points."""
    headers = {question.name: header(question) for question in questions}

    def renamed(column: str) -> str:
        score = re.fullmatch(r"(.+) \(of [\d.]+\)", column)
        return headers.get(score[1], column) if score else column

    return {renamed(column): cell for column, cell in row.items()}
