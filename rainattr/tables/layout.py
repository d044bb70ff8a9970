"""Find the table among the rows of a text file or a sheet: its header, its data and its notes."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rainattr.errors import InputError, count, quoted
from rainattr.tables.names import fold
from rainattr.tables.rows import ROW_NAMES_CURE, Pattern, Row, find_row_names, is_figure, key, words

Numbered = tuple[int, Row]

MAX_TABLE_COLUMNS = 5_000
TOP_ROWS = 200  # the header must be among these
_is_error = re.compile(r"(?i)#(n/a|[a-z/0]+[!?])").fullmatch  # as a spreadsheet writes one


def find_header(top: Sequence[Sequence[Any]], expected: Sequence[str]) -> tuple[int, int]:
    """The position of the first row with the most expected names, and how many it has.

    Where no row has any, the fullest row stands in, so that a message can list its names.
    """
    wanted = {fold(name) for name in expected}
    cells = [[fold(cell) for cell in row[: MAX_TABLE_COLUMNS + 1]] for row in top]
    names = [set(row) - {""} for row in cells]
    found = [len(wanted & row) for row in names]
    if not any(found):
        widths = [len(row) for row in names]
        return next((i for i, width in enumerate(widths) if 2 * width > max(widths)), 0), 0
    if max(found) > 1:
        return found.index(max(found)), max(found)
    # A title such as "Rain" or "Date,2018-07-31" has one name too, but not a header's shape.
    ends = [max((i for i, cell in enumerate(row) if cell), default=0) for row in cells]
    usual = max(ends[len(ends) // 2 :])

    def fitness(i: int) -> tuple[int, bool, bool]:
        is_as_wide = ends[i] >= 1 and abs(ends[i] - usual) <= 1
        has_only_words = not any(map(is_figure, cells[i]))
        return found[i], is_as_wide, has_only_words

    return max(range(len(top)), key=fitness), 1


def check_columns(number: int) -> None:
    if number > MAX_TABLE_COLUMNS:
        raise InputError(
            f"it has {number:,} columns, over the limit of {MAX_TABLE_COLUMNS:,}. "
            "Give each observation a row of its own."
        )


@dataclass
class _Export:
    """One header's part of a file. `order` puts its cells in the order of the first header."""

    order: list[int] | None = None
    units: list[Numbered] = field(default_factory=list)

    def align(self, row: Row) -> Row:
        return [row[i] if i < len(row) else "" for i in self.order] if self.order else row


