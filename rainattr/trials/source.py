"""A trial's table as it came, before it is cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rainattr.tables import cells
from rainattr.tables.reading import RawTable, TableLike, read_table
from rainattr.trials.spec import Spec


@dataclass(frozen=True, eq=False)
class Source(RawTable):
    """A raw table of gauge-days, with what only a built-in trial has."""

    devices: pd.DataFrame | None = None
    is_simulated: bool = False

    @classmethod
    def read(cls, table: TableLike, spec: Spec, expected: Sequence[str]) -> "Source":
        return cls(**vars(read_table(table, expected, spec.encoding, spec.sheet, spec.to_toml())))

    def style(self, spec: Spec) -> cells.Style:
        return cells.Style(spec.missing, spec.date_order, self.notation._replace(mark=spec.decimal))
