"""Parse dates in their usual spellings, without guessing between day and month.

A general parser would not do: it swaps a day and a month that do not fit, cell by cell, and takes
labels such as "1-2" or "3a" for dates.
"""

import datetime
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import pandas as pd

from rainattr.tables.names import fold

_LANGUAGES = ("en", "fr", "de", "es")
_FIRST_YEAR = 1945  # of the hundred that two figures can stand for
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_FIELD = r"(\d{1,4}|[^\W\d_]{3,10})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/.,年月] ?| of | de | |(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d))"
_ZONE = r"(?:z|utc|[a-z]{1,3}t)? ?(?:[-+][\d:]+)?"
_TIME = rf"(?:(?:t|,? )(\d\d?)[:h.](\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?{_ZONE})?"
_DATE = re.compile(f"{_WEEKDAY}{_FIELD}{_GAP}{_FIELD}{_GAP}{_FIELD}[.日]?{_TIME}")
_ORDERS = ("dmy", "mdy", "ymd")


def resemble(text: pd.Series) -> Any:
    """Which cells have the shape of a date: three numbers, or two and a month."""

    def is_shaped(cell: str) -> bool:
        match = _DATE.fullmatch(fold(cell))
        words = [field for field in match.groups()[:3] if not field.isdigit()] if match else []
        return bool(match) and len(words) < 2 and all(map(_month, words))

    return text.map(is_shaped).to_numpy(bool)


@cache
def _month(field: str) -> int:
    """The number of a month, or 0 if the field begins the name of none, or of several."""
    if field.isdigit():
        return int(field)
    if field == "mrz":  # the one usual short form that does not begin its name
        return 3
    from babel.dates import get_month_names

    names = (each for code in _LANGUAGES for each in get_month_names(locale=code).items())
    named = {number for number, name in names if fold(name).startswith(field)}
    return named.pop() if len(named) == 1 else 0


def _read(match: re.Match[str], order: str) -> datetime.datetime | None:
    """The date if the fields are in this order. A date that shows its own order keeps it."""
    *fields, hour, minute, second, half = match.groups()
    if not fields[0].isdigit():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif not fields[1].isdigit() and (order != "ymd" or len(fields[2]) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        full_year = int(year) if len(year) == 4 else _FIRST_YEAR + (int(year) - _FIRST_YEAR) % 100
        hours = int(hour or 0)
        if half:
            hours = hours % 12 + (12 if half == "pm" else 0)
        clock = (hours, int(minute or 0), min(int(second or 0), 59))
        if clock == (24, 0, 0):  # it closes the date that it is written with
            clock = (23, 59, 59)
        return datetime.datetime(full_year, _month(month), int(day), *clock)
    except ValueError:
        return None


def parse(text: pd.Series, order: str | None, refuse: Callable[[Any, str], None]) -> Any:
    """A DatetimeIndex of cells that resemble dates or are missing, all read in one order."""
    matches = [_DATE.fullmatch(fold(cell)) if isinstance(cell, str) else None for cell in text]

    def read(order: str) -> pd.DatetimeIndex:
        moments = [match and _read(match, order) for match in matches]
        return pd.DatetimeIndex(moments, dtype="datetime64[us]")

    readings = {name: read(name) for name in ([order] if order else _ORDERS)}
    best = min(readings.values(), key=lambda reading: reading.isna().sum())
    refuse(
        best.isna() & text.notna().to_numpy(),
        "is not a date in the order of the others. "
        "Write it as 2018-07-31, or correct date_order in the spec.",
    )
    for name, rival in readings.items():
        # 31/07/18 could be 18 July 2031, but that reading would scatter the dates over decades.
        is_scattered = name == "ymd" and rival.max() - rival.min() > 3 * (best.max() - best.min())
        if (rival.isna() == best.isna()).all() and not is_scattered:
            refuse(
                best.notna() & (rival != best),
                "could be more than one date. Give the order of day, month and year at the top "
                'of the spec: date_order = "dmy", "mdy" or "ymd".',
            )
    return best
