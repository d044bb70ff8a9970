"""Find the table among the rows of a text file or a sheet: its header, its data and its notes."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rainattr.errors import InputError, count, quoted
from rainattr.tables.names import SUMMARY, fold

MAX_TABLE_COLUMNS = 5_000
TOP_ROWS = 200  # the header must be among these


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
            "Give each observation a row of its own."
        )


class Body:
    """The rows of data under a header, without empty rows, notes and repeats of the header."""

    def __init__(self, rows: Iterable[Row], expected: Sequence[str]) -> None:
        rows = iter(rows)
        top = list(itertools.islice(rows, TOP_ROWS))
        start, _ = find_header(top, expected)
        named = [i for i, name in enumerate(top[start] if top else []) if name.strip()]
        if not named:
            raise InputError("it is empty. Give a header row, and the data below it.")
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
            raise InputError("it has a header but no rows. Give the data below the header.")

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
        return bool(SUMMARY.fullmatch(lead))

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
