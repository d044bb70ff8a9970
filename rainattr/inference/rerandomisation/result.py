"""The gains, intervals and p-values of a rerandomisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import choose, count
from rainattr.inference.monte_carlo import quantile_error, share_error, tails
from rainattr.inference.rerandomisation.schedule_sums import Tested
from rainattr.result_formats import Tabular, plain
from rainattr.trials.trial import Trial


@dataclass(frozen=True, eq=False, repr=False)
class Rerandomisation(Tabular):
    """The gain at targets, by each statistic. `rainattr.rerandomise` makes one.

    A `quantity` is `gain`, the percent by which rain at a target was multiplied, or
    `percent_of_natural`, the θ that follows from it.

    Attributes
    ----------
    trial : Trial
    blocks : int
        How many blocks the days were shuffled within.
    n_resamples : int
        How many schedules were tried.
    exact : bool
        Whether those are all that the blocks allow, so that there is no Monte Carlo error.
    level : float
    seed : int
    warnings : tuple of str
        The fit's warnings, and the test's own.
    """

    trial: Trial
    blocks: int
    n_resamples: int
    exact: bool
    level: float
    seed: int
    warnings: tuple[str, ...]
    _tests: dict[str, Tested]

    def summary(self, quantity: str = "gain") -> pd.DataFrame:
        """A row for each statistic: its `gain`, `low`, `high`, `p_value` and `p_two_sided`.

        `p_value` is one-sided: small if rain was added. An unbounded end is infinite, and an
        estimate that does not exist is NaN. For `percent_of_natural` the columns are `estimate`,
        `low` and `high`.
        """
        tail, rows = tails(self.level)[0], {}
        for name, test in self._tests.items():
            more, less = test.crossings.p_values()
            found = self._as(quantity, test, test.estimate, *test.crossings.interval(tail))
            rows[name] = (*found, more, min(1, 2 * min(more, less)))
        return self._frame(rows, quantity)

    def monte_carlo_error(self, quantity: str = "gain") -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from sampling the schedules.

        An end has none to give, and is NaN, if it is near unbounded or if too few shuffles lie
        beyond it.
        """
        if self.exact:
            return 0 * self.summary(quantity).abs()
        rows = {name: self._errors(quantity, test) for name, test in self._tests.items()}
        return self._frame(rows, quantity)

    def replicates(self) -> pd.DataFrame:
        """A row for each schedule: each statistic's value, supposing no effect."""
        nulls = {name: test.null for name, test in self._tests.items()}
        return pd.DataFrame(nulls).rename_axis(columns="statistic")

    def observed(self) -> pd.Series:
        """The same for the real schedule."""
        values = {name: test.observed for name, test in self._tests.items()}
        return pd.Series(values, name="observed").rename_axis("statistic")

    def to_dict(self) -> dict[str, Any]:
        """The result as the plain data that `rainattr analyse --json` prints."""
        thetas = plain(self.summary("percent_of_natural"))
        return {
            "blocks": self.blocks,
            "replicates": self.n_resamples,
            "exact": self.exact,
            "level": self.level,
            **{
                name: row | {"percent_of_natural": thetas[name]}
                for name, row in plain(self.summary()).items()
            },
        }

    def _undiluted(self, name: str, quantity: str) -> list[float]:
        """A statistic's estimate and ends, allowing for any overlap of a cross-over's corridors."""
        test = self._tests[name]
        ends = test.crossings.interval(tails(self.level)[0])
        return self._as(quantity, test, test.undiluted, *ends).tolist()

    def _errors(self, quantity: str, test: Tested) -> tuple[float, ...]:
        crossings, n = test.crossings, self.n_resamples

        def ends(tail: float) -> Array:
            return self._as(quantity, test, *crossings.interval(tail))

        def middle(share: float) -> Array:
            return self._as(quantity, test, crossings.split(2 * share - 1))

        # Only an estimate that splits the shuffles evenly depends on them.
        splits, (more, less) = test.estimate == crossings.split(), crossings.p_values()
        return (
            quantile_error(middle, 0.5, n).item() if splits else 0 * abs(test.estimate),
            *quantile_error(ends, tails(self.level)[0], n),
            share_error(more, n),
            2 * share_error(min(more, less), n),
        )

    def _as(self, quantity: str, test: Tested, *places: float) -> Array:
        t = np.array(places)
        is_gain = choose("quantity", quantity, ("gain", "percent_of_natural")) == "gain"
        share = 1 if is_gain or self.trial.spec.downwind.targets_only else test.target_share
        with np.errstate(all="ignore"):
            extra = -share * np.expm1(-t)  # as a share of the observed rain
            return np.where(np.isinf(t), t, 100 * extra / (1 - extra))

    def _frame(self, rows: dict[str, Any], quantity: str) -> pd.DataFrame:
        columns = ["gain", "low", "high", "p_value", "p_two_sided"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns, dtype=float)
        if quantity != "gain":
            table = table[columns[:3]].rename(columns={"gain": "estimate"})
        return table.rename_axis("statistic")

    def _title(self) -> str:
        schedules = f"{self.n_resamples:,} {'schedules' if self.exact else 'shuffles'}"
        return (
            f"Rerandomisation: percent gain at targets, with {100 * self.level:g}% intervals from "
            f"{'all ' * self.exact}{schedules} in {count(self.blocks, 'block')}"
        )

    def _table(self) -> pd.DataFrame:
        def figure(value: float) -> str:
            return (
                "none" if np.isnan(value) else "unbounded" if np.isinf(value) else f"{value:z.2f}"
            )

        summary, theta = self.summary(), self.summary("percent_of_natural")["estimate"]
        p_values = summary[["p_value", "p_two_sided"]].map("{:.2g}".format)
        return summary.map(figure).assign(**p_values, percent_of_natural=theta.map(figure))
