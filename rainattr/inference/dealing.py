"""Deal a trial's switches anew for a permutation test, and rebuild the columns that follow."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose
from rainattr.trials.schedules.blocks import Schedule, members
from rainattr.trials.schedules.switching import reads_switch
from rainattr.trials.spec import Randomisation
from rainattr.trials.terms import Column, sources
from rainattr.trials.trial import Trial

PERMUTATIONS = ("within-day", "between-days", "both", "gauge-days")


class Deal(NamedTuple):
    """One shuffle."""

    patterns: np.ndarray  # of switches, with a row for each day
    source: Index  # the day that each day, or else each row, takes its pattern from


class Dealer:
    """Draws new switch and target columns for some rows of a trial."""

    def __init__(self, trial: Trial, rows: Index, permute: str | None) -> None:
        randomised, plan = trial.randomised, trial.randomised.plan
        self.as_drawn = schedule = randomised.as_drawn
        self.permute = choose("permutation", permute or "between-days", PERMUTATIONS)
        if self.permute == "within-day" and len(plan.switches) == 1:
            raise InputError("One switch cannot be shuffled within a day. Use between-days.")
        if self.permute == "gauge-days" and plan.spell:
            raise InputError("A gauge-days shuffle would break up the spells. Use between-days.")

        self.switches, self.targets, self.day = plan.switches, plan.targets, randomised.day[rows]
        deployed = schedule.switches.notna().to_numpy()
        # A device that is not deployed exposes nobody.
        self.patterns = np.where(deployed, schedule.switches.to_numpy(), 0)
        self.absent = (~deployed).astype(float)
        self.day_starts = deployed.shape[1] * np.arange(len(deployed))[:, None]
        self.ranks = self.absent.argsort(axis=1, kind="stable").argsort(axis=1) + self.day_starts
        corridors = trial.table[list(plan.corridors)].iloc[rows]
        self.corridors = np.nan_to_num(corridors.to_numpy(float).T.copy())

        self.days_by_block = _days_by_block(trial, schedule)
        self.rows_by_block = members(schedule.block[self.day], len(schedule.blocks))

    @property
    def keeps_days(self) -> bool:
        """Whether the rows of one day still share their switches."""
        return self.permute != "gauge-days"

    @property
    def real(self) -> Deal:
        return Deal(self.patterns, np.arange(len(self.patterns)) if self.keeps_days else self.day)

    def deal(self, rng: np.random.Generator) -> Deal:
        patterns = self.patterns
        if self.permute != "between-days":
            # Sorting random keys shuffles each day's deployed devices, and leaves the rest last.
            order = np.argsort(rng.random(patterns.shape) + self.absent, axis=1)
            order = (order + self.day_starts).take(self.ranks)
            patterns = patterns.take(order)
        if self.permute == "within-day":
            return Deal(patterns, self.as_drawn.leader)
        if self.keeps_days:
            return Deal(patterns, self.as_drawn.draw_one(rng))
        source = np.arange(len(self.day))
        for days, rows in zip(self.days_by_block, self.rows_by_block, strict=True):
            source[rows] = rng.choice(days, len(rows), replace=False)
        return Deal(patterns, source)

    def columns(self, deal: Deal) -> dict[str, np.ndarray]:
        """The switches and targets of each row."""
        patterns, source = deal
        states = patterns.T.take(source[self.day] if self.keeps_days else source, axis=1)
        columns = dict(zip(self.switches, states, strict=True))
        if self.targets:
            columns |= zip(self.targets, states * self.corridors, strict=True)
        return columns

    def by_day(self, deals: list[Deal], days: Index) -> dict[str, np.ndarray]:
        """Each switch on these days, with a column for each deal."""
        states = np.array([patterns.take(source[days], axis=0) for patterns, source in deals])
        return dict(zip(self.switches, np.ascontiguousarray(states.T), strict=True))

    def arrays(self, trial: Trial) -> list[np.ndarray]:
        """All that the deals depend on, for a checkpoint."""
        blocks = self.days_by_block
        if self.permute == "within-day":  # Blocks play no part, and format 1 has `within` here.
            blocks = _days_by_block(trial, trial.randomised.in_blocks_of("within"))
        arrays = [pd.factorize(self.patterns.ravel())[0], self.corridors, *blocks]
        if self.as_drawn.spell is not None:
            arrays.append(self.as_drawn.spell)
        return arrays


def _days_by_block(trial: Trial, schedule: Schedule) -> list[Index]:
    """For each block, the day of each of its rows in the whole table."""
    days = np.sort(trial.randomised.day[trial.day >= 0])
    return [days[rows] for rows in members(schedule.block[days], len(schedule.blocks))]


class Rebuild:
    """Recomputes the columns of a matrix that read a switch or a target."""

    def __init__(
        self, plan: Randomisation, columns: list[Column | None], table: pd.DataFrame, matrix: Array
    ) -> None:
        self.moving = {j: c for j, c in enumerate(columns) if c and reads_switch(plan, c)}
        fixed = set(sources([*self.moving.values()])).difference(plan.switches, plan.targets)
        self.fixed = {name: table[name].to_numpy() for name in sorted(fixed)}
        self.matrix = np.asfortranarray(matrix)

    def __call__(self, shuffled: dict[str, np.ndarray]) -> Array:
        table, matrix = self.fixed | shuffled, self.matrix.copy(order="F")
        for j, column in self.moving.items():
            matrix[:, j] = column.values(table)
        return matrix
