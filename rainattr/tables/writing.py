"""Write a table so that it reads back the same, and a spreadsheet runs none of its text."""

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from rainattr.errors import InputError
from rainattr.files import protect_others, write_atomically, writing

_FORMULA = re.compile(r"(?![-+][\d.,]*$)\s*[-+=@]|[\t\r]")


def csv_bytes(table: pd.DataFrame, decimal: str | None = None, separator: str = "") -> bytes:
    """CSV without the index, in UTF-8 with the mark by which Excel knows it."""
    separator = separator or (";" if decimal == "," else ",")

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = table.rename(columns=as_text)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            safe.isetitem(position, column.astype(object).map(as_text))
    text = safe.to_csv(index=False, sep=separator, decimal=decimal or ".", lineterminator="\r\n")
    return text.encode("utf-8-sig")


def write_table(
    table: pd.DataFrame, path: Path, decimal: str | None = None, *, force: bool = False
) -> None:
    """Write CSV, TSV or Parquet, by the suffix.

    Without `force`, it replaces only a table that has the same columns, written in the same way.
    """
    match path.suffix.lower():
        case ".csv":
            content = csv_bytes(table, decimal)
        case ".tsv":
            content = csv_bytes(table, decimal, "\t")
        case ".parquet":
            content = table.to_parquet(index=False)
        case _:
            raise InputError(f"cannot write {path.name}. End the name in .csv, .tsv or .parquet.")
    with writing(path):
        if not force:
            protect_others(path, lambda earlier: _header(earlier) == _header(content))
        write_atomically(path, content)


def _header(content: bytes) -> object:
    with suppress(pa.ArrowException, OSError):
        return parquet.read_schema(pa.BufferReader(content)).names
    return content.partition(b"\n")[0]
