"""The statistics of rerandomisation. Each is large if the targets caught more than their share.

Suppose that the devices multiply rain at targets by 1 + g. Natural rain r is then the reading
times h = 1 / (1 + g) at the real targets, and the reading elsewhere. A sum of r is thus a + bh,
so a few sums for each shuffle give its statistic at every g.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, quoted
from rainattr.fitting import Fit
from rainattr.inference.inversion import Crossings, Value, root
from rainattr.inference.readings import Readings, Redrawn
from rainattr.model.design import Design
from rainattr.model.least_squares import TotalEffect
from rainattr.model.reml import IndependentErrors
from rainattr.trials.schedules.switching import pieces
from rainattr.trials.trial import Trial


@dataclass(frozen=True)
class Statistic:
    """`value` makes it from a shuffle's `sums`, at t = log(1 + g). `estimate` gives a t too."""

    sums: Callable[[Redrawn], Array]
    value: Value
    estimate: Callable[[Array, Crossings], float]
    target_share: float  # of all the rain that it counts, which turns a gain into θ
    width: int = 0  # how many numbers one shuffle needs at once, if that is many


def model(readings: Readings, fit: Fit | None) -> Statistic | None:
    """The mean of z'β̂ over wet targets, by least squares at the fitted ρ, without `[spatial]`."""
    if fit is None:
        return None
    trial, design, wet = fit.trial, fit.design, fit.trial.downwind.wet
    ratio = IndependentErrors().fit(design).variance_ratio
    columns = list(trial.downwind.columns.values())
    parts = pieces(trial.randomised.plan, columns, trial.table.iloc[wet])
    by_row = np.column_stack([part.by_row for part in parts])
    owners = np.array([part.column for part in parts])
    return mean_effect(readings, design, ratio, by_row, owners, readings.factors(parts))


def mean_effect(
    readings: Readings, design: Design, ratio: float, by_row: Array, owners: Index, factors: Array
) -> Statistic:
    """`model`, given the design of the wet readings, and its pieces as `TotalEffect` takes them."""
    is_wet = readings.rain > 0
    days = readings.day[is_wet][design.starts]
    responses = np.column_stack([np.log(design.rain) - design.offset, design.is_target])
    totals = TotalEffect(design, ratio, responses, by_row, owners)
    wet_targets = readings.by_cell(is_wet)

    def sums(redrawn: Redrawn) -> Array:
        count = np.maximum(wet_targets @ redrawn.targets, 1)
        return totals(factors.take(redrawn.sources[days], axis=1)) / count

    return Statistic(
        sums,
        lambda sums, t: sums[0] - t * sums[1],
        lambda real, crossings: crossings.split(),
        _share(design.rain, design.is_target),
        totals.width,
    )


def single(readings: Readings, fit: Fit | None) -> Statistic:
    """Σ (T − π) r, which for one switch is the ratio of seeded to unseeded mean rain."""
    return excess(readings, readings.rain, by_day=False)


def total(readings: Readings, fit: Fit | None) -> Statistic | None:
    """The same, with each day's mean taken out of r."""
    if not (readings.knows_dry and _varies_within_a_day(readings, readings.is_target)):
        return None
    return excess(readings, readings.rain, by_day=True)


def wet(readings: Readings, fit: Fit | None) -> Statistic | None:
    """`total`, with 1 for wet and 0 for dry in place of rain."""
    is_wet = readings.rain > 0
    varies = all(_varies_within_a_day(readings, flag) for flag in (readings.is_target, is_wet))
    if not (readings.knows_dry and varies):
        return None
    return excess(readings, is_wet.astype(float), by_day=True)


def double(readings: Readings, fit: Fit | None) -> Statistic | None:
    """Seeded over unseeded mean rain where the switch can act, over that ratio where it cannot."""
    states = readings.two_states
    if states is None or all(area.any() for _, area in states):
        return None
    days, area = max(states, key=lambda state: state[1].any())
    return _product_of_ratios(readings, [(days, area, 1), (days, ~area, -1)])


def root_double(readings: Readings, fit: Fit | None) -> Statistic | None:
    """The geometric mean of two corridors' ratios, where one is on whenever the other is off."""
    states = readings.two_states
    if states is None:
        return None
    (_, one), (_, other) = states
    if not ((one & ~other).any() and (other & ~one).any()):
        return None
    return _product_of_ratios(readings, [(days, area, 0.5) for days, area in states])


