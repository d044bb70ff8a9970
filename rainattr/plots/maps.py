"""Maps of a trial, from the positions that its spec names under [corridors] or [spatial]."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, LinearSegmentedColormap
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from rainattr.errors import InputError
from rainattr.plots.rows import column, readings, roles_in
from rainattr.plots.style import COLOURS, GREY, INK, axes, is_narrow, literal, with_unit
from rainattr.trials.corridors import KM_PER_DEGREE
from rainattr.trials.roles import CONTROL, OUT_OF_SCOPE, TARGET, UPWIND
from rainattr.trials.trial import Trial
from rainattr.trials.words import Words

_SIZE = (7, 4.8)
_RELIEF = LinearSegmentedColormap.from_list("relief", ["#F6F3E7", "#DFC896", "#B58B57", "#6B4630"])
_MARKERS = {TARGET: "o", CONTROL: "s", UPWIND: "^", OUT_OF_SCOPE: "."}
_MOST_KNOTS = 2000  # the interpolation's cost is cubic in these


def elevation_map(
    trial: Trial, elevation: str, *, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Map the gauges and devices on a relief that is interpolated from the gauges' elevations.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    elevation
        The column of elevations.
    unit
        Their unit, for the colour bar.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    heights = pd.to_numeric(column(trial, elevation), errors="coerce")
    gauges = _positions(trial).assign(height=heights).dropna()
    gauges = gauges.groupby(["x", "y"], as_index=False).mean()
    if len(gauges) < 3 or gauges["height"].nunique() < 2:
        raise InputError(f"A relief needs three positions, and numbers in {elevation!r} that vary.")
    ax = _frame(trial, ax)
    relief = ax.contourf(*interpolate(gauges), levels=10, cmap=_RELIEF)
    _colour_bar(ax, relief, with_unit("Elevation", unit))
    label = Words.of(trial).gauge.capitalize()
    sns.scatterplot(gauges, x="x", y="y", s=7, color=INK, linewidth=0, label=label, ax=ax)
    _draw_devices(ax, trial.devices, "Ionizer", "white")
    return _finish(ax)


def rain_map(
    trial: Trial, *, where: Mapping[str, object] | None = None, ax: Axes | None = None
) -> Axes:
    """Map each gauge's mean daily rain, dry days included.

    Every reading that has a position counts, whether or not a model can use it.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    where
        The rows to use, as a value or a list of values for each column. ``{"Year": 2017}`` maps
        a year, and ``{"TrialDay": 2017250}`` a day.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    rows = readings(trial, where).join(_positions(trial))
    gauges = rows.groupby(["x", "y"], as_index=False)["rain"].mean().sort_values("rain")
    dry, wet = gauges[gauges["rain"] == 0], gauges[gauges["rain"] > 0]
    ax, own = _frame(trial, ax), Words.of(trial)
    if len(dry):
        ax.scatter(dry["x"], dry["y"], s=12, c="white", ec=GREY, lw=0.6, label=f"Dry {own.gauge}")
    if len(wet):
        # On a linear scale, a few downpours would leave every other gauge one colour. So would
        # a scale from 0, where long means lie close together.
        least, most = wet["rain"].min(), wet["rain"].max()
        if np.isclose(least / most, 1):  # A scale needs two ends.
            least = 0
        scale = FuncNorm((np.sqrt, np.square), least, most)
        size = 20 if is_narrow(ax) else 48
        dots = ax.scatter(
            wet["x"], wet["y"], s=size, c=wet["rain"], cmap="mako_r", norm=scale, ec=GREY, lw=0.4
        )
        mean = "Mean daily rain" if own.day == "day" else f"Mean rain per {own.day}"
        label = "Rain" if rows["day"].nunique() == 1 else mean
        _colour_bar(ax, dots, with_unit(label, trial.spec.unit))
    if (devices := _devices(trial, rows.index)) is not None:
        _draw_devices(ax, devices[devices["switch"].notna()], "Ionizer", "white")
    return _finish(ax)


def corridor_map(trial: Trial, day: object, *, ax: Axes | None = None) -> Axes:
    """Map one day: each gauge's role, the wind, and the corridors of `trial.devices`.

    Every gauge with a reading that day is drawn, whether or not a model can use it.

    Parameters
    ----------
    trial
        What `rainattr.load` returned.
    day
        One of ``trial.days``.
    ax
        The axes to draw on, and to return. A new figure by default.
    """
    rows = readings(trial, {trial.spec.day: day}).join(_positions(trial))
    ax = _frame(trial, ax)
    for role in roles_in(rows):
        style = {"color": COLOURS[role], "marker": _MARKERS[role], "s": 30, "linewidth": 0.3}
        sns.scatterplot(rows[rows["role"] == role], x="x", y="y", label=role, ax=ax, **style)
    today = trial.table.loc[rows.index[0]]
    if (shape := trial.spec.corridors) and pd.notna(today[shape.wind_from]):
        wind_from = float(today[shape.wind_from])
        heading = -np.array([np.sin(np.radians(wind_from)), np.cos(np.radians(wind_from))])
        _draw_wind(ax, heading, wind_from)
        if (devices := _devices(trial, rows.index)) is not None:
            for state, word, role, face in ((1, "on", TARGET, INK), (0, "off", CONTROL, "w")):
                chosen = devices[devices["switch"] == state]
                for site in chosen[["Longitude", "Latitude"]].to_numpy():
                    corners = _corridor(site, heading, shape.length_km, shape.width_km)
                    ax.fill(*corners.T, fc=(COLOURS[role], 0.12), ec=COLOURS[role], zorder=0)
                _draw_devices(ax, chosen, f"Ionizer {word}", face)
    return _finish(ax)


