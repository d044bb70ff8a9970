"""The bootstrap schemes, and the resamplers that turn each into refitted replicates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rainattr.errors import InputError, choose
from rainattr.inference import noise
from rainattr.inference.gauges import Gauges
from rainattr.model.design import Design
from rainattr.model.fits import Fits
from rainattr.model.refit import Fitter, fitter


@dataclass(frozen=True)
class Scheme:
    """`noise` builds new u + e from a fit; without it, whole days are drawn.

    A `shifted` scheme moves the replicates so that their mean is the estimate.
    """

    noise: Callable[[Fits], noise.Noise] | None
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

    def __call__(self, rng: np.random.Generator, size: int) -> Fits: ...


def resampler(
    fit: Fits, scheme: str, gauges: Gauges | None = None, refit: Fitter | None = None
) -> Resampler:
    """`refit` is a fitter of this design that is already set up, if there is one."""
    build_noise = SCHEMES[scheme].noise
    if build_noise is None:
        return WholeDays(fit)
    if gauges is not None and gauges.redraws:
        return RedrawnGauges(fit, build_noise(fit), gauges)
    return NewResponses(fit, build_noise(fit), gauges, refit or fitter(fit.design, near=fit))


class NewResponses:
    """The same design, with the fitted effects plus new noise."""

    def __init__(self, fit: Fits, draw: noise.Noise, gauges: Gauges | None, refit: Fitter) -> None:
        self.design, self.draw, self.gauges, self.refit = fit.design, draw, gauges, refit
        self.mean = fit.design.predict(fit.coefficients)
        self.batch_size = 1 if fit.spatial else fit.design.batch_size

    def __call__(self, rng: np.random.Generator, size: int) -> Fits:
        log_rain = self.draw(rng, self.design, size)
        log_rain += self.mean
        return self.refit(self.gauges.read(rng, log_rain) if self.gauges else log_rain)


@dataclass
class WholeDays:
    """Days drawn with replacement, each with its own rain, X and Z."""

    fit: Fits
    batch_size: int = 1

    def __call__(self, rng: np.random.Generator, size: int) -> Fits:
        design, days = self.fit.design, len(self.fit.design.sizes)
        rows, day = design.rows_of(rng.integers(days, size=days))
        return fitter(design.take(rows, day), self.fit)(self.fit.log_rain[rows])


@dataclass
class RedrawnGauges:
    """A new set of wet gauges, with the fitted effects plus new noise."""

    fit: Fits
    draw: noise.Noise
    gauges: Gauges
    batch_size: int = 1

    def __call__(self, rng: np.random.Generator, size: int) -> Fits:
        design = self.gauges.draw_wet(rng)
        refit = fitter(design, self.fit)
        mean = design.predict(self.fit.coefficients)
        return refit(self.gauges.read(rng, mean + self.draw(rng, design, 1)))
