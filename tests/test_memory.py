import os
import signal
import sys
import tracemalloc

import numpy as np
import pandas as pd
import psutil
import pytest

import rainattr
from rainattr import InputError, arrays, memory
from rainattr.inference import runner
from rainattr.inference.settings import without_failures
from rainattr.model import forms

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")


def with_peak(step):
    tracemalloc.start()
    try:
        return step(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def allow(monkeypatch):
    return lambda gb: monkeypatch.setenv("RAINATTR_MEMORY_GB", str(gb))


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(runner, "_run_task", lambda *_: pytest.fail("The work began."))


@pytest.fixture(scope="module")
def wide_fit(fit_small, small_table):
    """Of 58 columns."""
    table = small_table(days=100)
    terms = {"covariates": ["x", "factor(zone)"], "exposures": ["a", "b"]}
    return fit_small(table.assign(zone=table.index % 55), downwind=terms)


def test_a_wide_model_of_a_long_table_is_refused_as_it_loads(allow):
    row = np.arange(400_000)
    table = pd.DataFrame({"day": row // 100, "zone": row % 480, "on": row % 7 < 3, "rain": row + 1})
    terms = {"covariates": ["factor(zone)"], "exposures": ["on"]}
    allow(2)
    message = r"400,000 rows and 481 columns, needs about 3\.1\d GB of memory, and only 2\.00 GB"
    with pytest.raises(InputError, match=message):
        rainattr.load(table, {"rain": "rain", "day": "day", "downwind": terms})


@pytest.mark.parametrize(
    ("gb", "function", "sizes"),
    [
        (5, rainattr.bootstrap, [1e7]),
        (1, rainattr.permutation_test, [1e7]),
        (5, rainattr.simulate, [1e7, 0]),
        (5, rainattr.simulate, [2, 1e7]),
    ],
)
def test_too_many_draws_are_refused_before_the_first(wide_fit, allow, no_work, gb, function, sizes):
    allow(gb)
    with pytest.raises(InputError, match=rf"needs about \d+\.\d\d GB .* only {gb}\.00 GB"):
        function(wide_fit, *sizes)


def test_work_that_states_no_need_is_refused_after_one_task(allow):
    allow(1)
    begun = []

    def work(seed, task):
        begun.append(task)
        return np.zeros((len(task), 50))

    with pytest.raises(InputError, match=r"10,000,000 draws needs about .* only 1\.00 GB"):
        runner.Runner(1).run("work", work, 10**7, 1000, dict)
    assert len(begun) == 1


@pytest.mark.parametrize(("gb", "workers"), [(0.1, 1), (0.7, 2)])
def test_many_cores_with_little_memory_use_fewer_workers(allow, monkeypatch, gb, workers):
    allow(gb)
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    work = runner.Runner(1, jobs=-1)
    processes = work.run("work", lambda seed, task: np.array([[os.getpid()]]), 200, 1, dict)
    assert len(np.unique(processes)) <= workers
    assert (os.getpid() in processes) == (workers == 1)


def test_a_spatial_fit_is_refused(fit_small, small_table, allow):
    table = small_table(days=20, sizes=(600, 600))
    table = table.assign(north=table.index % 600 / 600, east=0)
    allow(0.2)
    with pytest.raises(InputError, match=r"A fit of 12,000 rows .* only 200 MB"):
        fit_small(table, spatial={"latitude": "north", "longitude": "east"})


@pytest.mark.parametrize(
    "step",
    [
        lambda fit: rainattr.bootstrap(fit, 32).to_dict(),
        lambda fit: rainattr.bootstrap(fit, 32, scheme="cluster").to_dict(),
        lambda fit: rainattr.permutation_test(fit, 32).to_dict(),
        lambda fit: rainattr.simulate(fit, 32, 0).to_dict(),
    ],
)
def test_an_estimate_is_near_the_peak(fit_small, small_table, monkeypatch, step):
    fit, expected = fit_small(small_table(days=3000)), []
    monkeypatch.setattr(
        memory,
        "require",
        lambda need, *_, **__: expected.append(need + tracemalloc.get_traced_memory()[0]),
    )
    _, peak = with_peak(lambda: step(fit))
    assert 0.7 < max(expected) / peak < 1.4


@on_linux
@pytest.mark.parametrize(("kind", "used", "flag"), [("AS", "vms", "-v"), ("DATA", "data", "-d")])
def test_a_ulimit_is_heeded(kind, used, flag):
    process, kind = psutil.Process(), getattr(psutil, f"RLIMIT_{kind}")
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), used) + 300_000_000, before[1]))
    try:
        memory.require(200e6, "A job")
        with pytest.raises(InputError, match=rf"about 400 MB .* only \d+ MB .*ulimit {flag}"):
            memory.require(400e6, "A job")
        message = rf"another 400 MB of memory, and only \d+ MB .*ulimit {flag}"
        with pytest.raises(InputError, match=message), memory.guard():
            np.empty(50_000_000)
    finally:
        process.rlimit(kind, before)


