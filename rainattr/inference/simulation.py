"""The simulation study: make rain whose attribution is known, and see what each estimator finds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from rainattr import resources
from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.fitting import Fit
from rainattr.inference.bootstrap import resampler
from rainattr.inference.checkpoint import identity, rough_digest
from rainattr.inference.monte_carlo import share_error, tails
from rainattr.inference.replicates import (
    SLOW_FITS_A_TASK,
    Recorder,
    too_many_failed,
    without_failures,
)
from rainattr.inference.runner import (
    Runner,
    Seed,
    Where,
    check_function,
    confidence_level,
    replicates_or_none,
    stream,
    whole_number,
)
from rainattr.inference.schemes import SCHEMES, scheme_name
from rainattr.inference.truth import Scenario, Truth, as_stated
from rainattr.model.batch import FitBatch, Fitter, batch_size
from rainattr.model.design import Design, Unfittable
from rainattr.model.estimators import adjustment_by_row, estimator_names
from rainattr.result_formats import Tabular

_REFITS_A_TASK = 4000  # about half a second of work in Oman
_MOST_DATASETS_A_TASK = 512


@resources.frugal()
def simulate(
    fit: Fit | Truth,
    n_datasets: int = 500,
    n_resamples: int = 1000,
    *,
    scenario: Scenario | None = None,
    scheme: str | None = None,
    level: float = 0.95,
    estimators: str | Sequence[str] | None = None,
    rng: Seed = 1,
    **where: Unpack[Where],
) -> "Simulation":
    """Simulate rain whose attribution is known, and analyse each data set as a trial would be.

    The spec's `[bootstrap]` options play no part.

    Parameters
    ----------
    fit : Fit or Truth
        A fit's estimates are taken as true. A `Truth` has coefficients and variances that you
        choose, on a fit's design or on arrays of your own.
    n_datasets : int
        M, the number of data sets. A seed gives the same ones whatever the scheme and B.
    n_resamples : int
        B, for each data set's interval. With 0 there is no coverage.
    scenario : function, optional
        `scenario(truth, rng)` returns one data set's natural rain and observed rain, N values
        each. `truth` is a `Truth`. A row with no observed rain drops out. By default the rain
        follows the model.
    scheme, level, estimators, rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Examples
    --------
    >>> import numpy as np, rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> def no_effect(truth, rng):
    ...     natural = np.exp(truth.baseline + truth.noise(rng))
    ...     return natural, natural
    >>> study = rainattr.simulate(fit, 20, 0, scenario=no_effect)
    >>> float(study.datasets.truth.abs().max())
    0.0
    """
    truth = fit if isinstance(fit, Truth) else Truth.of(fit)
    check_function("scenario", scenario)
    count = whole_number("The number of data sets", n_datasets, 2)
    each = replicates_or_none(n_resamples)
    scheme, level = scheme_name(truth.batch, scheme), confidence_level(level)
    runner = Runner(rng, **where)
    names = estimator_names(truth.batch, estimators)
    resources.check_replicates("bootstrap", each, Recorder(truth.batch, names).row_length)
    study = Study(truth, scenario or as_stated, names, scheme, each, level)

    def settings() -> dict[str, Any]:
        chosen = {"scheme": scheme, "replicates": each, "level": level, "estimators": names}
        # A scenario is known by the rain that it makes.
        made = rough_digest(np.array([study.make(0, i) for i in range(8)])) if scenario else None
        source = identity(fit) if isinstance(fit, Fit) else truth._identity()
        return chosen | {"scenario": made} | source

    rows = runner.run("simulation", study, count, settings)
    numbers = np.flatnonzero(~np.isnan(rows[:, 0]))
    rows, failed, failures = without_failures(rows, "simulated data sets", "try another scheme")
    index = pd.MultiIndex.from_product([numbers, names], names=["dataset", "estimator"])
    table = pd.DataFrame(rows.reshape(len(index), -1), index, _Scores._fields).reset_index()
    if not each:
        table = table.drop(columns=["low", "high"])
    warnings = truth.warnings + failures
    return Simulation(table, count, each, failed, scheme, level, runner.seed, warnings)


class _Scores(NamedTuple):
    """Of some data sets. Each has a row for each data set, and a column for each estimator."""

    truth: Array
    estimate: Array
    low: Array
    high: Array
    bias_a: Array
    mse_a: Array


@dataclass(eq=False)
class Study:
    """The loop of a simulation, as work for the runner: make rain, refit it, and score it."""

    truth: Truth
    scenario: Scenario
    estimators: tuple[str, ...]
    scheme: str
    n_resamples: int
    level: float

    def __post_init__(self) -> None:
        self.row_length = len(self.estimators) * len(_Scores._fields)
        self.refit = self._fitter(self.truth.batch.design)
        if not self.truth.batch.errors.fits_in_batches:
            self.task_size = 1 if self.n_resamples else SLOW_FITS_A_TASK
        elif self.n_resamples > 8:
            self.task_size = max(1, _REFITS_A_TASK // self.n_resamples)
        else:
            self.task_size = _MOST_DATASETS_A_TASK

    def __call__(self, seed: int, task: range) -> Array:
        size = batch_size(self.truth.batch.design)
        batches = (task[start : start + size] for start in range(0, len(task), size))
        rows = np.vstack([self._batch(seed, numbers) for numbers in batches])
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        return rows

    def _batch(self, seed: int, numbers: range) -> Array:
        natural, rain = np.stack([self.make(seed, number) for number in numbers], axis=-1)
        if rain.all():
            return self._score(self.refit, natural, rain, seed, numbers)
        # With dry rows, each data set has a design of its own.
        rows = np.full((len(numbers), self.row_length), np.nan)
        for i in range(len(numbers)):
            wet = np.flatnonzero(rain[:, i])
            with suppress(Unfittable):
                refit = self._fitter(self.truth.batch.design.take(wet))
                one = natural[wet, i, None], rain[wet, i, None]
                rows[i] = self._score(refit, *one, seed, numbers[i : i + 1])
        return rows

    def make(self, seed: int, number: int) -> Array:
        """One data set's natural and observed rain."""
        made, n = self.scenario(self.truth, stream(seed, number)), len(self.truth.day)
        with suppress(TypeError, ValueError):
            rain = np.array(made, dtype=float)
            if rain.shape == (2, n) and rain.min() >= 0 and rain.max() < np.inf:
                return rain
        raise InputError(
            f"A scenario must return natural rain and observed rain: two arrays of {n:,} finite "
            "values, none negative. Return amounts of rain, not their logs."
        )

    def _score(
        self, refit: Fitter, natural: Array, rain: Array, seed: int, numbers: range
    ) -> Array:
        """Analyse each column of rain as a trial would be, and compare with its natural rain."""
        fits = refit(np.log(rain))
        mean = np.zeros(len(rain))  # Averages over the counted rows.
        mean[fits.design.counted] = 1
        mean /= mean.sum()
        unadjusted = rain * fits.by_row(fits.discount)
        mean_rain, mean_natural = mean @ rain, mean @ natural

        scores = _Scores(*np.zeros((len(_Scores._fields), len(numbers), len(self.estimators))))
        for j, name in enumerate(self.estimators):
            error = natural - unadjusted * adjustment_by_row(fits, name)  # Â - A = R - R̂
            scores.bias_a[:, j] = bias = mean @ error
            scores.mse_a[:, j] = mean @ error**2
            scores.truth[:, j] = 100 * (mean_rain / mean_natural - 1)
            scores.estimate[:, j] = 100 * (mean_rain / (mean_natural - bias) - 1)
        if self.n_resamples:
            for i, number in enumerate(numbers):
                rng = stream(seed, number, 1)
                ends = self._intervals(fits.pick(i), refit, scores.estimate[i], rng)
                scores.low[i], scores.high[i] = ends
        return np.stack(scores, axis=-1).reshape(len(numbers), -1)

    def _intervals(
        self, fit: FitBatch, refit: Fitter, estimates: Array, rng: np.random.Generator
    ) -> Array:
        """Bootstrap one data set, for the lower ends and the upper ends."""
        none = np.full((2, len(estimates)), np.nan)
        if not np.isfinite(estimates).all():
            return none
        recorder = Recorder(fit, self.estimators)
        rows = resampler(recorder, self.scheme, refit=refit).replicates(rng, self.n_resamples)
        theta = recorder.read(rows, "percent_of_natural")
        theta = theta[~np.isnan(theta[:, 0])]
        if too_many_failed(self.n_resamples - len(theta), self.n_resamples):
            return none
        if SCHEMES[self.scheme].shifted:
            theta += estimates - theta.mean(axis=0)
        return np.quantile(theta, tails(self.level), axis=0)

    def _fitter(self, design: Design) -> Fitter:
        return self.truth.batch.errors.fitter(design, near=self.truth.batch)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular):
    """A simulation study. `rainattr.simulate` makes one.

    Attributes
    ----------
    datasets : DataFrame
        A row for each `dataset` and `estimator`: the true θ (`truth`), its `estimate`, the
        interval's `low` and `high` if there was a bootstrap, and the mean error (`bias_a`) and
        mean squared error (`mse_a`) of the gauge-days' attributions.
    n_datasets : int
        M, the number of data sets.
    n_resamples : int
        B, the number of replicates for each.
    failed : int
        How many data sets could not be analysed.
    scheme : str
    level : float
    seed : int
    warnings : tuple of str
    """

    datasets: pd.DataFrame
    n_datasets: int
    n_resamples: int
    failed: int
    scheme: str
    level: float
    seed: int
    warnings: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """A row for each estimator: its performance, as means over the M data sets.

        Returns
        -------
        DataFrame
            `bias_theta` is the mean of θ̂ − θ in percentage points, where θ is each data set's own
            true attribution, and `mse_theta` the mean of its square. `bias_a` and `mse_a` are the
            same for a gauge-day's Â − A, which is in the unit of rain. `mse_mean_a` averages Â − A
            over a data set before squaring it. With a bootstrap, `coverage` is the percent of
            intervals that hold θ. Read each beside its `monte_carlo_error`.
        """
        return self._scores().mean()

    def monte_carlo_error(self) -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from M being finite."""
        errors = self._scores().sem()
        if self.n_resamples:
            # Intervals that all covered, or all missed, do not make the coverage certain.
            least = 100 * share_error(0, self.n_datasets - self.failed)
            errors["coverage"] = errors["coverage"].clip(lower=least)
        return errors

    def to_dict(self) -> dict[str, Any]:
        """The study as the plain data that `rainattr simulate --json` prints."""
        errors = self.monte_carlo_error()
        estimators = {
            name: {key: {"value": x, "mc_se": errors.at[name, key]} for key, x in row.items()}
            for name, row in self.summary().iterrows()
        }
        sizes = {"datasets": self.n_datasets, "replicates": self.n_resamples, "failed": self.failed}
        settings = {"scheme": self.scheme, "level": self.level, "warnings": list(self.warnings)}
        return sizes | settings | {"estimators": estimators}

    def _scores(self) -> Any:
        sets = self.datasets
        error = sets["estimate"] - sets["truth"]
        scores = sets[["bias_a", "mse_a"]].assign(
            mse_mean_a=sets["bias_a"] ** 2, bias_theta=error, mse_theta=error**2
        )
        if self.n_resamples:
            scores["coverage"] = 100.0 * sets["truth"].between(sets["low"], sets["high"])
        return scores.groupby(sets["estimator"], sort=False)

    def _title(self) -> str:
        title = f"{self.n_datasets:,} simulated data sets"
        if self.n_resamples:
            title += f", each with {self.n_resamples:,} {self.scheme} replicates"
        return f"{title} (± Monte Carlo error)"

    def _table(self) -> pd.DataFrame:
        errors = self.monte_carlo_error().map(" ± {:.2g}".format)
        return (self.summary().map("{:z.3g}".format) + errors).T
