"""Permutation tests: how large would the estimate be under other draws of the switches?"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from rainattr import resources
from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import identity, rough_digest
from rainattr.inference.monte_carlo import moment_errors, p_value, share_error
from rainattr.inference.readings import Readings
from rainattr.inference.replicates import QUICK_FITS_A_TASK, Recorder, fits_a_task, without_failures
from rainattr.inference.runner import (
    Runner,
    Seed,
    Where,
    check_fit,
    check_function,
    stream,
    whole_number,
)
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import estimator_names
from rainattr.model.many_designs import SwitchedExposures, can_batch
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.result_formats import Tabular, with_errors
from rainattr.trials import roles
from rainattr.trials.schedules.blocks import Schedule, members
from rainattr.trials.schedules.switching import pieces, reads_switch
from rainattr.trials.spec import Randomisation
from rainattr.trials.terms import Column, matrix, sources
from rainattr.trials.trial import Trial

UsersFunction = Callable[..., Mapping[str, float]]
_PROBES = 4  # shuffles
PERMUTATIONS = ("within-day", "between-days", "both", "gauge-days")


@resources.frugal()
def permutation_test(
    fit: Fit,
    n_resamples: int = 2000,
    *,
    permute: str | None = None,
    estimators: str | Sequence[str] | None = None,
    statistic: UsersFunction | None = None,
    rng: Seed = 1,
    **where: Unpack[Where],
) -> "Permutation":
    """Shuffle the switches of `[randomisation]`, rebuild the terms that use them, and refit.

    Parameters
    ----------
    fit : Fit
    n_resamples : int
        P, the number of shuffles.
    permute : str, optional
        `between-days`, the default, is the shuffle of `rerandomise`. The others are `within-day`,
        `both` and `gauge-days`. All keep to the schedule's blocks.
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
    check_fit(fit)
    check_function("statistic", statistic)
    count = whole_number("The number of permutations", n_resamples, 2)
    runner = Runner(rng, **where)
    Readings.of(fit.trial)  # It refuses whatever rerandomisation would.
    work: Refits | OwnStatistic
    cure = "try another way to permute"
    if statistic is None:
        work = Refits(fit, permute, estimator_names(fit.downwind.batch, estimators))
        cure = work.record.cure(cure)
    else:
        work = OwnStatistic(fit, permute, statistic)
    how = work.dealer.permute

    def settings() -> dict[str, Any]:
        # Terms and statistics are told apart by what they make of a few shuffles.
        probe = rough_digest(work.probe())
        chosen = {"permute": how, "names": list(work.estimates.index), "probe": probe}
        return chosen | identity(fit, *work.dealer.arrays(fit.trial))

    rows = runner.run("permutation", work, count, settings)
    rows, failed, warnings = without_failures(rows, "permutations", cure)
    if np.allclose(rows, work.estimates, rtol=1e-9, atol=0):
        raise InputError(
            f"None of {count:,} {how} shuffles changed the estimate, so they test nothing. Devices "
            "that are always switched together need between-days."
        )
    warnings = fit.warnings + warnings
    return Permutation(fit, how, count, failed, runner.seed, warnings, work.estimates, rows)


class Deal(NamedTuple):
    """One shuffle."""

    patterns: np.ndarray  # of switches, with a row for each day
    source: Index  # the day that each day, or else each row, takes its pattern from


