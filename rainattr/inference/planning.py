"""Power from real rain: past days, fresh schedules, a gain at targets, and rerandomisation."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rainattr import fitting, resources
from rainattr.arrays import Array
from rainattr.errors import InputError, blame, choose, count, quoted, warn
from rainattr.fitting import Fit
from rainattr.inference.checkpoint import digest, identity
from rainattr.inference.history import History, refuse_skipped_days
from rainattr.inference.inversion import PValues
from rainattr.inference.monte_carlo import share_error, two_sided
from rainattr.inference.new_schedule import BLOCK_DAYS, MAX_DAYS
from rainattr.inference.readings import Readings
from rainattr.inference.rerandomisation import SHUFFLES, ScheduleSums
from rainattr.inference.runner import Runner, Seed, Where, confidence_level, stream, whole_number
from rainattr.inference.statistics import leading_statistic
from rainattr.result_formats import Tabular
from rainattr.tables.reading import MAX_ROWS, TableLike
from rainattr.trials import loading
from rainattr.trials.schedules.rehearsal import rehearse
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec, SpecLike, as_spec
from rainattr.trials.trial import Trial

_SHORT_HISTORY = 100  # days
_MOST_LISTED = 20  # days: any longer trial has more schedules than `analyse` would list


@resources.frugal()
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
    **where: Unpack[Where],
) -> "GainPlan":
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
    level, runner = confidence_level(level), Runner(rng, **where)
    each = whole_number("The number of data sets", n_datasets, 20)
    design = choose("design", "pairs" if design is None else design, BLOCK_DAYS)
    if not isinstance(gain, Real) or not -100 < gain <= 1000:
        raise InputError(f"The gain must be a percentage over -100 and up to 1000, not {gain!r}.")
    trial, real, recorded = rehearse(*_raw_table(fit, spec))
    with blame(trial.name):
        refuse_skipped_days(recorded, trial.spec)
    lengths = _lengths(days, trial)
    whole_number("The number of data sets, over all lengths,", each * len(lengths), 1)
    # Enough for five to lie in each tail of the two-sided test.
    shuffles = int(np.clip(round(10 / (1 - level)), 200, SHUFFLES)) - 1
    fitted = fitting.fit(trial)
    with np.errstate(all="ignore"):
        history = History(fitted, real)
        work = FutureTrials(history, float(gain), design, lengths, each, shuffles)
    headline = leading_statistic(trial, work.names)

    def settings() -> dict[str, Any]:
        chosen = {"gain": work.gain, "design": design, "days": lengths, "datasets": each}
        has_double = "double" in work.names or "root_double" in work.names
        is_weighted = has_double and not history.deployed.all()
        if is_weighted or not history.knows_dry:
            # A run that was stored without the weights, or with more statistics, must go unused.
            chosen["statistics"] = work.names
        past = digest(real.fillna(-1), history.calendar)
        rows = {"past": past, "readings": Readings.of(trial).fingerprint(trial)}
        return chosen | {"shuffles": shuffles} | rows | identity(fitted)

    table = work.tidy(runner.run("plan-gain", work, each * len(lengths), settings), headline)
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
        assumptions=_assumptions(work, headline),
        warnings=fitted.warnings + warn(_concerns(work, table)),
    )


@dataclass(eq=False)
class FutureTrials:
    """The work of a plan: for each trial, both one-sided p-values of each statistic."""

    history: History
    gain: float
    design: str
    lengths: list[int]
    each: int
    shuffles: int
    task_size: int = 25

    def __post_init__(self) -> None:
        # The design allows those statistics that it would on the whole of the history.
        days = self.history.calendar.repeat(2)
        schedule = self.history.draw_schedule(stream(0), days, self.design)
        readings, statistics = self.history.seed(days, schedule, 0)
        if "model" not in statistics or np.isin(readings.chance, (0, 1)).all():
            raise InputError(
                f"{self.history.name}: a new schedule has half of the devices on each day, and "
                "would then leave these exposures collinear, or no gauge a control. Give each "
                'device its own area, as in "north_on:area=north", or use one switch for them all.'
            )
        self.names = list(statistics)
        self.row_length = 2 * len(self.names)

    def __call__(self, seed: int, task: range) -> Array:
        rows = np.full((len(task), len(self.names), 2), np.nan)
        for row, number in zip(rows, task, strict=True):
            length = self.lengths[number // self.each]
            found = self._test(stream(seed, length, number % self.each), length - length % 2)
            row[:] = [found.get(name, (np.nan, np.nan)) for name in self.names]
        return rows.reshape(len(task), -1)

    def _test(self, rng: np.random.Generator, length: int) -> dict[str, PValues]:
        days = self.history.draw_days(rng, length, self.design)
        schedule = self.history.draw_schedule(rng, days, self.design)
        readings, statistics = self.history.seed(days, schedule, self.gain / 100)
        if not statistics:
            return {}
        listed = schedule.count(SHUFFLES) if length <= _MOST_LISTED else None
        sums = ScheduleSums(readings, statistics, listed)
        return sums.p_values(sums(int(rng.integers(2**63)), range(listed or self.shuffles)))

    def tidy(self, rows: Array, headline: str) -> pd.DataFrame:
        """A row for each trial and statistic, with the headline's first."""
        more, less = rows[:, 0::2].T.ravel(), rows[:, 1::2].T.ravel()
        table = pd.DataFrame(
            {
                "statistic": np.repeat(self.names, len(rows)),
                "days": np.tile(np.repeat(self.lengths, self.each), len(self.names)),
                "p_value": less if self.gain < 0 else more,
                "p_two_sided": two_sided(more, less),
            }
        )
        leads = table["statistic"] == headline
        return pd.concat([table[leads], table[~leads]], ignore_index=True)


