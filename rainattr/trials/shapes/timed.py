"""Sum each gauge's timed readings into days of rain."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from rainattr.errors import count, quoted
from rainattr.tables import cells
from rainattr.tables.names import Headers
from rainattr.trials import hints
from rainattr.trials.shapes.calendar import Calendar
from rainattr.trials.spec import Spec


def as_whole_days(table: pd.DataFrame, spec: Spec, calendar: Calendar) -> list[str]:
    """Check dates that have no times, which no `day_starts` can move, and give any warning."""
    keys = _keys(table, spec)
    days = table.dropna(subset=keys)
    if calendar.time:
        cure = f"The table lacks {quoted(calendar.time)}: correct `day` in the spec."
    else:
        cure = f"Delete the repeat. {hints.summing(spec, table.columns)}"
    cells.refuse(days[spec.day], days.duplicated(keys), f"comes twice, with no time. {cure}")
    is_summed = spec.corridors and (spec.role or "role") in table  # by `add_corridors`
    note = f"{spec.day!r} has no times of day, so each row is taken as the rain of its own date."
    return [note] * bool(calendar.starts and not is_summed)


def sum_to_days(
    table: pd.DataFrame, spec: Spec, calendar: Calendar, used: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each gauge-day, known by the row of its first reading, and any warnings."""
    keys = _keys(table, spec)
    moments, is_repeat = table[spec.day], table.duplicated(keys)
    for name in keys:
        cause = "is empty, so its rain belongs to no gauge-day. Fill it in, or delete the row."
        cells.refuse(table[name], table[name].isna(), cause)
    if len(keys) == 1 and is_repeat.mean() > 0.4:
        cause = "comes twice, as if from two gauges. Name their column in the spec as `gauge`."
        cells.refuse(moments, is_repeat, cause)

    table = table.sort_values(spec.day, kind="stable")
    table[spec.day] = (table[spec.day] - calendar.starts).dt.normalize()
    group = table.groupby(keys, sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    days = table.iloc[first].copy()
    days[spec.rain] = _sums(table[spec.rain].to_numpy(), group)
    for name in table.columns.drop([*keys, spec.rain, *calendar.date], errors="ignore"):
        days[name], differs = _one_a_day(table[name], group)
        if name in used:
            cure = "The spec needs one value a day: give those in a table under `join`."
            cells.refuse(table[name], differs, f"differs within a gauge-day. {cure}")
        elif differs.any() or name in calendar.time:
            del days[name]

    notes = [
        f"in {count(is_repeat.sum(), 'row')}, such as row {is_repeat.idxmax()}, a gauge has a "
        "second reading at one time. Both are summed; delete any that were downloaded twice."
    ] * bool(is_repeat.any())
    return days, notes + _short_days(days, np.bincount(group), keys)


def _keys(table: pd.DataFrame, spec: Spec) -> list[str]:
    return [spec.day, *([Headers(table.columns).find(spec.gauge)] if spec.gauge else [])]


def _sums(rain: np.ndarray, group: np.ndarray) -> np.ndarray:
    """NaN if any reading is. Rounded, so that 0.1 + 0.2 ties with 0.3 as on a daily sheet."""
    sums = np.bincount(group, rain)
    usual = np.median(sums[sums > 0]) if (sums > 0).any() else 1
    return np.round(sums, 11 - int(np.floor(np.log10(usual))))


def _one_a_day(
    column: pd.Series, group: np.ndarray
) -> tuple[pd.api.extensions.ExtensionArray, np.ndarray]:
    """Each gauge-day's first value, and which readings have another."""
    firsts = column.groupby(group).first().array
    codes = pd.factorize(pd.concat([pd.Series(firsts), column]).astype("str"))[0]
    return firsts, (codes[len(firsts) :] != codes[group]) & column.notna().to_numpy()


def _short_days(days: pd.DataFrame, sizes: np.ndarray, keys: list[str]) -> list[str]:
    """A logger that writes at set times has lost rain where it wrote fewer rows."""
    readings = pd.Series(sizes, days.index)
    usual = readings.groupby(days[keys[1]] if keys[1:] else 0 * sizes).transform("median")
    is_short = readings < usual
    if not is_short.any() or ((readings / usual - 1).abs() <= 0.1).mean() <= 0.5:
        return []
    row = (readings / usual).idxmin()
    return [
        f"{count(is_short.sum(), 'gauge-day')} had fewer readings than usual, such as the one from "
        f"row {row}, with {readings[row]} of {usual[row]:g}. Each is summed as it is; to leave "
        "one out, add a row with no rain value."
    ]
