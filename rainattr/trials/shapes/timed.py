"""Sum each gauge's timed readings into days of rain."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index, Mask
from rainattr.errors import count
from rainattr.tables import cells
from rainattr.trials import readings
from rainattr.trials.spec import Spec

_ENOUGH = 0.9  # of a logger's usual readings. With fewer, a day has no value.


def sum_to_days(
    table: pd.DataFrame,
    times: pd.Series,
    stays: Mask,
    spec: Spec,
    used: Collection[str],
    spared: Collection[str],
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each gauge-day, known by the row of its first reading, and any warnings.

    A column that varies within a gauge-day is refused if it is `used`, keeps its first value if it
    is `spared`, and is otherwise dropped. A gauge-day with no reading that stays has no rain.
    """
    keys = [spec.gauge, spec.day] if spec.gauge else [spec.day]
    for name in keys:
        cause = "is empty, so its rain belongs to no gauge-day. Fill it in, or delete the row."
        cells.refuse(table[name], table[name].isna() & stays, cause)
    stamped = table.assign(**{spec.day: times})
    log, is_regular = _once_each(stamped[stays], spec, keys)
    notes = []
    if copies := int(stays.sum()) - len(log):
        notes.append(f"skipped {count(copies, 'reading')} that an earlier row has too.")
    readings.refuse_running_total(log, spec)

    log = table.loc[log.sort_values(spec.day, kind="stable").index]
    group = log.groupby(keys, sort=False).ngroup().to_numpy()
    days = log.iloc[np.unique(group, return_index=True)[1]].copy()
    for name in log.columns.drop([*keys, spec.rain]):
        days[name] = log[name].groupby(group).first().array
        differs = _differs_within(log[name], group)
        if name in used:
            cure = "The spec needs one value a day: give those in a table under `join`."
            cells.refuse(log[name], differs, f"differs within a gauge-day. {cure}")
        elif differs.any() and name not in spared:
            del days[name]

    is_short = _are_short(days, np.bincount(group), spec) & is_regular[days.index]
    is_lost = ~stays & ~_among(stamped, stamped[stays], keys)
    lacks_one = _among(days, table[is_lost], keys)
    if lacks_one.mean() < 0.5:  # If most do, the rows that went are of something other than rain.
        is_short |= lacks_one
    days[spec.rain] = np.where(is_short, np.nan, _sums(log[spec.rain].to_numpy(), group))
    if is_short.any():
        notes.append(
            f"gave no value to {count(is_short.sum(), 'gauge-day')} with readings lacking, such as "
            f"the one from row {is_short.idxmax()}."
        )
    outside = table[~stays & ~_among(table, days, keys)].drop_duplicates(keys)
    if len(outside):
        days = pd.concat([days, outside[days.columns].assign(**{spec.rain: np.nan})])
    return days, notes


def _once_each(log: pd.DataFrame, spec: Spec, keys: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """The readings without their copies, and which are from a logger with a fixed interval."""
    is_regular = _are_regular(log, spec, keys)
    cure = "" if spec.gauge else "If they are of several gauges, name their column as `gauge`."
    if not spec.gauge and (is_repeat := log.duplicated(keys)).mean() > 0.4:
        cells.refuse(log[spec.day], is_repeat, f"comes twice, as if from two gauges. {cure}")
    # Two tips may fall in one minute, so only a whole run of them shows a copy.
    readings.refuse_repeated_run(log[~is_regular], spec, fewest_amounts=1, cure=cure)
    regular = log[is_regular]
    return log.drop(index=regular.index[readings.copies(regular, keys, cure)]), is_regular


def _are_regular(log: pd.DataFrame, spec: Spec, keys: list[str]) -> pd.Series:
    """Such a logger writes its zeros, and keeps their pace when it rains."""
    gauge = log[spec.gauge] if spec.gauge else pd.Series(0, log.index)
    distinct = log[[*keys, spec.rain]].drop_duplicates(keys).sort_values(spec.day)
    regular = []
    for name, own in distinct.groupby(gauge[distinct.index]):
        steps = own[spec.day].diff().dt.round("min").dropna()
        is_dry = own[spec.rain][steps.index] == 0
        shares = steps[is_dry].value_counts(normalize=True)
        is_off_pace = ~steps[~is_dry].isin(shares.index[shares >= 0.1])
        if is_dry.any() and is_off_pace.sum() <= 0.2 * len(is_off_pace):
            regular.append(name)
    return gauge.isin(regular)


def _are_short(days: pd.DataFrame, sizes: Index, spec: Spec) -> pd.Series:
    number = pd.Series(sizes, days.index)
    gauge = days[spec.gauge] if spec.gauge else np.zeros(len(days))
    return number < _ENOUGH * number.groupby(gauge).transform("quantile", 0.75)


def _among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> Mask:
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))


def _differs_within(column: pd.Series, group: Index) -> Mask:
    """Which readings have another value than the first of their gauge-day."""
    codes = pd.Series(cells.factorize(column)[0]).where(column.notna().to_numpy())
    return (codes.notna() & (codes != codes.groupby(group).transform("first"))).to_numpy()


def _sums(rain: Array, group: Index) -> Array:
    """NaN if any reading is. Rounded, so that 0.1 + 0.2 ties with 0.3 as on a daily sheet."""
    sums = np.bincount(group, rain)
    usual = np.median(sums[sums > 0]) if (sums > 0).any() else 1
    return np.round(sums, 11 - int(np.floor(np.log10(usual))))
