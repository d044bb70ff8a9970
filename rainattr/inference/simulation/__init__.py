"""The simulation study: make rain whose attribution is known, and see what each estimator finds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr import memory
from rainattr.fitting import Fit
from rainattr.inference.bootstrap.schemes import scheme_name
from rainattr.inference.checkpoint import digest, identity, rough_digest
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import (
    check_function,
    confidence_level,
    replicates_or_none,
    whole_number,
    without_failures,
)
from rainattr.inference.simulation.result import Simulation
from rainattr.inference.simulation.scoring import MEASURES, Datasets
from rainattr.inference.simulation.truth import Scenario, Truth, as_stated
from rainattr.model.estimators import estimator_names
from rainattr.model.threads import one_thread


@memory.guard()
def simulate(
    fit: Fit | Truth,
    n_datasets: int = 500,
    n_resamples: int = 1000,
    *,
    scenario: Scenario | None = None,
    scheme: str | None = None,
    level: float = 0.95,
    estimators: str | Sequence[str] | None = None,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Simulation:
    """Simulate rain whose attribution is known, and analyse each data set as a trial would be.

    The spec's `[bootstrap]` options play no part.

    Parameters
    ----------
    fit : Fit or Truth
        A fit's estimates are taken as true. A `Truth` has coefficients and variances that you
        choose, on a fit's design or on arrays of your own.
    n_datasets : int
        M, the number of data sets. A seed gives the same ones whatever the scheme and B.
    n_resamples : int
        B, for each data set's interval. With 0 there is no coverage.
    scenario : function, optional
        `scenario(truth, rng)` returns one data set's natural rain and observed rain, N values
        each. `truth` is a `Truth`. A row with no observed rain drops out. By default the rain
        follows the model.
    scheme, level, estimators, rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Examples
    --------
    >>> import numpy as np, rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> def no_effect(truth, rng):
    ...     natural = np.exp(truth.baseline + truth.noise(rng))
    ...     return natural, natural
    >>> study = rainattr.simulate(fit, 20, 0, scenario=no_effect)
    >>> float(study.datasets.truth.abs().max())
    0.0
    """
    truth = fit if isinstance(fit, Truth) else Truth.of(fit)
    check_function("scenario", scenario)
    count = whole_number("The number of data sets", n_datasets, 2)
    each = replicates_or_none(n_resamples)
    scheme, level = scheme_name(truth.batch, scheme), confidence_level(level)
    runner = Runner.checked(rng, jobs, scheduler, checkpoint)
    names = estimator_names(truth.batch, estimators)
    work = Datasets(truth, scenario or as_stated, names, scheme, each, level)
    if not truth.batch.errors.fits_in_batches:
        with one_thread():
            work.refit  # noqa: B018  It is slow to set up, so each task should not do that again.

    def settings() -> dict[str, Any]:
        chosen = {"scheme": scheme, "replicates": each, "level": level, "estimators": names}
        # A scenario is known by the rain that it makes.
        made = scenario and rough_digest(np.array([work.make(0, i) for i in range(8)]))
        return (
            chosen
            | {"scenario": made}
            | (identity(fit) if isinstance(fit, Fit) else _identity(truth))
        )

    rows = runner.run("simulation", work, count, work.task_size, settings, work.need)
    numbers = np.flatnonzero(~np.isnan(rows[:, 0]))
    rows, failed, warnings = without_failures(rows, "simulated data sets", "try another scheme")
    index = pd.MultiIndex.from_product([numbers, names], names=["dataset", "estimator"])
    table = pd.DataFrame(rows.reshape(len(index), -1), index, MEASURES).reset_index()
    table = table if each else table.drop(columns=["low", "high"])
    warnings = truth.warnings + warnings
    return Simulation(table, count, each, failed, scheme, level, runner.seed, warnings)


def _identity(truth: Truth) -> dict[str, Any]:
    batch, design = truth.batch, truth.batch.design
    arrays, settings = batch.errors.inputs(design)
    arrays += [design.x, design.z, truth.baseline, truth.effect, *batch.parameters.values()]
    variances = [truth.day_variance, truth.error_variance]
    return settings | {"truth": digest(design.day, design.targets_only, variances, *arrays)}