class Dealer:
    """Draws new switch and target columns for some rows of a trial."""

    def __init__(self, trial: Trial, rows: Index, permute: str | None) -> None:
        randomised, plan = trial.randomised, trial.randomised.plan
        self.as_drawn = schedule = randomised.as_drawn
        self.permute = choose("permutation", permute or "between-days", PERMUTATIONS)
        if self.permute == "within-day" and len(plan.switches) == 1:
            raise InputError("One switch cannot be shuffled within a day. Use between-days.")
        if self.permute == "gauge-days" and plan.spell:
            raise InputError("A gauge-days shuffle would break up the spells. Use between-days.")

        self.switches, self.targets, self.day = plan.switches, plan.targets, randomised.day[rows]
        deployed = schedule.switches.notna().to_numpy()
        # A device that is not deployed exposes nobody.
        self.patterns = np.where(deployed, schedule.switches.to_numpy(), 0)
        self.absent = (~deployed).astype(float)
        self.day_starts = deployed.shape[1] * np.arange(len(deployed))[:, None]
        self.ranks = self.absent.argsort(axis=1, kind="stable").argsort(axis=1) + self.day_starts
        corridors = trial.table[list(plan.corridors)].iloc[rows]
        self.corridors = np.nan_to_num(corridors.to_numpy(float).T.copy())

        self.days_by_block = _days_by_block(trial, schedule)
        self.rows_by_block = members(schedule.block[self.day], len(schedule.blocks))

    @property
    def keeps_days(self) -> bool:
        """Whether the rows of one day still share their switches."""
        return self.permute != "gauge-days"

    @property
    def real(self) -> Deal:
        return Deal(self.patterns, np.arange(len(self.patterns)) if self.keeps_days else self.day)

    def deal(self, rng: np.random.Generator) -> Deal:
        patterns = self.patterns
        if self.permute != "between-days":
            # Sorting random keys shuffles each day's deployed devices, and leaves the rest last.
            order = np.argsort(rng.random(patterns.shape) + self.absent, axis=1)
            order = (order + self.day_starts).take(self.ranks)
            patterns = patterns.take(order)
        if self.permute == "within-day":
            return Deal(patterns, self.as_drawn.leader)
        if self.keeps_days:
            return Deal(patterns, self.as_drawn.draw_one(rng))
        source = np.arange(len(self.day))
        for days, rows in zip(self.days_by_block, self.rows_by_block, strict=True):
            source[rows] = rng.choice(days, len(rows), replace=False)
        return Deal(patterns, source)

    def columns(self, deal: Deal) -> dict[str, np.ndarray]:
        """The switches and targets of each row."""
        patterns, source = deal
        states = patterns.T.take(source[self.day] if self.keeps_days else source, axis=1)
        columns = dict(zip(self.switches, states, strict=True))
        if self.targets:
            columns |= zip(self.targets, states * self.corridors, strict=True)
        return columns

    def by_day(self, deals: list[Deal], days: Index) -> dict[str, np.ndarray]:
        """Each switch on these days, with a column for each deal."""
        states = np.array([patterns.take(source[days], axis=0) for patterns, source in deals])
        return dict(zip(self.switches, np.ascontiguousarray(states.T), strict=True))

    def arrays(self, trial: Trial) -> list[np.ndarray]:
        """All that the deals depend on, for a checkpoint."""
        blocks = self.days_by_block
        if self.permute == "within-day":  # Blocks play no part, and format 1 has `within` here.
            blocks = _days_by_block(trial, trial.randomised.in_blocks_of("within"))
        arrays = [pd.factorize(self.patterns.ravel())[0], self.corridors, *blocks]
        if self.as_drawn.spell is not None:
            arrays.append(self.as_drawn.spell)
        return arrays


def _days_by_block(trial: Trial, schedule: Schedule) -> list[Index]:
    """For each block, the day of each of its rows in the whole table."""
    days = np.sort(trial.randomised.day[trial.day >= 0])
    return [days[rows] for rows in members(schedule.block[days], len(schedule.blocks))]


class Rebuild:
    """Recomputes the columns of a matrix that read a switch or a target."""

    def __init__(
        self, plan: Randomisation, columns: list[Column | None], table: pd.DataFrame, matrix: Array
    ) -> None:
        self.moving = {j: c for j, c in enumerate(columns) if c and reads_switch(plan, c)}
        fixed = set(sources([*self.moving.values()])).difference(plan.switches, plan.targets)
        self.fixed = {name: table[name].to_numpy() for name in sorted(fixed)}
        self.matrix = np.asfortranarray(matrix)

    def __call__(self, shuffled: dict[str, np.ndarray]) -> Array:
        table, matrix = self.fixed | shuffled, self.matrix.copy(order="F")
        for j, column in self.moving.items():
            matrix[:, j] = column.values(table)
        return matrix


