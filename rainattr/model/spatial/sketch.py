"""Where the spatial model's search should start, for the many responses of one design.

The inverse correlations are tabulated once, at Chebyshev nodes in the nugget and the log of the
range, and the day effect adds a matrix of rank one. A response's criterion at every node then costs
less than one exact evaluation. The fitter checks each start, so a poor one costs only time.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from rainattr.arrays import Array
from rainattr.model.design import Design
from rainattr.model.search import to_derivatives
from rainattr.model.spatial.matern import DayBlocks, matern

NODES = chebyshev.chebpts1(8)
WIDTH = 3.5  # standard errors, either side of the place
MAX_BYTES = 200e6
# The criterion is singular a little beyond nuggets of 0 and 1, so nodes go on a logit scale.
_POLES = -0.1, 1.1

_TO_DERIVATIVES = to_derivatives(NODES)
# How often each entry of a gradient, and of a curvature, is differentiated along each axis.
_ONCE = np.eye(3, dtype=int)
_TWICE = _ONCE[:, None] + _ONCE[:, :, None]


def is_too_large(design: Design, entries: int) -> bool:
    """Whether a sketch's tables, and the arrays that reading them takes, pass `MAX_BYTES`."""
    (n, k), days, nodes = design.w.shape, len(design.sizes), len(NODES)
    numbers_a_node = entries + 3 * n + days * (k + 2 * nodes) + nodes * k * k
    return np.float32().nbytes * nodes**2 * numbers_a_node > MAX_BYTES


class Start(NamedTuple):
    place: Array
    curvature: Array


class Sketch:
    """The REML criterion around a place of the search and within its limits, for any response.

    Arrays run over J pairs of a nugget and a range, H ratios ρ, T days and k columns. They are in
    single precision, which is enough for a start, because reading them is most of the work.
    """

    def __init__(
        self,
        design: Design,
        blocks: DayBlocks,
        smoothness: float,
        place: Array,
        std_errors: Array,
        limits: tuple[Array, Array],
    ) -> None:
        middle = _stretch(place)
        reach = WIDTH * std_errors * _stretching(place)
        low, high = np.clip([middle - reach, middle + reach], *map(_stretch, limits))
        self.blocks, self.centre, self.half = blocks, (high + low) / 2, (high - low) / 2
        day, nuggets, log_ranges = _unstretch((self.centre + self.half * NODES[:, None]).T)
        ratios = np.expm1(day)[:, None] / design.sizes.max()
        shared = [matern(blocks.distances / np.exp(each), smoothness)[0] for each in log_ranges]
        # Orthonormal columns lose no digits.
        q = np.linalg.qr(design.basis.q[blocks.order]).Q
        self.q, self.sum_by_day = q, blocks.sum_by_day.astype(np.float32)
        columns = np.column_stack([q, np.ones(len(q))])

        (j, h), t, k = (len(NODES) ** 2, len(NODES)), len(design.sizes), q.shape[1]
        self.precisions = np.empty((blocks.entries, j), np.float32)  # C⁻¹, where V = C + ρ11'
        self.day_sums = np.empty((j, t, k), np.float32)  # 1'C⁻¹Q
        self.shrinkage = np.empty((j, h, t), np.float32)  # ρ / (1 + ρ1'C⁻¹1)
        self.inverse = np.empty((j, h, k, k), np.float32)  # (Q'V⁻¹Q)⁻¹
        self.log_determinants = np.empty((j, h))
        for node, (nugget, correlation) in enumerate(product(nuggets, shared)):
            precision, log_determinant = blocks.invert(blocks.matrix(1, (1 - nugget) * correlation))
            weighted = blocks.multiply(precision, columns)
            sums, ones = np.hsplit(self.sum_by_day @ weighted, [k])
            inflation = 1 + ratios * ones.T
            a = q.T @ weighted[:, :k] - ((ratios / inflation)[:, None] * sums.T) @ sums
            self.precisions[:, node], self.day_sums[node] = precision, sums
            self.shrinkage[node], self.inverse[node] = ratios / inflation, np.linalg.inv(a)
            log_determinant += np.log(inflation).sum(axis=1)
            self.log_determinants[node] = log_determinant + np.linalg.slogdet(a)[1]

    def start(self, v: Array) -> Start | None:
        """The lowest place for a response and the curvature there, if it lies in a hollow."""
        with np.errstate(all="ignore"):
            criterion = self._criterion(v)
        if not np.isfinite(criterion).all():
            return None
        x = NODES[list(np.unravel_index(criterion.argmin(), criterion.shape))]
        for _ in range(12):
            gradient, curvature = _derivatives(criterion, x)
            if np.linalg.eigvalsh(curvature)[0] <= 0:
                return None
            step, is_free = np.zeros(3), (np.abs(x) < 1) | (x * gradient > 0)
            step[is_free] = np.linalg.solve(curvature[is_free][:, is_free], gradient[is_free])
            x = np.clip(x - step, -1, 1)
            if np.abs(step).max() < 1e-4:
                place = _unstretch(self.centre + self.half * x)
                scale = _stretching(place) / self.half
                return Start(place, curvature * np.outer(scale, scale))
        return None

    def _criterion(self, v: Array) -> Array:
        """Its values at the nodes, with an axis for each coordinate of a place."""
        residuals = (v - self.q @ (v @ self.q)).astype(np.float32)  # They have the same criterion.
        weighted = self.blocks.multiply_each(self.precisions, residuals)  # N × J
        totals = np.ascontiguousarray((self.sum_by_day @ weighted).T)
        shrunk = self.shrinkage * totals[:, None]
        b = (self.q.T.astype(np.float32) @ weighted).T[:, None] - shrunk @ self.day_sums
        squares = residuals.astype(float) @ weighted.astype(float)  # This sum needs every digit.
        r = squares[:, None] - np.vecdot(shrunk, totals[:, None])
        r -= np.vecdot(b, (self.inverse @ b[..., None])[..., 0])
        criterion = (len(v) - self.q.shape[1]) * np.log(r) + self.log_determinants
        return np.asarray(criterion.T.reshape(3 * [len(NODES)]))


def _stretch(place: Array) -> Array:
    day, nugget, log_range = place
    return np.array([day, np.log((nugget - _POLES[0]) / (_POLES[1] - nugget)), log_range])


def _stretching(place: Array) -> Array:
    """The slopes of `_stretch`."""
    return np.array([1, 1 / (place[1] - _POLES[0]) + 1 / (_POLES[1] - place[1]), 1])


def _unstretch(stretched: Array) -> Array:
    day, logit, log_range = stretched
    return np.array([day, _POLES[0] + np.ptp(_POLES) * expit(logit), log_range])


def _derivatives(values: Array, x: Array) -> tuple[Array, Array]:
    """The gradient and the curvature at x of the polynomial through the values at the nodes."""
    polynomials = np.cos(np.arccos(x)[:, None] * np.arange(len(NODES)))
    first, second, third = (polynomials @ _TO_DERIVATIVES).swapaxes(0, 1)
    table = (first @ (second @ values @ third.T).reshape(len(NODES), -1)).reshape(3, 3, 3)
    return table[tuple(_ONCE)], table[tuple(_TWICE)]
