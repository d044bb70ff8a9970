"""Find the schedules that a shuffle would misjudge, though it would run without a fault.

An exposure may keep something of the real schedule, which is then compared with nonsense. Or a
switch may come in spells, as weather does, so that a few wet weeks pass for an effect.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, count, quoted
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.switching import reads_switch
from rainattr.trials.spec import Randomisation
from rainattr.trials.terms import Column, Part

_BEYOND_CHANCE = 1e-6


def left_behind(
    plan: Randomisation,
    exposures: Sequence[Column],
    table: pd.DataFrame,
    day: Index,
    schedule: Schedule,
) -> Iterator[str]:
    """A message for each, with its cure."""
    if fixed := [column.name for column in exposures if not reads_switch(plan, column)]:
        yield unread(fixed)

    readers: dict[str, list[Column]] = defaultdict(list)
    known: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(schedule.block), dtype=bool))
    for column in exposures:
        for part in _fixed_parts(plan, column) if reads_switch(plan, column) else ():
            readers[part.column].append(column)
            known[part.column][day[(np.nan_to_num(part.values(table)) != 0) & (day >= 0)]] = True
    for name, columns in readers.items():
        is_on = np.any([_is_on(plan, column, schedule.switches) for column in columns], axis=0)
        if _follows(known[name], is_on, schedule.block):
            yield _known_only_when_on(plan, name, columns[0].name)

    for name, states in schedule.switches.items():
        if _is_blank_when_off(states):
            yield (
                f"the switch {name!r} is never off, only blank between the days on which it was "
                "on. Blank means not deployed, so no shuffle would move it. Write 0 on the days "
                "that it was off."
            )


def unread(names: Sequence[str]) -> str:
    subject = "exposures {} read" if len(names) > 1 else "exposure {} reads"
    return (
        f"the {subject.format(quoted(names))} no switch or target, so shuffling would change "
        "nothing there. In place of a column that you computed, write its product, such as "
        '"height:target". List a switch, a dose or a target under [randomisation].'
    )


def _fixed_parts(plan: Randomisation, column: Column) -> Iterator[Part]:
    """What a shuffle leaves as it is, which for a target is its corridor."""
    corridors = dict(zip(plan.targets, plan.corridors, strict=True))
    for part in column.parts:
        if corridor := corridors.get(part.column):
            yield Part(corridor, corridor, "plain")
        elif part.column not in plan.switches:
            yield part


def _is_on(plan: Randomisation, column: Column, switches: pd.DataFrame) -> np.ndarray:
    """The days on which a column's switches let it act. A target acts when its switch is not 0."""
    switch_of = dict(zip(plan.targets, plan.switches, strict=False))
    parts = [part for part in column.parts if part.column in plan.switches]
    behind = (switch_of[name] for name in column.sources if name in switch_of)
    parts += [Part(name, name, "plain", is_switch=True) for name in behind]
    return Column(column.name, tuple(parts)).values(switches) != 0


def _follows(known: np.ndarray, is_on: np.ndarray, block: Index) -> bool:
    """Whether a column is all but absent on days that were off, and not so by chance."""
    days, on, had = (np.bincount(block, each) for each in (np.ones(len(block)), is_on, known))
    # Mantel and Haenszel's moments of the number of known days that a fair schedule has on.
    variance = (on * had * (days - on) * (days - had) / (days**2 * np.maximum(days - 1, 1))).sum()
    if not variance:
        return False
    excess = (known & is_on).sum() - (on * had / days).sum() - 0.5
    is_rare = known[~is_on].mean() <= known[is_on].mean() / 5
    is_telling = known.sum() > 3 and excess > 3 * np.sqrt(variance)
    return bool((known == is_on).all() or (is_rare and is_telling))


def _known_only_when_on(plan: Randomisation, name: str, exposure: str) -> str:
    partners = ", a corridor and a target" if plan.targets else ""
    dose = f"in randomisation.switches, with 0 on the other days{partners}, and shuffle whole days"
    cure = f"If it is a dose, list it {dose}. If not, fill it in for every day."
    if name in plan.corridors:
        cure = "A corridor is where the device would act if it were on: fill it in for every day."
    return (
        f"in the exposure {exposure!r}, {name!r} is known only on days that were on, or nearly so, "
        f"and a shuffle would part it from its switch. {cure}"
    )


def _is_blank_when_off(states: pd.Series) -> bool:
    known = np.flatnonzero(states.notna())
    if not len(known) or len(known) == known[-1] - known[0] + 1:
        return False
    return not (states == 0).any() if states.dtype.kind in "if" else states.nunique() == 1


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
