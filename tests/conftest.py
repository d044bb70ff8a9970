import os

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr.trials.oman import DataUnavailable


@pytest.fixture(scope="session")
def oman():
    try:
        return rainattr.load("oman")
    except DataUnavailable as reason:
        if os.environ.get("RAINATTR_DATA"):
            raise
        pytest.skip(f"needs the Oman data: {reason}")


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
