"""The estimators' performance in a simulation study."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rainattr.inference.monte_carlo import share_error
from rainattr.result_formats import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular):
    """A simulation study. `rainattr.simulate` makes one.

    Attributes
    ----------
    datasets : DataFrame
        A row for each `dataset` and `estimator`: the true θ (`truth`), its `estimate`, the
        interval's `low` and `high` if there was a bootstrap, and the mean error (`bias_a`) and
        mean squared error (`mse_a`) of the gauge-days' attributions.
    n_datasets : int
        M, the number of data sets.
    n_resamples : int
        B, the number of replicates for each.
    failed : int
        How many data sets could not be analysed.
    scheme : str
    level : float
    seed : int
    warnings : tuple of str
    """

    datasets: pd.DataFrame
    n_datasets: int
    n_resamples: int
    failed: int
    scheme: str
    level: float
    seed: int
    warnings: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """A row for each estimator: its performance, as means over the M data sets.

        Returns
        -------
        DataFrame
            `bias_theta` is the mean of θ̂ − θ in percentage points, where θ is each data set's own
            true attribution, and `mse_theta` the mean of its square. `bias_a` and `mse_a` are the
            same for a gauge-day's Â − A, which is in the unit of rain. `mse_mean_a` averages Â − A
            over a data set before squaring it. With a bootstrap, `coverage` is the percent of
            intervals that hold θ. Read each beside its `monte_carlo_error`.
        """
        return self._scores().mean()

    def monte_carlo_error(self) -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from M being finite."""
        errors = self._scores().sem()
        if self.n_resamples:
            # Intervals that all covered, or all missed, do not make the coverage certain.
            least = 100 * share_error(0, self.n_datasets - self.failed)
            errors["coverage"] = errors["coverage"].clip(lower=least)
        return errors

    def to_dict(self) -> dict[str, Any]:
        """The study as the plain data that `rainattr simulate --json` prints."""
        errors = self.monte_carlo_error()
        estimators = {
            name: {key: {"value": x, "mc_se": errors.at[name, key]} for key, x in row.items()}
            for name, row in self.summary().iterrows()
        }
        sizes = {"datasets": self.n_datasets, "replicates": self.n_resamples, "failed": self.failed}
        settings = {"scheme": self.scheme, "level": self.level, "warnings": list(self.warnings)}
        return sizes | settings | {"estimators": estimators}

    def _scores(self) -> Any:
        sets = self.datasets
        error = sets["estimate"] - sets["truth"]
        scores = sets[["bias_a", "mse_a"]].assign(
            mse_mean_a=sets["bias_a"] ** 2, bias_theta=error, mse_theta=error**2
        )
        if self.n_resamples:
            scores["coverage"] = 100.0 * sets["truth"].between(sets["low"], sets["high"])
        return scores.groupby(sets["estimator"], sort=False)

    def _title(self) -> str:
        each = f", each with {self.n_resamples:,} {self.scheme} replicates" * bool(self.n_resamples)
        return f"{self.n_datasets:,} simulated data sets{each} (± Monte Carlo error)"

    def _table(self) -> pd.DataFrame:
        errors = self.monte_carlo_error().map(" ± {:.2g}".format)
        return (self.summary().map("{:z.3g}".format) + errors).T
