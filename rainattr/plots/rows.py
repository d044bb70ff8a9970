"""Choosing the rows of a trial to draw."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rainattr.errors import InputError, suggest
from rainattr.trials.roles import DOWNWIND, ROLES, UPWIND
from rainattr.trials.trial import Trial


def column(trial: Trial, name: str) -> pd.Series:
    """A column of the trial's table."""
    if name not in trial.table:
        hint = suggest(name, trial.table.columns)
        raise InputError(f"{trial.name} has no column {name!r} to draw. {hint}")
    return trial.table[name]


def readings(trial: Trial, where: Mapping[str, object] | None = None) -> pd.DataFrame:
    """The day, role and rain of each reading whose columns hold the values in `where`.

    Readings that no model uses are here too.
    """
    rows = _every_row(trial)
    chosen = rows["rain"].notna()
    for name, wanted in (where or {}).items():
        chosen &= column(trial, name).isin(
            wanted if pd.api.types.is_list_like(wanted) else [wanted]
        )
        if not chosen.any():
            raise InputError(f"{trial.name} has no reading with {name} = {wanted!r} to draw.")
    return rows[chosen]


def fitted(trial: Trial) -> pd.DataFrame:
    """The day, role and rain of the rows that the downwind model is fitted to."""
    return _every_row(trial).iloc[trial.downwind.wet]


def wet_readings(trial: Trial) -> pd.DataFrame:
    """The readings with rain, less those that the model of their role leaves out."""
    rows, is_kept = _every_row(trial), trial.rain > 0
    for stage, roles in ((trial.downwind, DOWNWIND), (trial.upwind, [UPWIND])):
        if stage:
            is_kept[rows["role"].isin(roles)] = False
            is_kept[stage.wet] = True
    return rows[is_kept]


def roles_in(rows: pd.DataFrame) -> list[str]:
    """The roles that these readings have, in the usual order."""
    present = set(rows["role"].unique())
    return [role for role in ROLES if role in present]


def in_reading_order(values: pd.Series) -> list[Any]:
    """A column's distinct values as a reader expects them, which is not as a model sorts them.

    Labels go by their numbers: D2, D10. Those that differ in a word, as months and weekdays do in
    any language, keep the table's order, unless that is only the order of their text.
    """
    distinct = values.dropna().unique().tolist()
    if not any(isinstance(value, str) for value in distinct):
        return sorted(distinct)
    words = {tuple(re.findall(r"[^\W\d_]{2,}", str(value).casefold())) for value in distinct}
    if len(words) > 1 and distinct != sorted(distinct, key=str):
        return distinct
    return sorted(distinct, key=_text_and_numbers)


def _text_and_numbers(label: object) -> list[str | int]:
    pieces = re.split(r"(\d+)", str(label).casefold())
    return [int(piece) if piece.isdecimal() else piece for piece in pieces]


def _every_row(trial: Trial) -> pd.DataFrame:
    """The day is its place among the trial's days, counted from 0, or -1 if there is none."""
    columns = {"day": trial.day, "role": trial.role, "rain": trial.rain}
    return pd.DataFrame(columns, index=trial.table.index).astype({"role": str})
