"""Draw replicates from a resampler, and record what is wanted of each."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from rainattr.arrays import Array
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import digest
from rainattr.inference.runner import stream
from rainattr.model.basis import Unfittable
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import QUANTITIES, rain_totals
from rainattr.model.threads import one_thread
from rainattr.model.treatment_effects import TREATMENT_EFFECTS, TreatmentEffects
from rainattr.trials.terms import matrix

SINGLE_FITS_A_TASK = 128


def single_task_size(fit: FitBatch) -> int:
    """How many replicates make a task, where each has its own design or is a spatial fit."""
    return 4 if fit.spatial else SINGLE_FITS_A_TASK


@dataclass(frozen=True, eq=False)
class Record:
    """One row of numbers for each fit: the totals of rain, the parameters and any effects."""

    fit: FitBatch
    estimators: tuple[str, ...]
    effects: TreatmentEffects | None = None  # Set up for the design of `fit`.

    @classmethod
    def of(cls, fit: Fit, estimators: tuple[str, ...]) -> "Record":
        fits = fit.downwind.fits
        if fit.design.propensity is None:
            return cls(fits, estimators)
        with one_thread():
            return cls(fits, estimators, TreatmentEffects.checked(fit.design, fits.variance_ratio))

    @property
    def with_effects(self) -> bool:
        return self.effects is not None

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each group of numbers lies in a row."""
        widths = {
            "observed": 1,
            "natural": len(self.estimators),
            "coefficients": len(self.fit.coefficients),
            "variances": 2 + len(self.fit.spatial),
            "treatment_effects": len(TREATMENT_EFFECTS) * self.with_effects,
        }
        ends = dict(zip(widths, np.cumsum(list(widths.values())).tolist(), strict=True))
        return {name: slice(ends[name] - width, ends[name]) for name, width in widths.items()}

    def cure(self, usual: str) -> str:
        """What to try when too many replicates fail."""
        return f"remove [propensity], or {usual}" if self.with_effects else usual

    @property
    def width(self) -> int:
        return self.places["treatment_effects"].stop

    def __call__(self, fits: FitBatch) -> Array:
        observed, natural = rain_totals(fits, self.estimators)
        parts = [observed, natural, fits.coefficients, fits.day_variance, fits.error_variance]
        parts += fits.spatial.values()
        if effects := self.effects:
            if fits.design is not self.fit.design:
                effects = TreatmentEffects(fits.design, self.fit.variance_ratio)
            parts.append(effects(fits))
        rows = np.vstack(parts).T
        rows[~(np.isfinite(rows).all(axis=1) & (natural > 0).all(axis=0))] = np.nan
        # A column that dropped out has no estimate, though the replicate stands.
        rows[:, self.places["coefficients"]][:, ~fits.design.basis.kept] = np.nan
        return rows

    def read(self, rows: Array, quantity: str) -> Array:
        """One quantity of attribution, or one group of numbers, from recorded rows."""
        if quantity in QUANTITIES:
            return QUANTITIES[quantity](self.read(rows, "observed"), self.read(rows, "natural"))
        return rows[:, self.places[quantity]]


@dataclass(frozen=True, eq=False)
class Replicates(ABC):
    """The work of a bootstrap or a permutation test. A row of NaN is a replicate that failed."""

    record: Record
    batch_size: int
    task_size: int

    def __call__(self, seed: int, task: range) -> Array:
        return self.draw(stream(seed, task.start), len(task))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        sizes = (min(self.batch_size, count - start) for start in range(0, count, self.batch_size))
        return np.concatenate([self._batch(rng, size) for size in sizes])

    @abstractmethod
    def _batch(self, rng: np.random.Generator, size: int) -> Array: ...

    def _recorded(self, size: int, refit: Callable[..., FitBatch], *arguments: Any) -> Array:
        try:
            return self.record(refit(*arguments))
        except (Unfittable, np.linalg.LinAlgError):
            return np.full((size, self.record.width), np.nan)


class Redesigner(Protocol):
    """Draws changed designs for the observed rain, and fits up to `batch_size` together.

    One that the batch leaves as NaN is fitted `alone`, as are all if there is no batch.
    """

    batch_size: int

    def draw(self, rng: np.random.Generator, size: int) -> Any: ...

    def together(self, draws: Any) -> FitBatch | None: ...

    def alone(self, draw: Any) -> FitBatch: ...


@dataclass(frozen=True, eq=False)
class NewDesigns(Replicates):
    designs: Redesigner

    @classmethod
    def of(cls, record: Record, designs: Redesigner) -> "NewDesigns":
        return cls(record, designs.batch_size, single_task_size(record.fit), designs)

    def alone(self, draw: Any) -> Array:
        return self._recorded(1, self.designs.alone, draw)

    def _batch(self, rng: np.random.Generator, size: int) -> Array:
        draws = self.designs.draw(rng, size)
        fits = self.designs.together(draws)
        rows = np.full((size, self.record.width), np.nan) if fits is None else self.record(fits)
        for i in np.flatnonzero(np.isnan(rows[:, 0])):
            rows[i] = self.alone(draws[i])
        return rows


def identity(fit: Fit, *more_arrays: Any) -> dict[str, Any]:
    """What tells this trial from any other, taken from its inputs, which no processor rounds."""
    trial, design = fit.trial, fit.design
    arrays = [*more_arrays, *(a for a in (design.propensity, design.positions) if a is not None)]
    for stage in filter(None, (trial.upwind, trial.downwind)):
        table = trial.table.iloc[stage.wet]
        arrays += [trial.rain[stage.wet], trial.day[stage.wet]]
        arrays += [matrix(stage.covariates, table), matrix(stage.exposures, table)]
    upwind = trial.spec.upwind
    return {
        "trial": digest(*arrays),
        "upwind": upwind and [upwind.prediction, upwind.enters_as],
        "targets_only": design.targets_only,
        "smoothness": design.smoothness,
    }
