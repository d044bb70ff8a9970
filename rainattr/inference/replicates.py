"""Draw replicates from a resampler, and record what is wanted of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rainattr.arrays import Array
from rainattr.inference.checkpoint import digest
from rainattr.inference.runner import stream
from rainattr.inference.schemes import Resampler
from rainattr.model.basis import Unfittable
from rainattr.model.estimators import QUANTITIES, rain_totals
from rainattr.model.fits import Fits
from rainattr.model.fitting import Fit
from rainattr.model.treatment import TREATMENT_EFFECTS, TreatmentEffects
from rainattr.trials.terms import matrix


@dataclass(frozen=True, eq=False)
class Record:
    """One row of numbers for each fit: the totals of rain, the parameters and any effects."""

    fit: Fits
    estimators: tuple[str, ...]
    with_effects: bool

    @classmethod
    def of(cls, fit: Fit, estimators: tuple[str, ...]) -> "Record":
        with_effects = fit.design.propensity is not None
        if with_effects:
            fit.treatment_effects()  # Refuses with the cause, where replicates would only fail.
        return cls(fit.downwind.fits, estimators, with_effects)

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

    def __call__(self, fits: Fits) -> Array:
        observed, natural = rain_totals(fits, self.estimators)
        parts = [observed, natural, fits.coefficients, fits.day_variance, fits.error_variance]
        parts += fits.spatial.values()
        if self.with_effects:
            same = fits.design is self.fit.design
            parts.append((self._effects if same else self._effects_on(fits))(fits))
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

    @cached_property
    def _effects(self) -> TreatmentEffects:
        return self._effects_on(self.fit)

    def _effects_on(self, fits: Fits) -> TreatmentEffects:
        return TreatmentEffects(fits.design, near=self.fit.variance_ratio)


@dataclass(frozen=True, eq=False)
class Replicates:
    """The work of a bootstrap or a permutation test. A row of NaN is a replicate that failed."""

    resample: Resampler
    record: Record

    @property
    def task_size(self) -> int:
        """Roughly a tenth of a second's work, on a trial of Oman's size."""
        if self.record.fit.spatial:
            return 4
        return 128 if self.resample.batch_size == 1 else 16 * self.resample.batch_size

    def __call__(self, seed: int, task: range) -> Array:
        return self.draw(stream(seed, task.start), len(task))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return np.concatenate(list(self._batches(rng, count)))

    def _batches(self, rng: np.random.Generator, count: int) -> Iterator[Array]:
        for start in range(0, count, self.resample.batch_size):
            size = min(self.resample.batch_size, count - start)
            try:
                yield self.record(self.resample(rng, size))
            except (Unfittable, np.linalg.LinAlgError):
                yield np.full((size, self.record.width), np.nan)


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
