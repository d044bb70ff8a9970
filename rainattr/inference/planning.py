"""Power: how long must a trial be to see an effect of a given size?"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr import memory
from rainattr.arrays import Array
from rainattr.errors import InputError, choose, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import identity
from rainattr.inference.monte_carlo import share_error
from rainattr.inference.replicates import FAILURES, single_task_size
from rainattr.inference.runner import Runner, Seed, stream
from rainattr.inference.settings import check_fit, confidence_level, whole_number
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import estimator_names, theta
from rainattr.result_formats import Tabular
from rainattr.tables.reading import MAX_ROWS


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Tabular):
    """Power against a trial's length. `rainattr.plan` makes one.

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
    """

    datasets: pd.DataFrame
    effect: float
    level: float
    estimator: str
    n_datasets: int
    seed: int
    warnings: tuple[str, ...]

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
        }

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


@memory.guard()
def plan(
    fit: Fit,
    effect: float,
    days: int | Sequence[int],
    *,
    n_datasets: int = 1000,
    level: float = 0.95,
    estimator: str = "tho",
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Plan:
    """The chance that trials like this one, of other lengths, would detect an effect.

    Each simulated trial draws its days from this trial's, dry ones too, and its rain from the
    fitted model, with β scaled to give the effect. It detects the effect if its estimate passes
    the `level` quantile of separate simulations with no effect.

    Parameters
    ----------
    fit : Fit
    effect : float
        The true θ, in percent. At 0 the power is the test's level.
    days : int or list of int
        The lengths to try.
    n_datasets : int
        Simulated trials for each length, and as many again with no effect.
    level : float
    estimator : str
    rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> power = rainattr.plan(fit, effect=20, days=[100, 800], n_datasets=100).summary().power
    >>> bool(power[100] < power[800])
    True
    """
    check_fit(fit)
    level, runner = confidence_level(level), Runner.checked(rng, jobs, scheduler, checkpoint)
    # With fewer, no simulated trial would lie beyond the threshold.
    fewest = max(round(1 / (1 - level)), 20)
    count = whole_number("The number of data sets, at this level,", n_datasets, fewest)
    most = MAX_ROWS * len(fit.trial.days) // len(fit.design.day)
    lengths = sorted(
        {whole_number("A length in days", n, 2, most) for n in np.ravel(days).tolist()}
    )
    if not lengths:
        raise InputError("Give at least one length in days.")
    if not isinstance(effect, Real) or not 0 <= effect <= 1000:
        raise InputError(f"The effect must be a percentage from 0 to 1000, not {effect!r}.")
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
    return Plan(table, float(effect), level, names[0], count, runner.seed, fit.warnings + warnings)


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

    design, pattern = fit.design, fit.by_row(fit.effect)[:, 0]
    natural = np.exp(design.offset + design.w @ fit.coefficients[:, 0] - pattern)
    pattern, natural = pattern[design.counted], natural[design.counted]

    def excess(scale: float) -> float:
        return 100 * np.average(np.expm1(scale * pattern), weights=natural) - effect

    # θ is convex in the scale, and rises on the side where β̂ adds rain on average.
    reach = np.copysign(20, natural @ pattern) / np.abs(pattern).max()
    if not excess(reach) > 0:
        raise InputError(
            f"No multiple of the fitted effects adds {effect:g}%. Try a smaller effect."
        )
    return brentq(excess, 0, reach, xtol=1e-14)