class Refits:
    """The work of testing attribution: the fit's design under other switches."""

    def __init__(self, fit: Fit, permute: str | None, estimators: tuple[str, ...]) -> None:
        trial, design, plan = fit.trial, fit.design, fit.trial.randomised.plan
        columns, rows = list(trial.downwind.columns.values()), trial.table.iloc[design.origin]
        self.fit, self.record = fit.downwind.batch, Recorder.of(fit, estimators)
        self.dealer = Dealer(trial, design.origin, permute)
        self.rebuild = Rebuild(plan, columns, rows, design.w)

        self.switched = None
        if self.dealer.keeps_days and can_batch(self.fit) and not self.record.effects:
            self.pieces = pieces(plan, columns, rows)
            # A batch needs X to stay as it is, and each exposure to be one piece.
            if [p.column for p in self.pieces] == list(range(design.n_covariates, len(columns))):
                z = np.column_stack([piece.by_row for piece in self.pieces])
                self.switched = SwitchedExposures(self.fit, z)

        names = [*estimators, *TREATMENT_EFFECTS] if self.record.effects else estimators
        real = self._tested(self.record(self.fit))[0]
        self.estimates = pd.Series(real, names).rename_axis("estimator")
        self.task_size, self.row_length = fits_a_task(self.fit), len(names)

    def __call__(self, seed: int, task: range) -> Array:
        rng, rows = stream(seed, task.start), self.record.blank(len(task))
        size = self.switched.batch_size if self.switched else 1
        for start in range(0, len(task), size):
            batch = rows[start : start + size]
            deals = [self.dealer.deal(rng) for _ in batch]
            if self.switched:
                batch[:] = self.record(self.switched(self._factors(deals)))
            self.record.fill_blanks(batch, deals, self._refit_alone)
        return self._tested(rows)

    def probe(self) -> Array:
        """A few shuffles, fitted one at a time so that no tuning of the batch can change them."""
        rng, rows = stream(0, 0), self.record.blank(_PROBES)
        deals = [self.dealer.deal(rng) for _ in rows]
        return self._tested(self.record.fill_blanks(rows, deals, self._refit_alone))

    def _refit_alone(self, deal: Deal) -> FitBatch:
        w = self.rebuild(self.dealer.columns(deal))
        return self.fit.errors.fit(self.fit.design.with_columns(w), near=self.fit)

    def _factors(self, deals: list[Deal]) -> Array:
        switches = self.dealer.by_day(deals, self.dealer.day[self.fit.design.starts])
        return np.array([piece.by_day(switches) for piece in self.pieces])

    def _tested(self, rows: Array) -> Array:
        tested = ("percent_of_natural", "treatment_effects")
        return np.hstack([self.record.read(rows, quantity) for quantity in tested])


class OwnStatistic:
    """The work of testing a user's statistic.

    Without `[spatial]`, a seed gives it the same shuffles as `Refits`.
    """

    task_size = QUICK_FITS_A_TASK

    def __init__(self, fit: Fit, permute: str | None, statistic: UsersFunction) -> None:
        trial, stage = fit.trial, fit.trial.downwind
        table = trial.table.iloc[stage.rows]
        self.dealer = Dealer(trial, stage.rows, permute)
        z = matrix(stage.exposures, table)
        self.rebuild = Rebuild(trial.randomised.plan, list(stage.exposures), table, z)
        self.rain, self.statistic, self.role = trial.rain[stage.rows], statistic, trial.spec.role
        self.table = table if _needs_rows(statistic) else None
        observed = self._apply(self.dealer.columns(self.dealer.real), z)
        if not isinstance(observed, Mapping) or not observed:
            raise InputError('The statistic must return a dict of numbers, such as {"gain": 0.1}.')
        self.estimates = pd.Series(observed, dtype=float).rename_axis("statistic")
        self.row_length = len(self.estimates)

    def __call__(self, seed: int, task: range) -> Array:
        rng, rows = stream(seed, task.start), np.empty((len(task), self.row_length))
        for row in rows:
            shuffled = self.dealer.columns(self.dealer.deal(rng))
            found = self._apply(shuffled, self.rebuild(shuffled))
            row[:] = [found.get(name, np.nan) for name in self.estimates.index]
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        return rows

    def probe(self) -> Array:
        return self(0, range(_PROBES))

    def _apply(self, switched: dict[str, np.ndarray], z: Array) -> Mapping[str, float]:
        is_target = np.asarray(z.any(axis=1))
        if self.table is None:
            return self.statistic(self.rain.copy(), is_target)
        if self.role:
            switched = switched | {self.role: roles.target_or_control(is_target)}
        return self.statistic(self.rain.copy(), is_target, self.table.assign(**switched))


def _needs_rows(statistic: UsersFunction) -> bool:
    """Whether it can't be called with two arguments. A third with a default keeps that default."""
    try:
        inspect.signature(statistic).bind("rain", "is_target")
    except TypeError:
        return True
    except ValueError:  # It has no signature to read.
        return False
    return False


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
        p = p_value((null >= estimate - rounding).sum(), len(null))
        return pd.DataFrame(
            {"estimate": estimate, "mean": null.mean(), "sd": null.std(), "p_value": p}
        )

    def monte_carlo_error(self) -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from P being finite."""
        null, p = self.replicates(), self.summary()["p_value"]
        return pd.DataFrame(moment_errors(null) | {"p_value": share_error(p, null.count())})

    def to_dict(self) -> dict[str, Any]:
        """The test as the plain data that `rainattr analyse --json` prints."""
        settings = {"permute": self.permute, "replicates": self.n_resamples, "failed": self.failed}
        figures = self.summary().drop(columns="estimate")
        return settings | with_errors(figures, self.monte_carlo_error())

    def _title(self) -> str:
        return f"Permutation test, with the null from {self.n_resamples:,} {self.permute} shuffles"

    def _table(self) -> pd.DataFrame:
        table = self.summary()
        return table.map("{:z.3f}".format).assign(p_value=table["p_value"].map("{:.2g}".format))
