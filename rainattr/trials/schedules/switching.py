"""How a model's columns follow from the switches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.trials.spec import Randomisation
from rainattr.trials.terms import Column, Part


@dataclass(frozen=True, eq=False)
class Piece:
    """A fixed value for each row, times a factor for each day that its switches decide.

    A column that reads a switch is a sum of pieces on separate rows, and nearly always just one.
    """

    column: int
    by_row: Array
    parts: tuple[Part, ...]
    targets: dict[str, tuple[str, float]]  # The switch of each, and its corridor's value.

    def by_day(self, switches: Mapping[str, Any]) -> Array:
        table = {
            part.column: switches[part.column] for part in self.parts if part.column in switches
        }
        for target, (switch, corridor) in self.targets.items():
            table[target] = corridor * np.nan_to_num(np.asarray(switches[switch], dtype=float))
        return Column("", self.parts).values(table)


def pieces(
    plan: Randomisation, columns: Sequence[Column | None], rows: pd.DataFrame
) -> list[Piece]:
    """The pieces of those columns that read a switch or a target."""
    found: list[Piece] = []
    for position, column in enumerate(columns):
        if column and reads_switch(plan, column):
            found += _split(plan, column, position, rows)
    return found


def reads_switch(plan: Randomisation, column: Column) -> bool:
    return not {*plan.switches, *plan.targets}.isdisjoint(column.sources)


def _split(
    plan: Randomisation, column: Column, position: int, rows: pd.DataFrame
) -> Iterator[Piece]:
    moving = tuple(p for p in column.parts if p.column in (*plan.switches, *plan.targets))
    places = {p.column: plan.targets.index(p.column) for p in moving if p.column in plan.targets}
    corridors = {
        t: np.nan_to_num(rows[plan.corridors[i]].to_numpy(float)) for t, i in places.items()
    }
    # In `target=1` the corridor is no mere factor, so each of its values makes a piece.
    compared = [t for t in places if any(p.column == t and p.kind != "plain" for p in moving)]
    by_row = np.ones(len(rows))
    for part in column.parts:
        if part not in moving:
            by_row = by_row * part.values(rows)
        elif part.column in places and part.column not in compared:
            by_row = by_row * corridors[part.column]

    groups: Any = {(): slice(None)}
    if compared:
        groups = pd.DataFrame(corridors).groupby(compared).indices
    for key, chosen in groups.items():
        values = dict(zip(compared, np.ravel(key), strict=True))
        # Outside its corridor a target is always 0.
        if any(values.get(p.column) == 0 and p.kind == "equals" and p.level != 0 for p in moving):
            continue
        own = np.zeros(len(rows))
        own[chosen] = by_row[chosen]
        targets = {t: (plan.switches[i], values.get(t, 1.0)) for t, i in places.items()}
        yield Piece(position, own, moving, targets)
