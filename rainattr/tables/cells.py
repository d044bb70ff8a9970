"""Give a column its type: numbers, labels or days. What is ambiguous is refused."""

import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, count, quoted, suggest
from rainattr.tables import dates, numerals
from rainattr.tables.names import SUMMARY, fold, tidy

BLANKS = ("", "na", "n/a", "#n/a", "n.a.", "nan", "null", "<na>", "\\n")
_LOW_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32768)
_HIGH_CODES = (999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767)
SWITCH_WORDS = {"on": "1", "yes": "1", "y": "1", "off": "0", "no": "0", "n": "0"}
_PADDED = r"0\d+"
_LETTERED = r"\d+[eE]\d+"  # a name such as 12E3: programs give an exponent a sign or a point
_LARGEST = 1e50  # the Monte Carlo error of a squared error takes a reading's fourth power
_LIST_IT = 'If it means "no reading", list it in the spec, as in missing = [{}]'


@dataclass(frozen=True)
class Style:
    """How a table writes its cells."""

    missing: tuple[Any, ...] | Mapping[str, tuple[Any, ...]] = ()
    date_order: str | None = None
    notation: numerals.Notation = numerals.PLAIN
    zeros: tuple[Any, ...] = ()

    def missing_in(self, column: object) -> tuple[Any, ...]:
        """The codes for "no reading" in one column."""
        if not isinstance(self.missing, Mapping):
            return self.missing
        own = (codes for name, codes in self.missing.items() if fold(name) == fold(column))
        return sum(own, ())


Cleaner = Callable[[pd.Series, Style], pd.Series]


def refuse(column: pd.Series, bad: Any, cause: str) -> None:
    """Raise for the first row that is `bad`, if any is."""
    if len(rows := np.flatnonzero(bad)):
        value = quoted([label(column.iloc[rows[0]])])
        others = f" (and {count(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
        where = f"column {column.name!r}, row {column.index[rows[0]]}{others}"
        raise InputError(f"{where}: {value} {cause}")


def label(value: Any) -> str:
    """A cell as a person would write it."""
    if (
        isinstance(value, float | np.floating)
        and float(value).is_integer()
        and abs(float(value)) < 1e16
    ):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def as_text(column: pd.Series) -> pd.Series:
    """Each cell as text. A gap stays a gap, where pandas 2 would write "nan"."""
    return column.astype("str").where(column.notna().to_numpy())


def is_text(column: pd.Series) -> bool:
    """Whether a cleaned column holds labels. To pandas 2, labels with a gap are no text."""
    return bool(pd.api.types.is_string_dtype(column.dtype))


class Cells:
    """A column as its distinct values, so that each is parsed once however often it occurs."""

    def __init__(self, column: pd.Series, style: Style) -> None:
        self.column, self.style = column, style
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:  # lists and the like
            codes, distinct = pd.factorize(as_text(column))
        self.codes: Index = codes
        self.text, was_text = numerals.spell(distinct)
        self.numbers, self.doubt = numerals.parse(self.text, was_text, style.notation)
        self.blank = self._is_one_of((*BLANKS, *style.missing_in(column.name)))
        if style.zeros:
            is_zero = self._is_one_of(style.zeros)
            self.numbers[is_zero], self.doubt = 0, self.doubt & ~is_zero
        self.numbers[self.blank] = np.nan
        self.is_number = ~np.isnan(self.numbers)
        self.is_word = ~self.is_number & ~self.blank

    def _is_one_of(self, codes: tuple[Any, ...]) -> Any:
        is_word = self.text.str.lower().isin([label(code).strip().lower() for code in codes])
        return is_word.to_numpy() | np.isin(self.numbers, _as_numbers(codes))

    def resemble(self, pattern: str) -> Any:
        return self.text.str.fullmatch(pattern).to_numpy() & ~self.blank

    def refuse(self, bad: Any, cause: str) -> None:
        refuse(self.column, np.append(bad, False)[self.codes], cause)

    def spread(self, values: Any) -> pd.Series:
        """A column from a value for each distinct cell."""
        filled = pd.api.extensions.take(pd.Series(values).values, self.codes, allow_fill=True)
        return pd.Series(filled, self.column.index, name=self.column.name)

    def as_numbers(self, alternative: str = "") -> pd.Series:
        if self.is_word.any():
            word = f'"{self.text[self.is_word].iloc[0][:40]}"'
            cure = f"Correct it. {_LIST_IT.format(word)}.{alternative}"
            self.refuse(self.is_word, f"is not a number. {cure}")
        self.refuse(self.doubt & ~self.blank, numerals.AMBIGUOUS)
        is_whole = (np.abs(self.numbers) < 2**53) & (self.numbers == np.round(self.numbers))
        return self.spread(self.numbers.astype(np.int64) if is_whole.all() else self.numbers)

    def as_labels(self) -> pd.Series:
        """Text, in which spellings that differ only in case or spacing take the commonest one."""
        counts = np.bincount(self.codes + 1, minlength=len(self.text) + 1)[1:]
        found = pd.DataFrame({"text": self.text.map(tidy).astype("str"), "count": -counts})
        found["key"] = found["text"].map(sort_key)
        commonest = found.sort_values(["count", "text"]).groupby("key")["text"].transform("first")
        return self.spread(commonest.sort_index().mask(self.blank).array)


