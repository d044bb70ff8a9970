"""A trial's table as it came, before any cell is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from rainattr.tables import cells
from rainattr.tables.reading import RawTable, TableLike, read_table
from rainattr.trials.spec import Spec


@dataclass(frozen=True, eq=False)
class Source(RawTable):
    """A raw table of readings, with what only a built-in or a fake trial has."""

    devices: pd.DataFrame | None = None
    drawn_by: Spec | None = None  # the spec that its corridors follow, if that is known
    is_simulated: bool = False
    is_fake: bool = False  # whether its schedule is one that was never run
    has_protocol: bool = True  # If not, its blocks were inferred from the switches.
    rowless: pd.DataFrame | None = None  # the days of its schedule that have no row
    _companions: "dict[Path, Source]" = field(default_factory=dict)

    @classmethod
    def read(
        cls, table: TableLike, spec: Spec, expected: Sequence[str], is_wide: bool = False
    ) -> "Source":
        """The `expected` names show which row is the header."""
        return cls(**vars(read_table(table, expected, spec.encoding, spec.sheet, is_wide=is_wide)))

    def companion(self, path: Path, spec: Spec, expected: Sequence[str]) -> "Source":
        """A further file that the spec names. It is kept, so that `respecify` reads no file."""
        if path not in self._companions:
            self._companions[path] = Source.read(path, replace(spec, sheet=None), expected)
        return self._companions[path]

    def style(self, spec: Spec) -> cells.Style:
        notation = self.notation._replace(mark=spec.decimal)
        return cells.Style(spec.missing, spec.date_order, notation, real=spec.real)
