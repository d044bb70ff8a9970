"""Interpolate and minimise smooth functions on [-1, 1], from their values at fixed nodes."""

import numpy as np
from numpy.polynomial import chebyshev

from rainattr.arrays import Array

NODES = chebyshev.chebpts1(14)

_ORDERS = np.arange(len(NODES))[:, None]
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))
_GRID = np.linspace(-1, 1, 129)
_TO_GRID = chebyshev.chebvander(_GRID, len(NODES) - 1) @ _TO_SERIES
_BRACKETS = np.clip(_GRID + np.array([[-1], [0], [1]]) * (_GRID[1] - _GRID[0]), -1, 1)
_TO_DERIVATIVES = np.stack(
    [np.pad(chebyshev.chebder(_TO_SERIES, order), ((0, order), (0, 0))) for order in (1, 2)]
)


def weights(x: Array) -> Array:
    """For each x, a column of weights on the nodes' values that gives the value at x."""
    return _TO_SERIES.T @ _polynomials(x)


def minimise(values: Array) -> Array:
    """Where each function is least, given a column of its values at the nodes."""
    # A grid brackets the minimum, because bare Newton steps can run away. From so near, two
    # steps give ten digits.
    low, x, high = _BRACKETS[:, (_TO_GRID @ values).argmin(axis=0)]
    derivatives = _TO_DERIVATIVES @ values
    for _ in range(2):
        slope, curvature = (derivatives * _polynomials(x)).sum(axis=1)
        x = np.minimum(np.maximum(x - slope / np.maximum(curvature, 1e-30), low), high)
    return x


def _polynomials(x: Array) -> Array:
    return np.cos(_ORDERS * np.arccos(x))
