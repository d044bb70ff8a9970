import io
import sys

import numpy as np
import pytest
from distributed import LocalCluster
from ipykernel.iostream import OutStream

import rainattr
from rainattr.inference import runner

RUNS = {
    "bootstrap": lambda fit, **where: rainattr.bootstrap(fit, 2500, **where).replicates(),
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
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_same_bytes_everywhere(simulated_fit, cluster, tmp_path, name):
    run = RUNS[name]
    alone = run(simulated_fit)

    assert run(simulated_fit, jobs=2, checkpoint=tmp_path).equals(alone)
    next(tmp_path.glob("*/*.npz")).unlink()
    assert run(simulated_fit, checkpoint=tmp_path).equals(alone)
    assert run(simulated_fit, scheduler=cluster.scheduler_address).equals(alone)
    assert not run(simulated_fit, rng=2).equals(alone)


def test_a_generator_serves_as_a_seed(fit_small):
    first, again = (rainattr.bootstrap(fit_small(), 9, rng=np.random.default_rng(3)) for _ in "ab")
    assert first.replicates().equals(again.replicates())
    assert (
        rainattr.bootstrap(fit_small(), 9, rng=first.seed).replicates().equals(first.replicates())
    )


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

    runner.Runner(1).run("work", lambda seed, task: np.ones((len(task), 1)), 6, 2, dict)

    texts = {name: screen.getvalue() for name, screen in screens.items() if screen.getvalue()}
    assert list(texts) == shown
    assert all("work:" in text and "0/6 [00:00<" in text for text in texts.values())
