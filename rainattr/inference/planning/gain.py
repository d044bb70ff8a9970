"""Power from real rain: past days, fresh schedules, a gain at targets, and rerandomisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError, choose, count, quoted, warn
from rainattr.fitting import fit
from rainattr.inference.checkpoint import digest, identity
from rainattr.inference.monte_carlo import share_error
from rainattr.inference.planning.drawing import BLOCK_DAYS, MAX_DAYS
from rainattr.inference.planning.history import History
from rainattr.inference.planning.power import Power, checked_lengths
from rainattr.inference.rerandomisation import SHUFFLES
from rainattr.inference.rerandomisation.readings import Readings
from rainattr.inference.rerandomisation.schedule_sums import ScheduleSums, fingerprint
from rainattr.inference.runner import Runner, stream
from rainattr.inference.settings import whole_number
from rainattr.model.threads import one_thread
from rainattr.tables.reading import MAX_ROWS, TableLike
from rainattr.trials import loading
from rainattr.trials.schedules.rehearsal import rehearse
from rainattr.trials.shapes import arrange
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec, SpecLike, as_spec
from rainattr.trials.trial import Trial

HEADLINE = "model"
_TASK_SIZE = 25
_MOST_LISTED = 20  # days: any longer trial has more schedules than `analyse` would list
_SHORT_HISTORY = 100  # days


@dataclass(frozen=True, eq=False, repr=False)
class GainPlan(Power):
    """Power against a trial's length, by statistic. `rainattr.plan` makes one, given a `gain`.

    Attributes
    ----------
    datasets : DataFrame
        A row for each simulated trial and `statistic`: the length in `days`, the one-sided
        `p_value` in the direction of the gain, and `p_two_sided`. They are NaN if the statistic
        could not be computed.
    gain : float
    design : str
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
        """The plan as the plain data that `rainattr plan --gain --json` prints."""
        lengths = []
        for days, table in self.summary().groupby("days"):
            statistics = table.droplevel("days").to_dict(orient="index")
            lengths.append({"days": days, **statistics[HEADLINE], "statistics": statistics})
        return {
            "gain": self.gain,
            "design": self.design,
            "level": self.level,
            "headline": HEADLINE,
            "datasets": self.n_datasets,
            "replicates": self.n_resamples,
            "gain_removed": self.gain_removed,
            "seed": self.seed,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "lengths": lengths,
        }

    @property
    def _change(self) -> str:
        return f"{'loss' if self.gain < 0 else 'gain'} of {abs(self.gain):g}%"

    def _curves(self) -> dict[str, pd.DataFrame]:
        return {
            f"{self._change.capitalize()}, {name}": table.droplevel("statistic")
            for name, table in self.summary().groupby("statistic", sort=False)
        }

    def _title(self) -> str:
        return (
            f"Chance of detecting a {self._change} at targets by rerandomisation, at the "
            f"{100 * (1 - self.level):g}% level, from {self.n_datasets:,} simulated trials a length"
        )

    def _table(self) -> pd.DataFrame:
        table = self.summary().drop(columns="failed").map("{:.3f}".format)
        table = table.set_axis(["one-sided", "mc_se", "two-sided", "mc_se"], axis="columns")
        return table.rename(index="{:,} days".format, level="days")


def plan_gain(
    source: Trial | TableLike,
    spec: SpecLike | None,
    gain: float,
    days: int | Sequence[int],
    design: str,
    n_datasets: int,
    level: float,
    runner: Runner,
) -> GainPlan:
    each = whole_number("The number of data sets", n_datasets, 20)
    choose("design", design, BLOCK_DAYS)
    if not isinstance(gain, Real) or not -100 < gain <= 1000:
        raise InputError(f"The gain must be a percentage over -100 and up to 1000, not {gain!r}.")
    trial, real = rehearse(*arrange(*_raw_table(source, spec)))
    fitted, most = fit(trial), MAX_ROWS * len(trial.days) // len(trial.downwind.rows)
    lengths = checked_lengths(days, min(most, MAX_DAYS))
    whole_number("The number of data sets, over all lengths,", each * len(lengths), 1)
    # Enough for five to lie in each tail of the two-sided test.
    shuffles = int(np.clip(round(10 / (1 - level)), 200, SHUFFLES)) - 1
    with one_thread(), np.errstate(all="ignore"):
        history = History(fitted, real)
        work = _Trials(history, float(gain), design, lengths, each, shuffles)

    def settings() -> dict[str, Any]:
        chosen = {"gain": work.gain, "design": design, "days": lengths, "datasets": each}
        past = digest(real.fillna(-1), history.calendar)
        rows = {"past": past, "readings": fingerprint(trial, Readings.of(trial))}
        return chosen | {"shuffles": shuffles} | rows | identity(fitted)

    rows = runner.run("plan-gain", work, each * len(lengths), _TASK_SIZE, settings)
    table = work.tidy(rows)
    removed = None if history.old_gain is None else 100 * history.old_gain
    notes, warnings = _assumptions(work), fitted.warnings + warn(_concerns(work, table))
    return GainPlan(
        table, work.gain, design, level, each, shuffles, removed, runner.seed, notes, warnings
    )


