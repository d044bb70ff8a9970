"""Find switches that stay as they are for longer than a shuffle of days would leave them.

Weather comes in spells too. So a shuffle that breaks up such a schedule finds effects that are
only the luck of a few wet weeks.
"""

import numpy as np
import pandas as pd
from scipy.special import gammaln

from rainattr.arrays import Array
from rainattr.errors import InputError, count
from rainattr.trials.schedules.blocks import Schedule

_BEYOND_CHANCE = 1e-6


def refuse_spells(schedule: Schedule, *, allows_one_long_run: bool = False) -> None:
    """Refuse a switch that changes far too seldom. The days must be in the order of time."""
    blocks = [days for days in schedule.blocks if len(days) > 2]
    for name, states in schedule.switches.items():
        codes = pd.factorize(states)[0]
        # Doses and arms are judged by their commonest state, against all the others.
        is_usual = codes == np.bincount(codes[codes >= 0], minlength=1).argmax()
        orders = [is_usual[days] for days in blocks if 0 < is_usual[days].sum() < len(days)]
        sign = _too_few_changes(orders)
        if not (sign or allows_one_long_run):
            sign = _too_long_a_run(orders)
        if sign:
            raise InputError(
                f"the switch {name!r} comes in spells: {sign}. A shuffle that broke them up would "
                "find false effects. If several days were switched together, such as a week, name "
                'their column under [randomisation], as in spell = "week". If a device started '
                "late or stood idle, give those days `blocks` of their own."
            )


def _too_few_changes(orders: list[np.ndarray]) -> str | None:
    changes = sum(int(np.diff(order).sum()) for order in orders)
    expected = sum(2 * order.sum() * (1 - order.mean()) for order in orders)
    if changes >= expected or _chance_of_so_few(changes, orders) >= _BEYOND_CHANCE:
        return None
    return (
        f"within its blocks it has {count(changes, 'change')}, where chance gives {expected:,.0f}"
    )


def _too_long_a_run(orders: list[np.ndarray]) -> str | None:
    """A late start is one long run, which a count of the changes can miss."""
    places = sum(map(len, orders))  # at which a run could begin
    for order in orders:
        starts = np.flatnonzero(np.diff(order, prepend=not order[0]))
        lengths = np.diff(starts, append=len(order))
        alike = np.where(order[starts], order.sum(), (~order).sum())
        chances = np.exp(_log_choose(alike, lengths) - _log_choose(len(order), lengths))
        if places * chances.min() < _BEYOND_CHANCE:
            return f"it stays the same {lengths[chances.argmin()]:,} times running"
    return None


def _chance_of_so_few(changes: int, orders: list[np.ndarray]) -> float:
    """That all the blocks together, each in a random order, have at most this many changes."""
    chances = np.ones(1)
    for order in orders:
        in_block = _chances_of_changes(int(order.sum()), int((~order).sum()))
        chances = np.convolve(chances, in_block)[: changes + 1]
    return float(chances.sum())


def _chances_of_changes(on: int, off: int) -> Array:
    """The chance of 0, 1, 2... changes, in a random order of `on` and `off` days.

    With c changes, the days form c + 1 runs, and n days can be cut into r runs in C(n-1, r-1) ways.
    """
    changes = np.arange(1, 2 * min(on, off) + 1)
    more_cuts, fewer_cuts = changes // 2, (changes - 1) // 2
    starting_on = _log_choose(on - 1, more_cuts) + _log_choose(off - 1, fewer_cuts)
    starting_off = _log_choose(off - 1, more_cuts) + _log_choose(on - 1, fewer_cuts)
    every_order = _log_choose(on + off, on)
    return np.append(0, np.exp(starting_on - every_order) + np.exp(starting_off - every_order))


def _log_choose(n: int | np.ndarray, k: int | np.ndarray) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
