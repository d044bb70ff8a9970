"""Checks on the settings of a resampling run."""

from numbers import Real

import numpy as np

from rainattr.errors import InputError
from rainattr.fitting import Fit

MAX_REPLICATES = 10_000_000

Seed = int | np.random.Generator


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


def seed_of(rng: Seed) -> int:
    seed = rng.integers(2**63) if isinstance(rng, np.random.Generator) else rng
    return whole_number("the seed", seed, 0, 2**128)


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
