"""What can be read from a bootstrap's replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rainattr import memory
from rainattr.arrays import Array
from rainattr.errors import choose
from rainattr.fitting import Fit
from rainattr.inference.bootstrap.schemes import SCHEMES
from rainattr.inference.monte_carlo import (
    has_thin_tail,
    moment_errors,
    quantile_error,
    share_error,
    tails,
)
from rainattr.inference.record import Record
from rainattr.model.estimators import CAPS, QUANTITIES
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.result_formats import Tabular, plain


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Tabular):
    """The replicates of a bootstrap. `rainattr.bootstrap` makes one.

    A `quantity` is `percent_of_natural` (θ), `percent_of_observed`, `extra_rain`, `coefficients`,
    `variances` or, with `[propensity]`, `treatment_effects`.

    Attributes
    ----------
    fit : Fit
    scheme : str
    n_resamples : int
        B, the number of replicates drawn.
    failed : int
        How many of them could not be fitted.
    level : float
    seed : int
    warnings : tuple of str
        The fit's warnings, and the bootstrap's own, such as why it used the `cluster` scheme.
    """

    fit: Fit
    scheme: str
    n_resamples: int
    failed: int
    level: float
    seed: int
    warnings: tuple[str, ...]
    _record: Record
    _rows: Array

    def replicates(self, quantity: str = "percent_of_natural") -> pd.DataFrame:
        """A row for each replicate, and a column for each estimator, coefficient or variance."""
        draws = self._read(self._rows, quantity)
        if SCHEMES[self.scheme].shifted and quantity != "variances":
            return draws + (self._estimates(quantity) - draws.mean())
        return draws

    @memory.guard()
    def summary(self, quantity: str = "percent_of_natural") -> pd.DataFrame:
        """The `estimate`, and the replicates' `mean`, `sd`, `low`, `high` and `p_value`.

        `low` and `high` are the percentile interval. `p_value` is the share of replicates at or
        below 0, so a share of 0 means less than 1/B: `p_text` writes it so. An end that lies at
        an estimator's cap is NaN, and if both do, so is `p_value`. So is the row of a day variance
        that cannot be estimated.
        """
        draws = self.replicates(quantity)
        low, high = draws.quantile(tails(self.level)).to_numpy()
        columns = {"estimate": self._estimates(quantity), "mean": draws.mean(), "sd": draws.std()}
        columns |= {"low": low, "high": high, "p_value": _p_values(draws)}
        return self._where_defined(pd.DataFrame(columns), quantity)

    def monte_carlo_error(self, quantity: str = "percent_of_natural") -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from B being finite.

        An end needs five replicates beyond it, so 200 in all at 95%. With fewer it gets NaN.
        """
        draws = self.replicates(quantity)
        errors = moment_errors(draws)
        for end, tail in zip(("low", "high"), tails(self.level), strict=True):
            error = quantile_error(draws.quantile, tail, len(draws))
            errors[end] = error.mask(has_thin_tail(tail, draws.count()))
        errors["p_value"] = share_error(_p_values(draws), draws.count())
        return self._where_defined(pd.DataFrame(errors), quantity)

    def p_text(self, name: str = "tho") -> str:
        """The p-value of an estimator or a treatment effect as text, such as "< 0.0001"."""
        quantity = "treatment_effects" if name in TREATMENT_EFFECTS else "percent_of_natural"
        draws = self.replicates(quantity)
        count = int((draws[choose("estimator", name, list(draws))] <= 0).sum())
        if "low" in self._capped_ends.get(name, ()):
            return "none"
        share = np.format_float_positional(
            max(count, 1) / len(draws), precision=2, fractional=False, trim="-"
        )
        return share if count else f"< {share}"

    def to_dict(self) -> dict[str, Any]:
        """The bootstrap as the plain data that `rainattr analyse --json` prints."""
        variances = self.replicates("variances").mean()
        entries = self._entries("percent_of_natural")
        for quantity in ("extra_rain", "percent_of_observed"):
            for name, entry in self._entries(quantity).items():
                entries[name][quantity] = entry
        if self._record.effects:
            entries |= self._entries("treatment_effects")
        return {
            "scheme": self.scheme,
            "replicates": self.n_resamples,
            "failed": self.failed,
            "level": self.level,
            "mean_day_variance": variances["day_variance"],
            "mean_error_variance": variances["error_variance"],
            **entries,
            "coefficients": self._entries("coefficients"),
        }

    def _entries(self, quantity: str) -> dict[str, dict[str, Any]]:
        rows = plain(self.summary(quantity).drop(columns="estimate"))
        errors = plain(self.monte_carlo_error(quantity))
        return {name: row | {"mc_se": errors[name]} for name, row in rows.items()}

    @cached_property
    def _capped_ends(self) -> dict[str, list[str]]:
        """The ends that say where an estimator's cap is, and nothing of the rain."""
        ends = self._read(self._rows, "percent_of_natural").quantile(tails(self.level))
        ends = ends.set_axis(["low", "high"])
        at_cap = {name: np.isclose(ends[name], cap) for name, cap in CAPS.items() if name in ends}
        return {name: list(ends.index[found]) for name, found in at_cap.items() if found.any()}

    def _where_defined(self, table: pd.DataFrame, quantity: str) -> pd.DataFrame:
        if quantity in QUANTITIES:
            for name, ends in self._capped_ends.items():
                table.loc[name, ends + ["p_value"] * ("low" in ends)] = np.nan
        if quantity == "variances" and not self.fit.downwind.day_variance_estimated:
            table.loc["day_variance"] = np.nan
        return table.drop(columns=["p_value"] if quantity == "variances" else [])

    def _estimates(self, quantity: str) -> pd.Series:
        return self._read(self._record(self._record.fit), quantity).iloc[0]

    def _read(self, rows: Array, quantity: str) -> pd.DataFrame:
        record = self._record
        names: dict[str, Sequence[str]] = {
            **dict.fromkeys(QUANTITIES, record.estimators),
            "coefficients": list(self.fit.downwind.stage.columns),
            "variances": ["day_variance", "error_variance", *record.fit.parameters],
            **({"treatment_effects": TREATMENT_EFFECTS} if record.effects else {}),
        }
        label = "estimator" if choose("quantity", quantity, names) in QUANTITIES else "term"
        need = 2 * memory.NUMBER * len(rows) * len(names[quantity])
        memory.require(need, f"A summary of {len(rows):,} replicates", "Ask for fewer")
        return pd.DataFrame(
            record.read(rows, quantity), columns=pd.Index(names[quantity], name=label)
        )

    def _title(self) -> str:
        effects = "; treatment effects on the log scale" if self._record.effects else ""
        return (
            f"Percent of natural rain, with {100 * self.level:g}% intervals from "
            f"{self.n_resamples:,} {self.scheme} replicates{effects}"
        )

    def _table(self) -> pd.DataFrame:
        effects = [self.summary("treatment_effects")] if self._record.effects else []
        table = pd.concat([self.summary(), *effects])
        shown = table.map("{:z.3f}".format).mask(table.isna(), "at cap")
        return shown.assign(p_value=table.index.map(self.p_text))


def _p_values(draws: pd.DataFrame) -> pd.Series:
    return (draws <= 0).sum() / draws.count()
