import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr.trials.terms import matrix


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
