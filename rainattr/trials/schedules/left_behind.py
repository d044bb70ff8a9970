"""Find exposures that would keep something of the real schedule when it is shuffled.

A shuffle of such a trial runs without fault, and compares the real schedule with nonsense.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rainattr.arrays import Index
from rainattr.errors import quoted
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.switching import reads_switch
from rainattr.trials.spec import Randomisation
from rainattr.trials.terms import Column, Part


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
