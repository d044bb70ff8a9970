"""Errors that are correlated between the gauges of a day, by a Matérn function of distance."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rainattr.arrays import Array
from rainattr.model.batch import ErrorModel, FitBatch, Fitter, Noise
from rainattr.model.design import Design
from rainattr.model.spatial.fitter import LEAST_NUGGET, SpatialReml
from rainattr.model.spatial.matern import DayBlocks, matern, range_limits


@dataclass(frozen=True, eq=False)
class SpatialErrors(ErrorModel):
    """Its further parameters are `range_km` and `nugget`."""

    positions: Array  # The latitude and longitude of each row of the table.
    smoothness: float  # ν

    name = "spatial"

    def fitter(self, design: Design, near: FitBatch | None = None) -> Fitter:
        blocks = DayBlocks(design, self.positions, is_replicate=near is not None)
        return SpatialReml(design, self, blocks, self.smoothness, near)

    def noise(self, fit: FitBatch) -> Noise:
        return partial(self._draw, fit, self._factorise(fit, fit.design))

    def decorrelate(self, fit: FitBatch, residuals: Array) -> Array:
        blocks, correlation = self._correlation(fit, fit.design)
        rows, product = blocks.order, np.empty_like(residuals)
        product[rows] = blocks.multiply(blocks.invert(correlation)[0], residuals[rows])
        return product

    def supports_estimator(self, name: str) -> bool:
        return name not in ("chambers", "chambers_capped")  # Smearing needs independent errors.

    def objection_to_scheme(self, name: str) -> str | None:
        if name in ("parametric", "cluster"):
            return None
        return (
            f"The {name} scheme moves residuals from gauge to gauge, which destroys the spatial "
            "correlation that [spatial] asks for. Use parametric or cluster."
        )

    def inputs(self, design: Design) -> tuple[list[Array], dict[str, Any]]:
        return [self.positions[design.origin]], {"smoothness": self.smoothness}

    def concerns(self, fit: FitBatch, stage: str) -> list[str]:
        distances = DayBlocks(fit.design, self.positions).distances
        range_km, nugget = fit.parameters["range_km"][0], fit.parameters["nugget"][0]
        found = []
        if not fit.design.shows_day_effect:
            found.append("No $day effect can be estimated, so the $day variance is set to 0.")
        if len(distances) < 2:
            cause = (
                "every two wet ${gauge}s of $a_day are the same distance apart"
                if distances.any()
                else "no $day has wet ${gauge}s at two positions"
            )
            return [
                *found,
                f"Spatial correlation cannot be estimated, because {cause}. The errors are fitted "
                "as independent, with a nugget of 1 and a range of 0. Check the columns under "
                "[spatial].",
            ]
        if nugget == 1:
            return [
                *found,
                "The nugget is estimated at 1: the errors show no spatial correlation. The range "
                "then has no meaning and is given as 0, and the fit is the one without [spatial].",
            ]
        if nugget == 0:
            twins = " Check for readings that were entered twice." if distances[0] == 0 else ""
            found.append(
                f"The nugget is estimated at 0: ${{gauge}}s side by side would read alike.{twins}"
            )
        limits = range_limits(distances, self.smoothness)
        if len(distances) == 2:
            found.append(
                "The ${gauge}s stand at only two distances from each other, too few to tell the "
                "range, the nugget and the $day variance apart. Do not interpret them."
            )
        elif np.isclose(range_km, limits, rtol=1e-9, atol=0).any():
            end = "shortest" if range_km < np.sqrt(np.prod(limits)) else "longest"
            found.append(
                f"The range ran to {range_km:.3g} km, the {end} that these ${{gauge}}s can "
                "measure. Do not interpret the range, the nugget or the two variances on their own."
            )
        return found

    def _draw(
        self,
        fit: FitBatch,
        own: tuple[DayBlocks, Array],
        rng: np.random.Generator,
        design: Design,
        size: int,
    ) -> Array:
        blocks, factor = own if design is fit.design else self._factorise(fit, design)
        effects = rng.normal(0, np.sqrt(fit.day_variance[0]), (len(design.sizes), size))
        noise = effects.take(design.day, axis=0)
        noise[blocks.order] += blocks.multiply(factor, rng.standard_normal(noise.shape))
        return noise

    def _factorise(self, fit: FitBatch, design: Design) -> tuple[DayBlocks, Array]:
        blocks, correlation = self._correlation(fit, design)
        return blocks, np.sqrt(fit.error_variance[0]) * blocks.cholesky(correlation)

    def _correlation(self, fit: FitBatch, design: Design) -> tuple[DayBlocks, Array]:
        blocks = DayBlocks(design, self.positions, is_replicate=True)
        range_km, nugget = fit.parameters["range_km"][0], fit.parameters["nugget"][0]
        if nugget == 1:  # The errors are independent, and the range is given as 0.
            return blocks, blocks.matrix(1, np.zeros(len(blocks.distances)))
        shared, _ = matern(blocks.distances / range_km, self.smoothness)
        return blocks, blocks.matrix(1, (1 - max(nugget, LEAST_NUGGET)) * shared)
