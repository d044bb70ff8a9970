"""Read a table about students as text, with every row under its header.

`read_table` would not do: it leaves out rows that look like units, comments or totals.
"""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from rainattr.errors import InputError
from rainattr.tables import cells
from rainattr.tables.layout import TOP_ROWS, find_header
from rainattr.tables.names import Headers, tidy
from rainattr.tables.text import read_bytes, read_text

_LARGEST = 50 * 10**6  # bytes
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_rows(path: Path, expected: Sequence[str]) -> pd.DataFrame:
    """The rows that are not empty, numbered as a spreadsheet shows them."""

    def names_found(grid: list[list[Any]]) -> int:
        _, found = find_header(grid[:TOP_ROWS], expected)
        return found

    try:
        grid = max(_grids(path), key=names_found)
    except (CalamineError, csv.Error) as error:
        raise InputError(f"it cannot be read ({error}). Save it again as CSV.") from None
    if not any(map(any, grid)):
        raise InputError("it is empty. Give a header, and a row for each student.")
    start, _ = find_header(grid[:TOP_ROWS], expected)
    table = pd.DataFrame(grid[start:], index=range(start + 1, len(grid) + 1), dtype=object)
    table = table.map(lambda cell: "" if pd.isna(cell) else cells.label(cell).strip())
    header, table = table.iloc[0], table.iloc[1:]
    table = table.set_axis(Headers(header).names(), axis="columns")
    return table[(table.map(tidy) != "").any(axis="columns")]


def _grids(path: Path) -> list[list[list[Any]]]:
    """The cells of each sheet, or of the text by each separator."""
    content = read_bytes(path, _LARGEST)
    if content.startswith(_WORKBOOKS):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = map(workbook.get_sheet_by_name, workbook.sheet_names)
        return [sheet.to_python(skip_empty_area=False) for sheet in sheets]
    if path.suffix.lower() == ".parquet":
        table = pd.read_parquet(path)
        return [[list(table.columns), *table.astype(object).to_numpy().tolist()]]
    text = read_text(path, _LARGEST)
    return [
        list(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
        for separator in ",;\t|"
    ]
