import os
import signal

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr.trials.built_in.downloads import DataUnavailable
from rainattr.trials.terms import matrix


@pytest.fixture(scope="session")
def oman():
    try:
        return rainattr.load("oman")
    except DataUnavailable as reason:
        if os.environ.get("RAINATTR_DATA"):
            raise
        pytest.skip(f"needs the Oman data: {reason}")


def _older_trial(name):
    try:
        return rainattr.load(name)
    except DataUnavailable as reason:
        if os.environ.get("RAINATTR_FLORIDA"):  # Whoever has that has the other older trials.
            raise
        pytest.skip(f"needs the {name} data: {reason}")


@pytest.fixture(scope="session")
def tasmania():
    return _older_trial("tasmania")


@pytest.fixture(scope="session")
def clouds():
    return _older_trial("clouds")


@pytest.fixture(scope="session")
def florida():
    if not (path := os.environ.get("RAINATTR_FLORIDA")):
        pytest.skip("needs RAINATTR_FLORIDA: a CSV of `clouds` from the R package HSAUR3")
    downwind = {
        "covariates": ["sne", "log(prewetness)", "echomotion"],
        "exposures": ["seeding=yes"],
    }
    spec = {"rain": "rainfall", "day": "time", "randomisation": {"switches": ["seeding"]}}
    return rainattr.load(path, spec | {"downwind": downwind})


@pytest.fixture(scope="session")
def awkward_trial():
    """Makes a small trial with no mean effect, of a kind on which the bootstrap goes wrong."""

    def make(kind, seed, gain=0.0, size=None):
        rng = np.random.default_rng(seed)
        days, gauges = size or {"varying": (40, 10), "one gauge": (20, 1)}.get(kind, (60, 10))
        table = pd.DataFrame({"day": np.arange(days).repeat(gauges)})
        table["on"] = rng.permutation(days)[table.day] % 2
        table["near"] = np.tile(np.arange(gauges) < 5, days).astype(int)
        km = 5.0 * np.arange(gauges)
        shared = 0.7 * np.exp(-abs(km - km[:, None]) / 20) * (kind == "correlated")
        np.fill_diagonal(shared, 1)
        errors = rng.multivariate_normal(np.zeros(gauges), 1.856 * shared, days, method="cholesky")
        effect = np.log1p(gain) + rng.normal(0, 0.5, days) * (kind == "varying")
        log_rain = errors.ravel() + rng.normal(0, 0.274**0.5, days)[table.day]
        table["rain"] = np.exp(log_rain + effect[table.day] * table.on * table.near)
        spec = {"downwind": {"exposures": ["on:near"]}, "randomisation": {"switches": ["on"]}}
        return rainattr.load(table, {"rain": "rain", "day": "day"} | spec)

    return make


@pytest.fixture(scope="session")
def with_full_covariance(awkward_trial):
    """Fits correlated gauges, and gives which rows share a day, and their covariance."""

    def make(days, is_spatial):
        trial = awkward_trial("correlated", 1, size=(days, 10))
        table = trial.table.assign(north=trial.table.index % 10 * 5 / 111.195, east=0.0)
        spatial = {"latitude": "north", "longitude": "east"} if is_spatial else None
        fit = rainattr.fit(rainattr.load(table, trial.spec).respecify(spatial=spatial))
        design, model = fit.design, fit.downwind
        correlation = np.eye(len(design.day))
        if is_spatial:
            north = table.north[model.fitted.index].to_numpy()
            km = 111.195 * abs(north - north[:, None])
            shared = (1 - model.spatial["nugget"]) * np.exp(-km / model.spatial["range_km"])
            correlation = np.maximum(correlation, shared)
        same_day = design.day[:, None] == design.day
        v = same_day * (model.day_variance + model.error_variance * correlation)
        return fit, same_day, v

    return make


@pytest.fixture(scope="session")
def oman_fit(oman):
    return rainattr.fit(oman)


@pytest.fixture(scope="session")
def simulated():
    return rainattr.load("simulated")


@pytest.fixture(scope="session")
def simulated_fit(simulated):
    return rainattr.fit(simulated)


@pytest.fixture(scope="session")
def small_table():
    """Makes a table in which two devices, one on each day, each cover half of the gauges."""

    def make(seed=0, days=30, sizes=(1, 12), effect=0.3, day_sd=0.6, dry=0.0):
        rng = np.random.default_rng(seed)
        day = np.repeat(np.arange(days), rng.integers(sizes[0], sizes[1] + 1, days))
        table = pd.DataFrame({"day": day, "x": rng.normal(size=len(day))})
        table["a_on"] = rng.integers(2, size=days)[day]
        table["b_on"] = 1 - table.a_on
        table["a_near"] = rng.integers(2, size=len(day))
        table["b_near"] = 1 - table.a_near
        table["a"], table["b"] = table.a_on * table.a_near, table.b_on * table.b_near
        noise = rng.normal(0, day_sd, days)[day] + rng.normal(size=len(day))
        rain = np.exp(1 + 0.5 * table.x + effect * (table.a + 0.5 * table.b) + noise)
        return table.assign(rain=rain * (rng.random(len(day)) >= dry))

    return make


@pytest.fixture(scope="session")
def small_spec():
    return {
        "rain": "rain",
        "day": "day",
        "downwind": {"covariates": ["x"], "exposures": ["a", "b"]},
        "randomisation": {
            "switches": ["a_on", "b_on"],
            "corridors": ["a_near", "b_near"],
            "targets": ["a", "b"],
        },
    }


@pytest.fixture(scope="session")
def fit_small(small_table, small_spec):
    """Fits a small table, by default the usual one, with any sections of the spec replaced."""

    def fit(table=None, **sections):
        table = small_table() if table is None else table
        return rainattr.fit(rainattr.load(table, small_spec | sections))

    return fit


@pytest.fixture
def ctrl_c_is_heard():
    """A shell's background job ignores Ctrl-C, and so would the commands that it starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def table():
    """Twelve days of four gauges. In a CSV, the row at position i is row i + 2."""
    rng = np.random.default_rng(0)
    seeded = np.repeat(np.arange(12) % 2, 4)
    in_target = np.tile([1, 1, 0, 0], 12)
    return pd.DataFrame(
        {
            "day": np.repeat(np.arange(1, 13), 4),
            "gauge": np.tile(["Süd", "Côte", "North, upper", "Ibri"], 12),
            "height": np.tile([1250.5, 340.25, 2100.0, 880.75], 12),
            "heat": rng.normal(2, 5, 48).round(1),
            "zone": rng.permutation(np.repeat(["coast", "hill", "plain"], 16)),
            "switch": seeded,
            "corridor": in_target,
            "on": seeded * in_target,
            "role": np.where(seeded * in_target, "Target", "Control"),
            "rain": (0.1 + rng.lognormal(size=48)).round(2),
        }
    )


@pytest.fixture
def spec():
    return {
        "rain": "rain",
        "day": "day",
        "role": "role",
        "downwind": {"covariates": ["height", "heat", "zone"], "exposures": ["on"]},
    }


@pytest.fixture
def contents():
    """All that a fit takes from a trial, for comparing two."""

    def of(trial):
        stage = trial.downwind
        columns = stage.covariates + stage.exposures
        values = matrix(columns, trial.table.iloc[stage.wet])
        named = {column.name: values[:, i].tolist() for i, column in enumerate(columns)}
        return named, trial.rain[stage.wet].tolist(), trial.day[stage.wet].tolist()

    return of


@pytest.fixture
def load_file(tmp_path, spec):
    def load(content, name="my trial.csv", **changes):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
        return rainattr.load(path, spec | changes)

    return load
