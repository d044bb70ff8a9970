"""All that `rainattr analyse` works out for one trial."""

from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rainattr.errors import InputError, warn
from rainattr.fitting import Fit, fit
from rainattr.inference.bootstrap import Bootstrap, bootstrap, bootstrap_scheme, check_room
from rainattr.inference.cautions import (
    Caution,
    cautions,
    disagreement,
    has_thin_tails,
    side_of_zero,
    small_trial,
)
from rainattr.inference.permutation import Permutation, permutation_test
from rainattr.inference.rerandomisation import SHUFFLES, Rerandomisation, Unshufflable, rerandomise
from rainattr.inference.settings import confidence_level, replicates_or_none, whole_number
from rainattr.result_formats import plain
from rainattr.trials.roles import DOWNWIND, ROLES, TARGET
from rainattr.trials.trial import Trial
from rainattr.trials.words import Words


class Interval(NamedTuple):
    """An estimate of θ and its interval. An unbounded end is infinite."""

    estimate: float
    low: float
    high: float
    level: float

    @property
    def side(self) -> str | None:
        return side_of_zero(self.low, self.high)

    def __str__(self) -> str:
        span = f"{_percent(self.low, 'unbounded')} to {_percent(self.high, 'unbounded')}"
        if not (isfinite(self.low) or isfinite(self.high)):
            span = "unbounded" if self.low < self.high else "empty"
        return f"{100 * self.level:g}% interval {span}"


class Verdict(NamedTuple):
    """The one-sided permutation test of `tho`, at the level `alpha`."""

    p_value: float
    alpha: float
    finds_a_gain: bool
    could_find_a_gain: bool


