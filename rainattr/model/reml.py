"""The paper's model of log rain, v = Wγ + u + e, and its fit by restricted maximum likelihood.

Each day has an effect u of variance σ²ᵤ, and each row an error e of variance σ²ₑ. Only their ratio
ρ = σ²ᵤ/σ²ₑ must be searched for. Let day t have nₜ rows, whose columns sum to sₜ and whose
responses sum to τₜ, and let cₜ = ρ / (1 + nₜρ). Then

    A = W'W − Σ cₜsₜsₜ'        b = W'v − Σ cₜsₜτₜ        r = v'v − Σ cₜτₜ² − b'A⁻¹b

and REML chooses the ρ ≥ 0 that minimises

    (N − k) log r + log det A + Σ log(1 + nₜρ).

There γ̂ = A⁻¹b, σ̂²ₑ = r / (N − k), Σ = σ̂²ₑA⁻¹ and ûₜ = cₜ(τₜ − sₜ'γ̂).
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from rainattr.arrays import Array
from rainattr.model import search
from rainattr.model.batch import ErrorModel, FitBatch, Fitter, Noise
from rainattr.model.design import Design
from rainattr.model.search import Minimum, Window


def reml(sums: "DesignSums", log_rain: Array, near: float | None = None) -> FitBatch:
    """Fit one design to each of the B columns of `log_rain`.

    Given `near`, a likely ρ, the search starts there and walks downhill. Without it, the search
    covers every ρ.
    """
    design, k = sums.design, sums.design.w.shape[1]
    v = log_rain - design.offset[:, None] if design.has_offset else log_rain
    totals = design.sum_by_day @ v  # τₜ
    responses, solve = sums.of_responses(v, totals), partial(_best_in_window, sums)

    with np.errstate(invalid="ignore", divide="ignore"):  # A perfect fit gives NaN.
        if not design.shows_day_effect:
            _, best = solve(responses, Window.first(sums.largest_day))
        elif near is None:
            best = search.everywhere(solve, responses, Window.first(sums.largest_day))
        else:
            best = search.downhill(solve, responses, Window.around(near, sums.largest_day))

    c = best.ratio / (1 + sums.sizes[:, None] * best.ratio)
    return FitBatch(
        design=design,
        errors=IndependentErrors(),
        log_rain=log_rain,
        coefficients=design.basis.transform @ best.gamma,
        covariance=best.covariance.reshape(k, k, -1),
        day_variance=best.ratio * best.error_variance,
        error_variance=best.error_variance,
        day_effects=(totals - sums.by_day @ best.gamma) * c.take(sums.size_class, axis=0),
    )


def _best_in_window(
    sums: "DesignSums", responses: "_ResponseSums", window: Window
) -> tuple[Minimum, "_Estimates"]:
    """Work out the criterion at each ρ of a window, and the estimates where it is least."""
    at = sums.in_window(window)
    between_days = at.c_by_size @ responses.day_cross.reshape(len(sums.sizes), -1)
    b = responses.cross - between_days.reshape(-1, *responses.cross.shape)
    gamma = at.inverse @ b
    r = responses.squares - at.c_by_day @ responses.day_squares - (b * gamma).sum(axis=1)
    criterion = sums.freedom * np.log(r) + at.log_determinants

    if sums.design.shows_day_effect:
        least = window.minimum(criterion)
    else:
        least = window.lower_end(criterion)  # ρ is 0 there, and the fit is least squares.
    error_variance = least.value_of(r) / sums.freedom
    return least, _Estimates(
        criterion=least.value_of(criterion),
        ratio=least.ratio,
        error_variance=error_variance,
        gamma=least.value_of(gamma),
        covariance=at.covariance @ (least.weights * error_variance),
    )


class _Estimates(NamedTuple):
    criterion: Array
    ratio: Array
    error_variance: Array
    gamma: Array  # in the design's basis
    covariance: Array  # in W's own columns, flattened


@dataclass(frozen=True)
class _ResponseSums:
    """All that REML needs of the responses. The last axis runs over them."""

    cross: Array  # W'v
    squares: Array  # v'v
    day_cross: Array  # Σ sₜτₜ, over the days of each size
    day_squares: Array  # τₜ²

    def __getitem__(self, chosen: np.ndarray) -> "_ResponseSums":
        return _ResponseSums(*(sums[..., chosen] for sums in vars(self).values()))


class _InWindow(NamedTuple):
    """What the design contributes at each ρ of a window."""

    c_by_size: Array
    c_by_day: Array
    inverse: Array  # A⁻¹
    covariance: Array  # the same in W's own columns, flattened, with a column for each ρ
    log_determinants: Array  # log det A + Σ log(1 + nₜρ)


class DesignSums:
    """All that depends on the design alone, worked out once, in its safe basis.

    cₜ depends on a day only through its size, so the days of each size are summed first.
    """

    def __init__(self, design: Design) -> None:
        self.design, (n, k), days = design, design.basis.q.shape, len(design.sizes)
        self.freedom = n - k
        self.by_day = design.sum_by_day @ design.basis.q  # sₜ

        days_of_size = np.bincount(design.sizes)
        self.sizes = np.flatnonzero(days_of_size)
        self.largest_day = self.sizes[-1]
        self.size_class = np.searchsorted(self.sizes, design.sizes)
        self._days_of_size = days_of_size[self.sizes]
        # Multiplies each day's row by its sₜ, and sums over the days of each size.
        places = k * self.size_class[:, None] + np.arange(k)
        self._cross_by_size = csc_array(
            (self.by_day.ravel(), places.ravel(), np.arange(0, k * days + 1, k)),
            shape=(k * len(self.sizes), days),
        )
        self._squares_by_size = (self._cross_by_size @ self.by_day).reshape(-1, k * k)  # Σ sₜsₜ'
        self._windows: dict[Window, _InWindow] = {}

    def of_responses(self, v: Array, totals: Array) -> _ResponseSums:
        design = self.design
        # A few matrix-vector products beat one matrix product, which would first copy v.
        with_x = (design.x.T[:, None] @ v)[:, 0]
        with_z = design.patterns.distinct.T @ design.sum_by_z(v)
        return _ResponseSums(
            cross=design.basis.transform.T @ np.concatenate([with_x, with_z]),
            squares=np.einsum("nr,nr->r", v, v),
            day_cross=self._cross_by_size @ totals,
            day_squares=totals**2,
        )

    def in_window(self, window: Window) -> _InWindow:
        if window not in self._windows:
            basis, ratio = self.design.basis, window.ratios[:, None]
            inflation = 1 + self.sizes * ratio
            c = ratio / inflation
            a = basis.gram - (c @ self._squares_by_size).reshape(-1, *basis.gram.shape)
            inverse = np.linalg.inv(a)
            covariance = basis.transform @ inverse @ basis.transform.T
            log_determinants = np.log(inflation) @ self._days_of_size + np.linalg.slogdet(a)[1]
            self._windows[window] = _InWindow(
                c_by_size=c,
                c_by_day=c.take(self.size_class, axis=1),
                inverse=inverse,
                covariance=covariance.reshape(len(a), -1).T,
                log_determinants=log_determinants[:, None],
            )
        return self._windows[window]


class IndependentErrors(ErrorModel):
    """The same model, as the rest of the package asks for it."""

    name = "independent"
    default_scheme = "preb1"
    fits_in_batches = True

    def fitter(self, design: Design, near: FitBatch | None = None) -> Fitter:
        return partial(reml, DesignSums(design), near=near.variance_ratio if near else None)

    def noise(self, fit: FitBatch) -> Noise:
        return partial(_gaussian, np.sqrt(fit.day_variance[0]), np.sqrt(fit.error_variance[0]))

    def decorrelate(self, fit: FitBatch, residuals: Array) -> Array:
        return residuals

    def supports_estimator(self, name: str) -> bool:
        return True

    def objection_to_scheme(self, name: str) -> None:
        return None

    def concerns(self, fit: FitBatch, stage: str) -> list[str]:
        if fit.design.shows_day_effect:
            return []
        is_single = fit.design.sizes.max() == 1
        cause = "has one wet row $per_day" if is_single else "has too few ${day}s or rows"
        return [
            f"The $model {cause}, so it has no separate variance between ${{day}}s. "
            "It is fitted by least squares."
        ]


def _gaussian(
    day_sd: float, error_sd: float, rng: np.random.Generator, design: Design, size: int
) -> Array:
    effects = rng.normal(0, day_sd, (len(design.sizes), size))
    noise = rng.standard_normal((len(design.day), size))
    noise *= error_sd
    noise += effects.take(design.day, axis=0)
    return noise
