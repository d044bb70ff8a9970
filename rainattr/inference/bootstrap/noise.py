"""Ways to draw u + e, the part of log rain that the fixed effects leave."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design

# Draws a column for each replicate, with a row for each of a design's rows.
Noise = Callable[[np.random.Generator, Design, int], Array]


@dataclass(frozen=True)
class Blocks:
    """Pools of day effects and errors. Each day takes all its errors from one donor day."""

    design: Design
    effects: Array
    errors: Array
    by_size: bool = True

    @classmethod
    def of(cls, fit: FitBatch) -> "Blocks":
        """Split the marginal residuals into each day's plain mean, and the rest."""
        design = fit.design
        residuals = fit.log_rain[:, 0] - design.offset - design.w @ fit.coefficients[:, 0]
        if design.sizes.max() == 1:  # Nothing would be left within days.
            return cls(design, np.zeros(len(residuals)), residuals)
        means = design.sum_by_day @ residuals / design.sizes
        return cls(design, means, residuals - means[design.day])

    def __call__(self, rng: np.random.Generator, design: Design, size: int) -> Array:
        shape, pool = (len(design.sizes), size), self.design
        # The day of a random row is a day drawn in proportion to its size.
        tickets = pool.day if self.by_size else np.arange(len(pool.sizes))
        effects = _draw_from(rng, self.effects, shape)
        donors = _draw_from(rng, tickets, shape)
        rows = _draw_below(rng, pool.sizes.take(donors).take(design.day, axis=0))
        rows += pool.starts.take(donors).take(design.day, axis=0)
        noise = self.errors.take(rows, mode="wrap")  # No index wraps; this mode is just quicker.
        noise += effects.take(design.day, axis=0)
        return noise


def _draw_from(rng: np.random.Generator, urn: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return urn.take(_draw_below(rng, np.full(shape, len(urn))), mode="wrap")


def _draw_below(rng: np.random.Generator, limits: Index) -> Index:
    """Overwrite each limit with a random integer below it.

    Scaling 32 random bits is several times quicker than `rng.integers` with an array of limits.
    Each outcome's chance is right to within 2⁻³².
    """
    bits = rng.bit_generator.random_raw((limits.size + 1) // 2).view(np.uint32)
    limits *= bits[: limits.size].reshape(limits.shape)
    limits >>= 32
    return limits


def preb0(fit: FitBatch) -> Blocks:
    """Raw pools, and donors in proportion to their size."""
    return Blocks.of(fit)


def preb1(fit: FitBatch) -> Blocks:
    """The paper's Algorithm 1: the pools are rescaled to the fitted variances."""
    raw = Blocks.of(fit)
    centred = raw.effects - raw.effects.mean()
    effects = centred * _rescaling(fit.day_variance, np.mean(centred**2))
    errors = raw.errors * _rescaling(fit.error_variance, np.mean(raw.errors**2))
    return replace(raw, effects=effects, errors=errors)


def reb0(fit: FitBatch) -> Blocks:
    """Raw pools, and every donor equally likely."""
    return replace(Blocks.of(fit), by_size=False)


def reb1(fit: FitBatch) -> Blocks:
    """Chambers and Chandra's rescaling, which is exact only for days of one size."""
    raw = Blocks.of(fit).effects
    effects = (raw - raw.mean()) * _rescaling(fit.day_variance, np.mean(raw**2))
    return replace(preb1(fit), effects=effects, by_size=False)


def mreb1(fit: FitBatch) -> Blocks:
    """Every donor equally likely, with the errors rescaled to make up for it."""
    raw, design = Blocks.of(fit).errors, fit.design
    mean_square = np.mean(design.sum_by_day @ raw**2 / design.sizes)
    errors = raw * _rescaling(fit.error_variance, mean_square)
    return replace(preb1(fit), errors=errors, by_size=False)


def _rescaling(variance: Array, mean_square: np.floating) -> float:
    return float(np.sqrt(variance[0] / mean_square)) if mean_square > 0 else 0.0


@dataclass(frozen=True)
class Gaussian:
    day_sd: float
    error_sd: float

    def __call__(self, rng: np.random.Generator, design: Design, size: int) -> Array:
        effects = rng.normal(0, self.day_sd, (len(design.sizes), size))
        noise = rng.standard_normal((len(design.day), size))
        noise *= self.error_sd
        noise += effects.take(design.day, axis=0)
        return noise


def parametric(fit: FitBatch) -> Noise:
    """Gaussian day effects and errors, as the fitted model has them."""
    if fit.spatial:
        from rainattr.model.spatial import SpatialNoise

        return SpatialNoise(fit)
    return Gaussian(np.sqrt(fit.day_variance[0]), np.sqrt(fit.error_variance[0]))
