"""Recognise the names that R writes before each row, for which its header has no cell."""

import itertools
import re
from collections.abc import Sequence

import pandas as pd

from rainattr.errors import InputError
from rainattr.tables import dates
from rainattr.tables.rows import Row, is_figure

CURE = "If each row begins with a row name, as R writes it, begin the header with an empty cell."


def are_quoted(content: bytes) -> bool:
    """Whether a line begins with a quoted cell and has a bare number later, as R's lines do."""
    return bool(re.search(rb'(?m)^"[^"\n]*"([,;\t| ])(?:"[^"\n]*"\1|NA\1)*-?\d', content[:100_000]))


def survey(
    header: Row, sample: Sequence[Row], separator: str, is_quoted: bool
) -> tuple[bool, list[str]]:
    """Whether row names, and nothing likelier, make the rows outrun the header; and any warning."""
    width = max(i for i, name in enumerate(header) if name.strip()) + 1
    first = itertools.takewhile(lambda row: sorted(row) != sorted(header), sample)
    data = [row for row in first if len(row) >= width and any(map(is_figure, row))]
    rows = [row for row in data if len(row) > width]
    names = {row[0] for row in rows} - {""}
    if not header[0].strip() or len(names) < len(rows) or 2 * len(rows) <= len(data):
        return False, []
    are_numbers = all(re.fullmatch(r"\d+(\.\d+)?", name) for name in names)
    is_last_empty = not any(row[width].strip() for row in rows)
    if len(rows[0]) == len(header):  # as a spreadsheet saves R's file, or any unnamed column
        if are_numbers and not is_last_empty:
            raise InputError(f"the column after the last named one has no name. Name it. {CURE}")
        return False, []
    if is_last_empty and not (is_quoted and are_numbers):
        if are_numbers:
            raise InputError(
                "each row has one cell more than the header, and the last is empty. If that is a "
                f"stray separator, end the header with one too. {CURE}"
            )
        return False, []
    if (
        len(rows[0]) > len(header) + 1
        or not (is_quoted or are_numbers)
        or dates.resemble(pd.Series([rows[0][0]])).any()
        or (separator == "," and not is_quoted and _has_split_number(rows))
    ):
        return False, []
    return True, [
        "the header is one name short, so the first cell of each row was taken as a row name, as "
        "R writes it."
    ]


def _has_split_number(rows: Sequence[Row]) -> bool:
    """Whether two columns could be one, cut at a decimal comma or a thousands comma."""
    has_points = any(
        re.fullmatch(r"-?\d+\.(\d\d?|\d{4,})", cell) for row in rows for cell in row[1:]
    )
    split = re.compile(r"[-+−]?[\d.]+," + (r"\d{3}(\.\d+)?" if has_points else r"\d*"))
    return any(
        all(split.fullmatch(f"{row[i]},{row[i + 1]}") for row in rows)
        for i in range(min(map(len, rows)) - 1)
    )
