"""Fit a trial: the upwind stage, then the downwind stage, then attribution."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose, warn
from rainattr.model.basis import independent_columns
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design, number_days
from rainattr.model.estimators import QUANTITIES, adjustment_by_row, estimator_names, rain_totals
from rainattr.model.refit import fit_observed
from rainattr.model.reml import Reml
from rainattr.model.threads import one_thread
from rainattr.model.treatment_effects import TREATMENT_EFFECTS, TreatmentEffects
from rainattr.results import Tabular
from rainattr.trials.terms import Column, matrix
from rainattr.trials.trial import Trial


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of one stage, and the upwind model that feeds it, if any."""

    covariates: tuple[Column, ...]
    exposures: tuple[Column, ...] = ()
    upwind: "Model | None" = None

    @property
    def columns(self) -> dict[str, Column | None]:
        """The columns of W by name. Those that are not read from the table are None."""
        spec = self.upwind.trial.spec.upwind if self.upwind else None
        return {
            "intercept": None,
            **{column.name: column for column in self.covariates},
            **({"expected_log_rain": None} if spec and spec.enters_as == "covariate" else {}),
            **{column.name: column for column in self.exposures},
        }

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def evaluate(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """W and the offset, for these rows."""
        x, offset = [np.ones(len(table)), matrix(self.covariates, table)], np.zeros(len(table))
        if self.upwind and (spec := self.upwind.trial.spec.upwind):
            expected = self.upwind._predict(table, spec.prediction == "conditional")
            if spec.enters_as == "offset":
                offset = expected
            else:
                x.append(expected)
        return np.ascontiguousarray(np.column_stack([*x, matrix(self.exposures, table)])), offset


@dataclass(frozen=True, eq=False, repr=False)
class Model(Tabular):
    """A fitted mixed model of log rain: `fit.downwind` or `fit.upwind`."""

    trial: Trial
    terms: Terms
    fits: FitBatch
    index: pd.Index
    days: pd.Index

    @property
    def coefficients(self) -> pd.Series:
        """γ̂ = (α̂, β̂), by name."""
        return pd.Series(self.fits.coefficients[:, 0], self.terms.names, name="estimate")

    @property
    def covariance(self) -> pd.DataFrame:
        """Σ, the covariance of the coefficients."""
        return pd.DataFrame(self.fits.covariance[..., 0], self.terms.names, self.terms.names)

    @property
    def std_errors(self) -> pd.Series:
        """The coefficients' standard errors."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.terms.names, name="std_error")

    @property
    def day_variance(self) -> float:
        """σ̂²ᵤ, the variance of the day effects."""
        return float(self.fits.day_variance[0])

    @property
    def error_variance(self) -> float:
        """σ̂²ₑ, the variance of the errors."""
        return float(self.fits.error_variance[0])

    @property
    def spatial(self) -> dict[str, float]:
        """`range_km` and `nugget` for a spatial model, and empty for any other."""
        return {name: float(values[0]) for name, values in self.fits.spatial.items()}

    @property
    def day_effects(self) -> pd.Series:
        """ûₜ, the best linear prediction of each day's effect."""
        return pd.Series(self.fits.day_effects[:, 0], self.days, name="day_effect")

    @property
    def fitted(self) -> pd.Series:
        """Fitted log rain, with the day effect and any offset, indexed like `trial.table`."""
        fitted = self.fits.baseline + self.fits.by_row(self.fits.effect)
        return pd.Series(fitted[:, 0], self.index, name="fitted")

    @property
    def residuals(self) -> pd.Series:
        """Log rain less its fitted value."""
        return (self.fits.log_rain[:, 0] - self.fitted).rename("residual")

    def summary(self) -> pd.DataFrame:
        """Each coefficient's `estimate` and `std_error`."""
        return pd.concat([self.coefficients, self.std_errors], axis=1).rename_axis("term")

    def predict(self, table: pd.DataFrame, *, conditional: bool = False) -> pd.Series:
        """Predict the log rain of new rows, should they be wet.

        Parameters
        ----------
        table : DataFrame
            Rows with the columns that the model reads.
        conditional : bool
            Add each day's predicted effect, which is 0 for a day that the model never saw.
        """
        rows = self.trial.new_rows(table, None if self.terms.exposures else self.trial.upwind)
        return pd.Series(self._predict(rows, conditional), table.index, name="log_rain")

    def to_dict(self) -> dict[str, Any]:
        """The estimates as plain data."""
        return {
            "coefficients": self.coefficients.to_dict(),
            "std_errors": self.std_errors.to_dict(),
            "day_variance": self.day_variance,
            "error_variance": self.error_variance,
            **({"spatial": self.spatial} if self.spatial else {}),
        }

    def _predict(self, table: pd.DataFrame, conditional: bool) -> Array:
        w, offset = self.terms.evaluate(table)
        prediction = offset + w @ self.fits.coefficients[:, 0]
        if conditional:
            if self.trial.spec.day not in table:
                raise InputError(
                    f"A conditional prediction needs the column {self.trial.spec.day!r}. Add it."
                )
            days = table[self.trial.spec.day]
            prediction += self.day_effects.reindex(days, fill_value=0.0).to_numpy()
        return prediction

    def _title(self) -> str:
        estimates = {"day variance": self.day_variance, "error variance": self.error_variance}
        listed = (f"{name} {value:.3f}" for name, value in (estimates | self.spatial).items())
        return f"Log rain on {len(self.index):,} wet gauge-days: {', '.join(listed)}"

    def _table(self) -> pd.DataFrame:
        return self.summary().map("{:z.3f}".format)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """A trial with its models fitted. `rainattr.fit` makes one.

    Attributes
    ----------
    trial : Trial
    downwind : Model
        The model of log rain at targets and controls.
    upwind : Model or None
        The model behind `expected_log_rain`, if the spec has one.
    warnings : tuple of str
        The trial's warnings, and the fit's own.
    """

    trial: Trial
    downwind: Model
    upwind: Model | None
    warnings: tuple[str, ...]

    @property
    def design(self) -> Design:
        """The downwind arrays `rain`, `x`, `z`, `day`, `sizes`, `offset` and `is_target`."""
        return self.downwind.fits.design

    @property
    def counts(self) -> dict[str, int]:
        """The wet downwind gauge-days, their days, and the targets and controls among them."""
        n, targets = len(self.design.day), int(self.design.is_target.sum())
        days = len(self.design.sizes)
        return {"n_obs": n, "n_days": days, "n_target": targets, "n_control": n - targets}

    def attribution(self) -> pd.DataFrame:
        """Overall attribution, with a row for each estimator.

        Returns
        -------
        DataFrame
            `percent_of_natural` is θ = 100 ΣÂ/ΣR̂, `percent_of_observed` is 100 ΣÂ/Σy, and
            `extra_rain` is ΣÂ in the table's own unit.
        """
        names = estimator_names(self.design)
        observed, natural = rain_totals(self.downwind.fits, names)
        columns = {name: value(observed, natural[:, 0]) for name, value in QUANTITIES.items()}
        return pd.DataFrame(columns, index=pd.Index(names, name="estimator"))

    def gauge_days(self, estimator: str = "tho") -> pd.DataFrame:
        """Each wet downwind gauge-day's attribution, indexed like `trial.table`.

        Returns
        -------
        DataFrame
            `day`, `role`, `rain` (y), `effect` (z'β̂), `adjustment` (λ), `natural_rain` (R̂) and
            `attribution` (Â). With `targets_only`, the overall figures leave the controls out.
        """
        fits, rain = self.downwind.fits, self.design.rain
        name = choose("estimator", estimator, estimator_names(self.design))
        adjustment = adjustment_by_row(fits, name)[:, 0]
        natural = rain * adjustment * fits.by_row(fits.discount)[:, 0]
        columns = {
            "day": self.downwind.days[self.design.day],
            "role": np.where(self.design.is_target, "Target", "Control"),
            "rain": rain,
            "effect": fits.by_row(fits.effect)[:, 0],
            "adjustment": adjustment,
            "natural_rain": natural,
            "attribution": rain - natural,
        }
        return pd.DataFrame(columns, index=self.downwind.index)

    def treatment_effects(self) -> pd.Series:
        """The six average treatment effects, on the log scale. The spec needs `[propensity]`."""
        if self.design.propensity is None:
            raise InputError("Average treatment effects need a [propensity] section in the spec.")
        effects = TreatmentEffects.checked(self.design)(self.downwind.fits)
        return pd.Series(effects[:, 0], index=list(TREATMENT_EFFECTS), name="estimate")

    def to_dict(self) -> dict[str, Any]:
        """The fit as the plain data that `rainattr analyse --json` prints."""
        result: dict[str, Any] = {**self.counts, "model": self.downwind.to_dict()}
        if self.upwind is not None:
            result["upwind_model"] = self.upwind.to_dict()
        result["attribution"] = self.attribution().to_dict(orient="index")
        if self.design.propensity is not None:
            result["sate"] = self.treatment_effects().to_dict()
        return result

    def _title(self) -> str:
        source = self.trial.name
        if self.trial.is_simulated:
            source = source.replace("simulated", "Simulated trial")
        counts = "{n_target:,} wet targets and {n_control:,} wet controls on {n_days:,} days"
        return f"{source}: {counts.format(**self.counts)}"

    def _table(self) -> pd.DataFrame:
        return self.attribution().map("{:,.2f}".format)


def fit(trial: Trial) -> Fit:
    """Fit a trial's models by REML.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> list(fit.attribution().index)
    ['naive', 'tho', 'chambers', 'chambers_capped', 'joint']
    >>> float(fit.gauge_days("tho").query("role == 'Control'").attribution.abs().max())
    0.0
    """
    if not isinstance(trial, Trial):
        raise InputError("rainattr.fit needs a Trial. Make one with rainattr.load(table, spec).")
    with one_thread():
        upwind = None
        if trial.upwind is not None:
            terms, rows = Terms(trial.upwind.covariates), trial.upwind.wet
            design = _design(trial, terms, rows, trial.table.iloc[rows])
            upwind = _fit_stage("upwind", trial, terms, rows, design)
        terms = Terms(trial.downwind.covariates, trial.downwind.exposures, upwind)
        design = downwind_design(trial, terms, trial.downwind.wet)
        downwind = _fit_stage("downwind", trial, terms, trial.downwind.wet, design)

    concerns = [] if upwind is None else _concerns("upwind", upwind)
    concerns += _concerns("downwind", downwind)
    if design.is_target.all():
        concerns.append(
            "There are no controls, so natural rain is an extrapolation from the exposures' sizes."
        )
    return Fit(trial, downwind, upwind, (*trial.warnings, *warn(concerns)))


def downwind_design(trial: Trial, terms: Terms, rows: Index) -> Design:
    """The downwind design of these rows of the trial's table, which must be in day order."""
    spec, table = trial.spec, trial.table.iloc[rows]
    design = replace(_design(trial, terms, rows, table), targets_only=spec.downwind.targets_only)
    if spec.propensity is not None:
        design = replace(design, propensity=with_intercept(matrix(trial.propensity, table)))
    if spec.spatial is not None:
        positions = table[[spec.spatial.latitude, spec.spatial.longitude]].to_numpy(float)
        design = replace(design, positions=positions, smoothness=spec.spatial.smoothness)
    return design


def with_intercept(columns: Array) -> Array:
    return np.column_stack([np.ones(len(columns)), columns])


def _design(trial: Trial, terms: Terms, rows: Index, table: pd.DataFrame) -> Design:
    w, offset = terms.evaluate(table)
    n_covariates = w.shape[1] - len(terms.exposures)
    return Design(trial.rain[rows], w, n_covariates, number_days(trial.day[rows]), offset)


def _fit_stage(stage: str, trial: Trial, terms: Terms, rows: Index, design: Design) -> Model:
    where = f"{trial.name}: in the {stage} model"
    n, k = design.w.shape
    if n <= k:
        raise InputError(
            f"{where}, {n} wet rows are too few for {k} coefficients. Use fewer terms."
        )
    # The trial has checked its own columns, but could not know expected_log_rain.
    if repeats := [terms.names[j] for j in np.flatnonzero(~independent_columns(design.w))]:
        raise InputError(
            f"{where}, {', '.join(repeats)} is collinear with the columns before it. Leave out a "
            'covariate that both stages use, or set enters_as = "offset" under [upwind].'
        )
    fits = fit_observed(design)
    if not fits.day_variance[0] + fits.error_variance[0] > 1e-12 * np.mean(fits.log_rain**2):
        raise InputError(
            f"{where}, the terms explain the rain exactly, which leaves no error to estimate. "
            "Check that no term is computed from the rain."
        )
    days = trial.days[trial.day[rows[design.starts]]]
    return Model(trial, terms, fits, trial.table.index[rows], days)


def _concerns(stage: str, model: Model) -> list[str]:
    design, concerns = model.fits.design, []
    has_day_effect = Reml(design).is_identified
    if model.spatial:
        from rainattr.model import spatial

        concerns += spatial.concerns(model.fits)
    elif not has_day_effect:
        cause = "has one wet row a day" if design.sizes.max() == 1 else "has too few days or rows"
        concerns.append(
            f"The {stage} model {cause}, so a day effect cannot be estimated. "
            "It is fitted by least squares, with a day variance of 0."
        )
    if has_day_effect and model.day_variance == 0:
        concerns.append(f"The {stage} model's day variance is estimated at 0.")
    elif model.error_variance < 1e-6 * model.day_variance:
        concerns.append(f"The {stage} model's error variance is estimated at almost 0.")
    if len(design.sizes) < 10:
        concerns.append(
            f"The {stage} model has fewer than 10 wet days ({len(design.sizes)}), "
            "so its day variance and any interval are unreliable."
        )
    return concerns
