"""The model that simulated rain is drawn from."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainattr.arrays import Array, first_collinear
from rainattr.errors import InputError, suggest
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import digest
from rainattr.inference.runner import check_fit
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design
from rainattr.model.reml import IndependentErrors


class Truth:
    """A design and its true parameters, for `simulate`: log y = x'α + z'β + u + e.

    Build one from arrays, which needs no rain, or from a fit with `Truth.of`. A scenario is handed
    one. Its rows are sorted by day, so a scenario should read its arrays and not your own. For a
    fit, they are in the order of `fit.gauge_days()`. To change a parameter, make another.

    Parameters
    ----------
    x : array
        N × p covariates. Include a column of ones for the intercept.
    z : array
        N × q exposures, all 0 at a control. One column may be given as N values.
    day : array
        N labels.
    alpha : array
        α: p values. A Series that has the names of the columns of x is matched by name.
    beta : array
        β: q values.
    day_variance : float
        σ²ᵤ.
    error_variance : float
        σ²ₑ.

    Attributes
    ----------
    baseline : array
        x'α with any offset: N values.
    effect : array
        z'β: N values.
    is_target : array
        N flags. `x`, `z`, `day` and the variances are attributes too, with days numbered from 0.

    Examples
    --------
    >>> import numpy as np, rainattr
    >>> rows = np.arange(100)
    >>> variances = {"day_variance": 0.3, "error_variance": 1.9}
    >>> pilot = rainattr.Truth(np.ones(100), rows % 2, rows // 5, alpha=0, beta=0.2, **variances)
    >>> rainattr.simulate(pilot, 50, 0).datasets.shape
    (250, 6)
    """

    warnings: tuple[str, ...] = ()  # those of the fit that it came from

    def __init__(
        self,
        x: ArrayLike,
        z: ArrayLike,
        day: ArrayLike,
        *,
        alpha: ArrayLike,
        beta: ArrayLike,
        day_variance: float,
        error_variance: float,
    ) -> None:
        (x, alpha), (z, beta) = _paired("x", x, "alpha", alpha), _paired("z", z, "beta", beta)
        numbered = pd.factorize(np.asarray(day, dtype=object).ravel(), sort=True)[0]
        design, k = _design(x, z, numbered), len(alpha) + len(beta)
        self._set(
            FitBatch(
                design,
                IndependentErrors(),
                log_rain=np.log(design.rain)[:, None],
                coefficients=np.concatenate([alpha, beta])[:, None],
                covariance=np.zeros((k, k, 1)),
                day_effects=np.zeros((len(design.sizes), 1)),
                **_variances(day_variance, error_variance),
            )
        )
        self._check_scale()

    @classmethod
    def of(
        cls,
        fit: Fit,
        *,
        coefficients: Mapping[str, float] | None = None,
        day_variance: float | None = None,
        error_variance: float | None = None,
    ) -> "Truth":
        """A fit's downwind model, with coefficients or variances changed. The rest is as fitted.

        Parameters
        ----------
        fit : Fit
        coefficients : dict or Series, optional
            Values by name, as in `fit.downwind.coefficients`.
        day_variance : float, optional
            σ²ᵤ.
        error_variance : float, optional
            σ²ₑ.

        Examples
        --------
        >>> import rainattr
        >>> fit = rainattr.fit(rainattr.load("simulated"))
        >>> rainattr.Truth.of(fit, coefficients={"Target.H.03": 0}, day_variance=1).day_variance
        1.0
        """
        check_fit(fit)
        model, chosen = fit.downwind, dict(fit.downwind.coefficients)
        if not isinstance(coefficients, Mapping | pd.Series | None):
            raise InputError('Give the coefficients by name, such as {"intercept": 0.5}.')
        changes = {} if coefficients is None else coefficients
        for name, value in changes.items():
            if name not in chosen:
                raise InputError(f"There is no coefficient {name!r}. {suggest(name, chosen)}")
            chosen[name] = _number(f"The coefficient {name!r}", value)
        variances = _variances(
            model.day_variance if day_variance is None else day_variance,
            model.error_variance if error_variance is None else error_variance,
        )
        truth = cls.__new__(cls)
        truth._set(replace(model.batch, coefficients=np.c_[[*chosen.values()]], **variances))
        truth.warnings = fit.warnings
        if any(change is not None for change in (coefficients, day_variance, error_variance)):
            truth._check_scale()
        return truth

    def noise(self, rng: np.random.Generator) -> Array:
        """Draw u + e: N values."""
        return self._noise(rng, self.batch.design, 1)[:, 0]

    def _set(self, batch: FitBatch) -> None:
        self.batch, self._noise, design = batch, batch.errors.noise(batch), batch.design
        self.x, self.z, self.day, self.is_target = design.x, design.z, design.day, design.is_target
        self.baseline = design.offset + design.x @ batch.coefficients[: design.n_covariates, 0]
        self.effect = batch.by_row(batch.effect)[:, 0]
        self.day_variance = float(batch.day_variance[0])
        self.error_variance = float(batch.error_variance[0])

    def _identity(self) -> dict[str, Any]:
        """What tells it from any other, for a checkpoint."""
        design, variances = self.batch.design, [self.day_variance, self.error_variance]
        arrays, settings = self.batch.errors.inputs(design)
        arrays += [self.x, self.z, self.baseline, self.effect, *self.batch.parameters.values()]
        return settings | {"truth": digest(self.day, design.targets_only, variances, *arrays)}

    def _check_scale(self) -> None:
        spread = 6 * np.sqrt(self.day_variance + self.error_variance)
        if not (reach := np.max(abs(self.baseline) + abs(self.effect)) + spread) < 100:
            raise InputError(
                f"These parameters let log rain reach ±{reach:,.0f}, over the limit of ±100. Give "
                "them on the log scale, and check the units of the covariates."
            )


# Gives one data set's natural rain and observed rain.
Scenario = Callable[[Truth, np.random.Generator], tuple[Array, Array]]


def as_stated(truth: Truth, rng: np.random.Generator) -> tuple[Array, Array]:
    natural = np.exp(truth.baseline + truth.noise(rng))
    return natural, natural * np.exp(truth.effect)


def _paired(name: str, columns: Any, symbol: str, values: Any) -> tuple[Array, Array]:
    """A matrix, and a coefficient for each of its columns."""
    is_labelled = isinstance(columns, pd.DataFrame) and isinstance(values, pd.Series)
    if is_labelled and set(columns) == set(values.index):
        values = values[list(columns)]
    try:
        matrix, vector = np.c_[np.asarray(columns, float)], np.ravel(np.asarray(values, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} and {symbol} must be arrays of numbers.") from None
    if not (np.isfinite(matrix).all() and np.isfinite(vector).all()):
        raise InputError(f"{name} and {symbol} must have no missing or infinite value.")
    if matrix.shape[1:] != vector.shape or not vector.size:
        raise InputError(
            f"{name} has the shape {matrix.shape}, and {symbol} {vector.shape}. Give {name} a row "
            f"for each gauge-day and at least one column, and {symbol} a value for each column."
        )
    return matrix, vector


def _design(x: Array, z: Array, day: np.ndarray) -> Design:
    (n, p), q = x.shape, z.shape[1]
    if not n == len(z) == len(day) or (day < 0).any():
        raise InputError("x, z and day must have the same rows, and every row needs a day.")
    if n <= p + q:
        raise InputError(f"{n} rows are too few for {p + q} coefficients. Give more rows.")
    order = np.argsort(day, kind="stable")
    w = np.hstack([x, z])[order]
    if (j := first_collinear(w)) is not None:
        column = f"{j} of x" if j < p else f"{j - p} of z"
        raise InputError(f"Column {column} is 0, or collinear with those before it. Remove it.")
    return Design(np.full(n, np.nan), w, p, day[order], np.zeros(n), order)


def _variances(day: float, error: float) -> dict[str, Any]:
    if _number("day_variance", day) < 0 or _number("error_variance", error) <= 0:
        raise InputError("day_variance must be 0 or more, and error_variance above 0.")
    return {"day_variance": np.array([day], float), "error_variance": np.array([error], float)}


def _number(what: str, value: object) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)
