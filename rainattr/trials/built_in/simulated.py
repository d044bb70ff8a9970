"""A generated trial with the shape and the columns of Oman's. Every number in it is invented.

Ionizers multiply the rain of the wet gauges in their corridors, and do not change whether it
rains. `Natural.Rain` is what each gauge would have read with all of them off.
"""

from functools import cache

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.trials.built_in import oman
from rainattr.trials.corridors import KM_PER_DEGREE, corridor_columns
from rainattr.trials.roles import DOWNWIND

SEED = 1
TIP = 0.2  # mm
YEARS = pd.DataFrame(
    {
        "days": [160, 140, 130, 120, 110, 80],
        "gauges": [120, 145, 170, 190, 200, 200],
        "ionizers": [2, 4, 6, 8, 10, 10],
    },
    index=range(2013, 2019),
)
# The effect of each ionizer on log rain, and how that changes with each km of elevation.
EFFECTS = np.array([0.30, 0.35, 0.20, 0.05, 0.25, 0.0, 0.15, 0.10, 0.30, 0.15])
EFFECTS_PER_KM = np.array([-0.10, -0.15, 0, 0, 0, 0, 0, 0, 0, 0])
DAY_SD, ERROR_SD = 0.5, 1.3

_OCTANTS = ["NNE", "ENE", "ESE", "SSE", "SSW", "WSW", "WNW", "NNW"]


@cache
def generate() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The gauge-days, and the ionizers' positions."""
    rng = np.random.default_rng(SEED)
    sites, gauges, days = _sites(), _gauges(rng), _days(rng)
    n_gauges = YEARS["gauges"].loc[days["Year"]].to_numpy()
    is_working = rng.random((len(days), len(gauges))) < 0.99
    day, gauge = np.nonzero(is_working & (np.arange(len(gauges)) < n_gauges[:, None]))
    table = pd.concat(
        [days.iloc[day].reset_index(drop=True), gauges.iloc[gauge].reset_index(drop=True)], axis=1
    )
    table = pd.concat([table, corridor_columns(table, sites, oman.spec())], axis=1)
    targets = table.filter(like="Target.H.").to_numpy()
    return pd.concat([table, _rain(table, day, targets, rng)], axis=1), sites


def _position(along: Array, off_km: Array) -> tuple[Array, Array]:
    """Latitude and longitude, from the share of the way along the ridge and km seaward of it."""
    angle = np.radians(195 + 75 * along)
    radius = (230 - off_km) / KM_PER_DEGREE
    latitude = 25.0 + radius * np.sin(angle)
    return latitude.round(4), (58.6 + radius * np.cos(angle) / np.cos(np.radians(23.5))).round(4)


def _sites() -> pd.DataFrame:
    along = np.array([0.45, 0.56, 0.34, 0.67, 0.23, 0.78, 0.12, 0.89, 0.04, 0.97])
    latitude, longitude = _position(along, np.full(10, 8.0))
    names = [f"H{n}" for n in range(1, 11)]
    switches = [f"{name}on" for name in names]
    return pd.DataFrame(
        {"Ionizer": names, "Latitude": latitude, "Longitude": longitude, "Switch": switches}
    )


def _gauges(rng: np.random.Generator) -> pd.DataFrame:
    """In the order of installation: the network grows outward from the middle of the ridge."""
    n = YEARS["gauges"].max()
    reach = np.where(np.arange(n) < YEARS["gauges"].min(), 0.25, 0.55)
    along = 0.5 + reach * rng.uniform(-1, 1, n)
    off_km = rng.triangular(-75, 0, 60, n)
    latitude, longitude = _position(along, off_km)
    peak = 1.0 + 1.3 * np.exp(-(((along - 0.5) / 0.2) ** 2))
    plain = np.interp(off_km, [-75, 0, 60], [0.3, 0.4, 0.03])
    elevation = (plain + peak * np.exp(-((off_km / 16) ** 2)) * rng.uniform(0.3, 1, n)).round(3)
    is_high = elevation > 1
    return pd.DataFrame(
        {
            "Gauge.ID": np.arange(1, n + 1),
            "Gauge.Latitude": latitude,
            "Gauge.Longitude": longitude,
            "Gauge.Elevation": elevation,
            "Elevated.Gauge": is_high.astype(np.int64),
            "Gauge.Elevation...1km": np.where(is_high, 0, elevation),
            "Gauge.Elevation...1km.1": np.where(is_high, elevation, 0),
        }
    )


