"""Sentences, tables and figures for a notebook.

Each reads well in JupyterLab and on the site, and is the same from run to run, so that nbval can
compare every digit.
"""

import base64
import io
from collections.abc import Hashable, Mapping
from html import escape
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display
from pandas.api.types import is_bool, is_float, is_integer, is_number

from rainattr.show.running import keep, kept, no_warnings, progress
from rainattr.show.wording import compare, exceeds, listed, number, share, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "compare",
    "exceeds",
    "excerpt",
    "figure",
    "keep",
    "kept",
    "listed",
    "no_warnings",
    "number",
    "progress",
    "share",
    "table",
    "text",
    "with_error",
]

EXCERPT = "text/x-rainattr-excerpt"
_DIGITS = 2
_DOTS_PER_INCH = 150
_SCREEN_DOTS_PER_INCH = 100
_LEFT = ' style="text-align: left"'


def text(markdown: str) -> None:
    """Show a passage of Markdown, such as a sentence with a result in it.

    Parameters
    ----------
    markdown
        The passage. It may hold maths between dollar signs.
    """
    _display({"text/markdown": markdown})


def excerpt(markdown: str) -> None:
    """Keep a passage for another page to quote, and show nothing in the notebook.

    Parameters
    ----------
    markdown
        The passage. The cell's `front-NAME` tag says where it goes.
    """
    display({EXCERPT: markdown, "text/plain": ""}, raw=True)


def table(
    frame: pd.DataFrame | pd.Series,
    digits: int | Mapping[Any, int] = _DIGITS,
    *,
    errors: pd.DataFrame | pd.Series | None = None,
) -> None:
    """Show every row and column of a table, rounded.

    Text is shown as it stands, never as HTML, Markdown or maths. An index that only counts the
    rows is left out.

    Parameters
    ----------
    frame
        The table. Its rows and columns may have several levels.
    digits
        Decimal places, for all columns or by column; a column not named gets 2. A key may be a
        label of any level. Integers are never given decimals.
    errors
        Errors to show after ±, matched by row and column label. A cell whose labels are not there
        gets none, and one whose error is missing gets "?".
    """
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("" if frame.name is None else frame.name)
    if isinstance(errors, pd.Series):
        errors = errors.to_frame(frame.columns[0] if frame.shape[1] == 1 else errors.name)
    columns = [column for _, column in frame.items()]
    cells = pd.DataFrame(
        {
            i: _format(column, _places(digits, column.name), _errors_of(column, errors))
            for i, column in enumerate(columns)
        },
        index=frame.index,
    ).set_axis(frame.columns, axis="columns")
    is_words = [any(_is_word(value) for value in column) for column in columns]
    has_labels = frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame)))
    with pd.option_context("display.max_colwidth", None):
        plain = cells.to_string(index=has_labels)
    _display({"text/html": _html(cells, is_words, has_labels), "text/plain": plain})


def figure(caption: str, *, alt: str) -> None:
    """Show the current matplotlib figure with its caption, and close it.

    A wide grid of panels is also laid out for a phone, which the site shows in its place.
    A figure that a slide quotes is also drawn for a room.

    Parameters
    ----------
    caption
        Markdown that says what to see. The site numbers it.
    alt
        What the figure looks like, for a reader who can't see it.
    """
    import matplotlib.pyplot as plt

    from rainattr.show import narrow, room

    drawn = plt.gcf()
    picture, width = _png(drawn)
    details = {"alt": alt, "width": width}
    if room.is_wanted():
        with room.shrunk(drawn):
            details["room"], _ = _png(drawn, room.DOTS_PER_INCH)
    if narrow.suits(drawn):
        narrow.rearrange(drawn)
        details["narrow"], _ = _png(drawn)
    plt.close()
    if _is_solution():
        text(
            f'<img src="data:image/png;base64,{picture}" alt="{escape(alt)}" width="{width}">'
            f"\n\n{caption}"
        )
        return
    display({"image/png": picture, "text/plain": alt}, metadata={"image/png": details}, raw=True)
    display({"text/markdown": caption}, metadata={"rainattr": "caption"}, raw=True)


