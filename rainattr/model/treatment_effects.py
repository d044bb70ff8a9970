"""Average treatment effects on the log scale, after Chambers, Ranjbar et al. (2022)."""

from dataclasses import replace

import numpy as np

from rainattr.arrays import Array
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design, Unfittable
from rainattr.model.logistic import fitted_probabilities
from rainattr.model.reml import IndependentErrors

TREATMENT_EFFECTS = ("model_based", "ipw", "ipw_model", "ipw_assisted", "aipw", "aipw_published")


class TreatmentEffects:
    """The six effects of any fits of one design, in the order of `TREATMENT_EFFECTS`."""

    def __init__(self, design: Design, predictors: Array, near: FitBatch | None = None) -> None:
        """`predictors` are the propensity model's columns, with an intercept."""
        target = design.is_target
        if target.all() or not target.any():
            raise Unfittable("they need both targets and controls")
        self.propensity = fitted_probabilities(target, predictors)
        if np.abs(self.propensity - 0.5).max() > 0.5 - 1e-8:
            raise Unfittable("the [propensity] covariates separate targets from controls")
        covariates_only = replace(design, w=design.x, known_patterns=None)
        self.arms = [
            (rows, IndependentErrors().fitter(covariates_only.take(rows), near))
            for rows in (np.flatnonzero(target), np.flatnonzero(~target))
        ]

    def __call__(self, fits: FitBatch) -> Array:
        design, pi = fits.design, self.propensity
        target = design.is_target.astype(float)  # T, in the formulas
        control = 1 - target
        w1 = (1 / pi) / (target / pi).sum()
        w0 = (1 / (1 - pi)) / (control / (1 - pi)).sum()
        v = fits.log_rain - design.offset[:, None]
        effect = fits.by_row(fits.effect)
        m1, m0 = (design.x @ reml(fits.log_rain[rows]).coefficients for rows, reml in self.arms)

        ipw = (w1 * target - w0 * control) @ v
        assistance = (m1 - m0).mean(axis=0) - (w1 * target) @ m1 + (w0 * control) @ m0
        from_targets, from_controls = (w1 * (target - pi)) @ m1, (w0 * (target - pi)) @ m0
        return np.stack(
            [
                target @ effect / target.sum(),
                ipw,
                (w1 * target) @ effect,
                ipw + assistance,
                ipw - from_targets - from_controls,
                ipw - from_targets + from_controls,
            ]
        )
