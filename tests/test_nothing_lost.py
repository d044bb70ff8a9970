"""No command damages an input or an earlier output, and none runs out of memory in a traceback."""

import os
import shutil
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import rainattr
from rainattr import cli
from rainattr.book_files import book_root
from rainattr.inference import runner

CORRIDORS = "corridors rain.csv devices.csv --spec spec.toml --out"
PLOT = "plan rain.csv --spec spec.toml --gain 10 --days 20 --datasets 20 --jobs 1 --plot"
ANALYSE = "analyse rain.csv --spec spec.toml"


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, small_table, small_spec):
    monkeypatch.chdir(tmp_path)
    small_table().assign(lat=0.0, lon=0.3, wind=270).to_csv("rain.csv", index=False)
    pd.DataFrame({"name": ["A", "B"], "lat": 0, "lon": 0}).to_csv("devices.csv", index=False)
    shape = {"latitude": "lat", "longitude": "lon", "wind_from": "wind"}
    spec = small_spec | {"corridors": shape | {"length_km": 75, "width_km": 30}}
    Path("spec.toml").write_text(rainattr.Spec.from_dict(spec).to_toml(), "utf-8")


@pytest.fixture
def refusal(capsys):
    """The message of a command that must fail, and leave every file as it was."""

    def run(command):
        before = snapshot()
        with (
            mock.patch.object(sys, "argv", ["rainattr", *command.split()]),
            pytest.raises(SystemExit, match="2"),
        ):
            cli.main()
        assert snapshot() == before
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("source", ["rain.csv", "spec.toml"])
@pytest.mark.parametrize(
    ("command", "output"),
    [
        (f"{CORRIDORS} out.csv", "out.csv"),
        (f"{ANALYSE} --report .", "report-gauge-days.csv"),
        (f"{ANALYSE} --report .", "report-spec.toml"),
        (f"{ANALYSE} --checkpoint .", "bootstrap-1/settings.json"),
        ("simulate rain.csv --spec spec.toml --checkpoint kept", "kept"),
        ("plan rain.csv --spec spec.toml --gain 10 --days 30 --plot power.svg", "power.svg"),
    ],
)
def test_no_output_replaces_an_input(refusal, command, output, source):
    Path(output).parent.mkdir(exist_ok=True)
    Path(output).hardlink_to(source)
    assert f"would overwrite the input {source}" in refusal(command)


@pytest.mark.parametrize(
    ("command", "output"),
    [(CORRIDORS, "out.csv"), *((PLOT, f"power.{kind}") for kind in ("png", "svg", "pdf"))],
)
def test_another_file_is_replaced_only_by_force_and_a_commands_own_freely(refusal, command, output):
    Path(output).write_text("My thesis")
    assert "--force" in refusal(f"{command} {output}")
    for option in ("--force", ""):
        assert CliRunner().invoke(cli.app, f"{command} {output} {option}".split()).exit_code == 0
        assert Path(output).stat().st_size > 1000


def test_corridors_keeps_its_devices(refusal):
    assert "would overwrite the input devices.csv" in refusal(f"{CORRIDORS} devices.csv")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of a file")
def test_a_write_that_runs_out_of_room_leaves_the_older_file(refusal):
    Path("out.csv").write_text("older")
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (4000, before[1]))
    try:
        message = refusal(f"{CORRIDORS} out.csv --force")
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, before)
    assert "Cannot write out.csv: File too large" in message


@pytest.mark.parametrize(
    ("output", "cause"), [("out.csv", "Is a directory"), ("rain.csv/out.csv", "Not a directory")]
)
def test_what_is_in_the_way_is_named(refusal, output, cause):
    Path("out.csv/mine").mkdir(parents=True)
    assert f"{output}: {cause}" in refusal(f"{CORRIDORS} {output}")


@pytest.mark.parametrize("command", [f"{CORRIDORS} kept/out.csv", f"{ANALYSE} --checkpoint kept"])
def test_a_folder_that_refuses_a_write_is_named(refusal, command):
    with mock.patch.object(os, "fsync", side_effect=PermissionError(13, "Permission denied")):
        message = refusal(command)
    assert "Cannot write" in message and "kept" in message and "Permission denied" in message


def test_too_many_replicates_are_refused_before_any_other_work(refusal, monkeypatch):
    monkeypatch.setenv("RAINATTR_MEMORY_GB", "1")
    monkeypatch.setattr(runner, "_run_task", lambda *_: pytest.fail("The work began."))
    message = refusal(f"{ANALYSE} --permutations 100 --bootstrap 10000000")
    assert "10,000,000 draws needs about 1.92 GB of memory, and only 1.00 GB" in message


def test_a_memory_error_reads_the_same_from_the_command_and_from_python(refusal, monkeypatch):
    monkeypatch.setenv("RAINATTR_MEMORY_GB", "1")
    with mock.patch("rainattr.cli._print", side_effect=MemoryError):
        message = refusal(f"{ANALYSE} --bootstrap 0")
    assert "needs more memory, and only 1.00 GB is available" in message

    trial = rainattr.load("rain.csv", "spec.toml")
    fit = rainattr.fit(trial)
    calls = [
        (rainattr.load, "rain.csv", "spec.toml"),
        (rainattr.add_corridors, "rain.csv", "devices.csv", "spec.toml"),
        (rainattr.fit, trial),
        (rainattr.bootstrap, fit),
        (rainattr.permutation_test, fit),
        (rainattr.rerandomise, fit),
        (rainattr.simulate, fit),
        (lambda: rainattr.plan(fit, gain=10, days=30),),
    ]
    for function, *arguments in calls:
        with (
            mock.patch("numpy.column_stack", side_effect=MemoryError),
            mock.patch("numpy.empty", side_effect=MemoryError),
            pytest.raises(rainattr.InputError) as error,
        ):
            function(*arguments)
        assert str(error.value) in message


def test_a_joined_file_is_an_input_too(tmp_path):
    example = shutil.copytree(book_root() / "data" / "example", tmp_path / "example")
    names = ("simulated-readings.csv", "devices.csv", "spec.toml", "schedule.csv")
    readings, devices, spec, schedule = (str(example / name) for name in names)
    before = Path(schedule).read_bytes()
    words = ["corridors", readings, devices, "--spec", spec, "--out", schedule]
    with pytest.raises(rainattr.InputError, match="would overwrite the input"):
        CliRunner().invoke(cli.app, words, catch_exceptions=False)
    assert Path(schedule).read_bytes() == before
