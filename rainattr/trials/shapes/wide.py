"""Turn a column for each gauge into a row for each gauge."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from rainattr.errors import InputError, quoted
from rainattr.tables import cells
from rainattr.tables.cells import Cleaner
from rainattr.tables.names import SUMMARY, Headers, fold
from rainattr.tables.reading import check_rows
from rainattr.trials.spec import Spec

_COUNTER = re.compile(r"(?i)record|index|row|#|unnamed: \d+")
_LIST_THEM = 'list the gauges in the spec, as in wide = ["G1", "G2"].'


def gauge_columns(spec: Spec, headers: Headers, used: Iterable[str]) -> list[str]:
    """The columns to turn: none if the table has a row for each gauge already."""
    results = [name for name in (spec.rain, spec.gauge or "gauge") if name in headers]
    if not spec.wide or len(results) == 2:
        return []
    if results:
        raise InputError(
            f"with `wide`, {results[0]!r} names a column to be made, but the table has one. "
            "Give another name in the spec, or remove `wide`."
        )
    listed, taken = headers.written if spec.wide is True else spec.wide, set(map(fold, used))
    if gauges := [name for name in listed if name and fold(name) not in taken]:
        return [headers.find(name) for name in gauges]
    raise InputError("the spec uses every column, so `wide` finds no gauge. Remove that key.")


def cleaners(gauges: list[str], clean_rain: Cleaner, rain: str) -> dict[str, Cleaner]:
    def clean_gauge(column: pd.Series, style: cells.Style) -> pd.Series:
        codes = style.missing_in(rain) + style.missing_in(column.name)
        try:
            return clean_rain(column, replace(style, missing=codes))
        except InputError as error:
            if column.astype("str").str.fullmatch("0[.,0]*").mean() > 0.1:  # dry days: a gauge
                raise
            raise InputError(f"{error} If this column is no gauge, {_LIST_THEM}") from None

    return dict.fromkeys(gauges, clean_gauge)


def doubts(table: pd.DataFrame, gauges: list[str]) -> list[str]:
    """A total, a counter or a switch that the spec does not use would pass for a gauge."""
    rain = table[gauges]
    dry, is_flag = (rain == 0).sum(), (rain.isin([0, 1]) | rain.isna()).all() & (rain == 1).any()
    share = dry / rain.count()
    is_odd = is_flag | (5 * share < share.max()) & (dry.max() >= 10)
    odd = [
        name
        for name in gauges
        if is_odd[name] or SUMMARY.fullmatch(name) or _COUNTER.fullmatch(name)
    ]
    # The first may hold the numbers that R and pandas give to rows.
    unnamed = [name for name in table.columns[1:] if name.startswith("(column ")]
    return [
        *[f"`wide` takes {quoted(odd)} for gauges. If that is wrong, {_LIST_THEM}"] * bool(odd),
        *[f"`wide` skips {quoted(unnamed)}. If that is a gauge, give it a name."] * bool(unnamed),
    ]


def melt(table: pd.DataFrame, gauges: list[str], spec: Spec) -> pd.DataFrame:
    """A row is then known by its old row and its gauge, as "12 (G3)"."""
    size = len(table) * len(gauges)
    check_rows(size, "its gauges make")
    row, gauge = np.divmod(np.arange(size), len(gauges))
    names = pd.Series(gauges, dtype="str", name=spec.gauge)
    long = table.drop(columns=gauges).take(row)
    long[spec.gauge] = cells.identifiers(names, cells.Style()).array.take(gauge)
    long[spec.rain] = table[gauges].to_numpy().ravel()
    return long.set_axis(table.index.astype("str").take(row) + pd.Index(" (" + names + ")")[gauge])
