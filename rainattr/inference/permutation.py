"""Permutation tests: how large would the estimate be under other draws of the switches?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.inference.checkpoint import rough_digest
from rainattr.inference.replicates import SINGLE_FITS_A_TASK, Record, Replicates, identity
from rainattr.inference.runner import Runner, Seed, stream
from rainattr.inference.settings import check_arguments, whole_number, without_failures
from rainattr.inference.shuffles import Rebuild, Shuffle
from rainattr.inference.summaries import moment_errors, share_error
from rainattr.model.design import any_exposure
from rainattr.model.estimators import estimator_names
from rainattr.model.fits import Fits
from rainattr.model.fitting import Fit
from rainattr.model.refit import fit_observed
from rainattr.model.treatment import TREATMENT_EFFECTS
from rainattr.results import Tabular
from rainattr.trials.terms import matrix

Statistic = Callable[[Array, np.ndarray], Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Permutation(Tabular):
    """The replicates of a permutation test. `rainattr.permutation_test` makes one.

    Attributes
    ----------
    fit : Fit
    permute : str
    n_resamples, failed : int
        How many shuffles were drawn, and how many of them could not be fitted.
    seed : int
    warnings : tuple of str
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


def permutation_test(
    fit: Fit,
    n_resamples: int = 2000,
    *,
    permute: str | None = None,
    estimators: str | Sequence[str] | None = None,
    statistic: Statistic | None = None,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Permutation:
    """Shuffle the switches of `[randomisation]`, rebuild the terms that use them, and refit.

    Parameters
    ----------
    fit : Fit
    n_resamples : int
        P, the number of shuffles.
    permute : str, optional
        `within-day` (the default with several switches), `between-days` (the default with one),
        `both` or `gauge-days`.
    statistic : function, optional
        Test this in place of attribution. It gets the rain of every downwind gauge-day, dry ones
        too, and whether each is a target. It returns a dict of numbers, large if rain was added.
    estimators, rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> def gain(rain, is_target):
    ...     return {"mean rain": rain[is_target].mean() - rain[~is_target].mean()}
    >>> rainattr.permutation_test(fit, 50, statistic=gain).replicates().shape
    (50, 1)
    """
    check_arguments(fit, statistic=statistic)
    count = whole_number("The number of permutations", n_resamples, 2)
    runner = Runner.checked(rng, jobs, scheduler, checkpoint)
    work: _Refits | _Statistics
    if statistic is None:
        work = _Refits(fit, permute, estimator_names(fit.design, estimators))
    else:
        work = _Statistics(fit, permute, statistic)

    def settings() -> dict[str, Any]:
        shuffle = work.shuffle
        codes = pd.factorize(shuffle.schedule.ravel())[0]
        blocks = (block.table_days for block in shuffle.blocks)
        # Terms and statistics are told apart by what they make of a few shuffles.
        probe = rough_digest(work(0, range(4)))
        chosen = {"permute": shuffle.permute, "names": list(work.estimates.index), "probe": probe}
        return chosen | identity(fit, codes, shuffle.corridors, *blocks)

    rows = runner.run("permutation", work, count, work.task_size, settings)
    how, cure = work.shuffle.permute, "try another way to permute"
    cure = work.record.cure(cure) if isinstance(work, _Refits) else cure
    rows, failed, warnings = without_failures(rows, "permutations", cure)
    if np.allclose(rows, work.estimates, rtol=1e-9, atol=0):
        raise InputError(
            f"None of {count:,} {how} shuffles changed the estimate, so they test nothing. Devices "
            "that are always switched together need between-days, and `within` needs blocks of "
            "several days."
        )
    return Permutation(fit, how, count, failed, runner.seed, warnings, work.estimates, rows)


class _Refits:
    """The work of testing attribution."""

    def __init__(self, fit: Fit, permute: str | None, estimators: tuple[str, ...]) -> None:
        rows, columns = fit.trial.downwind.wet, list(fit.downwind.terms.columns.values())
        self.shuffle = Shuffle(fit.trial, rows, permute)
        self.rebuild = Rebuild(self.shuffle, columns, fit.trial.table.iloc[rows], fit.design.w)
        self.record = record = Record.of(fit, estimators)
        self.replicates = Replicates(_Shuffled(record.fit, self.shuffle, self.rebuild), record)
        self.task_size = self.replicates.task_size
        names = [*estimators, *TREATMENT_EFFECTS * record.with_effects]
        self.estimates = pd.Series(
            self._tested(record(record.fit))[0], pd.Index(names, name="estimator")
        )

    def __call__(self, seed: int, task: range) -> Array:
        return self._tested(self.replicates(seed, task))

    def _tested(self, rows: Array) -> Array:
        tested = ("percent_of_natural", "treatment_effects")
        return np.hstack([self.record.read(rows, quantity) for quantity in tested])


@dataclass
class _Shuffled:
    fit: Fits
    shuffle: Shuffle
    rebuild: Rebuild
    batch_size: int = 1

    def __call__(self, rng: np.random.Generator, size: int) -> Fits:
        return fit_observed(self.fit.design.with_columns(self.rebuild(self.shuffle(rng))), self.fit)


class _Statistics:
    """The work of testing a user's statistic. A seed gives it the same shuffles as `_Refits`."""

    task_size = SINGLE_FITS_A_TASK

    def __init__(self, fit: Fit, permute: str | None, statistic: Statistic) -> None:
        trial, stage = fit.trial, fit.trial.downwind
        table = trial.table.iloc[stage.rows]
        self.shuffle = Shuffle(trial, stage.rows, permute)
        z = matrix(stage.exposures, table)
        self.rebuild = Rebuild(self.shuffle, list(stage.exposures), table, z)
        self.rain, self.statistic = trial.rain[stage.rows], statistic
        observed = statistic(self.rain.copy(), any_exposure(z))
        if not isinstance(observed, Mapping) or not observed:
            raise InputError('The statistic must return a dict of numbers, such as {"gain": 0.1}.')
        self.estimates = pd.Series(observed, dtype=float).rename_axis("statistic")

    def __call__(self, seed: int, task: range) -> Array:
        rng = stream(seed, task.start)
        targets = (any_exposure(self.rebuild(self.shuffle(rng))) for _ in task)
        rows = np.array(
            [list(self.statistic(self.rain.copy(), t).values()) for t in targets], np.float64
        )
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        return rows
