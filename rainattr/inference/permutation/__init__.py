"""Permutation tests: how large would the estimate be under other draws of the switches?"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import rough_digest
from rainattr.inference.monte_carlo import moment_errors, share_error
from rainattr.inference.permutation.shuffles import Deal, Rebuild, Shuffle
from rainattr.inference.replicates import SINGLE_FITS_A_TASK, NewDesigns, Record, identity
from rainattr.inference.runner import Runner, Seed, stream
from rainattr.inference.settings import check_arguments, whole_number, without_failures
from rainattr.model.batch import FitBatch
from rainattr.model.changed_designs import SwitchedExposures, can_batch
from rainattr.model.design import any_exposure
from rainattr.model.estimators import estimator_names
from rainattr.model.refit import fit_observed
from rainattr.model.threads import one_thread
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.results import Tabular
from rainattr.trials.schedules.switching import pieces
from rainattr.trials.terms import matrix

Statistic = Callable[..., Mapping[str, float]]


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
        Test this in place of attribution. `statistic(rain, is_target)` gets two arrays with a
        value for every downwind gauge-day, dry ones too, and returns a dict of numbers that are
        large if rain was added. The rows are sorted by day and then by rain, **not as in the
        table**. To know which is which, write `statistic(rain, is_target, rows)`. `rows` is then
        those rows of `trial.table`, in the same order, with the shuffled switches, targets and
        roles. A device that is not deployed is 0 there.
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
    >>> def high_up(rain, is_target, rows):
    ...     is_high = rows["Gauge.Elevation"] > 1
    ...     return gain(rain[is_high], is_target[is_high])
    >>> rainattr.permutation_test(fit, 20, statistic=high_up).replicates().shape
    (20, 1)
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
        probe = rough_digest(work.probe())
        chosen = {"permute": shuffle.permute, "names": list(work.estimates.index), "probe": probe}
        return chosen | identity(fit, codes, shuffle.corridors, *blocks)

    unshuffled = fit.trial.randomised.left_behind(fit.trial.randomised.within)
    doubts = warn(f"In the permutation test, {text}" for text in unshuffled)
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
    warnings = fit.warnings + doubts + warnings
    return Permutation(fit, how, count, failed, runner.seed, warnings, work.estimates, rows)


class _Refits:
    """The work of testing attribution."""

    def __init__(self, fit: Fit, permute: str | None, estimators: tuple[str, ...]) -> None:
        self.record = record = Record.of(fit, estimators)
        with one_thread():
            self.designs = _ShuffledDesigns(fit, permute)
        self.shuffle, self.replicates = self.designs.shuffle, NewDesigns.of(record, self.designs)
        self.task_size = self.replicates.task_size
        names = [*estimators, *TREATMENT_EFFECTS * record.with_effects]
        self.estimates = pd.Series(
            self._tested(record(record.fit))[0], pd.Index(names, name="estimator")
        )

    def __call__(self, seed: int, task: range) -> Array:
        return self._tested(self.replicates(seed, task))

    def probe(self) -> Array:
        """A few shuffles, fitted one at a time so that no tuning of the batch can change them."""
        deals = self.designs.draw(stream(0, 0), 4)
        return self._tested(np.vstack([self.replicates.alone(deal) for deal in deals]))

    def _tested(self, rows: Array) -> Array:
        tested = ("percent_of_natural", "treatment_effects")
        return np.hstack([self.record.read(rows, quantity) for quantity in tested])


class _ShuffledDesigns:
    """The fit's design under other switches."""

    def __init__(self, fit: Fit, permute: str | None) -> None:
        trial, design, wet = fit.trial, fit.design, fit.trial.downwind.wet
        columns, rows = list(fit.downwind.terms.columns.values()), trial.table.iloc[wet]
        self.fit, self.shuffle = fit.downwind.fits, Shuffle(trial, wet, permute)
        self.rebuild = Rebuild(trial.randomised.plan, columns, rows, design.w)
        self.days, self.batch, self.pieces = trial.day[wet[design.starts]], None, []
        if self.shuffle.keeps_days and can_batch(design):
            with suppress(InputError):
                self.pieces = pieces(trial.randomised.plan, columns, rows)
        # The batch needs X to stay as it is, and each exposure to be one piece.
        if [piece.column for piece in self.pieces] == [*range(design.n_covariates, len(columns))]:
            z = np.column_stack([piece.by_row for piece in self.pieces])
            self.batch = SwitchedExposures(self.fit, z)
        self.batch_size = self.batch.batch_size if self.batch else 1

    def draw(self, rng: np.random.Generator, size: int) -> list[Deal]:
        return [self.shuffle.deal(rng) for _ in range(size)]

    def together(self, deals: list[Deal]) -> FitBatch | None:
        if self.batch is None:
            return None
        switches = self.shuffle.by_day(deals, self.days)
        return self.batch(np.array([piece.by_day(switches) for piece in self.pieces]))

    def alone(self, deal: Deal) -> FitBatch:
        w = self.rebuild(self.shuffle.columns(deal))
        return fit_observed(self.fit.design.with_columns(w), self.fit)


class _Statistics:
    """The work of testing a user's statistic.

    Without `[spatial]`, a seed gives it the same shuffles as `_Refits`.
    """

    task_size = SINGLE_FITS_A_TASK

    def __init__(self, fit: Fit, permute: str | None, statistic: Statistic) -> None:
        trial, stage = fit.trial, fit.trial.downwind
        table = trial.table.iloc[stage.rows]
        self.shuffle = Shuffle(trial, stage.rows, permute)
        z = matrix(stage.exposures, table)
        self.rebuild = Rebuild(trial.randomised.plan, list(stage.exposures), table, z)
        self.rain, self.statistic, self.role = trial.rain[stage.rows], statistic, trial.spec.role
        self.table = table if _needs_rows(statistic) else None
        observed = self._apply(self.shuffle.columns(self.shuffle.real), any_exposure(z))
        if not isinstance(observed, Mapping) or not observed:
            raise InputError('The statistic must return a dict of numbers, such as {"gain": 0.1}.')
        self.estimates = pd.Series(observed, dtype=float).rename_axis("statistic")

    def __call__(self, seed: int, task: range) -> Array:
        rng, rows = stream(seed, task.start), np.empty((len(task), len(self.estimates)))
        for row in rows:
            shuffled = self.shuffle(rng)
            found = self._apply(shuffled, any_exposure(self.rebuild(shuffled)))
            row[:] = [found.get(name, np.nan) for name in self.estimates.index]
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        return rows

    def probe(self) -> Array:
        return self(0, range(4))

    def _apply(self, switched: dict[str, np.ndarray], is_target: np.ndarray) -> Mapping[str, float]:
        if self.table is None:
            return self.statistic(self.rain.copy(), is_target)
        if self.role:
            switched = switched | {self.role: np.where(is_target, "Target", "Control")}
        return self.statistic(self.rain.copy(), is_target, self.table.assign(**switched))


def _needs_rows(statistic: Statistic) -> bool:
    """Whether it can't be called with two arguments. A third with a default keeps that default."""
    try:
        inspect.signature(statistic).bind("rain", "is_target")
    except (TypeError, ValueError) as error:
        return isinstance(error, TypeError)
    return False
