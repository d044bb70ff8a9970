"""Tell a row of data from a title, a note, a header or a row of units, and find R's row names."""

import itertools
import re
from collections.abc import Sequence
from typing import Literal

import pandas as pd

from rainattr.errors import InputError
from rainattr.tables import dates
from rainattr.tables.cells import BLANKS
from rainattr.tables.names import SUMMARY

Row = list[str]
Kind = Literal["data", "empty", "comment", "header", "note", "title"]

is_figure = re.compile(r"\s*[-+−–]?[.,]?\d").match  # a number or a date, even a mistyped one
_is_value = re.compile(r"(?i)t|tr|trace|m|\W*\d.*").fullmatch
_is_flag = re.compile(r"1|[01][-/,][01]").fullmatch  # as the unit of a count or a switch
_is_unit = re.compile(
    r"[(\[].*[^\d.,].*[)\]]|[%°º].*|[cmk]?m(/.+)?|in|ft|(0[.,]1|1/10) ?[a-z°].*|"
    r"(?i:mm|inch(es)?|\w*met(re|er)s?|deg.*|hpa|utc|yy.*)"
).fullmatch
ROW_NAMES_CURE = (
    "If each row begins with a row name, as R writes it, begin the header with an empty cell."
)


def key(cell: str) -> str:
    """Cheaper than `fold`, since any row may need it."""
    return cell.strip().casefold()


def words(cells: Sequence[str]) -> str:
    """The words of some cells, whatever separates them, each between spaces."""
    return " ".join(["", *re.findall(r"\w+", " ".join(cells).casefold()), ""])


def _lead(row: Row) -> str:
    return key(next(filter(None, row), ""))


def _is_reading(cell: str) -> bool:
    return bool(is_figure(cell)) and not _is_unit(cell) and not _is_flag(cell)


class Pattern:
    """What a table's rows look like, as its header, its titles and its first rows show."""

    def __init__(self, header: Row, titles: Sequence[Row], sample: Sequence[Row]) -> None:
        self._names = set(map(key, header)) - {""}
        data = [row for row in sample if any(map(is_figure, row))]
        self._labels = {key(cell) for row in data if any(map(_is_reading, row)) for cell in row}
        # Each export's titles begin as the first's do, with words such as "Station".
        self._captions = set(map(_lead, titles))
        self._figure_names = {key(name) for i, name in enumerate(header) if _has_figures(data, i)}
        self.follow(header)

    def follow(self, header: Row) -> None:
        """Expect the columns in the order of this header."""
        self._header, self._words = [key(name) for name in header], words(header)
        named = [i for i, name in enumerate(self._header) if name]
        self.last = named[-1]
        self._figures = [i for i in named if self._header[i] in self._figure_names]
        self._probe = (self._figures or named)[0]

    def kind(self, row: Row, previous: Row) -> Kind:
        """A "title" is unlike the data, but only a header below it can confirm it."""
        content, lead = "".join(row).strip(" \t\xa0\x1a"), _lead(row)
        is_short = len(row) <= self.last
        if not content:
            return "empty"
        if content.startswith("#") and is_short:
            return "comment"
        if (is_short or lead in self._names or not is_figure(row[self._probe])) and self.heads(row):
            return "header"
        if self.last and key(content) == lead:
            is_number = any(map(str.isdigit, lead)) and not any(map(str.isalpha, lead))
            if not is_number:
                return "note"
            return "title" if is_short or lead in self._captions else "data"
        if is_figure(lead) or lead in BLANKS:
            return "data"
        if self.last and SUMMARY.fullmatch(lead):
            return "note"
        is_captioned = lead in self._captions
        if not (is_captioned or is_short or any(row[self.last + 1 :])) or lead == _lead(previous):
            return "data"
        figures = sum(bool(is_figure(row[i])) for i in self._figures if i < len(row))
        enough = len(self._figures) if is_captioned else len(self._figures) / 2
        return "data" if figures >= enough else "title"

    def heads(self, row: Row) -> bool:
        """Whether a row is a header: with most of the names, or with one in place of a figure."""
        if len(row) <= self.last and words(row) == self._words:
            return True  # with another separator
        cells = [key(cell) for cell in row]
        shared = self._names.intersection(cells)
        if all(map(is_figure, shared)):
            return cells == self._header
        is_full = sum(map(bool, cells)) >= len(self._names) and _lead(row) not in self._captions
        is_in_place = any(cells[i : i + 1] == [self._header[i]] for i in self._figures)
        return 2 * len(shared) > len(self._names) or (is_full and is_in_place)

    def is_units(self, row: Row) -> bool:
        """No reading; and in place of figures a known unit, or words beside no known label."""
        if any(map(_is_reading, row)) or row[self._probe : self._probe + 1] == ["1"]:
            return False
        units, labels = set[str](), set[str]()
        for i, (cell, name) in enumerate(zip(row, self._header, strict=False)):
            if key(cell) not in (*BLANKS, name):  # a name may be merged down over the units
                (units if i in self._figures else labels).add(cell.strip())
        labels = {key(cell) for cell in labels if cell.strip("-=")}
        if any(map(str.isdigit, "".join(labels))) or self._names.intersection(map(key, units)):
            return False
        if any(map(_is_unit, units - {"m"} if labels else units)):  # "m" also stands for missing
            return True
        is_data = labels & self._labels or any(map(_is_value, units))
        return len(units) > (1 if labels else 0) and not is_data


