"""Find the table among the rows of a text file or a sheet: its header, its data and its notes."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rainattr.errors import InputError, count
from rainattr.tables import row_names
from rainattr.tables.exports import Export, Numbered, column_order, doubts, skipped
from rainattr.tables.names import fold
from rainattr.tables.rows import Pattern, Row, is_figure, is_summary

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

    def shape(i: int) -> tuple[int, bool, bool]:
        return found[i], ends[i] >= 1 >= abs(ends[i] - usual), not any(map(is_figure, cells[i]))

    return max(range(len(top)), key=shape), 1


def check_columns(number: int) -> None:
    if number > MAX_TABLE_COLUMNS:
        raise InputError(
            f"it has {number:,} columns, over the limit of {MAX_TABLE_COLUMNS:,}. "
            "Give each observation a row of its own."
        )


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
        self._has_row_names, self.warnings = row_names.survey(header, sample, separator, is_quoted)
        self.header = [""] * self._has_row_names + header
        self._rows = enumerate(itertools.chain(sample, rows), start + 2)
        self._pattern = Pattern(self.header, top[:start], sample)
        titles = [(number, row) for number, row in enumerate(top[:start], 1) if any(row)]
        # An earlier export that lacks an expected name must not pass for titles.
        for number, row in titles:
            if self._pattern.heads(row) and re.search(r"\d", str(top[number:start])):
                column_order(self.header, number, [""] * self._has_row_names + row)
        self._exports: list[Export] = []
        self._width = self._usual_width = 0
        self._begin(Export(titles), self.header)

    def __iter__(self) -> Iterator[Row]:
        marked: list[int] = []  # whole rows that begin with #
        for number, row in self._data():
            if row[0].startswith("#") and not _is_error(row[0]):
                marked.append(number)
            export = self._exports[-1]
            self._usual_width = self._usual_width or len(row)
            if not len(row) == self._width == self._usual_width:
                row = self._fit(number, row)
            if self._has_row_names:
                self._check_row_name(number, row[0])
            export.last = row = export.align(row) if export.order else row
            export.first = export.first or row
            self.numbers.append(number)
            yield row
        if not self.numbers:
            raise InputError("it has a header but no rows. Give the data below the header.")
        if 0 < len(marked) < len(self.numbers):
            raise InputError(
                f"row {marked[0]} begins with #, as {count(len(marked), 'row')} of data do. If "
                "they are commented out, delete them. If not, remove the #."
            )
        self.warnings += skipped("of units", [row for each in self._exports for row in each.units])
        self.warnings += doubts(self._exports)

    def _begin(self, export: Export, header: Row) -> None:
        self._exports.append(export)
        self._pattern.follow(header)
        self._width, self._usual_width = len(header), 0
        self._row_names: set[str] = set()

    def _data(self) -> Iterator[Numbered]:
        held: list[Numbered] = []  # until the rows below show whether these are data
        comments: list[Numbered] = []
        between: list[Numbered] = []
        previous: Row = []  # the last row of data under this header
        has_comments = False
        for number, row in self._rows:
            kind = self._pattern.kind(row, previous)
            if kind == "empty":
                continue
            if kind == "comment":
                has_comments = True
                comments.append((number, row))
            elif not previous and self._pattern.is_units(row):
                self._exports[-1].units.append((number, row))
            elif kind == "data":
                if held or comments:
                    yield from held
                    held, comments = [], []
                previous = row
                yield number, row
            elif kind == "header":
                if not previous:  # an export with no data has no units either
                    held, self._exports[-1].units = self._exports[-1].units + held, []
                header = [""] * self._has_row_names + row
                order = column_order(self.header, number, header)
                titles = [each for each in comments + held if not is_summary(each[1])]
                self._begin(Export(titles, order), header if order else self.header)
                between += held
                held, comments, previous = [], [], []
            else:
                held.append((number, row))
        notes: list[Numbered] = []
        while held and self._pattern.kind(held[-1][1], previous) == "note":
            notes.append(held.pop())
        yield from held
        if has_comments:
            self.warnings.append("skipped the lines that begin with #.")
        self.warnings += skipped(
            f"of titles and notes between {len(self._exports)} exports", between
        )
        self.warnings += skipped("of notes", notes[::-1])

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
            raise InputError(
                f"row {number} has {count(len(row), 'cell')}, but the header has {named}. Give "
                "every row a cell for each column, and put quotes round any cell that holds the "
                f"separator, such as a decimal comma.{f' {row_names.CURE}' * is_one_over}"
            )
        return row[:width] + [""] * (width - len(row))
