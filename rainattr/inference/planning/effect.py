"""Power from a fitted model: how long must a trial be to see an effect of a given size?"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError, choose, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import identity
from rainattr.inference.monte_carlo import share_error
from rainattr.inference.planning.power import Power, checked_lengths
from rainattr.inference.replicates import FAILURES, single_task_size
from rainattr.inference.runner import Runner, stream
from rainattr.inference.settings import whole_number
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import estimator_names, theta
from rainattr.tables.reading import MAX_ROWS


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Power):
    """Power against a trial's length. `rainattr.plan` makes one, given an `effect`.

    Attributes
    ----------
    datasets : DataFrame
        A row for each simulated trial: its length in `days`, and the estimate of θ with no effect
        (`null`) and with the effect (`estimate`). A trial that could not be fitted has NaN.
    effect : float
    level : float
    estimator : str
    n_datasets : int
    seed : int
    warnings : tuple of str
    gain_at_targets : float
        The effect as a percentage of the natural rain at targets alone.
    assumptions : tuple of str
    """

    datasets: pd.DataFrame
    effect: float
    level: float
    estimator: str
    n_datasets: int
    seed: int
    warnings: tuple[str, ...]
    gain_at_targets: float
    assumptions: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """For each length: the `power` as a share, its `mc_se`, the `threshold`, and `failed`.

        The threshold is the θ that an estimate must pass. It is simulated too, and `mc_se`
        includes its error. A trial that could not be fitted detects nothing.
        """
        rows = {}
        for days, trials in self.datasets.groupby("days"):
            pairs = trials[["null", "estimate"]].fillna(-np.inf).to_numpy()
            power, threshold = self._power(pairs)
            rng = stream(self.seed, days)
            again = [self._power(rng.choice(pairs, len(pairs)))[0] for _ in range(200)]
            error = max(np.std(again), share_error(0, len(pairs)))
            rows[days] = (power, error, threshold, trials["estimate"].isna().sum())
        columns = ["power", "mc_se", "threshold", "failed"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("days")

    def to_dict(self) -> dict[str, Any]:
        """The plan as the plain data that `rainattr plan --json` prints."""
        settings = {"effect": self.effect, "level": self.level, "estimator": self.estimator}
        lengths = self.summary().reset_index().to_dict(orient="records")
        return settings | {
            "datasets": self.n_datasets,
            "warnings": list(self.warnings),
            "lengths": lengths,
            "gain_at_targets": self.gain_at_targets,
            "assumptions": list(self.assumptions),
        }

    def _curves(self) -> dict[str, pd.DataFrame]:
        return {f"Effect of {self.effect:g}%": self.summary()}

    def _power(self, pairs: Array) -> tuple[float, float]:
        threshold = np.quantile(pairs[:, 0], self.level, method="inverted_cdf")
        return float(np.mean(pairs[:, 1] > threshold)), float(threshold)

    def _title(self) -> str:
        return (
            f"Chance of detecting {self.effect:g}% more rain, one-sided at the "
            f"{100 * (1 - self.level):g}% level, from {self.n_datasets:,} simulated trials a length"
        )

    def _table(self) -> pd.DataFrame:
        table = self.summary().drop(columns="failed").map("{:.3f}".format)
        return table.rename(index="{:,} days".format)


def plan_effect(
    fit: Fit,
    effect: float,
    days: int | Sequence[int],
    estimator: str,
    n_datasets: int,
    level: float,
    runner: Runner,
) -> Plan:
    # With fewer, no simulated trial would lie beyond the threshold.
    fewest = max(round(1 / (1 - level)), 20)
    count = whole_number("The number of data sets, at this level,", n_datasets, fewest)
    lengths = checked_lengths(days, MAX_ROWS * len(fit.trial.days) // len(fit.design.day))
    if not isinstance(effect, Real) or not 0 <= effect <= 1000:
        raise InputError(
            f"The effect must be a percentage from 0 to 1000, not {effect!r}. "
            "To plan for a loss, give a negative gain in its place."
        )
    names = (choose("estimator", estimator, estimator_names(fit.downwind.batch)),)
    work = _Trials(
        fit.downwind.batch, len(fit.trial.days), effect, np.repeat(lengths, count), names
    )

    def settings() -> dict[str, Any]:
        chosen = {"effect": float(effect), "days": lengths, "datasets": count, "estimator": names}
        return chosen | {"calendar": work.calendar} | identity(fit)

    rows = runner.run("plan", work, len(work.lengths), single_task_size(work.fit), settings)
    table = pd.DataFrame({"days": work.lengths, "null": rows[:, 0], "estimate": rows[:, 1]})
    failures = table[["null", "estimate"]].isna().groupby(table["days"]).sum().max(axis=1)
    if (hopeless := failures[failures > count / 2]).size:
        raise InputError(
            f"Most trials of {hopeless.index.max()} days have too few wet rows, targets or "
            "controls to be fitted. Plan longer trials, or use fewer terms."
        )
    warnings = warn(
        f"{n:,} of {count:,} trials of {length} days could not be fitted, and detect nothing."
        for length, n in failures[failures > 0].items()
    )
    gain = effect / _target_share(fit.downwind.batch)
    notes, warnings = _assumptions(fit, gain, names[0]), fit.warnings + warnings
    return Plan(table, float(effect), level, names[0], count, runner.seed, warnings, gain, notes)


def _assumptions(fit: Fit, gain: float, estimator: str) -> tuple[str, ...]:
    among = "wet targets" if fit.design.targets_only else "all wet downwind gauges"
    errors = "correlated only as [spatial] says" if fit.trial.spec.spatial else "independent"
    return (
        f"The effect is a share of the natural rain at {among}. Here it means a gain of "
        f"{gain:.1f}% at the targets, spread as the fitted effects are.",
        f"The fitted model is true: log rain is normal, and a day's errors are {errors}. If "
        "neighbouring gauges share more than that, the real power is lower.",
        "Days are drawn one by one, with replacement, and keep their old switches.",
        f"A trial detects the effect if `{estimator}` passes a threshold simulated from that "
        "model. `analyse` runs no such test. For its rerandomisation, on real rain, use --gain.",
    )


class _Trials:
    """The work of a plan: for each trial, an estimate without the effect and one with it."""

    def __init__(
        self,
        fit: FitBatch,
        calendar: int,
        effect: float,
        lengths: np.ndarray,
        names: tuple[str, ...],
    ) -> None:
        self.fit, self.calendar, self.lengths, self.names = fit, calendar, lengths, names
        self.noise = fit.errors.noise(fit)
        self.coefficients = np.repeat(fit.coefficients, 2, axis=1)
        self.coefficients[fit.design.n_covariates :] *= [0, effect_scale(fit, effect)]

    def __call__(self, seed: int, task: range) -> Array:
        rng, rows = stream(seed, task.start), np.full((len(task), 2), np.nan)
        for row, length in zip(rows, self.lengths[task], strict=True):
            days = rng.integers(self.calendar, size=length)
            wet_days = days[days < len(self.fit.design.sizes)]
            with suppress(*FAILURES):
                design = self.fit.design.take(*self.fit.design.rows_of(wet_days))
                refit = self.fit.errors.fitter(design, near=self.fit)
                mean = design.predict(self.coefficients)
                row[:] = theta(refit(mean + self.noise(rng, design, 2)), self.names)[0]
        return rows


def effect_scale(fit: FitBatch, effect: float) -> float:
    """The multiple of β̂ under which θ is expected to be `effect`."""
    from scipy.optimize import brentq

    pattern, natural = _effect_and_natural_rain(fit)

    def excess(scale: float) -> float:
        return 100 * np.average(np.expm1(scale * pattern), weights=natural) - effect

    # θ is convex in the scale, and rises on the side where β̂ adds rain on average.
    reach = np.copysign(20, natural @ pattern) / np.abs(pattern).max()
    if not excess(reach) > 0:
        raise InputError(
            f"No multiple of the fitted effects adds {effect:g}%. Try a smaller effect."
        )
    return brentq(excess, 0, reach, xtol=1e-14)


def _target_share(fit: FitBatch) -> float:
    """Of the natural rain that θ counts."""
    is_target = fit.design.is_target[fit.design.counted]
    return float(np.average(is_target, weights=_effect_and_natural_rain(fit)[1]))


def _effect_and_natural_rain(fit: FitBatch) -> tuple[Array, Array]:
    """z'β̂, and expected natural rain up to a constant, in the rows that θ counts."""
    design, pattern = fit.design, fit.by_row(fit.effect)[:, 0]
    natural = np.exp(design.offset + design.w @ fit.coefficients[:, 0] - pattern)
    return pattern[design.counted], natural[design.counted]
