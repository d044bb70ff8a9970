"""The estimators of attribution. Each is an adjustment λ in R̂ = y λ exp(-z'β̂).

R̂ is a gauge-day's natural rain, and Â = y − R̂ its attribution. Overall, θ = 100 ΣÂ/ΣR̂. A function
gives a new array of λ, for each distinct z or, if λ depends on more, for each row.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import choose
from rainattr.model.batch import FitBatch


def tho(fits: FitBatch) -> Array:
    """Tho et al. (2026): exp(-z'Σᵦᵦz / 2), which is exactly 1 where z = 0."""
    return np.exp(-0.5 * fits.exposure_variance)


def naive(fits: FitBatch) -> Array:
    """No adjustment."""
    return np.ones_like(fits.effect)


def chambers(fits: FitBatch) -> Array:
    """Chambers et al. (2022): one λ for all rows, the effect's share of the smearing factor μ."""
    baseline, effect = fits.spreads
    with np.errstate(invalid="ignore", divide="ignore"):
        m = baseline / effect
        root = np.sqrt((m - 1) ** 2 + 4 * fits.smearing * m)
        # Two forms of one expression. Each keeps its digits on its own side of m = 1.
        adjustment = np.where(m > 1, 2 * m / (root + m - 1), (root + 1 - m) / (2 * fits.smearing))
    is_constant = effect < 1e-24  # up to rounding. The effect then has no share.
    return np.full_like(fits.effect, np.where(is_constant, 1.0, adjustment))


def chambers_capped(fits: FitBatch) -> Array:
    """The same, with natural rain held to at least half of the observed rain."""
    return np.maximum(chambers(fits), 0.5 / fits.discount)


def joint(fits: FitBatch) -> Array:
    """This book's: exp(z'Σᵦᵦz / 2 + x'Σₐᵦz), which allows for y being among the data behind β̂."""
    exponent = fits.by_row(0.5 * fits.exposure_variance)
    exponent += fits.cross_covariance
    return np.exp(exponent, out=exponent)


ESTIMATORS: dict[str, Callable[[FitBatch], Array]] = {
    "naive": naive,
    "tho": tho,
    "chambers": chambers,
    "chambers_capped": chambers_capped,
    "joint": joint,
}
# The θ that an estimator cannot pass.
CAPS = {"chambers_capped": 100.0}


def rain_totals(fits: FitBatch, names: Sequence[str]) -> tuple[Array, Array]:
    """Σy, and ΣR̂ with a row for each estimator."""
    design, counted = fits.design, fits.design.counted_z
    rain_by_z = design.sum_by_z(fits.rain)
    natural = np.empty((len(names), rain_by_z.shape[1]))
    for total, name in zip(natural, names, strict=True):
        adjustment = ESTIMATORS[name](fits)
        if len(adjustment) == len(rain_by_z):  # λ depends on z alone, so rain is summed first.
            adjusted = rain_by_z * adjustment
        else:
            adjusted = design.sum_by_z(np.multiply(adjustment, fits.rain, out=adjustment))
        total[:] = np.einsum("zr,zr->r", adjusted[counted], fits.discount[counted])
    return rain_by_z[counted].sum(axis=0), natural


# From Σy and ΣR̂. The first is θ.
QUANTITIES: dict[str, Callable[[Array, Array], Array]] = {
    "percent_of_natural": lambda observed, natural: 100 * (observed - natural) / natural,
    "percent_of_observed": lambda observed, natural: 100 * (observed - natural) / observed,
    "extra_rain": lambda observed, natural: observed - natural,
}


def estimator_names(fit: FitBatch, chosen: str | Sequence[str] | None = None) -> tuple[str, ...]:
    """The chosen estimators, checked, or else all that the error model supports."""
    supported = [name for name in ESTIMATORS if fit.errors.supports_estimator(name)]
    if chosen is None or not np.size(chosen):
        return tuple(supported)
    names = [choose("estimator", name, supported) for name in np.ravel(chosen).tolist()]
    return tuple(dict.fromkeys(names))


def adjustment_by_row(fits: FitBatch, name: str) -> Array:
    return fits.by_row(ESTIMATORS[name](fits))
