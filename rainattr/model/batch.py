"""A batch of fits of one design, and the quantities that estimators are written in."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rainattr.arrays import Array
from rainattr.model.design import Design

if TYPE_CHECKING:
    from rainattr.model.error_model import ErrorModel

_IN_CACHE = 272_000  # numbers: an array of 2 MB
_AT_MOST = 7_000_000  # numbers: an array of 56 MB
_GROUP = 16  # responses. With fewer, NumPy's inner loops are too short.
_LARGEST_BATCH = 512


@dataclass(frozen=True, eq=False)
class FitBatch:
    """Fits of one design to B responses. The last axis of every array runs over them.

    A quantity that depends on z alone has a row for each distinct z, which in Oman is 185 rows in
    place of 4,168. `by_row` spreads it over the gauge-days. A fit that failed holds NaN.
    """

    design: Design
    errors: ErrorModel
    log_rain: Array  # N × B
    coefficients: Array  # γ̂ = (α̂, β̂): k × B
    covariance: Array  # Σ: k × k × B
    day_variance: Array  # σ̂²ᵤ: B
    error_variance: Array  # σ̂²ₑ: B
    day_effects: Array  # ûₜ: T × B
    parameters: dict[str, Array] = field(default_factory=dict)  # any more of `errors`: B each

    @property
    def variance_ratio(self) -> float:
        """ρ = σ²ᵤ/σ²ₑ of the first fit."""
        return float(self.day_variance[0] / self.error_variance[0])

    @cached_property
    def rain(self) -> Array:
        return np.exp(self.log_rain)

    @cached_property
    def effect(self) -> Array:
        """z'β̂, for each distinct z."""
        return self.design.patterns.distinct @ self.coefficients[self.design.n_covariates :]

    @cached_property
    def discount(self) -> Array:
        """exp(-z'β̂), for each distinct z."""
        return np.exp(-self.effect)

    @cached_property
    def exposure_variance(self) -> Array:
        """z'Σᵦᵦz, for each distinct z."""
        p = self.design.n_covariates
        return self.design.zz_forms(self.covariance[p:, p:])

    @property
    def cross_covariance(self) -> Array:
        """x'Σₐᵦz, for each row."""
        p = self.design.n_covariates
        return self.design.xz_forms(self.covariance[:p, p:])

    @cached_property
    def baseline(self) -> Array:
        """x'α̂ + û with any offset, for each row: the fitted log of natural rain."""
        design = self.design
        baseline = self.day_effects.take(design.day, axis=0)
        baseline += design.x @ self.coefficients[: design.n_covariates]
        if design.has_offset:
            baseline += design.offset[:, None]
        return baseline

    @cached_property
    def smearing(self) -> Array:
        """Duan's factor μ: the mean of observed over fitted rain."""
        design, ratio = self.design, self.log_rain - self.baseline
        totals = design.sum_by_z(np.exp(ratio, out=ratio)) * self.discount
        return totals[design.counted_z].sum(axis=0) / len(design.day[design.counted])

    @cached_property
    def spreads(self) -> tuple[Array, Array]:
        """The variances, over the counted rows, of the baseline and of the effect."""
        design = self.design
        baseline = self.baseline[design.counted]
        each = np.full(len(baseline), 1 / len(baseline) if len(baseline) else np.nan)
        of_baseline = np.einsum("nr,nr->r", baseline, baseline) / len(each) - (each @ baseline) ** 2
        shares = np.bincount(design.patterns.of_row[design.counted], each, len(self.effect))
        return np.maximum(of_baseline, 0), shares @ (self.effect - shares @ self.effect) ** 2

    def by_row(self, values: Array) -> Array:
        """Spread values for each distinct z over the rows, unless they are by row already."""
        pattern = self.design.patterns.of_row
        return values if len(values) == len(pattern) else values.take(pattern, axis=0)

    def pick(self, index: int) -> FitBatch:
        """One fit of the batch, as a batch of one."""
        one = slice(index, index + 1)
        return FitBatch(
            design=self.design,
            errors=self.errors,
            log_rain=self.log_rain[:, one],
            coefficients=self.coefficients[:, one],
            covariance=self.covariance[..., one],
            day_variance=self.day_variance[one],
            error_variance=self.error_variance[one],
            day_effects=self.day_effects[:, one],
            parameters={name: values[one] for name, values in self.parameters.items()},
        )


def batch_size(design: Design) -> int:
    """How many responses to fit at once: as many as stay in the processor's cache.

    It depends on the design alone, because a matrix product's last bits depend on it.
    """
    n, k = design.w.shape
    width = max(n, k * k)
    groups = _IN_CACHE // (_GROUP * width)
    if groups == 0:
        return size_within_memory(width)
    return min(groups * _GROUP, _LARGEST_BATCH)


def size_within_memory(width: int) -> int:
    """The size of a batch that outgrows the cache, with so many numbers for each member."""
    return int(np.clip(_AT_MOST // width, 1, _GROUP))
