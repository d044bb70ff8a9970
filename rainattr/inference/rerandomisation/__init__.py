"""Rerandomisation: the gain at targets, with an interval that rests on the schedule alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rainattr import memory
from rainattr.errors import InputError, OutOfMemory, quoted, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import identity
from rainattr.inference.monte_carlo import tails
from rainattr.inference.rerandomisation.readings import Readings
from rainattr.inference.rerandomisation.result import Rerandomisation
from rainattr.inference.rerandomisation.schedule_sums import ScheduleSums, fingerprint
from rainattr.inference.rerandomisation.statistics import has_unequal_weights
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import confidence_level, whole_number
from rainattr.model.threads import one_thread
from rainattr.trials.trial import Trial

SHUFFLES = 2000


class Unshufflable(InputError):
    """A trial whose table and spec allow no rerandomisation."""


@memory.guard()
def rerandomise(
    fit: Fit | Trial,
    n_resamples: int = SHUFFLES,
    *,
    level: float = 0.95,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Rerandomisation:
    """Estimate the gain at targets by comparing the real schedule with those it might have been.

    Whole days, or whole spells, swap their switches within the `blocks` of `[randomisation]`, or
    else `within`. The interval holds each gain that, once taken out of the targets' rain, leaves
    the real schedule looking ordinary. The p-values are of no effect at all.

    Parameters
    ----------
    fit : Fit or Trial
        With a `Trial` the statistic `model` is left out. The others are `total`, `single`, `wet`,
        `double` and `root_double`, each where the design allows.
    n_resamples : int
        The number of shuffles. If there are no more distinct schedules, each is tried once.
    level, rng, jobs, scheduler, checkpoint
        As for `bootstrap`. The seed and the schedule alone decide the shuffles.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> gains = rainattr.rerandomise(fit, 500).summary()
    >>> list(gains.index)
    ['model', 'total', 'single', 'wet']
    >>> bool(gains.low["model"] < gains.gain["model"] < gains.high["model"])
    True
    """
    if not isinstance(fit, Fit | Trial):
        raise InputError(f"This needs a Fit or a Trial, not a {type(fit).__name__}.")
    asked = whole_number("The number of rerandomisations", n_resamples, 2)
    level, runner = confidence_level(level), Runner.checked(rng, jobs, scheduler, checkpoint)
    fitted, trial = (fit, fit.trial) if isinstance(fit, Fit) else (None, fit)
    try:
        with one_thread():
            work = ScheduleSums.of(Readings.of(trial), fitted, asked)
    except OutOfMemory:
        raise
    except InputError as error:
        raise Unshufflable(error) from None
    schedule, n = work.readings.schedule, work.listed or asked

    def settings() -> dict[str, Any]:
        chosen: dict[str, Any] = {"statistics": list(work.statistics), "exact": bool(work.listed)}
        chosen["schedule"] = fingerprint(trial, work.readings)
        if has_unequal_weights(work.readings, work.statistics):
            chosen["weighted"] = True  # Sums that were stored without the weights must go unused.
        return chosen | (identity(fitted) if fitted else {})

    rows = runner.run("rerandomisation", work, n, work.task_size, settings)
    with one_thread(), np.errstate(all="ignore"):
        tests = work.tests(rows)
    blocks, exact = len(schedule.blocks), bool(work.listed)
    result = Rerandomisation(trial, blocks, n, exact, level, runner.seed, (), tests)
    concerns = _concerns(result)
    if _has_too_few(result):  # The others are plain from the intervals themselves.
        warn(concerns)
    return replace(result, warnings=(*fit.warnings, *concerns))


def _has_too_few(result: Rerandomisation) -> bool:
    """Whether even the smallest p-value would rule out no gain at this level."""
    return 1 / (result.n_resamples + (not result.exact)) > round(tails(result.level)[0], 12)


def _concerns(result: Rerandomisation) -> list[str]:
    summary, level = result.summary(), f"{100 * result.level:g}%"
    if _has_too_few(result):
        cause = (
            "The blocks allow only {:,} schedules"
            if result.exact
            else "There are only {:,} shuffles"
        )
        cure = "It takes a longer trial." if result.exact else "Ask for more."
        return [
            f"{cause.format(result.n_resamples)}, too few to rule out any gain at {level}, so "
            f"every rerandomisation interval is unbounded. {cure}"
        ]
    doubts = {
        "is unbounded: the schedule can't rule out every large gain or loss": (
            np.isinf(summary[["low", "high"]]).any(axis=1)
        ),
        "is empty: no one gain at every target fits the rain": summary["low"].isna(),
    }
    return [
        f"The {level} rerandomisation interval of {quoted(summary.index[found])} {doubt}."
        for doubt, found in doubts.items()
        if found.any()
    ]
