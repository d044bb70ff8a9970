"""The one style of every figure, and the small habits that the plots share."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from rainattr.errors import InputError, suggest
from rainattr.trials.roles import CONTROL, OUT_OF_SCOPE, TARGET, UPWIND

INK = "#22262B"
GREY = "#8C949D"
FAINT = "#E7EAED"
DOTTED: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1}
THETA = "Attribution (% of natural rain)"

#: The fixed colour of each role and estimator, with ``"truth"`` for true values and
#: ``"neutral"`` for everything else. It can be given to seaborn as ``palette``.
COLOURS: dict[str, str] = {
    TARGET: "#DD6E0F",
    CONTROL: "#2673B8",
    UPWIND: "#7FC4A8",
    OUT_OF_SCOPE: "#CDD2D7",
    "naive": "#CDB04A",
    "tho": "#1F9A8C",
    "chambers": "#882255",
    "chambers_capped": "#EBA3B7",
    "joint": "#4436A8",
    "truth": INK,
    "neutral": GREY,
}

# For series that are neither roles nor estimators. Neighbours differ in lightness as well as hue.
CYCLE = ("#3D5A80", "#E0A030", "#5FB0C9", "#A8402F", "#86A35B", "#8E6BB0", GREY)

_SETTINGS = {
    "figure.figsize": (7, 3.6),
    "figure.dpi": 130,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "savefig.facecolor": "white",
    # matplotlib ships this font, so figures look the same on every machine.
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.8,
    "axes.labelcolor": INK,
    "axes.labelsize": 9.5,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.7,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "patch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
}
_TICKS = {"color": GREY, "labelcolor": INK, "labelsize": 9, "major.size": 3, "major.width": 0.8}


def use_style() -> None:
    """Give every later figure the book's style: a white ground, a light grid and safe colours.

    Importing `rainattr.plots` changes nothing, so call this once, at the top of a notebook.
    """
    sns.set_theme(style="ticks", palette=list(CYCLE), rc=_SETTINGS)
    plt.rc("xtick", **_TICKS)
    plt.rc("ytick", **_TICKS)


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The given axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def is_narrow(ax: Axes) -> bool:
    """Whether the figure is about as wide as a phone, and so has room for less text."""
    return bool(ax.figure.bbox.width < 4 * ax.figure.dpi)


def colours_for(names: Iterable[str]) -> dict[str, str]:
    """Each name's fixed colour, or else the next of the cycle."""
    spare = cycle(CYCLE)
    return {name: COLOURS.get(name) or next(spare) for name in names}


def require(names: Iterable[str], known: Sequence[str]) -> None:
    """Refuse a name that is not among those that can be drawn."""
    for name in names:
        if name not in list(known):
            raise InputError(f"There is no {name!r} to draw. {suggest(name, known)}")


def literal(text: object) -> str:
    """Text that matplotlib prints as it stands, where it would read `$…$` as maths."""
    return str(text).replace("$", r"\$")


def wrapped(label: str) -> str:
    """A literal label, in lines short enough for a phone."""
    return literal(textwrap.fill(label, 32, break_long_words=False, break_on_hyphens=False))


def with_unit(label: str, unit: str | None) -> str:
    """An axis label, with the unit in brackets if the trial names one."""
    return wrapped(f"{label} ({unit})" if unit else label)


def count_axis(ax: Axes) -> None:
    """Tick the vertical axis at whole numbers."""
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def legend_above(ax: Axes, handles: list[Any] | None = None) -> None:
    """Put the legend in a row over the axes, where it hides no data and leaves room for a title."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    ax.legend(
        handles,
        [str(handle.get_label()) for handle in handles],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(handles), 2 if is_narrow(ax) else 5),
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.3,
        handletextpad=0.5,
    )
