"""Compare the estimates of memory with real peaks, on simulated tables. It needs Linux and glibc.

python benchmarks/memory.py [SHAPE...]
"""

import ctypes
import logging
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rainattr
from rainattr import memory

SPATIAL = {"spatial": {"latitude": "latitude", "longitude": "longitude"}}
# Rows, days, the levels of a factor, further numeric covariates, and more of the spec.
SHAPES: dict[str, tuple[int, int, int, int, dict[str, Any]]] = {
    "factor": (30_000, 300, 400, 0, {}),
    "long": (1_000_000, 10_000, 2, 2, {}),
    "dense": (100_000, 1000, 2, 45, {}),
    "daily": (30_000, 30_000, 100, 0, {}),
    "short-days": (8000, 2000, 2, 45, {}),
    "spatial": (8000, 40, 2, 2, SPATIAL),
    "propensity": (100_000, 1000, 30, 0, {"propensity": {"covariates": ["factor(zone)"]}}),
    "redrawn": (100_000, 1000, 30, 0, {"bootstrap": {"redraw_wet_gauges": True, "tip": 0.2}}),
    "replicates": (200, 20, 2, 2, {}),
}
COUNTS = {"replicates": 500_000, "daily": 3, "spatial": 2, "factor": 3, "propensity": 3}


def simulated(
    rows: int, days: int, levels: int, numeric: int, more: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    rng = np.random.default_rng(1)
    day, gauge = np.divmod(np.arange(rows), rows // days)
    table = pd.DataFrame({f"x{j}": rng.normal(100 * (j == 1), size=rows) for j in range(numeric)})
    covariates = [*table, "factor(zone)"]
    table = table.assign(day=day, zone=rng.integers(levels, size=rows))
    table["on"], table["near"] = rng.integers(2, size=days)[day], rng.integers(2, size=rows)
    table["latitude"], table["longitude"] = rng.random((2, rows // days))[:, gauge]
    log_rain = 0.2 * table.on * table.near + rng.normal(0, 0.5, days)[day] + rng.normal(size=rows)
    table["rain"] = np.exp(log_rain) * (rng.random(rows) > 0.05)
    downwind = {"covariates": covariates, "exposures": ["on:near"]}
    spec = {"rain": "rain", "day": "day", "randomisation": {"switches": ["on"]}}
    return table, spec | {"downwind": downwind} | more


def resident(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measure(name: str, step: Callable[[], Any]) -> Any:
    """Print the most that a step adds to the memory in use, and the most that it expected to."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    start, expected = resident("VmRSS"), [0.0]

    def note(need: float, *_: Any, **__: Any) -> None:
        expected.append(need + resident("VmRSS") - start)

    memory.require = note
    result = step()
    peak, estimate = (resident("VmHWM") - start) / 1e6, max(expected) / 1e6
    print(f"  {name:<16} peak {peak:6.0f} MB, estimate {estimate:6.0f} MB", flush=True)
    return result


def compare(shape: str) -> None:
    print(shape, SHAPES[shape][:4])
    trial = measure("load", partial(rainattr.load, *simulated(*SHAPES[shape])))
    fit = measure("fit", partial(rainattr.fit, trial))
    count = COUNTS.get(shape, 16)
    few = min(count, 50_000)
    runs = {
        "bootstrap": partial(
            rainattr.bootstrap, fit, count, scheme=fit.downwind.batch.errors.default_scheme
        ),
        "cluster": partial(rainattr.bootstrap, fit, few, scheme="cluster"),
        "permutations": partial(rainattr.permutation_test, fit, few),
        "rerandomisation": partial(rainattr.rerandomise, fit, 2 * few),
        "simulation": partial(rainattr.simulate, fit, few, 0),
    }
    if shape == "redrawn":
        del runs["cluster"]  # It draws no gauges.
    for name, run in runs.items():
        measure(name, lambda run=run: run().to_dict())


if __name__ == "__main__":
    logging.disable()
    for chosen in sys.argv[1:] or SHAPES:
        compare(chosen)
