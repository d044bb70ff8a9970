import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import rainattr
from rainattr import cli
from rainattr.inference.permutation import PERMUTATIONS
from rainattr.inference.schemes import SCHEMES
from rainattr.model.estimators import ESTIMATORS
from rainattr.trials.gauge_days import gather, read_source


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs a command here, and returns its exit status, output and errors."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["rainattr", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def files(tmp_path, small_table, small_spec):
    folder = tmp_path / "my trial"
    folder.mkdir()
    small_table(dry=0.1).to_csv(folder / "rain.csv", index=False)
    (folder / "spec.toml").write_text(rainattr.Spec.from_dict(small_spec).to_toml(), "utf-8")
    return folder / "rain.csv", "--spec", folder / "spec.toml"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rainattr", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "matplotlib", "statsmodels", "papermill"}


def test_analyse_gives_the_gain_by_group(run, files):
    gains = rainattr.gains_by(rainattr.fit(rainattr.load(files[0], files[2])), "device")
    status, output, _ = run("analyse", *files, "--bootstrap", 0, "--by", "device")
    assert status == 0
    assert output.endswith(f"{gains}\n")


def test_analyse_prints_the_documented_json(run, files):
    fit = rainattr.fit(rainattr.load(files[0], files[2]))
    words = (*files, "--bootstrap", 50, "--permutations", 20, "--level", 0.9, "--seed", 4, "--json")
    status, out, _ = run("analyse", *words)
    result = json.loads(out)

    assert status == 0
    assert list(result) == [
        *("format", "answer", "n_obs", "n_days", "n_target", "n_control", "model", "attribution"),
        *("totals", "n_rows", "n_without_rain", "tally", "roles", "warnings", "version", "seed"),
        *("bootstrap", "permutation", "rerandomisation"),
    ]
    assert list(result["bootstrap"]) == [
        *("scheme", "replicates", "failed", "level", "mean_day_variance", "mean_error_variance"),
        *(*ESTIMATORS, "coefficients"),
    ]
    assert list(result["permutation"]) == ["permute", "replicates", "failed", *ESTIMATORS, "alpha"]
    expected = rainattr.bootstrap(fit, 50, level=0.9, rng=4).summary().loc["tho"]
    assert result["bootstrap"]["tho"]["low"] == pytest.approx(expected["low"])
    assert run("analyze", *words)[1] == out
    settings = {"bootstrap": 50, "permutations": 20, "level": 0.9, "rng": 4}
    assert rainattr.analyse(files[0], files[2], **settings).to_dict() == result
    assert list(result["answer"]) == [
        *("method", "statistic", "level", "gain", "p_value", "p_two_sided"),
        *("percent_of_natural", "total_rain", "mc_se"),
    ]

    shuffles = result["rerandomisation"]
    assert list(shuffles) == [
        *("blocks", "replicates", "exact", "level"),
        *("model", "total", "single", "wet", "root_double"),
    ]
    assert list(shuffles["model"]["percent_of_natural"]) == ["estimate", "low", "high", "mc_se"]
    expected = rainattr.rerandomise(fit, 2000, level=0.9, rng=4).summary().loc["model"]
    assert {key: shuffles["model"][key] for key in expected.index} == pytest.approx(dict(expected))


@pytest.mark.parametrize(
    ("options", "shuffles"),
    [
        ("--bootstrap 0", None),
        ("--bootstrap 20 --rerandomisations 0", None),
        ("--bootstrap 0 --rerandomisations 50", 50),
    ],
)
def test_rerandomisation_can_be_turned_on_and_off(run, files, options, shuffles):
    result = json.loads(run("analyse", *files, *options.split(), "--json")[1])
    assert result.get("rerandomisation", {}).get("replicates") == shuffles


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda table: table.assign(a=table.a_near), "is not a_on times a_near"),
        (lambda table: table.assign(b_on=table.index % 2), "one value a day"),
    ],
)
def test_an_impossible_rerandomisation_is_refused_with_a_way_on(
    run, files, small_table, edit, cause
):
    edit(small_table()).to_csv(files[0], index=False)
    status, out, err = run("analyse", *files, "--bootstrap", 20, "--json")
    assert (status, out) == (2, "") and cause in err and "--rerandomisations 0" in err
    status, out, _ = run("analyse", *files, "--bootstrap", 20, "--rerandomisations", 0, "--json")
    assert status == 0 and json.loads(out)["answer"]["method"] == "wild"


