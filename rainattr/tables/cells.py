"""Give a column its type: numbers, labels or days. What is ambiguous is refused."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Index, Mask
from rainattr.errors import InputError, as_toml, count, quoted, suggest
from rainattr.tables import dates, numerals
from rainattr.tables.names import SUMMARY, fold, tidy

BLANKS = ("", "na", "n/a", "#n/a", "n.a.", "nan", "null", "<na>", "\\n")
# The figures of a code: 99, 888.8, a logger's 6999, or the limit of two bytes.
_CODE = re.compile(r"99|([6-9])\1{2,}|[67]999+|3276[78]|65535")
_FILL_VALUE = 1e19  # Gridded data mark a gap with 1e20 or more.
SWITCH_WORDS = dict.fromkeys(("1", "on", "yes", "y", "true"), 1)
SWITCH_WORDS |= dict.fromkeys(("0", "off", "no", "n", "false"), 0)
_PADDED = r"0\d+"
_LETTERED = r"\d+[eE]\d+"  # a name such as 12E3: programs give an exponent a sign or a point
LARGEST = 1e50  # the Monte Carlo error of a squared error takes a reading's fourth power
_LIST_IT = 'If it means "no reading", list it in the spec, as in missing = {}'


@dataclass(frozen=True)
class Style:
    """How a table writes its cells."""

    missing: tuple[Any, ...] | Mapping[str, tuple[Any, ...]] = ()
    date_order: str | None = None
    notation: numerals.Notation = numerals.PLAIN
    zeros: tuple[Any, ...] = ()
    real: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    def missing_in(self, column: object) -> tuple[Any, ...]:
        """The codes for "no reading" in one column."""
        return _own(self.missing, column) if isinstance(self.missing, Mapping) else self.missing

    def real_in(self, column: object) -> list[float]:
        """The numbers in one column that only look like codes."""
        return _as_numbers(_own(self.real, column))


def _own(by_column: Mapping[str, tuple[Any, ...]], column: object) -> tuple[Any, ...]:
    return sum((values for name, values in by_column.items() if fold(name) == fold(column)), ())


Reader = Callable[[pd.Series, Style], pd.Series]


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


def factorize(column: pd.Series) -> tuple[Index, Any]:
    """Which distinct value each cell has, or -1 for none; and those values."""
    try:
        return pd.factorize(column)
    except TypeError:  # lists and the like
        return pd.factorize(as_text(column))


class Cells:
    """A column as its distinct values, so that each is parsed once however often it occurs."""

    def __init__(self, column: pd.Series, style: Style) -> None:
        self.column, self.style = column, style
        self.codes, distinct = factorize(column)
        self.text, was_text = numerals.spell(distinct)
        self.numbers, self.doubt = numerals.parse(self.text, was_text, style.notation)
        self.blank = self.are_one_of((*BLANKS, *style.missing_in(column.name)))
        if style.zeros:
            is_zero = self.are_one_of(style.zeros)
            self.numbers[is_zero], self.doubt = 0, self.doubt & ~is_zero
        self.numbers[self.blank] = np.nan
        self.is_number = ~np.isnan(self.numbers)
        self.is_word = ~self.is_number & ~self.blank

    def are_one_of(self, codes: tuple[Any, ...]) -> Any:
        is_word = self.text.str.lower().isin([label(code).strip().lower() for code in codes])
        return is_word.to_numpy() | np.isin(self.numbers, _as_numbers(codes))

    def resemble(self, pattern: str) -> Any:
        return self.text.str.fullmatch(pattern).to_numpy() & ~self.blank

    def rows(self, chosen: Any) -> Mask:
        """Which rows hold one of the chosen distinct cells."""
        return np.append(chosen, False)[self.codes]

    def refuse(self, bad: Any, cause: str) -> None:
        refuse(self.column, self.rows(bad), cause)

    def spread(self, values: Any) -> pd.Series:
        """A column from a value for each distinct cell."""
        filled = pd.api.extensions.take(pd.Series(values).values, self.codes, allow_fill=True)
        return pd.Series(filled, self.column.index, name=self.column.name)

    def as_numbers(self, alternative: str = "") -> pd.Series:
        if self.is_word.any():
            words = [word[:40] for word in self.text[self.is_word][:12]]
            cure = f"Correct it. {_LIST_IT.format(as_toml({self.column.name: words}))}."
            self.refuse(self.is_word, f"is not a number. {cure}{alternative}")
        self.refuse(self.doubt & ~self.blank, numerals.AMBIGUOUS)
        is_whole = (np.abs(self.numbers) < 2**53) & (self.numbers == np.round(self.numbers))
        return self.spread(self.numbers.astype(np.int64) if is_whole.all() else self.numbers)

    def as_states(self) -> pd.Series | None:
        """If all are words for on and off, each in one spelling, or beside figures as 1 and 0."""
        states = self.text.str.lower().map(SWITCH_WORDS).mask(self.is_number, self.numbers)
        if not self.is_word.any() or not states[~self.blank].isin([0, 1]).all():
            return None
        if self.is_number.any():
            return self.spread(states.mask(self.blank).to_numpy(float))
        return self.as_labels(states.fillna(-1))

    def as_labels(self, meanings: pd.Series | None = None) -> pd.Series:
        """Text, in which spellings that differ only in case or spacing take the commonest one."""
        counts = np.bincount(self.codes + 1, minlength=len(self.text) + 1)[1:]
        found = pd.DataFrame({"text": self.text.map(tidy).astype("str"), "count": -counts})
        found["key"] = found["text"].map(sort_key) if meanings is None else meanings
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


def already_numbers(column: pd.Series, style: Style) -> pd.Series | None:
    """A column that needs no parsing, with its codes applied."""
    if not isinstance(column.dtype, np.dtype) or column.dtype not in (np.int64, np.float64):
        return None
    for codes, value in ((style.missing_in(column.name), np.nan), (style.zeros, 0)):
        if codes:
            column = column.mask(column.isin(_as_numbers(codes)), value)
    return column


def is_one_of(codes: tuple[Any, ...], column: pd.Series, style: Style) -> Mask:
    """Which rows hold one of these codes."""
    cells = Cells(column, replace(style, missing=()))
    return cells.rows(cells.are_one_of(codes) & ~cells.blank)


def numbers(column: pd.Series, style: Style) -> pd.Series:
    """A column that must hold measurements."""
    clean = already_numbers(column, style)
    return _checked(Cells(column, style).as_numbers() if clean is None else clean, style)


def numbers_or_labels(column: pd.Series, style: Style) -> pd.Series:
    """A column that is a bare term: measurements or a factor, but no mixture."""
    if already_numbers(column, style) is not None:
        return numbers(column, style)
    cells = Cells(column, style)
    if (states := cells.as_states()) is not None:
        return states
    # "12 mm" or "5%" would otherwise become a factor with a level for each reading.
    has_figure = cells.text.str.match(r"[^\w\s]{0,2}\s*\d").to_numpy()
    if cells.is_number.any() or has_figure[~cells.blank].all():
        advice = f" If the column holds labels, write factor({column.name})."
        return _checked(cells.as_numbers(advice), style)
    return cells.as_labels()


def labels(column: pd.Series, style: Style) -> pd.Series:
    """A column whose values are only compared: numbers if all are numbers, or else text."""
    if (clean := already_numbers(column, style)) is not None:
        return clean
    cells = Cells(column, style)
    states = cells.as_states()
    return _as_names(cells) if states is None else states


def identifiers(column: pd.Series, style: Style) -> pd.Series:
    """As `labels`, but 007 and 1.10 keep their zeros, and no name is a word for on or off."""
    if (clean := already_numbers(column, style)) is not None:
        return clean
    cells = Cells(column, style)
    has_zeros = cells.resemble(rf"{_PADDED}|\d+[.,]\d*[1-9]0+").any()
    return cells.as_labels() if has_zeros else _as_names(cells)


def _as_names(cells: Cells) -> pd.Series:
    # A float cannot tell long identifiers apart.
    is_inexact = cells.doubt | (np.abs(cells.numbers) >= 2**53) | cells.resemble(_LETTERED)
    return cells.as_labels() if (cells.is_word | is_inexact).any() else cells.as_numbers()


def unused(column: pd.Series, style: Style) -> pd.Series:
    """A column of a file that the spec does not name: numbers if plainly so, or else as written."""
    cells = Cells(column, replace(style, missing=()))
    is_name = cells.resemble(f"{_PADDED}|{_LETTERED}") | (np.abs(cells.numbers) >= 2**53)
    if (cells.is_word | cells.doubt | is_name).any():
        return cells.spread(cells.text.mask(cells.text == "").array)
    return cells.as_numbers()


def days(column: pd.Series, style: Style) -> pd.Series:
    """The day of each row, as a number, a date or a label."""
    return whole_days(moments(column, style))


def whole_days(moments: pd.Series, start: pd.Timedelta | None = None) -> pd.Series:
    """The date on which each moment's day starts. Numbers and labels are days already."""
    if not pd.api.types.is_datetime64_any_dtype(moments):
        return moments
    return (moments - start if start else moments).dt.normalize()


