"""When make keeps .venv, and when it starts again. A stand-in for Python notes what it is asked."""

import shutil
import subprocess

import pytest

from rainattr.book_files import book_root

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

PYTHON = """#!/bin/sh
case "$1 $2" in
  "-m venv")
    echo "venv NAME" >> asked
    if [ "$3" = --clear ]; then rm -rf .venv; fi
    mkdir -p .venv/bin .venv/lib && cp "$0" .venv/bin/python && touch .venv/pyvenv.cfg
    test ! -e no-ensurepip && cp "$0" .venv/bin/pip ;;
  "-m pip") echo "install NAME" >> asked; test ! -e no-wheels ;;
  -c*) echo NAME ;;
esac
"""


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Runs make, and returns whether it succeeded and what it asked of which Python."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(book_root() / name, tmp_path)
    for name in ("python3", "other"):
        (tmp_path / name).write_text(PYTHON.replace("NAME", name), encoding="utf-8")
        (tmp_path / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    for name in ("PYTHON", "MAKEFLAGS"):  # Those of the make that runs these tests.
        monkeypatch.delenv(name, raising=False)

    def run(*options):
        asked = tmp_path / "asked"
        asked.write_bytes(b"")
        status = subprocess.run(["make", ".venv/has-book", *options]).returncode
        return status == 0, asked.read_text(encoding="utf-8").splitlines()

    return run


def test_a_finished_environment_is_kept_until_another_python_is_named(make):
    assert make() == (True, ["venv python3", "install python3"])
    assert make() == make("PYTHON=python3") == (True, [])
    assert make("PYTHON=other") == (True, ["venv other", "install other"])
    assert make() == (True, [])


@pytest.mark.parametrize("fault", ["no-ensurepip", "no-wheels"])
def test_a_failed_environment_is_made_again(make, tmp_path, fault):
    (tmp_path / fault).touch()
    assert not make()[0]
    (tmp_path / fault).unlink()
    assert make() == (True, ["venv python3", "install python3"])


def test_a_misspelt_python_costs_no_environment(make):
    make()
    assert make("PYTHON=./absent") == (False, [])
    assert make() == (True, [])
