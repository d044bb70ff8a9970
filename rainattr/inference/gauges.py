"""The `[bootstrap]` options: redraw which gauges are wet, and read rain as a gauge would."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.fitting import Fit, make_design
from rainattr.inference import checkpoint
from rainattr.model.design import Design, Unfittable
from rainattr.model.logistic import fitted_probabilities
from rainattr.trials.terms import matrix, with_intercept

_LIGHT_RAIN = 4.5  # tips. Heavier rain is left unrounded.


@dataclass(frozen=True, eq=False)
class Gauges:
    tip: float | None = None
    gauge_limits: tuple[float, float] | None = None
    total_limits: tuple[float, float] | None = None
    # Every downwind row, wet or dry, and its chance of being wet, if they are to be redrawn.
    everywhere: Design | None = None
    chances: Array | None = None

    @staticmethod
    def are_on(fit: Fit) -> bool:
        on = fit.trial.spec.bootstrap
        return bool(on and (on.redraw_wet_gauges or on.tip or on.gauge_limits or on.total_limits))

    @classmethod
    def of(cls, fit: Fit) -> "Gauges | None":
        """The options of this fit's spec, or None if all are off."""
        trial, options = fit.trial, fit.trial.spec.bootstrap
        if options is None or not cls.are_on(fit):
            return None
        reading = (options.tip, options.gauge_limits, options.total_limits)
        if not options.redraw_wet_gauges:
            return cls(*reading)
        everywhere = make_design(trial, trial.downwind, fit.upwind, trial.downwind.rows)
        chances = _wet_chances(fit, everywhere)
        if options.min_probability:
            chances = _without_small(chances, options.min_probability)
        return cls(*reading, everywhere, chances)

    @property
    def redraws(self) -> bool:
        return self.everywhere is not None

    def draw_wet(self, rng: np.random.Generator) -> Design:
        assert self.everywhere is not None and self.chances is not None
        wet = np.flatnonzero(rng.random(len(self.chances)) < self.chances)
        if not wet.size:
            raise Unfittable("no gauge is wet")
        return self.everywhere.take(wet)

    def read(self, rng: np.random.Generator, log_rain: Array) -> Array:
        """Round, cap and rescale each column of log rain."""
        rain = np.exp(log_rain)
        if self.tip:
            tips = rain / self.tip
            rain = np.where(tips < _LIGHT_RAIN, np.maximum(np.rint(tips), 1) * self.tip, rain)
        if self.gauge_limits:
            too_much = rain > self.gauge_limits[1]
            rain[too_much] = rng.uniform(*self.gauge_limits, size=too_much.sum())
        if self.total_limits:
            (least, most), total = self.total_limits, rain.sum(axis=0)
            outside = (total < least) | (total > most)
            rain[:, outside] *= rng.uniform(least, most, size=outside.sum()) / total[outside]
        return np.log(rain)

    def identity(self, fit: Fit) -> dict[str, Any]:
        """That of the trial, with the options and all the rows that they read."""
        trial, stage = fit.trial, fit.trial.downwind
        assert trial.spec.bootstrap is not None
        columns = (*stage.covariates, *stage.exposures, *trial.wet_covariates)
        if trial.upwind:
            columns += trial.upwind.covariates
        rows = stage.rows if self.redraws else stage.wet
        arrays = (trial.rain[rows], trial.day[rows], matrix(columns, trial.table.iloc[rows]))
        options = {key: value for key, value in vars(trial.spec.bootstrap).items() if value}
        return checkpoint.identity(fit, *arrays) | {"options": options}


def _wet_chances(fit: Fit, everywhere: Design) -> Array:
    trial = fit.trial
    if trial.wet_covariates:
        columns = with_intercept(trial.wet_covariates, trial.table.iloc[everywhere.origin])
    else:
        columns = np.column_stack([everywhere.w, everywhere.offset])  # Zeros drop out.
    return fitted_probabilities(everywhere.rain > 0, columns)


def _without_small(chances: Array, least: float) -> Array:
    kept = np.where(chances < least, 0, chances)
    if not kept.any():
        raise InputError(
            f"min_probability = {least} leaves no gauge a chance of rain, as the largest chance is "
            f"{chances.max():.3f}. Lower it under [bootstrap]."
        )
    return np.minimum(kept * chances.sum() / kept.sum(), 1)