def moments(column: pd.Series, style: Style) -> pd.Series:
    """As `days`, but a date keeps its time."""
    if (clean := already_numbers(column, style)) is None:
        cells = Cells(column, style)
        is_date = dates.resemble(cells.text) & cells.is_word
        if is_date.any():
            cells.refuse(~is_date & ~cells.blank, "is not a date, as others are. Correct it.")
            found = dates.parse(cells.text.where(is_date), style.date_order, cells.refuse)
            return cells.spread(found.array)
        is_summary = cells.text.str.fullmatch(SUMMARY.pattern)
        cells.refuse(is_summary.to_numpy(), "is a summary, not a day. Delete that row.")
        if not cells.is_number.any():
            return cells.as_labels()
        clean = cells.as_numbers()
        is_twin = pd.Series(cells.numbers).duplicated(keep=False) & (
            cells.numbers > np.floor(cells.numbers)
        )
        cells.refuse(is_twin, "equals another day as a number, as 7.1 does 7.10. Give full dates.")
    refuse(clean, np.isinf(clean), "is not a day. Correct it.")
    _refuse_codes(clean.clip(upper=0), style)
    return clean


def _checked(column: pd.Series, style: Style) -> pd.Series:
    refuse(column, column.abs() > LARGEST, "is infinite, or too large to use. Correct it.")
    _refuse_codes(column, style)
    return column


