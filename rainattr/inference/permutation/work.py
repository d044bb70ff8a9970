"""The work of a permutation test: what is worked out under each shuffle."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.fitting import Fit
from rainattr.inference.permutation.shuffles import Deal, Rebuild, Shuffle
from rainattr.inference.record import Record
from rainattr.inference.replicates import SINGLE_FITS_A_TASK, NewDesigns
from rainattr.inference.runner import Need, stream
from rainattr.memory import NUMBER
from rainattr.model.batch import FitBatch
from rainattr.model.reml.many_designs import SwitchedExposures, can_batch
from rainattr.model.threads import one_thread
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.trials import roles
from rainattr.trials.schedules.switching import pieces
from rainattr.trials.terms import matrix

Statistic = Callable[..., Mapping[str, float]]


class Refits(NewDesigns):
    """The work of testing attribution: the fit's design under other switches."""

    arrays_by_row = 13

    def __init__(self, fit: Fit, permute: str | None, estimators: tuple[str, ...]) -> None:
        super().__init__(record := Record.of(fit, estimators))
        trial, design = fit.trial, fit.design
        columns, rows = list(trial.downwind.columns.values()), trial.table.iloc[design.origin]
        self.shuffle, plan = Shuffle(trial, design.origin, permute), trial.randomised.plan
        self.rebuild = Rebuild(plan, columns, rows, design.w)
        self.days, self.pieces = self.shuffle.day[design.starts], []
        if self.shuffle.keeps_days and can_batch(self.fit) and not record.effects:
            self.pieces = pieces(plan, columns, rows)
        # The batch needs X to stay as it is, and each exposure to be one piece.
        if [piece.column for piece in self.pieces] == [*range(design.n_covariates, len(columns))]:
            with one_thread():
                z = np.column_stack([piece.by_row for piece in self.pieces])
                self.switched = SwitchedExposures(self.fit, z)
            self.together, self.batch_size = self._switch, self.switched.batch_size
        names = pd.Index([*estimators, *TREATMENT_EFFECTS * bool(record.effects)], name="estimator")
        self.estimates = pd.Series(self._tested(record(self.fit))[0], names)

    def __call__(self, seed: int, task: range) -> Array:
        return self._tested(super().__call__(seed, task))

    @property
    def need(self) -> Need:
        return _keeping(self.estimates, super().need)

    def draw(self, rng: np.random.Generator, size: int) -> list[Deal]:
        return [self.shuffle.deal(rng) for _ in range(size)]

    def refit(self, draw: Deal) -> FitBatch:
        w = self.rebuild(self.shuffle.columns(draw))
        return self.fit.errors.fit(self.fit.design.with_columns(w), near=self.fit)

    def probe(self) -> Array:
        """A few shuffles, fitted one at a time so that no tuning of the batch can change them."""
        return self._tested(np.vstack([self.alone(deal) for deal in self.draw(stream(0, 0), 4)]))

    def _switch(self, deals: list[Deal]) -> FitBatch:
        switches = self.shuffle.by_day(deals, self.days)
        return self.switched(np.array([piece.by_day(switches) for piece in self.pieces]))

    def _tested(self, rows: Array) -> Array:
        tested = ("percent_of_natural", "treatment_effects")
        return np.hstack([self.record.read(rows, quantity) for quantity in tested])


class OwnStatistic:
    """The work of testing a user's statistic.

    Without `[spatial]`, a seed gives it the same shuffles as `Refits`.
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
        observed = self._apply(self.shuffle.columns(self.shuffle.real), z)
        if not isinstance(observed, Mapping) or not observed:
            raise InputError('The statistic must return a dict of numbers, such as {"gain": 0.1}.')
        self.estimates = pd.Series(observed, dtype=float).rename_axis("statistic")

    def __call__(self, seed: int, task: range) -> Array:
        rng, rows = stream(seed, task.start), np.empty((len(task), len(self.estimates)))
        for row in rows:
            shuffled = self.shuffle(rng)
            found = self._apply(shuffled, self.rebuild(shuffled))
            row[:] = [found.get(name, np.nan) for name in self.estimates.index]
        rows[~np.isfinite(rows).all(axis=1)] = np.nan
        return rows

    @property
    def need(self) -> Need:
        z = self.rebuild.matrix
        return _keeping(self.estimates, Need(task=z.nbytes + 8 * self.rain.nbytes, shared=z.nbytes))

    def probe(self) -> Array:
        return self(0, range(4))

    def _apply(self, switched: dict[str, np.ndarray], z: Array) -> Mapping[str, float]:
        is_target = np.asarray(z.any(axis=1))
        if self.table is None:
            return self.statistic(self.rain.copy(), is_target)
        if self.role:
            switched = switched | {self.role: roles.target_or_control(is_target)}
        return self.statistic(self.rain.copy(), is_target, self.table.assign(**switched))


def _keeping(estimates: pd.Series, need: Need) -> Need:
    """A shuffle leaves a value for each estimate, of which a summary makes a few copies."""
    return need._replace(kept=NUMBER * len(estimates), reading=4 * NUMBER * len(estimates))


def _needs_rows(statistic: Statistic) -> bool:
    """Whether it can't be called with two arguments. A third with a default keeps that default."""
    try:
        inspect.signature(statistic).bind("rain", "is_target")
    except (TypeError, ValueError) as error:
        return isinstance(error, TypeError)
    return False
