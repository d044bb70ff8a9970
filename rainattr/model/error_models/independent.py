"""The paper's errors: an effect for each day, and an independent error for each gauge-day."""

from functools import partial

import numpy as np

from rainattr.arrays import Array
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design
from rainattr.model.error_models.base import ErrorModel, Fitter, Noise
from rainattr.model.reml.many_responses import Reml


class Independent(ErrorModel):
    name = "independent"
    default_scheme = "preb1"
    fits_in_batches = True

    def fitter(self, design: Design, near: FitBatch | None = None) -> Fitter:
        return Reml(design, self, None if near is None else near.variance_ratio)

    def noise(self, fit: FitBatch) -> Noise:
        return partial(_gaussian, np.sqrt(fit.day_variance[0]), np.sqrt(fit.error_variance[0]))

    def decorrelate(self, fit: FitBatch, residuals: Array) -> Array:
        return residuals

    def supports_estimator(self, name: str) -> bool:
        return True

    def objection_to_scheme(self, name: str) -> None:
        return None

    def concerns(self, fit: FitBatch, stage: str) -> list[str]:
        if fit.design.shows_day_effect:
            return []
        is_single = fit.design.sizes.max() == 1
        cause = "has one wet row a day" if is_single else "has too few days or rows"
        return [
            f"The {stage} model {cause}, so it has no separate variance between days. "
            "It is fitted by least squares."
        ]


def _gaussian(
    day_sd: float, error_sd: float, rng: np.random.Generator, design: Design, size: int
) -> Array:
    effects = rng.normal(0, day_sd, (len(design.sizes), size))
    noise = rng.standard_normal((len(design.day), size))
    noise *= error_sd
    noise += effects.take(design.day, axis=0)
    return noise
