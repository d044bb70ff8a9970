import json
import sys

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from rainattr.errors import InputError
from rainattr.publish.running.execute import execute, serialise


def run_code(code, folder):
    return execute(new_notebook(cells=[new_code_cell(code)]), {}, name="trial.py", folder=folder)


def test_two_runs_give_the_same_bytes(tmp_path):
    code = "import time\nprint(1, flush=True)\ntime.sleep(0.1)\nprint(2)"
    first, second = run_code(code, tmp_path), run_code(code, tmp_path)
    assert serialise(first) == serialise(second)
    assert [output.text for output in first.cells[0].outputs] == ["1\n2\n"]
    assert first.cells[0].execution_count == 1


def test_the_kernel_is_this_python_and_finds_relative_data(tmp_path, monkeypatch):
    other = tmp_path / "jupyter/kernels/python3/kernel.json"
    other.parent.mkdir(parents=True)
    other.write_text(json.dumps({"argv": ["no-such-python"], "language": "python"}), "utf-8")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAINATTR_DATA", "oman")
    code = "import os, sys\nprint(sys.prefix, os.environ['RAINATTR_DATA'], os.getcwd(), sep='\\n')"
    printed = run_code(code, other.parent).cells[0].outputs[0].text.splitlines()
    assert printed == [sys.prefix, str(tmp_path / "oman"), str(other.parent)]


def test_a_mistake_in_the_input_comes_without_a_traceback(tmp_path):
    with pytest.raises(InputError, match=r"trial.py failed in code cell 1.*\nToo few days.$"):
        run_code("import rainattr\nraise rainattr.InputError('Too few days.')", tmp_path)


def test_a_cell_that_exits_is_no_success(tmp_path):
    with pytest.raises(InputError, match="failed in code cell 1"):
        run_code("raise SystemExit(0)", tmp_path)


def test_a_cell_that_is_meant_to_fail_runs_on_and_shows_no_path(tmp_path):
    failing = new_code_cell("import json; json.loads('{')", metadata={"tags": ["raises-exception"]})
    notebook = new_notebook(cells=[failing, new_code_cell("print(6 * 7)")])
    first, second = execute(notebook, {}, name="trial.py", folder=tmp_path).cells
    (line,) = first.outputs[0].traceback
    assert line.startswith("JSONDecodeError: Expecting property name")
    assert second.outputs[0].text == "42\n"
