"""Read a column of rain, and doubt the values that stand apart on the scale of the model."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, count
from rainattr.tables import cells
from rainattr.tables.cells import Cleaner

_MOST_NAMED = 20
_OR_DRY = " If it means rain too slight to measure, list it under dry = [...] instead."


def rain_cleaner(dry: tuple[Any, ...]) -> Cleaner:
    def clean_rain(column: pd.Series, style: cells.Style) -> pd.Series:
        rain = cells.unchecked_numbers(column, replace(style, zeros=dry), _OR_DRY).astype(float)
        try:
            cells.check_readings(rain)
            cure = (
                'Correct it. If it means "no reading", list it in the spec under missing = [...].'
            )
            cells.refuse(rain, rain < 0, f"is negative, which rain cannot be. {cure}{_OR_DRY}")
        except InputError as error:
            # So that one visit to the spec cures them all.
            raise InputError(" Also, ".join([str(error), *outlier_warnings(rain)])) from None
        return rain

    return clean_rain


def outlier_warnings(rain: pd.Series) -> list[str]:
    """One warning for every amount that is likelier a code, or rounding, than rain."""
    values, times = np.unique(rain[(rain > 0) & np.isfinite(rain)], return_counts=True)
    if len(values) < 2:
        return []
    is_low, is_high = _stand_apart(values, times)
    if not (is_odd := is_low | is_high).any():
        return []
    name = json.dumps(str(rain.name), ensure_ascii=False)
    cures = [
        f'If {_listed(values[is_high])} means "no reading", add it to the spec, as in '
        f"missing = {{ {name} = [{_listed(values[is_high])}] }}."
    ] * bool(is_high.any())
    cures += [
        f"If {_listed(values[is_low])} is a trace, or is left from a subtraction, round the column "
        f"or add dry = [{_listed(values[is_low])}] to the spec."
    ] * bool(is_low.any())
    usual, first = values[~is_odd], rain.isin(values[is_odd]).idxmax()
    return [
        f"column {rain.name!r} has {count(times[is_odd].sum(), 'amount')} out of keeping with the "
        f"rest, which run from {usual[0]:g} to {usual[-1]:g}. The first is in row {first}, and all "
        f"count as rain. {' '.join(cures)}"
    ]


def _stand_apart(values: Array, times: Index) -> tuple[Any, Any]:
    """Which distinct amounts are too low, and which too high.

    Gaps are sought from the middle outwards, so that one code cannot hide another. A cloudburst
    leaves a gap too, but it is seldom twentyfold, and does not repeat to the digit.
    """
    logs, middle = np.log(values), len(values) // 2
    three_sd = 3 * 1.4826 * np.median(np.abs(logs - logs[middle]))
    repeats = times >= 3
    if len(values) < 5:  # as a few tips of a bucket are, whose first steps are wide by nature
        middle = int(np.searchsorted(times.cumsum(), times.sum() / 2))
        three_sd, repeats = 0, np.zeros_like(repeats)
    below, above = np.diff(logs, prepend=logs[0]), np.diff(logs, append=logs[-1])
    is_lower, is_upper = np.arange(len(values)) < middle, np.arange(len(values)) > middle
    is_code = np.zeros(len(values), dtype=bool)
    for i in np.flatnonzero(is_upper & (repeats | (below >= np.log(3)))):
        is_code[i] = bool(re.fullmatch(r"([6-9])\1{2,}", cells.label(values[i]).replace(".", "")))

    starts = (below >= max(np.log(20), three_sd)) | (below >= np.log(3)) & (repeats | is_code)
    ends = (above >= max(np.log(100), three_sd)) | (above >= np.log(20)) & repeats
    is_high = np.logical_or.accumulate(starts & is_upper)
    is_low = np.logical_or.accumulate((ends & is_lower)[::-1])[::-1]
    # A code such as 99.9 can lie among real amounts, and then only its frequency shows it.
    for i in np.flatnonzero(is_code):
        is_high[i] |= times[i] >= 3 * np.delete(times, i)[max(i - 5, 0) : i + 5].max()
    return is_low, is_high


def _listed(values: Array) -> str:
    more = ", ..." * (len(values) > _MOST_NAMED)
    return ", ".join(map(cells.label, values[:_MOST_NAMED].tolist())) + more
