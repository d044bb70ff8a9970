"""What a fit gives back: its estimates by name, as tables and as plain data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, choose, count
from rainattr.model.batch import FitBatch
from rainattr.model.design import Design, Unfittable
from rainattr.model.estimators import QUANTITIES, adjustment_by_row, estimator_names, rain_totals
from rainattr.model.treatment_effects import TREATMENT_EFFECTS, TreatmentEffects
from rainattr.result_formats import Tabular, plain
from rainattr.trials import roles
from rainattr.trials.stages import Stage
from rainattr.trials.terms import with_intercept
from rainattr.trials.trial import Trial
from rainattr.trials.words import Words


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
    downwind: "Model"
    upwind: "Model | None"
    warnings: tuple[str, ...]

    @property
    def design(self) -> Design:
        """The downwind model's arrays, for N wet gauge-days on T days, sorted by day.

        `rain` (y), `offset`, `is_target` and `day` (t, from 0) have N values, and `sizes` (nₜ)
        has T. `x` is N × p with the intercept first, `z` is N × q, and `w` is the two side by side.
        """
        return self.downwind.batch.design

    @property
    def counts(self) -> dict[str, int]:
        """The wet downwind gauge-days, their days, and the targets and controls among them."""
        n, targets = len(self.design.day), int(self.design.is_target.sum())
        days = len(self.design.sizes)
        return {"n_obs": n, "n_days": days, "n_target": targets, "n_control": n - targets}

    def summary(self) -> pd.DataFrame:
        """The downwind model's coefficients: each one's `estimate` and `std_error`."""
        return self.downwind.summary()

    def attribution(self) -> pd.DataFrame:
        """Overall attribution, with a row for each estimator.

        Returns
        -------
        DataFrame
            `percent_of_natural` is θ = 100 ΣÂ/ΣR̂, `percent_of_observed` is 100 ΣÂ/Σy, and
            `extra_rain` is ΣÂ in the table's own unit.
        """
        names = estimator_names(self.downwind.batch)
        observed, natural = rain_totals(self.downwind.batch, names)
        columns = {name: value(observed, natural[:, 0]) for name, value in QUANTITIES.items()}
        return pd.DataFrame(columns, index=pd.Index(names, name="estimator"))

    def gauge_days(self, estimator: str = "tho") -> pd.DataFrame:
        """Each wet downwind gauge-day's attribution: N rows, indexed like `trial.table`.

        Returns
        -------
        DataFrame
            `day`, `role`, `rain` (y), `effect` (z'β̂), `adjustment` (λ), `natural_rain` (R̂) and
            `attribution` (Â). With `targets_only`, the overall figures leave the controls out.
        """
        batch, design = self.downwind.batch, self.design
        name = choose("estimator", estimator, estimator_names(batch))
        adjustment = adjustment_by_row(batch, name)[:, 0]
        natural = design.rain * adjustment * batch.by_row(batch.discount)[:, 0]
        columns = {
            "day": self.downwind.days[design.day],
            "role": roles.target_or_control(design.is_target),
            "rain": design.rain,
            "effect": batch.by_row(batch.effect)[:, 0],
            "adjustment": adjustment,
            "natural_rain": natural,
            "attribution": design.rain - natural,
        }
        return pd.DataFrame(columns, index=self.downwind.index)

    def treatment_effects(self) -> pd.Series:
        """Six estimates of how much being a target raises log rain. The spec needs `[propensity]`.

        They are on the log scale, so exp(effect) − 1 is the gain, and they compare wet gauge-days
        only. The propensity π is a wet gauge-day's fitted chance of being a target.

        Returns
        -------
        Series
            `model_based` is the mean of z'β̂ over the targets, and `ipw_model` weights that mean by
            1/π. `ipw` is the targets' mean log rain less the controls', net of any offset and
            weighted by 1/π and 1/(1 − π). `ipw_assisted` and `aipw` correct it with a model of each
            group. `aipw_published` differs from `aipw` by one sign, as in the R package RainAttr.
        """
        effects = self._set_up_effects()(self.downwind.batch)
        return pd.Series(effects[:, 0], index=list(TREATMENT_EFFECTS), name="estimate")

    def to_dict(self) -> dict[str, Any]:
        """The fit as the plain data that `rainattr analyse --json` prints."""
        result: dict[str, Any] = {**self.counts, "model": self.downwind.to_dict()}
        if self.upwind is not None:
            result["upwind_model"] = self.upwind.to_dict()
        result["attribution"] = self.attribution().to_dict(orient="index")
        if self.trial.spec.propensity:
            effects = self.treatment_effects()
            result["sate"] = effects.to_dict()
            result["sate_percent"] = plain(percent_change(effects).to_frame().T)["estimate"]
        return result

    def _set_up_effects(self, near: FitBatch | None = None) -> TreatmentEffects:
        """The treatment effects of any fits of this design, or else a refusal with the cause."""
        if not self.trial.spec.propensity:
            raise InputError("Average treatment effects need a [propensity] section in the spec.")
        predictors = propensity_columns(self.trial, self.design.origin)
        try:
            return TreatmentEffects(self.design, predictors, near)
        except Unfittable as cause:
            raise InputError(
                f"The average treatment effects cannot be estimated: {cause}. "
                "Change [propensity] in the spec, or remove it."
            ) from None

    def _title(self) -> str:
        source = self.trial.name
        if self.trial._source.is_simulated:
            source = source.replace("simulated", "Simulated trial")
        targets = count(self.counts["n_target"], "wet target")
        controls = count(self.counts["n_control"], "wet control")
        days = Words.of(self.trial).on_days(self.counts["n_days"])
        return f"{source}: {targets} and {controls} {days}"

    def _table(self) -> pd.DataFrame:
        return self.attribution().map("{:,.2f}".format)


@dataclass(frozen=True, eq=False, repr=False)
class Model(Tabular):
    """A fitted mixed model of log rain: `fit.downwind` or `fit.upwind`."""

    trial: Trial
    stage: Stage
    batch: FitBatch  # of one
    _arrays_of: Callable[[pd.DataFrame], tuple[Array, Array]]  # W and the offset, for any rows

    @property
    def index(self) -> pd.Index:
        return self.trial.table.index[self.stage.wet]

    @property
    def days(self) -> pd.Index:
        return self.trial.days[self.trial.day[self.stage.wet[self.batch.design.starts]]]

    @property
    def coefficients(self) -> pd.Series:
        """γ̂ = (α̂, β̂): k values, by name."""
        return pd.Series(self.batch.coefficients[:, 0], list(self.stage.columns), name="estimate")

    @property
    def covariance(self) -> pd.DataFrame:
        """Σ, the k × k covariance of the coefficients."""
        names = list(self.stage.columns)
        return pd.DataFrame(self.batch.covariance[..., 0], names, names)

    @property
    def std_errors(self) -> pd.Series:
        """The coefficients' standard errors."""
        errors = np.sqrt(np.diag(self.covariance))
        return pd.Series(errors, list(self.stage.columns), name="std_error")

    @property
    def day_variance(self) -> float:
        """σ̂²ᵤ, the variance of the day effects. It is set to 0 if it cannot be estimated."""
        return float(self.batch.day_variance[0])

    @property
    def day_variance_estimated(self) -> bool:
        """Whether the data can tell σ²ᵤ from σ²ₑ. With one row a day they cannot."""
        return bool(self.batch.design.shows_day_effect)

    @property
    def error_variance(self) -> float:
        """σ̂²ₑ, the variance of the errors."""
        return float(self.batch.error_variance[0])

    @property
    def spatial(self) -> dict[str, float]:
        """`range_km` and `nugget` for a spatial model, and empty for any other."""
        return self._parameters if self.batch.errors.name == "spatial" else {}

    @property
    def day_effects(self) -> pd.Series:
        """ûₜ, the best linear prediction of each day's effect: T values, by day."""
        return pd.Series(self.batch.day_effects[:, 0], self.days, name="day_effect")

    @property
    def fitted(self) -> pd.Series:
        """Fitted log rain, with the day effect and any offset: N values, indexed like the table."""
        fitted = self.batch.baseline + self.batch.by_row(self.batch.effect)
        return pd.Series(fitted[:, 0], self.index, name="fitted")

    @property
    def residuals(self) -> pd.Series:
        """Log rain less its fitted value."""
        return (self.batch.log_rain[:, 0] - self.fitted).rename("residual")

    def summary(self) -> pd.DataFrame:
        """Each coefficient's `estimate` and `std_error`."""
        return pd.concat([self.coefficients, self.std_errors], axis=1).rename_axis("term")

    def changes(self) -> pd.DataFrame:
        """The `percent` by which rain changes with each term but the intercept, and `per` what.

        That is "switch" for a term that is 0 or 1, "doubling" of the quantity inside a logarithm,
        and "unit" for any other.
        """
        is_log = [
            column is None or [part.kind for part in column.parts] == ["log"]
            for column in self.stage.columns.values()
        ]
        is_switch = np.isin(self.batch.design.w, (0, 1)).all(axis=0)
        percent = percent_change(self.coefficients * np.where(is_log, np.log(2), 1))
        per = np.select([is_log, is_switch], ["doubling", "switch"], "unit")
        return pd.DataFrame({"percent": percent, "per": per}).drop("intercept")

    def predict(self, table: pd.DataFrame, *, conditional: bool = False) -> pd.Series:
        """Predict the log rain of new rows, should they be wet.

        Parameters
        ----------
        table : DataFrame
            Rows with the columns that the model reads.
        conditional : bool
            Add each day's predicted effect, which is 0 for a day that the model never saw.
        """
        rows = self.trial.new_rows(table, self.stage)
        return pd.Series(self._predict(rows, conditional), table.index, name="log_rain")

    def to_dict(self) -> dict[str, Any]:
        """The estimates as plain data."""
        changes = self.changes()
        percents = plain(changes[["percent"]])
        result = {
            "n_obs": len(self.stage.wet),
            "n_days": len(self.days),
            "coefficients": self.coefficients.to_dict(),
            "std_errors": self.std_errors.to_dict(),
            "changes": {name: percents[name] | {"per": per} for name, per in changes.per.items()},
            "day_variance": self.day_variance,
            "day_variance_estimated": self.day_variance_estimated,
            "error_variance": self.error_variance,
        }
        if self._parameters:
            result[self.batch.errors.name] = self._parameters
        return result

    @property
    def _parameters(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.batch.parameters.items()}

    def _predict(self, table: pd.DataFrame, conditional: bool) -> Array:
        w, offset = self._arrays_of(table)
        prediction, day = offset + w @ self.batch.coefficients[:, 0], self.trial.spec.day
        if conditional:
            if day not in table:
                raise InputError(f"A conditional prediction needs the column {day!r}. Add it.")
            prediction += self.day_effects.reindex(table[day], fill_value=0.0).to_numpy()
        return prediction

    def _title(self) -> str:
        between = f"{self.day_variance:.3f}" if self.day_variance_estimated else "not estimable"
        others = {"error variance": self.error_variance} | self._parameters
        listed = ", ".join(f"{name} {value:.3f}" for name, value in others.items())
        own = Words.of(self.trial)
        rows = f"{len(self.stage.wet):,} wet {own.reading}s"
        return f"Log rain on {rows}: {own.day} variance {between}, {listed}"

    def _table(self) -> pd.DataFrame:
        return self.summary().map("{:z.3f}".format)


def percent_change(effects: pd.Series) -> pd.Series:
    """Effects on log rain as changes in rain: 0.69 is 99%."""
    with np.errstate(over="ignore"):
        return 100 * np.expm1(effects)


def propensity_columns(trial: Trial, rows: Index) -> Array:
    return with_intercept(trial.propensity, trial.table.iloc[rows])
