"""The arithmetic on replicates that the bootstrap, the tests and the simulation share."""

import numpy as np
import pandas as pd


def tails(level: float) -> list[float]:
    """The quantiles that end a percentile interval."""
    return [(1 - level) / 2, (1 + level) / 2]


def moment_errors(draws: pd.DataFrame) -> dict[str, pd.Series]:
    """The Monte Carlo errors of each column's mean and standard deviation."""
    root_n, sd = draws.count() ** 0.5, draws.std()
    return {"mean": sd / root_n, "sd": ((draws - draws.mean()) ** 2).std() / (2 * sd * root_n)}


def share_error(share: pd.Series, count: pd.Series) -> pd.Series:
    """The Monte Carlo error of a share of `count` replicates."""
    return np.sqrt(share * (1 - share) / count)
