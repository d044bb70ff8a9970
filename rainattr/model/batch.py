"""A batch of fits of one design, and the error models that make one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rainattr.arrays import Array
from rainattr.model.design import Design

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


# From N × B values of log rain to their B fits.
Fitter = Callable[[Array], FitBatch]
# Draws N × B values of u + e for a design, given B.
Noise = Callable[[np.random.Generator, Design, int], Array]


class ErrorModel(ABC):
    """The distribution of u + e in log y = Wγ + u + e.

    One object serves a trial's design and all that are resampled from it. So it keeps what it
    knows of each row, such as a position, for the whole table, and looks it up by `design.origin`.
    """

    name: ClassVar[str]  # The key of its further parameters in the JSON.
    default_scheme: ClassVar[str] = "parametric"
    # Whether `reml` fits it. Otherwise a fit is slow, so replicates are fewer and go singly.
    fits_in_batches: ClassVar[bool] = False

    @abstractmethod
    def fitter(self, design: Design, near: FitBatch | None = None) -> Fitter:
        """Set up to fit a design. `near` is the fit that a replicate was drawn from."""

    @abstractmethod
    def noise(self, fit: FitBatch) -> Noise:
        """Set up to draw u + e, at the parameters of a batch of one."""

    @abstractmethod
    def decorrelate(self, fit: FitBatch, residuals: Array) -> Array:
        """The inverse of the fitted correlation of e, times columns of N residuals."""

    @abstractmethod
    def supports_estimator(self, name: str) -> bool: ...

    @abstractmethod
    def objection_to_scheme(self, name: str) -> str | None:
        """Why a bootstrap scheme does not suit these errors, and the cure; None if it does."""

    @abstractmethod
    def concerns(self, fit: FitBatch, stage: str) -> list[str]:
        """What a user should know of this fit. $day, $gauge and $model become the trial's nouns."""

    def inputs(self, design: Design) -> tuple[list[Array], dict[str, Any]]:
        """The arrays and the settings that its fits depend on, for a checkpoint's identity."""
        return [], {}

    def fit(self, design: Design, near: FitBatch | None = None) -> FitBatch:
        """Fit a design to its own rain, as a batch of one."""
        return self.fitter(design, near)(np.log(design.rain)[:, None])
