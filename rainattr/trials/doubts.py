"""Warn of values and terms that can be used, but look mistaken."""

import difflib
import itertools
from collections.abc import Sequence

import pandas as pd

from rainattr.errors import count
from rainattr.tables import cells
from rainattr.tables.names import fold
from rainattr.trials import terms
from rainattr.trials.terms import Term

_UNEXPOSED = ("0", "no", "n", "off", "none", "control", "unseeded", "untreated")


def baseline_warnings(exposures: Sequence[Term], levels: dict[str, list]) -> list[str]:
    """A factor's first level counts as unexposed, which is wrong for labels such as S and U."""
    products = {frozenset(part.column for part in term.parts) for term in exposures}
    return [
        f"the exposure {term.written!r} takes {name}={cells.label(levels[name][0])} as unexposed, "
        f"because it sorts first. To choose the exposed level, write {name}=LEVEL."
        for term in exposures
        for name in terms.factors([term])
        if cells.label(levels[name][0]).lower() not in _UNEXPOSED
        and frozenset(term.sources) - {name} not in products
    ]


def spelling_warnings(model: Sequence[Term], rows: pd.DataFrame) -> list[str]:
    """A slip of the keyboard makes a level of its own, and can turn a target into a control."""
    warnings = []
    for name in terms.sources(model):
        if pd.api.types.is_string_dtype(rows[name]) and rows[name].nunique() <= 50:
            counts = rows[name].value_counts().sort_index().items()
            warnings += [
                f"column {name!r} has {rare!r} in {count(n, 'fitted row')}, and {usual!r} in "
                f"{many:,}. They count as two levels; correct one if they are the same."
                for (rare, n), (usual, many) in itertools.permutations(counts, 2)
                if 5 * n <= many and _look_alike(fold(rare), fold(usual))
            ]
    return warnings


def stray_warnings(exposures: Sequence[Term], rows: pd.DataFrame) -> list[str]:
    """A 9 or a -1 among 0s and 1s is likelier a code than a dose, and would make a target."""
    warnings = []
    parts = (part for term in exposures for part in term.parts if part.kind == "plain")
    for name in dict.fromkeys(part.column for part in parts):
        column = rows[name].dropna()
        strays = column[~column.isin([0, 1])]
        if 0 < 5 * len(strays) <= (column == 1).sum() and not strays.between(0, 2).any():
            warnings.append(
                f"column {name!r} is 0 or 1 but for {count(len(strays), 'fitted row')}, such as "
                f"{cells.label(strays.iloc[0])} in row {strays.index[0]}, which is taken as a "
                "dose. If it is a slip or a code, correct it or empty the cell."
            )
    return warnings


def _look_alike(rare: str, usual: str) -> bool:
    if {rare, usual} <= {"1", "y", "yes", "on", "true"} or sorted(rare) == sorted(usual):
        return True
    is_numbered = any(map(str.isdigit, rare + usual))
    return not is_numbered and difflib.SequenceMatcher(None, rare, usual).ratio() >= 0.8
