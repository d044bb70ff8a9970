"""When a table has a shape that the spec does not declare, name the key that would."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd

from rainattr.errors import InputError, as_toml, quoted
from rainattr.tables import cells
from rainattr.tables.names import Headers, NoColumn, fold
from rainattr.trials.spec import Spec

_YEAR = "year|yr|yy|yyyy|année|annee|an|jahr|año|ano"
_MONTH = "month|mon|mo|mm|mth|mois|monat|mes"
_DAY = "day|dy|dd|da|jour|tag|día|dia|day of month|doy|day of year"
_TIME = "time|hour|hr|hh|hhmm|heure|uhrzeit|zeit|hora"
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d)?|(?<=\d)T\d{4,6}|(?<=\d) \d\d?h$"
_SERIALS = (16_000, 60_000)  # a spreadsheet's numbers for the dates from 1943 to 2064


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
        return f"For a date in three columns, write day = {as_toml(parts)}."
    if not spec.wide and spec.rain not in headers and (spec.gauge or "") not in headers:
        return "If each gauge has a column of its own, add wide = true to the spec."
    added = [spec.role, *(spec.randomisation.targets if spec.randomisation else ())]
    join = 'If it is in another file, list that in the spec, as in join = ["gauges.csv"].'
    if spec.corridors and any(name and name not in headers for name in added):
        return f"To draw roles and targets, give the `devices` file under [corridors]. {join}"
    return join


def refuse_column_for_each_day(headers: Headers, spec: Spec) -> None:
    """Columns numbered from 1 to 31 are days, unless other columns give whole dates."""
    numbered = [re.fullmatch(r"(\D*)0?(\d\d?)", fold(name)) for name in headers.written]
    numbers = {int(found[2]) for found in numbered if found}
    if spec.rain in headers or numbers not in (set(range(1, 31)), set(range(1, 32))):
        return
    lacks_days = spec.day not in headers or _named(_MONTH, [spec.day])
    if (lacks_days or (spec.gauge or "") in headers) and len(_date_parts(headers.names())) < 3:
        raise InputError(
            "it has a column for each day of the month. Give each day a row of its own. The "
            'manual\'s "Tables of other shapes" has a few lines of pandas for it.'
        )


def refuse_false_days(table: pd.DataFrame, times: pd.Series, spec: Spec, unused: list[str]) -> None:
    """Refuse a `day` that splits a date by its times, or that joins the days of several months."""
    day = table[spec.day]
    if (split := _split_dates(day.dropna().drop_duplicates())).size:
        raise InputError(
            f"column {spec.day!r} holds times, such as {quoted([cells.label(split.iloc[0])])}, and "
            f"each would count as a day. Write it as 2018-07-31 09:00. {summing(spec, ())}"
        )

    def first_to_vary(names: list[str]) -> str | None:
        for name in names:
            varies = cells.as_text(table[name]).groupby(day).nunique() > 1
            if varies.mean() > 0.1:  # A storm may well run into the next month.
                return name
        return None

    if pd.api.types.is_numeric_dtype(day) and day.max() <= 366:
        others = table.columns.drop([spec.day, spec.rain])
        longer = _named(
            f"{_MONTH}|{_YEAR}|date" if _named(_DAY, [spec.day]) else f"{_MONTH}|{_YEAR}", others
        )
        if name := first_to_vary([name for name in longer if not _has_fractions(table[name])]):
            parts = _date_parts(table.columns.drop(spec.rain))
            parts = parts if len(parts) == 3 else ["Year", "Month", "Day"]
            raise InputError(
                f"rows with one value of {spec.day!r} differ in {name!r}, yet would count as one "
                f"day. Give a column of full dates, or three columns, as in day = {as_toml(parts)}."
            )
    if spec.gauge:  # Its second reading on a day shows times more surely.
        return
    name = spec.day if times.nunique() > day.nunique() else first_to_vary(_named(_TIME, unused))
    if name:
        raise InputError(
            f"the rows of one day differ in their time, in {name!r}. {summing(spec, unused)} "
            "If each is a gauge's whole day, name the gauges' column as `gauge`."
        )


def _split_dates(days: pd.Series) -> pd.Series:
    """Those of these numbers or labels that are a second time on one date."""
    if cells.is_text(days):
        return days[days.str.replace(_CLOCK, "", regex=True).duplicated()]
    if not pd.api.types.is_numeric_dtype(days):
        return days[:0]
    written = days.map(cells.label).astype("str")
    is_stamp = written.str.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d)(\d\d){0,2}")
    is_serial = days.between(*_SERIALS)
    return days[is_stamp & written.str[:8].duplicated() | is_serial & (days // 1).duplicated()]


def _has_fractions(column: pd.Series) -> bool:
    """As a column called mm has, if it holds rain and not months."""
    return pd.api.types.is_numeric_dtype(column) and bool((column % 1 > 0).any())


def summing(spec: Spec, columns: Iterable[str]) -> str:
    times = [name for name in _named(_TIME, columns) if name != spec.day]
    day = f" and day = {as_toml([spec.day, times[0]])}" if times else ""
    return f'If they are timed readings to be summed, give day_starts = "00:00"{day} in the spec.'


def _date_parts(columns: Iterable[str]) -> list[str]:
    return [name for part in (_YEAR, _MONTH, _DAY) for name in _named(part, columns)[:1]]


def _named(pattern: str, columns: Iterable[str]) -> list[str]:
    return [name for name in columns if re.fullmatch(pattern, re.sub("[_.]", " ", fold(name)))]