def _has_figures(rows: Sequence[Row], position: int) -> bool:
    cells = [row[position] for row in rows if len(row) > position]
    filled = [cell for cell in cells if key(cell) not in BLANKS]
    return bool(rows) and 3 * sum(bool(is_figure(cell)) for cell in filled) >= len(filled)


def has_quoted_names(content: bytes) -> bool:
    """Whether a line begins with a quoted cell and has a bare number later, as R's lines do."""
    return bool(re.search(rb'(?m)^"[^"\n]*"([,;\t| ])(?:"[^"\n]*"\1|NA\1)*-?\d', content[:100_000]))


def find_row_names(
    header: Row, sample: Sequence[Row], separator: str, is_quoted: bool
) -> tuple[bool, list[str]]:
    """Whether row names, and nothing likelier, make the rows outrun the header; and any warning."""
    width = max(i for i, name in enumerate(header) if name.strip()) + 1
    first = itertools.takewhile(lambda row: sorted(row) != sorted(header), sample)
    data = [row for row in first if len(row) >= width and any(map(is_figure, row))]
    rows = [row for row in data if len(row) > width]
    names = {row[0] for row in rows} - {""}
    if not header[0].strip() or len(names) < len(rows) or 2 * len(rows) <= len(data):
        return False, []
    are_numbers = all(re.fullmatch(r"\d+(\.\d+)?", name) for name in names)
    is_last_empty = not any(row[width].strip() for row in rows)
    if len(rows[0]) == len(header):  # as a spreadsheet saves R's file, or any unnamed column
        if are_numbers and not is_last_empty:
            raise InputError(
                f"the column after the last named one has no name. Name it. {ROW_NAMES_CURE}"
            )
        return False, []
    if is_last_empty and not (is_quoted and are_numbers):
        if are_numbers:
            raise InputError(
                "each row has one cell more than the header, and the last is empty. If that is a "
                f"stray separator, end the header with one too. {ROW_NAMES_CURE}"
            )
        return False, []
    if (
        len(rows[0]) > len(header) + 1
        or not (is_quoted or are_numbers)
        or dates.resemble(pd.Series([rows[0][0]])).any()
        or (separator == "," and not is_quoted and _has_split_number(rows))
    ):
        return False, []
    return True, [
        "the header is one name short, so the first cell of each row was taken as a row name, as "
        "R writes it."
    ]


def _has_split_number(rows: Sequence[Row]) -> bool:
    """Whether two columns could be one, cut at a decimal comma or a thousands comma."""
    has_points = any(
        re.fullmatch(r"-?\d+\.(\d\d?|\d{4,})", cell) for row in rows for cell in row[1:]
    )
    split = re.compile(r"[-+−]?[\d.]+," + (r"\d{3}(\.\d+)?" if has_points else r"\d*"))
    return any(
        all(split.fullmatch(f"{row[i]},{row[i + 1]}") for row in rows)
        for i in range(min(map(len, rows)) - 1)
    )
