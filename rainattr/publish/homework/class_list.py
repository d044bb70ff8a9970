"""The students in a class list, as a teacher types it or a course's site exports it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from rainattr.errors import InputError, blame, quoted, warn
from rainattr.publish.homework.rows import read_rows
from rainattr.tables import cells
from rainattr.tables.names import Headers, fold, tidy

# The headers that may hold the ids, from the likeliest.
_IDS = (
    *("student id", "student_id", "student number", "id number", "id", "username"),
    *("email", "email address", "orgdefinedid", "student", "name"),
)
_NAMES = ("name", "full name", "student name", "first name", "last name", "surname", "student")
# What course sites put among the students.
_NO_STUDENT = re.compile(r"points possible|student,? test|test student|.*_previewuser")
_NO_FILE_NAME = re.compile(r'[\\/:*?"<>|\x00-\x1f]')
_LONGEST_ID = 100  # bytes


def read_class_list(path: Path, column: str | None = None) -> dict[str, dict[str, str]]:
    """Each student's id, as it is written, with what the columns of names say."""
    known = [*_IDS, *_NAMES, *filter(None, [column])]
    with blame(path.name):
        table = read_rows(path, [column] if column else known).map(tidy)
        if column:
            Headers(table.columns).find(column)
        identities = table[[name for name in table if fold(name) in map(fold, known)]]
        if identities.columns.empty:
            raise InputError(
                f"none of its headers, {quoted(table.columns)}, is known to mean an id. Head a "
                "column with `id`, or name one with --column."
            )
        is_student = np.array([_is_student(row) for _, row in identities.iterrows()])
        if not is_student.any():
            raise InputError("it has no students. Give each a row under the header.")
        students = table[is_student]
        ids = _ids(students, [column] if column else list(_IDS))
    if left_out := [next(filter(None, row)) for row in table[~is_student].to_numpy()]:
        warn([f"{path.name}: left out, as they are no students: {quoted(left_out)}."])
    names = [name for name in table if fold(name) in _NAMES and name != ids.name]
    return {student: students.loc[row, names].to_dict() for row, student in ids.items()}


def _is_student(identity: pd.Series) -> bool:
    full_name = " ".join(cell for header, cell in identity.items() if fold(header) in _NAMES)
    spellings = [fold(text) for text in (*identity, full_name)]
    return any(spellings) and not any(map(_NO_STUDENT.fullmatch, spellings))


def _ids(table: pd.DataFrame, headers: list[str]) -> pd.Series:
    """The first of these columns that is not wholly blank."""
    columns = (table[name] for header in headers for name in table if fold(name) == fold(header))
    ids = next((column for column in columns if (column != "").any()), None)
    if ids is None:
        raise InputError("no column has ids. Head one with `id`, or name one with --column.")
    cells.refuse(ids, ids == "", "is no id. Give the student one, or choose another --column.")
    cells.refuse(ids, ids.map(fold).duplicated(), "is listed twice. Give each student one row.")
    cells.refuse(
        ids,
        [bool(_NO_FILE_NAME.search(text)) or len(text.encode()) > _LONGEST_ID for text in ids],
        'cannot name a file. Use a short id, without \\ / : * ? " < > or |.',
    )
    cells.refuse(
        ids,
        ids.str.fullmatch(r"\d[.,]\d+[eE]\+\d+"),
        "was rounded by a spreadsheet. Format the column as text, and fill it again.",
    )
    return ids
