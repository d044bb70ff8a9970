"""What the workbook library does not tell: how far a sheet's values reach, and an .ods's merges."""

import io
import re
import zipfile
from typing import IO
from xml.etree import ElementTree

from rainattr.errors import InputError
from rainattr.tables.text import MAX_BYTES, check_size

MAX_CELLS = 100_000_000

Merge = tuple[tuple[int, int], tuple[int, int]]  # two corners, each a row and a column from 0

_XLSX_VALUE = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>\s*<(?!/)')
_XLSX_UNSTORED = re.compile(  # a formula whose value, even an empty text, is not in the file
    rb' r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def survey(content: bytes) -> dict[str, list[Merge]]:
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
