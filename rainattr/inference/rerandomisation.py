"""Rerandomisation: the gain at targets, with an interval that rests on the schedule alone."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rainattr import resources
from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose, count, quoted, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import identity
from rainattr.inference.inversion import Crossings, PValues, p_values, root
from rainattr.inference.monte_carlo import p_value, quantile_error, share_error, tails, two_sided
from rainattr.inference.readings import Readings, Redrawn
from rainattr.inference.runner import Runner, Seed, Where, confidence_level, stream, whole_number
from rainattr.inference.statistics import Statistic, allowed_statistics, has_unequal_weights
from rainattr.result_formats import Tabular, plain, with_errors
from rainattr.trials.trial import Trial

SHUFFLES = 2000
_THETA = "percent_of_natural"
# A task draws all its schedules at once. Checkpoints depend on its size.
_DAYS_A_TASK, _MOST_A_TASK = 2**21, 250
# A batch's arrays take at most 32 MB. Those of a wide design are quickest in small batches.
_NUMBERS_A_BATCH, _NARROW, _MOST_IF_WIDE = 4_000_000, 2000, 32


class Unshufflable(InputError):
    """A trial whose table and spec allow no rerandomisation."""


@resources.frugal()
@np.errstate(all="ignore")  # A statistic may be undefined under some schedules.
def rerandomise(
    fit: Fit | Trial,
    n_resamples: int = SHUFFLES,
    *,
    level: float = 0.95,
    rng: Seed = 1,
    **where: Unpack[Where],
) -> "Rerandomisation":
    """Estimate the gain at targets by comparing the real schedule with those it might have been.

    Whole days, or whole spells, swap their switches within the `blocks` of `[randomisation]`, or
    else `within`. The interval holds each gain that, once taken out of the targets' rain, leaves
    the real schedule looking ordinary. The p-values are of no effect at all.

    Parameters
    ----------
    fit : Fit or Trial
        With a `Trial` the statistic `model` is left out. The others are `total`, `single`, `wet`,
        `double` and `root_double`, each where the design allows.
    n_resamples : int
        The number of shuffles. If there are no more distinct schedules, each is tried once.
    level, rng, jobs, scheduler, checkpoint
        As for `bootstrap`. The seed and the schedule alone decide the shuffles.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> gains = rainattr.rerandomise(fit, 500).summary()
    >>> list(gains.index)
    ['model', 'total', 'single', 'wet']
    >>> bool(gains.low["model"] < gains.gain["model"] < gains.high["model"])
    True
    """
    if not isinstance(fit, Fit | Trial):
        raise InputError(f"This needs a Fit or a Trial, not a {type(fit).__name__}.")
    asked = whole_number("The number of rerandomisations", n_resamples, 2)
    level, runner = confidence_level(level), Runner(rng, **where)
    fitted, trial = (fit, fit.trial) if isinstance(fit, Fit) else (None, fit)
    try:
        readings = Readings.of(trial)
        statistics = allowed_statistics(readings, fitted)
    except InputError as error:
        raise Unshufflable(error) from None
    work = ScheduleSums(readings, statistics, readings.schedule.count(asked))

    def settings() -> dict[str, Any]:
        chosen: dict[str, Any] = {"statistics": list(statistics), "exact": work.exact}
        chosen["schedule"] = readings.fingerprint(trial)
        if has_unequal_weights(readings, statistics):
            chosen["weighted"] = True  # Sums that were stored without the weights must go unused.
        if fitted:
            chosen |= identity(fitted)
        return chosen

    n, blocks = work.listed or asked, len(readings.schedule.blocks)
    tests = work.tests(runner.run("rerandomisation", work, n, settings))
    result = Rerandomisation(trial, blocks, n, work.exact, level, runner.seed, (), tests)
    # Only the first is logged, as the others are plain from the intervals themselves.
    concerns = warn(_too_few_schedules(result)) or _doubtful_intervals(result)
    return replace(result, warnings=(*fit.warnings, *concerns))


class ScheduleSums:
    """The work of a rerandomisation: a row of every statistic's sums for each schedule."""

    def __init__(
        self, readings: Readings, statistics: dict[str, Statistic], listed: int | None
    ) -> None:
        """`listed` is the number of distinct schedules, if each is to be tried once."""
        self.readings, self.statistics = readings, statistics
        self.listed, self.exact = listed, listed is not None
        self.real = dict(zip(statistics, self._sums(readings.schedule.real), strict=True))
        self.row_length = sum(map(len, self.real.values()))

        days = len(readings.schedule.block)
        self.task_size = int(np.clip(_DAYS_A_TASK // days, 8, _MOST_A_TASK))
        width = max(readings.width, *(each.width for each in statistics.values()))
        most = _MOST_A_TASK if width <= _NARROW else _MOST_IF_WIDE
        self.batch_size = int(np.clip(_NUMBERS_A_BATCH // width, 1, most))

    def __call__(self, seed: int, task: range) -> Array:
        schedule, size = self.readings.schedule, self.batch_size
        if self.exact:
            sources = schedule.listed(task)
        else:
            sources = schedule.draw(stream(seed, task.start), len(task))
        batches = (sources[:, start : start + size] for start in range(0, len(task), size))
        return np.hstack([np.vstack(self._sums(batch)) for batch in batches]).T

    def tests(self, rows: Array) -> dict[str, "_Tested"]:
        tests = {}
        for name, sums in self._split(rows).items():
            statistic, real = self.statistics[name], self.real[name]
            crossings = Crossings.find(statistic.value, real, sums, exact=self.exact)
            estimate = statistic.estimate(real, crossings)
            tests[name] = _Tested(
                estimate=estimate,
                undiluted=root(statistic.value, real) if name == "root_double" else estimate,
                crossings=crossings,
                p=p_values(statistic.value, real, sums, exact=self.exact),
                target_share=statistic.target_share,
                observed=statistic.value(real, 0).item(),
                null=statistic.value(sums, 0),
            )
        return tests

    def p_values(self, rows: Array) -> dict[str, PValues]:
        """The p-values of `tests`, without the search for intervals."""
        return {
            name: p_values(self.statistics[name].value, self.real[name], sums, exact=self.exact)
            for name, sums in self._split(rows).items()
        }

    def _split(self, rows: Array) -> dict[str, Array]:
        """Each statistic's sums, with a column for each schedule."""
        ends = np.cumsum([len(real) for real in self.real.values()])
        return dict(zip(self.statistics, np.split(rows.T, ends[:-1]), strict=True))

    def _sums(self, sources: Index) -> list[Array]:
        redrawn = Redrawn(sources, self.readings.targets(sources))
        return [each.sums(redrawn) for each in self.statistics.values()]


@dataclass(frozen=True, eq=False)
class _Tested:
    """All that is kept of one statistic. Its estimates are of t = log(1 + g)."""

    estimate: float
    undiluted: float  # It differs only for `root_double`, where the corridors overlap.
    crossings: Crossings
    p: PValues
    target_share: float
    observed: float
    null: Array


@dataclass(frozen=True, eq=False, repr=False)
class Rerandomisation(Tabular):
    """The gain at targets, by each statistic. `rainattr.rerandomise` makes one.

    A `quantity` is `gain`, the percent by which rain at a target was multiplied, or
    `percent_of_natural`, the θ that follows from it.

    Attributes
    ----------
    trial : Trial
    blocks : int
        How many blocks the days were shuffled within.
    n_resamples : int
        How many schedules were tried.
    exact : bool
        Whether those are all that the blocks allow, so that there is no Monte Carlo error.
    level : float
    seed : int
    warnings : tuple of str
        The fit's warnings, and the test's own.
    """

    trial: Trial
    blocks: int
    n_resamples: int
    exact: bool
    level: float
    seed: int
    warnings: tuple[str, ...]
    _tests: dict[str, _Tested]

    def summary(self, quantity: str = "gain") -> pd.DataFrame:
        """A row for each statistic: its `gain`, `low`, `high`, `p_value` and `p_two_sided`.

        `p_value` is one-sided: small if rain was added. An unbounded end is infinite, and an
        estimate that does not exist is NaN. For `percent_of_natural` the columns are `estimate`,
        `low` and `high`.
        """
        tail, rows = tails(self.level)[0], {}
        for name, test in self._tests.items():
            found = self._as(quantity, test, test.estimate, *test.crossings.interval(tail))
            rows[name] = (*found, test.p.more, two_sided(*test.p))
        return self._frame(rows, quantity)

    def monte_carlo_error(self, quantity: str = "gain") -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from sampling the schedules.

        An end has none to give, and is NaN, if it is near unbounded or if too few shuffles lie
        beyond it.
        """
        if self.exact:
            summary = self.summary(quantity)
            return pd.DataFrame(0.0, summary.index, summary.columns).where(np.isfinite(summary))
        rows = {name: self._errors(quantity, test) for name, test in self._tests.items()}
        return self._frame(rows, quantity)

    def replicates(self) -> pd.DataFrame:
        """A row for each schedule: each statistic's value, supposing no effect."""
        nulls = {name: test.null for name, test in self._tests.items()}
        return pd.DataFrame(nulls).rename_axis(columns="statistic")

    def observed(self) -> pd.Series:
        """The same for the real schedule."""
        values = {name: test.observed for name, test in self._tests.items()}
        return pd.Series(values, name="observed").rename_axis("statistic")

    def to_dict(self) -> dict[str, Any]:
        """The result as the plain data that `rainattr analyse --json` prints."""
        entries: dict[str, Any] = plain(self.summary())
        thetas = with_errors(self.summary(_THETA), self.monte_carlo_error(_THETA))
        for name, errors in plain(self.monte_carlo_error()).items():
            entries[name] |= {_THETA: thetas[name], "mc_se": errors}
        settings = {"blocks": self.blocks, "replicates": self.n_resamples, "exact": self.exact}
        return settings | {"level": self.level} | entries

    def _undiluted(self, name: str, quantity: str) -> list[float]:
        """A statistic's estimate and ends, allowing for any overlap of a cross-over's corridors."""
        test = self._tests[name]
        ends = test.crossings.interval(tails(self.level)[0])
        return self._as(quantity, test, test.undiluted, *ends).tolist()

    def _errors(self, quantity: str, test: _Tested) -> tuple[float, ...]:
        crossings, n = test.crossings, self.n_resamples

        def ends(tail: float) -> Array:
            return self._as(quantity, test, *crossings.interval(tail))

        def middle(share: float) -> Array:
            return self._as(quantity, test, crossings.split(2 * share - 1))

        if test.estimate == crossings.split():
            of_estimate = quantile_error(middle, 0.5, n).item()
        else:  # Only an estimate that splits the shuffles evenly depends on them.
            of_estimate = 0.0 if np.isfinite(test.estimate) else np.nan
        of_ends = quantile_error(ends, tails(self.level)[0], n)
        return of_estimate, *of_ends, share_error(test.p.more, n), 2 * share_error(min(test.p), n)

    def _as(self, quantity: str, test: _Tested, *places: float) -> Array:
        t = np.array(places)
        is_gain = choose("quantity", quantity, ("gain", _THETA)) == "gain"
        share = 1 if is_gain or self.trial.spec.downwind.targets_only else test.target_share
        with np.errstate(all="ignore"):
            extra = -share * np.expm1(-t)  # as a share of the observed rain
            return np.where(np.isinf(t), t, 100 * extra / (1 - extra))

    def _frame(self, rows: dict[str, Any], quantity: str) -> pd.DataFrame:
        columns = ["gain", "low", "high", "p_value", "p_two_sided"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
        if quantity != "gain":
            table = table[columns[:3]].rename(columns={"gain": "estimate"})
        return table.rename_axis("statistic")

    def _title(self) -> str:
        n = self.n_resamples
        schedules = f"all {n:,} schedules" if self.exact else f"{n:,} shuffles"
        return (
            f"Rerandomisation: percent gain at targets, with {100 * self.level:g}% intervals from "
            f"{schedules} in {count(self.blocks, 'block')}"
        )

    def _table(self) -> pd.DataFrame:
        def figure(value: float) -> str:
            if np.isnan(value):
                return "none"
            return "unbounded" if np.isinf(value) else f"{value:z.2f}"

        summary, theta = self.summary(), self.summary(_THETA)["estimate"]
        p_values = summary[["p_value", "p_two_sided"]].map("{:.2g}".format)
        return summary.map(figure).assign(**p_values, percent_of_natural=theta.map(figure))


def _too_few_schedules(result: Rerandomisation) -> list[str]:
    """A warning, if even the smallest p-value would rule out no gain at this level."""
    n = result.n_resamples
    if result.exact:
        smallest, cause = 1 / n, f"The blocks allow only {n:,} schedules"
        cure = "It takes a longer trial."
    else:
        smallest, cause = p_value(0, n), f"There are only {n:,} shuffles"
        cure = "Ask for more."
    if smallest <= round(tails(result.level)[0], 12):
        return []
    return [
        f"{cause}, too few to rule out any gain at {100 * result.level:g}%, so every "
        f"rerandomisation interval is unbounded. {cure}"
    ]


def _doubtful_intervals(result: Rerandomisation) -> list[str]:
    summary, level = result.summary(), f"{100 * result.level:g}%"
    doubts = {
        "is unbounded: the schedule can't rule out every large gain or loss": (
            np.isinf(summary[["low", "high"]]).any(axis=1)
        ),
        "is empty: no one gain at every target fits the rain": summary["low"].isna(),
    }
    return [
        f"The {level} rerandomisation interval of {quoted(summary.index[found])} {doubt}."
        for doubt, found in doubts.items()
        if found.any()
    ]
