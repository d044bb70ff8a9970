"""Choose rows by `[keep]` and `[drop]`."""

import difflib
from collections.abc import Sequence
from typing import Any

import pandas as pd

from rainattr.arrays import Mask
from rainattr.errors import InputError, quoted
from rainattr.tables import cells
from rainattr.tables.names import fold
from rainattr.trials.spec import Spec

OUTSIDE_KEEP, IN_DROP = REASONS = ("outside [keep]", "in [drop]")


def left_out(table: pd.DataFrame, spec: Spec, notes: list[str] | None = None) -> pd.Series:
    """Why each row is left out by the columns of this table, and no value where it stays.

    With `notes`, these are all the rows, so that a value that none of them has is in doubt.
    """
    reason = pd.Series(None, table.index, dtype=object)
    for name in filter(table.__contains__, spec.drop):
        reason[holds(table[name], spec.drop[name], spec, notes)] = IN_DROP
    for name in filter(table.__contains__, spec.keep):
        is_kept = holds(table[name], spec.keep[name], spec, notes)
        if notes is not None and not is_kept.any():
            for value in spec.keep[name]:
                cells.find_value(value, table[name], spec.date_order)
        reason[~is_kept] = OUTSIDE_KEEP
    return reason


def holds(column: pd.Series, values: Sequence[Any], spec: Spec, notes: list[str] | None) -> Mask:
    """Which rows have one of the values. A value that none has is noted, or refused as a slip."""
    filled = [value for value in values if fold(value) not in cells.BLANKS]
    matches = cells.match_values(filled, column, spec.date_order)
    is_listed = column.isin([match for match in matches if match is not None])
    absent = [value for value, match in zip(filled, matches, strict=True) if match is None]
    if absent and notes is not None:
        _refuse_near_miss(absent, column, column[~is_listed])
        notes.append(f"column {column.name!r} never holds {quoted(absent)}.")
    if len(filled) < len(values):
        is_listed |= column.isna()
    return is_listed.to_numpy()


def _refuse_near_miss(absent: Sequence[Any], column: pd.Series, unlisted: pd.Series) -> None:
    if pd.api.types.is_datetime64_any_dtype(column):
        return
    if pd.api.types.is_numeric_dtype(column):
        # The year after the last is no slip, though it differs from that by one figure.
        reach = max(column.max() - column.min(), 10)
        numbers = pd.to_numeric(pd.Series(absent, dtype=object), errors="coerce")
        is_plausible = numbers.between(column.min() - reach, column.max() + reach)
        absent = pd.Series(absent, dtype=object)[~is_plausible].tolist()
    spellings = {_outline(level): level for level in cells.levels(unlisted)}
    for value in absent:
        for nearest in difflib.get_close_matches(_outline(value), spellings, n=1):
            raise InputError(
                f"column {column.name!r} never holds {cells.label(value)!r}. Did you mean "
                f"{cells.label(spellings[nearest])!r}? Correct it in the spec, or remove it."
            )


def _outline(value: Any) -> str:
    """Without the letters that a wrong encoding would garble."""
    return fold(cells.label(value)).encode("ascii", "replace").decode()
