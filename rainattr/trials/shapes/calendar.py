"""When each row was read, from one column or several."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rainattr.tables import cells, dates
from rainattr.tables.cells import Cells, Style
from rainattr.tables.names import Headers
from rainattr.trials.spec import Spec

_CLOCK = r"(?i)^(\d\d?)(?:[:h]?([0-5]\d)(?::?([0-5]\d)(?:[.,]\d+)?)?)? ?([ap]m)?z?$"
_NUMBERED_DATES = ("%Y%m%d", "%Y%j", "%Y%m", "%y%m%d")


@dataclass(frozen=True)
class Calendar:
    """The columns that the spec gives as `day`."""

    name: str  # of the one column that they become
    date: tuple[str, ...]
    time: tuple[str, ...] = ()  # a time of day, or the hour and the minute
    starts: pd.Timedelta | None = None

    @classmethod
    def of(cls, spec: Spec) -> "Calendar":
        names = (spec.day,) if isinstance(spec.day, str) else spec.day
        date = names[: 1 if len(names) < 3 else 3]
        starts = pd.Timedelta(f"{spec.day_starts}:00").as_unit("s") if spec.day_starts else None
        return cls("-".join(date), date, names[len(date) :], starts)

    @property
    def columns(self) -> list[str]:
        return [self.name, *self.date, *self.time]

    def claim(self, headers: Headers) -> None:
        """A table of days that were summed before has the one column, and no times."""
        needed = self.date if len(self.date) == 3 and self.name not in headers else ()
        headers.claim(*(name for name in self.columns if name in headers or name in needed))

    def is_in(self, headers: Headers) -> bool:
        return self.name in headers or all(name in headers for name in self.date)

    def has_times(self, frame: pd.DataFrame) -> bool:
        """Whether times of day are written, be they all midnight."""
        if self.time or self.name not in frame:
            return bool(self.time) and all(name in frame for name in self.time)
        return bool(
            frame[self.name]
            .astype("str")
            .str.contains(r"\d[:h]\d\d|\d{8}[T ]?\d\d|\d \d\d?\.\d\d$")
            .any()
        )

    def in_joined(self, headers: Headers, gauge: str | None) -> "Calendar | None":
        """How a joined table gives its days, if it does. They are whole days."""
        # `rainattr schedule` writes "date", whatever the readings call theirs.
        others = [] if (gauge or "") in headers else [("date",)]
        for date in ((self.name,), self.date, *others):
            if all(name in headers for name in date):
                return Calendar(self.name, tuple(map(headers.find, date)))
        return None

    def read(self, frame: pd.DataFrame, style: Style) -> pd.Series:
        """Each row's day, with its time if that is written."""
        if self.name not in frame and len(self.date) == 3:
            found = self._from_parts(frame, style)
        elif self.starts is None:
            return cells.moments(frame[self.name if self.name in frame else self.date[0]], style)
        else:
            found = _moments(Cells(frame[self.name], style))
        if self.time and self.has_times(frame):
            found = found.dt.normalize() + _times(Cells(frame[self.time[0]], style))
            for name in self.time[1:]:
                found += _span(60 * cells.numbers(frame[name], style))
        return found

    def _from_parts(self, frame: pd.DataFrame, style: Style) -> pd.Series:
        parts = [Cells(frame[name], style) for name in self.date]
        year, month, day = (
            part.spread(part.text.str.removesuffix(".0").mask(part.blank).array) for part in parts
        )
        is_dated = year.notna() | month.notna() | day.notna()
        for part in (year, month, day):
            cells.refuse(part, is_dated & part.isna(), "is no part of a date. Fill in every row.")
        joined = Cells((year + "-" + month + "-" + day).rename(self.name), Style())
        cause = "is no date. Correct it, or list `day` in the order of year, month and day."
        joined.refuse(~dates.resemble(joined.text), cause)
        found = dates.parse(joined.text, "ymd", lambda bad, _: joined.refuse(bad, cause))
        return joined.spread(found.array)


def as_dates(days: pd.Series) -> pd.Series:
    """Days that are all numbers such as 20270630 as dates, and any others as they are."""
    if pd.api.types.is_numeric_dtype(days):
        written = days.map(cells.label)
        for form in _NUMBERED_DATES:
            found = pd.to_datetime(written, format=form, errors="coerce")
            if (found.dt.strftime(form) == written).all():
                return found
    return days


def _moments(stamps: Cells) -> pd.Series:
    cause = "is not a date and time, which day_starts needs. Write it as 2018-07-31 09:00."
    compact = r"^(\d{4})(\d\d)(\d\d)(?:[T ]?(\d\d):?(\d\d)(?::?(\d\d))?Z?)?$"
    text = stamps.text.str.replace(r"^(\d{10})$", r"\g<1>00", regex=True)
    text = text.str.replace(compact, r"\1-\2-\3 \4:\5:\6", regex=True).str.rstrip(" :")
    is_date = dates.resemble(text)
    stamps.refuse(~is_date & ~stamps.blank, cause)
    found = dates.parse(text.where(is_date), stamps.style.date_order, stamps.refuse)
    return stamps.spread(found.array)


def _times(clock: Cells) -> pd.Series:
    """From 9:30, 9:30 pm or 0930, or from a column of whole hours."""
    # Loggers write half past midnight as 30.
    largest = np.nanmax(clock.numbers, initial=0)
    width = 2 if largest <= 24 else 4 if largest <= 2400 else 6
    text = clock.text.str.removeprefix("0 days ")
    text = text.mask(clock.is_number, text.str.zfill(width))
    fields = text.str.extract(_CLOCK)
    hour, minute, second = (fields[i].astype(float) for i in range(3))
    hour = hour.where(fields[3].isna(), hour % 12)
    hour = hour.mask(fields[3].str.lower() == "pm", hour + 12)
    seconds = (3600 * hour + 60 * minute.fillna(0) + second.fillna(0)).mask(clock.blank)
    clock.refuse(~(seconds <= 86_400) & ~clock.blank, "is no time of day. Write it as 09:30.")
    # 24:00 closes the date that it is written with.
    return clock.spread(_span(seconds.clip(upper=86_399)).array)


def _span(seconds: pd.Series) -> pd.Series:
    """In the dates' own unit. Nanoseconds would spread to them, and end in the year 2262."""
    return pd.to_timedelta(seconds, unit="s").dt.as_unit("us")
