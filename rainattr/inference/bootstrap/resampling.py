"""One bootstrap replicate, from its draw to its row of results."""

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.inference.bootstrap.gauges import Gauges
from rainattr.inference.bootstrap.schemes import SCHEMES
from rainattr.inference.record import Record
from rainattr.inference.replicates import NewDesigns, Replicates
from rainattr.model import footprint
from rainattr.model.batch import FitBatch
from rainattr.model.error_models.base import Fitter, Noise
from rainattr.model.reml.many_designs import RedrawnDays, can_batch
from rainattr.model.reml.many_responses import batch_size


class NewRain(Replicates):
    """The same design, with the fitted effects plus new noise."""

    def __init__(self, record: Record, noise: Noise, refit: Fitter, gauges: Gauges | None) -> None:
        super().__init__(record)
        self.noise, self.refit, self.gauges = noise, refit, gauges
        self.mean = self.fit.design.predict(self.fit.coefficients)
        if self.fit.errors.fits_in_batches and (size := batch_size(self.fit.design)) > 1:
            self.batch_size, self.task_size = size, 16 * size  # about 0.1 s of work in Oman

    @property
    def task_bytes(self) -> int:
        design, arrays = self.fit.design, 11 if self.record.effects else 5
        batch = footprint.of_batch(design, self.batch_size, arrays)
        # The fitter is set up already, and so has its sums.
        return self.fit.errors.footprint(design, True) - footprint.of_sums(design) + batch

    def batch(self, rng: np.random.Generator, size: int) -> Array:
        log_rain = self.noise(rng, self.fit.design, size)  # u* + e*, a column for each replicate
        log_rain += self.mean  # x'α̂ + z'β̂
        if self.gauges:
            log_rain = self.gauges.read(rng, log_rain)
        return self.record(self.refit(log_rain))


class NewGauges(Replicates):
    """The same, on a new set of wet gauges."""

    def __init__(self, record: Record, noise: Noise, gauges: Gauges) -> None:
        super().__init__(record)
        self.noise, self.gauges = noise, gauges

    def batch(self, rng: np.random.Generator, size: int) -> Array:
        design = self.gauges.draw_wet(rng)
        refit = self.fit.errors.fitter(design, near=self.fit)
        log_rain = design.predict(self.fit.coefficients) + self.noise(rng, design, size)
        return self.record(refit(self.gauges.read(rng, log_rain)))


class NewDays(NewDesigns):
    """Days drawn with replacement, each with its own rain, X and Z."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        if can_batch(self.fit) and not record.effects:
            self.together = days = RedrawnDays(self.fit)
            self.batch_size = days.batch_size

    def draw(self, rng: np.random.Generator, size: int) -> Index:
        days = len(self.fit.design.sizes)
        return rng.integers(days, size=(size, days))

    def refit(self, draw: Index) -> FitBatch:
        rows, day = self.fit.design.rows_of(draw)
        fitter = self.fit.errors.fitter(self.fit.design.take(rows, day), near=self.fit)
        return fitter(self.fit.log_rain[rows])


def resampler(
    record: Record, scheme: str, gauges: Gauges | None = None, refit: Fitter | None = None
) -> Replicates:
    """`refit` is a fitter of this design that is already set up, if there is one."""
    fit, noise_of = record.fit, SCHEMES[scheme].noise
    if noise_of is None:
        return NewDays(record)
    if gauges and gauges.redraws:
        return NewGauges(record, noise_of(fit), gauges)
    return NewRain(record, noise_of(fit), refit or fit.errors.fitter(fit.design, near=fit), gauges)