def _raw_table(source: Trial | TableLike, spec: SpecLike | None) -> tuple[Source, Spec]:
    """The table as it came, and its spec. `load` would refuse one that was never seeded."""
    if isinstance(source, Trial):
        return source._source.as_given, source.source_spec if spec is None else as_spec(spec)
    return loading.read(source, spec)


@dataclass(eq=False)
class _Trials:
    """The work of a plan: for each trial, both one-sided p-values of each statistic."""

    history: History
    gain: float
    design: str
    lengths: list[int]
    each: int
    shuffles: int

    def __post_init__(self) -> None:
        # The design allows those statistics that it would on the whole of the history.
        days = self.history.calendar.repeat(2)
        schedule = self.history.draw_schedule(stream(0), days, self.design)
        readings, statistics = self.history.seed(days, schedule, 0)
        if HEADLINE not in statistics or np.isin(readings.chance, (0, 1)).all():
            raise InputError(
                f"{self.history.name}: a new schedule has half of the devices on each day, and "
                "would then leave these exposures collinear, or no gauge a control. Give each "
                'device its own area, as in "north_on:area=north", or use one switch for them all.'
            )
        self.names = list(statistics)

    def __call__(self, seed: int, task: range) -> Array:
        rows = np.full((len(task), len(self.names), 2), np.nan)
        for row, number in zip(rows, task, strict=True):
            length = self.lengths[number // self.each]
            found = self._test(stream(seed, length, number % self.each), length - length % 2)
            row[:] = [found.get(name, (np.nan, np.nan)) for name in self.names]
        return rows.reshape(len(task), -1)

    def _test(self, rng: np.random.Generator, length: int) -> dict[str, tuple[float, float]]:
        days = self.history.draw_days(rng, length, self.design)
        schedule = self.history.draw_schedule(rng, days, self.design)
        readings, statistics = self.history.seed(days, schedule, self.gain / 100)
        if not statistics:
            return {}
        listed = schedule.count(SHUFFLES) if length <= _MOST_LISTED else None
        sums = ScheduleSums(readings, statistics, listed)
        return sums.p_values(sums(int(rng.integers(2**63)), range(listed or self.shuffles)))

    def tidy(self, rows: Array) -> pd.DataFrame:
        more, less = rows[:, 0::2].T.ravel(), rows[:, 1::2].T.ravel()
        return pd.DataFrame(
            {
                "statistic": np.repeat(self.names, len(rows)),
                "days": np.tile(np.repeat(self.lengths, self.each), len(self.names)),
                "p_value": less if self.gain < 0 else more,
                "p_two_sided": np.minimum(1, 2 * np.minimum(more, less)),
            }
        )


def _assumptions(work: _Trials) -> tuple[str, ...]:
    history, share = work.history, work.history.share_in_reach
    where = "Every gauge is" if share == 1 else f"{share:.0%} of the readings are"
    is_odd = any(length % 2 for length in work.lengths)
    if not history.was_seeded:
        past = "The past rain was never seeded: no switch was on over a wet gauge."
    elif history.old_gain is None:
        past = "The past rain was seeded, but that gain cannot be estimated, and is left in."
    else:
        past = (
            f"The past rain was seeded. Its estimated gain, {history.old_gain:.1%}, is taken out "
            "of the old targets first."
        )
    return (
        f"You choose one statistic, and one side or two, beforehand. `{HEADLINE}` is the headline "
        "of `analyse`, whose interval is two-sided. The one-sided test looks for "
        f"{'a loss' if work.gain < 0 else 'a gain'}. Each test has {work.shuffles:,} shuffles.",
        f"The schedule is drawn with --design {work.design}, for "
        f"{count(len(history.switches), 'device')}. {where} in the reach of a device.",
        "The gain is the same at every target. It makes no dry gauge wet, so `wet` is left out.",
        f"The rain will be like that of these {len(history.calendar):,} days. A trial draws runs "
        f"of {BLOCK_DAYS[work.design]} successive days from them, with replacement. The Monte "
        "Carlo error leaves out how far they are from typical.",
        past,
        *["A trial of an odd length leaves its last day unused."] * is_odd,
    )


def _concerns(work: _Trials, table: pd.DataFrame) -> list[str]:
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
