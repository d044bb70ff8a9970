"""Read the table in an Excel or OpenDocument workbook."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from rainattr.errors import InputError, quoted, suggest
from rainattr.tables import layout, sheets
from rainattr.tables.names import fold


class _Typed(str):
    """The text of a cell that is a number or a date, with that value."""

    value: Any


def read_workbook(
    content: bytes, sheet: str | None, expected: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The cells of the named sheet, or of the one with the expected names; and any warnings."""
    try:
        merges = sheets.survey(content) if content.startswith(b"PK") else {}
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(workbook, sheet, expected)
        rows = _rows(workbook.get_sheet_by_name(name), merges.get(name, []))
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ParseError,
        OSError,
        ValueError,
    ) as error:
        raise InputError(
            f"this is no workbook that can be read ({error}). If it is an archive, unpack it. "
            "If not, save it again as .xlsx without a password, or as CSV."
        ) from None
    body = layout.Body(([_as_text(cell) for cell in row] for row in rows), expected)
    values = [[getattr(cell, "value", cell) for cell in row] for row in body]
    return pd.DataFrame(values, body.numbers, list(map(str, body.header)), object), body.warnings


def _choose_sheet(workbook: CalamineWorkbook, sheet: str | None, expected: Sequence[str]) -> str:
    names = workbook.sheet_names
    if sheet:
        for name in (name for name in names if fold(name) == fold(sheet)):
            return name
        raise InputError(f"there is no sheet {sheet!r}. {suggest(sheet, names)}")
    visible = SheetVisibleEnum.Visible
    names = [each.name for each in workbook.sheets_metadata if each.visible == visible] or names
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


def _rows(sheet: Any, merges: list[sheets.Merge]) -> list[list[Any]]:
    rows = sheet.to_python(skip_empty_area=False)
    # A cell merged down a column, such as one date beside several rows, holds for each row.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or merges:
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _as_text(cell: Any) -> str:
    if isinstance(cell, str | bool):  # as a value, True would pass for 1
        return str(cell)
    text = _Typed(str(cell).removesuffix(".0"))
    text.value = cell
    return text
