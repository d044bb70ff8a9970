"""Histograms of a bootstrap's replicates, and of a permutation test's."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.plots.style import (
    DOTTED,
    GREY,
    INK,
    THETA,
    axes,
    colours_for,
    count_axis,
    legend_above,
    literal,
    require,
)
from rainattr.trials.words import Words

if TYPE_CHECKING:  # a chapter that only draws readings need not import these
    from rainattr.inference.bootstrap import Bootstrap
    from rainattr.inference.permutation import Permutation

_QUANTITIES = {
    "percent_of_natural": THETA,
    "percent_of_observed": "Attribution (% of observed rain)",
    "extra_rain": "Extra rain, summed over {gauge}s (in the unit of the readings)",
}


def bootstrap_distribution(
    result: Bootstrap,
    estimator: str | Sequence[str] = "tho",
    *,
    quantity: str = "percent_of_natural",
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of bootstrap replicates, with the estimate and its interval beneath.

    Parameters
    ----------
    result
        What `rainattr.bootstrap` returned.
    estimator
        An estimator's name, or several to overlay.
    quantity
        As in the result's ``replicates`` and ``summary``.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    replicates, summary = result.replicates(quantity), result.summary(quantity)
    names = [estimator] if isinstance(estimator, str) else list(estimator)
    require(names, replicates.columns)
    ax = axes(ax)
    edges = np.histogram_bin_edges(replicates[names].dropna().to_numpy(), _bins(replicates))
    colours = colours_for(names)
    for name in names:
        _histogram(ax, replicates[name], edges, colours[name])
    step = 0.06 * ax.get_ylim()[1]
    for place, name in enumerate(names, start=1):
        row = summary.loc[name]
        ax.hlines(-place * step, row["low"], row["high"], color=colours[name], linewidth=2.2)
        ax.plot(row["estimate"], -place * step, "o", color=colours[name], mec="white", ms=7)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= ax.get_ylim()[1]])
    ax.set_ylim(bottom=-(len(names) + 1) * step)
    ax.axvline(0, **DOTTED)
    label = _QUANTITIES.get(quantity, quantity).format(gauge=Words.of(result.fit.trial).gauge)
    ax.set(xlabel=label, ylabel="Replicates")
    key = f"Estimate and {100 * result.level:g}% interval"
    patches = [Patch(color=colours[name], alpha=0.7, label=literal(name)) for name in names]
    legend_above(ax, [*patches, Line2D([], [], color=GREY, marker="o", label=key)])
    return ax


def permutation_null(
    result: Permutation, estimator: str = "tho", *, ax: Axes | None = None
) -> Axes:
    """Draw the estimates from shuffled schedules, colouring those that reach the real one.

    Parameters
    ----------
    result
        What `rainattr.permutation_test` returned.
    estimator
        The name of an estimator, of an average treatment effect, or of your own statistic.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    replicates = result.replicates()
    require([estimator], replicates.columns)
    values, row = replicates[estimator].dropna(), result.summary().loc[estimator]
    estimate, colour = row["estimate"], colours_for([estimator])[estimator]
    span = np.ptp([*values, estimate])
    width = span / _bins(values) if span > 0 else 1.0
    # An edge falls on the estimate, so that no bar is half in the tail.
    first = (values.min() - estimate) // width
    last = (values.max() - estimate) // width
    edges = estimate + width * np.arange(first - 1, last + 3)
    ax = axes(ax)
    _histogram(ax, values[values < estimate], edges, GREY)
    _histogram(ax, values[values >= estimate], edges, colour)
    ax.axvline(0, label="Zero", **DOTTED)
    ax.axvline(row["mean"], color=INK, linestyle="--", linewidth=1, label="Mean of shuffles")
    ax.axvline(estimate, color=colour, label=f"{literal(estimator)} (p = {row['p_value']:.2g})")
    label = "Effect on log rain" if estimator in TREATMENT_EFFECTS else THETA
    if replicates.columns.name == "statistic":
        label = literal(estimator)
    ax.set(xlabel=label, ylabel="Shuffled schedules")
    legend_above(ax)
    return ax


def _bins(replicates: Sized) -> int:
    return int(np.clip(np.sqrt(len(replicates)), 10, 70))


def _histogram(ax: Axes, values: pd.Series, edges: np.ndarray, colour: str) -> None:
    if len(values):
        sns.histplot(
            x=values.to_numpy(), bins=list(edges), element="step", color=colour, alpha=0.5, ax=ax
        )
    count_axis(ax)
