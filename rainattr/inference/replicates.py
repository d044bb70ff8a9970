"""What is kept of each refit, which is one row of numbers, and what is done if it fails."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError, warn
from rainattr.fitted import Fit, propensity_columns
from rainattr.model.batch import FitBatch
from rainattr.model.design import Unfittable
from rainattr.model.estimators import QUANTITIES, rain_totals
from rainattr.model.treatment_effects import TREATMENT_EFFECTS, TreatmentEffects

FAILURES = (Unfittable, np.linalg.LinAlgError)
# How many replicates make a task, where each has its own design. Checkpoints depend on both.
QUICK_FITS_A_TASK, SLOW_FITS_A_TASK = 128, 4


@dataclass(frozen=True, eq=False)
class Recorder:
    """Turns fits into rows: the totals of rain, the parameters and any treatment effects.

    A row of NaN is a replicate that failed.
    """

    fit: FitBatch  # The one that is resampled.
    estimators: tuple[str, ...]
    effects: TreatmentEffects | None = None  # Set up for the design of `fit`.
    predictors: pd.DataFrame | None = None  # To set them up for another design, by its `origin`.

    @classmethod
    def of(cls, fit: Fit, estimators: tuple[str, ...], *, dry_too: bool = False) -> "Recorder":
        """`dry_too` allows for replicates in which a gauge that was dry is wet."""
        trial, batch = fit.trial, fit.downwind.batch
        if not trial.spec.propensity:
            return cls(batch, estimators)
        rows = trial.downwind.rows if dry_too else trial.downwind.wet
        predictors = pd.DataFrame(propensity_columns(trial, rows), rows)
        return cls(batch, estimators, fit._set_up_effects(near=batch), predictors)

    def __call__(self, fits: FitBatch) -> Array:
        observed, natural = rain_totals(fits, self.estimators)
        parts = [observed, natural, fits.coefficients, fits.day_variance, fits.error_variance]
        parts += fits.parameters.values()
        if effects := self.effects:
            if self.predictors is not None and fits.design is not self.fit.design:
                predictors = self.predictors.loc[fits.design.origin].to_numpy()
                effects = TreatmentEffects(fits.design, predictors, self.fit)
            parts.append(effects(fits))
        rows = np.vstack(parts).T
        rows[~(np.isfinite(rows).all(axis=1) & (natural > 0).all(axis=0))] = np.nan
        # A column that dropped out has no estimate, though the replicate stands.
        rows[:, self._places["coefficients"]][:, ~fits.design.basis.kept] = np.nan
        return rows

    @property
    def row_length(self) -> int:
        return self._places["treatment_effects"].stop

    def blank(self, count: int) -> Array:
        return np.full((count, self.row_length), np.nan)

    def fill_blanks(self, rows: Array, draws: Any, refit: Callable[[Any], FitBatch]) -> Array:
        """Refit singly each draw that has no row yet, as one that a batch could not fit."""
        for i in np.flatnonzero(np.isnan(rows[:, 0])):
            with suppress(*FAILURES):
                rows[i] = self(refit(draws[i]))
        return rows

    def read(self, rows: Array, quantity: str) -> Array:
        """One quantity of attribution, or one group of numbers, from recorded rows."""
        if quantity in QUANTITIES:
            return QUANTITIES[quantity](self.read(rows, "observed"), self.read(rows, "natural"))
        return rows[:, self._places[quantity]]

    def cure(self, usual: str) -> str:
        """What to try when too many replicates fail."""
        return f"remove [propensity], or {usual}" if self.effects else usual

    @cached_property
    def _places(self) -> dict[str, slice]:
        """Where each group of numbers lies in a row."""
        widths = {
            "observed": 1,
            "natural": len(self.estimators),
            "coefficients": len(self.fit.coefficients),
            "variances": 2 + len(self.fit.parameters),
            "treatment_effects": len(TREATMENT_EFFECTS) if self.effects else 0,
        }
        ends = dict(zip(widths, np.cumsum(list(widths.values())).tolist(), strict=True))
        return {name: slice(ends[name] - width, ends[name]) for name, width in widths.items()}


def fits_a_task(fit: FitBatch) -> int:
    return QUICK_FITS_A_TASK if fit.errors.fits_in_batches else SLOW_FITS_A_TASK


class TooManyFailed(InputError):
    """A run in which too many replicates could not be fitted."""


def too_many_failed(failed: int, count: int) -> bool:
    return failed > 0.01 * count


def without_failures(rows: Array, what: str, cure: str) -> tuple[Array, int, tuple[str, ...]]:
    """Drop the rows that could not be fitted, which start with NaN. Refuse more than 1%."""
    failed = np.isnan(rows[:, 0])
    if not (count := int(failed.sum())):
        return rows, 0, ()
    tally = f"{count:,} of {len(rows):,} {what} could not be fitted"
    if too_many_failed(count, len(rows)):
        raise TooManyFailed(
            f"{tally}. That is over 1%, so the rest would give a misleading interval or p-value. "
            f"The trial is too small for this way of resampling. Use fewer terms, or {cure}."
        )
    return rows[~failed], count, warn([f"{tally}, and are left out."])
