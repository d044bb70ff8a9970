"""Figures of a trial, its models and its results, in one style.

Each function draws on the axes ``ax``, or on a new figure, and returns them.
Every label is printed as it stands, so a ``$`` in a column's name is a dollar sign.
"""

from rainattr.plots.diagnostics import qq, residuals
from rainattr.plots.maps import corridor_map, elevation_map, rain_map
from rainattr.plots.readings import counts, daily_rain, day_sizes, rain_histogram
from rainattr.plots.results import (
    bootstrap_distribution,
    coverage,
    intervals,
    permutation_null,
    power_curve,
)
from rainattr.plots.style import COLOURS, use_style

__all__ = [
    "COLOURS",
    "bootstrap_distribution",
    "corridor_map",
    "counts",
    "coverage",
    "daily_rain",
    "day_sizes",
    "elevation_map",
    "intervals",
    "permutation_null",
    "power_curve",
    "qq",
    "rain_histogram",
    "rain_map",
    "residuals",
    "use_style",
]