def _schedule(n_days: int, n_deployed: int, rng: np.random.Generator) -> Array:
    """A cross-over: a random half of the deployed ionizers one day, and the other half the next."""
    halves = rng.permuted(np.tile(np.arange(n_deployed) % 2, (n_days // 2, 1)), axis=1)
    switches = np.full((n_days, len(EFFECTS)), np.nan)
    switches[0::2, :n_deployed], switches[1::2, :n_deployed] = halves, 1 - halves
    return switches


def _days(rng: np.random.Generator) -> pd.DataFrame:
    seasons = [pd.date_range(end=f"{year}-10-20", periods=n) for year, n in YEARS["days"].items()]
    dates = seasons[0].append(seasons[1:])
    year, year_day = dates.year.astype(np.int64), dates.day_of_year.astype(np.int64)
    switches = np.vstack([_schedule(row.days, row.ionizers, rng) for row in YEARS.itertuples()])
    moisture, instability, heat, *noise = rng.standard_normal((9, len(dates)))
    direction = (np.degrees(rng.vonmises(np.radians(40), 1.8, len(dates))) % 360).round(2)
    weather = {
        "Steering.Wind.Speed": rng.gamma(5, 1.2, len(dates)),
        "Lifted.Index": -3 * instability + 1.5 * noise[0],
        "Total.Totals": 42 + 7 * instability,
        "LCL.Pressure": 760 + 50 * moisture + 40 * noise[1],
        "Precipitable.Water": 36 + 6 * moisture + 4 * noise[2],
        "PC1.Dry.Temperature": 3 * heat - moisture,
        "PC2.Dry.Temperature": noise[3],
        "PC1.Relative.Humidity": 3 * moisture,
        "PC2..Relative.Humidity": noise[4],
        "PC1.Ground.Level.Pressure": 3 * noise[5] - heat,
    }
    return pd.DataFrame(
        {
            "Year": year,
            "YearDay": year_day,
            "Month": dates.month.astype(np.int64),
            "TrialDay": 1000 * year + year_day,
            **{f"Year...{each}": (year == each).astype(np.int64) for each in YEARS.index},
            "Schedule.Block": 1 + np.arange(len(dates)) // 2,
            **{f"H{n}on": switch for n, switch in enumerate(switches.T, 1)},
            "Steering.Wind.Direction": direction,
            "Steering.Wind.Principal.Direction": [_OCTANTS[int(d // 45) % 8] for d in direction],
            **{name: values.round(3) for name, values in weather.items()},
        }
    )


def _rain(
    table: pd.DataFrame, day: np.ndarray, targets: Array, rng: np.random.Generator
) -> pd.DataFrame:
    elevation = table["Gauge.Elevation"].to_numpy()
    weather = (
        0.04 * (table["Total.Totals"] - 42)
        - 0.05 * (table["Steering.Wind.Speed"] - 6)
        + 0.10 * table["PC2.Dry.Temperature"]
        + 0.15 * table["PC1.Relative.Humidity"]
        - 0.05 * table["PC1.Ground.Level.Pressure"]
    ).to_numpy()
    storminess, day_effect = rng.standard_normal((2, day.max() + 1))[:, day]
    log_odds = -4.2 + 0.6 * elevation + 1.3 * weather + 1.5 * storminess
    is_wet = rng.logistic(size=len(table)) < log_odds
    log_natural = 0.3 * elevation + weather + DAY_SD * day_effect
    log_natural += ERROR_SD * rng.standard_normal(len(table))
    effect = targets @ EFFECTS + elevation * (targets @ EFFECTS_PER_KM)

    def reading(log_rain: Array) -> Array:
        tips = np.maximum(1, np.round(np.exp(log_rain) / TIP))
        return np.where(is_wet, TIP * tips, 0).round(1)

    rain = reading(log_natural + effect)
    positive = np.where(is_wet, rain, np.nan)
    role = table["Gauge.Day.Type"]
    return pd.DataFrame(
        {
            "Rainfall.Measurement.Status": role.mask(role.isin(DOWNWIND), "Downwind"),
            "Rain.Gauge.Measurement": rain,
            "Rainfall.Event": is_wet.astype(np.int64),
            "Positive.Rainfall": positive,
            "LogRain": np.log(positive),
            "Natural.Rain": reading(log_natural),
        }
    )