# A function gives None where the design does not allow its statistic.
STATISTICS: dict[str, Callable[[Readings, Fit | None], Statistic | None]] = {
    "model": model,
    "total": total,
    "single": single,
    "wet": wet,
    "double": double,
    "root_double": root_double,
}


def allowed_statistics(readings: Readings, fit: Fit | None) -> dict[str, Statistic]:
    built = {name: build(readings, fit) for name, build in STATISTICS.items()}
    return {name: statistic for name, statistic in built.items() if statistic}


def leading_statistic(trial: Trial, allowed: Collection[str]) -> str:
    """The one that the spec puts first, if it is among those that the trial allows."""
    name = trial.randomised.plan.statistic
    if name not in allowed:
        others = quoted(each for each in allowed if each != "wet")
        raise InputError(
            f"{trial.name}: randomisation.statistic is {name!r}, which this design or table does "
            f"not allow. Choose from {others}."
        )
    return name


def has_unequal_weights(readings: Readings, names: Collection[str]) -> bool:
    """Whether a double ratio is among these statistics, and weights some days above others."""
    if not readings.two_states or not {"double", "root_double"} & set(names):
        return False
    days, _ = readings.two_states[0]
    return bool(np.ptp(readings.schedule.chance_of(days)) > 0)


def excess(readings: Readings, amount: Array, *, by_day: bool) -> Statistic:
    """Σ (T − π) × an amount in each row, less its day's mean if `by_day`."""
    parts = _by_role(amount, readings.is_target)
    if by_day:
        sizes = readings.by_day(np.ones(len(amount)))
        parts -= readings.by_day(*parts)[:, readings.day] / sizes[:, readings.day]
    in_cells, expected = readings.by_cell(*parts), parts @ readings.chance

    def value(sums: Array, t: Array | float) -> Array:
        return sums[0] + sums[1] * np.exp(-t)

    return Statistic(
        lambda redrawn: in_cells @ redrawn.targets - expected[:, None],
        value,
        lambda real, crossings: root(value, real),
        _share(amount, readings.is_target),
    )


def _product_of_ratios(
    readings: Readings, ratios: list[tuple[np.ndarray, np.ndarray, float]]
) -> Statistic | None:
    """The log of Π (an area's mean rain on some days, over its mean on the rest) ^ power.

    A day is weighted by the inverse of its chance of being of its kind. One that is sure of its
    kind has no days to be compared with, and is left out.
    """
    if not readings.knows_dry:
        return None
    rain, is_target = readings.rain, readings.is_target
    tables, kinds = [], []
    for days, area, _ in ratios:
        table = readings.by_day(*_by_role(np.where(area, rain, 0), is_target), area)
        for kind in (days, ~days):
            chance = readings.schedule.chance_of(kind)
            tables.append(table / np.where((chance > 0) & (chance < 1), chance, np.inf))
            kinds.append(kind.astype(float))
    if not all((table[0] + table[1]) @ kind > 0 for table, kind in zip(tables, kinds, strict=True)):
        return None
    powers = np.array([[power, -power] for _, _, power in ratios]).ravel()

    def sums(redrawn: Redrawn) -> Array:
        pairs = zip(tables, kinds, strict=True)
        return np.vstack([table @ kind[redrawn.sources] for table, kind in pairs])

    def value(sums: Array, t: Array | float) -> Array:
        return powers @ np.log((sums[0::3] + sums[1::3] * np.exp(-t)) / sums[2::3])

    return Statistic(sums, value, lambda real, _: value(real, 0).item(), _share(rain, is_target))


def _by_role(amount: Array, is_target: np.ndarray) -> Array:
    """A row with the controls' amounts, and one with the targets'."""
    return np.where([~is_target, is_target], amount, 0)


def _varies_within_a_day(readings: Readings, flag: np.ndarray) -> bool:
    return bool(readings.by_day(flag, ~flag).all(axis=0).any())


def _share(amount: Array, is_target: np.ndarray) -> float:
    return float(amount[is_target].sum() / amount.sum())
