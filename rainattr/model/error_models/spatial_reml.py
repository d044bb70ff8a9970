"""REML for the model whose errors are correlated in space within each day.

A day's covariance is σ²ₑV, with V = ρ11' + (1 - nugget) M(d / range) + nugget I. The search is over
a `place`: log(1 + ρ max nₜ), the nugget and the log of the range. σ²ₑ is profiled out.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design
from rainattr.model.error_models.base import ErrorModel
from rainattr.model.error_models.matern import DayBlocks, matern, range_limits
from rainattr.model.reml.many_responses import Reml
from rainattr.model.reml.search import LAST_CENTRE

LEAST_NUGGET = 1e-8  # Stands in for 0, where two gauges at one position would make V singular.
# The fall in the criterion that a search may leave. Its root is a distance in standard errors.
ROUGHLY, EXACTLY = 1e-4, 1e-13
LONGEST_STEP = np.array([2.0, 0.5, 1.0])


@dataclass(frozen=True)
class _Point:
    """The REML criterion at one place, and the fit there, in the design's basis."""

    place: Array
    criterion: float
    gradient: Array
    information: Array  # The average information, which is close to the criterion's curvature.
    gamma: Array
    inverse: Array  # (Q'V⁻¹Q)⁻¹
    error_variance: float
    weighted_residuals: Array  # V⁻¹(v - Qγ̂)

    @property
    def is_sharp(self) -> bool:
        """Whether the log of the range has a standard error under ½, so that no rival is likely."""
        return bool(2 * np.linalg.inv(self.information + 1e-6 * np.eye(3))[2, 2] < 0.5**2)


