"""Lay a drawn figure out again for a phone, so that its labels keep their size."""

import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

INCHES = 3.6
_PANEL_INCHES = 2.4
_LINE_POINTS = 14
_LETTERS = 40  # that fit across it


def suits(figure: Figure) -> bool:
    """Whether a figure is too wide, and is a plain grid of panels that can be moved safely."""
    places = {ax.get_subplotspec() for ax in figure.axes}
    if figure.subfigs or None in places:  # Axes that were put by hand have no place.
        return False
    if len(places) < len(figure.axes):  # Twin axes share one.
        return False
    # A colour bar nests a grid in another.
    grids = {place.get_gridspec() for place in places if place}
    is_one_grid = [type(grid) for grid in grids] == [GridSpec]
    return is_one_grid and figure.get_figwidth() > INCHES


def rearrange(figure: Figure) -> None:
    """Narrow the figure in place: its panels go one above another, and long labels wrap."""
    panels: list[Any] = figure.axes
    height = figure.get_figheight()
    figure.set_layout_engine("constrained")
    has_columns = any(ax.get_subplotspec().colspan.start > 0 for ax in panels)
    # Panels with no vertical scale are read along their rows, so they stay side by side.
    if has_columns and len(panels[0].get_yticks()) > 0:
        row_height = height / panels[0].get_gridspec().nrows
        height = len(panels) * max(_PANEL_INCHES, 0.75 * row_height)
        _stack(figure, panels)
    for ax in panels:
        if ax.get_aspect() != "auto":  # A map shrinks both ways, and so must its marks.
            scale_marks(ax, INCHES / figure.get_figwidth())
        lines = _raise_legend(ax) if ax.get_legend() else 0
        title = _wrapped(ax.get_title("left"), _LETTERS - 8)
        ax.set_title(title, loc="left", pad=6 + lines * _LINE_POINTS)
        ax.set_xlabel(_wrapped(ax.get_xlabel(), _LETTERS - 6))
        ax.set_ylabel(_wrapped(ax.get_ylabel(), _LETTERS - 10))
        height += max(lines - 1, 0) * _LINE_POINTS / 72
    figure.set_size_inches(INCHES, height)


def _stack(figure: Figure, panels: list[Axes]) -> None:
    """Each panel gets the labels that it shared with a neighbour."""
    grid = figure.add_gridspec(len(panels))
    label = ""
    for row, ax in enumerate(panels):
        is_shared = len(ax.get_shared_y_axes().get_siblings(ax)) > 1
        if ax.get_ylabel() or not is_shared:
            label = ax.get_ylabel()
        ax.set_subplotspec(grid[row])
        ax.set_ylabel(label, visible=True)
        ax.tick_params(labelleft=True, labelbottom=True)


def scale_marks(ax: Axes, factor: float) -> None:
    for marks in ax.collections:
        if isinstance(marks, PathCollection):
            marks.set_sizes(marks.get_sizes() * factor)


def _raise_legend(ax: Axes) -> int:
    """Move the legend over the axes, where it covers no data, and say how many lines it takes."""
    old: Any = ax.get_legend()
    labels = [text.get_text() for text in old.get_texts()]
    title = old.get_title().get_text()
    # A legend's own handle for an error bar has lost its marker.
    handles, their_labels = ax.get_legend_handles_labels()
    drawn = dict(zip(their_labels, handles, strict=True))
    columns = max(1, _LETTERS // (max(map(len, labels), default=0) + 4))
    ax.legend(
        [drawn.get(label, own) for label, own in zip(labels, old.legend_handles, strict=True)],
        labels,
        title=title,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.5,
    )
    lines = math.ceil(len(labels) / columns)
    return lines + 1 if title else lines


def _wrapped(label: str, letters: int) -> str:
    if "$" in label:  # A break inside maths would spoil it.
        return label
    return "\n".join(textwrap.fill(line, letters) for line in label.splitlines())
