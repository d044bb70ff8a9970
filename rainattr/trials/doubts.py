"""Warn of values and terms that can be used, but look mistaken."""

import difflib
import itertools
import json
from collections.abc import Sequence

import pandas as pd

from rainattr.errors import count, quoted
from rainattr.tables import cells
from rainattr.tables.cells import is_text
from rainattr.tables.names import fold
from rainattr.trials import terms
from rainattr.trials.terms import Term

_UNEXPOSED = ("0", "no", "n", "off", "none", "control", "unseeded", "untreated")


def baseline_warnings(exposures: Sequence[Term], levels: dict[str, list]) -> list[str]:
    """A factor's first level counts as unexposed, which is wrong for labels such as S and U."""
    warnings = []
    for term in exposures:
        for part in (part for part in term.parts if part.kind == "factor"):
            name, labels = part.column, [cells.label(level) for level in levels[part.column]]
            if labels[0].lower() in _UNEXPOSED or _modifies_another(term, name, exposures):
                continue
            each = [
                ":".join(f"{name}={label}" if p is part else p.written for p in term.parts)
                for label in labels[:20]
            ]
            listed = json.dumps(each, ensure_ascii=False)
            cure = f" For an effect at each level, list them all: {listed}." * (len(term.parts) > 1)
            warnings.append(
                f"the exposure {term.written!r} takes {name}={labels[0]} as unexposed, because it "
                f"sorts first. To choose the exposed level, write {name}=LEVEL.{cure}"
            )
    return warnings


def coding_warnings(exposures: Sequence[Term], rows: pd.DataFrame) -> list[str]:
    """Only 0 is unexposed, so codes such as 1 and 2 would be two doses."""
    coded = {
        part.column: cells.levels(rows[part.column])
        for term in exposures
        for part in term.parts
        if part.kind == "plain" and not _modifies_another(term, part.column, exposures)
    }
    return [
        f"the exposure {name!r} is never 0, so its values {quoted(map(cells.label, values))} all "
        f"count as doses. If they are codes, write the exposed one, as in "
        f'"{name}={cells.label(values[-1])}".'
        for name, values in coded.items()
        if 1 < len(values) <= 3 and all(0 < abs(value) < 10 and value % 1 == 0 for value in values)
    ]


def _modifies_another(term: Term, name: str, exposures: Sequence[Term]) -> bool:
    """Whether the term without this column is an exposure too."""
    return any(set(term.sources) - {name} == set(other.sources) for other in exposures)


def spelling_warnings(model: Sequence[Term], rows: pd.DataFrame) -> list[str]:
    """A slip of the keyboard makes a level of its own, and can turn a target into a control."""
    warnings = []
    for name in terms.sources(model):
        if is_text(rows[name]) and rows[name].nunique() <= 50:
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
