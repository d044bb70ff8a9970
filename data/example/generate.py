"""Write the simulated example beside this script, as the files that four offices might keep.

Every position and reading is invented. An ionizer that is on multiplies the rain at each wet gauge
in its corridor by GAIN, and does not change which gauges are wet.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import rainattr

GAIN = 1.3
SEED = 1
DAYS, GAUGES = 120, 20
HERE = Path(__file__).parent
DEVICES = pd.DataFrame({"Name": ["North", "South"], "Latitude": [40.05, 39.95], "Longitude": 22.0})


def simulate(rng):
    """Tidy tables of the gauges, the schedule, the weather, and the rain of each gauge-day."""
    gauges = pd.DataFrame(
        {
            "Gauge": [f"G{number:02}" for number in range(1, GAUGES + 1)],
            "Latitude": rng.uniform(39.85, 40.15, GAUGES).round(3),
            "Longitude": np.linspace(21.75, 22.42, GAUGES).round(3),
            "Elevation": rng.uniform(0.2, 1.6, GAUGES).round(2),
            "Simulated": "yes",  # The mark stays with the data, and a report then says so.
        }
    )
    schedule = rainattr.draw_schedule(DEVICES["Name"], "2024-06-01", DAYS, rng=rng)
    weather = pd.DataFrame(
        {
            "Date": schedule["date"],
            "Wind from": rng.normal(270, 20, DAYS).round().astype(int),
            "Humidity": rng.uniform(40, 90, DAYS).round().astype(int),
        }
    )
    table = weather.join(schedule[DEVICES["Name"]]).merge(gauges, how="cross")
    day = np.repeat(np.arange(DAYS), GAUGES)
    spec = replace(rainattr.Spec.read(HERE / "spec.toml"), wide=(), join=())
    targets = rainattr.add_corridors(table, DEVICES, spec).filter(like="target_")

    is_showery = rng.random(DAYS) < weather["Humidity"].to_numpy() / 100
    is_wet = is_showery[day] & (rng.random(len(table)) < 0.6)
    log_natural = -1.5 + 0.4 * table["Elevation"] + 0.025 * table["Humidity"]
    log_natural += rng.normal(0, 0.6, DAYS)[day] + rng.normal(0, 0.8, len(table))
    table["Rain"] = is_wet * np.exp(log_natural) * GAIN ** targets.sum(axis="columns")
    return gauges, schedule, weather, table


def as_observers_write(table, rng):
    """A column for each gauge, with a title, local spellings, and words and codes for rain."""
    rain = table["Rain"].map("{:.1f}".format).str.replace(".", ",")
    rain[table["Rain"].between(0, 0.15, inclusive="neither")] = "trace"
    rain[rng.random(len(table)) < 0.015] = "-999"
    sheet = table.assign(Rain=rain).pivot(index="Date", columns="Gauge", values="Rain")
    text = sheet.to_csv(sep=";", date_format="%d/%m/%Y", lineterminator="\r\n")
    return f"SIMULATED ionizer trial, summer 2024 (rain in mm)\r\n\r\n{text}"


def files():
    """The text of each file, by its name."""
    rng = np.random.default_rng(SEED)
    gauges, schedule, weather, table = simulate(rng)
    plain = {"index": False, "lineterminator": "\r\n"}
    local = plain | {"sep": ";", "decimal": ","}
    return {
        "simulated-readings.csv": as_observers_write(table, rng),
        "gauges.csv": gauges.to_csv(**local),
        "devices.csv": DEVICES.to_csv(**local),
        "schedule.csv": schedule.to_csv(**plain),
        "weather.csv": weather.to_csv(**plain),
    }


if __name__ == "__main__":
    for name, text in files().items():
        (HERE / name).write_bytes(text.encode())
