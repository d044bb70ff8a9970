"""Make the data sets of a simulation study, and score each estimator on them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.inference.bootstrap.resampling import resampler
from rainattr.inference.bootstrap.schemes import SCHEMES
from rainattr.inference.monte_carlo import tails
from rainattr.inference.record import Record
from rainattr.inference.replicates import need_of_rows
from rainattr.inference.runner import Need, stream
from rainattr.inference.settings import too_many_failed
from rainattr.inference.simulation.truth import Scenario, Truth
from rainattr.memory import NUMBER
from rainattr.model import footprint
from rainattr.model.basis import Unfittable
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design
from rainattr.model.error_models.base import Fitter
from rainattr.model.estimators import adjustment_by_row
from rainattr.model.reml.many_responses import batch_size

MEASURES = ["truth", "estimate", "low", "high", "bias_a", "mse_a"]


@dataclass(eq=False)
class Datasets:
    """The work of a study: for each data set, a row of every estimator's `MEASURES`."""

    truth: Truth
    scenario: Scenario
    estimators: tuple[str, ...]
    scheme: str
    n_resamples: int
    level: float

    @property
    def task_size(self) -> int:
        if not self.truth.batch.errors.fits_in_batches:
            return 1 if self.n_resamples else 4
        return max(1, 4000 // self.n_resamples) if self.n_resamples > 8 else 512

    @property
    def need(self) -> Need:
        fit, design = self.truth.batch, self.truth.batch.design
        size = min(batch_size(design), self.task_size)
        task = fit.errors.footprint(design, True) + footprint.of_batch(design, size, 9)
        if self.n_resamples:
            row, reading, *_ = need_of_rows(Record(fit, self.estimators))
            task += self.n_resamples * int(row + reading)
            task += footprint.of_batch(design, min(batch_size(design), self.n_resamples), 5)
        kept = NUMBER * len(self.estimators) * len(MEASURES)
        return Need(kept, 3 * kept, task, footprint.of_design(design))

    @cached_property
    def refit(self) -> Fitter:
        return self._fitter(self.truth.batch.design)

    def __call__(self, seed: int, task: range) -> Array:
        size = batch_size(self.truth.batch.design)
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

    def _fitter(self, design: Design) -> Fitter:
        return self.truth.batch.errors.fitter(design, near=self.truth.batch)

    def _batch(self, seed: int, numbers: range) -> Array:
        natural, rain = np.stack([self.make(seed, number) for number in numbers], axis=-1)
        if rain.all():
            return self._analyse(self.refit, natural, rain, seed, numbers)
        rows = np.full((len(numbers), len(self.estimators), len(MEASURES)), np.nan)
        for i in range(len(numbers)):
            wet = np.flatnonzero(rain[:, i])
            with suppress(Unfittable):
                refit = self._fitter(self.truth.batch.design.take(wet))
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
        for i, number in enumerate(numbers if self.n_resamples else ()):
            rng = stream(seed, number, 1)
            rows[i, :, 2:4] = self._intervals(fits.pick(i), refit, rows[i, :, 1], rng)
        return rows

    def _intervals(
        self, fit: FitBatch, refit: Fitter, estimates: Array, rng: np.random.Generator
    ) -> Array | float:
        if not np.isfinite(estimates).all():
            return np.nan
        record = Record(fit, self.estimators)
        work = resampler(record, self.scheme, refit=refit)
        theta = record.read(work.make(rng, self.n_resamples), "percent_of_natural")
        theta = theta[~np.isnan(theta[:, 0])]
        if too_many_failed(self.n_resamples - len(theta), self.n_resamples):
            return np.nan
        if SCHEMES[self.scheme].shifted:
            theta += estimates - theta.mean(axis=0)
        return np.quantile(theta, tails(self.level), axis=0).T
