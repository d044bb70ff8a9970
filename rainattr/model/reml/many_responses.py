"""REML for one design and many responses.

All that depends on the design alone is worked out once for each window of the search.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from rainattr.arrays import Array
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design
from rainattr.model.error_models.base import ErrorModel
from rainattr.model.reml import search


def batch_size(design: Design) -> int:
    """How many responses to fit at once: as many as stay in the processor's cache.

    It depends on the design alone, because a matrix product's last bits depend on it.
    """
    n, k = design.w.shape
    width = max(n, k * k)
    # Under 16, NumPy's inner loops are too short, so only memory may force it lower.
    return 16 * min(17_000 // width, 32) or int(np.clip(7_000_000 // width, 1, 16))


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

    def __init__(self, design: Design, errors: ErrorModel, near: float | None = None) -> None:
        self.design, self.errors, self.near = design, errors, near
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

        self._windows: dict[float, _Window] = {}

    def __call__(self, log_rain: Array) -> FitBatch:
        """Fit each column of `log_rain`."""
        design = self.design
        v = log_rain - design.offset[:, None] if design.has_offset else log_rain
        totals = design.sum_by_day @ v
        # W'v. A few matrix-vector products beat one matrix product, which would first copy v.
        cross = (design.x.T[:, None] @ v)[:, 0], design.patterns[0].T @ design.sum_by_z(v)
        sums = _Sums(
            cross=design.basis.transform.T @ np.concatenate(cross),
            squares=np.einsum("nr,nr->r", v, v),
            day_cross=self.cross_by_size @ totals,
            day_squares=totals**2,
        )
        with np.errstate(invalid="ignore", divide="ignore"):  # A perfect fit gives NaN.
            _, ratio, error_variance, gamma, covariance = self._search(sums)
        shrinkage = ratio / (1 + self.sizes[:, None] * ratio)
        return FitBatch(
            design=design,
            errors=self.errors,
            log_rain=log_rain,
            coefficients=design.basis.transform @ gamma,
            covariance=covariance.reshape(design.w.shape[1], design.w.shape[1], -1),
            day_variance=ratio * error_variance,
            error_variance=error_variance,
            day_effects=(totals - self.day_sums @ gamma) * shrinkage.take(self.size_class, axis=0),
        )

    def _search(self, sums: _Sums) -> list[Array]:
        if not self.design.shows_day_effect:
            return self._solve(sums, search.FIRST_CENTRE)[1]
        if self.near is not None:
            return search.walk(self._solve, sums, search.centre_near(self.near, self.sizes[-1]))
        best = self._solve(sums, search.FIRST_CENTRE)[1]
        for centre in np.arange(search.FIRST_CENTRE + 2, search.LAST_CENTRE + 1, 2):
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

        # At the lower edge of the first window ρ is 0, and the fit is least squares.
        x = search.minimise(criterion) if self.design.shows_day_effect else -np.ones(r.shape[1])
        weights = search.weights(x)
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
            ratio = np.expm1(centre + search.NODES)[:, None] / self.sizes[-1]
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
