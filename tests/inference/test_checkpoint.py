import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rainattr
from rainattr.inference.checkpoint import Checkpoint
from rainattr.inference.runner import Runner, stream

CASES = Path(__file__).parents[1] / "cases"


def run(folder, count=10):
    def work(seed, task):
        return stream(seed, task.start).random((len(task), 3))

    work.task_size, work.row_length = 2, 3
    return Runner(1, checkpoint=folder).run("work", work, count, dict)


def test_only_missing_and_damaged_work_is_redone(tmp_path, tasks_run):
    whole = run(tmp_path)
    missing, cut, flipped, misplaced, intact = sorted(tmp_path.glob("*/*.npz"))
    missing.unlink()
    cut.write_bytes(cut.read_bytes()[:300])
    flipped.write_bytes(flipped.read_bytes().replace(whole[4].tobytes(), whole[5].tobytes()))
    shutil.copy(intact, misplaced)
    tasks_run.clear()

    assert (run(tmp_path) == whole).all()
    assert tasks_run == [0, 2, 4, 6]


@pytest.mark.full
def test_no_flipped_bit_changes_what_is_read(tmp_path):
    # The rows outrun what zipfile reads ahead, so that a shorter shape would leave the CRC unread.
    task, rows = range(90), stream(1, 0).random((90, 19))
    store = Checkpoint.open(tmp_path, "work", {})
    store.save(task, rows)
    (path,) = tmp_path.glob("*/*.npz")
    whole = path.read_bytes()
    start = whole.index(rows.tobytes())
    among_the_rows = range(8 * start, 8 * (start + rows.nbytes))

    redone = 0
    with path.open("r+b", buffering=0) as file:
        for bit in range(8 * len(whole)):
            if bit not in among_the_rows or bit % 499 == 0:
                damaged = bytearray(whole)
                damaged[bit // 8] ^= 1 << bit % 8
                file.seek(0)
                file.write(damaged)
                found = store.load(task)
                redone += found is None
                assert found is None or np.array_equal(found, rows), bit
    assert redone > 8 * start / 2


def test_a_longer_run_reuses_a_shorter_one(tmp_path, tasks_run):
    run(tmp_path, 4)
    run(tmp_path, 8)
    assert tasks_run == [0, 2, 4, 6]


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    run(tmp_path)
    path = next(tmp_path.glob("*/*.npz"))
    np.savez(path, format=2)
    with pytest.raises(rainattr.InputError, match="format 2"):
        run(tmp_path)
    assert np.load(path)["format"] == 2


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(rainattr.InputError, match="writable folder"):
        run(tmp_path / "file")


def test_other_trials_seeds_and_settings_are_never_mixed_in(fit_small, small_table, tmp_path):
    fit, table = fit_small(), small_table()
    downwind = {"covariates": ["x"], "exposures": ["a", "b"], "targets_only": True}
    halves = {"randomisation": replace(fit.trial.spec.randomisation, blocks="half")}

    def scaled(factor):
        return lambda truth, rng: (
            rain := np.exp(truth.noise(rng)),
            rain * (1 + factor * truth.is_target),
        )

    def statistic(power):
        return lambda rain, is_target: {"total": 1e-9 * np.sum(rain[is_target] ** power)}

    calls = [
        (rainattr.bootstrap, fit, {}),
        (rainattr.bootstrap, fit, {"rng": 2}),
        (rainattr.bootstrap, fit, {"scheme": "reb1"}),
        (rainattr.bootstrap, fit, {"estimators": "tho"}),
        (rainattr.bootstrap, fit_small(table.assign(x=table.x + 1e-9 * table.a)), {}),
        (rainattr.bootstrap, fit_small(downwind=downwind), {}),
        (rainattr.bootstrap, fit_small(bootstrap={"tip": 0.2}), {}),
        (rainattr.bootstrap, fit_small(bootstrap={"tip": 0.5}), {}),
        (rainattr.bootstrap, fit_small(propensity={"covariates": ["x"]}), {}),
        (rainattr.permutation_test, fit, {}),
        (rainattr.permutation_test, fit, {"permute": "both"}),
        (rainattr.permutation_test, fit, {"statistic": statistic(1)}),
        (rainattr.permutation_test, fit, {"statistic": statistic(2)}),
        (rainattr.rerandomise, fit, {}),
        (rainattr.rerandomise, fit.trial, {}),
        (rainattr.rerandomise, fit_small(table.assign(rain=table.rain + table.a)).trial, {}),
        (rainattr.rerandomise, fit_small(table.assign(half=table.day // 15), **halves), {}),
        (rainattr.simulate, fit, {"n_resamples": 20}),
        (rainattr.simulate, fit, {"n_resamples": 20, "level": 0.5}),
        (rainattr.simulate, fit, {"n_resamples": 20, "scenario": scaled(1)}),
        (rainattr.simulate, fit, {"n_resamples": 20, "scenario": scaled(2)}),
    ]
    for function, each, options in calls:
        kept = function(each, 10, checkpoint=tmp_path, **options)
        assert kept.summary().equals(function(each, 10, **options).summary())
    assert len(list(tmp_path.iterdir())) == len(calls)


def test_checkpoints_of_format_1_still_resume(tmp_path, tasks_run):
    shutil.copytree(Path(__file__).with_name("checkpoints-1"), tmp_path, dirs_exist_ok=True)
    case = CASES / "huge_day_variance"
    spec = rainattr.Spec.read(case.with_suffix(".toml"))
    fit = rainattr.fit(rainattr.load(case.with_suffix(".csv"), spec))

    def summaries(**where):
        return [
            rainattr.bootstrap(fit, 10, **where).summary(),
            rainattr.simulate(fit, 4, 20, **where).summary(),
        ]

    resumed = summaries(checkpoint=tmp_path)

    assert tasks_run == []
    for stored, fresh in zip(resumed, summaries(), strict=True):
        np.testing.assert_allclose(stored, fresh, rtol=1e-5)


def mean_gap(rain, is_target):
    return {"gap": rain[is_target].mean() - rain[~is_target].mean()}


SPATIAL = {
    "keep": {"Year": [2013]},
    "spatial": {"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"},
}
# Each spans two tasks. All but rerandomisation ran before the simulated trial had `blocks`.
STORED_RUNS = {
    "cluster": ({}, rainattr.bootstrap, 130, {"scheme": "cluster"}),
    "rerandomisation": ({}, rainattr.rerandomise, 260, {}),
    "spatial": (SPATIAL, rainattr.bootstrap, 5, {}),
    "statistic": (
        {},
        rainattr.permutation_test,
        130,
        {"statistic": mean_gap, "permute": "within-day"},
    ),
    "within-day": ({}, rainattr.permutation_test, 130, {"permute": "within-day"}),
    **{
        how: (
            {"randomisation": {"within": "Year"}},
            rainattr.permutation_test,
            130,
            {"permute": how},
        )
        for how in ("between-days", "both", "gauge-days")
    },
}


@pytest.mark.parametrize("name", STORED_RUNS)
def test_changed_designs_resume_and_seeds_keep_their_results(simulated, tmp_path, tasks_run, name):
    shutil.copytree(Path(__file__).with_name("checkpoints-1"), tmp_path, dirs_exist_ok=True)
    sections, function, count, options = STORED_RUNS[name]
    fit = rainattr.fit(simulated.respecify(**sections))

    stored = function(fit, count, checkpoint=tmp_path, **options).replicates()

    assert tasks_run == []
    fresh = function(fit, count, **options).replicates()
    np.testing.assert_allclose(fresh, stored, rtol=0, atol=1e-5 if name == "spatial" else 1e-8)


def test_shuffles_that_ignored_the_blocks_are_left_untouched_and_unused(
    simulated_fit, tmp_path, tasks_run
):
    shutil.copytree(Path(__file__).with_name("checkpoints-1"), tmp_path, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    rainattr.permutation_test(simulated_fit, 130, checkpoint=tmp_path)
    assert tasks_run == [0, 128]
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.full)])
@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_the_command_resumes_after_an_interruption(simulated_fit, tmp_path, tasks_run, name):
    command = [sys.executable, "-m", "rainattr", "analyse", "simulated", "--bootstrap", "8000"]
    with subprocess.Popen([*command, "--checkpoint", tmp_path], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not any(tmp_path.glob("*/*.npz")):
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read()
    saved = len(list(tmp_path.glob("*/*.npz")))

    resumed = rainattr.bootstrap(simulated_fit, 8000, checkpoint=tmp_path)

    assert saved and tasks_run
    assert saved + len(tasks_run) == len(list(tmp_path.glob("*/*.npz")))
    assert resumed.replicates().equals(rainattr.bootstrap(simulated_fit, 8000).replicates())
