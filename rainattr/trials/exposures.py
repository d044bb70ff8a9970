"""One rule for the column of an exposure that says on or off.

It holds one off, and ons that the spec names or that are doses. Any other value would turn a
target into a control, or a control into a target, so it is refused.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rainattr.errors import InputError, as_toml
from rainattr.tables import cells
from rainattr.tables.names import fold
from rainattr.trials import terms
from rainattr.trials.spec import Spec
from rainattr.trials.terms import Part, Term

_OFF_WORDS = ("no", "n", "off", "none", "control", "unseeded", "untreated")
_MOST_STATES = 4  # on, off, and a slip or two
_FAR = 3  # the ratio of a whole number to the dose below it, beyond which it is taken for a code


def is_off(level: Any) -> bool:
    return level == 0 or fold(level) in _OFF_WORDS


def off_first(levels: Mapping[str, Sequence[Any]], spec: Spec) -> list[str]:
    """The factors whose baseline means off, and so is no exposure even in a product."""
    return [
        name
        for name, (first, *_) in levels.items()
        if name in _listed(spec) or (isinstance(first, str) and is_off(first))
    ]


def check(exposures: Sequence[Term], rows: pd.DataFrame, spec: Spec) -> None:
    """Refuse the first exposure that does not plainly say on or off in these rows."""
    counts = {name: rows[name].value_counts() for name in terms.sources(exposures)}
    every_part = [part for term in exposures for part in term.parts]

    def doubted(part: Part) -> pd.Index:
        values = counts[part.column].index
        return values[~values.isin(cells.Style(real=spec.real).real_in(part.column))]

    def fault(part: Part) -> str | None:
        named = [p.level for p in every_part if p.column == part.column and p.kind == "equals"]
        return _fault(part, counts[part.column].index, named, doubted(part))

    def refuse(term: Term, part: Part, cause: str) -> None:
        seen = counts[part.column]
        found = ", ".join(f"{cells.label(value)!r} ({n:,})" for value, n in seen.head(12).items())
        raise InputError(
            f"in the exposure {term.written!r}, the downwind rows of {part.column!r} hold "
            f"{found}{', ...' if len(seen) > 12 else ''}. {cause}"
        )

    for term in exposures:
        deciding = [part for part in term.parts if part.column in _listed(spec)]
        if not deciding:
            deciding = _unlisted_switches(term, counts, rows)
        if not deciding:  # Then some part must be sound, and have an off.
            sound = [part for part in term.parts if not fault(part)]
            deciding = [part for part in sound if not _is_on(part, rows).all()] or [*term.parts]
        for part in deciding:
            if cause := fault(part):
                refuse(term, part, cause)

        others = [
            part
            for part in term.parts
            if part not in deciding and not terms.modifies_another(term, part, exposures)
        ]
        for part in others:
            # Areas numbered 1 and 2 would both be targets, and the second doubly so.
            values = counts[part.column].index
            if part.kind == "plain" and 0 not in values and _are_codes(doubted(part)):
                listed = as_toml({part.column: sorted(values)})
                cure = f" If they are amounts, add real = {listed} to the spec."
                refuse(term, part, _name_the_ons(part, values) + cure)

        if any(_has_days_off(part, rows, spec) for part in deciding):
            continue
        # What has decided so far is only a place, so another part may be the switch.
        for part in others:
            is_daily = rows[part.column].groupby(rows[spec.day]).nunique().max() == 1
            if (is_daily or part.kind == "factor") and (cause := fault(part)):
                refuse(term, part, cause)
            # Each level of a season has an effect, but a bare S or U must not pass for a season.
            levels = {part.column: cells.levels(rows[part.column])}
            if part.kind == "factor" and not off_first(levels, spec):
                refuse(term, part, _name_the_ons(part, counts[part.column].index))


def _listed(spec: Spec) -> tuple[str, ...]:
    plan = spec.randomisation
    return (*plan.switches, *plan.targets) if plan else ()


def _unlisted_switches(
    term: Term, counts: Mapping[str, pd.Series], rows: pd.DataFrame
) -> list[Part]:
    """The parts whose columns hold little but on and off, in some spelling."""
    found = []
    for part in term.parts:
        values = counts[part.column].index
        states = {
            cells.SWITCH_WORDS.get(fold(cells.label(value))) for value in values[:_MOST_STATES]
        }
        is_index = part.kind in ("equals", "factor") and len(values) > 2 and _counts_up(values)
        if len(values) <= _MOST_STATES and {0, 1} <= states and not is_index:
            found.append(part)
    return found


def _counts_up(values: pd.Index) -> bool:
    return set(values) == set(range(len(values)))


def _has_days_off(part: Part, rows: pd.DataFrame, spec: Spec) -> bool:
    """As a switch has, and a target area has not."""
    if part.column in _listed(spec):
        return True
    return not _is_on(part, rows).groupby(rows[spec.day]).any().all()


def _is_on(part: Part, rows: pd.DataFrame) -> pd.Series:
    if part.kind == "factor":
        return ~rows[part.column].isin(filter(is_off, cells.levels(rows[part.column])))
    return pd.Series(part.values(rows) != 0, rows.index)


def _fault(part: Part, values: pd.Index, named: Collection[Any], doubted: pd.Index) -> str | None:
    """What is wrong with these values, which come commonest first, and its cure."""
    if part.kind == "equals":
        unnamed = [value for value in values if value not in named]
        if len(unnamed) < 2:
            return None
        off = next(filter(is_off, unnamed), unnamed[0])
        strays = [value for value in unnamed if value != off][:12]
        return (
            "Only one value can be off, and no term names the rest. Correct any slip, give each "
            'further arm a term, or list a code for "not known" in the spec, as in '
            f"missing = {as_toml({part.column: strays})}."
        )
    if not pd.api.types.is_numeric_dtype(values):
        levels = sorted(values, key=cells.sort_key)
        is_plain = len(levels) < 2 or (len(levels) == 2 and is_off(levels[0]))
        return None if is_plain else _name_the_ons(part, values)

    if 0 not in values and part.kind != "log" and (_are_codes(doubted) or part.kind == "factor"):
        return _name_the_ons(part, values)
    if strays := _far_from_the_rest(np.sort(doubted.to_numpy())):
        listed = as_toml({part.column: strays})
        return (
            f"That would make a dose of {as_toml(strays)[1:-1]}. Correct it, or list it in the "
            f'spec: missing = {listed} if it means "not known", or real = {listed} if it is a dose.'
        )
    return None


def _are_codes(numbers: pd.Index) -> bool:
    return 1 < len(numbers) <= 3 and all(abs(each) < 10 and each % 1 == 0 for each in numbers)


def _name_the_ons(part: Part, values: pd.Index) -> str:
    levels = sorted(values, key=cells.sort_key)[:12]
    choices = [f"{part.column}={cells.label(level)}" for level in levels if not is_off(level)]
    return (
        f"Nothing says which are on. In place of {part.written}, name each value that is on in a "
        f"term of its own, from {as_toml(choices)[1:-1]}."
    )


def _far_from_the_rest(doses: np.ndarray) -> list[float]:
    """Whole numbers that are negative, as no other is, or that lie above a wide gap."""
    negative, positive = doses[doses < 0], doses[doses > 0]
    strays = negative.tolist() if len(negative) <= 2 else []
    upper = positive[(len(positive) - 1) // 2 :]
    steps = upper[1:] / upper[:-1]
    if (is_gap := (steps > _FAR) | ((steps > 2) & np.isin(upper[1:], (9, 99)))).any():
        strays += upper[1 + is_gap.argmax() :].tolist()
    return [stray for stray in strays if stray % 1 == 0][:12]
