"""Read a table from a file or a DataFrame, leaving the meaning of its cells for later."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rainattr.trials import cells
from rainattr.trials.spec import Spec

TableLike = pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Source:
    """A table as it came, with a unique index that identifies its rows in messages."""

    frame: pd.DataFrame
    name: str
    is_untyped: bool = False
    likely_decimal: str | None = "."
    warnings: tuple[str, ...] = ()
    devices: pd.DataFrame | None = None
    is_simulated: bool = False

    def style(self, spec: Spec) -> cells.Style:
        return cells.Style(spec.missing, spec.decimal, spec.date_order, self.likely_decimal)


def read_table(table: TableLike, spec: Spec, expected: list[str]) -> Source:
    if isinstance(table, pd.DataFrame):
        return Source(table if table.index.is_unique else table.reset_index(drop=True), "table")
    frame = pd.read_csv(table, dtype="str", keep_default_na=False)
    return Source(frame.set_axis(frame.index + 2), Path(table).name, is_untyped=True)
