"""From a `Trial` to a `Fit`: the one place where tables become the arrays of a model."""

from functools import partial

import numpy as np
import pandas as pd

from rainattr import resources
from rainattr.arrays import Array, Index, first_collinear
from rainattr.errors import InputError, warn
from rainattr.fitted import Fit, Model
from rainattr.model.batch import ErrorModel, FitBatch
from rainattr.model.design import Design, number_days
from rainattr.model.reml import IndependentErrors
from rainattr.resources import one_thread
from rainattr.trials.stages import Stage
from rainattr.trials.terms import matrix, with_intercept
from rainattr.trials.trial import Trial
from rainattr.trials.words import Words


@resources.memory_guard()
def fit(trial: Trial) -> Fit:
    """Fit log y = x'α + z'β + u + e to a trial's wet downwind gauge-days, by REML.

    The spec's covariates are x and its exposures are z. Each day has an effect u of variance σ²ᵤ,
    and each gauge-day an error e of variance σ²ₑ, which `[spatial]` lets neighbours share. With
    `[upwind]`, the same kind of model is first fitted to the upwind gauges, and its prediction
    joins x as `expected_log_rain`, or is an offset.

    Parameters
    ----------
    trial : Trial
        What `rainattr.load` returned.

    Returns
    -------
    Fit
        `attribution()` gives θ, `downwind` has α̂, β̂, Σ and the variances, and `design` has the
        arrays. It has no interval: `analyse` gives one.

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
    resources.reuse_freed_blocks()
    upwind, concerns, own = None, [], Words.of(trial)
    if trial.upwind:
        upwind = _fit_stage("upwind", trial, trial.upwind, IndependentErrors())
        concerns = _concerns("upwind", upwind.batch, own)
    downwind = _fit_stage("downwind", trial, trial.downwind, _error_model(trial), upwind)
    concerns += _concerns("downwind", downwind.batch, own)
    if downwind.batch.design.is_target.all():
        concerns.append(
            "There are no controls, so natural rain is an extrapolation from the exposures' sizes."
        )
    return Fit(trial, downwind, upwind, (*trial.warnings, *warn(concerns)))


def make_design(trial: Trial, stage: Stage, upwind: Model | None, rows: Index) -> Design:
    """A stage's design for these rows of the trial's table, which must be in day order."""
    w, offset = _columns(stage, upwind, trial.table.iloc[rows])
    p, day = w.shape[1] - len(stage.exposures), number_days(trial.day[rows])
    targets_only = stage is trial.downwind and trial.spec.downwind.targets_only
    return Design(trial.rain[rows], w, p, day, offset, rows, targets_only)


def _columns(stage: Stage, upwind: Model | None, table: pd.DataFrame) -> tuple[Array, Array]:
    """W and the offset, for these rows."""
    x, offset = [with_intercept(stage.covariates, table)], np.zeros(len(table))
    if upwind and (spec := upwind.trial.spec.upwind):
        expected = upwind._predict(table, spec.prediction == "conditional")
        if stage.has_expected_log_rain:
            x.append(expected)
        else:
            offset = expected
    return np.ascontiguousarray(np.column_stack([*x, matrix(stage.exposures, table)])), offset


def _error_model(trial: Trial) -> ErrorModel:
    if spatial := trial.spec.spatial:
        from rainattr.model.spatial.errors import SpatialErrors  # SciPy's optimisers load slowly.

        positions = trial.table[[spatial.latitude, spatial.longitude]].to_numpy(float)
        return SpatialErrors(positions, spatial.smoothness)
    return IndependentErrors()


@one_thread()
def _fit_stage(
    name: str, trial: Trial, stage: Stage, errors: ErrorModel, upwind: Model | None = None
) -> Model:
    design = make_design(trial, stage, upwind, stage.wet)
    where = f"{trial.name}: in the {Words.of(trial).model(name)}"
    # The trial has checked its own columns, but could not know expected_log_rain.
    if (repeat := first_collinear(design.w)) is not None:
        raise InputError(
            f"{where}, {[*stage.columns][repeat]} is collinear with the columns before it. Leave "
            'out a covariate that both stages use, or set enters_as = "offset" under [upwind].'
        )
    batch = errors.fit(design)
    if not batch.day_variance[0] + batch.error_variance[0] > 1e-12 * np.mean(batch.log_rain**2):
        raise InputError(
            f"{where}, the terms explain the rain exactly, which leaves no error to estimate. "
            "Check that no term is computed from the rain."
        )
    return Model(trial, stage, batch, partial(_columns, stage, upwind))


def _concerns(stage: str, fit: FitBatch, own: Words) -> list[str]:
    concerns = [own.fill(sentence, stage) for sentence in fit.errors.concerns(fit, stage)]
    model, days = own.model(stage), len(fit.design.sizes)
    if fit.design.shows_day_effect and fit.day_variance[0] == 0:
        concerns.append(f"The {model}'s {own.day} variance is estimated at 0.")
    elif fit.error_variance[0] < 1e-6 * fit.day_variance[0]:
        concerns.append(f"The {model}'s error variance is estimated at almost 0.")
    if days < 10:
        doubted = "any interval is"
        if fit.design.shows_day_effect:
            doubted = f"its {own.day} variance and any interval are"
        concerns.append(
            f"The {model} has fewer than 10 wet {own.day}s ({days}), so {doubted} unreliable."
        )
    return concerns
