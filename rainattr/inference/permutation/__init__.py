"""Permutation tests: how large would the estimate be under other draws of the switches?"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr import memory
from rainattr.errors import InputError
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import identity, rough_digest
from rainattr.inference.permutation.result import Permutation
from rainattr.inference.permutation.shuffles import days_by_block
from rainattr.inference.permutation.work import OwnStatistic, Refits, Statistic
from rainattr.inference.rerandomisation.readings import Readings
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import check_fit, check_function, whole_number, without_failures
from rainattr.model.estimators import estimator_names


@memory.guard()
def permutation_test(
    fit: Fit,
    n_resamples: int = 2000,
    *,
    permute: str | None = None,
    estimators: str | Sequence[str] | None = None,
    statistic: Statistic | None = None,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Permutation:
    """Shuffle the switches of `[randomisation]`, rebuild the terms that use them, and refit.

    Parameters
    ----------
    fit : Fit
    n_resamples : int
        P, the number of shuffles.
    permute : str, optional
        `between-days`, the default, is the shuffle of `rerandomise`. The others are `within-day`,
        `both` and `gauge-days`. All keep to the schedule's blocks.
    statistic : function, optional
        Test this in place of attribution. `statistic(rain, is_target)` gets two arrays with a
        value for every downwind gauge-day, dry ones too, and returns a dict of numbers that are
        large if rain was added. The rows are sorted by day and then by rain, **not as in the
        table**. To know which is which, write `statistic(rain, is_target, rows)`. `rows` is then
        those rows of `trial.table`, in the same order, with the shuffled switches, targets and
        roles. A device that is not deployed is 0 there.
    estimators, rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> def gain(rain, is_target):
    ...     return {"mean rain": rain[is_target].mean() - rain[~is_target].mean()}
    >>> rainattr.permutation_test(fit, 50, statistic=gain).replicates().shape
    (50, 1)
    >>> def high_up(rain, is_target, rows):
    ...     is_high = rows["Gauge.Elevation"] > 1
    ...     return gain(rain[is_high], is_target[is_high])
    >>> rainattr.permutation_test(fit, 20, statistic=high_up).replicates().shape
    (20, 1)
    """
    check_fit(fit)
    check_function("statistic", statistic)
    count = whole_number("The number of permutations", n_resamples, 2)
    runner = Runner.checked(rng, jobs, scheduler, checkpoint)
    Readings.of(fit.trial)  # It refuses whatever rerandomisation would.
    work: Refits | OwnStatistic
    if statistic is None:
        work = Refits(fit, permute, estimator_names(fit.downwind.batch, estimators))
    else:
        work = OwnStatistic(fit, permute, statistic)

    def settings() -> dict[str, Any]:
        shuffle = work.shuffle
        codes = pd.factorize(shuffle.schedule.ravel())[0]
        arrays = [codes, shuffle.corridors, *shuffle.days_by_block]
        if shuffle.permute == "within-day":  # Blocks play no part, and format 1 has `within` here.
            arrays[2:] = days_by_block(fit.trial, fit.trial.randomised.in_blocks_of("within"))
        if shuffle.as_drawn.spell is not None:
            arrays.append(shuffle.as_drawn.spell)
        # Terms and statistics are told apart by what they make of a few shuffles.
        probe = rough_digest(work.probe())
        chosen = {"permute": shuffle.permute, "names": list(work.estimates.index), "probe": probe}
        return chosen | identity(fit, *arrays)

    rows = runner.run("permutation", work, count, work.task_size, settings, work.need)
    how, cure = work.shuffle.permute, "try another way to permute"
    cure = work.record.cure(cure) if isinstance(work, Refits) else cure
    rows, failed, warnings = without_failures(rows, "permutations", cure)
    if np.allclose(rows, work.estimates, rtol=1e-9, atol=0):
        raise InputError(
            f"None of {count:,} {how} shuffles changed the estimate, so they test nothing. Devices "
            "that are always switched together need between-days."
        )
    warnings = fit.warnings + warnings
    return Permutation(fit, how, count, failed, runner.seed, warnings, work.estimates, rows)
