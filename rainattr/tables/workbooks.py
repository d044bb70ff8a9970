"""Read the table in an Excel or OpenDocument workbook.

The library does not tell how far a sheet reaches, what an .ods merges, or which formulas have no
value, so those are read from the XML.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import IO, Any
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from rainattr.errors import InputError, quoted, suggest
from rainattr.tables import layout
from rainattr.tables.names import fold
from rainattr.tables.text import MAX_BYTES, check_size

MAX_CELLS = 100_000_000

Merge = tuple[tuple[int, int], tuple[int, int]]  # two corners, each a row and a column from 0

_XLSX_VALUE = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>\s*<(?!/)')
_XLSX_UNSTORED = re.compile(  # a formula whose value, even an empty text, is not in the file
    rb' r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


class _Typed(str):
    """The text of a cell that is a number or a date, with that value."""

    value: Any


def read_workbook(
    content: bytes, sheet: str | None, expected: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The cells of the named sheet, or of the one with the expected names; and any warnings."""
    try:
        merges = _survey(content) if content.startswith(b"PK") else {}
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(workbook, sheet, expected)
        rows = _rows(workbook.get_sheet_by_name(name), merges.get(name, []))
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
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


def _rows(sheet: Any, merges: list[Merge]) -> list[list[Any]]:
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


def _survey(content: bytes) -> dict[str, list[Merge]]:
    """Refuse a zipped workbook that is too large, and give the merges of each sheet of an .ods.

    A small workbook can unpack to a huge one, and one far value makes a sheet huge.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), MAX_BYTES)
        for name in archive.namelist():
            if name == "content.xml":
                return _survey_ods(archive.open(name))
            if name.startswith("xl/worksheets/"):
                _survey_xlsx(archive.open(name))
    return {}


def _survey_xlsx(part: IO[bytes]) -> None:
    """A sheet's own dimension will not do, as it counts cells that are only formatted."""
    text, last = b"", b""
    while block := part.read(2**20):
        text = text[-1000:] + block
        if formula := _XLSX_UNSTORED.search(text):
            raise InputError(
                f"the formula in cell {formula[1].decode()} has no stored value, as when a program "
                "wrote the file. Open it in a spreadsheet, and save it again."
            )
        if cells := _XLSX_VALUE.findall(text):
            last = max(last, *{letters.rjust(3, b"@") for letters, _ in cells})
            width = sum((letter - 64) * 26**place for place, letter in enumerate(last[::-1]))
            _check_extent(int(cells[-1][1]), width)


def _survey_ods(part: IO[bytes]) -> dict[str, list[Merge]]:
    sheets: dict[str, list[Merge]] = {}
    merges: list[Merge] = []
    row = width = 0
    for _, element in ElementTree.iterparse(part):
        if element.tag == f"{_ODS}table":
            sheets[element.get(f"{_ODS}name", "")], merges, row, width = merges, [], 0, 0
        elif element.tag == f"{_ODS}table-row":
            top, row, column = row, row + _number(element, "rows-repeated"), 0
            for cell in element:
                if (height := _number(cell, "rows-spanned")) > 1:
                    merges.append(((top, column), (top + height - 1, column)))
                column += _number(cell, "columns-repeated")
                if cell.get(_ODS_VALUE):
                    _check_extent(row, width := max(width, column))
            element.clear()
    return sheets


def _number(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_ODS}number-{what}", 1))


def _check_extent(height: int, width: int) -> None:
    if height * width > MAX_CELLS:
        raise InputError(
            f"a sheet reaches to cell {_letters(width)}{height}, over the limit of "
            f"{MAX_CELLS:,} cells. Delete the stray rows and columns, or save it as CSV."
        )


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""
