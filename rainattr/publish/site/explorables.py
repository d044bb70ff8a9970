"""The simulated trial as a script, for the explorable that shows it day by day."""

import json
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rainattr.plots.maps import interpolate
from rainattr.trials.corridors import KM_PER_DEGREE
from rainattr.trials.loading import load

_CONTOURS_KM = (0.45, 0.7, 1.0, 1.3, 1.6, 2.0)
_COLUMNS = {"Gauge.Longitude": "x", "Gauge.Latitude": "y", "Gauge.Elevation": "height"}


def trial_script() -> str:
    """JavaScript that sets `explorables.trialData`.

    It holds no roles, because the explorable works them out from the wind as the package does.
    Positions are [longitude, latitude], and a gauge is known by its place in `gauges`.
    """
    trial = load("simulated")
    shape, plan, devices = trial.spec.corridors, trial.spec.randomisation, trial.devices
    assert shape and plan and devices is not None
    table = trial.table.assign(gauge=pd.factorize(trial.table["Gauge.ID"], sort=True)[0])
    gauges = table.groupby("gauge")[list(_COLUMNS)].first().rename(columns=_COLUMNS)

    def describe(rows: pd.DataFrame) -> dict[str, Any]:
        today, installed = rows.iloc[0], int(rows["gauge"].max()) + 1
        wet = rows.loc[rows[trial.spec.rain] > 0, ["gauge", trial.spec.rain, "Natural.Rain"]]
        return {
            "day": int(today[trial.spec.day]),
            "wind": float(today[shape.wind_from]),
            "switches": "".join("-" if pd.isna(s) else f"{s:.0f}" for s in today[[*plan.switches]]),
            "installed": installed,
            "silent": np.setdiff1d(np.arange(installed), rows["gauge"]).tolist(),
            "wet": list(wet.itertuples(index=False, name=None)),
        }

    data = {
        "kmPerDegree": KM_PER_DEGREE,
        "length": shape.length_km,
        "width": shape.width_km,
        "gauges": gauges[["x", "y"]].to_numpy().tolist(),
        "devices": devices[["Longitude", "Latitude"]].to_numpy().tolist(),
        "names": devices["Ionizer"].tolist(),
        "relief": _relief(gauges),
        "days": [describe(rows) for _, rows in table.groupby(trial.spec.day)],
    }
    return f"(window.explorables ??= {{}}).trialData = {json.dumps(data, separators=(',', ':'))};\n"


def _relief(gauges: pd.DataFrame) -> list[list[Any]]:
    """For each contour, the closed rings that bound the ground above it."""
    x, y, heights = interpolate(gauges)
    lines = Figure().add_subplot().contour(x, y, np.nan_to_num(heights), levels=_CONTOURS_KM)
    return [
        [ring[::4].round(3).tolist() for ring in rings if len(ring) > 24] for rings in lines.allsegs
    ]