def _png(drawn: "Figure", dpi: int = _DOTS_PER_INCH) -> tuple[str, int]:
    """A figure in base 64, and its width on a screen."""
    from PIL import Image

    raw, packed = io.BytesIO(), io.BytesIO()
    drawn.savefig(raw, format="png", dpi=dpi, bbox_inches="tight", facecolor="white")
    image = Image.open(raw).convert("RGB")
    image.save(packed, format="png", optimize=True)
    width = round(image.width * _SCREEN_DOTS_PER_INCH / dpi)
    return base64.b64encode(packed.getvalue()).decode("ascii"), width


def _display(bundle: dict[str, str]) -> None:
    if _is_solution():
        shown = bundle.get("text/html") or bundle["text/markdown"]
        folded = f"<details><summary>Show the result</summary>\n\n{shown}\n\n</details>"
        bundle = {"text/markdown": folded}
    display(bundle, raw=True)


def _is_solution() -> bool:
    """JupyterLab unfolds a cell as it runs it, but sends its tags. A build sends none."""
    request = getattr(get_ipython(), "parent_header", {})
    return "solution" in request.get("metadata", {}).get("tags", [])


def _places(digits: int | Mapping[Any, int], column: Hashable) -> int:
    if not isinstance(digits, Mapping):
        return digits
    keys = (column, *reversed(column)) if isinstance(column, tuple) else (column,)
    return next((digits[key] for key in keys if key in digits), _DIGITS)


def _errors_of(column: pd.Series, errors: pd.DataFrame | None) -> dict[Hashable, float]:
    return errors[column.name].to_dict() if errors is not None and column.name in errors else {}


def _format(column: pd.Series, places: int, errors: dict[Hashable, float]) -> list[str]:
    # Commas start at five figures, which spares years.
    is_large = any(is_number(value) and abs(value) >= 10_000 for value in column)
    comma = "," if is_large else ""

    def cell(label: Hashable, value: Any) -> str:
        if pd.isna(value) is True:
            return "–"
        if is_bool(value):
            return "yes" if value else "no"
        if is_integer(value):
            return f"{value:{comma}d}".replace("-", "−")
        if is_float(value):
            return with_error(value, errors.get(label, 0), places).replace(",", comma)
        return str(value)

    return [cell(label, value) for label, value in column.items()]


def _is_word(value: Any) -> bool:
    return is_bool(value) or (isinstance(value, str) and value[:1].isalpha())


def _levels(index: pd.Index) -> list[tuple[Any, ...]]:
    return list(index) if isinstance(index, pd.MultiIndex) else [(label,) for label in index]


def _cell(tag: str, content: Any, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{escape('' if content is None else str(content))}</{tag}>"


def _html(cells: pd.DataFrame, is_words: list[bool], has_labels: bool) -> str:
    aligns = [_LEFT if words else "" for words in is_words]
    names = list(cells.index.names) if has_labels else []
    headings = _levels(cells.columns)
    head = []
    for level in range(1, cells.columns.nlevels):
        row = [_cell("td", "") for _ in names]
        for labels, run in groupby(heading[:level] for heading in headings):
            span = f' colspan="{len(list(run))}" style="text-align: center"'
            row.append(_cell("th", labels[-1], span))
        head.append(row)
    head.append(
        [_cell("th", name, _LEFT) for name in names]
        + [_cell("th", labels[-1], align) for labels, align in zip(headings, aligns, strict=True)]
    )

    body = []
    above: tuple[Any, ...] = ()
    for labels, values in zip(_levels(cells.index), cells.to_numpy(), strict=True):
        row = []
        for level in range(1, len(names) + 1):
            repeats = level < len(names) and labels[:level] == above[:level]
            row.append(_cell("th", "" if repeats else labels[level - 1], f' scope="row"{_LEFT}'))
        row += [_cell("td", *pair) for pair in zip(values, aligns, strict=True)]
        body.append([cell.replace(" ± ", "&nbsp;±&nbsp;") for cell in row])
        above = labels

    head_rows, body_rows = (
        "".join(f"<tr>{''.join(row)}</tr>\n" for row in rows) for rows in (head, body)
    )
    return (
        '<table class="results tex2jax_ignore mathjax_ignore">\n'
        f"<thead>\n{head_rows}</thead>\n<tbody>\n{body_rows}</tbody>\n</table>"
    )
