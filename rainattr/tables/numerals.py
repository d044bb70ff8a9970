"""Read numbers written with a decimal point or a decimal comma."""

from collections.abc import Iterable
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rainattr.arrays import Array

AMBIGUOUS = (
    "could hold a decimal mark or a thousands mark, or the column mixes both styles. "
    'Write the column one way, and say which at the top of the spec: decimal = "." or ",".'
)

_SPACES = "\xa0\u2009\u202f"
_INFINITIES = {"inf": np.inf, "-inf": -np.inf, "infinity": np.inf}
_TRUTHS = {"true": 1.0, "false": 0.0}
# Arabic, Persian and full-width figures.
_FIGURES = {zero + digit: str(digit) for zero in (0x660, 0x6F0, 0xFF10) for digit in range(10)}
_FIGURES |= {0x66B: ".", 0xFF0E: ".", 0xFF0D: "-"}


class Notation(NamedTuple):
    """What can settle a cell such as 1.234 or 1,234 when its own column does not."""

    mark: str | None = None  # as the spec declares it
    elsewhere: str | None = None  # the one mark that the whole table proves
    point_is_usual: bool = True  # as it is between commas


PLAIN = Notation()


def spell(distinct: Any) -> tuple[pd.Series, Any]:
    """Cells as text, and which were text already, so that their notation is in question."""
    values = pd.Index(distinct)
    if isinstance(values, pd.CategoricalIndex):
        values = values.astype(values.categories.dtype)
    if values.dtype == object:
        is_text = np.array([not isinstance(value, Number) for value in values], dtype=bool)
    else:
        is_text = np.full(len(values), not pd.api.types.is_numeric_dtype(values))
    text = pd.Series(values.astype("str")).str.strip()
    text = text.str.replace("^[\u200b\ufeff]+|\u200b+$", "", regex=True)
    # An apostrophe keeps a spreadsheet from running a cell, and is no part of the cell.
    text = text.str.replace("^'([-+=@])", r"\1", regex=True)
    return text.where(is_text, text.str.removesuffix(".0")), is_text


def _read(text: pd.Series, mark: str) -> tuple[Array, Any]:
    """The numbers under one decimal mark, NaN where none fits, and which use the other mark."""
    other = "," if mark == "." else "."
    grouping = f"[{other}'’ {_SPACES}]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+)"
    pattern = rf"[-+−–]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    fits = text.str.fullmatch(pattern).to_numpy(bool)
    numbers = np.full(len(text), np.nan)
    if not fits.any():
        return numbers, fits
    plain = text[fits].str.replace(grouping, "", regex=True).str.replace(mark, ".")
    numbers[fits] = plain.str.replace("[−–]", "-", regex=True).to_numpy(object).astype(float)
    return numbers, fits & text.str.contains(other, regex=False).to_numpy(bool)


def _proven_marks(point: Array, comma: Array) -> set[str]:
    """The decimal marks without which some cell is no number."""
    by_point, by_comma = ~np.isnan(point), ~np.isnan(comma)
    only = {".": by_point & ~by_comma, ",": by_comma & ~by_point}
    return {mark for mark, cells in only.items() if cells.any()}


def survey(columns: Iterable[pd.Series], point_is_usual: bool) -> Notation:
    """What the cells of a whole table show about its decimal mark."""
    spread = (column.iloc[:: 1 + len(column) // 500].tolist() for column in columns)
    sample = {cell.strip() for column in spread for cell in column if isinstance(cell, str)}
    text = pd.Series(list(sample), dtype="str")
    marks = _proven_marks(_read(text, ".")[0], _read(text, ",")[0])
    return Notation(
        None, min(marks) if len(marks) == 1 else None, point_is_usual and "," not in marks
    )


def parse(text: pd.Series, is_text: Any, notation: Notation) -> tuple[Array, Any]:
    """The number in each cell, NaN where there is none, and which cells are in doubt."""
    if not "".join(text.tolist()).isascii():
        text = text.str.translate(_FIGURES)
    (point, has_comma), (comma, has_point) = _read(text, "."), _read(text, ",")
    proven = _proven_marks(point[is_text], comma[is_text])
    mark = notation.mark or (min(proven) if len(proven) == 1 else notation.elsewhere)
    chosen, rival, grouped = (comma, point, has_point) if mark == "," else (point, comma, has_comma)
    doubt = np.isnan(chosen) & ~np.isnan(rival)
    if mark is None or mark not in (notation.mark, notation.elsewhere):
        # One stray "2,5" must not turn every "1.234" into a thousand.
        doubt |= grouped & ~np.isnan(rival)
    if mark is None and not proven and not notation.point_is_usual:
        doubt |= has_point
    numbers = np.where(is_text, np.where(np.isnan(chosen), rival, chosen), point)
    words = np.flatnonzero(np.isnan(numbers))
    # TRUE among readings is a slip, not a 1.
    is_binary = not ((numbers > 0) & (numbers != 1)).any()
    known = _INFINITIES | (_TRUTHS if is_binary else {})
    numbers[words] = text.iloc[words].str.lower().map(known).to_numpy(float)
    return numbers, doubt & is_text
