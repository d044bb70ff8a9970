"""Refuse a model that cannot be fitted."""

import difflib
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rainattr import resources
from rainattr.arrays import Array, Index, first_collinear, triangle
from rainattr.errors import InputError, as_toml, count, quoted
from rainattr.tables import cells
from rainattr.tables.names import fold
from rainattr.trials.spec import Spec
from rainattr.trials.terms import Column

_COLLINEAR = 1e-7  # the share of a column's spread that the others leave unexplained


def is_constant(values: Array) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= 1e-13 * np.abs(values).max())


def check_size(n_rows: int, n_coefficients: int, model: str) -> None:
    if n_rows <= n_coefficients:
        raise InputError(
            f"the {model} model has {count(n_rows, 'usable wet row')} for "
            f"{count(n_coefficients, 'coefficient')}. It needs more rows, or fewer terms."
        )
    # Before any slow check.
    resources.check_model(n_rows, n_coefficients)


def check_levels(rows: pd.DataFrame, levels: dict[str, list], model: str) -> None:
    """A model can predict only at the levels that it was fitted to."""
    for name, known in levels.items():
        cause = f"is a level that the {model} model never saw. It knows {quoted(known)}."
        cure = " Merge the level with another, or leave its rows out."
        cells.refuse(rows[name], ~rows[name].isin(known) & rows[name].notna(), cause + cure)


def check_spellings(rows: pd.DataFrame, names: Sequence[str], spec: Spec) -> None:
    """A slip of the keyboard would make a level of its own."""
    for name in names:
        if not cells.is_text(rows[name]) or rows[name].nunique() > 50:
            continue
        vouched = [
            fold(v) for key, each in spec.real.items() if fold(key) == fold(name) for v in each
        ]
        counts = rows[name].value_counts().sort_index().items()
        for (rare, few), (usual, many) in itertools.permutations(counts, 2):
            if (
                5 * few <= many
                and fold(rare) not in vouched
                and _look_alike(fold(rare), fold(usual))
            ):
                raise InputError(
                    f"column {name!r} has {rare!r} in {count(few, 'fitted row')}, and {usual!r} in "
                    f"{many:,}. Correct it if they are the same. If they are two levels, add "
                    f"real = {as_toml({name: [rare]})} to the spec."
                )


def _look_alike(rare: str, usual: str) -> bool:
    if any(map(str.isdigit, rare + usual)):
        return False
    return (
        sorted(rare) == sorted(usual) or difflib.SequenceMatcher(None, rare, usual).ratio() >= 0.8
    )


def check_rain(rain: Array, day: Index, model: str) -> None:
    """The rows come sorted by day."""
    if is_constant(rain):
        raise InputError(
            f"rain never varies: all {len(rain):,} wet {model} rows hold {rain[0]:g}. "
            "Check that the spec's `rain` names the column of amounts."
        )
    same_day = np.diff(day) == 0
    if same_day.any() and (np.abs(np.diff(rain)) <= 1e-13 * rain[1:])[same_day].all():
        raise InputError(
            f"rain never varies within a day among the wet {model} rows, so there is no error "
            "variance to estimate. Give each gauge its own reading, or keep one row a day."
        )


def check_rank(columns: Sequence[Column], rows: pd.DataFrame, model: str) -> None:
    """Name the first columns that are collinear, with each other or with the intercept."""
    values = np.empty((len(rows), len(columns)), order="F")
    for column, value in zip(columns, values.T, strict=True):
        value[:] = column.values(rows)
        if not (np.abs(value) < 1e150).all():
            raise InputError(f"{column.name!r} is too large to compute with. Rescale its columns.")
        if is_constant(value):
            raise InputError(
                f"{column.name!r} is {value[0]:g} in all {len(value):,} rows of the {model} "
                "model, so it is collinear with the intercept. Remove it from the spec."
            )
        # Centred and scaled, so that neither a column's unit nor its origin matters.
        value -= value.mean()
        value /= np.abs(value).max()
        value /= np.linalg.norm(value)
    if (last := first_collinear(values, _COLLINEAR)) is not None:
        r = triangle(values[:, : last + 1])
        weights = np.linalg.lstsq(r[:, :last], r[:, last])[0]
        names = [columns[i].name for i in (*np.flatnonzero(np.abs(weights) > 1e-6), last)]
        raise InputError(
            f"{quoted(names, 20)} are collinear in the {model} model: over its rows, the last "
            "follows from the rest and the intercept. Remove one of them from the spec."
        )


def check_exposures(exposures: Sequence[Column], rows: pd.DataFrame) -> None:
    is_on = np.array([column.values(rows).any() for column in exposures], dtype=bool)
    never = [exposures[i].name for i in np.flatnonzero(~is_on).tolist()]
    if not is_on.any():
        raise InputError(
            f"there are no targets: 0 of the {len(rows):,} wet downwind rows are exposed"
            + (f", as {quoted(never)} is never on" if never else "")
            + ". Check the spec's exposures and [keep]."
        )
    if never:
        raise InputError(
            f"the exposure {quoted(never)} is never on in the {len(rows):,} wet downwind rows. "
            "Remove it from the spec."
        )
