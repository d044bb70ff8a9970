"""Shuffle a trial's switches, and rebuild the columns that follow from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose
from rainattr.trials.terms import Column
from rainattr.trials.trial import Trial

PERMUTATIONS = ("within-day", "between-days", "both", "gauge-days")


@dataclass(frozen=True, eq=False)
class Block:
    """Days that may swap patterns: one `within` value, and the same devices deployed."""

    days: Index
    table_days: Index  # The day of each of the block's rows in the whole table.
    rows: Index  # Which of the shuffled rows are in the block.


class Shuffle:
    """Draws new switch and target columns for some rows of a trial."""

    def __init__(self, trial: Trial, rows: Index, permute: str | None) -> None:
        trial.check_randomisation()
        spec = trial.spec.randomisation
        assert spec is not None
        several = len(spec.switches) > 1
        default = "within-day" if several else "between-days"
        self.permute = choose("permutation", permute or default, PERMUTATIONS)
        if self.permute == "within-day" and not several:
            raise InputError("One switch cannot be shuffled within a day. Use between-days.")

        self.switches, self.targets, self.day = spec.switches, spec.targets, trial.day[rows]
        days = trial.table.groupby(np.where(trial.day >= 0, trial.day, np.nan))
        schedule = days[list(spec.switches)].first()
        deployed = schedule.notna().to_numpy()
        # A device that is not deployed exposes nobody.
        self.schedule = np.where(deployed, schedule.to_numpy(), 0)
        self.absent = (~deployed).astype(float)
        self.day_starts = deployed.shape[1] * np.arange(len(deployed))[:, None]
        self.ranks = self.absent.argsort(axis=1, kind="stable").argsort(axis=1) + self.day_starts
        corridors = trial.table[list(spec.corridors)].iloc[rows]
        self.corridors = np.nan_to_num(corridors.to_numpy(float).T.copy())

        within = (
            pd.factorize(days[spec.within].first())[0] if spec.within else np.zeros(len(deployed))
        )
        groups = pd.DataFrame(deployed).assign(within=within)
        block_of = groups.groupby(list(groups), sort=False).ngroup().to_numpy()
        table_days = np.sort(trial.day[trial.day >= 0])
        self.blocks = [
            Block(
                days=np.flatnonzero(block_of == block),
                table_days=table_days[block_of[table_days] == block],
                rows=np.flatnonzero(block_of[self.day] == block),
            )
            for block in range(block_of.max() + 1)
        ]

    def __call__(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        schedule, source = self.schedule, self.day
        if self.permute != "between-days":
            # Sorting random keys shuffles each day's deployed devices, and leaves the rest last.
            order = np.argsort(rng.random(schedule.shape) + self.absent, axis=1)
            order = (order + self.day_starts).take(self.ranks)
            schedule = schedule.take(order)
        if self.permute == "gauge-days":
            source = np.empty_like(source)
            for block in self.blocks:
                source[block.rows] = rng.choice(block.table_days, len(block.rows), replace=False)
        elif self.permute != "within-day":
            swap = np.empty(len(schedule), dtype=np.intp)
            for block in self.blocks:
                swap[block.days] = rng.permutation(block.days)
            source = swap[source]
        states = schedule.T.take(source, axis=1)
        columns = dict(zip(self.switches, states, strict=True))
        if self.targets:
            columns |= zip(self.targets, states * self.corridors, strict=True)
        return columns


class Rebuild:
    """Recomputes the columns of a matrix that read a switch or a target."""

    def __init__(
        self, shuffle: Shuffle, columns: list[Column | None], table: pd.DataFrame, matrix: Array
    ) -> None:
        shuffled = {*shuffle.switches, *shuffle.targets}
        self.moving = {j: c for j, c in enumerate(columns) if c and shuffled & set(c.sources)}
        fixed = {name for column in self.moving.values() for name in column.sources} - shuffled
        self.fixed = {name: table[name].to_numpy() for name in sorted(fixed)}
        self.matrix = np.asfortranarray(matrix)

    def __call__(self, shuffled: dict[str, np.ndarray]) -> Array:
        table, matrix = self.fixed | shuffled, self.matrix.copy(order="F")
        for j, column in self.moving.items():
            matrix[:, j] = column.values(table)
        return matrix