def _as_numbers(codes: tuple[Any, ...]) -> list[float]:
    """By `float`, since pandas can miss the last bit of a code such as 2.842170943040401e-14.

    A file that has been through single precision holds 99.99 as 99.98999786376953.
    """
    found = []
    for code in codes:
        with suppress(ValueError, FloatingPointError), np.errstate(over="raise", under="raise"):
            found.append(float(str(code)))
            found.append(float(np.float32(found[-1])))
    return found


def _already_numbers(column: pd.Series, style: Style) -> pd.Series | None:
    if not isinstance(column.dtype, np.dtype) or column.dtype not in (np.int64, np.float64):
        return None
    for codes, value in ((style.missing_in(column.name), np.nan), (style.zeros, 0)):
        if codes:
            column = column.mask(column.isin(_as_numbers(codes)), value)
    return column


def unchecked_numbers(column: pd.Series, style: Style, alternative: str = "") -> pd.Series:
    clean = _already_numbers(column, style)
    return Cells(column, style).as_numbers(alternative) if clean is None else clean


def numbers(column: pd.Series, style: Style) -> pd.Series:
    """A column that must hold measurements."""
    return check_readings(unchecked_numbers(column, style))


def numbers_or_labels(column: pd.Series, style: Style) -> pd.Series:
    """A column that is a bare term: measurements or a factor, but no mixture."""
    if _already_numbers(column, style) is not None:
        return numbers(column, style)
    cells = Cells(column, style)
    # "12 mm" or "5%" would otherwise become a factor with a level for each reading.
    has_figure = cells.text.str.match(r"[^\w\s]{0,2}\s*\d").to_numpy()
    if cells.is_number.any() or has_figure[~cells.blank].all():
        advice = f" If the column holds labels, write factor({column.name})."
        return check_readings(cells.as_numbers(advice))
    return cells.as_labels()


def labels(column: pd.Series, style: Style) -> pd.Series:
    """A column whose values are only compared: numbers if all are numbers, or else text."""
    if (clean := _already_numbers(column, style)) is not None:
        return clean
    cells = Cells(column, style)
    # A float cannot tell long identifiers apart.
    is_inexact = cells.doubt | (np.abs(cells.numbers) >= 2**53) | cells.resemble(_LETTERED)
    return cells.as_labels() if (cells.is_word | is_inexact).any() else cells.as_numbers()


def identifiers(column: pd.Series, style: Style) -> pd.Series:
    """As `labels`, but 007 and 1.10 keep their zeros."""
    if _already_numbers(column, style) is None:
        cells = Cells(column, style)
        if cells.resemble(rf"{_PADDED}|\d+[.,]\d*[1-9]0+").any():
            return cells.as_labels()
    return labels(column, style)


def unused(column: pd.Series, style: Style) -> pd.Series:
    """A column of a file that the spec does not name: numbers if plainly so, or else as written."""
    cells = Cells(column, replace(style, missing=()))
    is_name = cells.resemble(f"{_PADDED}|{_LETTERED}") | (np.abs(cells.numbers) >= 2**53)
    if (cells.is_word | cells.doubt | is_name).any():
        return cells.spread(cells.text.mask(cells.text == "").array)
    return cells.as_numbers()


