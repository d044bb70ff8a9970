"""Write the simulated example beside this script, as untidily as a spreadsheet might.

Every position and reading is invented. An ionizer that is on multiplies the rain at each wet gauge
in its corridor by GAIN, and does not change which gauges are wet.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import rainattr

GAIN = 1.3
SEED = 1
DAYS, GAUGES = 120, 20
HERE = Path(__file__).parent
DEVICES = pd.DataFrame({"Name": ["North", "South"], "Latitude": [40.1, 39.9], "Longitude": 22.0})


def simulate(rng):
    """A tidy table of gauge-days."""
    gauges = pd.DataFrame(
        {
            "Gauge": [f"G{number:02}" for number in range(1, GAUGES + 1)],
            "Latitude": rng.uniform(39.8, 40.2, GAUGES).round(3),
            "Longitude": np.linspace(21.75, 22.42, GAUGES).round(3),
            "Elevation": rng.uniform(0.2, 1.6, GAUGES).round(2),
        }
    )
    north_is_on = rng.permutation(DAYS) % 2
    days = pd.DataFrame(
        {
            "Date": pd.date_range("2024-06-01", periods=DAYS),
            "Wind from": rng.normal(270, 20, DAYS).round().astype(int),
            "Humidity": rng.uniform(40, 90, DAYS).round().astype(int),
            "North on": north_is_on,
            "South on": 1 - north_is_on,
        }
    )
    table = days.merge(gauges, how="cross")
    day = np.repeat(np.arange(DAYS), GAUGES)
    targets = rainattr.add_corridors(table, DEVICES, HERE / "spec.toml").filter(like="target_")

    is_showery = rng.random(DAYS) < days["Humidity"].to_numpy() / 100
    is_wet = is_showery[day] & (rng.random(len(table)) < 0.6)
    log_natural = -1.5 + 0.4 * table["Elevation"] + 0.025 * table["Humidity"]
    log_natural += rng.normal(0, 0.6, DAYS)[day] + rng.normal(0, 0.8, len(table))
    return table.assign(Rain=is_wet * np.exp(log_natural) * GAIN ** targets.sum(axis="columns"))


def untidy(table, rng):
    """The table as text, with a title, local spellings, and words and codes among the readings."""
    rain = table["Rain"].map("{:.1f}".format).str.replace(".", ",")
    rain[table["Rain"].between(0, 0.15, inclusive="neither")] = "trace"
    rain[rng.random(len(table)) < 0.015] = "-999"
    switches = {name: table[name].map({1: "on", 0: "off"}) for name in ("North on", "South on")}
    table = table.assign(Date=table["Date"].dt.strftime("%d/%m/%Y"), Rain=rain, **switches)
    return "SIMULATED ionizer trial, summer 2024 (rain in mm)\r\n\r\n" + as_csv(table)


def as_csv(table):
    return table.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")


if __name__ == "__main__":
    rng = np.random.default_rng(SEED)
    (HERE / "simulated-readings.csv").write_bytes(untidy(simulate(rng), rng).encode())
    (HERE / "devices.csv").write_bytes(as_csv(DEVICES).encode())
