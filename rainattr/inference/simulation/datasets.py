"""Make and analyse the data sets of a simulation study."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.inference.bootstrap.noise import parametric
from rainattr.inference.bootstrap.schemes import SCHEMES, bootstrap_replicates
from rainattr.inference.monte_carlo import tails
from rainattr.inference.replicates import Record
from rainattr.inference.runner import stream
from rainattr.inference.settings import too_many_failed
from rainattr.model.basis import Unfittable
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import adjustment_by_row
from rainattr.model.refit import Fitter, fitter

MEASURES = ["truth", "estimate", "low", "high", "bias_a", "mse_a"]


class Truth:
    """The fitted model, as a scenario sees it. Every array has a row for each wet gauge-day.

    The rows are in the order of `fit.gauge_days()`, which is not the table's order.

    Attributes
    ----------
    baseline, effect : array
        x'α with any offset, and z'β.
    x, z, day, is_target : array
        The design. Days are numbered from 0.
    day_variance, error_variance : float
    """

    def __init__(self, fit: FitBatch) -> None:
        design = fit.design
        self.x, self.z, self.day, self.is_target = design.x, design.z, design.day, design.is_target
        self.baseline = design.offset + design.x @ fit.coefficients[: design.n_covariates, 0]
        self.effect = fit.by_row(fit.effect)[:, 0]
        self.day_variance = float(fit.day_variance[0])
        self.error_variance = float(fit.error_variance[0])
        self._fit, self._noise = fit, parametric(fit)

    def noise(self, rng: np.random.Generator) -> Array:
        """Draw u + e from the fitted model."""
        return self._noise(rng, self._fit.design, 1)[:, 0]


Scenario = Callable[[Truth, np.random.Generator], tuple[Array, Array]]


def as_fitted(truth: Truth, rng: np.random.Generator) -> tuple[Array, Array]:
    natural = np.exp(truth.baseline + truth.noise(rng))
    return natural, natural * np.exp(truth.effect)


class Datasets:
    """The work of a study: for each data set, a row of every estimator's `MEASURES`."""

    def __init__(
        self,
        truth: Truth,
        scenario: Scenario,
        estimators: tuple[str, ...],
        scheme: str,
        replicates: int,
        level: float,
    ) -> None:
        self.truth, self.fit = truth, truth._fit
        self.scenario, self.estimators = scenario, estimators
        self.scheme, self.replicates, self.level = scheme, replicates, level

    @property
    def task_size(self) -> int:
        if self.fit.spatial:
            return 1 if self.replicates else 4
        return max(1, 4000 // self.replicates) if self.replicates > 8 else 512

    @cached_property
    def refit(self) -> Fitter:
        return fitter(self.fit.design, self.fit)

    def __call__(self, seed: int, task: range) -> Array:
        size = self.fit.design.batch_size
        batches = (task[start : start + size] for start in range(0, len(task), size))
        rows = np.concatenate([self._batch(seed, batch) for batch in batches])
        rows[~np.isfinite(rows).all(axis=(1, 2))] = np.nan
        return rows.reshape(len(task), -1)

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

    def _batch(self, seed: int, numbers: range) -> Array:
        natural, rain = np.stack([self.make(seed, number) for number in numbers], axis=-1)
        if rain.all():
            return self._analyse(self.refit, natural, rain, seed, numbers)
        rows = np.full((len(numbers), len(self.estimators), len(MEASURES)), np.nan)
        for i in range(len(numbers)):
            wet = np.flatnonzero(rain[:, i])
            with suppress(Unfittable):
                refit = fitter(self.fit.design.take(wet), self.fit)
                one = natural[wet, i, None], rain[wet, i, None]
                rows[i] = self._analyse(refit, *one, seed, numbers[i : i + 1])
        return rows

    def _analyse(
        self, refit: Fitter, natural: Array, rain: Array, seed: int, numbers: range
    ) -> Array:
        fits = refit(np.log(rain))
        mean = np.zeros(len(rain))  # Averages over the counted rows.
        mean[fits.design.counted] = 1
        mean /= mean.sum()
        unadjusted = rain * fits.by_row(fits.discount)
        mean_rain, mean_natural = mean @ rain, mean @ natural
        truth = 100 * (mean_rain / mean_natural - 1)

        rows = np.zeros((len(numbers), len(self.estimators), len(MEASURES)))
        for j, name in enumerate(self.estimators):
            error = natural - unadjusted * adjustment_by_row(fits, name)  # Â - A = R - R̂
            bias = mean @ error
            estimate = 100 * (mean_rain / (mean_natural - bias) - 1)
            rows[:, j, [0, 1, 4, 5]] = np.column_stack([truth, estimate, bias, mean @ error**2])
        for i, number in enumerate(numbers if self.replicates else ()):
            rng = stream(seed, number, 1)
            rows[i, :, 2:4] = self._intervals(fits.pick(i), refit, rows[i, :, 1], rng)
        return rows

    def _intervals(
        self, fit: FitBatch, refit: Fitter, estimates: Array, rng: np.random.Generator
    ) -> Array | float:
        if not np.isfinite(estimates).all():
            return np.nan
        record = Record(fit, self.estimators)
        work = bootstrap_replicates(record, self.scheme, refit=refit)
        theta = record.read(work.draw(rng, self.replicates), "percent_of_natural")
        theta = theta[~np.isnan(theta[:, 0])]
        if too_many_failed(self.replicates - len(theta), self.replicates):
            return np.nan
        if SCHEMES[self.scheme].shifted:
            theta += estimates - theta.mean(axis=0)
        return np.quantile(theta, tails(self.level), axis=0).T
