"""The search for ρ = σ²ᵤ/σ²ₑ, over s = log(1 + ρ max nₜ).

The REML criterion is so smooth in s that its values at a few Chebyshev nodes give it to rounding
error across a window. A place in a window is x, from -1 to 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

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


class Window(NamedTuple):
    """A stretch of ρ, across which a function is known from its values at the `ratios`."""

    centre: float
    largest_day: int

    @classmethod
    def first(cls, largest_day: int) -> "Window":
        """The one that starts at ρ = 0."""
        return cls(FIRST_CENTRE, largest_day)

    @classmethod
    def around(cls, ratio: float, largest_day: int) -> "Window":
        """Its centre is rounded, so that like fits share their windows."""
        centre = round(4 * np.log1p(largest_day * ratio)) / 4
        return cls(centre, largest_day).moved(0)

    @property
    def ratios(self) -> Array:
        return self.ratio_at(NODES)

    def ratio_at(self, x: Array) -> Array:
        return np.expm1(self.centre + x) / self.largest_day

    def moved(self, windows: int) -> "Window":
        """So many windows along, but no further than the first or the last."""
        centre = min(max(self.centre + 2 * windows, FIRST_CENTRE), LAST_CENTRE)
        return Window(centre, self.largest_day)

    def minimum(self, values: Array) -> "Minimum":
        """Where each function is least, given a column of its values at the `ratios`."""
        # A grid brackets the minimum, because bare Newton steps can run away. From so near, two
        # steps give ten digits.
        low, x, high = _BRACKETS[:, (_TO_GRID @ values).argmin(axis=0)]
        derivatives = _TO_DERIVATIVES @ values
        for _ in range(2):
            slope, curvature = (derivatives * _polynomials(x)).sum(axis=1)
            x = np.minimum(np.maximum(x - slope / np.maximum(curvature, 1e-30), low), high)
        return Minimum(x, self.ratio_at(x))

    def lower_end(self, values: Array) -> "Minimum":
        """The same for functions that are flat."""
        x = -np.ones(values.shape[1])
        return Minimum(x, self.ratio_at(x))


@dataclass(frozen=True, eq=False)
class Minimum:
    """For each member of a batch, a place in a window and the ρ there."""

    x: Array
    ratio: Array

    @cached_property
    def weights(self) -> Array:
        """For each member, a column of weights on the values at the window's `ratios`."""
        return _TO_SERIES.T @ _polynomials(self.x)

    def value_of(self, values: Array) -> Array:
        """A number or a vector here, from its values at those, which run along the first axis."""
        weights = self.weights if values.ndim == 2 else self.weights[:, None]
        return (weights * values).sum(axis=0)


# Given a batch and a window, finds each member's minimum, and a named tuple of arrays of results.
# A mask picks members from a batch, and the last axis of each array runs over them.
Solve = Callable[[Any, Window], tuple[Minimum, Any]]


def everywhere(solve: Solve, batch: Any, window: Window) -> Any:
    """Solve in this window and in all beyond it, and keep the results of least `criterion`."""
    _, best = solve(batch, window)
    while window.centre < LAST_CENTRE:
        window = window.moved(1)
        _, found = solve(batch, window)
        is_better = found.criterion < best.criterion
        best = best._make(np.where(is_better, *pair) for pair in zip(found, best, strict=True))
    return best


def downhill(solve: Solve, batch: Any, window: Window, ways: tuple[int, ...] = (-1, 1)) -> Any:
    """Solve in one window, and follow the members that stop at its edge into the next."""
    least, found = solve(batch, window)
    for way in ways:
        at_edge = least.x == way
        if at_edge.any() and window.moved(way) != window:
            further = downhill(solve, batch[at_edge], window.moved(way), (way,))
            for whole, part in zip(found, further, strict=True):
                whole[..., at_edge] = part
    return found


def _polynomials(x: Array) -> Array:
    return np.cos(_ORDERS * np.arccos(x))
