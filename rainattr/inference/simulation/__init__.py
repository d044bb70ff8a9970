"""The simulation study: make rain whose attribution is known, and see what each estimator finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr.fitting import Fit
from rainattr.inference.bootstrap.schemes import scheme_name
from rainattr.inference.checkpoint import rough_digest
from rainattr.inference.monte_carlo import share_error
from rainattr.inference.replicates import identity
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import (
    check_arguments,
    confidence_level,
    replicates_or_none,
    whole_number,
    without_failures,
)
from rainattr.inference.simulation.datasets import MEASURES, Datasets, Scenario, Truth, as_fitted
from rainattr.model.estimators import estimator_names
from rainattr.results import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Tabular):
    """A simulation study. `rainattr.simulate` makes one.

    Attributes
    ----------
    datasets : DataFrame
        A row for each `dataset` and `estimator`: the true θ (`truth`), its `estimate`, the
        interval's `low` and `high` if there was a bootstrap, and the mean error (`bias_a`) and
        mean squared error (`mse_a`) of the gauge-days' attributions.
    n_datasets, n_resamples, failed : int
        M, B, and how many data sets could not be analysed.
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
        """Each estimator's performance, with θ in percentage points and coverage in percent.

        The columns are `bias_a`, `mse_a`, `mse_mean_a`, `bias_theta`, `mse_theta` and, if there
        was a bootstrap, `coverage`.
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


def simulate(
    fit: Fit,
    n_datasets: int = 500,
    n_resamples: int = 1000,
    *,
    scenario: Scenario | None = None,
    scheme: str | None = None,
    level: float = 0.95,
    estimators: str | Sequence[str] | None = None,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Simulation:
    """Simulate rain on a fit's design, and analyse each data set as the trial was analysed.

    The spec's `[bootstrap]` options play no part.

    Parameters
    ----------
    fit : Fit
    n_datasets : int
        M. A seed gives the same data sets whatever the scheme and B.
    n_resamples : int
        B, for each data set's interval. With 0 there is no coverage.
    scenario : function, optional
        `scenario(truth, rng)` returns one data set's natural rain and observed rain, each with a
        value for every row. `truth` is a `Truth`. A row with no observed rain drops out. By
        default the fitted model is true.
    scheme, level, estimators, rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Examples
    --------
    >>> import numpy as np, rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> def no_effect(truth, rng):
    ...     natural = np.exp(truth.baseline + truth.noise(rng))
    ...     return natural, natural
    >>> study = rainattr.simulate(fit, 20, 0, scenario=no_effect)
    >>> float(study.datasets.truth.abs().max())
    0.0
    """
    check_arguments(fit, scenario=scenario)
    count = whole_number("The number of data sets", n_datasets, 2)
    each = replicates_or_none(n_resamples)
    scheme, level = scheme_name(fit.design, scheme), confidence_level(level)
    runner = Runner.checked(rng, jobs, scheduler, checkpoint)
    names = estimator_names(fit.design, estimators)
    work = Datasets(Truth(fit.downwind.fits), scenario or as_fitted, names, scheme, each, level)

    def settings() -> dict[str, Any]:
        chosen = {"scheme": scheme, "replicates": each, "level": level, "estimators": names}
        # A scenario is known by the rain that it makes.
        made = scenario and rough_digest(np.array([work.make(0, i) for i in range(8)]))
        return chosen | {"scenario": made} | identity(fit)

    rows = runner.run("simulation", work, count, work.task_size, settings)
    numbers = np.flatnonzero(~np.isnan(rows[:, 0]))
    rows, failed, warnings = without_failures(rows, "simulated data sets", "try another scheme")
    index = pd.MultiIndex.from_product([numbers, names], names=["dataset", "estimator"])
    table = pd.DataFrame(rows.reshape(len(index), -1), index, MEASURES).reset_index()
    table = table if each else table.drop(columns=["low", "high"])
    return Simulation(
        table, count, each, failed, scheme, level, runner.seed, fit.warnings + warnings
    )