def _positions(trial: Trial) -> pd.DataFrame:
    names = trial.spec.corridors or trial.spec.spatial
    if names is None:
        raise InputError(
            f"{trial.name} has no positions to map. Name the columns of latitude and longitude "
            "in the spec, under [corridors] or [spatial]."
        )
    columns = {"x": names.longitude, "y": names.latitude}
    return pd.DataFrame({axis: column(trial, name) for axis, name in columns.items()})


def _devices(trial: Trial, rows: pd.Index) -> pd.DataFrame | None:
    """The trial's devices. `switch` is 1 if ever on in these rows, NaN if not deployed."""
    devices = trial.devices
    if devices is None:
        return None
    switches = trial.table.loc[rows, list(devices["Switch"])]
    return devices.assign(switch=switches.max().to_numpy(float))


def _frame(trial: Trial, ax: Axes | None) -> Axes:
    """Axes in degrees, on which a km east is as long as a km north."""
    positions = _positions(trial).dropna()
    ax = axes(ax, _SIZE)
    ax.set_aspect(_aspect(positions))
    ax.update_datalim(positions.agg(["min", "max"]).to_numpy())
    ax.grid(visible=False)
    return ax


def _finish(ax: Axes) -> Axes:
    ax.autoscale_view()
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", handletextpad=0.2)
    return ax


def _colour_bar(ax: Axes, colours: Any, label: str) -> None:
    """Under the map, which needs the whole width of a phone."""
    below = ax.transAxes + ScaledTranslation(0, -0.72, ax.figure.dpi_scale_trans)
    place = ax.inset_axes((0.2, 0, 0.6, 0.03), transform=below)
    bar = ax.figure.colorbar(colours, place, location="bottom", label=label, ticks=MaxNLocator(4))
    bar.outline.set_visible(False)


def _aspect(positions: pd.DataFrame) -> float:
    return float(1 / np.cos(np.radians(positions["y"].mean())))


def interpolate(gauges: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Grids of x, y and height from those columns; NaN where no gauge is near enough to tell."""
    aspect = _aspect(gauges)
    gauges = gauges.iloc[:: 1 + len(gauges) // _MOST_KNOTS]
    knots = gauges[["x", "y"]].to_numpy() * (1, aspect)
    tree = KDTree(knots)
    to_neighbours, _ = tree.query(knots, k=3)
    reach = 2 * np.median(to_neighbours[:, -1])
    edges = np.linspace(knots.min(axis=0) - reach, knots.max(axis=0) + reach, 300)
    grid = np.dstack(np.meshgrid(*edges.T))
    to_gauge, _ = tree.query(grid)
    is_near = to_gauge < reach
    heights = np.full(is_near.shape, np.nan)
    heights[is_near] = RBFInterpolator(knots, gauges["height"], kernel="linear")(grid[is_near])
    return grid[..., 0], grid[..., 1] / aspect, heights.clip(*gauges["height"].agg(["min", "max"]))


def _corridor(site: np.ndarray, heading: np.ndarray, length: float, width: float) -> np.ndarray:
    """The longitude and latitude of a corridor's four corners."""
    along, across = length * heading, width / 2 * np.array([heading[1], -heading[0]])
    km = np.array([across, along + across, along - across, -across])
    return site + km / KM_PER_DEGREE / (np.cos(np.radians(site[1])), 1)


def _draw_devices(ax: Axes, devices: pd.DataFrame | None, label: str, face: str) -> None:
    if devices is None or devices.empty:
        return
    x, y = devices["Longitude"], devices["Latitude"]
    ax.scatter(x, y, s=38, marker="D", c=face, edgecolors=INK, lw=1.1, label=label, zorder=4)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    style: dict[str, Any] = {"fontsize": 8, "weight": "bold", "path_effects": halo, "zorder": 5}
    style |= {"textcoords": "offset points", "ha": "center", "va": "center"}
    sites = np.column_stack([x, y])
    # The nearest site to each is itself, so take the second, if there is one.
    _, neighbours = KDTree(sites).query(sites, k=[min(2, len(sites))])
    nearest = sites[neighbours[:, 0]]
    for name, site, other in zip(devices["Ionizer"], sites, nearest, strict=True):
        away = (-3, -10) if site[1] < other[1] else (5, 9)
        ax.annotate(literal(name), tuple(site), away, **style)


def _draw_wind(ax: Axes, heading: np.ndarray, wind_from: float) -> None:
    style: dict[str, Any] = {"pivot": "middle", "scale_units": "inches", "scale": 2.2}
    frame: Any = ax.transAxes
    corner = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, frame)
    ax.quiver(0.3, 0.45, *heading, transform=corner, color=INK, width=0.006, **style)
    ax.text(0.06, 0.06, f"Wind from {wind_from:.0f}°", transform=corner)
