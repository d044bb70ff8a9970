"""Read the table in an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from rainattr.errors import InputError, quoted, suggest
from rainattr.tables import layout
from rainattr.tables.names import fold
from rainattr.tables.text import MAX_BYTES, check_size

MAX_CELLS = 100_000_000


class _Typed(str):
    """The text of a cell that is a number, a date or a truth value, with that value."""

    value: Any


def read_workbook(
    content: bytes, sheet: str | None, expected: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The cells of the named sheet, or of the one with the expected names; and any warnings."""
    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows = _rows(workbook.get_sheet_by_name(_choose_sheet(workbook, sheet, expected)))
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, ValueError) as error:
        raise InputError(
            f"this is no workbook that can be read ({error}). If it is an archive, unpack it. "
            "If not, save it again as .xlsx without a password, or as CSV."
        ) from None
    body = layout.Body(([_as_text(cell) for cell in row] for row in rows), expected)
    values = [[getattr(cell, "value", cell) for cell in row] for row in body]
    return pd.DataFrame(values, body.numbers, list(map(str, body.header)), object), body.warnings


def _check_unpacked_size(content: bytes) -> None:
    """A small workbook can unpack to a huge one, and one far cell makes a sheet huge."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), MAX_BYTES)
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', part.read(4096))
            letters = enumerate(reversed(corner[1])) if corner else ()
            width = sum((letter - 64) * 26**place for place, letter in letters)
            if corner and width * int(corner[2]) > MAX_CELLS:
                raise InputError(
                    f"a sheet reaches to cell {corner[1].decode()}{int(corner[2])}, over the limit "
                    f"of {MAX_CELLS:,} cells. Delete the stray rows and columns, or save it as CSV."
                )


def _choose_sheet(workbook: CalamineWorkbook, sheet: str | None, expected: Sequence[str]) -> str:
    names = workbook.sheet_names
    if sheet:
        for name in (name for name in names if fold(name) == fold(sheet)):
            return name
        raise InputError(f"there is no sheet {sheet!r}. {suggest(sheet, names)}")
    if len(names) == 1:
        return names[0]
    tops = (workbook.get_sheet_by_name(name).to_python(nrows=layout.TOP_ROWS) for name in names)
    found = [layout.find_header(top, expected)[1] for top in tops]
    best = [name for name, number in zip(names, found, strict=True) if number == max(found)]
    if len(best) != 1:
        raise InputError(
            f"the table could be on any of the sheets {quoted(best)}. "
            'Name one at the top of the spec, as in sheet = "NAME".'
        )
    return best[0]


def _rows(sheet: Any) -> list[list[Any]]:
    rows = sheet.to_python(skip_empty_area=False)
    # A cell merged down a column, such as one date beside several rows, holds for each row.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    text = _Typed(str(cell).removesuffix(".0"))
    text.value = cell
    return text
