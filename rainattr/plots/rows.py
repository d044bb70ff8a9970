"""Choosing the rows of a trial to draw."""

from __future__ import annotations

from collections.abc import Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING

import pandas as pd

from rainattr.errors import InputError

if TYPE_CHECKING:
    from rainattr.trials.trial import Trial

ROLES = ("Target", "Control", "Upwind", "Out of Scope")
DOWNWIND = ROLES[:2]


def column(trial: Trial, name: str) -> pd.Series:
    """A column of the trial's table."""
    if name not in trial.table:
        near = get_close_matches(str(name), [str(known) for known in trial.table.columns])
        hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
        raise InputError(f"{trial.name} has no column {name!r} to draw.{hint}")
    return trial.table[name]


def readings(trial: Trial, where: Mapping[str, object] | None = None) -> pd.DataFrame:
    """The day, role and rain of each row whose columns hold the values in `where`.

    The day is its place among the trial's days, counted from 0.
    """
    rows = pd.DataFrame(
        {"day": trial.day, "role": trial.role, "rain": trial.rain}, index=trial.table.index
    ).astype({"role": str})
    chosen = rows["rain"].notna()
    for name, wanted in (where or {}).items():
        chosen &= column(trial, name).isin(
            wanted if pd.api.types.is_list_like(wanted) else [wanted]
        )
        if not chosen.any():
            raise InputError(f"{trial.name} has no reading with {name} = {wanted!r} to draw.")
    return rows[chosen]


def wet_downwind(trial: Trial) -> pd.DataFrame:
    """The readings of the kind that the downwind model is fitted to."""
    rows = readings(trial)
    return rows[(rows["rain"] > 0) & rows["role"].isin(DOWNWIND)]


def roles_in(rows: pd.DataFrame) -> list[str]:
    """The roles that these readings have, in the usual order."""
    present = set(rows["role"].unique())
    return [role for role in ROLES if role in present]


def caption(value: object) -> str:
    """A day or a level as people write it: 2017, not 2017.0, and a date without its midnight."""
    return str(value).removesuffix(".0").removesuffix(" 00:00:00")
