"""How time and memory grow with the rows and with the replicates."""

import multiprocessing
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import psutil

import rainattr
from benchmarks.peers import floor
from benchmarks.timing import best_times
from rainattr.resources import one_thread


def measure(fit: rainattr.Fit, copies: int) -> tuple[float, float, int]:
    """With each day copied so often: seconds for a replicate and the floor, and peak bytes."""
    design = fit.design
    covariates = pd.DataFrame(design.x[:, 1:]).add_prefix("x")
    exposures = pd.DataFrame(design.z).add_prefix("z")
    table = covariates.join(exposures).assign(rain=design.rain, day=design.day)
    terms = {"covariates": list(covariates), "exposures": list(exposures)}
    spec = {"rain": "rain", "day": "day", "downwind": terms}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, table, spec, copies).result()


def _measure(table: pd.DataFrame, spec: dict, copies: int) -> tuple[float, float, int]:
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.005):
            peak = max(peak, psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    table = pd.concat([table.assign(day=table.day * copies + i) for i in range(copies)])
    fit = rainattr.fit(rainattr.load(table.reset_index(drop=True), spec))
    count = 19_200 // copies
    run = partial(rainattr.bootstrap, fit, count, scheme="preb1")
    run()
    done.set()  # The watcher would slow the timed runs.
    floors = {f"floor {size}": floor(fit.design, size, count // 2) for size in (1, 4, 32)}
    with one_thread():
        replicate, *floor_times = best_times({"run": (run, count), **floors}, rounds=3).values()
    return replicate, min(floor_times), peak


def bytes_a_replicate(fit: rainattr.Fit) -> tuple[float, int]:
    """What one more replicate adds to the peak of memory, and the size of its stored result."""
    peaks, counts = [], (20_000, 120_000)
    for count in counts:
        tracemalloc.start()
        boot = rainattr.bootstrap(fit, count, scheme="preb1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return (np.diff(peaks) / np.diff(counts)).item(), boot._rows[0].nbytes


def one_block(days: int) -> dict[str, tuple[float, int]]:
    """Seconds and peak bytes for 500 replicates of each kind, with four gauges and one switch."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"day": np.arange(days).repeat(4), "near": np.tile([1, 1, 0, 0], days)})
    table["on"] = rng.integers(2, size=days)[table.day]
    table["rain"] = rng.lognormal(rng.normal(0, 0.5, days)[table.day])
    spec = {"downwind": {"exposures": ["on:near"]}, "randomisation": {"switches": ["on"]}}
    fit = rainattr.fit(rainattr.load(table, {"rain": "rain", "day": "day"} | spec))
    runs = {
        "cluster": partial(rainattr.bootstrap, fit, 500, scheme="cluster"),
        "permutation": partial(rainattr.permutation_test, fit, 500),
        "rerandomisation": partial(rainattr.rerandomise, fit, 500),
    }
    seconds, measured = best_times({name: (run, 1) for name, run in runs.items()}, rounds=2), {}
    for name, run in runs.items():
        tracemalloc.start()
        run()
        measured[name] = seconds[name], tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return measured
