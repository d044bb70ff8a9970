"""The arithmetic on replicates that every method shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array

FEW_IN_A_TAIL = 5


def tails(level: float) -> list[float]:
    """The quantiles that end a percentile interval."""
    return [(1 - level) / 2, (1 + level) / 2]


def p_value(as_extreme: Any, count: int) -> Any:
    """Of a test in which so many of `count` replicates were as extreme as the trial, itself one."""
    return (1 + as_extreme) / (1 + count)


def two_sided(more: Any, less: Any) -> Any:
    """From the two one-sided p-values."""
    return np.minimum(1, 2 * np.minimum(more, less))


def has_thin_tail(share: float, count: Any) -> Any:
    """Whether too few of `count` replicates lie beyond this quantile to say where it is."""
    return np.round(min(share, 1 - share) * count, 6) < FEW_IN_A_TAIL


def moment_errors(draws: pd.DataFrame) -> dict[str, pd.Series]:
    """The Monte Carlo errors of each column's mean and standard deviation."""
    root_n, sd = draws.count() ** 0.5, draws.std()
    of_sd = ((draws - draws.mean()) ** 2).std() / (2 * sd * root_n)
    # A handful of replicates says nothing of the tails, which that error depends on.
    return {"mean": sd / root_n, "sd": of_sd.mask(has_thin_tail(0.5, draws.count()))}


def quantile_error(quantile: Callable[[float], Any], share: float, count: int) -> Array:
    """The Monte Carlo error of `quantile(share)`, or NaN where the replicates can't tell it."""
    if has_thin_tail(share, count):
        return np.full(np.shape(quantile(share)), np.nan)
    # The share of replicates below a quantile is binomial. Go two of its errors each way.
    reach = 2 * np.sqrt(share * (1 - share) / count)
    with np.errstate(invalid="ignore"):
        error = abs(quantile(share + reach) - quantile(share - reach)) / 4
    return np.where(np.isfinite(error), error, np.nan)


def share_error(share: Any, count: Any) -> Any:
    """The Monte Carlo error of a share of `count` replicates.

    A share of none or all is not certain. Its error is the reach of Wilson's interval at one
    standard error, which is less than the error of any other share.
    """
    return np.maximum(np.sqrt(share * (1 - share) / count), 1 / (count + 1))