def test_the_answer_comes_first_and_the_tables_only_on_request(run, files):
    short, whole = (
        run("analyse", *files, "--bootstrap", 200, *more)[1] for more in ([], ["--all"])
    )
    assert short == f"{rainattr.analyse(files[0], files[2], bootstrap=200)}\n"
    assert re.search(r"\(tho\) gives \S+% \(bootstrap interval \S+% to \S+%\)", short)
    assert whole.startswith(short)
    for name in (*ESTIMATORS, "root_double"):
        assert f"\n{name} " in whole and f"\n{name} " not in short


def test_cautions_reach_the_terminal_and_the_json(run, files, awkward_trial, caplog):
    trial = awkward_trial("correlated", 1).respecify(keep={"day": list(range(45))})
    trial.table.to_csv(files[0], index=False)
    files[2].write_text(trial.spec.to_toml(), "utf-8")
    warnings = json.loads(run("analyse", *files, "--bootstrap", 500, "--json")[1])["warnings"]
    for part in ("understates its error", "The trial is small", "only 500 replicates"):
        assert sum(part in warning for warning in warnings) == 1
    assert caplog.messages == [f"Warning: {warning}" for warning in warnings]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_works_from_the_command_line(run, files, scheme):
    _, out, _ = run("analyse", *files, "--bootstrap", 20, "--scheme", scheme, "--all")
    assert f"20 {scheme} replicates" in out
    assert scheme in run("analyse", "--help")[1]


@pytest.mark.parametrize("permute", PERMUTATIONS)
def test_every_permutation_works_from_the_command_line(run, files, permute):
    _, out, _ = run("analyse", *files, "--bootstrap", 0, "--permutations", 9, "--permute", permute)
    assert f"9 {permute} shuffles" in out


@pytest.mark.parametrize("replicates", [0, 30])
def test_simulate_gives_every_figure_its_error(run, files, replicates):
    _, out, _ = run("simulate", *files, "--datasets", 5, "--bootstrap", replicates, "--json")
    result = json.loads(out)
    measures = ["bias_a", "mse_a", "mse_mean_a", "bias_theta", "mse_theta"]
    assert list(result["estimators"]["tho"]) == measures + ["coverage"] * bool(replicates)
    assert list(result["estimators"]["tho"]["bias_a"]) == ["value", "mc_se"]
    assert (result["datasets"], result["replicates"], result["failed"]) == (5, replicates, 0)


def test_plan_prints_power_and_draws_it(run, files, tmp_path):
    words = ("--gain", 20, "--days", "30, 300", "--datasets", 50, "--plot", tmp_path / "p.png")
    short, long = json.loads(run("plan", *files, *words, "--json")[1])["lengths"]
    assert (short["days"], long["days"]) == (30, 300)
    assert short["power"] < long["power"]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_plan_takes_a_loss_and_rain_that_was_never_seeded(run, files, small_table, tmp_path):
    small_table(days=100)[["day", "rain"]].to_csv(files[0], index=False)
    files[2].write_text('rain = "rain"\nday = "day"', "utf-8")
    words = ("plan", *files, "--days", "101", "--datasets", 20, "--jobs", 1, "--json")
    status, out, _ = run(
        *words, "--gain", -90, "--design", "balanced", "--plot", tmp_path / "p.svg"
    )
    result = json.loads(out)
    assert (status, result["gain"], result["design"]) == (0, -90, "balanced")
    assert result["lengths"][0]["power"] == 1 and result["gain_removed"] is None
    assert "Loss of 90%, single" in (tmp_path / "p.svg").read_text("utf-8")

    status, _, err = run(*words)
    assert status == 2 and "--gain" in err


