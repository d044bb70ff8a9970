"""Read a table from a file or a DataFrame, leaving the meaning of its cells for later."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from rainattr.errors import InputError, blame
from rainattr.tables import layout, numerals
from rainattr.tables.delimited import header_width, read_delimited
from rainattr.tables.text import MAX_BYTES, check_size, decode, read_bytes

MAX_ROWS = 20_000_000

TableLike: TypeAlias = pd.DataFrame | str | os.PathLike[str]

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table as it came, with a unique index that identifies its rows in messages."""

    frame: pd.DataFrame
    name: str
    is_untyped: bool = False
    notation: numerals.Notation = numerals.PLAIN
    warnings: tuple[str, ...] = ()


def read_table(
    table: TableLike,
    expected: Sequence[str],
    encoding: str | None = None,
    sheet: str | None = None,
    *,
    is_wide: bool = False,
) -> RawTable:
    """Read by content, not by suffix. The `expected` names show which row is the header.

    If it `is_wide`, each other column is to become rows, which count against the limit.
    """
    if isinstance(table, pd.DataFrame):
        with blame("table"):
            return _from_frame(table, "table")
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"a table must be a path or a DataFrame, not {type(table).__name__}.")
    path = Path(table)
    with blame(path.name or str(path)):
        content = read_bytes(path, MAX_BYTES)
        if content.startswith(b"PAR1") and b"\0" in content:
            return _from_frame(_read_parquet(content), path.name)
        if content.startswith(_ARCHIVES):
            raise InputError("it is compressed. Unpack it, and give the table inside.")
        if content.startswith(_WORKBOOKS):
            from rainattr.tables.workbooks import read_workbook

            frame, warnings = read_workbook(content, sheet, expected)
            return _from_cells(frame, path.name, warnings, point_is_usual=False)
        lines = max(content.count(b"\n"), content.count(b"\r"))
        check_rows(lines - 1)
        text, guess = decode(content, encoding)
        content = text.encode(errors="replace")
        del text  # It can be as large as the file, or larger.
        if is_wide:
            others = max(header_width(content, expected) - len(expected), 0)
            check_rows((lines - 1) * others, "its columns make about")
        frame, separator, warnings = read_delimited(content, expected)
        if guess:
            warnings.append(
                f"the file is not UTF-8, and was read as {guess}. If names look wrong, give the "
                'right one in the spec, as in encoding = "cp1250".'
            )
        return _from_cells(frame, path.name, warnings, point_is_usual=separator in ", ")


def check_rows(number: int, subject: str = "it has") -> None:
    if number > MAX_ROWS:
        raise InputError(
            f"{subject} {number:,} rows, over the limit of {MAX_ROWS // 10**6} million. "
            "Leave out the rows that no model uses."
        )


def _from_frame(frame: pd.DataFrame, name: str) -> RawTable:
    check_rows(len(frame))
    layout.check_columns(frame.shape[1])
    if frame.empty:
        raise InputError("it is empty. Give a table with rows of data.")
    check_size(int(frame.memory_usage().sum()), MAX_BYTES)
    # This copies, lazily in pandas 3, which keeps a later edit of the caller's frame out.
    frame, index = frame.set_axis(frame.columns.to_flat_index(), axis="columns"), frame.index
    for level in (level for level in index.names if level is not None and level not in frame):
        frame[level] = index.get_level_values(level)
    is_identifier = index.is_unique and index.nlevels == 1
    frame.index = index.rename(None) if is_identifier else pd.RangeIndex(len(frame))
    text = [column for _, column in frame.items() if column.dtype.kind == "O"]
    return RawTable(frame, name, notation=numerals.survey(text, point_is_usual=True))


def _from_cells(
    frame: pd.DataFrame, name: str, warnings: list[str], point_is_usual: bool
) -> RawTable:
    is_filled = [
        bool(str(header).strip()) or any(str(cell).strip() for cell in column.unique())
        for header, column in frame.items()
    ]
    frame = frame.loc[:, is_filled]
    notation = numerals.survey([column for _, column in frame.items()], point_is_usual)
    return RawTable(frame, name, is_untyped=True, notation=notation, warnings=tuple(warnings))


def _read_parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        check_rows(file.metadata.num_rows)
        # Parquet packs repeats so well that its own size says little about the table's.
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, MAX_BYTES)
        return file.read().to_pandas()
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"this Parquet file is damaged ({error}). Save it again.") from None
