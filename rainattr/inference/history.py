"""Past days of rain, from which new trials are drawn and then tested by rerandomisation."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, count, quoted
from rainattr.fitting import Fit
from rainattr.inference.new_schedule import BLOCK_DAYS, blocks, draw_switches
from rainattr.inference.readings import Readings, knows_dry
from rainattr.inference.replicates import FAILURES
from rainattr.inference.statistics import STATISTICS, Statistic, mean_effect
from rainattr.model.design import Design, Patterns, distinct_rows, number_days, rows_of_days
from rainattr.model.reml import IndependentErrors
from rainattr.tables import cells
from rainattr.trials.roles import DOWNWIND
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.switching import pieces
from rainattr.trials.shapes.calendar import as_dates
from rainattr.trials.spec import Spec

# `wet` is left out, as a gain makes no dry gauge wet.
_OF_RAIN = [name for name in STATISTICS if name not in ("model", "wet")]
_SHORTEST_BREAK = 7  # skipped days
_FEW_BREAKS = 3
# A trial that is a twentieth shorter has at most two points less power, which is about the Monte
# Carlo error of a plan. And dry spells come far more often than once in twenty wet days.
_ONE_IN = 20


class History:
    """A past trial's natural rain, and all that decides its targets under any schedule.

    Attributes
    ----------
    rain, day : for each downwind reading, in the order of the days.
    calendar : the days that a trial may draw, in the order of time.
    unread_days : how many days have no reading at any gauge.
    shows_dry : whether any reading is 0. If none is, a blank may be the record's mark for dry.
    knows_dry : as for `Readings`.
    share_in_reach : of all the readings, those that are targets when every device is on.
    deployed : for each day and device, whether it is there to be switched.
    was_seeded : whether any wet reading was a real target.
    old_gain : the gain that was taken out of those, as a share; None if it can't be estimated.
    """

    def __init__(self, fit: Fit, real: pd.DataFrame) -> None:
        """`fit` and `real` are of a trial that `rehearse` gave."""
        # The trial itself is not kept, as every worker would be sent its whole table.
        trial, stage, plan = fit.trial, fit.trial.downwind, fit.trial.randomised.plan
        self.name, self.switches, self.calendar = trial.name, plan.switches, _in_time(trial.days)
        is_reading = ~np.isnan(trial.rain) & (trial.day >= 0)
        is_read = np.isin(self.calendar, trial.day[is_reading])
        self.unread_days, self.shows_dry = int((~is_read).sum()), bool((trial.rain == 0).any())
        if self.shows_dry:
            self.calendar = self.calendar[is_read]

        self.rain, self.day = trial.rain[stage.rows], trial.day[stage.rows]
        self.knows_dry = knows_dry(trial)
        self._sizes = np.bincount(self.day, minlength=len(trial.days))
        self._wet_row = np.cumsum(self.rain > 0) - 1

        self._exposures = pieces(plan, stage.exposures, trial.table.iloc[stage.rows])
        reach = np.column_stack([part.by_row != 0 for part in self._exposures])
        self._reaches, self._reach = distinct_rows(reach)
        elsewhere = is_reading & ~pd.Series(trial.role).isin(DOWNWIND).to_numpy()
        self.share_in_reach = float(reach.any(axis=1).sum() / (len(reach) + elsewhere.sum()))
        self._near, self._design = fit.downwind.batch, fit.design
        self._terms = pieces(plan, list(stage.columns.values()), trial.table.iloc[stage.wet])

        # A device whose switch was blank is still of use on a day when some gauge lay in its way.
        alone = self._is_on(pd.DataFrame(np.eye(len(self.switches)), columns=self.switches))
        in_reach = pd.DataFrame(reach @ alone).groupby(self.day).any()
        self.deployed = (
            real.notna().to_numpy() | in_reach.reindex(real.index, fill_value=False).to_numpy()
        )

        was_target = (reach & self._is_on(real).T[self.day]).any(axis=1)
        self.was_seeded = bool(was_target[self.rain > 0].any())
        self.old_gain = self._old_gain(reach, was_target) if self.was_seeded else None
        if self.old_gain is not None:
            self.rain = self.rain / np.where(was_target, 1 + self.old_gain, 1)

    def draw_days(self, rng: np.random.Generator, length: int, design: str) -> Index:
        """Each block is a run of successive days, from anywhere. The last leads to the first."""
        block = blocks(length, design)
        starts = rng.integers(len(self.calendar), size=block[-1] + 1)
        return self.calendar.take(
            starts[block] + np.arange(length) % BLOCK_DAYS[design], mode="wrap"
        )

    def draw_schedule(self, rng: np.random.Generator, days: Index, design: str) -> Schedule:
        """As `rainattr schedule` would, for the devices that each block has."""
        block = blocks(len(days), design)
        firsts = np.arange(0, len(days), BLOCK_DAYS[design])
        fleets, fleet = distinct_rows(np.logical_or.reduceat(self.deployed[days], firsts))
        states = np.zeros((len(days), len(self.switches)))
        for number, devices in enumerate(fleets):
            own = fleet[block] == number
            states[np.ix_(own, devices)] = draw_switches(
                rng, blocks(own.sum(), design), devices.sum()
            )
        return Schedule(pd.DataFrame(states, columns=self.switches), block)

    def seed(
        self, days: Index, schedule: Schedule, gain: float
    ) -> tuple[Readings, dict[str, Statistic]]:
        """The trial of these days, with the gain at its targets, and the statistics it allows."""
        rows, day = rows_of_days(self._sizes, days)
        is_on, reach = self._is_on(schedule.switches), self._reach[rows]
        is_target = (self._reaches[reach] & is_on.T[day]).any(axis=1)
        rain = self.rain[rows] * np.where(is_target, 1 + gain, 1)
        reaches = Patterns(self._reaches, reach)
        readings = _InShortBlocks(
            self.name, schedule, rain, day, is_target, is_on, reaches, self.knows_dry
        )
        if not rain.any():
            return readings, {}
        found = {}
        with suppress(*FAILURES):
            found["model"] = self._model(readings, self._wet_row[rows[rain > 0]])
        of_rain = {name: STATISTICS[name](readings, None) for name in _OF_RAIN}
        return readings, found | {name: each for name, each in of_rain.items() if each}

    def _model(self, readings: Readings, rows: Index) -> Statistic:
        """Rebuild the columns that read a switch, and fit ρ afresh."""
        is_wet = readings.rain > 0
        day, factors = readings.day[is_wet], readings.factors(self._terms)
        by_row = np.column_stack([part.by_row[rows] for part in self._terms])
        owners = np.array([part.column for part in self._terms])
        design = self._design.take(rows, number_days(day))
        w, is_owner = design.w, owners[:, None] == np.arange(design.w.shape[1])
        moves = is_owner.any(axis=0)
        w[:, moves] = (by_row * factors.T[day]) @ is_owner[:, moves]
        design = replace(design, rain=readings.rain[is_wet]).with_columns(w)
        ratio = IndependentErrors().fit(design, near=self._near).variance_ratio

        # The drawn days may lack some level of a factor.
        kept = design.basis.kept | moves
        design = replace(design, w=w[:, kept], n_covariates=kept[: design.n_covariates].sum())
        return mean_effect(readings, design, ratio, by_row, np.cumsum(kept)[owners] - 1, factors)

    def _is_on(self, switches: pd.DataFrame) -> np.ndarray:
        """For each piece of the exposures, and each day."""
        columns = dict(zip(self.switches, switches.to_numpy().T, strict=True))
        return np.array([part.by_day(columns) != 0 for part in self._exposures])

    def _old_gain(self, reach: np.ndarray, was_target: np.ndarray) -> float | None:
        """One gain for all targets, allowing that the places in reach may be wetter by nature."""
        is_wet, design = self.rain > 0, self._design
        moving = [part.column for part in self._terms]
        x = np.column_stack([np.delete(design.w, moving, axis=1), reach[is_wet]])
        w = np.column_stack([x, was_target[is_wet]])
        with suppress(*FAILURES):
            past = Design(design.rain, w, x.shape[1], design.day, design.offset, design.origin)
            return float(np.expm1(IndependentErrors().fit(past).coefficients[-1, 0]))
        return None


class _InShortBlocks(Readings):
    @cached_property
    def chance(self) -> Array:
        """The same π, sooner: turning every block round gives each day each of its patterns."""
        block = self.schedule.block
        sizes, firsts = np.bincount(block)[block, None], np.searchsorted(block, block)[:, None]
        turns = np.arange(sizes.max())
        sources = firsts + (np.arange(len(block))[:, None] + turns) % sizes
        is_new = (turns < sizes)[self._cell_day]
        return np.average(self.targets(sources), axis=1, weights=is_new)[self._cell]


def _in_time(days: pd.Index) -> Index:
    """Labels are sorted as text, which would put D10 between D1 and D2."""
    if not pd.api.types.is_string_dtype(days):
        return np.arange(len(days))
    return np.argsort([re.sub(r"\d+", lambda number: number[0].zfill(20), day) for day in days])


def refuse_skipped_days(days: pd.Series, spec: Spec) -> None:
    """Without its dry days a record seems wetter, and a trial drawn from it too powerful.

    A record's own step counts as a day, so one that is kept weekly or monthly is whole.
    """
    days = days.dropna().drop_duplicates().reset_index(drop=True)
    steps = _steps(days)
    if steps.empty:
        return
    # The least step could be one stray reading, and in a dry climate the median is a gap.
    skipped = (steps / steps.quantile(0.25, interpolation="lower")).round() - 1
    gaps = skipped[skipped > 0]
    breaks = gaps[gaps >= _SHORTEST_BREAK].nlargest(_FEW_BREAKS + len(days) // _ONE_IN)
    others = gaps.drop(breaks.index)
    if others.sum() <= max(1, len(days) // _ONE_IN):
        return
    cure = (
        "Add the missing rows: with a rain of 0 if the day was dry, and no value if it was unread."
    )
    if spec.keep:
        cure += f" If [keep] drops those days, by {quoted(spec.keep)}, let it keep them."
    raise InputError(
        f"column {spec.day!r} skips days: it has {count(len(gaps), 'gap')} among "
        f"{count(len(days), 'day')}, as just before {cells.label(days[others.index[0]])}. If "
        f"those days were dry, a plan without them would overstate the power. {cure} If the new "
        "trial will count only days like those that are here, number them 1, 2, 3 and so on."
    )


def _steps(days: pd.Series) -> pd.Series:
    """How long after the one before each day comes, wherever that can be told."""
    if cells.is_text(days):
        # Labels such as D12 or "12 June" can be compared if they differ only in their last number.
        parts = days.str.extract(r"^(.*?)([0-9]+)([^0-9]*)$").dropna()
        steps = parts[1].astype(float).sort_values().groupby([parts[0], parts[2]]).diff()
    else:
        # As numbers, 20270630 and 20270701 would seem to have a gap between them.
        steps = as_dates(days).sort_values().diff()
    if pd.api.types.is_timedelta64_dtype(steps):
        steps = steps.dt.days
    return steps[steps > 0]