def unchanged(column: pd.Series, style: Style) -> pd.Series:
    return column


def days(column: pd.Series, style: Style) -> tuple[pd.Series, list[str]]:
    """The day of each row, as a number, a date or a label, and any warning."""
    if (clean := _already_numbers(column, style)) is None:
        cells = Cells(column, style)
        is_date = dates.resemble(cells.text) & cells.is_word
        if is_date.any():
            cells.refuse(~is_date & ~cells.blank, "is not a date, as others are. Correct it.")
            moments = dates.parse(cells.text.where(is_date), style.date_order, cells.refuse)
            calendar = moments.normalize()
            merged = (
                f"column {column.name!r} has several times on one date, and each row counts as a "
                'whole day. To sum timed readings, add day_starts = "00:00" to the spec.'
            )
            return cells.spread(calendar.array), [merged] * (calendar.nunique() < moments.nunique())
        is_summary = cells.text.str.fullmatch(SUMMARY.pattern)
        cells.refuse(is_summary.to_numpy(), "is a summary, not a day. Delete that row.")
        if not cells.is_number.any():
            named = cells.as_labels()
            return named, dates.unread_times(named)
        clean = cells.as_numbers()
        is_twin = pd.Series(cells.numbers).duplicated(keep=False) & (
            cells.numbers > np.floor(cells.numbers)
        )
        cells.refuse(is_twin, "equals another day as a number, as 7.1 does 7.10. Give full dates.")
    refuse(clean, np.isinf(clean), "is not a day. Correct it.")
    _refuse_code(clean, clean.to_numpy(), high_codes=())
    return clean, dates.unread_times(clean)


def check_readings(column: pd.Series) -> pd.Series:
    values = column.to_numpy()
    refuse(column, np.abs(values) > _LARGEST, "is infinite, or too large to use. Correct it.")
    _refuse_code(column, values, _HIGH_CODES)
    return column


def _refuse_code(column: pd.Series, values: Array, high_codes: tuple[float, ...]) -> None:
    """Refuse a usual code for "no reading" that lies far from every other value."""
    if not len(values):
        return
    for sign, codes in ((-1, _LOW_CODES), (1, high_codes)):
        extreme = np.fmax.reduce(values) if sign > 0 else np.fmin.reduce(values)
        if extreme in codes:
            others = sign * values[~np.isin(values, codes) & ~np.isnan(values)]
            if len(others) and others.max() < abs(extreme) / 3:
                cure = _LIST_IT.format(label(extreme))
                refuse(column, values == extreme, f"looks like a code, not a reading. {cure}.")


def sort_key(value: Any) -> Any:
    """Sorted order, in which letter case and a final full stop play no part."""
    return fold(value).removesuffix(".") if isinstance(value, str) else value


def levels(column: pd.Series) -> list[Any]:
    """The distinct values of a cleaned column, sorted."""
    return sorted(column.dropna().unique().tolist(), key=sort_key)


def match_value(value: Any, column: pd.Series, style: Style) -> Any:
    """A value from a spec as the cleaned column holds it, or None if no row has it."""
    written = pd.Series([label(value)], name=column.name)
    if pd.api.types.is_numeric_dtype(column):
        if fold(value) in SWITCH_WORDS and column.dropna().isin([0, 1]).all():
            written[0] = SWITCH_WORDS[fold(value)]
        value = Cells(written, Style()).numbers[0]
    elif pd.api.types.is_datetime64_any_dtype(column):
        value = days(written, Style(date_order=style.date_order))[0][0]
    else:
        return {sort_key(level): level for level in levels(column)}.get(sort_key(label(value)))
    return value if (column == value).any() else None


def find_value(value: Any, column: pd.Series, style: Style) -> Any:
    """As `match_value`, but a value that no row has is refused."""
    if (found := match_value(value, column, style)) is None:
        nearest = suggest(label(value), map(label, levels(column)))
        raise InputError(f"column {column.name!r} never holds {label(value)!r}. {nearest}")
    return found
