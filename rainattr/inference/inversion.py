"""Invert a test: find the gains at which the real schedule does not stand out from the shuffles.

A supposed gain g is written as t = log(1 + g). As t grows, the real statistic passes each shuffled
one at a *crossing*. Counting crossings then gives both p-values at every t.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rainattr.arrays import Array
from rainattr.inference.monte_carlo import p_value

# A statistic, from a column of sums for each schedule and one t, or a t for each column.
Value = Callable[[Array, Array | float], Array]

# Rain that is multiplied or divided by over e¹², or 160,000, counts as no bound at all.
GRID = (-12, -6, -3, -1.5, -0.7, -0.3, 0, 0.3, 0.7, 1.5, 3, 6, 12)
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Crossings:
    """Where the real statistic rises above a shuffled one, and where it falls below.

    `start` is the sign of real minus shuffled at the lowest t, and 0 for a shuffle that always
    ties. In an `exact` test the shuffles are all the schedules, the real one among them.
    """

    start: Array
    rises: Array
    falls: Array
    exact: bool

    @classmethod
    def find(cls, value: Value, real: Array, shuffled: Array, *, exact: bool) -> "Crossings":
        """Bracket each crossing on the grid, and bisect. Ties up to rounding count as ties."""
        signs = {t: _compare(value(real, t), value(shuffled, t)) for t in GRID}
        start = last = signs[GRID[0]]
        brackets = []
        for low, high in pairwise(GRID):
            which = np.flatnonzero(signs[high] * last < 0)
            brackets.append(np.column_stack(np.broadcast_arrays(which, low, high, -last[which])))
            start = np.where(start == 0, signs[high], start)
            last = np.where(signs[high] == 0, last, signs[high])
        which, lows, highs, direction = np.concatenate(brackets).T
        theirs = shuffled[:, which.astype(np.intp)]
        places = _bisect(lambda t: direction * (value(real, t) - value(theirs, t)), lows, highs)
        places = places.round(10) + 0.0  # So that crossings which coincide, or are at 0, stay so.
        rises, falls = np.sort(places[direction > 0]), np.sort(places[direction < 0])
        return cls(start, rises, falls, exact)

    def interval(self, tail: float) -> tuple[float, float]:
        """The smallest that holds every t at which both p-values exceed `tail`."""
        t, at_least, at_most = self._tails()
        least_p = _share(np.minimum(at_least, at_most), len(self.start), exact=self.exact)
        return _span(t[least_p > round(tail, 12)])

    def split(self, lean: float = 0) -> float:
        """The t at which the two p-values are equal, or else differ by `lean`."""
        t, at_least, at_most = self._tails()
        # The counts just below and just above each t, where its own ties have gone one way.
        ties = at_least + at_most - len(self.start) - (self.start == 0).sum()
        excess = at_least - at_most - lean * len(self.start)
        middle = (_span(t[excess + ties >= 0])[0] + _span(t[excess - ties <= 0])[1]) / 2
        return middle if np.isfinite(middle) else np.nan

    def _tails(self) -> tuple[Array, Array, Array]:
        """Every t that matters, and how many shuffles are at least and at most the real one."""
        t = np.unique(np.concatenate([[-np.inf, np.inf], self.rises, self.falls]))
        risen, fallen = (np.searchsorted(each, t, "left") for each in (self.rises, self.falls))
        rising, falling = (np.searchsorted(each, t, "right") for each in (self.rises, self.falls))
        at_least = (self.start <= 0).sum() - risen + falling
        return t, at_least, (self.start >= 0).sum() + rising - fallen


class PValues(NamedTuple):
    """The one-sided p-values of no effect."""

    more: float  # small if rain was added
    less: float


def p_values(value: Value, real: Array, shuffled: Array, *, exact: bool) -> PValues:
    signs = _compare(value(real, 0), value(shuffled, 0))
    return PValues(
        more=_share((signs <= 0).sum(), len(signs), exact=exact),
        less=_share((signs >= 0).sum(), len(signs), exact=exact),
    )


def _share(as_extreme: Any, count: int, *, exact: bool) -> Any:
    return as_extreme / count if exact else p_value(as_extreme, count)


def root(value: Value, real: Array) -> float:
    """The t at which a statistic that falls as t grows is 0, if there is one."""
    low, high = np.array([GRID[0]], dtype=float), np.array([GRID[-1]], dtype=float)
    if not value(real, low)[0] > 0 > value(real, high)[0]:
        return np.nan
    return float(_bisect(lambda t: -value(real, t), low, high)[0].round(14) + 0.0)


def _compare(real: Array, shuffled: Array) -> Array:
    """The sign of real minus shuffled. A statistic that is undefined ties with any."""
    both = np.abs(np.append(shuffled, real))
    rounding = _ROUNDING * both[np.isfinite(both)].max(initial=0)
    gap = real - shuffled
    return (gap > rounding).astype(np.int8) - (gap < -rounding)


def _bisect(rising: Callable[[Array], Array], low: Array, high: Array) -> Array:
    for _ in range(56):  # Enough to reach the last bit.
        middle = (low + high) / 2
        is_past = rising(middle) > 0
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return (low + high) / 2


def _span(values: Array) -> tuple[float, float]:
    return (float(values[0]), float(values[-1])) if len(values) else (np.nan, np.nan)
