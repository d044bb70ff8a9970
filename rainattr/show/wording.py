"""Results in words, for sentences that must stay true whatever the seed and the size of a run."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rainattr.inference.monte_carlo import share_error

# A book holds many comparisons, and at two errors one in twenty of them would speak by chance.
_CLEAR_ERRORS = 3


def number(value: float, digits: int = 2) -> str:
    """A number as it is printed, with a true minus sign. One that is missing is a dash.

    Parameters
    ----------
    value
        The number.
    digits
        Decimal places.
    """
    if math.isnan(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def with_error(value: float, error: float, digits: int = 2) -> str:
    """A value and its error, such as "5.16 ± 0.04".

    An error that is not known is shown as "?", and one too small to show is rounded up. An exact
    value, whose error is 0, stands alone.

    Parameters
    ----------
    value, error
        The value, and its Monte Carlo or standard error.
    digits
        Decimal places, for both.
    """
    if not math.isfinite(value):
        return number(value, digits)
    return number(value, digits) + _plus_minus(error, digits)


def _plus_minus(error: float, digits: int) -> str:
    if not math.isfinite(error):
        return " ± ?"
    return f" ± {number(max(error, 10**-digits), digits)}" if error else ""


def share(happened: ArrayLike, digits: int = 1) -> str:
    """How often something happened in independent tries, with its error, such as "19.3% ± 1.1".

    Parameters
    ----------
    happened
        True or false, for each try.
    digits
        Decimal places.
    """
    flags = np.asarray(happened, dtype=bool)
    error = share_error(flags.mean(), flags.size)
    return f"{number(100 * flags.mean(), digits)}%{_plus_minus(100 * error, digits)}"


def listed(items: Iterable[object]) -> str:
    """Items as a sentence lists them: "a, b and c", or "none".

    Parameters
    ----------
    items
        Words, or anything that prints as one.
    """
    words = [str(item) for item in items]
    if not words:
        return "none"
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def compare(
    value: float,
    reference: float,
    error: float,
    *,
    above: str = "is above",
    below: str = "is below",
) -> str:
    """The words between two things compared, as in f"Coverage {compare(91, 95, 1)} 95%".

    Within three errors, or if the error is not known, they say that the run is too small to tell.

    Parameters
    ----------
    value, reference
        The two things.
    error
        The Monte Carlo error of their difference, or 0 if it is exact.
    above, below
        The words for a value that is clearly above the reference, and clearly below it.
    """
    if not _is_clear(value - reference, error):
        return "cannot, in a run of this size, be told from"
    return above if value > reference else below


def exceeds(value: float, reference: float, error: float) -> str:
    """Is a value above a reference? "Yes", "No" or "This run is too small to tell".

    Parameters
    ----------
    value, reference, error
        As for `compare`.
    """
    if value == reference and error == 0:
        return "No"
    if not _is_clear(value - reference, error):
        return "This run is too small to tell"
    return "Yes" if value > reference else "No"


def _is_clear(difference: float, error: float) -> bool:
    return abs(difference) > _CLEAR_ERRORS * error
