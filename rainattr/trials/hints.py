"""When a table has a shape that the spec does not declare, name the key that would."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd

from rainattr.errors import InputError
from rainattr.tables.cells import as_text
from rainattr.tables.names import Headers, NoColumn, fold
from rainattr.trials.spec import Spec

_YEAR = "year|yr|yy|yyyy|année|annee|an|jahr|año|ano"
_MONTH = "month|mon|mo|mth|mois|monat|mes"
_DAY = "day|dy|dd|da|jour|tag|día|dia|day of month|doy|day of year"
_TIME = "time|hour|hr|hhmm|heure|uhrzeit|zeit|hora"


@contextmanager
def for_absent_columns(spec: Spec, headers: Headers, notes: Iterable[str]) -> Iterator[None]:
    """The reader's notes may hold the cause, as when only a file's titles name its gauges."""
    try:
        yield
    except NoColumn as error:
        message = " Also, ".join([f"{error} {_where_else(spec, headers)}", *notes])
        raise InputError(message) from None


def _where_else(spec: Spec, headers: Headers) -> str:
    if spec.day not in headers and len(parts := _date_parts(headers.names())) == 3:
        return f"For a date in three columns, write day = {_as_list(parts)}."
    if spec.rain not in headers and (spec.gauge or "") not in headers:
        return "If each gauge has a column of its own, add wide = true to the spec."
    added = [spec.role, *(spec.randomisation.targets if spec.randomisation else ())]
    join = 'If it is in another file, list that in the spec, as in join = ["gauges.csv"].'
    if spec.corridors and any(name and name not in headers for name in added):
        return f"To add roles and targets, first run `rainattr corridors`. {join}"
    return join


def merged_days(table: pd.DataFrame, spec: Spec) -> list[str]:
    """A warning if another column shows that the rows of one day are not of one day's rain."""
    day, others = table[spec.day], table.columns.drop([spec.day, spec.rain])

    def first_to_vary(pattern: str) -> str | None:
        for name in _named(pattern, others):
            varies = as_text(table[name]).groupby(day).nunique() > 1
            if varies.mean() > 0.1:  # a storm may well run into the next month
                return name
        return None

    if pd.api.types.is_numeric_dtype(day) and day.max() <= 366:
        longer = f"{_MONTH}|{_YEAR}" + "|date" * bool(_named(_DAY, [spec.day]))
        if name := first_to_vary(longer):
            parts = _date_parts(table.columns)
            parts = parts if len(parts) == 3 else ["Year", "Month", "Day"]
            return [
                f"rows with one value of {spec.day!r} differ in {name!r}, yet count as one day. "
                f"Give a column of full dates, or three columns, as in day = {_as_list(parts)}."
            ]
    # Where gauges are named, their second readings show this more surely.
    if not spec.gauge and (name := first_to_vary(_TIME)):
        return [f"the rows of one day differ in {name!r}. {summing(spec, table.columns)}"]
    return []


def summing(spec: Spec, columns: Iterable[str]) -> str:
    times = [name for name in _named(_TIME, columns) if name != spec.day][:1]
    day = f" and day = {_as_list([spec.day, *times])}" * len(times)
    return f'If they are timed readings to be summed, give day_starts = "00:00"{day} in the spec.'


def _date_parts(columns: Iterable[str]) -> list[str]:
    return [name for part in (_YEAR, f"{_MONTH}|mm", _DAY) for name in _named(part, columns)[:1]]


def _named(pattern: str, columns: Iterable[str]) -> list[str]:
    return [name for name in columns if re.fullmatch(pattern, re.sub("[_.]", " ", fold(name)))]


def _as_list(names: list[str]) -> str:
    return json.dumps(names, ensure_ascii=False)
