"""The bootstrap schemes, and the resamplers that turn each into refitted replicates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose
from rainattr.inference.bootstrap import noise
from rainattr.inference.bootstrap.gauges import Gauges
from rainattr.inference.replicates import NewDesigns, Record, Replicates, single_task_size
from rainattr.model.batch import FitBatch
from rainattr.model.changed_designs import RedrawnDays, can_batch
from rainattr.model.design import Design
from rainattr.model.refit import Fitter, fitter


@dataclass(frozen=True)
class Scheme:
    """`noise` builds new u + e from a fit; without it, whole days are drawn.

    A `shifted` scheme moves the replicates so that their mean is the estimate.
    """

    noise: Callable[[FitBatch], noise.Noise] | None
    shifted: bool = False
    keeps_positions: bool = False


SCHEMES = {
    "preb1": Scheme(noise.preb1),
    "preb0": Scheme(noise.preb0),
    "preb2": Scheme(noise.preb0, shifted=True),
    "reb0": Scheme(noise.reb0),
    "reb1": Scheme(noise.reb1),
    "reb2": Scheme(noise.reb0, shifted=True),
    "mreb1": Scheme(noise.mreb1),
    "cluster": Scheme(None, keeps_positions=True),
    "parametric": Scheme(noise.parametric, keeps_positions=True),
}


def scheme_name(design: Design, name: str | None) -> str:
    """The chosen scheme, checked, or else the default for this design."""
    is_spatial = design.positions is not None
    if name is None:
        return "parametric" if is_spatial else "preb1"
    if not SCHEMES[choose("scheme", name, SCHEMES)].keeps_positions and is_spatial:
        raise InputError(
            f"The {name} scheme moves residuals from gauge to gauge, which destroys the spatial "
            "correlation that [spatial] asks for. Use parametric or cluster."
        )
    if SCHEMES[name].noise is None and len(design.sizes) < 2:
        raise InputError(f"The {name} scheme draws whole days, and there is only one. Use another.")
    return name


class Resampler(Protocol):
    """Draws up to `batch_size` replicates and refits them. It may raise `Unfittable`."""

    batch_size: int

    def __call__(self, rng: np.random.Generator, size: int) -> FitBatch: ...


class NewResponses:
    """The same design, with the fitted effects plus new noise."""

    def __init__(
        self, fit: FitBatch, draw: noise.Noise, gauges: Gauges | None, refit: Fitter
    ) -> None:
        self.design, self.draw, self.gauges, self.refit = fit.design, draw, gauges, refit
        self.mean = fit.design.predict(fit.coefficients)
        self.batch_size = 1 if fit.spatial else fit.design.batch_size

    def __call__(self, rng: np.random.Generator, size: int) -> FitBatch:
        log_rain = self.draw(rng, self.design, size)
        log_rain += self.mean
        return self.refit(self.gauges.read(rng, log_rain) if self.gauges else log_rain)


class WholeDays:
    """Days drawn with replacement, each with its own rain, X and Z."""

    def __init__(self, fit: FitBatch) -> None:
        self.fit, self.days = fit, len(fit.design.sizes)
        self.batch = RedrawnDays(fit) if can_batch(fit.design) else None
        self.batch_size = self.batch.batch_size if self.batch else 1

    def draw(self, rng: np.random.Generator, size: int) -> Index:
        return rng.integers(self.days, size=(size, self.days))

    def together(self, draws: Index) -> FitBatch | None:
        if self.batch is None:
            return None
        places = draws * len(draws) + np.arange(len(draws))[:, None]
        counts = np.bincount(places.ravel(), minlength=draws.size).astype(float)
        return self.batch(counts.reshape(self.days, -1))

    def alone(self, days: Index) -> FitBatch:
        rows, day = self.fit.design.rows_of(days)
        return fitter(self.fit.design.take(rows, day), self.fit)(self.fit.log_rain[rows])


@dataclass
class RedrawnGauges:
    """A new set of wet gauges, with the fitted effects plus new noise."""

    fit: FitBatch
    draw: noise.Noise
    gauges: Gauges
    batch_size: int = 1

    def __call__(self, rng: np.random.Generator, size: int) -> FitBatch:
        design = self.gauges.draw_wet(rng)
        refit = fitter(design, self.fit)
        mean = design.predict(self.fit.coefficients)
        return refit(self.gauges.read(rng, mean + self.draw(rng, design, 1)))


@dataclass(frozen=True, eq=False)
class NewRain(Replicates):
    resample: Resampler

    @classmethod
    def of(cls, record: Record, resample: Resampler) -> "NewRain":
        """A task is roughly a tenth of a second's work, on a trial of Oman's size."""
        size = resample.batch_size
        return cls(record, size, single_task_size(record.fit) if size == 1 else 16 * size, resample)

    def _batch(self, rng: np.random.Generator, size: int) -> Array:
        return self._recorded(size, self.resample, rng, size)


def bootstrap_replicates(
    record: Record, scheme: str, gauges: Gauges | None = None, refit: Fitter | None = None
) -> Replicates:
    """`refit` is a fitter of this design that is already set up, if there is one."""
    fit, build_noise = record.fit, SCHEMES[scheme].noise
    if build_noise is None:
        return NewDesigns.of(record, WholeDays(fit))
    if gauges is not None and gauges.redraws:
        return NewRain.of(record, RedrawnGauges(fit, build_noise(fit), gauges))
    refit = refit or fitter(fit.design, near=fit)
    return NewRain.of(record, NewResponses(fit, build_noise(fit), gauges, refit))
