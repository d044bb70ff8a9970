"""Split delimited text into cells, by the separator that brings out the header.

A general sniffer would not do: it knows nothing of the header, and titles and notes mislead it.
"""

import contextlib
import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from rainattr.errors import InputError
from rainattr.tables.layout import TOP_ROWS, Body, find_header
from rainattr.tables.rows import Row, has_quoted_names

_SEPARATORS = ",;\t| "
_CELLS_AT_ONCE = 500_000
_CHECK_QUOTES = 'Look there for a " that is never closed.'


def read_delimited(content: bytes, expected: Sequence[str]) -> tuple[pd.DataFrame, str, list[str]]:
    """The cells of UTF-8 text, each column as categories; the separator; and any warnings."""
    separator = _choose_separator(content, expected)
    body = Body(_records(content, separator), expected, separator, has_quoted_names(content))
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


def header_width(content: bytes, expected: Sequence[str]) -> int:
    return _split(content, _choose_separator(content, expected), expected).width


def _reader(content: bytes, separator: str) -> Any:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


class _Split(NamedTuple):
    """What one separator makes of the top of a file."""

    start: int
    found: int
    width: int
    is_table: bool


class _Merit(NamedTuple):
    """What speaks for a separator, the weightiest first."""

    names_found: int
    heads_a_table: bool
    is_no_space: bool
    width: int


def _split(content: bytes, separator: str, expected: Sequence[str]) -> _Split:
    top: list[Row] = []
    with contextlib.suppress(csv.Error):
        top.extend(itertools.islice(_reader(content, separator), TOP_ROWS))
    start, found = find_header(top, expected)
    width = len(top[start]) if top else 0
    fits = [abs(len(row) - width) < 2 and len(row) > 1 for row in top[start + 1 :] if row]
    is_table = width > 1 and (any(fits[-3:]) or 2 * sum(fits) > len(fits))
    return _Split(start, found, width, is_table)


def _choose_separator(content: bytes, expected: Sequence[str]) -> str:
    """The best separator splits out the expected names, or failing that the most names."""
    splits = {mark: _split(content, mark, expected) for mark in _SEPARATORS}
    headers = [split.start for split in splits.values() if split.found and split.is_table]

    def merit(mark: str) -> _Merit:
        split, is_space = splits[mark], mark == " "
        # A title such as "Rain by day" holds expected names too, but lies above a true header.
        is_title = split.start < max(headers, default=0) and (is_space or not split.is_table)
        is_prose = is_space and not split.is_table
        names = 0 if is_title or is_prose else split.found
        return _Merit(names, names > 0 and split.is_table, not is_space, split.width)

    return max(_SEPARATORS, key=merit)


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
