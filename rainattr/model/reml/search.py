"""The search for ρ = σ²ᵤ/σ²ₑ, over s = log(1 + ρ max nₜ).

The REML criterion is so smooth in s that its values at a few Chebyshev nodes give it to rounding
error across a window. A place in a window is x, from -1 to 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from rainattr.arrays import Array

# A window runs from its centre - 1 to its centre + 1. At the far end σ²ₑ is as good as 0.
FIRST_CENTRE, LAST_CENTRE = 1.0, 17.0
NODES = chebyshev.chebpts1(14)


def to_derivatives(nodes: Array) -> Array:
    """From values at the nodes to the series of a function, its slope and its curvature."""
    series = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
    return np.stack([np.pad(chebyshev.chebder(series, m), ((0, m), (0, 0))) for m in range(3)])


_ORDERS = np.arange(len(NODES))[:, None]
_TO_SERIES, _TO_DERIVATIVES = to_derivatives(NODES)[0], to_derivatives(NODES)[1:]
_GRID = np.linspace(-1, 1, 129)
_TO_GRID = chebyshev.chebvander(_GRID, len(NODES) - 1) @ _TO_SERIES
_BRACKETS = np.clip(_GRID + np.array([[-1], [0], [1]]) * (_GRID[1] - _GRID[0]), -1, 1)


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
