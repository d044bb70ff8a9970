"""Where the gain lies: a gain for each group of readings, judged by the schedule.

Column j of D is 1 where a reading lies in zone j of a device that is on, and Π is its mean over
the schedules that might have been. Q takes the covariates and the day effects out of log rain v.
With J = (D − Π)'QD, the log gains are J⁻¹(D − Π)'Qv. Only chance enters D − Π, so a wet place
can't pass for a gain.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rainattr import resources
from rainattr.arrays import Array, Index, first_collinear
from rainattr.errors import InputError, blame, count, quoted, suggest, warn
from rainattr.fitted import percent_change
from rainattr.fitting import Fit, make_design
from rainattr.inference.checkpoint import digest, rough_digest
from rainattr.inference.monte_carlo import moment_errors, share_error, tails
from rainattr.inference.readings import Readings
from rainattr.inference.rerandomisation import SHUFFLES
from rainattr.inference.runner import (
    Runner,
    Seed,
    Where,
    check_fit,
    confidence_level,
    stream,
    whole_number,
)
from rainattr.inference.wild import FEWEST_DAYS
from rainattr.model.design import Design, distinct_rows
from rainattr.model.reml import IndependentErrors
from rainattr.result_formats import Tabular, with_errors
from rainattr.tables import cells
from rainattr.tables.names import Headers, fold
from rainattr.trials.corridors import distances
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.switching import Piece, pieces, reads_switch
from rainattr.trials.trial import Trial

MOST_GROUPS = 50
_FEWEST_SHUFFLES = 2 * MOST_GROUPS  # They must show the covariance of all the groups.
_ENOUGH = f"A group needs {FEWEST_DAYS} wet days that chance switched on, and as many off."
_PLACES = ("distance", "offset", "surroundings")


@resources.frugal()
def gains_by(
    fit: Fit,
    by: str,
    n_resamples: int = SHUFFLES,
    *,
    level: float = 0.95,
    rng: Seed = 1,
    **where: Unpack[Where],
) -> "Gains":
    """Estimate the typical gain in each of several groups, and test whether they differ.

    It rests on the schedule, and shuffles as `rerandomise` does. The intervals are approximate,
    and each is for one group alone.

    Parameters
    ----------
    fit : Fit
    by : str
        A column that neither the switches nor the rain can change, such as the year. Or `device`.
        Or, given the devices' positions: `distance`, in thirds of the corridor's length; `offset`,
        in thirds of its half-width; or `surroundings`, which adds the land on each side of it.
    n_resamples : int
        The number of shuffles, at least 100.
    level, rng, jobs, scheduler, checkpoint
        As for `bootstrap`. One seed gives every `by` the same shuffles.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> gains = rainattr.gains_by(fit, "distance", 500)
    >>> list(gains.summary().index)
    ['0 to 25 km', '25 to 50 km', '50 to 75 km']
    >>> gains.p_none < 0.05
    True
    """
    check_fit(fit)
    n = whole_number("The number of shuffles for gains by group", n_resamples, _FEWEST_SHUFFLES)
    level, runner = confidence_level(level), Runner(rng, **where)
    schedule = fit.trial.randomised.as_drawn
    with blame(fit.trial.name):
        zones = zones_by(fit.trial, by)
        work = _GroupSums(fit, schedule, zones)
    rows = runner.run("breakdown", work, n, work.identity)
    if_none, if_equal = (np.linalg.solve(work.slopes, sums.T).T for sums in np.hsplit(rows, 2))
    tests = {}
    if zones.are_alike:
        tests["p_equal"] = _test(np.diff(work.log_gains), np.diff(if_equal))
    tests["p_none"] = _test(work.log_gains, if_none)

    names, notes = pd.Index(list(zones.flags), name=by), []
    if work.lost:
        notes.append(f"the gains by {by} leave out {count(work.lost, 'wet row')} with no value.")
    if thin := [name for name in names if name not in work.names]:
        notes.append(f"there is no gain by {by} for {quoted(thin)}. {_ENOUGH}")
    return Gains(
        by=by,
        n_resamples=n,
        level=level,
        seed=runner.seed,
        warnings=(*fit.warnings, *warn(notes)),
        _log_gains=pd.Series(work.log_gains, work.names).reindex(names),
        _replicates=pd.DataFrame(if_equal, columns=work.names).reindex(columns=names),
        _tests=tests,
        _comparisons=work.comparisons,
    )


class Zones(NamedTuple):
    rows: Index  # wet ones of the table, in day order
    flags: dict[str, np.ndarray]  # for each group: which devices would reach which rows
    is_on: np.ndarray  # for each device and day
    is_known: np.ndarray  # False for a row with no value to group it by
    are_alike: bool = True  # whether it makes sense to ask if the gains are equal


def zones_by(trial: Trial, by: str) -> Zones:
    built_in = ("device", *_PLACES)
    if not isinstance(by, str) or (by not in built_in and by not in Headers(trial.table.columns)):
        hint = suggest(by, [*built_in, *trial.table.columns])
        raise InputError(f"there is no column {by!r} to group the gain by. {hint}")
    if by in _PLACES and by not in trial.table:
        return _by_place(trial, by)

    # Each piece of the exposures acts as a device, so a trial needs no corridor columns.
    plan, rows = trial.randomised.plan, trial.downwind.wet
    parts = pieces(plan, trial.downwind.exposures, trial.table.iloc[rows])
    reach = np.column_stack([part.by_row != 0 for part in parts])
    is_on = np.nan_to_num([part.by_day(trial.randomised.switches) for part in parts]) != 0
    if by == "device" and by not in trial.table:
        names = {} if trial.devices is None else trial.devices.set_index("Switch")["Ionizer"]
        flags = {
            names.get(switch, switch): reach & [switch in _switches(part) for part in parts]
            for switch in plan.switches
        }
        return Zones(rows, flags, is_on, np.ones(len(rows), dtype=bool))
    values = _groups(trial, by).iloc[rows]
    levels = cells.levels(values)
    if len(levels) > MOST_GROUPS:
        raise InputError(
            f"{by!r} has {len(levels):,} values, over the limit of {MOST_GROUPS} groups. Add a "
            "column that sorts them into a few bands, and group by that."
        )
    flags = {cells.label(each): reach & (values == each).to_numpy()[:, None] for each in levels}
    return Zones(rows, flags, is_on, values.notna().to_numpy())


def _switches(piece: Piece) -> set[str]:
    return {part.column for part in piece.parts} | {switch for switch, _ in piece.targets.values()}


def _groups(trial: Trial, by: str) -> pd.Series:
    """A column, read as labels."""
    spec, plan, headers = trial.spec, trial.randomised.plan, Headers(trial.table.columns)
    headers.claim(by)
    results = (spec.rain, spec.role, *plan.switches, *plan.targets)
    if fold(by) in [fold(name) for name in results if name]:
        raise InputError(
            f"the switches may change {by!r}, so groups of it would mislead. Group by something "
            "that was settled before they were drawn, or by device."
        )
    return cells.identifiers(headers.rename(trial.table)[by], trial._source.style(spec))


def _by_place(trial: Trial, by: str) -> Zones:
    plan, shape, switches = trial.randomised.plan, trial.spec.corridors, trial.randomised.switches
    if not (shape and plan.corridors and trial.devices is not None):
        raise InputError(
            f"the gain by {by} needs to know where the devices stand. Give `devices` under "
            "[corridors], and `corridors` and `targets` under [randomisation]."
        )
    rows = trial.downwind.wet
    if by == "surroundings":
        wet = np.flatnonzero((trial.rain > 0) & (trial.day >= 0))
        rows = wet[np.argsort(trial.day[wet], kind="stable")]
    table = trial.table.iloc[rows]
    along, off = distances(table, trial.devices, shape)
    corridor = table[list(plan.corridors)].fillna(0).to_numpy() != 0
    length, half = shape.length_km, shape.width_km / 2
    is_on, is_known = switches.fillna(0).to_numpy().T != 0, np.isfinite(along.sum(axis=1))
    if by != "surroundings":
        km, whole = (along, length) if by == "distance" else (off, half)
        ends = np.linspace(0, whole, 4)
        band = np.digitize(km, ends[1:-1])  # A flag just outside joins the nearest band.
        flags = {f"{ends[j]:.3g} to {ends[j + 1]:.3g} km": corridor & (band == j) for j in range(3)}
        return Zones(rows, flags, is_on, is_known)

    outside = switches.notna().to_numpy()[trial.randomised.day[rows]] & ~corridor
    flags = {
        "corridor": corridor,
        "flanks": outside & (along >= 0) & (along <= length) & (off <= 2 * half),
        "beyond": outside & (along > length) & (along <= 5 / 3 * length) & (off <= half),
        "upwind": outside & (along < 0) & (along >= -length) & (off <= half),
    }
    # A row of a corridor that the fit left out stays out.
    is_near = np.any(list(flags.values()), axis=(0, 2)) & ~corridor.any(axis=1)
    chosen = is_near | np.isin(rows, trial.downwind.wet)
    flags = {name: zone[chosen] for name, zone in flags.items()}
    return Zones(rows[chosen], flags, is_on, is_known[chosen], are_alike=False)


class _GroupSums:
    """The real log gains, and a row of (D − Π)'Qv for each shuffle.

    A row has it twice: for log rain as it fell, and with one gain for all the groups taken out.
    """

    task_size = 100  # The same for every `by`, so that one seed gives them the same shuffles.

    def __init__(self, fit: Fit, schedule: Schedule, zones: Zones) -> None:
        design = _without_switches(fit, zones.rows)
        is_used = zones.is_known & np.isfinite(design.w.sum(axis=1) + design.offset)
        design, self.lost = design.take(np.flatnonzero(is_used)), int(np.sum(~is_used))
        flags = np.stack(list(zones.flags.values()), axis=1)[is_used]
        day = fit.trial.randomised.day[design.origin]

        # A reading is listed once for each zone that it lies in.
        row, group = np.nonzero(flags.any(axis=2))
        reach = flags[row, group]
        is_target = (reach & zones.is_on.T[day[row]]).any(axis=1)
        listed = design.rain[row], day[row], is_target, zones.is_on, distinct_rows(reach)
        self.readings = Readings(fit.trial.name, schedule, *listed)
        exposed, luck = np.zeros((2, *flags.shape[:2]))
        exposed[row, group], luck[row, group] = is_target, is_target - self.readings.chance

        kept = _with_enough_days(luck, schedule.leader[day])
        self.names = [list(zones.flags)[j] for j in kept]
        columns = np.column_stack([np.log(design.rain) - design.offset, exposed[:, kept]])
        adjusted = _times_q(design, columns)
        log_rain, exposed, luck = adjusted[:, 0], adjusted[:, 1:], luck[:, kept]
        self.comparisons = _comparisons(schedule, day[luck.any(axis=1)])
        real, self.slopes = luck.T @ log_rain, luck.T @ exposed
        if (repeat := first_collinear(self.slopes)) is not None:
            raise InputError(
                f"the gain of {self.names[repeat]!r} can't be told from the others', as the "
                "schedule never varied it alone. Group by something else."
            )
        self.log_gains = np.linalg.solve(self.slopes, real)

        natural = log_rain - real.sum() / self.slopes.sum() * exposed.sum(axis=1)
        parts = [np.where(group == j, v[row], 0) for v in (log_rain, natural) for j in kept]
        self.by_cell, self.means = self.readings.by_cell(*parts), parts @ self.readings.chance
        self.row_length = len(parts)
        self.layout = digest(day[row], reach, zones.is_on, schedule.block, schedule.leader)

    def __call__(self, seed: int, task: range) -> Array:
        sources = self.readings.schedule.draw(stream(seed, task.start), len(task))
        return (self.by_cell @ self.readings.targets(sources)).T - self.means

    def identity(self) -> dict[str, Any]:
        return {"zones": self.layout, "rain": rough_digest(self.by_cell)}


class _Test(NamedTuple):
    p_value: float
    mc_se: float


@dataclass(frozen=True, eq=False, repr=False)
class Gains(Tabular):
    """The gain in each group of readings. `rainattr.gains_by` makes one.

    Attributes
    ----------
    by : str
    n_resamples : int
    level : float
    seed : int
    warnings : tuple of str
        The fit's warnings, and what was left out.
    """

    by: str
    n_resamples: int
    level: float
    seed: int
    warnings: tuple[str, ...]
    _log_gains: pd.Series
    _replicates: pd.DataFrame
    _tests: dict[str, _Test]
    _comparisons: int

    @property
    def p_equal(self) -> float | None:
        """The p-value of equal gains in all the groups. It is None for `surroundings`."""
        return self._tests["p_equal"].p_value if "p_equal" in self._tests else None

    @property
    def p_none(self) -> float:
        """The p-value of no gain or loss in any group."""
        return self._tests["p_none"].p_value

    def tests(self) -> pd.DataFrame:
        """A row for each of those: its `p_value`, and that figure's Monte Carlo error, `mc_se`."""
        return pd.DataFrame(list(self._tests.values()), index=list(self._tests))

    def summary(self) -> pd.DataFrame:
        """A row for each group: `gain`, `low` and `high` in percent, `log_gain` and `std_error`.

        A group with too few days has NaN.
        """
        t, error = self._log_gains, self._replicates.std()
        logs = {"gain": t, "low": t - self._reach * error, "high": t + self._reach * error}
        return pd.DataFrame(logs).apply(percent_change).assign(log_gain=t, std_error=error)

    def monte_carlo_error(self) -> pd.DataFrame:
        """The standard error of those figures in `summary` that depend on the shuffles."""
        error = moment_errors(self._replicates)["sd"]
        ends = (100 + self.summary()[["low", "high"]]).mul(self._reach * error, axis="index")
        return ends.assign(std_error=error)

    def replicates(self) -> pd.DataFrame:
        """A row for each shuffle: the log gains that luck alone gives the groups."""
        return self._replicates.copy()

    def to_dict(self) -> dict[str, Any]:
        """The result as the plain data that `rainattr analyse --by WHAT --json` prints."""
        return {
            "by": self.by,
            "p_equal": self.p_equal,
            "p_none": self.p_none,
            "mc_se": self.tests()["mc_se"].to_dict(),
            "replicates": self.n_resamples,
            "level": self.level,
            "groups": with_errors(self.summary(), self.monte_carlo_error()),
        }

    @property
    def _reach(self) -> float:
        """In standard errors. With the normal quantile, 95% intervals from 20 days cover in 88%."""
        freedom = self._comparisons - 1  # One went on the common gain.
        return float(stdtrit(freedom, tails(self.level)[1]) * np.sqrt(self._comparisons / freedom))

    def _title(self) -> str:
        questions = {"p_equal": "Are the gains equal?", "p_none": "Are all zero?"}
        p_values = self.tests()["p_value"]
        tests = " ".join(f"{questions[name]} p = {p:.2g}." for name, p in p_values.items())
        return (
            f"Percent gain by {self.by}, with {100 * self.level:g}% intervals from "
            f"{self.n_resamples:,} shuffles.\n{tests}\n"
            "Go by that, as one interval among many may exclude 0 by luck."
        )

    def _table(self) -> pd.DataFrame:
        percents = self.summary()[["gain", "low", "high"]]
        return percents.map("{:z.1f}".format, na_action="ignore").fillna("none")


