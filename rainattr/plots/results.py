"""Pictures of results: intervals, replicates, coverage and power."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from rainattr.errors import InputError
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.plots.style import (
    COLOURS,
    CYCLE,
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
    from rainattr.inference.planning import GainPlan
    from rainattr.inference.simulation import Simulation


_QUANTITIES = {
    "percent_of_natural": THETA,
    "percent_of_observed": "Attribution (% of observed rain)",
    "extra_rain": "Extra rain, summed over {gauge}s (in the unit of the readings)",
}


def intervals(
    table: pd.DataFrame,
    *,
    hue: str | None = None,
    reference: float | None = 0,
    label: str = THETA,
    ax: Axes | None = None,
) -> Axes:
    """Draw a forest plot: a point and an interval for each row of a table.

    Parameters
    ----------
    table
        Columns ``estimate``, ``low`` and ``high``. The index labels the rows, from the top.
        Rows that are named after an estimator or a role take its colour. An infinite end is
        drawn as an arrow at the edge.
    hue
        A column to colour by. Rows that share a label are then drawn side by side.
    reference
        Where to draw a dotted line, or None for no line.
    label
        The label of the horizontal axis.
    ax
        The axes to draw on, and to return. A new figure by default.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"estimate": [2, 5], "low": [1, 3], "high": [4, 8]}, ["May", "June"])
    >>> [tick.get_text() for tick in intervals(table).get_yticklabels()]
    ['May', 'June']
    """
    require(["estimate", "low", "high", *([hue] if hue else [])], table.columns)
    labels = [", ".join(map(str, key)) if isinstance(key, tuple) else key for key in table.index]
    inches_a_row = 0.2 if hue else 0.3
    ax = axes(ax, (7, 1.1 + inches_a_row * max(len(table), 3)))
    if hue:
        places, names = pd.factorize(pd.Index(labels))
        levels, groups = pd.factorize(table[hue], use_na_sentinel=False)
        apart = min(0.25, 0.7 / len(groups))
        heights = places + apart * (levels - (len(groups) - 1) / 2)
        palette = colours_for(groups)
        colours = np.take(list(palette.values()), levels).tolist()
        keys = [Line2D([], [], color=c, marker="o", label=literal(g)) for g, c in palette.items()]
        legend_above(ax, keys)
    else:
        heights, names = np.arange(len(table)), labels
        colours = [COLOURS.get(name, CYCLE[0]) for name in labels]
    if reference is not None:
        ax.axvline(reference, **DOTTED)
    _bars(ax, heights, table, colours)
    ax.scatter(table["estimate"], heights, c=colours, s=42, edgecolors="white", zorder=3)
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set(xlabel=literal(label), ylim=(len(names) - 0.4, -0.6))
    ax.grid(axis="x", visible=True)
    ax.grid(axis="y", visible=False)
    ax.tick_params(axis="y", length=0)
    sns.despine(ax=ax, left=True)
    return ax


def coverage(study: Simulation, estimator: str = "tho", *, ax: Axes | None = None) -> Axes:
    """Draw a zip plot: each data set's interval, less its true value, with the worst on top.

    Intervals are ranked by how far the truth lies from their middle, relative to their width.
    So those that miss gather at the top, and the height at which they start is the coverage.

    Parameters
    ----------
    study
        What `rainattr.simulate` returned, with at least one replicate for each data set.
    estimator
        An estimator's name.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    rows = study.datasets
    require([estimator], rows["estimator"].unique())
    rows = rows[rows["estimator"] == estimator].reindex(columns=["truth", "low", "high"]).dropna()
    if rows.empty:
        raise InputError("This study has no intervals to draw. Run it with n_resamples above 0.")
    low, high = rows["low"] - rows["truth"], rows["high"] - rows["truth"]
    rank = 100 * ((low + high).abs() / (high - low)).rank(method="first", pct=True)
    covers = (low <= 0) & (high >= 0)
    ax = axes(ax)
    width = float(np.clip(200 / len(rows), 0.4, 3))
    keys = []
    for chosen, colour, name in (
        (covers, "#BCC3CA", "Covers"),
        (~covers, colours_for([estimator])[estimator], "Misses"),
    ):
        ax.hlines(rank[chosen], low[chosen], high[chosen], color=colour, linewidth=width)
        keys.append(Patch(color=colour, label=name))
    ax.axvline(0, color=INK, linewidth=1)
    ax.set(xlabel="Interval − truth (percentage points)", ylabel="Data sets, best first")
    ax.set_ylim(0, 101)
    ax.yaxis.set_major_formatter(PercentFormatter())
    legend_above(ax, keys)
    return ax


def power_curve(
    plans: GainPlan | Sequence[GainPlan],
    *,
    target: float | None = 0.8,
    ax: Axes | None = None,
) -> Axes:
    """Draw power against the trial's length, in a band of two Monte Carlo standard errors.

    Parameters
    ----------
    plans
        What `rainattr.plan` returned, or a list of such plans. Each has a curve for each
        statistic, of its one-sided test, and the headline's comes first.
    target
        The power at which to draw a dotted line, or None for no line.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    ax = axes(ax)
    chosen = plans if isinstance(plans, Sequence) else [plans]
    curves = [
        (f"{plan._change.capitalize()}, {name}", table.droplevel("statistic"))
        for plan in chosen
        for name, table in plan.summary().groupby("statistic", sort=False)
    ]
    for (label, table), colour, marker in zip(curves, cycle(CYCLE), cycle("osD^v")):
        days, power, error = table.index.to_numpy(), table["power"], 2 * table["mc_se"]
        sns.lineplot(x=days, y=power.to_numpy(), color=colour, marker=marker, label=label, ax=ax)
        ax.fill_between(days, power - error, power + error, color=colour, alpha=0.18, linewidth=0)
    if target is not None:
        ax.axhline(target, **DOTTED)
    ax.set(xlabel="Length of the trial (days)", ylabel="Chance of detection")
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax)
    return ax


def _bars(ax: Axes, heights: np.ndarray, table: pd.DataFrame, colours: list[str]) -> None:
    """An unbounded end stops at the edge that the finite values give, with an arrow."""
    low, high, estimate = table[["low", "high", "estimate"]].to_numpy(float).T
    if np.isinf([low, high]).any():
        finite = [value for value in (*low, *high, *estimate) if np.isfinite(value)]
        ax.update_datalim([(value, 0) for value in finite], updatey=False)
        ax.autoscale_view()
        left, right = ax.set_xlim(ax.get_xlim())
        for ends, edge, arrow in ((low, left, "<"), (high, right, ">")):
            for row in np.flatnonzero(np.isinf(ends)):
                ax.plot(edge, heights[row], arrow, color=colours[row], clip_on=False)
        low, high = low.clip(left, right), high.clip(left, right)
    ax.hlines(heights, low, high, colors=colours, linewidth=2)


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
