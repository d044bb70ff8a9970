"""From nothing to a report, by the commands alone."""

import json

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from rainattr.cli import app

GAIN, DAYS = 40, 200
DEVICES = {"North": 40.05, "South": 39.95}
SPEC = """
rain = "mm"
day = "Time"
gauge = "Gauge"
role = "Role"
wide = true
day_starts = "09:00"
dry = ["T"]
join = ["gauges.csv", "schedule.csv", "winds.csv"]

[corridors]
latitude = "Lat"
longitude = "Lon"
wind_from = "Wind"
length_km = 40
width_km = 20

[downwind]
covariates = ["corridor_North", "corridor_South"]
exposures = ["target_North", "target_South"]
targets_only = true

[randomisation]
switches = ["North", "South"]
corridors = ["corridor_North", "corridor_South"]
targets = ["target_North", "target_South"]
blocks = "block"
"""


def run(command):
    done = CliRunner().invoke(app, command.split())
    assert done.exit_code == 0, done.output


def write_a_season(schedule, rng):
    """The wind blows along the parallels, so the targets are known without the package."""
    north, east = np.repeat([39.9, 40.0, 40.1], 4), np.tile([21.7, 21.9, 22.1, 22.3], 3)
    names = [f"G{number}" for number in range(len(north))]
    wind = rng.choice([90, 270], DAYS)
    is_downwind = (east > 22) == (wind == 270)[:, None]
    is_near_one_on = schedule[list(DEVICES)].to_numpy() @ [
        abs(north - latitude) < 0.09 for latitude in DEVICES.values()
    ]
    # The north is wetter by nature, which must not be taken for an effect.
    natural = rng.lognormal(rng.normal(1, 0.5, (DAYS, 1)) + 5 * (north - 40), 0.3)
    rain = (
        natural
        * (rng.random(natural.shape) < 0.7)
        * (1 + GAIN / 100 * is_downwind * is_near_one_on)
    )

    dates = pd.to_datetime(schedule["date"]).rename("Time")
    halves = [pd.DataFrame(rain / 2, dates + pd.Timedelta(hours=at), names) for at in (15, 27)]
    pd.concat(halves).round(2).replace(0, "T").to_csv("logger.csv")
    pd.DataFrame({"Gauge": names, "Lat": north, "Lon": east}).to_csv("gauges.csv", index=False)
    pd.DataFrame({"Date": dates.dt.strftime("%d/%m/%Y"), "Wind": wind}).to_csv("winds.csv")
    devices = pd.DataFrame({"lat": DEVICES, "lon": 22})
    devices.to_csv("devices.csv", index_label="name")


def test_a_trial_is_drawn_run_and_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.toml").write_text(SPEC, encoding="utf-8")
    season = f"--start 2027-06-01 --days {DAYS}"
    run(f"schedule --devices North,South {season} --seed 1 --out schedule.csv")
    write_a_season(pd.read_csv("schedule.csv"), np.random.default_rng(1))
    run("corridors logger.csv devices.csv --spec spec.toml --out trial.csv")
    run("analyse trial.csv --spec spec.toml --bootstrap 4000 --jobs 1 --level 0.99 --report report")

    found = json.loads((tmp_path / "report" / "report.json").read_text(encoding="utf-8"))
    assert found["warnings"] == [] and found["rerandomisation"]["blocks"] == DAYS / 2
    for interval in (found["bootstrap"]["tho"], found["rerandomisation"]["model"]):
        assert GAIN - 25 < interval["low"] < GAIN < interval["high"] < GAIN + 25
    estimate = found["answer"]["gain"]["estimate"]
    assert f"{estimate:+.1f}%" in (tmp_path / "report" / "report.html").read_text("utf-8")
