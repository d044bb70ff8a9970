"""Checks on the settings of a resampling run, and on how many of its replicates failed."""

from numbers import Real

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import InputError, warn
from rainattr.fitting import Fit

MAX_REPLICATES = 10_000_000


class TooManyFailed(InputError):
    """A run in which too many replicates could not be fitted."""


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


def check_fit(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"This needs a Fit, not a {type(fit).__name__}. Pass rainattr.fit(trial).")


def check_function(name: str, function: object) -> None:
    if function is not None and not callable(function):
        raise InputError(f"{name} must be a function, not {function!r}.")


def replicates_or_none(value: object) -> int:
    """A number of replicates, where 0 means none. One gives no interval."""
    return 0 if value == 0 else whole_number("The number of replicates", value, 2)


def confidence_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def too_many_failed(failed: int, count: int) -> bool:
    return failed > 0.01 * count


def without_failures(rows: Array, what: str, cure: str) -> tuple[Array, int, tuple[str, ...]]:
    """Drop the rows that could not be fitted, which start with NaN. Refuse more than 1%."""
    failed = np.isnan(rows[:, 0])
    if not (count := int(failed.sum())):
        return rows, 0, ()
    tally = f"{count:,} of {len(rows):,} {what} could not be fitted"
    if too_many_failed(count, len(rows)):
        raise TooManyFailed(
            f"{tally}. That is over 1%, so the rest would give a misleading interval or p-value. "
            f"The trial is too small for this way of resampling. Use fewer terms, or {cure}."
        )
    for column in rows.T:  # In place, as there may be no room for a second copy.
        column[:-count] = column[~failed]
    return rows[:-count], count, warn([f"{tally}, and are left out."])