def _test(real: Array, shuffled: Array) -> _Test:
    """The share of schedules, the real one among them, with as great a Mahalanobis length."""
    both = np.vstack([real, shuffled])
    squares = np.sum(both @ np.linalg.pinv(both.T @ both) * both, axis=1)

    def share_over(times_real: float) -> float:
        return float(np.mean(squares >= times_real * squares[0]))

    p_value = share_over(1 - 1e-9)  # Ties up to rounding count.
    # The covariance is from the shuffles too, which blurs the real length. Go two errors each way.
    blur = 2 * np.sqrt(2 / len(both))
    of_length = (share_over(1 - blur) - share_over(1 + blur)) / 4
    return _Test(p_value, float(np.hypot(share_error(p_value, len(shuffled)), of_length)))


def _with_enough_days(luck: Array, spell: Index) -> list[int]:
    """The groups that chance switched on often enough, and off too."""
    kept = [
        group
        for group, own in enumerate(luck.T)
        if min(len(set(spell[own > 0])), len(set(spell[own < 0]))) >= FEWEST_DAYS
    ]
    if len(kept) < 2:
        raise InputError(f"there are not two groups to compare. {_ENOUGH} Use larger groups.")
    return kept


def _comparisons(schedule: Schedule, days: Index) -> int:
    """How many independent comparisons these days allow: one for a pair, and nine for ten."""
    _, in_blocks = np.unique(schedule.block[np.unique(schedule.leader[days])], return_counts=True)
    return int(np.maximum(in_blocks - 1, 1).sum())


def _without_switches(fit: Fit, rows: Index) -> Design:
    """The design of these rows, with only the columns that no shuffle changes."""
    trial, stage = fit.trial, fit.trial.downwind
    fixed = tuple(c for c in stage.covariates if not reads_switch(trial.randomised.plan, c))
    return make_design(trial, replace(stage, covariates=fixed, exposures=()), fit.upwind, rows)


def _times_q(design: Design, columns: Array) -> Array:
    """Q = V⁻¹ − V⁻¹X(X'V⁻¹X)⁻¹X'V⁻¹, at the ρ of this design's own fit."""
    ratio, x = IndependentErrors().fit(design).variance_ratio, design.basis.q

    def weighted(values: Array) -> Array:
        day_effects = ratio * (design.sum_by_day @ values) / (1 + ratio * design.sizes[:, None])
        return values - day_effects[design.day]

    return weighted(columns - x @ np.linalg.solve(x.T @ weighted(x), x.T @ weighted(columns)))
