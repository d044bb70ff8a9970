import numpy as np
import pandas as pd
import pytest

import rainattr


@pytest.fixture
def tidy():
    """Forty days of five gauges, over three months, with days at -1 °C and dry gauge-days."""
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"date": pd.date_range("2021-06-25", periods=40)})
    days = days.assign(temp=rng.integers(-2, 4, 40), seeded=rng.permutation(40) % 2)
    gauges = pd.DataFrame({"gauge": [f"G{n}" for n in range(1, 6)], "height": [5, 9, 2, 7, 4]})
    table = days.merge(gauges, how="cross")
    rain = np.exp(1 + 0.4 * table.seeded + rng.normal(0, 0.9, 200)) * (rng.random(200) < 0.7)
    return table.assign(rain=rain.round(1))


@pytest.fixture
def plain():
    downwind = {"covariates": ["height", "temp"], "exposures": ["seeded"]}
    return {"rain": "rain", "day": "date", "gauge": "gauge", "downwind": downwind}


@pytest.fixture
def load_files(tmp_path, plain):
    """Saves tables as CSV, and beside them a spec that joins all but the first."""

    def load(table, others=None, **changes):
        for name, each in {"table": table, **(others or {})}.items():
            text = each if isinstance(each, str) else each.to_csv(index=False)
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        keys = plain | {"join": [f"{name}.csv" for name in others or ()]} | changes
        (tmp_path / "spec.toml").write_text(rainattr.Spec.from_dict(keys).to_toml(), "utf-8")
        return rainattr.load(tmp_path / "table.csv", tmp_path / "spec.toml")

    return load


@pytest.fixture
def is_tidy(tidy, plain, contents):
    """Whether a trial gives a fit all that the tidy table gives it."""
    return lambda trial, table=tidy: contents(trial) == contents(rainattr.load(table, plain))