class Totals(NamedTuple):
    """Sums over the readings that `tho` counts. The percentage is None if all are targets."""

    observed: float
    extra: float
    percent_at_targets: float | None


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit, its resamplings, and all that the terminal and the report say of them."""

    fit: Fit
    bootstrap: Bootstrap | None
    permutation: Permutation | None
    rerandomisation: Rerandomisation | None
    not_run: tuple[str, ...]

    @cached_property
    def thetas(self) -> pd.Series:
        """θ by each estimator. The headline is `tho`."""
        return self.fit.attribution()["percent_of_natural"]

    @property
    def level(self) -> float | None:
        """The confidence level, if there is an interval."""
        levelled = self.bootstrap or self.rerandomisation
        return levelled.level if levelled else None

    @property
    def seed(self) -> int | None:
        """The seed, if anything was drawn."""
        seeded = self.bootstrap or self.permutation or self.rerandomisation
        return seeded.seed if seeded else None

    @cached_property
    def by_bootstrap(self) -> Interval | None:
        if not (boot := self.bootstrap):
            return None
        estimate, low, high = boot.summary().loc["tho", ["estimate", "low", "high"]]
        return Interval(estimate, low, high, boot.level)

    @cached_property
    def by_rerandomisation(self) -> Interval | None:
        if not (shuffles := self.rerandomisation):
            return None
        estimate, low, high = shuffles.summary("percent_of_natural").loc["model"]
        return Interval(estimate, low, high, shuffles.level)

    @cached_property
    def by_permutation(self) -> Verdict | None:
        if not (test := self.permutation):
            return None
        p, alpha = test.summary().at["tho", "p_value"], round(1 - (self.level or 0.95), 12)
        return Verdict(p, alpha, p <= alpha, 1 / (1 + test.n_resamples) <= alpha)

    def intervals_by_method(self) -> pd.DataFrame:
        """θ with its interval, by the bootstrap and by each rerandomised statistic of rain."""
        assert self.rerandomisation
        table = self.rerandomisation.summary("percent_of_natural").drop("wet", errors="ignore")
        if not self.bootstrap:
            return table
        tho = self.bootstrap.summary().loc[["tho"], table.columns]
        return pd.concat([tho.rename({"tho": "bootstrap"}), table])

    def error_of_ends(self, name: str) -> float:
        """The Monte Carlo error of the less certain end of the interval of `tho` or `model`."""
        result = self.bootstrap if name == "tho" else self.rerandomisation
        assert result
        return result.monte_carlo_error().loc[name, ["low", "high"]].max(skipna=False)

    @cached_property
    def dissenters(self) -> list[str]:
        """The estimators whose bootstrap interval gives another verdict than that of `tho`."""
        if not self.bootstrap:
            return []
        ends = self.bootstrap.summary()[["low", "high"]].dropna(subset="low")  # A cap hides it.
        sides = {name: side_of_zero(low, high) for name, low, high in ends.itertuples()}
        return [name for name, side in sides.items() if side != sides["tho"]]

    @cached_property
    def totals(self) -> Totals:
        rows = self.fit.gauge_days("tho")
        targets, extra = rows[rows["role"] == TARGET], rows["attribution"].sum()
        if self.fit.trial.spec.downwind.targets_only or len(targets) == len(rows):
            return Totals(targets["rain"].sum(), extra, None)
        return Totals(rows["rain"].sum(), extra, 100 * extra / targets["natural_rain"].sum())

    @cached_property
    def roles(self) -> pd.DataFrame:
        """Each role's `rows`, `readings`, `wet` and `used`, each count within the one before.

        `percent_wet` and `mean_rain` are of its readings.
        """
        trial = self.fit.trial
        is_used = np.zeros(len(trial.rain), dtype=bool)
        for stage in filter(None, [trial.upwind, trial.downwind]):
            is_used[stage.wet] = True
        rows = pd.DataFrame({"rain": trial.rain, "wet": trial.rain > 0, "used": is_used})
        table = rows.groupby(trial.role).agg(
            rows=("rain", "size"),
            readings=("rain", "count"),
            wet=("wet", "sum"),
            used=("used", "sum"),
            mean_rain=("rain", "mean"),
        )
        table["percent_wet"] = 100 * table["wet"] / table["readings"]
        return table.filter(ROLES, axis="index")

    @property
    def percent_wet_downwind(self) -> dict[str, float]:
        """How often targets and controls were wet. It is empty if they always were."""
        percent = self.roles["percent_wet"].filter(DOWNWIND).dropna()
        return percent.to_dict() if (percent < 100).any() else {}

    @property
    def has_shared_days(self) -> bool:
        return self.fit.counts["n_obs"] > self.fit.counts["n_days"]

    @property
    def ignores_closeness(self) -> bool:
        """Whether the bootstrap draws the errors of a day's gauges as if they were independent."""
        draws_errors = self.bootstrap is not None and self.bootstrap.scheme != "cluster"
        return draws_errors and self.has_shared_days and not self.fit.trial.spec.spatial

    @property
    def has_thin_tails(self) -> bool:
        return self.bootstrap is not None and has_thin_tails(self.bootstrap)

    @property
    def faults(self) -> tuple[str, ...]:
        """The warnings of every part, each once."""
        parts = (self.fit, self.rerandomisation, self.permutation, self.bootstrap)
        found = (warning for part in parts if part for warning in part.warnings)
        return (*dict.fromkeys(found), *self.not_run)

    @cached_property
    def cautions(self) -> list[Caution]:
        return cautions(self.fit, self.bootstrap)

    @cached_property
    def small_trial(self) -> Caution | None:
        return small_trial(self.fit)

    @cached_property
    def disagreement(self) -> Caution | None:
        return disagreement(self.bootstrap, self.rerandomisation)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.faults, *map(str, filter(None, [*self.cautions, self.disagreement])))

    def to_dict(self) -> dict[str, Any]:
        """All the results, as `--json` prints them and a report saves them."""
        tally = self.fit.trial.tally
        result: dict[str, Any] = self.fit.to_dict() | {
            "totals": self.totals._asdict(),
            "n_rows": int(tally.sum()),
            "n_without_rain": int(np.isnan(self.fit.trial.rain).sum()),
            "tally": tally.to_dict(),
            "roles": plain(self.roles),
            "warnings": list(self.warnings),
            "version": version("rainattr"),
            "seed": self.seed,
        }
        if self.bootstrap:
            result["bootstrap"] = self.bootstrap.to_dict()
        if self.permutation and self.by_permutation:
            result["permutation"] = _with_errors(self.permutation)
            result["permutation"]["alpha"] = self.by_permutation.alpha
        if shuffles := self.rerandomisation:
            result["rerandomisation"] = entries = _with_errors(shuffles)
            for name, errors in plain(shuffles.monte_carlo_error("percent_of_natural")).items():
                entries[name]["percent_of_natural"]["mc_se"] = errors
        return result

    def __str__(self) -> str:
        parts: list[object] = [self.fit]
        if self.fit.trial.spec.propensity and not self.bootstrap:
            effects = self.fit.treatment_effects().to_string(float_format="{:.4f}".format)
            parts.append(f"Average treatment effects, on the log scale\n{effects}")
        parts += [self.bootstrap, self.permutation, self.rerandomisation]
        return "\n\n".join(map(str, filter(None, [*parts, self._headline(), self.disagreement])))

    def _headline(self) -> str:
        targets_only = self.fit.trial.spec.downwind.targets_only
        among = (
            "wet targets" if targets_only else Words.of(self.fit.trial)("wet downwind gauge-days")
        )
        line = f"Attribution (tho): {self.thetas['tho']:.2f}% of natural rain on {among}"
        if self.by_bootstrap:
            line += f", {self.by_bootstrap}"
        if found := self.by_rerandomisation:
            estimate = _percent(found.estimate, "no estimate")
            line += f".\nBy rerandomisation (model): {estimate}, {found}"
        return f"{line}."