def figures(number: float) -> str:
    """The significant ones."""
    return f"{abs(number):.12g}".partition("e")[0].replace(".", "").lstrip("0")


def _is_like_a_code(number: float) -> bool:
    is_large = abs(number) >= 99
    return is_large and bool(abs(number) > _FILL_VALUE or _CODE.fullmatch(figures(number)))


def _refuse_codes(column: pd.Series, style: Style) -> None:
    """Refuse the usual codes for "no reading" that lie far from every other value."""
    values = column.to_numpy()
    extremes = [np.fmin.reduce(values), np.fmax.reduce(values)] if len(values) else []
    if not any(map(_is_like_a_code, extremes)):
        return
    codes = list(filter(_is_like_a_code, column.unique()))
    is_code = column.isin(codes) & ~column.isin(style.real_in(column.name))
    others = column[~is_code]
    is_far = np.where(values > 0, values / 3 > others.max(), values / 3 < others.min())
    if (is_code & is_far).any():
        listed = as_toml({column.name: column[is_code & is_far].unique().tolist()})
        cure = f"{_LIST_IT.format(listed)}. If it is true, add real = {listed}."
        refuse(column, is_code & is_far, f"looks like a code, not a reading. {cure}")


def sort_key(value: Any) -> Any:
    """Sorted order, in which letter case and a final full stop play no part."""
    return fold(value).removesuffix(".") if isinstance(value, str) else value


def levels(column: pd.Series) -> list[Any]:
    """The distinct values of a cleaned column, sorted."""
    return sorted(column.dropna().unique().tolist(), key=sort_key)


def match_values(values: Sequence[Any], column: pd.Series, date_order: str | None) -> list[Any]:
    """Values from a spec as a column that has been read holds them, and None where it does not."""
    if not len(values):
        return []
    written = pd.Series([label(value) for value in values], name=column.name, dtype="str")
    held = column.dropna().unique().tolist()
    if is_text(column):
        meaning = _meaning(held)
        spelling = {meaning(level): level for level in held}
        return [spelling.get(meaning(text)) for text in written]
    if pd.api.types.is_datetime64_any_dtype(column):
        found = days(written, Style(date_order=date_order))
    else:
        if set(held) <= {0, 1}:
            written = written.map(lambda text: str(SWITCH_WORDS.get(fold(text), text)))
        cells = Cells(written, Style())
        found = cells.spread(cells.numbers)
    return [
        value if is_held else None for value, is_held in zip(found, found.isin(held), strict=True)
    ]


def find_value(value: Any, column: pd.Series, date_order: str | None) -> Any:
    """One such value, which is refused if no row has it."""
    (found,) = match_values([value], column, date_order)
    if found is None:
        nearest = suggest(label(value), map(label, levels(column)))
        raise InputError(f"column {column.name!r} never holds {label(value)!r}. {nearest}")
    return found


def respelled(column: pd.Series, like: pd.Series) -> pd.Series:
    """The labels as another column spells them, wherever it has them."""
    own = levels(column)
    matches = zip(own, match_values(own, like, None), strict=True)
    return column.replace({level: match for level, match in matches if match is not None})


def _meaning(held: Sequence[str]) -> Callable[[str], Any]:
    """What makes two spellings one level, in a column with these labels."""
    if all(fold(level) in SWITCH_WORDS for level in held):
        return lambda text: SWITCH_WORDS.get(fold(text))
    return sort_key
