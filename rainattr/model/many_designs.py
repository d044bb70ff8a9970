"""Refit a batch of changed designs at once: days that are redrawn, or exposures that are switched.

A design that the batch cannot fit to full precision comes back as NaN, to be fitted alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, triu

from rainattr.arrays import Array, Index
from rainattr.model.batch import FitBatch, batch_size, size_within_memory
from rainattr.model.day_sums import DaySums, solve, spread_by_day
from rainattr.model.design import Design, safe_basis

MAX_COLUMNS = 64  # Beyond this, LAPACK on one design at a time is as quick.
MAX_PRODUCTS = 30_000_000  # Setting up takes about 100 bytes for each that is not 0.
_MOST_REDRAWN = 64  # designs in a batch


def can_batch(fit: FitBatch) -> bool:
    """Whether a fit follows from its sums by day, and they are few enough to keep."""
    days, k = len(fit.design.sizes), fit.design.w.shape[1]
    is_small = k < min(days, MAX_COLUMNS) and days * k * k <= MAX_PRODUCTS
    return fit.errors.fits_in_batches and is_small


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedFits(FitBatch):
    """Fits in each of which a row counts towards attribution some number of times."""

    weights: Array

    @cached_property
    def rain(self) -> Array:
        return np.exp(self.log_rain) * self.weights

    @cached_property
    def smearing(self) -> Array:
        ratio = np.negative(self.baseline)
        ratio = np.exp(ratio, out=ratio)
        ratio *= self.rain
        return _dot(self.design.sum_by_z(ratio), self.discount) / self._count

    @cached_property
    def spreads(self) -> tuple[Array, Array]:
        weighted, by_z = self.weights * self.baseline, self.design.sum_by_z(self.weights)
        mean = weighted.sum(axis=0) / self._count
        of_baseline = _dot(weighted, self.baseline) / self._count - mean**2
        centred = self.effect - _dot(by_z, self.effect) / self._count
        return np.maximum(of_baseline, 0), _dot(by_z * centred, centred) / self._count

    @cached_property
    def _count(self) -> Array:
        return self.weights.sum(axis=0)


class _ByDay:
    """The sums of [X Z v] by day, with X in a safe basis and v less what X explains of it."""

    def __init__(self, fit: FitBatch, z: Array, design: Design) -> None:
        p = design.n_covariates
        basis, self.fit, self.design = safe_basis(design.x, p), fit, design
        self.start = np.vstack([fit.coefficients[:p], np.zeros((z.shape[1], 1))])
        self.transform = np.eye(len(self.start))
        self.transform[:p, :p] = basis.transform
        v = fit.log_rain - design.predict(self.start)
        self.table = DaySums(np.column_stack([basis.q, z, v]), design)
        size_class, days = self.table.size_class, len(design.sizes)
        self.count_sizes = csr_array((np.ones(days), (size_class, np.arange(days))))

    def _estimates(self, sums: Array, counts: Array, factors: Array | None) -> dict[str, Any]:
        table = self.table
        found = solve(table, sums, self.count_sizes @ counts, self.fit.variance_ratio)
        residual = np.vstack([-found.gamma, np.ones_like(found.ratio)])
        if factors is None:
            totals = table.totals @ residual
        else:
            totals = np.einsum("tk,ktr,kr->tr", table.totals, factors, residual)
        half = np.tensordot(self.transform, found.covariance, 1)
        return {
            "design": self.design,
            "errors": self.fit.errors,
            "log_rain": self.fit.log_rain,
            "coefficients": self.start + self.transform @ found.gamma,
            "covariance": self.transform @ half,
            "day_variance": found.ratio * found.error_variance,
            "error_variance": found.error_variance,
            "day_effects": -totals * table.weights(found.ratio).take(1 + table.size_class, axis=0),
        }


class RedrawnDays(_ByDay):
    """Fits the designs whose days are drawn with replacement."""

    def __init__(self, fit: FitBatch) -> None:
        super().__init__(fit, fit.design.z, replace(fit.design, targets_only=False))
        self.batch_size = min(batch_size(fit.design), _MOST_REDRAWN)

    def __call__(self, draws: Index) -> FitBatch:
        """`draws` has a row for each member of the batch, which lists its days."""
        places = draws * len(draws) + np.arange(len(draws))[:, None]
        counts = np.bincount(places.ravel(), minlength=draws.size).astype(float)
        counts = counts.reshape(-1, len(draws))
        weights = counts.take(self.design.day, axis=0)
        if self.fit.design.targets_only:
            weights[~self.design.is_target] = 0
        return WeightedFits(
            **self._estimates(self.table.counted(counts), counts, None), weights=weights
        )


class SwitchedExposures(_ByDay):
    """Fits the designs in which Z is `z` times a factor for each of its columns and each day."""

    def __init__(self, fit: FitBatch, z: Array) -> None:
        by_row = replace(fit.design, targets_only=False).with_columns(fit.design.w)
        super().__init__(fit, z, by_row)
        self.spread = spread_by_day(z, by_row.day, len(by_row.sizes))
        # For z'Σz: each pair of exposures that meet in a row of one day, and their products.
        self.pairs = triu(abs(self.spread).T @ abs(self.spread), format="coo").coords
        left, right = (self.spread.tocsc()[:, each] for each in self.pairs)
        self.products = csr_array(left * right * np.where(np.equal(*self.pairs), 1.0, 2.0))
        self.batch_size = size_within_memory(max(self.table.width, len(z)))

    def __call__(self, factors: Array) -> FitBatch:
        """`factors` has an axis for the exposures, one for the days and one for the batch."""
        _, days, size = factors.shape
        every = np.ones((self.table.k, days, size))
        every[self.design.n_covariates : -1] = factors
        if self.fit.design.targets_only:
            is_target = abs(self.spread) @ abs(factors).reshape(-1, size) > 0
            weights = is_target.astype(float)
        else:
            weights = np.ones((len(self.design.day), size))
        estimates = self._estimates(self.table.switched(every), every[0], every)
        return SwitchedFits(**estimates, weights=weights, exposures=self, factors=factors)


@dataclass(frozen=True, eq=False, kw_only=True)
class SwitchedFits(WeightedFits):
    """Fits that each have their own Z, so that every quantity is by row."""

    exposures: SwitchedExposures
    factors: Array

    @cached_property
    def effect(self) -> Array:
        return self._times_z(self.coefficients[self.design.n_covariates :])

    @cached_property
    def exposure_variance(self) -> Array:
        (left, right), (_, days, size) = self.exposures.pairs, self.factors.shape
        p, flat = self.design.n_covariates, self.factors.reshape(-1, size)
        terms = self.covariance[p + left // days, p + right // days]
        terms *= flat.take(left, axis=0)
        terms *= flat.take(right, axis=0)
        return self.exposures.products @ terms

    @property
    def cross_covariance(self) -> Array:
        p = self.design.n_covariates
        total = self._times_z(self.covariance[0, p:]) * self.design.x[:, :1]
        for j in range(1, p):
            total += self._times_z(self.covariance[j, p:]) * self.design.x[:, j, None]
        return total

    def _times_z(self, coefficients: Array) -> Array:
        scaled = self.factors * coefficients[:, None]
        return self.exposures.spread @ scaled.reshape(-1, scaled.shape[-1])


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("nr,nr->r", left, right)
