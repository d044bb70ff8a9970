"""Turn a column for each gauge into a row for each gauge."""

import difflib
import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from rainattr.errors import InputError, count, quoted
from rainattr.tables import cells
from rainattr.tables.cells import Style
from rainattr.tables.names import Headers, fold
from rainattr.tables.reading import check_rows
from rainattr.trials.spec import Spec

LIST_THEM = 'list the gauges in the spec, as in wide = ["G1", "G2"].'

_COUNTER = re.compile(r"(?i)record|index|row|#|unnamed: \d+")
_ENOUGH_DAYS = 8


def gauge_columns(spec: Spec, headers: Headers, used: Collection[str]) -> list[str]:
    """The columns to turn: none if the table has a row for each gauge already."""
    results = [name for name in (spec.rain, spec.gauge or "gauge") if name in headers]
    if not spec.wide or len(results) == 2:
        return []
    if results:
        raise InputError(
            f"with `wide`, {results[0]!r} names a column to be made, but the table has one. "
            "Give another name in the spec, or remove `wide`."
        )
    # The first may hold the numbers that R and pandas give to rows.
    if spec.wide is True and "" in headers.written[1:]:
        place = headers.written.index("", 1) + 1
        raise InputError(
            f"column {place} has no name. If it is a gauge, name it. If not, {LIST_THEM}"
        )
    listed, taken = headers.written if spec.wide is True else spec.wide, set(map(fold, used))
    if gauges := [name for name in listed if name and fold(name) not in taken]:
        return [headers.find(name) for name in gauges]
    raise InputError("the spec uses every column, so `wide` finds no gauge. Remove that key.")


def refuse_misspelt(gauges: list[str], absent: Iterable[str]) -> None:
    """A column that the spec misspells would be taken for a gauge."""
    spellings = {fold(gauge): gauge for gauge in gauges}
    for name in absent:
        for nearest in difflib.get_close_matches(fold(name), spellings, n=1, cutoff=0.8):
            raise InputError(
                f"there is no column {name!r}. Did you mean {spellings[nearest]!r}? If that is a "
                f"gauge, {LIST_THEM}"
            )


def melt(frame: pd.DataFrame, gauges: list[str], spec: Spec, style: Style) -> pd.DataFrame:
    """A row is then known by its old row and its gauge, as "12 (G3)"."""
    size = len(frame) * len(gauges)
    check_rows(size, "its gauges make")
    readings = frame[gauges]
    for name in gauges:
        if (codes := style.missing_in(name)) and codes != style.missing_in(spec.rain):
            readings = readings.assign(
                **{name: frame[name].mask(cells.is_one_of(codes, frame[name], style))}
            )
    row, gauge = np.divmod(np.arange(size), len(gauges))
    names = pd.Series(gauges, dtype="str")
    long = frame.drop(columns=gauges).take(row)
    long[spec.gauge] = names.array.take(gauge)
    long[spec.rain] = readings.to_numpy().ravel()
    return long.set_axis(frame.index.astype("str").take(row) + pd.Index(" (" + names + ")")[gauge])


def has_stranger(melted: pd.DataFrame, spec: Spec) -> bool:
    """Whether some supposed gauge, still unread, is hardly ever 0."""
    is_zero = cells.as_text(melted[spec.rain]).str.fullmatch("0[.,0]*", na=False)
    return bool(is_zero.groupby(melted[spec.gauge]).mean().min() < 0.1)


def found_gauges(table: pd.DataFrame, spec: Spec, switches: Iterable[str]) -> str:
    """A note of what `wide = true` took for gauges, once each is seen to be rain."""
    table = table[table[spec.rain].notna()]
    rain, gauge = table[spec.rain], table[spec.gauge]
    is_dry = rain == 0
    dry_share, size = is_dry.groupby(gauge).mean(), rain.groupby(gauge).size()
    usual = dry_share.quantile(0.75, interpolation="higher" if len(size) < 3 else "lower")
    faults = {
        "it numbers the rows": size.index.to_series().astype("str").str.fullmatch(_COUNTER.pattern),
        "it holds only 0 and 1": rain.isin([0, 1]).groupby(gauge).all()
        & (rain == 1).groupby(gauge).sum().gt(2),
        "it is hardly ever dry, as the others are": (5 * dry_share < usual)
        & (usual * size >= 10)
        & (usual < 1),
    }
    for name in switches:
        # Such as the hours of seeding: 0 in one state of a switch, and hardly ever in the other.
        by_state = is_dry.groupby([gauge, table[name]]).agg(["mean", "size"])
        shares = by_state["mean"][by_state["size"] >= _ENOUGH_DAYS].groupby(level=0)
        faults[f"it follows {name!r}"] = (shares.max() == 1) & (shares.min() < 0.1)
    for fault, is_odd in faults.items():
        if is_odd.any():
            raise InputError(
                f"`wide` would take {cells.label(is_odd.idxmax())!r} for a gauge, but {fault}. "
                f"Delete that column, or {LIST_THEM}"
            )
    names = quoted(map(cells.label, gauge.unique()), most=200)
    return f"`wide` found {count(len(size), 'gauge')}: {names}."