def test_schedule_prints_a_seed_that_draws_it_again_and_overwrites_nothing(run, tmp_path):
    words = ("schedule", "--devices", "A,B", "--start", "2027-06-01", "--days", 100, "--out")
    first, again, other = (tmp_path / f"{name}.csv" for name in ("first", "again", "other"))
    seed = run(*words, first)[1].split()[-1]
    run(*words, again, "--seed", seed)
    run(*words, other)
    status, _, err = run(*words, first)
    assert status == 2 and "exists" in err
    assert first.read_bytes() == again.read_bytes() != other.read_bytes()


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet"])
@pytest.mark.parametrize("names", ["A", "1,2,3", 'Jebel Shams, Côte;2,a"b,NA,x=1'])
def test_a_schedule_reads_back_as_it_was_drawn(run, tmp_path, names, suffix):
    out, devices = tmp_path / f"schedule.{suffix}", [name.strip() for name in names.split(",")]
    run("schedule", "--devices", names, "--start", "2028-02-27", "--days", 12, "--out", out)
    randomisation = {"switches": devices, "blocks": "block"}
    spec = rainattr.Spec.from_dict({"rain": "rain", "day": "date", "randomisation": randomisation})
    table = gather(read_source(out, spec), spec).table
    assert list(table) == ["date", "block", *devices]
    assert table["date"].tolist() == pd.date_range("2028-02-27", "2028-03-09").tolist()
    assert (table.groupby("block")[devices].sum() == 1).all(axis=None)


def test_corridors_adds_roles(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gauges = {"day": 1, "rain": 1, "lat": [23.2, 22.8, 25], "lon": 57, "wind": 180, "A": 1}
    pd.DataFrame(gauges).to_csv("gauges.csv", index=False)
    pd.DataFrame({"name": ["A"], "lat": 23, "lon": 57}).to_csv("devices.csv", index=False)
    corridors = {"latitude": "lat", "longitude": "lon", "wind_from": "wind"}
    spec = rainattr.Spec.from_dict(
        {"rain": "rain", "day": "day", "role": "role", "corridors": corridors}
    )
    (tmp_path / "spec.toml").write_text(spec.to_toml(), "utf-8")

    run("corridors", "gauges.csv", "devices.csv", "--spec", "spec.toml", "--out", "out.csv")

    assert pd.read_csv("out.csv").role.tolist() == ["Target", "Upwind", "Out of Scope"]


def test_build_reads_repeated_parameters(run, monkeypatch):
    seen = {}
    monkeypatch.setattr("rainattr.publish.build.build", lambda out, **options: seen.update(options))
    run("build", "-p", "seed", "-1", "--quick", "-p", "days", "[30, 60]")
    assert seen["parameters"] == {"seed": "-1", "days": "[30, 60]"}
    assert seen["quick"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyse nowhere.csv --spec nowhere.toml", "nowhere"),
        ("analyse simulated --bootstrap 10000001", "limit"),
        ("analyse simulated --bootstrap 0 --scheme nope", "Choose from"),
        ("analyse simulated --permute both", "--permutations"),
        ("analyse simulated --rerandomisations -1", "at least 0"),
        ("analyse simulated --rerandomisations 10000001", "limit"),
        ("analyse simulated --level 95", "between 0 and 1"),
        ("plan simulated --gain 5 --days 1O0", "whole numbers"),
        ("plan simulated --gain 5 --days 100 --plot a.gif", ".png"),
        ("build --quik", "no option --quik"),
        ("build -p seed", "a name and a value"),
    ],
)
def test_a_mistake_ends_with_status_2_and_its_cause(run, words, message):
    status, out, err = run(*words.split())
    assert (status, out) == (2, "")
    assert message in err


def test_results_and_warnings_keep_apart_in_an_ascii_locale(files, small_table):
    table = files[0].with_name("pluie é.csv")
    small_table(days=5).to_csv(table, index=False)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "rainattr", "analyse", table, *files[1:], "--bootstrap", "20"],
        env=os.environ | ascii_only,
        capture_output=True,
        check=True,
    )
    assert b"typical gain" in done.stdout
    assert b"fewer than 10" in done.stderr
    assert b"fewer than 10" not in done.stdout