def analyse(
    trial: Trial,
    *,
    replicates: int | None,
    scheme: str | None,
    permutations: int,
    permute: str | None,
    level: float,
    rerandomisations: int | None = None,
    **where: Any,
) -> Analysis:
    """Fit and resample. A count of 0 means none, None the default, and `where` is the runner's."""
    # Check every setting first, so that no long run ends in a refusal.
    replicates_or_none(replicates or 0)
    whole_number("The number of permutations", permutations, 0)
    whole_number("The number of rerandomisations", rerandomisations or 0, 0)
    confidence_level(level)
    if permute is not None and not permutations:
        raise InputError("--permute needs a number of shuffles. Add --permutations 2000.")
    fitted = fit(trial)
    scheme = bootstrap_scheme(fitted, scheme)
    check_room(fitted, replicates or 0)

    redrawn, shuffled, resampled = None, None, None
    not_run: tuple[str, ...] = ()
    if rerandomisations:
        redrawn = rerandomise(fitted, rerandomisations, level=level, **where)
    elif rerandomisations is None and replicates != 0 and trial.spec.randomisation:
        try:
            redrawn = rerandomise(fitted, SHUFFLES, level=level, **where)
        except Unshufflable as error:
            not_run = warn([f"Rerandomisation was not run. {error}"])
    if permutations:
        shuffled = permutation_test(fitted, permutations, permute=permute, **where)
    if replicates != 0:
        resampled = bootstrap(fitted, replicates, scheme=scheme, level=level, **where)
    analysis = Analysis(fitted, resampled, shuffled, redrawn, not_run)
    warn(map(str, analysis.cautions))
    return analysis


def _with_errors(test: Permutation | Rerandomisation) -> dict[str, Any]:
    entries = test.to_dict()
    for name, errors in plain(test.monte_carlo_error()).items():
        entries[name]["mc_se"] = errors
    return entries


def _percent(value: float, otherwise: str) -> str:
    return f"{value:.2f}%" if isfinite(value) else otherwise
