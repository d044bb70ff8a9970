"""Simulate new trials from past days, and test each by rerandomisation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError, quoted
from rainattr.inference.planning.history import History
from rainattr.inference.rerandomisation import SHUFFLES
from rainattr.inference.rerandomisation.schedule_sums import ScheduleSums
from rainattr.inference.runner import stream

_MOST_LISTED = 20  # days: any longer trial has more schedules than `analyse` would list


@dataclass(eq=False)
class Trials:
    """The work of a plan: for each trial, both one-sided p-values of each statistic."""

    history: History
    gain: float
    design: str
    headline: str
    lengths: list[int]
    each: int
    shuffles: int

    def __post_init__(self) -> None:
        # The design allows those statistics that it would on the whole of the history.
        days = self.history.calendar.repeat(2)
        schedule = self.history.draw_schedule(stream(0), days, self.design)
        readings, statistics = self.history.seed(days, schedule, 0)
        if "model" not in statistics or np.isin(readings.chance, (0, 1)).all():
            raise InputError(
                f"{self.history.name}: a new schedule has half of the devices on each day, and "
                "would then leave these exposures collinear, or no gauge a control. Give each "
                'device its own area, as in "north_on:area=north", or use one switch for them all.'
            )
        self.names = list(statistics)
        if self.headline not in self.names:
            raise InputError(
                f"{self.history.name}: randomisation.statistic is {self.headline!r}, which this "
                f"design does not allow. Choose from {quoted(self.names)}."
            )

    def __call__(self, seed: int, task: range) -> Array:
        rows = np.full((len(task), len(self.names), 2), np.nan)
        for row, number in zip(rows, task, strict=True):
            length = self.lengths[number // self.each]
            found = self._test(stream(seed, length, number % self.each), length - length % 2)
            row[:] = [found.get(name, (np.nan, np.nan)) for name in self.names]
        return rows.reshape(len(task), -1)

    def _test(self, rng: np.random.Generator, length: int) -> dict[str, tuple[float, float]]:
        days = self.history.draw_days(rng, length, self.design)
        schedule = self.history.draw_schedule(rng, days, self.design)
        readings, statistics = self.history.seed(days, schedule, self.gain / 100)
        if not statistics:
            return {}
        listed = schedule.count(SHUFFLES) if length <= _MOST_LISTED else None
        sums = ScheduleSums(readings, statistics, listed)
        return sums.p_values(sums(int(rng.integers(2**63)), range(listed or self.shuffles)))

    def tidy(self, rows: Array) -> pd.DataFrame:
        """A row for each trial and statistic, with the headline's first."""
        more, less = rows[:, 0::2].T.ravel(), rows[:, 1::2].T.ravel()
        table = pd.DataFrame(
            {
                "statistic": np.repeat(self.names, len(rows)),
                "days": np.tile(np.repeat(self.lengths, self.each), len(self.names)),
                "p_value": less if self.gain < 0 else more,
                "p_two_sided": np.minimum(1, 2 * np.minimum(more, less)),
            }
        )
        leads = table["statistic"] == self.headline
        return pd.concat([table[leads], table[~leads]], ignore_index=True)
