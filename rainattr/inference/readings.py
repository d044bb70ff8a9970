"""Which readings are targets under any schedule, without going back to the rows."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.errors import InputError
from rainattr.inference.checkpoint import digest
from rainattr.model.design import Patterns, distinct_rows
from rainattr.trials.schedules.blocks import Schedule, members
from rainattr.trials.schedules.switching import Piece, pieces
from rainattr.trials.terms import sources
from rainattr.trials.trial import Trial

_AT_ONCE = 1_000_000  # numbers
_MOST_ABSENT_FOR_EACH_DRY = 20  # A log of tips may hold a stray 0, or a few traces.


class Readings:
    """A trial's downwind readings, dry ones too, and the schedule that decides their roles.

    The rows of one day that the same exposures can reach form a *cell*. Under every schedule they
    are all targets or all controls.

    Attributes
    ----------
    rain, day, is_target : for each row.
    is_on : for each piece of the exposures and each day, whether the real schedule has it on.
    knows_dry : False if some gauge-days have no row, and might have been dry or else unread.
    """

    def __init__(
        self,
        name: str,
        schedule: Schedule,
        rain: Array,
        day: Index,
        is_target: np.ndarray,
        is_on: np.ndarray,
        reach: Patterns,
        knows_dry: bool = True,
    ) -> None:
        """`reach` is the distinct sets of pieces that can reach a row, and which each row has."""
        self.name, self.schedule, self.knows_dry = name, schedule, knows_dry
        self.rain, self.day, self.is_target, self.is_on = rain, day, is_target, is_on
        self._patterns = distinct_rows(is_on.T)
        self._reaches, self._reach = reach
        cells, self._cell = np.unique(
            self.day.astype(np.int64) * len(self._reaches) + self._reach, return_inverse=True
        )
        self._cell_day, self._cell_reach = np.divmod(cells, len(self._reaches))
        # A bit for each piece, so that one operation tries eight of them.
        self._on_bits = np.packbits(is_on, axis=0)
        self._reach_bits = np.packbits(self._reaches, axis=1)[self._cell_reach].T

    @classmethod
    def of(cls, trial: Trial) -> "Readings":
        """Refuse a trial that no shuffle could test."""
        # The trial itself is not kept, as every worker would be sent its whole table.
        schedule, plan, stage = trial.randomised.as_drawn, trial.randomised.plan, trial.downwind
        needed = dict.fromkeys([*sources(stage.exposures), *plan.corridors])
        rows = trial.table[list(needed)].iloc[stage.rows]
        parts = pieces(plan, stage.exposures, rows)
        is_on = _factors(trial.name, schedule, parts) != 0
        reach = distinct_rows(np.column_stack([part.by_row != 0 for part in parts]))
        rain, day = trial.rain[stage.rows], trial.randomised.day[stage.rows]
        is_target = stage.is_target(rows)
        readings = cls(trial.name, schedule, rain, day, is_target, is_on, reach, knows_dry(trial))
        if np.isin(readings.chance, (0, 1)).all():
            raise InputError(
                f"{trial.name}: no shuffle would turn a target into a control, so there "
                "is nothing to compare. Each block of [randomisation] needs days with different "
                "switches, and a switch that is off must be 0, not blank."
            )
        return readings

    @property
    def width(self) -> int:
        """How many numbers one shuffle needs at once."""
        return max(len(self._cell_day), self.is_on.size)

    def factors(self, parts: list[Piece]) -> Array:
        """The real factor of each piece on each day."""
        return _factors(self.name, self.schedule, parts)

    def by_cell(self, *values: np.ndarray) -> Array:
        """Each of the values, summed over the rows of each cell."""
        return np.array([np.bincount(self._cell, each) for each in values])

    def by_day(self, *values: np.ndarray) -> Array:
        return np.array([np.bincount(self.day, each, self.is_on.shape[1]) for each in values])

    def targets(self, sources: Index) -> Array:
        """1 for each cell that is a target, with a column for each schedule."""
        hits = np.zeros((len(self._cell_day), sources.shape[1]), np.uint8)
        for on, reach in zip(self._on_bits, self._reach_bits, strict=True):
            hits |= on.take(sources).take(self._cell_day, axis=0) & reach[:, None]
        return (hits > 0).astype(float)

    def fingerprint(self, trial: Trial) -> str:
        """Of all the inputs that a shuffle acts on, for a checkpoint."""
        stage, schedule = trial.downwind, self.schedule
        columns = (*stage.covariates, *stage.exposures)
        parts = pieces(trial.randomised.plan, columns, trial.table.iloc[stage.rows])
        switched = (*(part.by_row for part in parts), *(p.by_day(schedule.switches) for p in parts))
        arrays = [self.rain, self.day, schedule.block, schedule.pattern, *switched]
        if schedule.spell is not None:
            arrays.append(schedule.spell)
        return digest(*arrays)

    @cached_property
    def chance(self) -> Array:
        """π: the share of the leaders in each row's block whose pattern would make it a target."""
        block, chance = self.schedule.block, np.empty(len(self._cell_day))
        patterns, pattern = self._patterns
        in_blocks = members(block[self._cell_day], len(self.schedule.blocks))
        for days, cells in zip(self.schedule.blocks, in_blocks, strict=True):
            own, repeats = np.unique(pattern[days], return_counts=True)
            reaches, reach = np.unique(self._cell_reach[cells], return_inverse=True)
            on = patterns[own].T.astype(np.float32)
            chunks = np.array_split(reaches, 1 + len(reaches) * len(own) // _AT_ONCE)
            hits = np.concatenate([(self._reaches[each] @ on > 0) @ repeats for each in chunks])
            chance[cells] = hits[reach] / len(days)
        return chance[self._cell]

    @cached_property
    def two_states(self) -> list[tuple[np.ndarray, np.ndarray]] | None:
        """If days are of just two kinds: which days are of each, and which rows it would target."""
        patterns, pattern = self._patterns
        if len(patterns) > len(self.is_on) + 2:  # More than the levels of a switch could make.
            return None
        areas, area = distinct_rows(patterns @ self._reaches.T)
        if len(areas) != 2:
            return None
        return [(area[pattern] == kind, areas[kind][self._reach]) for kind in (0, 1)]


class Redrawn(NamedTuple):
    """A batch of other schedules, and the targets that they make."""

    sources: Index
    targets: Array


def knows_dry(trial: Trial) -> bool:
    """Whether the table gives dry gauge-days their rows, so that any without one were unread."""
    day, gauge = trial.randomised.day, trial.spec.gauge
    rows_a_day = np.bincount(day[day >= 0], minlength=len(trial.randomised.switches))
    gauges = trial.table[gauge].nunique() if gauge else rows_a_day.max()
    without_a_row = np.maximum(gauges - rows_a_day, 0).sum()
    return bool(without_a_row <= _MOST_ABSENT_FOR_EACH_DRY * np.sum(trial.rain == 0))


def _factors(name: str, schedule: Schedule, parts: list[Piece]) -> Array:
    factors = np.array([part.by_day(schedule.switches) for part in parts])
    if not np.isfinite(factors).all():
        raise InputError(
            f"{name}: a term takes the log of a switch or a target that is 0 or "
            "blank on some days, so a shuffle cannot rebuild it. Use the column itself."
        )
    return factors
