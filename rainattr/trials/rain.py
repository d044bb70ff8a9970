"""Read a column of rain, and refuse every value that is no amount of it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index, Mask
from rainattr.errors import as_toml
from rainattr.tables import cells, numerals
from rainattr.tables.cells import Cells, Style
from rainattr.trials.spec import Spec

_DUST = 1e-10  # What a subtraction of two readings leaves is smaller than this, in any unit.
_MOST_NAMED = 20
_LONGEST_CODE = 6  # figures
_is_trace = re.compile(r"(?i)t|tr.*|sp(ur(en)?)?\.?|<.*|-|nil").fullmatch


class _Odd(NamedTuple):
    """The amounts that stand apart from the rest."""

    low: list[float]
    high: list[float]


def read_rain(column: pd.Series, style: Style, spec: Spec, stays: Mask) -> pd.Series:
    """The amounts, of which only those in the rows that stay are checked."""
    style, words = replace(style, zeros=spec.dry), column[:0]
    if (rain := cells.already_numbers(column, style)) is None:
        written = Cells(column, style)
        is_ambiguous = written.rows(written.doubt & ~written.blank)
        cells.refuse(column, is_ambiguous & stays, numerals.AMBIGUOUS)
        rain, words = written.spread(written.numbers), column[written.rows(written.is_word) & stays]
    rain = _without_dust(rain.astype(float))
    _refuse_what_is_no_rain(rain[stays], words, style)
    return rain


def _without_dust(rain: pd.Series) -> pd.Series:
    """Dust lies far below every other amount, which the low tail of a tiny unit does not."""
    sizes = rain.abs()
    is_dust = sizes < _DUST
    if sizes[~is_dust].min() > 1e4 * sizes[is_dust].max():
        return rain.mask(is_dust, 0.0)
    return rain


def _refuse_what_is_no_rain(rain: pd.Series, words: pd.Series, style: Style) -> None:
    """One message names them all, so that one visit to the spec cures them."""
    is_impossible = (rain < 0) | (rain > cells.LARGEST)
    is_vouched = rain.isin(style.real_in(rain.name))
    odd = _stand_apart(rain[(rain > 0) & ~is_impossible & ~is_vouched].to_numpy())
    is_bad = is_impossible | rain.isin(odd.low + odd.high) | rain.index.isin(words.index)
    if not is_bad.any():
        return

    texts = [str(word).strip()[:40] for word in words.unique()[:_MOST_NAMED]]
    impossible = rain[is_impossible].unique()[:_MOST_NAMED].tolist()
    doubtful, usual = odd.low + odd.high, rain[(rain > 0) & ~is_bad]
    kinds = {
        "not a number": texts,
        "negative": [amount for amount in impossible if amount < 0],
        "too large to use": [amount for amount in impossible if amount > 0],
        f"like a code, where the rest run from {usual.min():g} to {usual.max():g}": doubtful,
    }
    found = "; ".join(
        f"{as_toml(values)[1:-1]} ({kind})" for kind, values in kinds.items() if values
    )
    cures = []
    if codes := [text for text in texts if not _is_trace(text)] + impossible + odd.high:
        cures.append(f'missing = {as_toml({rain.name: codes})} for "no reading"')
    # Some services write a trace as -1.
    if traces := [*filter(_is_trace, texts), *odd.low, *(c for c in impossible if -1 <= c < 0)]:
        cures.append(f"dry = {as_toml(traces)} for rain too slight to measure")
    if doubtful:
        cures.append(f"real = {as_toml({rain.name: doubtful})} for true amounts")
    cause = (
        f"cannot be taken for rain. The column has {found}. Correct each, or list it in the spec "
        f"under the key that fits it: {', or '.join(cures)}."
    )
    as_written = rain.astype(object).mask(rain.index.isin(words.index), words.astype(object))
    cells.refuse(as_written, is_bad, cause)


def _stand_apart(wet: Array) -> _Odd:
    """The amounts that are likelier a code, or a trace, than rain. The model would feel each.

    Gaps in the logarithms are sought from the middle outwards, so that one code cannot hide
    another. A cloudburst leaves a gap too, but it is seldom twentyfold, and does not repeat.
    """
    values, times = np.unique(wet, return_counts=True)
    if len(values) < 2:
        return _Odd([], [])
    logs, middle = np.log(values), len(values) // 2
    three_sd = 3 * 1.4826 * np.median(np.abs(logs - logs[middle]))  # robustly
    repeats = times >= 3
    if len(values) < 5:  # as a few tips of a bucket are, whose first steps are wide by nature
        middle = int(np.searchsorted(times.cumsum(), times.sum() / 2))
        three_sd, repeats = 0, np.zeros_like(repeats)
    step_up = np.diff(logs, prepend=logs[0])
    step_down = np.diff(logs, append=logs[-1])

    starts = (step_up >= max(np.log(20), three_sd)) | (step_up >= np.log(3)) & repeats
    ends = (step_down >= max(np.log(100), three_sd)) | (step_down >= np.log(9)) & repeats
    starts[: middle + 1], ends[middle:] = False, False
    # Nobody writes a code to many figures, so a lone such amount needs a far wider gap.
    for gaps, steps in ((starts, step_up), (ends, step_down)):
        for i in np.flatnonzero(gaps & ~repeats & (steps < np.log(1e4))):
            gaps[i] = len(cells.figures(values[i])) <= _LONGEST_CODE

    is_low = np.logical_or.accumulate(ends[::-1])[::-1]
    is_high = np.logical_or.accumulate(starts) | _are_codes(values, times, middle)
    return _Odd(values[is_low][:_MOST_NAMED].tolist(), values[is_high][:_MOST_NAMED].tolist())


def _are_codes(values: Array, times: Index, middle: int) -> Mask:
    """Amounts such as 999 or 888.8 that are too high, too frequent or too exact to be rain."""
    is_code = np.zeros(len(values), dtype=bool)
    is_short = np.isclose(values, values.round(3), rtol=1e-7, atol=0)
    for i in np.flatnonzero(is_short[middle + 1 :]) + middle + 1:
        figures = cells.figures(round(values[i], 3))
        if not re.fullmatch(r"([6-9])\1{2,}", figures):
            continue
        others, others_times = np.delete(values, i), np.delete(times, i)
        # A cloudburst or two may lie as high. A lone 66.6 is as likely as any other cloudburst.
        is_far = (others > values[i] / 3).sum() <= 2 and len(others) > 10
        is_far |= values[i] >= 3 * values[i - 1]
        is_telling = times[i] > 1 or len(figures) > 3 or figures == "999"
        is_frequent = times[i] >= 3 * max(others_times[max(i - 5, 0) : i + 5].max(), 2)
        is_exact = "." in f"{10 * values[i]:g}" and np.allclose(others, others.round(1))
        is_code[i] = (is_far and is_telling) or is_frequent or is_exact
    return is_code
