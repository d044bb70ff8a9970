"""REML for a random intercept, for many responses at once.

The search is over s = log(1 + ρ max nₜ), where ρ = σ²ᵤ/σ²ₑ. The criterion is so smooth in s that
its values at a few nodes give it to rounding error across a window, and all that depends on the
design alone is worked out once for each window. The page "How it is fast" has the algebra.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from rainattr.arrays import Array
from rainattr.model import chebyshev
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design

# A window runs from its centre - 1 to its centre + 1. At the far end σ²ₑ is as good as 0.
FIRST_CENTRE, LAST_CENTRE = 1.0, 17.0


def centre_near(ratio: float, largest_day: int) -> float:
    """The centre of a window around a likely ρ."""
    return round(4 * np.log1p(largest_day * ratio)) / 4


def walk(
    solve: Callable[[Any, float], tuple[Array, list[Array]]],
    batch: Any,
    centre: float,
    steps: tuple[int, ...] = (-1, 1),
) -> list[Array]:
    """Solve in one window, and follow the members that stop at its edge into the next.

    `solve(batch, centre)` gives each member's place in the window, and its results. A mask picks
    members from `batch`.
    """
    centre = min(max(centre, FIRST_CENTRE), LAST_CENTRE)
    x, found = solve(batch, centre)
    for step in steps:
        beyond = x == step
        if centre != (FIRST_CENTRE if step < 0 else LAST_CENTRE) and beyond.any():
            further = walk(solve, batch[beyond], centre + 2 * step, (step,))
            for whole, part in zip(found, further, strict=True):
                whole[..., beyond] = part
    return found


@dataclass(frozen=True)
class _Window:
    """What the design contributes at each node of one window."""

    shrinkage: Array  # ρ / (1 + nρ), for each day size n
    day_shrinkage: Array  # the same for each day
    inverse: Array  # A(ρ)⁻¹, in the design's basis
    covariance: Array  # the same in W's own columns, flattened, a column for each node
    log_determinants: Array


@dataclass(frozen=True)
class _Sums:
    """All that REML needs of the responses v, with their day totals τ. A column for each."""

    cross: Array  # Q'v
    squares: Array  # v'v
    day_cross: Array  # Σ sₜτₜ, for each day size
    day_squares: Array  # τₜ²

    def __getitem__(self, chosen: np.ndarray) -> "_Sums":
        return _Sums(*(sums[..., chosen] for sums in vars(self).values()))


class Reml:
    """Fits one design to any number of responses.

    Given `near`, a likely ρ, the search starts there and walks downhill. Without it, the search
    covers every ρ.
    """

    def __init__(self, design: Design, near: float | None = None) -> None:
        self.design, self.near = design, near
        q, sizes = design.basis.q, design.sizes
        n, k = q.shape
        self.freedom = n - k
        self.day_sums = design.sum_by_day @ q

        days_of_size = np.bincount(sizes)
        self.sizes = np.flatnonzero(days_of_size)
        self.days_of_size = days_of_size[self.sizes]
        self.size_class = (np.cumsum(days_of_size > 0) - 1)[sizes]
        # Multiplies each day's row by its sₜ, and sums over the days of each size.
        self.cross_by_size = csc_array(
            (
                self.day_sums.ravel(),
                (k * self.size_class[:, None] + np.arange(k)).ravel(),
                np.arange(0, k * len(sizes) + 1, k),
            ),
            shape=(k * len(self.sizes), len(sizes)),
        )
        self.between = (self.cross_by_size @ self.day_sums).reshape(-1, k * k)

        # Otherwise every ρ fits equally well, and the fit is least squares.
        self.is_identified = self.sizes[-1] > 1 and self.freedom > 1 and self._leaves_days()
        self._windows: dict[float, _Window] = {}

    def __call__(self, log_rain: Array) -> FitBatch:
        """Fit each column of `log_rain`."""
        design = self.design
        v = log_rain - design.offset[:, None] if design.has_offset else log_rain
        totals = design.sum_by_day @ v
        sums = _Sums(
            cross=design.basis.transform.T @ design.cross(v),
            squares=np.einsum("nr,nr->r", v, v),
            day_cross=self.cross_by_size @ totals,
            day_squares=totals**2,
        )
        with np.errstate(invalid="ignore", divide="ignore"):  # A perfect fit gives NaN.
            _, ratio, error_variance, gamma, covariance = self._search(sums)
        shrinkage = ratio / (1 + self.sizes[:, None] * ratio)
        return FitBatch(
            design=design,
            log_rain=log_rain,
            coefficients=design.basis.transform @ gamma,
            covariance=covariance.reshape(design.w.shape[1], design.w.shape[1], -1),
            day_variance=ratio * error_variance,
            error_variance=error_variance,
            day_effects=(totals - self.day_sums @ gamma) * shrinkage.take(self.size_class, axis=0),
        )

    def _leaves_days(self) -> bool:
        """Whether the days differ in some way that the columns do not span."""
        days, k = self.day_sums.shape
        if days > k:
            return True
        spanned = np.linalg.solve(self.design.basis.gram, self.day_sums.T @ self.day_sums).trace()
        return bool(spanned < (1 - 1e-7) * len(self.design.day))

    def _search(self, sums: _Sums) -> list[Array]:
        if not self.is_identified:
            return self._solve(sums, FIRST_CENTRE)[1]
        if self.near is not None:
            return walk(self._solve, sums, centre_near(self.near, self.sizes[-1]))
        best = self._solve(sums, FIRST_CENTRE)[1]
        for centre in np.arange(FIRST_CENTRE + 2, LAST_CENTRE + 1, 2):
            found = self._solve(sums, centre)[1]
            best = [np.where(found[0] < best[0], *pair) for pair in zip(found, best, strict=True)]
        return best

    def _solve(self, sums: _Sums, centre: float) -> tuple[Array, list[Array]]:
        """The best place in a window, and the criterion, ρ, σ²ₑ, γ and Σ there."""
        window = self._window(centre)
        between = window.shrinkage @ sums.day_cross.reshape(len(self.sizes), -1)
        b = sums.cross - between.reshape(-1, *sums.cross.shape)
        gamma = window.inverse @ b
        r = sums.squares - window.day_shrinkage @ sums.day_squares - (b * gamma).sum(axis=1)
        criterion = self.freedom * np.log(r) + window.log_determinants

        x = chebyshev.minimise(criterion) if self.is_identified else np.full(r.shape[1], -1.0)
        weights = chebyshev.weights(x)
        error_variance = (weights * r).sum(axis=0) / self.freedom
        return x, [
            (weights * criterion).sum(axis=0),
            np.expm1(centre + x) / self.sizes[-1],
            error_variance,
            (weights[:, None] * gamma).sum(axis=0),
            window.covariance @ (weights * error_variance),
        ]

    def _window(self, centre: float) -> _Window:
        if centre not in self._windows:
            basis = self.design.basis
            ratio = np.expm1(centre + chebyshev.NODES)[:, None] / self.sizes[-1]
            inflation = 1 + self.sizes * ratio
            shrinkage = ratio / inflation
            a = basis.gram - (shrinkage @ self.between).reshape(-1, *basis.gram.shape)
            inverse = np.linalg.inv(a)
            covariance = basis.transform @ inverse @ basis.transform.T
            log_determinants = np.log(inflation) @ self.days_of_size + np.linalg.slogdet(a)[1]
            self._windows[centre] = _Window(
                shrinkage,
                shrinkage.take(self.size_class, axis=1),
                inverse,
                covariance.reshape(len(a), -1).T,
                log_determinants[:, None],
            )
        return self._windows[centre]
