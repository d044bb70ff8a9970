"""Read a table from a file or a DataFrame, leaving the meaning of its cells for later."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from rainattr.errors import InputError, blame
from rainattr.tables import cells, grid, numerals
from rainattr.tables.text import MAX_BYTES, check_size, decode, read_bytes
from rainattr.trials.spec import Spec

MAX_ROWS = 20_000_000

TableLike: TypeAlias = pd.DataFrame | str | os.PathLike[str]

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


@dataclass(frozen=True, eq=False)
class Source:
    """A table as it came, with a unique index that identifies its rows in messages."""

    frame: pd.DataFrame
    name: str
    is_untyped: bool = False
    notation: numerals.Notation = numerals.PLAIN
    warnings: tuple[str, ...] = ()
    devices: pd.DataFrame | None = None
    is_simulated: bool = False

    def style(self, spec: Spec) -> cells.Style:
        return cells.Style(spec.missing, spec.date_order, self.notation._replace(mark=spec.decimal))


def read_table(table: TableLike, spec: Spec, expected: Sequence[str]) -> Source:
    """Read by content, not by suffix. The `expected` names show which row is the header."""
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

            frame, warnings = read_workbook(content, spec.sheet, expected)
            return _from_cells(frame, path.name, warnings, point_is_usual=False)
        _check_rows(max(content.count(b"\n"), content.count(b"\r")) - 1)
        content, guess = decode(content, spec.encoding, _words(spec))
        frame, separator, warnings = grid.read_delimited(content, expected)
        if guess:
            warnings.append(
                f"the file is not UTF-8, and was read as {guess}. If names look wrong, give the "
                'right one in the spec, as in encoding = "cp1250".'
            )
        return _from_cells(frame, path.name, warnings, point_is_usual=separator in ", ")


def _check_rows(number: int) -> None:
    if number > MAX_ROWS:
        raise InputError(
            f"it has {number:,} rows, over the limit of {MAX_ROWS // 10**6} million. "
            "Leave out the rows that no model uses."
        )


def _words(spec: Spec) -> list[str]:
    """The names in a spec that only the right encoding would find in the table."""
    return [word for word in re.findall(r"[^'\":=()]+", repr(spec)) if not word.isascii()]


def _from_frame(frame: pd.DataFrame, name: str) -> Source:
    _check_rows(len(frame))
    grid.check_columns(frame.shape[1])
    if frame.empty:
        raise InputError("it is empty. Give a row for each gauge-day.")
    check_size(int(frame.memory_usage().sum()), MAX_BYTES)
    # The copy keeps a later edit of the caller's frame out of the trial.
    frame, index = frame.copy(deep=False), frame.index
    frame.columns = frame.columns.to_flat_index()
    for level in (level for level in index.names if level is not None and level not in frame):
        frame[level] = index.get_level_values(level)
    is_identifier = index.is_unique and index.nlevels == 1
    frame.index = index.rename(None) if is_identifier else pd.RangeIndex(len(frame))
    text = [column for _, column in frame.items() if column.dtype.kind == "O"]
    return Source(frame, name, notation=numerals.survey(text, point_is_usual=True))


def _from_cells(
    frame: pd.DataFrame, name: str, warnings: list[str], point_is_usual: bool
) -> Source:
    is_filled = [
        bool(str(header).strip()) or any(str(cell).strip() for cell in column.unique())
        for header, column in frame.items()
    ]
    frame = frame.loc[:, is_filled]
    notation = numerals.survey([column for _, column in frame.items()], point_is_usual)
    return Source(frame, name, is_untyped=True, notation=notation, warnings=tuple(warnings))


def _read_parquet(content: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        _check_rows(file.metadata.num_rows)
        # Parquet packs repeats so well that its own size says little about the table's.
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, MAX_BYTES)
        return file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"this Parquet file is damaged ({error}). Save it again.") from None
