"""What has been released must keep working. `released.toml` follows the manual."""

import dataclasses
import inspect
import json
import pkgutil
import subprocess
import sys
import tomllib
import typing
from inspect import Parameter
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

import rainattr
from rainattr.book_files import book_root
from rainattr.cli import app
from rainattr.inference.runner import Runner, Where
from rainattr.publish.running.chapters import read_chapters

RELEASED = tomllib.loads(Path(__file__).with_name("released.toml").read_text(encoding="utf-8"))


def each(section):
    entries = RELEASED[section]
    return pytest.mark.parametrize(("name", "listed"), entries.items(), ids=list(entries))


def find(path):
    return pkgutil.resolve_name(f"rainattr.{path}")


def arguments(function):
    """As they are written, such as ["fit", "n=2", "*", "rng=1"]."""
    found = dict(inspect.signature(function).parameters)
    if "where" in found and found["where"].kind is Parameter.VAR_KEYWORD:  # for the runner
        del found["where"]
        passed = inspect.signature(Runner).parameters
        found |= {k: passed[k].replace(kind=Parameter.KEYWORD_ONLY) for k in Where.__annotations__}
    bare = [p.replace(annotation=p.empty) for p in found.values()]
    return str(inspect.Signature(bare))[1:-1].removeprefix("self").strip(", ").split(", ")


def accepts(now, before):
    """Whether every call that suited the arguments `before` means the same to those `now`."""
    by_position = before[: before.index("*")] if "*" in before else before
    added = set(now) - set(before) - {"*", ""}
    keeps_order = now[: len(by_position)] == by_position or before == [""]
    return keeps_order and set(before) - {"*", ""} <= set(now) and all("=" in a for a in added)


def key_paths(value):
    """Every path through some JSON, such as "bootstrap.tho.low"."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item)}
    if not isinstance(value, dict):
        return set()
    nested = {f"{key}.{path}" for key, item in value.items() for path in key_paths(item)}
    return set(value) | nested


@pytest.mark.parametrize(
    ("now", "is_safe"),
    [
        ("fit, n=2, *, rng=1", True),
        ("fit, n=2, more=0, *, new=None, rng=1", True),
        ("fit, n=3, *, rng=1", False),
        ("fit, more=0, n=2, *, rng=1", False),
        ("fit, *, n=2, rng=1", False),
        ("fit, n=2, *, seed=1", False),
        ("fit, n=2, *, rng=1, needed", False),
    ],
)
def test_the_net_tells_a_break_from_an_addition(now, is_safe):
    assert accepts(now.split(", "), ["fit", "n=2", "*", "rng=1"]) == is_safe


def test_nothing_is_exported_without_being_listed():
    for path, names in RELEASED["exports"].items():
        module = pkgutil.resolve_name(path)
        assert sorted(module.__all__) == names
        assert all(hasattr(module, name) for name in names)


@each("functions")
def test_a_function_takes_its_arguments(name, listed):
    assert accepts(arguments(find(name)), listed.split(", "))


@each("spec")
def test_the_spec_keeps_its_keys_and_stays_a_frozen_dataclass(name, listed):
    hint = rainattr.Spec if name == "top" else typing.get_type_hints(rainattr.Spec)[name]
    (kind,) = filter(dataclasses.is_dataclass, (hint, *typing.get_args(hint)))
    assert [field.name for field in dataclasses.fields(kind)][: len(listed)] == listed
    assert kind.__dataclass_params__.frozen


@pytest.fixture(scope="module")
def results(fit_small):
    fit, truths = fit_small(), []
    analysis = rainattr.analyse(fit.trial, bootstrap=20)

    def scenario(truth, rng):
        truths.append(truth)
        return fit.design.rain, fit.design.rain

    return {
        "Trial": fit.trial,
        "Fit": fit,
        "fit.design": fit.design,
        "Model": fit.downwind,
        "Bootstrap": rainattr.bootstrap(fit, 20),
        "Permutation": rainattr.permutation_test(fit, 20),
        "Rerandomisation": rainattr.rerandomise(fit, 20),
        "Simulation": rainattr.simulate(fit, 2, 0, scenario=scenario),
        "Truth": truths[0],
        "Analysis": analysis,
        "Answer": analysis.answer,
    }


@each("attributes")
def test_a_result_has_its_attributes(results, name, listed):
    assert [attribute for attribute in listed if not hasattr(results[name], attribute)] == []


def test_each_path_that_the_manual_has_printed_imports(results):
    script = ["import rainattr", "assert 'numpy' not in __import__('sys').modules"]
    for path in RELEASED["paths"]["printed"]:
        module, name = f"rainattr.{path}".rsplit(".", 1)
        script += [f"from {module} import {name}", f"import {module}"]
        script += [f"assert {module}.{name} is {name}"]
        if name in results:
            assert isinstance(results[name], find(path))
    subprocess.run([sys.executable, "-c", "\n".join(script)], check=True)


@each("commands")
def test_a_command_has_its_arguments_and_flags(name, listed):
    options = typer.main.get_command(app).commands[name].params
    assert set(listed) <= {word for option in options for word in option.opts}
    needed = [option.opts[0] for option in options if option.required]
    assert needed == listed[: len(needed)]


def test_a_chapter_has_its_parameters():
    chapters = {chapter.name: set(chapter.defaults) for chapter in read_chapters(book_root())}
    lost = {name: set(listed) - chapters[name] for name, listed in RELEASED["notebooks"].items()}
    assert not any(lost.values()), lost


@each("json")
def test_json_has_its_keys(small_table, small_spec, tmp_path, name, listed):
    command, section, *options = name.split()
    table = small_table(days=60, dry=0.1)
    table = table.assign(north=table.index % 12 / 50, east=0, role="Control")
    table["role"] = table.role.mask(table.a + table.b > 0, "Target").mask(table.x > 1, "Upwind")
    spec = small_spec | {"role": "role", "upwind": {"enters_as": "offset"}}
    spec[section] = {"latitude": "north", "longitude": "east"} if section == "spatial" else {}
    table.to_csv(tmp_path / "rain.csv")
    (tmp_path / "spec.toml").write_text(rainattr.Spec.from_dict(spec).to_toml())

    files = [str(tmp_path / "rain.csv"), "--spec", str(tmp_path / "spec.toml")]
    printed = CliRunner().invoke(app, [command, *files, "--json", "--jobs", "1", *options]).stdout

    assert set(listed) - key_paths(json.loads(printed)) == set()