def _raw_table(source: Fit | Trial | TableLike, spec: SpecLike | None) -> tuple[Source, Spec]:
    """The table as it came, and its spec. `load` would refuse one that was never seeded."""
    if isinstance(source, Fit):
        source = source.trial
    if isinstance(source, Trial):
        return source._source, source.source_spec if spec is None else as_spec(spec)
    return loading.read(source, spec)


def _lengths(days: int | Sequence[int], trial: Trial) -> list[int]:
    most = min(MAX_ROWS * len(trial.days) // len(trial.downwind.rows), MAX_DAYS)
    lengths = {whole_number("A length in days", n, 2, most) for n in np.ravel(days).tolist()}
    if not lengths:
        raise InputError("Give at least one length in days.")
    return sorted(lengths)


def _assumptions(work: FutureTrials, headline: str) -> tuple[str, ...]:
    history, share = work.history, work.history.share_in_reach
    # Rounding must not make nearly all into all.
    where = "Every gauge is" if share == 1 else f"{min(share, 0.99):.0%} of the readings are"
    notes = [
        f"You choose one statistic, and one side or two, beforehand. `{headline}` leads "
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


def _concerns(work: FutureTrials, table: pd.DataFrame) -> list[str]:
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


@dataclass(frozen=True, eq=False, repr=False)
class GainPlan(Tabular):
    """Power against a trial's length, by statistic. `rainattr.plan` makes one.

    Attributes
    ----------
    datasets : DataFrame
        A row for each simulated trial and `statistic`: the length in `days`, the one-sided
        `p_value` in the direction of the gain, and `p_two_sided`. They are NaN if the statistic
        could not be computed.
    gain : float
    design : str
    headline : str
        The statistic that leads `analyse` under this spec. It comes first in every table.
    level : float
    n_datasets : int
    n_resamples : int
        The shuffles in each simulated trial.
    gain_removed : float or None
        The gain, in percent, that was taken out of a seeded history.
    seed : int
    assumptions, warnings : tuple of str
    """

    datasets: pd.DataFrame
    gain: float
    design: str
    headline: str
    level: float
    n_datasets: int
    n_resamples: int
    gain_removed: float | None
    seed: int
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """For each statistic and length: the `power` as a share, its `mc_se`, and `failed`.

        `power` is of the one-sided test. `power_two_sided`, with `mc_se_two_sided`, is the chance
        that the interval leaves out 0. A trial that failed detects nothing.
        """
        trials, alpha = self.datasets, round(1 - self.level, 12)
        groups = [trials["statistic"], trials["days"]]
        columns: dict[str, pd.Series] = {}
        for suffix, p in {"": trials["p_value"], "_two_sided": trials["p_two_sided"]}.items():
            power = (p <= alpha).groupby(groups, sort=False).mean()
            columns |= {
                f"power{suffix}": power,
                f"mc_se{suffix}": share_error(power, self.n_datasets),
            }
        failed = trials["p_value"].isna().groupby(groups, sort=False).sum()
        return pd.DataFrame(columns | {"failed": failed})

    def to_dict(self) -> dict[str, Any]:
        """The plan as the plain data that `rainattr plan --json` prints."""
        lengths = []
        for days, table in self.summary().groupby("days"):
            statistics = table.droplevel("days").to_dict(orient="index")
            lengths.append({"days": days, **statistics[self.headline], "statistics": statistics})
        return {
            "gain": self.gain,
            "design": self.design,
            "level": self.level,
            "headline": self.headline,
            "datasets": self.n_datasets,
            "replicates": self.n_resamples,
            "gain_removed": self.gain_removed,
            "seed": self.seed,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "lengths": lengths,
        }

    def __repr__(self) -> str:
        notes = (textwrap.fill(f"- {n}", 90, subsequent_indent="  ") for n in self.assumptions)
        return "\n".join([super().__repr__(), "\nWhat this plan assumes:", *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.assumptions)
        return f"{super()._repr_html_()}\n<p>What this plan assumes:</p>\n<ul>{notes}</ul>"

    @property
    def _change(self) -> str:
        return f"{'loss' if self.gain < 0 else 'gain'} of {abs(self.gain):g}%"

    def _title(self) -> str:
        return (
            f"Chance of detecting a {self._change} at targets by rerandomisation, at the "
            f"{100 * (1 - self.level):g}% level, from {self.n_datasets:,} simulated trials a length"
        )

    def _table(self) -> pd.DataFrame:
        table = self.summary().drop(columns="failed").map("{:.3f}".format)
        table = table.set_axis(["one-sided", "mc_se", "two-sided", "mc_se"], axis="columns")
        return table.rename(index="{:,} days".format, level="days")
