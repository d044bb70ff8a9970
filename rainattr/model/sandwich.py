"""Standard errors that assume only that days are independent, and their wild bootstrap."""

import numpy as np

from rainattr.arrays import Array
from rainattr.model.batch import FitBatch

_WEIGHTS = np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1]
_WEIGHTS_AT_ONCE = 2**17  # So many stay in the cache, and memory does not grow with the draws.


class Sandwich:
    """The day-clustered errors of some contrasts c'γ̂, at the fitted variances.

    With Aₜ = Wₜ'Vₜ⁻¹Wₜ and A = ΣAₜ, day t has the score sₜ = Wₜ'Vₜ⁻¹(vₜ − Wₜγ̂), and a contrast has
    a = A⁻¹c. All is worked out in the design's safe basis.

    Attributes
    ----------
    estimates, std_errors : a value for each contrast.
    directions : a / c'a, a column for each: the likeliest change in γ that raises c'γ by 1.
    """

    def __init__(self, fit: FitBatch, contrasts: Array) -> None:
        """`contrasts` has a row c for each."""
        design, basis = fit.design, fit.design.basis
        residuals = fit.log_rain - design.predict(fit.coefficients)
        weighted = _times_inverse_covariance(fit, basis.q)
        scores = design.sum_by_day @ (weighted * residuals)
        inverse = np.linalg.inv(basis.q.T @ weighted)
        c = basis.transform.T @ contrasts.T
        a = inverse @ c

        self._shifts = scores @ inverse  # A⁻¹sₜ: what each day does to γ̂
        self._parts = (scores @ a).T  # a'sₜ
        self._leverages = [
            design.sum_by_day @ (weighted * (basis.q @ each)[:, None]) for each in a.T
        ]
        self.estimates = contrasts @ fit.coefficients[:, 0]
        self.std_errors = _std_error(self._parts)
        self.directions = basis.transform @ a / (c * a).sum(axis=0)

    def wild_t(self, rng: np.random.Generator, draws: int) -> Array:
        """t* for each contrast and draw. Each day's score is given a random weight wₜ."""
        days = len(self._shifts)
        t = np.empty((len(self._parts), draws))
        step = max(_WEIGHTS_AT_ONCE // days, 1)
        for start in range(0, draws, step):
            batch = t[:, start : start + step]
            weights = _WEIGHTS.take(rng.integers(len(_WEIGHTS), size=(batch.shape[1], days)))
            shift = weights @ self._shifts  # δ = A⁻¹Σwₜsₜ
            for row, parts, leverage in zip(batch, self._parts, self._leverages, strict=True):
                refitted = weights * parts - shift @ leverage.T  # a'(wₜsₜ − Aₜδ)
                row[:] = weights @ parts / _std_error(refitted)
        return t


def understatement(fit: FitBatch) -> float:
    """The sandwich standard error of the mean z'β̂, over the model's own."""
    design = fit.design
    c = np.append(np.zeros(design.n_covariates), design.z.mean(axis=0))
    if len(design.sizes) < 2 or not c.any():
        return np.nan
    return float(Sandwich(fit, c[None]).std_errors[0] / np.sqrt(c @ fit.covariance[..., 0] @ c))


def _std_error(parts: Array) -> Array:
    """From each day's part in an estimate, along the last axis."""
    days = parts.shape[-1]
    return np.sqrt(days / (days - 1) * np.einsum("...t,...t->...", parts, parts))


def _times_inverse_covariance(fit: FitBatch, columns: Array) -> Array:
    """V⁻¹ times the columns, where a day's V is ρ11' plus the correlation of its errors."""
    design, ratio = fit.design, fit.variance_ratio
    both = fit.errors.decorrelate(fit, np.column_stack([np.ones(len(columns)), columns]))
    sums = design.sum_by_day @ both
    day_effects = ratio * sums[:, 1:] / (1 + ratio * sums[:, :1])
    return both[:, 1:] - both[:, :1] * day_effects[design.day]
