"""REML for the model whose errors are correlated in space within each day.

A day's covariance is σ²ₑV, with V = ρ11' + (1 - nugget) M(d / range) + nugget I. The search is over
a `place`: log(1 + ρ max nₜ), the nugget and the log of the range. σ²ₑ is profiled out.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.model.batch import ErrorModel, FitBatch
from rainattr.model.design import Design
from rainattr.model.reml import DesignSums, reml
from rainattr.model.search import LAST_CENTRE
from rainattr.model.spatial.matern import DayBlocks, matern, range_limits
from rainattr.model.spatial.sketch import Sketch, is_too_large

LEAST_NUGGET = 1e-8  # Stands in for 0, where two gauges at one position would make V singular.
# The fall in the criterion that a search may leave. Its root is a distance in standard errors.
ROUGHLY, EXACTLY = 1e-4, 1e-13
NEARLY = 2e-6  # From here, one step with the true curvature is as good as exact.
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
    slopes: dict[str, Array]  # of those four estimates, with a last axis for the place

    def moved_to(self, place: Array) -> "_Point":
        """The estimates at a place so close that they follow their tangents."""
        step = place - self.place
        moved = {name: getattr(self, name) + slope @ step for name, slope in self.slopes.items()}
        return replace(self, place=place, **moved)

    @property
    def std_errors(self) -> Array:
        return np.sqrt(2 * np.linalg.inv(self.information + 1e-6 * np.eye(3)).diagonal())

    @property
    def is_sharp(self) -> bool:
        """Whether the log of the range has a standard error under ½, so that no rival is likely."""
        return bool(self.std_errors[2] < 0.5)


class _Estimates(NamedTuple):
    """Of one response, or with a last axis for several."""

    coefficients: Array
    covariance: Array
    day_variance: Any
    error_variance: Any
    day_effects: Array
    range_km: Any
    nugget: Any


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
        self.errors = errors
        self.q, self.largest = design.basis.q[self.blocks.order], design.sizes.max()
        # With one distance, correlation in space is the day effect by another name.
        self.is_identified = len(self.blocks.distances) > 1
        if self.is_identified:
            shortest, longest = range_limits(self.blocks.distances, smoothness)
            most = LAST_CENTRE + 1 if design.shows_day_effect else 1e-14
            self.low = np.array([0, LEAST_NUGGET, np.log(shortest)])
            self.high = np.array([most, 1, np.log(longest)])
        # Only the design of `near` itself is given enough responses to repay a sketch.
        self.sketch = self._sketch(near) if near and design is near.design else None

    def __call__(self, log_rain: Array) -> FitBatch:
        """Fit each column of `log_rain`."""
        fits = [self._fit(column) for column in log_rain.T]
        each = _Estimates(*(np.stack(values, axis=-1) for values in zip(*fits, strict=True)))
        return FitBatch(
            design=self.design,
            errors=self.errors,
            log_rain=log_rain,
            coefficients=each.coefficients,
            covariance=each.covariance,
            day_variance=each.day_variance,
            error_variance=each.error_variance,
            day_effects=each.day_effects,
            parameters={"range_km": each.range_km, "nugget": each.nugget},
        )

    def _sketch(self, near: FitBatch) -> Sketch | None:
        """Tabulate the criterion around a fit, if its minimum is sharp and the table is small."""
        design, blocks, place = self.design, self.blocks, self._near_place
        if place is None or not design.shows_day_effect or is_too_large(design, blocks.entries):
            return None
        with suppress(np.linalg.LinAlgError):
            point = self._evaluate(self._response(near.log_rain[:, 0]), place)
            if point.is_sharp:
                limits = self.low, self.high
                return Sketch(design, blocks, self.smoothness, place, point.std_errors, limits)
        return None

    @cached_property
    def _sums(self) -> DesignSums:
        return DesignSums(self.design)

    @cached_property
    def _near_place(self) -> Array | None:
        if self.near is None or not self.is_identified or not self.near.parameters["nugget"][0] < 1:
            return None
        range_km, nugget = (self.near.parameters[name][0] for name in ("range_km", "nugget"))
        place = np.array([self._day(self.near.variance_ratio), nugget, np.log(range_km)])
        return np.clip(place, self.low, self.high)

    def _response(self, log_rain: Array) -> Array:
        return (log_rain - self.design.offset)[self.blocks.order]

    def _fit(self, log_rain: Array) -> _Estimates:
        v, least = self._response(log_rain), 1e-12 * np.mean(log_rain**2)
        if (point := self._from_sketch(v)) and point.error_variance > least:
            return self._read(point)

        plain = reml(self._sums, log_rain[:, None])
        uncorrelated = _Estimates(
            coefficients=plain.coefficients[:, 0],
            covariance=plain.covariance[..., 0],
            day_variance=plain.day_variance[0],
            error_variance=plain.error_variance[0],
            day_effects=plain.day_effects[:, 0],
            range_km=0.0,
            nugget=1.0,
        )
        # Where the terms explain the rain exactly, no error is left to be correlated.
        if not (self.is_identified and plain.error_variance[0] > least):
            return uncorrelated
        if point := self._search(v, plain.variance_ratio):
            return self._read(point) if point.place[1] < 1 else uncorrelated
        if self.near is None:
            raise InputError(
                "The spatial model did not converge. Try a lower spatial.smoothness, or "
                "remove [spatial] from the spec."
            )
        return _Estimates(*(np.full_like(part, np.nan) for part in uncorrelated))

    def _read(self, point: _Point) -> _Estimates:
        design, (day, nugget, log_range) = self.design, point.place
        ratio = np.expm1(day) / self.largest if day > 1e-12 else 0.0
        transform, variance = design.basis.transform, point.error_variance
        return _Estimates(
            coefficients=transform @ point.gamma,
            covariance=variance * transform @ point.inverse @ transform.T,
            day_variance=variance * ratio,
            error_variance=variance,
            day_effects=ratio * (self.blocks.sum_by_day @ point.weighted_residuals),
            range_km=np.exp(log_range),
            nugget=nugget if nugget > LEAST_NUGGET else 0.0,
        )

    def _from_sketch(self, v: Array) -> _Point | None:
        """The minimum that the sketch leads to, if it is sharp."""
        if self.sketch is None or (start := self.sketch.start(v)) is None:
            return None
        with suppress(np.linalg.LinAlgError):
            point = self._evaluate(v, np.clip(start.place, self.low, self.high))
            place, promised = self._step(point, start.curvature, LONGEST_STEP)
            best = point.moved_to(place) if promised < NEARLY else self._descend(v, point, EXACTLY)
            return best if best and best.is_sharp else None
        return None

    def _search(self, v: Array, independent_ratio: float) -> _Point | None:
        """Find the lowest minimum roughly, and then exactly."""
        minima = []
        if self._near_place is not None:
            with suppress(np.linalg.LinAlgError):
                start = self._evaluate(v, self._near_place)
                minima.append(self._descend(v, start, ROUGHLY))
        if not (minima and minima[0] and minima[0].is_sharp):
            minima += [self._descend(v, dip, ROUGHLY) for dip in self._dips(v, independent_ratio)]
        best = min(filter(None, minima), key=lambda point: round(point.criterion, 6), default=None)
        return self._descend(v, best, EXACTLY) if best else None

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
        precision, log_determinant = blocks.invert(covariance)

        weighted = blocks.multiply(precision, q)
        inverse = np.asarray(np.linalg.inv(q.T @ weighted), dtype=float)
        gamma = inverse @ (v @ weighted)
        residuals = v - q @ gamma
        p = blocks.multiply(precision, residuals[:, None])[:, 0]
        squares = residuals @ p
        if not squares > 0:
            raise np.linalg.LinAlgError("V is singular to working precision")

        # With P = V⁻¹ - V⁻¹Q(Q'V⁻¹Q)⁻¹Q'V⁻¹, each derivative D of V gives tr(PD) and DPv.
        growth, columns = np.exp(day) / self.largest, np.column_stack([weighted, p])
        products = [growth * (blocks.sum_by_day @ columns).take(blocks.day, axis=0)]
        traces = [growth * precision.sum()]
        for by_distance in (-correlation, (1 - nugget) * slope):
            derivative = blocks.matrix(0, by_distance)
            products.append(blocks.multiply(derivative, columns))
            traces.append(precision @ derivative)
        spreads = np.array([weighted.T @ product[:, :-1] for product in products])
        moved = np.column_stack([product[:, -1] for product in products])
        along, across = p @ moved, weighted.T @ moved
        projected = blocks.multiply(precision, moved) - weighted @ (inverse @ across)
        variance = squares / freedom
        return _Point(
            place=place,
            criterion=freedom * np.log(squares) + log_determinant - np.linalg.slogdet(inverse)[1],
            gradient=traces - np.tensordot(spreads, inverse) - along / variance,
            information=(moved.T @ projected - np.outer(along, along) / squares) / variance,
            gamma=gamma,
            inverse=inverse,
            error_variance=variance,
            weighted_residuals=p,
            slopes={
                "gamma": -inverse @ across,
                "inverse": np.moveaxis(inverse @ spreads @ inverse, 0, -1),
                "error_variance": -along / freedom,
                "weighted_residuals": -projected,
            },
        )


def _corrected(curvature: Array, step: Array, change: Array) -> Array:
    """One BFGS update, which makes the curvature agree with how the gradient has just changed."""
    expected = curvature @ step
    if min(step @ change, step @ expected) <= 0:
        return curvature
    gained = np.outer(change, change) / (step @ change)
    return curvature + gained - np.outer(expected, expected) / (step @ expected)
