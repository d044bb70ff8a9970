"""The bootstrap schemes. All but `cluster` are a way to draw u + e, what Wγ̂ leaves of log rain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose, warn
from rainattr.fitting import Fit
from rainattr.inference.gauges import Gauges
from rainattr.model.batch import FitBatch, Noise
from rainattr.model.design import Design
from rainattr.model.sandwich import understatement
from rainattr.trials.words import Words

WITHOUT_POOLS = ("parametric", "cluster")
_DRAWS_AT_ONCE = 2**14  # So many stay in the cache.
_FEWEST_RESIDUALS = 10  # within days, for a pool to stand for the errors
_UNDERSTATED = 1.3  # A right model passes this ratio in under a tenth of even the smallest trials.


@dataclass(frozen=True)
class Pools:
    """Pools of day effects and errors. Each day takes all its errors from one donor day."""

    design: Design
    effects: Array
    errors: Array
    by_size: bool = True

    @classmethod
    def of(cls, fit: FitBatch) -> "Pools":
        """Split the marginal residuals into each day's plain mean, and the rest."""
        design = fit.design
        residuals = fit.log_rain[:, 0] - design.offset - design.w @ fit.coefficients[:, 0]
        if design.sizes.max() == 1:  # Nothing would be left within days.
            return cls(design, np.zeros(len(residuals)), residuals)
        means = design.sum_by_day @ residuals / design.sizes
        return cls(design, means, residuals - means[design.day])

    def __call__(self, rng: np.random.Generator, design: Design, size: int) -> Array:
        shape, pool = (len(design.sizes), size), self.design
        # The day of a random row is a day drawn in proportion to its size.
        tickets = pool.day if self.by_size else np.arange(len(pool.sizes))
        effects = _draw_from(rng, self.effects, shape)
        donors = _draw_from(rng, tickets, shape)
        sizes, starts = pool.sizes.take(donors), pool.starts.take(donors)
        noise = effects.take(design.day, axis=0)
        # Each slice has an even length, so no random bits are left over.
        step = 2 * max(_DRAWS_AT_ONCE // size // 2, 1)
        for start in range(0, len(noise), step):
            day = design.day[start : start + step]
            rows = _draw_below(rng, sizes.take(day, axis=0))
            rows += starts.take(day, axis=0)
            noise[start : start + step] += self.errors.take(rows, mode="clip")  # skips the checks
        return noise


def _draw_from(rng: np.random.Generator, urn: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return urn.take(_draw_below(rng, np.full(shape, len(urn))))


def _draw_below(rng: np.random.Generator, limits: Index) -> Index:
    """A random integer below each limit. The limits may be overwritten.

    Scaling 32 random bits is several times quicker than `rng.integers` with an array of limits.
    Each outcome's chance is right to within 2⁻³².
    """
    bits = rng.bit_generator.random_raw((limits.size + 1) // 2).view(np.uint32)
    product = limits.astype(np.int64, copy=False)  # Whatever the platform's integer, this needs 64.
    product *= bits[: limits.size].reshape(limits.shape)
    product >>= 32
    return product.astype(limits.dtype, copy=False)


def preb1(fit: FitBatch) -> Pools:
    """The paper's Algorithm 1: the pools are rescaled to the fitted variances."""
    raw = Pools.of(fit)
    centred = raw.effects - raw.effects.mean()
    effects = centred * _rescaling(fit.day_variance, np.mean(centred**2))
    errors = raw.errors * _rescaling(fit.error_variance, np.mean(raw.errors**2))
    return replace(raw, effects=effects, errors=errors)


def preb0(fit: FitBatch) -> Pools:
    """Raw pools, and donors in proportion to their size."""
    return Pools.of(fit)


def reb0(fit: FitBatch) -> Pools:
    """Raw pools, and every donor equally likely."""
    return replace(Pools.of(fit), by_size=False)


def reb1(fit: FitBatch) -> Pools:
    """Chambers and Chandra's rescaling, which is exact only for days of one size."""
    raw = Pools.of(fit).effects
    effects = (raw - raw.mean()) * _rescaling(fit.day_variance, np.mean(raw**2))
    return replace(preb1(fit), effects=effects, by_size=False)


def mreb1(fit: FitBatch) -> Pools:
    """Every donor equally likely, with the errors rescaled to make up for it."""
    raw, design = Pools.of(fit).errors, fit.design
    mean_square = np.mean(design.sum_by_day @ raw**2 / design.sizes)
    errors = raw * _rescaling(fit.error_variance, mean_square)
    return replace(preb1(fit), errors=errors, by_size=False)


def _rescaling(variance: Array, mean_square: np.floating) -> float:
    return float(np.sqrt(variance[0] / mean_square)) if mean_square > 0 else 0.0


def parametric(fit: FitBatch) -> Noise:
    """Gaussian day effects and errors, as the fitted model has them."""
    return fit.errors.noise(fit)


@dataclass(frozen=True)
class Scheme:
    noise: Callable[[FitBatch], Noise] | None  # Without it, whole days are drawn.
    shifted: bool = False  # Whether the replicates are moved, so that their mean is the estimate.


SCHEMES = {
    "preb1": Scheme(preb1),
    "preb0": Scheme(preb0),
    "preb2": Scheme(preb0, shifted=True),
    "reb0": Scheme(reb0),
    "reb1": Scheme(reb1),
    "reb2": Scheme(reb0, shifted=True),
    "mreb1": Scheme(mreb1),
    "cluster": Scheme(None),
    "parametric": Scheme(parametric),
}


def scheme_name(fit: FitBatch, name: str | None) -> str:
    """The chosen scheme, checked, or else the error model's default."""
    if name is None:
        return fit.errors.default_scheme
    if objection := fit.errors.objection_to_scheme(choose("scheme", name, SCHEMES)):
        raise InputError(objection)
    if SCHEMES[name].noise is None and len(fit.design.sizes) < 2:
        raise InputError(f"The {name} scheme draws whole days, and there is only one. Use another.")
    return name


def bootstrap_scheme(fit: Fit, name: str | None) -> str:
    """The chosen scheme or the default, checked against the spec."""
    name = scheme_name(fit.downwind.batch, name)
    if SCHEMES[name].noise is None and Gauges.are_on(fit):
        raise InputError(
            f"The {name} scheme reuses observed rain, so the [bootstrap] options have nothing "
            "to act on. Remove them from the spec, or choose another scheme."
        )
    return name


def sound_scheme(fit: Fit, name: str | None) -> tuple[str, tuple[str, ...]]:
    """The scheme to use, and any warning about it. One that was named is never changed."""
    scheme = bootstrap_scheme(fit, name)
    day = Words.of(fit.trial).day
    if not (fault := _fault(fit.downwind.batch, scheme, day)):
        return scheme, ()
    if Gauges.are_on(fit):
        cure = "Remove [bootstrap] from the spec, and use the cluster scheme."
    elif name is not None or len(fit.design.sizes) < 2:
        cure = f"Use the cluster scheme, which draws whole {day}s."
    else:
        scheme = "cluster"
        cure = f"The cluster scheme, which draws whole {day}s, is used in its place."
    return scheme, warn([f"{fault} {cure}"])


def _fault(fit: FitBatch, scheme: str, day: str) -> str | None:
    """Why this scheme's interval can't be trusted on this trial, if it can't."""
    if SCHEMES[scheme].noise is None:  # Whole days do not rely on the model's error.
        return None
    design = fit.design
    if scheme not in WITHOUT_POOLS and 0 < len(design.day) - len(design.sizes) < _FEWEST_RESIDUALS:
        return f"Hardly any {day} has two wet rows, so {scheme} has few residuals to draw from."
    if (ratio := understatement(fit)) > _UNDERSTATED:
        return (
            f"The model understates its error: judged by how the {day}s differ, the effect's "
            f"standard error is {ratio:.2f} times the model's. So a {scheme} interval is too "
            "narrow."
        )
    return None
