"""What can be read from a permutation test's shuffles."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rainattr.arrays import Array
from rainattr.fitting import Fit
from rainattr.inference.monte_carlo import moment_errors, share_error
from rainattr.result_formats import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Permutation(Tabular):
    """The replicates of a permutation test. `rainattr.permutation_test` makes one.

    Attributes
    ----------
    fit : Fit
    permute : str
    n_resamples : int
        P, the number of shuffles drawn.
    failed : int
        How many of them could not be fitted.
    seed : int
    warnings : tuple of str
        The fit's warnings, and the test's own.
    """

    fit: Fit
    permute: str
    n_resamples: int
    failed: int
    seed: int
    warnings: tuple[str, ...]
    _estimates: pd.Series
    _rows: Array

    def replicates(self) -> pd.DataFrame:
        """A row for each shuffle: each estimator's θ, and any treatment effects."""
        return pd.DataFrame(self._rows, columns=self._estimates.index)

    def summary(self) -> pd.DataFrame:
        """The `estimate`, the null's `mean` and `sd`, and the one-sided `p_value`.

        The p-value is (1 + shuffles at or above the estimate) / (1 + P).
        """
        null, estimate = self.replicates(), self._estimates
        rounding = 1e-7 * (estimate.abs() + null.std())
        p_value = (1 + (null >= estimate - rounding).sum()) / (1 + len(null))
        columns = {"estimate": estimate, "mean": null.mean(), "sd": null.std(), "p_value": p_value}
        return pd.DataFrame(columns)

    def monte_carlo_error(self) -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from P being finite."""
        null, p = self.replicates(), self.summary()["p_value"]
        return pd.DataFrame(moment_errors(null) | {"p_value": share_error(p, null.count())})

    def to_dict(self) -> dict[str, Any]:
        """The test as the plain data that `rainattr analyse --json` prints."""
        settings = {"permute": self.permute, "replicates": self.n_resamples, "failed": self.failed}
        return settings | self.summary().drop(columns="estimate").to_dict(orient="index")

    def _title(self) -> str:
        return f"Permutation test, with the null from {self.n_resamples:,} {self.permute} shuffles"

    def _table(self) -> pd.DataFrame:
        table = self.summary()
        return table.map("{:z.3f}".format).assign(p_value=table["p_value"].map("{:.2g}".format))
