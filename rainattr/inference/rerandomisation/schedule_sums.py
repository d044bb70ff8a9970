"""The work of a rerandomisation: every statistic's sums under each schedule, and then its test."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import digest
from rainattr.inference.rerandomisation.inversion import Crossings, p_values, root
from rainattr.inference.rerandomisation.readings import Readings, Shuffles
from rainattr.inference.rerandomisation.statistics import STATISTICS, Statistic
from rainattr.inference.runner import stream
from rainattr.trials.schedules.switching import pieces
from rainattr.trials.trial import Trial


@dataclass(frozen=True, eq=False)
class Tested:
    """All that is kept of one statistic. Its estimates are of t = log(1 + g)."""

    estimate: float
    undiluted: float  # It differs only for `root_double`, where the corridors overlap.
    crossings: Crossings
    target_share: float
    observed: float
    null: Array


class ScheduleSums:
    """A row of every statistic's sums for each schedule."""

    def __init__(
        self, readings: Readings, statistics: dict[str, Statistic], listed: int | None
    ) -> None:
        """`listed` is the number of distinct schedules, if each is to be tried once."""
        self.readings, self.statistics, self.listed = readings, statistics, listed
        self.task_size = int(np.clip(2**21 // len(readings.schedule.block), 8, 250))
        width = max(readings.width, *(each.width for each in statistics.values()))
        self.batch_size = int(np.clip(4_000_000 // width, 1, 32 if width > 2000 else 250))

    @classmethod
    def of(cls, readings: Readings, fit: Fit | None, asked: int) -> "ScheduleSums":
        """With every statistic that the design allows."""
        built = {name: build(readings, fit) for name, build in STATISTICS.items()}
        allowed = {name: statistic for name, statistic in built.items() if statistic}
        return cls(readings, allowed, readings.schedule.count(asked))

    def __call__(self, seed: int, task: range) -> Array:
        schedule, size = self.readings.schedule, self.batch_size
        if self.listed:
            sources = schedule.listed(task)
        else:
            sources = schedule.draw(stream(seed, task.start), len(task))
        batches = (sources[:, start : start + size] for start in range(0, len(task), size))
        return np.hstack([np.vstack(self._sums(batch)) for batch in batches]).T

    def tests(self, rows: Array) -> dict[str, Tested]:
        tests = {}
        for name, each, real, sums in self._by_statistic(rows):
            crossings = Crossings.find(each.value, real, sums, exact=bool(self.listed))
            at_zero = each.value(real, 0).item(), each.value(sums, 0)
            estimate = each.estimate(real, crossings)
            undiluted = root(each.value, real) if name == "root_double" else estimate
            tests[name] = Tested(estimate, undiluted, crossings, each.target_share, *at_zero)
        return tests

    def p_values(self, rows: Array) -> dict[str, tuple[float, float]]:
        """The p-values of `tests`, without the search for intervals."""
        return {
            name: p_values(each.value, real, sums, exact=bool(self.listed))
            for name, each, real, sums in self._by_statistic(rows)
        }

    def _by_statistic(self, rows: Array) -> Iterator[tuple[str, Statistic, Array, Array]]:
        """Each one with its sums under the real schedule, and under the shuffles."""
        reals = self._sums(self.readings.schedule.real)
        theirs = np.split(rows.T, np.cumsum([len(real) for real in reals[:-1]]))
        return zip(self.statistics, self.statistics.values(), reals, theirs, strict=True)

    def _sums(self, sources: Index) -> list[Array]:
        shuffles = Shuffles(self.readings, sources)
        return [each.sums(shuffles) for each in self.statistics.values()]


def fingerprint(trial: Trial, readings: Readings) -> str:
    """Of all the inputs that a shuffle acts on."""
    stage, schedule = trial.downwind, readings.schedule
    columns = (*stage.covariates, *stage.exposures)
    parts = pieces(trial.randomised.plan, columns, trial.table.iloc[stage.rows])
    switched = (*(part.by_row for part in parts), *(p.by_day(schedule.switches) for p in parts))
    arrays = [readings.rain, readings.day, schedule.block, schedule.pattern, *switched]
    if schedule.spell is not None:
        arrays.append(schedule.spell)
    return digest(*arrays)
