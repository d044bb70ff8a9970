"""Past rain may lack its switches and roles. Tell that from a column whose name is misspelt."""

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher

import pandas as pd

from rainattr.errors import InputError
from rainattr.tables import cells
from rainattr.tables.names import Headers, fold
from rainattr.trials import roles, terms
from rainattr.trials.spec import Spec


def refuse_misspelt(absent: Iterable[str], table: pd.DataFrame, spec: Spec) -> None:
    """Refuse to take a switch or a target as never on, if the table has it by a like name.

    A name is not enough, as Month is like North: the column must hold only on and off.
    """
    taken = set(map(fold, _in_other_use(spec, Headers(table.columns))))
    for name in absent:
        for header, values in _columns_like(name, table):
            if fold(header) in taken or "corridor" in fold(header):
                continue
            states = {str(cells.SWITCH_WORDS.get(value, value)) for value in values}
            are_words = not any(map(str.isdigit, states))
            if len(states) <= 2 and (are_words or "0" in states or states == {"1"}):
                raise _near_miss(name, header)


def refuse_lost_switches(
    table: pd.DataFrame, switches: Iterable[str], targets: Iterable[str]
) -> None:
    """A gauge that was a target shows that its device was on, whatever became of the switch."""
    for switch, target in zip(switches, targets, strict=False):
        if target not in table or table[switch].dropna().ne(0).any():
            continue
        if cells.labels(table[target], cells.Style()).eq(1).any():
            raise InputError(
                f"{target!r} shows that the rain was seeded, but the switch {switch!r} is absent "
                "or never on. Correct its name, or list the schedule under `join`."
            )


def refuse_misspelt_role(name: str, table: pd.DataFrame) -> None:
    for header, values in _columns_like(name, table):
        if values & set(map(fold, roles.ROLES)):
            raise _near_miss(name, header)


def _near_miss(name: str, header: str) -> InputError:
    return InputError(
        f"there is no column {name!r}. Did you mean {header!r}? If so, spell the two alike. If "
        "that column is something else, give it a name that is less like this one."
    )


def _columns_like(name: str, table: pd.DataFrame) -> Iterator[tuple[str, set[str]]]:
    """The columns with nearly this name, the nearest first, and the values that each holds."""

    def likeness(header: object) -> float:
        return SequenceMatcher(None, fold(name), fold(header)[:100]).ratio()

    for header, column in sorted(table.items(), key=lambda item: -likeness(item[0])):
        # Short names are alike by chance, as "on" and "zone" are, but seldom start alike.
        if likeness(header) >= (0.6 if fold(header)[:1] == fold(name)[:1] else 0.75):
            values = cells.levels(cells.labels(column, cells.Style()))
            yield str(header), {fold(cells.label(value)) for value in values}


def _in_other_use(spec: Spec, headers: Headers) -> list[str]:
    """The columns to which the spec gives a part of their own."""
    plan = spec.randomisation
    drawn = [*plan.switches, *plan.corridors, *plan.targets] if plan else []
    names = [spec.rain, spec.day, spec.role or "", *drawn]
    for written in (*spec.downwind.covariates, *spec.downwind.exposures):
        columns = [part.column for part in terms.split(written, headers)]
        # An exposure that reads nothing of [randomisation] may hold the right spelling.
        is_stray = plan and set(map(fold, drawn)).isdisjoint(map(fold, columns))
        if written in spec.downwind.covariates or not is_stray:
            names += columns
    return names