class Body:
    """The rows of data under a header, without empty rows, units, notes and further headers.

    A text file's `separator`, and whether its first cells are quoted, help to find R's row names.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        expected: Sequence[str],
        separator: str = "",
        is_quoted: bool = False,
    ) -> None:
        rows = iter(rows)
        top = list(itertools.islice(rows, TOP_ROWS))
        start, _ = find_header(top, expected)
        if not top or not "".join(top[start]).strip():
            raise InputError("it is empty. Give a header row, and the data below it.")
        check_columns(len(top[start]))
        header, sample = top[start], top[start + 1 :] + list(itertools.islice(rows, start))
        self.numbers: list[int] = []  # as a spreadsheet shows them
        self._has_row_names, self.warnings = find_row_names(header, sample, separator, is_quoted)
        self.header = self._padded(header)
        self._rows = enumerate(itertools.chain(sample, rows), start + 2)
        self._pattern = Pattern(self.header, top[:start], sample)
        titles = [(number, row) for number, row in enumerate(top[:start], 1) if any(row)]
        # An earlier export that lacks an expected name must not pass for titles.
        for number, row in titles:
            if self._pattern.heads(row) and re.search(r"\d", str(top[number:start])):
                _column_order(self.header, number, self._padded(row))
        self._exports: list[_Export] = []
        self._width = self._usual_width = 0
        self._begin(_Export(), self.header)

    def __iter__(self) -> Iterator[Row]:
        marked: list[int] = []  # whole rows that begin with #
        for number, row in self._data():
            if row[0].startswith("#") and not _is_error(row[0]):
                marked.append(number)
            self._usual_width = self._usual_width or len(row)
            if not len(row) == self._width == self._usual_width:
                row = self._fit(number, row)
            if self._has_row_names:
                self._check_row_name(number, row[0])
            self.numbers.append(number)
            yield self._exports[-1].align(row)
        if not self.numbers:
            raise InputError("it has a header but no rows. Give the data below the header.")
        if 0 < len(marked) < len(self.numbers):
            raise InputError(
                f"row {marked[0]} begins with #, as {count(len(marked), 'row')} of data do. If "
                "they are commented out, delete them. If not, remove the #."
            )
        self._check_units()
        self._skip("of units", [row for each in self._exports for row in each.units])

    def _padded(self, header: Row) -> Row:
        return ["", *header] if self._has_row_names else header

    def _skip(self, what: str, rows: Sequence[Numbered]) -> None:
        if rows:
            number, row = rows[0]
            self.warnings.append(
                f"skipped {count(len(rows), 'row')} {what}, from row {number}: {_text(row)}."
            )

    def _check_units(self) -> None:
        units = {words(e.align(e.units[0][1])): e.units[0] for e in self._exports if e.units}
        if len(units) > 1:
            (first, _), (number, row), *_ = units.values()
            raise InputError(
                f"the units in row {number}, {_text(row)}, differ from those in row {first}. "
                "Convert the readings, and give every export the same units."
            )

    def _begin(self, export: _Export, header: Row) -> None:
        self._exports.append(export)
        self._pattern.follow(header)
        self._width, self._usual_width = len(header), 0
        self._row_names: set[str] = set()

    def _data(self) -> Iterator[Numbered]:
        held: list[Numbered] = []  # until the rows below show whether these are data
        between: list[Numbered] = []
        previous: Row = []  # the last row of data under this header
        has_comments = False
        for number, row in self._rows:
            kind = self._pattern.kind(row, previous)
            if kind == "empty":
                continue
            if kind == "comment":
                has_comments = True
            elif not previous and self._pattern.is_units(row):
                self._exports[-1].units.append((number, row))
            elif kind == "data":
                yield from held
                held = []
                previous = row
                yield number, row
            elif kind == "header":
                if not previous:  # an export with no data has no units either
                    held, self._exports[-1].units = self._exports[-1].units + held, []
                header = self._padded(row)
                order = _column_order(self.header, number, header)
                self._begin(_Export(order), header if order else self.header)
                between += held
                held, previous = [], []
            else:
                held.append((number, row))
        notes: list[Numbered] = []
        while held and self._pattern.kind(held[-1][1], previous) == "note":
            notes.append(held.pop())
        yield from held
        if has_comments:
            self.warnings.append("skipped the lines that begin with #.")
        self._skip(f"of titles and notes between {len(self._exports)} exports", between)
        self._skip("of notes", notes[::-1])

    def _check_row_name(self, number: int, name: str) -> None:
        if name in self._row_names:
            raise InputError(
                f"the header is one name short, and the rows do not begin with row names, as row "
                f"{number} repeats {name!r}. Give every column a name."
            )
        self._row_names.add(name)

    def _fit(self, number: int, row: Row) -> Row:
        """Only a separator at the end of every line is harmless. Else cells may have slipped."""
        width, last = self._width, self._pattern.last
        spill = "".join(row[last + 1 :]).strip()
        if len(row) not in (self._usual_width, width) or len(row) <= last or spill:
            named = last + 1 if len(row) == width else width
            is_one_over = len(row) == self._usual_width == width + 1
            or_else = f" {ROW_NAMES_CURE}" if is_one_over else ""
            raise InputError(
                f"row {number} has {count(len(row), 'cell')}, but the header has {named}. Give "
                "every row a cell for each column, and put quotes round any cell that holds the "
                f"separator, such as a decimal comma.{or_else}"
            )
        return row[:width] + [""] * (width - len(row))


def _column_order(header: Row, number: int, other: Row) -> list[int] | None:
    """Where a later header has each column of the first, or None if in the same places."""
    ours, theirs = [key(name) for name in header], [key(name) for name in other]
    theirs += [""] * (len(ours) - len(theirs))
    if theirs[: len(ours)] == ours and not any(theirs[len(ours) :]):
        return None
    names = sorted(filter(None, ours))
    if names != sorted(filter(None, theirs)) or len(set(names)) < len(names):
        differing = [
            name for name in header + other if (key(name) in ours) != (key(name) in theirs)
        ]
        raise InputError(
            f"row {number} is another header, which differs from the table's in "
            f"{quoted(filter(None, differing)) or 'its repeated names'}. Give every export in the "
            "file the same columns and the same separator."
        )
    places = {name: i for i, name in enumerate(theirs)}
    unnamed = (i for i, name in enumerate(theirs) if not name)
    return [places[name] if name else next(unnamed, len(theirs)) for name in ours]


def _text(row: Row) -> str:
    return quoted([" ".join(filter(None, row)).strip()])
