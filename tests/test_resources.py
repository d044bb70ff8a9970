import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import rainattr
from rainattr import InputError, resources
from rainattr.inference import runner

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")


@pytest.fixture
def allow(monkeypatch):
    return lambda gb: monkeypatch.setenv("RAINATTR_MEMORY_GB", str(gb))


def test_a_wide_model_of_a_long_table_is_refused_as_it_loads(allow):
    row = np.arange(400_000)
    table = pd.DataFrame({"day": row // 100, "zone": row % 480, "on": row % 7 < 3, "rain": row + 1})
    terms = {"covariates": ["factor(zone)"], "exposures": ["on"]}
    allow(2)
    message = r"400,000 rows and 481 columns needs about 3\.08 GB of memory, and only 2\.00 GB"
    with pytest.raises(InputError, match=message):
        rainattr.load(table, {"rain": "rain", "day": "day", "downwind": terms})


@pytest.mark.parametrize(
    ("function", "sizes"),
    [
        (rainattr.bootstrap, [1e7]),
        (rainattr.permutation_test, [1e7]),
        (rainattr.rerandomise, [1e7]),
        (rainattr.simulate, [1e7, 0]),
        (rainattr.simulate, [2, 1e7]),
    ],
)
def test_too_many_draws_are_refused_at_once(fit_small, allow, monkeypatch, function, sizes):
    allow(0.5)
    monkeypatch.setattr(runner, "_run_task", lambda *_: pytest.fail("The work began."))
    with pytest.raises(InputError, match=r"10,000,000 draws needs about .*B .* only 500 MB"):
        function(fit_small(), *sizes)


@on_linux
def test_a_ulimit_is_heeded():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 300_000_000, before[1]))
    try:
        resources.check_model(1_000_000, 10)
        with pytest.raises(InputError, match=r"about 400 MB .* only [23]\d\d MB"):
            resources.check_model(1_000_000, 25)
        with (
            pytest.raises(InputError, match=r"another 400 MB .* only [23]\d\d MB"),
            resources.memory_guard(),
        ):
            np.empty(50_000_000)
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)


@on_linux
def test_a_containers_limit_is_heeded(tmp_path, monkeypatch):
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(resources, "_CONTAINER_LIMITS", [limit, tmp_path / "absent"])
    limit.write_text("max\n")
    resources.check_model(1_000_000, 25)
    limit.write_text(f"{psutil.Process().memory_info().rss + 250_000_000}\n")
    with pytest.raises(InputError, match=r"about 400 MB .* only 2\d\d MB"):
        resources.check_model(1_000_000, 25)


def test_a_stated_amount_must_be_a_number(allow):
    allow("16G")
    with pytest.raises(InputError, match="RAINATTR_MEMORY_GB is '16G'"):
        resources.check_model(100, 2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_memory_error_is_refused_and_is_still_a_memory_error(fit_small, jobs):
    with pytest.raises(InputError, match=r"needs another [\d,.]+ GB of memory, and only") as error:
        rainattr.simulate(fit_small(), 600, 0, scenario=lambda *_: np.empty(2**55), jobs=jobs)
    assert isinstance(error.value, MemoryError)