@pytest.mark.parametrize(
    ("line", "folder", "limit", "stat"),
    [
        ("0::/queue/job", "queue", "memory.max", "anon"),
        ("4:memory:/queue/job", "memory/queue", "memory.limit_in_bytes", "total_rss"),
        ("4:memory:/known/only/outside", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_any_enclosing_cgroup_counts(tmp_path, monkeypatch, line, folder, limit, stat):
    (tmp_path / "own").write_text(f"1:cpu:/\n{line}\n")
    for group, most in ((tmp_path / folder, "300000000"), (tmp_path / folder / "job", "max")):
        group.mkdir(parents=True)
        (group / limit).write_text(f"{most}\n")
        (group / "memory.stat").write_text(f"{stat} 100000000\nfile 190000000\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)

    memory.require(190e6, "A job")
    with pytest.raises(InputError, match=r"about 210 MB .* only 200 MB .*cgroup"):
        memory.require(210e6, "A job")


def test_a_stated_amount_must_be_a_number(allow):
    allow("16G")
    with pytest.raises(InputError, match="RAINATTR_MEMORY_GB is '16G'"):
        memory.require(1e9, "A job")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_memory_error_is_refused_and_is_still_a_memory_error(fit_small, jobs):
    with pytest.raises(InputError, match=r"needs another [\d,.]+ GB of memory, and only") as error:
        rainattr.simulate(fit_small(), 600, 0, scenario=lambda *_: np.empty(2**55), jobs=jobs)
    assert isinstance(error.value, MemoryError)


@on_linux
def test_a_killed_worker_ends_in_a_message():
    def work(seed, task):
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(InputError, match="worker process was killed"):
        runner.Runner(1, jobs=2).run("work", work, 2, 1, dict)


def test_slices_of_rows_give_the_same_triangle(monkeypatch):
    columns = np.random.default_rng(1).normal(size=(103, 5))
    columns[:, 3] = columns[:, 0] - columns[:, 2]
    monkeypatch.setattr(arrays, "_NUMBERS_AT_ONCE", 50)
    r = arrays.triangle(columns)
    np.testing.assert_allclose(r.T @ r, columns.T @ columns, atol=1e-10)
    assert arrays.first_collinear(columns) == 3


def test_forms_are_found_without_a_second_copy_of_the_columns(monkeypatch):
    rng = np.random.default_rng(1)
    x, z, sigma = rng.normal(size=(5003, 100)), rng.normal(size=(5003, 2)), rng.random((100, 2, 1))
    monkeypatch.setattr(forms, "MAX_PRODUCTS", 10_000)
    found, peak = with_peak(lambda: forms.RowForms(x, z)(sigma))
    np.testing.assert_allclose(found, np.einsum("nj,jkr,nk->nr", x, sigma, z), atol=1e-10)
    assert peak < x.nbytes / 10


def test_failures_are_dropped_in_place():
    rows = np.arange(600.0).reshape(300, 2)
    rows[[0, 7]] = np.nan
    expected = np.delete(rows, [0, 7], axis=0)
    kept = without_failures(rows, "replicates", "")[0]
    assert np.array_equal(kept, expected) and np.shares_memory(kept, rows)
