"""What is kept of each replicate: one row of numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.fitting import Fit, propensity_columns, treatment_effects
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import QUANTITIES, rain_totals
from rainattr.model.threads import one_thread
from rainattr.model.treatment_effects import TREATMENT_EFFECTS, TreatmentEffects


@dataclass(frozen=True, eq=False)
class Record:
    """Turns fits into rows: the totals of rain, the parameters and any treatment effects.

    A row of NaN is a replicate that failed.
    """

    fit: FitBatch  # The one that is resampled.
    estimators: tuple[str, ...]
    effects: TreatmentEffects | None = None  # Set up for the design of `fit`.
    predictors: pd.DataFrame | None = None  # To set them up for another design, by its `origin`.

    @classmethod
    def of(cls, fit: Fit, estimators: tuple[str, ...], *, dry_too: bool = False) -> "Record":
        """`dry_too` allows for replicates in which a gauge that was dry is wet."""
        trial, batch = fit.trial, fit.downwind.batch
        if not trial.spec.propensity:
            return cls(batch, estimators)
        rows = trial.downwind.rows if dry_too else trial.downwind.wet
        predictors = pd.DataFrame(propensity_columns(trial, rows), rows)
        with one_thread():
            return cls(batch, estimators, treatment_effects(fit, near=batch), predictors)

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

    def blank(self, count: int) -> Array:
        return np.full((count, self._places["treatment_effects"].stop), np.nan)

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
