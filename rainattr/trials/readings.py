"""One rule for a reading's identity: a gauge has one amount of its own at one time.

Copies count once. Rivals, totals of other gauges and running totals are refused.
"""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from rainattr.arrays import Mask
from rainattr.errors import InputError, as_toml
from rainattr.tables import cells
from rainattr.tables.names import SUMMARY
from rainattr.trials.columns import sort_codes
from rainattr.trials.spec import Spec

_RUN = 8  # So many rows do not come again in the same order by chance.
_BEYOND_CHANCE = 1e-6


def refuse_unfilled(table: pd.DataFrame, spec: Spec) -> None:
    """A sheet may give a date, or a gauge, only in the first of its rows."""
    for name in filter(None, (spec.day, spec.gauge)):
        is_gap = table[name].isna() & table[spec.rain].notna()
        if is_gap.mean() > 0.2:
            cause = "is no value. If it is written only in the first of its rows, fill it down."
            cells.refuse(table[name], is_gap, cause)


def copies(table: pd.DataFrame, keys: list[str], cure: str) -> Mask:
    """Which rows repeat an earlier one. Rows that share only their keys are refused."""
    is_repeat = table.duplicated(keys) & table[keys].notna().all(axis="columns")
    if not is_repeat.any():
        return is_repeat.to_numpy()
    codes = _row_codes(table)
    if (is_rival := is_repeat & ~codes.duplicated()).any():
        row = is_rival.idxmax()
        shared = table.loc[row, keys]
        first = (table[keys] == shared).all(axis="columns").idxmax()
        raise InputError(
            f"rows {first} and {row} are both for {' at '.join(map(cells.label, shared))}, but "
            f"they differ. Delete the wrong one, or choose by another column with [keep]. {cure}"
        )
    return is_repeat.to_numpy()


def refuse_repeated_run(table: pd.DataFrame, spec: Spec, fewest_amounts: int, cure: str) -> None:
    """Where single rows may be alike by chance, only many can show that a part is there twice."""
    wet = table[table[spec.rain] > 0]
    if len(wet) < 2 * _RUN or not wet.duplicated([spec.day, spec.rain]).any():
        return
    codes, amounts = _row_codes(wet), wet[spec.rain].to_numpy()
    runs = np.lib.stride_tricks.sliding_window_view(codes.to_numpy(), _RUN)
    repeats = [
        start
        for start in np.flatnonzero(pd.DataFrame(runs).duplicated())
        if len(set(runs[start])) == _RUN
        and len(set(amounts[start : start + _RUN])) >= fewest_amounts
    ]
    # A table that was sorted afterwards has no such run, but has every row twice.
    is_doubled = (codes.value_counts() % 2 == 0).all() and codes.nunique() >= _RUN
    if repeats or is_doubled:
        row = wet.index[repeats[0]] if repeats else codes.duplicated().idxmax()
        raise InputError(
            f"from row {row}, earlier rows come again, as if they were pasted twice. Delete the "
            f"copies. {cure}".strip()
        )


def _row_codes(table: pd.DataFrame) -> pd.Series:
    """Equal for rows that are the same, but for the numbers that R and pandas put first."""
    compared = table.drop(columns="(column 1)", errors="ignore")
    codes = {i: cells.factorize(column)[0] for i, (_, column) in enumerate(compared.items())}
    return pd.util.hash_pandas_object(pd.DataFrame(codes, table.index), index=False)


def refuse_totals(table: pd.DataFrame, spec: Spec) -> None:
    """Refuse rows that are called a total, or that hold the sum or the mean of their day's."""
    rain, day = table[spec.rain], pd.factorize(table[spec.day])[0]
    on_day = rain.groupby(day)
    total, size = on_day.transform("sum"), on_day.transform("count")
    wet = rain.where(rain > 0).groupby(day)
    spread = wet.transform("max") - wet.transform("min")
    is_telling = (wet.transform("count") > 2) & (spread > 0) & rain.notna()
    is_sum = (2 * rain - total).abs() <= 0.005 * total
    if not spec.gauge:
        has_sum = is_sum[is_telling].groupby(day[is_telling]).any()
        if len(has_sum) >= _RUN and has_sum.mean() > 0.9:
            cause = "is the sum of its day's other rows, as one is every day. Delete the totals."
            cells.refuse(rain, is_sum & is_telling, cause)
        return

    # A mean is rounded, but lies far nearer to the true one than a gauge does.
    is_mean = (rain - total / size).abs() <= np.minimum(0.1 * total / size, 0.05 * spread)
    days = (
        (is_sum | is_mean)[is_telling].groupby(table[spec.gauge][is_telling]).agg(["size", "mean"])
    )
    totals = days.index[(days["size"] >= _RUN) & (days["mean"] > 0.8)].tolist()
    totals += [name for name in table[spec.gauge].unique() if SUMMARY.fullmatch(str(name))]
    if totals:
        raise InputError(
            f"{cells.label(totals[0])!r} is a total or a mean of the gauges, and would count as "
            f"one of them. Delete it, or list it under [drop], as in "
            f"{as_toml(spec.gauge)} = {as_toml(totals[:1])}."
        )


def refuse_running_total(table: pd.DataFrame, spec: Spec) -> None:
    """From one wet reading to the next, rain falls as often as it rises.

    A counter rises, or stands still while it is dry, and falls only when it is reset.
    """
    keys = [spec.gauge, spec.day] if spec.gauge else [spec.day]
    table = table[[*keys, spec.rain]].dropna()
    if cells.is_text(table[spec.day]):  # Labels have no order but the table's.
        table[spec.day] = pd.factorize(table[spec.day])[0]
    if spec.gauge:
        table = table.iloc[np.lexsort([sort_codes(table[key]) for key in keys[::-1]])]
        rain, gauge = table[spec.rain], table[spec.gauge]
    else:
        rain = table.groupby(spec.day)[spec.rain].max()
        gauge = pd.Series(0, rain.index)
    after_wet = (gauge == gauge.shift()) & (rain.shift() > 0)
    step, is_wet = rain.diff()[after_wet], rain[after_wet] > 0
    moves = {"rises": step > 0, "falls": (step < 0) & is_wet, "stands": step == 0, "ends": ~is_wet}
    by_gauge = pd.DataFrame(moves).groupby(gauge[after_wet]).sum()

    # A short record may show it only in all its gauges together.
    for tally in (by_gauge, by_gauge.sum().to_frame().T):
        rises, falls, stands, ends = tally.to_numpy(np.int64).T
        is_counter = (rises > 3 * falls) & (20 * stands > rises + falls)
        is_counter &= rises + stands > falls + ends
        is_counter &= bdtrc(rises - 1, rises + falls, 0.5) < _BEYOND_CHANCE
        if is_counter.any():
            i = is_counter.argmax()
            where = ""
            if spec.gauge and tally is by_gauge:
                where = f"at the gauge {cells.label(tally.index[i])!r}, "
            raise InputError(
                f"column {spec.rain!r} looks like a running total: {where}it rises {rises[i]:,} "
                f"times and falls {falls[i]:,}. Give each reading's own amount. The manual's "
                '"Tables of other shapes" has a few lines of pandas for it.'
            )
