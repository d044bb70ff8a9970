"""Find the table among the rows of a text file or a sheet: its header, its data and its notes."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rainattr.errors import InputError, count, quoted
from rainattr.tables.names import SUMMARY, fold

MAX_TABLE_COLUMNS = 5_000
TOP_ROWS = 200  # the header must be among these

_SEPARATORS = ",;\t| "
_SUMMARY = re.compile(SUMMARY)
_CELLS_AT_ONCE = 500_000
_CHECK_QUOTES = 'Look there for a " that is never closed.'

Row = list[str]


def find_header(top: Sequence[Sequence[Any]], expected: Sequence[str]) -> tuple[int, int]:
    """The position of the first row with the most expected names, and how many it has.

    Where no row has any, the fullest row stands in, so that a message can list its names.
    """
    wanted = {fold(name) for name in expected}
    names = [{fold(cell) for cell in row[: MAX_TABLE_COLUMNS + 1]} - {""} for row in top]
    found = [len(wanted & row) for row in names]
    if any(found):
        return found.index(max(found)), max(found)
    widths = [len(row) for row in names]
    return next((i for i, width in enumerate(widths) if 2 * width > max(widths)), 0), 0


def check_columns(number: int) -> None:
    if number > MAX_TABLE_COLUMNS:
        raise InputError(
            f"it has {number:,} columns, over the limit of {MAX_TABLE_COLUMNS:,}. "
            "Give each gauge-day a row of its own."
        )


class Body:
    """The rows of data under a header, without empty rows, notes and repeats of the header."""

    def __init__(self, rows: Iterable[Row], expected: Sequence[str]) -> None:
        rows = iter(rows)
        top = list(itertools.islice(rows, TOP_ROWS))
        start, _ = find_header(top, expected)
        named = [i for i, name in enumerate(top[start] if top else []) if name.strip()]
        if not named:
            raise InputError("it is empty. Give a header row, and a row for each gauge-day.")
        check_columns(len(top[start]))
        self.header, self._last = top[start], named[-1]
        self._rows = enumerate(itertools.chain(top[start + 1 :], rows), start + 2)
        self.numbers: list[int] = []  # as a spreadsheet shows them
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Row]:
        usual_width = None
        for number, row in self._without_notes():
            usual_width = usual_width or len(row)
            self.numbers.append(number)
            is_usual = len(row) == len(self.header) == usual_width
            yield row if is_usual else self._fit(number, row, usual_width)
        if not self.numbers:
            raise InputError("it has a header but no rows. Give a row for each gauge-day.")

    def _without_notes(self) -> Iterator[tuple[int, Row]]:
        notes: list[tuple[int, Row]] = []
        for number, row in self._rows:
            content = "".join(row).strip(" \t\xa0\x1a")
            if not content or row == self.header:
                continue
            if content.startswith("#") and len(row) <= self._last:
                self.warnings[:] = ["skipped the lines that begin with #."]
            elif self.numbers and self._last and self._is_note(row, content):
                notes.append((number, row))
            else:
                yield from notes  # with data below them, they were not footnotes
                notes.clear()
                yield number, row
        if notes:
            text = quoted([" ".join(notes[0][1]).strip()])
            skipped = count(len(notes), "row")
            self.warnings.append(f"skipped {skipped} of notes, from row {notes[0][0]}: {text}.")

    def _is_note(self, row: Row, content: str) -> bool:
        """A lone cell that is not a number, or a row of totals."""
        lead = next(filter(None, row)).strip()
        if content == lead:
            return not any(map(str.isdigit, lead)) or any(map(str.isalpha, lead))
        return bool(_SUMMARY.fullmatch(lead))

    def _fit(self, number: int, row: Row, usual_width: int) -> Row:
        """Only a separator at the end of every line is harmless. Else cells may have slipped."""
        width = len(self.header)
        spill = "".join(row[self._last + 1 :]).strip()
        if len(row) not in (usual_width, width) or len(row) <= self._last or spill:
            named = self._last + 1 if len(row) == width else width
            raise InputError(
                f"row {number} has {count(len(row), 'cell')}, but the header has {named}. Give "
                "every row a cell for each column, and put quotes round any cell that holds the "
                "separator, such as a decimal comma."
            )
        return row[:width] + [""] * (width - len(row))


def read_delimited(content: bytes, expected: Sequence[str]) -> tuple[pd.DataFrame, str, list[str]]:
    """The cells of UTF-8 text, each column as categories; the separator; and any warnings."""
    separator = max(_SEPARATORS, key=lambda mark: _score(content, mark, expected))
    body = Body(_records(content, separator), expected)
    rows, width = iter(body), len(body.header)
    pieces: list[list[Any]] = [[] for _ in range(width)]
    # Only a slice of the file is ever held as Python strings.
    while chunk := list(itertools.islice(rows, max(_CELLS_AT_ONCE // width, 1000))):
        flat = pa.array(chunk, pa.list_(pa.large_string())).flatten()
        for position, column in enumerate(pieces):
            column.append(flat.take(np.arange(position, len(flat), width)).dictionary_encode())
    columns = {i: pa.chunked_array(pieces.pop(0)).to_pandas() for i in range(width)}
    frame = pd.DataFrame(columns, copy=False).set_axis(body.header, axis="columns")
    return frame.set_axis(pd.Index(body.numbers)), separator, body.warnings


def _reader(content: bytes, separator: str) -> Any:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _score(content: bytes, separator: str, expected: Sequence[str]) -> tuple[int, bool, int]:
    """The best separator splits out the expected names, or failing that the most names."""
    top: list[Row] = []
    with contextlib.suppress(csv.Error):
        top.extend(itertools.islice(_reader(content, separator), TOP_ROWS))
    start, found = find_header(top, expected)
    width = len(top[start]) if top else 0
    # A title such as "Rain by day" holds the expected names too, if it is split at its spaces.
    is_table = width > 1 and any(abs(len(row) - width) < 2 for row in top[start + 1 :][-3:])
    return found * (separator != " " or is_table), separator != " ", width


def _records(content: bytes, separator: str) -> Iterator[Row]:
    reader, line = _reader(content, separator), 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _has_swallowed_rows(row, separator):
                raise InputError(f"a cell on line {line + 1} runs over whole rows. {_CHECK_QUOTES}")
            line = reader.line_num
            yield row
    except csv.Error:
        raise InputError(f"a cell on line {line + 1} is too long. {_CHECK_QUOTES}") from None


def _has_swallowed_rows(row: Row, separator: str) -> bool:
    broken = (cell for cell in row if "\n" in cell or "\r" in cell)
    return any(cell.count(separator) >= max(len(row) - 1, 2) for cell in broken)