class SpatialReml:
    """Fits one design to any number of responses, starting from the fit `near` if there is one.

    Errors that show no correlation get a nugget of 1 and a range of 0.
    """

    def __init__(
        self,
        design: Design,
        errors: ErrorModel,
        blocks: DayBlocks,
        smoothness: float,
        near: FitBatch | None,
    ) -> None:
        self.design, self.blocks, self.smoothness, self.near = design, blocks, smoothness, near
        self.independent = Reml(design, errors)
        self.q, self.largest = design.basis.q[self.blocks.order], design.sizes.max()
        # With one distance, correlation in space is the day effect by another name.
        self.is_identified = len(self.blocks.distances) > 1
        if self.is_identified:
            shortest, longest = range_limits(self.blocks.distances, smoothness)
            most = LAST_CENTRE + 1 if design.shows_day_effect else 1e-14
            self.low = np.array([0, LEAST_NUGGET, np.log(shortest)])
            self.high = np.array([most, 1, np.log(longest)])

    def __call__(self, log_rain: Array) -> FitBatch:
        """Fit each column of `log_rain`."""
        design, count = self.design, log_rain.shape[1]
        parameters = {"range_km": np.zeros(count), "nugget": np.ones(count)}
        fits = replace(self.independent(log_rain), parameters=parameters)
        if not self.is_identified:
            return fits
        responses = (log_rain - design.offset[:, None])[self.blocks.order]
        # Where the terms explain the rain exactly, no error is left to be correlated.
        for i in np.flatnonzero(fits.error_variance > 1e-12 * np.mean(log_rain**2, axis=0)):
            point = self._search(responses[:, i], fits.day_variance[i] / fits.error_variance[i])
            if point is None and self.near is None:
                raise InputError(
                    "The spatial model did not converge. Try a lower spatial.smoothness, or "
                    "remove [spatial] from the spec."
                )
            if point is None:
                for values in _estimates(fits):
                    values[..., i] = np.nan
            elif point.place[1] < 1:
                for values, value in zip(_estimates(fits), self._read(point), strict=True):
                    values[..., i] = value
        return fits

    def _read(self, point: _Point) -> list[ArrayLike]:
        """A point's estimates, in the order of `_estimates`."""
        design, (day, nugget, log_range) = self.design, point.place
        ratio = np.expm1(day) / self.largest if day > 1e-12 else 0.0
        transform, variance = design.basis.transform, point.error_variance
        return [
            transform @ point.gamma,
            variance * transform @ point.inverse @ transform.T,
            variance * ratio,
            variance,
            ratio * np.bincount(design.day[self.blocks.order], point.weighted_residuals),
            np.exp(log_range),
            nugget if nugget > LEAST_NUGGET else 0.0,
        ]

    def _search(self, v: Array, independent_ratio: float) -> _Point | None:
        """Find the lowest minimum roughly, and then exactly."""
        minima = []
        if self.near is not None and self.near.parameters["nugget"][0] < 1:
            range_km, nugget = (self.near.parameters[name][0] for name in ("range_km", "nugget"))
            place = np.array([self._day(self.near.variance_ratio), nugget, np.log(range_km)])
            with suppress(np.linalg.LinAlgError):
                start = self._evaluate(v, np.clip(place, self.low, self.high))
                minima.append(self._descend(v, start, ROUGHLY))
        if not (minima and minima[0] and minima[0].is_sharp):
            minima += [self._descend(v, dip, ROUGHLY) for dip in self._dips(v, independent_ratio)]
        best = min(filter(None, minima), key=lambda point: round(point.criterion, 6), default=None)
        return best and self._descend(v, best, EXACTLY)

    def _dips(self, v: Array, ratio: float) -> list[_Point]:
        """Sketch the criterion's profile over all ranges, and give a start in each of its dips."""
        count = min(int(self.high[2] - self.low[2]) + 2, 12)
        ranges = np.linspace(self.low[2], self.high[2], count)
        starts = [self._evaluate(v, np.array([self._day(ratio), 0.8, each])) for each in ranges]
        same_range = LONGEST_STEP * [1, 2, 1e-12]
        profile = [p.criterion - self._step(p, p.information, same_range)[1] for p in starts]
        walls = np.pad(profile, 1, constant_values=np.inf)
        is_dip = (walls[1:-1] < walls[:-2]) & (walls[1:-1] <= walls[2:])
        return [starts[i] for i in np.flatnonzero(is_dip)]

    def _day(self, ratio: float) -> float:
        return float(np.log1p(self.largest * ratio))

    def _descend(self, v: Array, point: _Point, tolerance: float) -> _Point | None:
        """Take Newton steps, each within a box that shrinks when a step disappoints."""
        reach, curvature = 1.0, point.information
        for _ in range(300):
            place, promised = self._step(point, curvature, reach * LONGEST_STEP)
            if promised < tolerance:
                return point
            step = place - point.place
            try:
                new = self._evaluate(v, place)
                # The criterion's last digits are noise, so a small fall is read from its slopes.
                slopes = -step @ (point.gradient + new.gradient) / 2
                fall = point.criterion - new.criterion if promised > 1e-6 else slopes
            except np.linalg.LinAlgError:
                fall = -np.inf
            length = np.abs(step / LONGEST_STEP).max()
            reach = min(2 * reach, 1.0) if fall > promised / 4 else length / 4
            if fall > 0:
                curvature = _corrected(new.information, step, new.gradient - point.gradient)
                point = new
        return None

    def _step(self, point: _Point, curvature: Array, reach: Array) -> tuple[Array, float]:
        """The lowest place within reach on a quadratic, and the fall that it promises."""
        values, vectors = np.linalg.eigh(curvature)
        roots = np.sqrt(np.maximum(values, 1e-9))
        low, high = self.low - point.place, self.high - point.place
        box = np.maximum(low, -reach), np.minimum(high, reach)
        target = -(point.gradient @ vectors) / roots
        step = lsq_linear((vectors * roots).T, target, box, method="bvls", tol=1e-14).x
        on_bound = [step <= low + 1e-15, step >= high - 1e-15]
        place = np.select(on_bound, [self.low, self.high], point.place + step)
        return place, -step @ (point.gradient + curvature @ step / 2)

    def _evaluate(self, v: Array, place: Array) -> _Point:
        blocks, q, (day, nugget, log_range) = self.blocks, self.q, place
        ratio, freedom = np.expm1(day) / self.largest, len(q) - q.shape[1]
        correlation, slope = matern(blocks.distances / np.exp(log_range), self.smoothness)
        covariance = blocks.matrix(ratio + 1, ratio + (1 - nugget) * correlation)
        log_determinant = blocks.log_determinant(covariance)
        precision = blocks.inverse(covariance)

        weighted = blocks.multiply(precision, q)
        inverse = np.asarray(np.linalg.inv(q.T @ weighted), dtype=float)
        gamma = inverse @ (v @ weighted)
        residuals = v - q @ gamma
        p = blocks.multiply(precision, residuals[:, None])[:, 0]
        squares = residuals @ p
        if not squares > 0:
            raise np.linalg.LinAlgError("V is singular to working precision")

        # With P = V⁻¹ - V⁻¹Q(Q'V⁻¹Q)⁻¹Q'V⁻¹, each derivative D of V gives tr(PD) and DPv.
        growth = np.exp(day) / self.largest
        derivatives = [
            (growth, np.full_like(slope, growth)),
            (0.0, -correlation),
            (0.0, (1 - nugget) * slope),
        ]
        columns, traces, moved = np.column_stack([weighted, p]), np.empty(3), np.empty((len(q), 3))
        for j, entries in enumerate(derivatives):
            derivative = blocks.matrix(*entries)
            product = blocks.multiply(derivative, columns)
            traces[j] = precision @ derivative - np.vdot(inverse, weighted.T @ product[:, :-1])
            moved[:, j] = product[:, -1]
        along, across = p @ moved, weighted.T @ moved
        information = moved.T @ blocks.multiply(precision, moved) - across.T @ inverse @ across
        variance = squares / freedom
        return _Point(
            place=place,
            criterion=freedom * np.log(squares) + log_determinant - np.linalg.slogdet(inverse)[1],
            gradient=traces - along / variance,
            information=(information - np.outer(along, along) / squares) / variance,
            gamma=gamma,
            inverse=inverse,
            error_variance=variance,
            weighted_residuals=p,
        )


def _estimates(fits: FitBatch) -> list[Array]:
    variances = [fits.day_variance, fits.error_variance]
    return [
        fits.coefficients,
        fits.covariance,
        *variances,
        fits.day_effects,
        *fits.parameters.values(),
    ]


def _corrected(curvature: Array, step: Array, change: Array) -> Array:
    """One BFGS update, which makes the curvature agree with how the gradient has just changed."""
    expected = curvature @ step
    if min(step @ change, step @ expected) <= 0:
        return curvature
    gained = np.outer(change, change) / (step @ change)
    return curvature + gained - np.outer(expected, expected) / (step @ expected)
