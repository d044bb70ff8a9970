"""Pictures of a trial's readings, before any model."""

import math
from collections.abc import Mapping

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rainattr.errors import InputError
from rainattr.plots.rows import column, fitted, in_reading_order, readings, roles_in, wet_readings
from rainattr.plots.style import (
    COLOURS,
    CYCLE,
    axes,
    count_axis,
    is_narrow,
    legend_above,
    literal,
    with_unit,
    wrapped,
)
from rainattr.tables.cells import label
from rainattr.trials.roles import OUT_OF_SCOPE
from rainattr.trials.trial import Trial
from rainattr.trials.words import Words

_MOST_GROUPS = 40
_MOST_BINS = 120


def counts(
    trial: Trial, by: str | None = None, *, wet: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the number of gauge-days in each role.

    Every gauge-day with a reading counts, whether or not a model can use it.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    by
        A column of at most 40 values, such as the year, that splits the counts. Rows with no
        value in it are left out.
    wet
        Whether to count only the gauge-days with rain. A role that has a model then counts the
        rows that it is fitted to, so targets and controls add up to the fit's :math:`N`.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    rows = wet_readings(trial) if wet else readings(trial)
    roles = roles_in(rows)
    groups = rows["role"] if by is None else column(trial, by).loc[rows.index]
    order = roles if by is None else in_reading_order(groups)
    if len(order) > _MOST_GROUPS:
        raise InputError(
            f"Column {by!r} has {len(order):,} values, too many for a bar each. "
            f"Count by a column with at most {_MOST_GROUPS}."
        )
    ax = axes(ax)
    sns.countplot(
        x=groups,
        hue=rows["role"],
        order=order,
        hue_order=roles,
        palette=COLOURS,
        saturation=1,
        legend=False,
        ax=ax,
    )
    labels = [literal(label(group)) for group in order]
    is_crowded = len("".join(labels)) > (32 if is_narrow(ax) else 60)
    ax.set_xticks(range(len(order)), labels, rotation=90 if is_crowded else 0)
    reading = Words.of(trial).reading
    name = f"Wet {reading}s" if wet else f"{reading}s".capitalize()
    ax.set(xlabel=wrapped(by or ""), ylabel=name)
    count_axis(ax)
    if by is not None:
        _role_legend(ax, roles)
    return ax


def day_sizes(trial: Trial, *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of day sizes: the wet downwind gauges on each day that has any.

    These are the fit's :math:`n_t`: a row that the model leaves out, as for a gap in a covariate,
    does not count.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    sizes = fitted(trial)["day"].value_counts().to_numpy()
    largest = sizes.max(initial=1)
    width = math.ceil(largest / _MOST_BINS)
    edges = list(np.arange(0.5, largest + width, width))
    ax = axes(ax)
    sns.histplot(x=sizes, bins=edges, color=CYCLE[0], alpha=1, edgecolor="white", ax=ax)
    own = Words.of(trial)
    wet = "Wet downwind" if own.has_wind else "Wet"
    ax.set(xlabel=f"{wet} {own.gauge}s in {own.a_day}", ylabel=f"{own.day}s".capitalize())
    ax.set_xlim(0, edges[-1] + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    count_axis(ax)
    return ax


def rain_histogram(trial: Trial, *, log: bool = False, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the wet downwind readings, with targets stacked on controls.

    These are the fit's :math:`N` readings: a row that the model leaves out does not count.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    log
        Whether to draw the natural logarithm of rain, which is what the model describes.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    rows = fitted(trial)
    roles = roles_in(rows)
    ax = axes(ax)
    sns.histplot(
        x=np.log(rows["rain"]) if log else rows["rain"],
        hue=rows["role"],
        hue_order=roles,
        palette=COLOURS,
        multiple="stack",
        # Finer bins than these would show the gaps between a gauge's first few tips.
        bins=int(np.clip(np.sqrt(len(rows)), 8, 18 if log else 40)),
        alpha=1,
        edgecolor="white",
        legend=False,
        ax=ax,
    )
    name = "Log of rain" if log else "Rain"
    ax.set(xlabel=with_unit(name, trial.spec.unit), ylabel=f"Wet {Words.of(trial).reading}s")
    count_axis(ax)
    _role_legend(ax, roles)
    return ax


def daily_rain(
    trial: Trial,
    *,
    gauge: object = None,
    where: Mapping[str, object] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw rain day by day: the mean of each role's gauges, dry ones included, or one gauge's.

    Every reading that has a day counts, whether or not a model can use it. Days follow each other
    without gaps, so a break between seasons takes no room. Labels such as D2 and D10 go by their
    numbers, and names such as those of months keep the table's order.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    gauge
        A value of the spec's ``gauge`` column. Each reading takes the colour of that day's role.
    where
        The rows to use, as a value or a list of values for each column: ``{"Year": 2017}``.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    if gauge is None:
        rows = readings(trial, where)
        rows = rows[rows["role"] != OUT_OF_SCOPE]
    elif trial.spec.gauge is None:
        raise InputError('To draw one gauge, name the column of gauges in the spec: gauge = "…".')
    else:
        rows = readings(trial, {**(where or {}), trial.spec.gauge: gauge})
    rows = rows[rows["day"] >= 0]
    if rows.empty:
        raise InputError("Every chosen reading is out of scope or has no day. Choose other rows.")
    means = rows.pivot_table(index="day", columns="role", values="rain")
    order = trial.days.get_indexer(in_reading_order(trial.table[trial.spec.day]))
    means = means.loc[order[np.isin(order, means.index)]]
    roles, places = roles_in(rows), np.arange(len(means))
    ax = axes(ax, (7, 3))
    size = float(np.clip(1500 / len(places), 5, 24))
    apart = 0.25 if gauge is None else 0  # One gauge has only one role a day.
    for rank, role in enumerate(roles):
        x = places + apart * (rank - (len(roles) - 1) / 2)
        rain, colour = means[role].to_numpy(), COLOURS[role]
        ax.vlines(x, 0, rain, color=colour, linewidth=size**0.5 / 4)
        sns.scatterplot(x=x, y=rain, color=colour, s=size, linewidth=0, zorder=3, ax=ax)
    _tick_days(ax, [label(day) for day in trial.days[means.index]])
    name = "Mean rain" if gauge is None else f"Rain at {_gauge_name(trial, gauge)}"
    ax.set(xlabel=wrapped(trial.spec.day), ylabel=with_unit(name, trial.spec.unit))
    _role_legend(ax, roles)
    return ax


def _gauge_name(trial: Trial, gauge: object) -> str:
    noun, name = Words.of(trial).gauge, label(gauge)
    return name if name.lower().startswith(noun) else f"{noun} {name}"


def _tick_days(ax: Axes, days: list[str]) -> None:
    """Name up to six of the days, as many as there is room for."""
    room = (40 if is_narrow(ax) else 80) // (max(map(len, days)) + 3)
    ticks = np.unique(np.linspace(0, len(days) - 1, np.clip(room, 2, 6)).round().astype(int))
    ax.set_xticks(ticks, [literal(days[tick]) for tick in ticks])


def _role_legend(ax: Axes, roles: list[str]) -> None:
    legend_above(ax, [Patch(color=COLOURS[role], label=role) for role in roles])
