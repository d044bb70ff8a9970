import io
import os
import signal
import sys
from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster
from ipykernel.iostream import OutStream

import rainattr
from rainattr.inference import runner

RUNS = {
    "bootstrap": lambda fit, **where: rainattr.bootstrap(fit, 8300, **where).replicates(),
    "permutation": lambda fit, **where: rainattr.permutation_test(fit, 140, **where).replicates(),
    "cluster": lambda fit, **where: rainattr.bootstrap(
        fit, 200, scheme="cluster", **where
    ).replicates(),
    "rerandomisation": lambda fit, **where: rainattr.rerandomise(fit, 300, **where).replicates(),
    "simulation": lambda fit, **where: rainattr.simulate(fit, 6, 1000, **where).datasets,
    "plan": lambda fit, **where: (
        rainattr.plan(fit, gain=10, days=[19, 40], n_datasets=20, **where).datasets
    ),
}


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        yield cluster


@pytest.mark.parametrize("size", ["small", pytest.param("as in Oman", marks=pytest.mark.full)])
@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_same_bytes_everywhere(
    fit_small, simulated_fit, cluster, tmp_path, name, size
):
    run = partial(RUNS[name], fit_small() if size == "small" else simulated_fit)
    alone = run()

    assert run(jobs=2, checkpoint=tmp_path).equals(alone)
    first, _, *_ = tmp_path.glob("*/*.npz")  # One task alone would not leave this process.
    first.unlink()
    assert run(checkpoint=tmp_path).equals(alone)
    assert run(scheduler=cluster.scheduler_address).equals(alone)
    assert not run(rng=2).equals(alone)


def test_a_generator_serves_as_a_seed(fit_small):
    first, again = (rainattr.bootstrap(fit_small(), 9, rng=np.random.default_rng(3)) for _ in "ab")
    assert first.replicates().equals(again.replicates())
    assert (
        rainattr.bootstrap(fit_small(), 9, rng=first.seed).replicates().equals(first.replicates())
    )


def as_work(number):
    def work(seed, task):
        return np.array([[number()]])

    work.task_size = work.row_length = 1
    return work


@pytest.mark.parametrize(("gb", "workers"), [(0.1, 1), (0.7, 2)])
def test_many_cores_with_little_memory_use_fewer_workers(monkeypatch, gb, workers):
    monkeypatch.setenv("RAINATTR_MEMORY_GB", str(gb))
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    processes = runner.Runner(1, jobs=-1).run("work", as_work(os.getpid), 200, dict)
    assert len(np.unique(processes)) <= workers
    assert (os.getpid() in processes) == (workers == 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_worker_ends_in_a_message():
    work = as_work(lambda: os.kill(os.getpid(), signal.SIGKILL))
    with pytest.raises(rainattr.InputError, match="worker process was killed"):
        runner.Runner(1, jobs=2).run("work", work, 2, dict)


class NotebookOutput(io.StringIO):
    __module__ = OutStream.__module__


@pytest.mark.parametrize(
    ("terminal", "notebook", "storing", "shown"),
    [
        (True, False, "", ["stderr"]),
        (False, True, "", ["stdout"]),
        (False, True, "1", []),
        (False, False, "", []),
    ],
)
def test_the_bar_shows_only_to_someone_watching(monkeypatch, terminal, notebook, storing, shown):
    screens = {"stdout": NotebookOutput() if notebook else io.StringIO(), "stderr": io.StringIO()}
    screens["stderr"].isatty = lambda: terminal
    for name, screen in screens.items():
        monkeypatch.setattr(sys, name, screen)
    monkeypatch.setenv("TQDM_DISABLE", storing)
    monkeypatch.setattr("rainattr.progress.BAR_DELAY", 0)

    runner.Runner(1).run("work", as_work(lambda: 1), 6, dict)

    texts = {name: screen.getvalue() for name, screen in screens.items() if screen.getvalue()}
    assert list(texts) == shown
    assert all("work:" in text and "0/6 [00:00<" in text for text in texts.values())
