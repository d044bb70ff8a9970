"""Write a table so that it reads back the same, and a spreadsheet runs none of its text."""

import os
import re
from pathlib import Path

import pandas as pd

from rainattr.errors import InputError
from rainattr.files import write_atomically, writing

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
    table: pd.DataFrame, path: str | os.PathLike[str], decimal: str | None = None
) -> None:
    """Write CSV, TSV or Parquet, by the suffix."""
    path = Path(path)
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
        write_atomically(path, content)
