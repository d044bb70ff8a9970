"""Standard errors that assume only that days are independent, and their wild bootstrap."""

import numpy as np
from scipy.sparse import csr_array

from rainattr.arrays import Array, Index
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
    effective_days : how many days with equal shares in the first contrast's variance it amounts to.
    """

    def __init__(self, fit: FitBatch, contrasts: Array, spell: Index | None = None) -> None:
        """`contrasts` has a row c for each. Given each row's `spell`, those stand for the days."""
        design, basis, by_day = fit.design, fit.design.basis, fit.design.sum_by_day
        if spell is not None:
            by_day = csr_array((np.ones(len(spell)), (spell, np.arange(len(spell)))))
        residuals = fit.log_rain - design.predict(fit.coefficients)
        weighted = _times_inverse_covariance(fit, basis.q)
        scores = by_day @ (weighted * residuals)
        inverse = np.linalg.inv(basis.q.T @ weighted)
        c = basis.transform.T @ contrasts.T
        a = inverse @ c

        self._shifts = scores @ inverse  # A⁻¹sₜ: what each day does to γ̂
        self._parts = (scores @ a).T  # a'sₜ
        self._leverages = [by_day @ (weighted * (basis.q @ each)[:, None]) for each in a.T]  # a'Aₜ
        shares = self._leverages[0] @ a[:, 0] / (c[:, 0] @ a[:, 0])
        self.effective_days = float(1 / np.sum(shares**2))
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
    days = np.float64(parts.shape[-1])  # One day gives no error, and no exception.
    return np.sqrt(days / (days - 1) * np.einsum("...t,...t->...", parts, parts))


def _times_inverse_covariance(fit: FitBatch, columns: Array) -> Array:
    """V⁻¹ times the columns, where a day's V is ρ11' plus the correlation of its errors."""
    design, ratio = fit.design, fit.variance_ratio
    both = fit.errors.decorrelate(fit, np.column_stack([np.ones(len(columns)), columns]))
    sums = design.sum_by_day @ both
    day_effects = ratio * sums[:, 1:] / (1 + ratio * sums[:, :1])
    return both[:, 1:] - both[:, :1] * day_effects[design.day]
