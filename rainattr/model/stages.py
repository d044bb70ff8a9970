"""One stage of a trial's model: its terms, and its fit with names attached."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.model.fits import Fits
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
    fits: Fits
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
