"""Power from real rain: past days, fresh schedules, a gain at targets, and rerandomisation."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr import fitting, memory
from rainattr.errors import InputError, blame, choose, count, quoted, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import digest, identity
from rainattr.inference.planning.drawing import BLOCK_DAYS, MAX_DAYS
from rainattr.inference.planning.gaps import refuse_skipped_days
from rainattr.inference.planning.history import History
from rainattr.inference.planning.result import GainPlan
from rainattr.inference.planning.work import Trials
from rainattr.inference.rerandomisation import SHUFFLES
from rainattr.inference.rerandomisation.readings import Readings
from rainattr.inference.rerandomisation.schedule_sums import fingerprint
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import confidence_level, whole_number
from rainattr.model.threads import one_thread
from rainattr.tables.reading import MAX_ROWS, TableLike
from rainattr.trials import loading
from rainattr.trials.schedules.rehearsal import rehearse
from rainattr.trials.shapes import arrange
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec, SpecLike, as_spec
from rainattr.trials.trial import Trial

_TASK_SIZE = 25
_SHORT_HISTORY = 100  # days


@memory.guard()
def plan(
    fit: Fit | Trial | TableLike,
    *,
    gain: float,
    days: int | Sequence[int],
    spec: SpecLike | None = None,
    design: str | None = None,
    n_datasets: int = 1000,
    level: float = 0.95,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> GainPlan:
    """The chance that new trials, of several lengths, would detect a gain at their targets.

    Each simulated trial draws runs of past days with all their readings, draws a schedule as
    `draw_schedule` does, multiplies the targets' rain, and is tested as by `rerandomise`. If the
    past days were seeded, an estimate of that gain is taken out first.

    Parameters
    ----------
    fit
        The past rain, with its dry days: a `Fit`, a `Trial`, or any source that `load` takes, even
        one that was never seeded.
    gain : float
        The percentage that is added at targets. A loss is negative.
    days : int or list of int
        The lengths to try, dry days included.
    spec
        As for `load`, but the table may lack the switches and the targets. Its
        `[randomisation]` ``statistic`` leads the result.
    design : str
        "pairs", the default, or "balanced".
    n_datasets : int
        Simulated trials for each length.
    level : float
    rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Returns
    -------
    GainPlan

    Examples
    --------
    >>> import rainattr
    >>> power = rainattr.plan("simulated", gain=50, days=60, n_datasets=20).summary().power
    >>> list(power.index)
    [('model', 60), ('total', 60), ('single', 60)]
    """
    level, runner = confidence_level(level), Runner.checked(rng, jobs, scheduler, checkpoint)
    each = whole_number("The number of data sets", n_datasets, 20)
    design = choose("design", "pairs" if design is None else design, BLOCK_DAYS)
    if not isinstance(gain, Real) or not -100 < gain <= 1000:
        raise InputError(f"The gain must be a percentage over -100 and up to 1000, not {gain!r}.")
    trial, real, recorded = rehearse(*arrange(*_raw_table(fit, spec)))
    with blame(trial.name):
        refuse_skipped_days(recorded, trial.spec)
    lengths = _lengths(days, trial)
    whole_number("The number of data sets, over all lengths,", each * len(lengths), 1)
    # Enough for five to lie in each tail of the two-sided test.
    shuffles = int(np.clip(round(10 / (1 - level)), 200, SHUFFLES)) - 1
    fitted, headline = fitting.fit(trial), trial.randomised.plan.statistic
    with one_thread(), np.errstate(all="ignore"):
        history = History(fitted, real)
        work = Trials(history, float(gain), design, headline, lengths, each, shuffles)

    def settings() -> dict[str, Any]:
        chosen = {"gain": work.gain, "design": design, "days": lengths, "datasets": each}
        is_weighted = not history.deployed.all() and {"double", "root_double"} & {*work.names}
        if is_weighted or not history.knows_dry:
            # A run that was stored without the weights, or with more statistics, must go unused.
            chosen["statistics"] = work.names
        past = digest(real.fillna(-1), history.calendar)
        rows = {"past": past, "readings": fingerprint(trial, Readings.of(trial))}
        return chosen | {"shuffles": shuffles} | rows | identity(fitted)

    table = work.tidy(runner.run("plan-gain", work, each * len(lengths), _TASK_SIZE, settings))
    return GainPlan(
        datasets=table,
        gain=work.gain,
        design=design,
        headline=headline,
        level=level,
        n_datasets=each,
        n_resamples=shuffles,
        gain_removed=None if history.old_gain is None else 100 * history.old_gain,
        seed=runner.seed,
        assumptions=_assumptions(work),
        warnings=fitted.warnings + warn(_concerns(work, table)),
    )


def _raw_table(source: Fit | Trial | TableLike, spec: SpecLike | None) -> tuple[Source, Spec]:
    """The table as it came, and its spec. `load` would refuse one that was never seeded."""
    if isinstance(source, Fit):
        source = source.trial
    if isinstance(source, Trial):
        return source._source.as_given, source.source_spec if spec is None else as_spec(spec)
    return loading.read(source, spec)


def _lengths(days: int | Sequence[int], trial: Trial) -> list[int]:
    most = min(MAX_ROWS * len(trial.days) // len(trial.downwind.rows), MAX_DAYS)
    lengths = {whole_number("A length in days", n, 2, most) for n in np.ravel(days).tolist()}
    if not lengths:
        raise InputError("Give at least one length in days.")
    return sorted(lengths)


def _assumptions(work: Trials) -> tuple[str, ...]:
    history, share = work.history, work.history.share_in_reach
    # Rounding must not make nearly all into all.
    where = "Every gauge is" if share == 1 else f"{min(share, 0.99):.0%} of the readings are"
    notes = [
        f"You choose one statistic, and one side or two, beforehand. `{work.headline}` leads "
        "`analyse` under this spec, and its interval is two-sided. The one-sided test looks for "
        f"{'a loss' if work.gain < 0 else 'a gain'}. Each test has {work.shuffles:,} shuffles.",
        f"The schedule is drawn with --design {work.design}, for "
        f"{count(len(history.switches), 'device')}. {where} in the reach of a device.",
        "The gain is the same at every target. It makes no dry gauge wet, so `wet` is left out.",
        f"The rain will be like that of these {len(history.calendar):,} days. A trial draws runs "
        f"of {BLOCK_DAYS[work.design]} successive days from them, with replacement. The Monte "
        "Carlo error leaves out how far they are from typical.",
    ]
    if history.unread_days and history.shows_dry:
        notes.append(
            "The gauges will be read every day, so the plan leaves out the record's "
            f"{count(history.unread_days, 'day')} with no reading."
        )
    elif history.unread_days:
        notes.append(
            f"No reading is 0, so the record's {count(history.unread_days, 'day')} with no reading "
            "may have been dry. Such a day counts towards a trial's length, and brings no rain."
        )
    if not history.was_seeded:
        notes.append("The past rain was never seeded: no switch was on over a wet gauge.")
    elif history.old_gain is None:
        notes.append("The past rain was seeded, but that gain cannot be estimated, and is left in.")
    else:
        notes.append(
            f"The past rain was seeded. Its estimated gain, {history.old_gain:.1%}, is taken out "
            "of the old targets first."
        )
    if any(length % 2 for length in work.lengths):
        notes.append("A trial of an odd length leaves its last day unused.")
    return tuple(notes)


def _concerns(work: Trials, table: pd.DataFrame) -> list[str]:
    failed = table[table["p_value"].isna()]
    concerns = [
        f"Up to {trials['statistic'].value_counts().max():,} of {work.each:,} trials of {length} "
        f"days had too little rain for {quoted(trials['statistic'].unique())}, and detect nothing."
        for length, trials in failed.groupby("days")
    ]
    if (days := len(work.history.calendar)) < _SHORT_HISTORY:
        concerns.append(
            f"The plan rests on only {days} past days, and another {days} could give quite a "
            "different power. Use a longer record if you have one."
        )
    return concerns
