"""Checks on the settings of a resampling run, and on how many of its replicates failed."""

from numbers import Real

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import InputError, warn

MAX_REPLICATES = 10_000_000


def whole_number(what: str, value: object, least: int, most: int = MAX_REPLICATES) -> int:
    """Accept 10000 or 1e4, within limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise InputError(f"{what} must be at least {least}, not {number}.")
    if number > most:
        raise InputError(f"{what} is {number:,}, which is over the limit of {most:,}.")
    return number


def confidence_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def without_failures(rows: Array, what: str) -> tuple[Array, int, tuple[str, ...]]:
    """Drop the rows that could not be fitted, which start with NaN. Refuse more than 1%."""
    failed = np.isnan(rows[:, 0])
    if not (count := int(failed.sum())):
        return rows, 0, ()
    tally = f"{count:,} of {len(rows):,} {what} could not be fitted"
    if count > 0.01 * len(rows):
        raise InputError(
            f"{tally}. That is over 1%, so the rest would give a misleading interval or p-value. "
            "The trial is too small for this way of resampling: choose another, or use fewer terms."
        )
    return rows[~failed], count, warn([f"{tally}, and are left out."])
