"""A trial's table as it came, before it is cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from rainattr.tables import cells
from rainattr.tables.reading import RawTable, TableLike, read_table
from rainattr.trials.spec import Spec


@dataclass(frozen=True, eq=False)
class Source(RawTable):
    """A raw table of readings, with what only a built-in or a rearranged one has."""

    devices: pd.DataFrame | None = None
    drawn_by: Spec | None = None  # the spec that its corridors follow, if that is known
    is_simulated: bool = False
    is_fake: bool = False  # whether its schedule is one that was never run
    has_protocol: bool = True  # If not, its blocks were inferred from the switches.
    origin: "Source | None" = None  # what it was rearranged from
    unscheduled: pd.Index | None = None  # the rows that a joined schedule leaves out
    rowless: pd.DataFrame | None = None  # the days of a joined schedule that have no row here
    joined: "dict[Path, Source]" = field(default_factory=dict)  # kept, so as to be read once

    @classmethod
    def read(cls, table: TableLike, spec: Spec, expected: Sequence[str]) -> "Source":
        return cls(**vars(read_table(table, expected, spec.encoding, spec.sheet, spec.to_toml())))

    @property
    def as_given(self) -> "Source":
        """The table before it was rearranged, from which another spec must start."""
        return self.origin or self

    def style(self, spec: Spec) -> cells.Style:
        return cells.Style(spec.missing, spec.date_order, self.notation._replace(mark=spec.decimal))
