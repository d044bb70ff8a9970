"""What Run All shows in JupyterLab, which sends each cell's tags to the kernel."""

import nbformat
import pytest
from jupyter_client.manager import run_kernel

from rainattr.publish.running.execute import strip
from rainattr.publish.running.runs import with_folds, without_folds

PICTURE = "import matplotlib.pyplot as plt; plt.plot([1]); show.figure('42', alt='A line')"


@pytest.fixture(scope="module")
def run_cell():
    with run_kernel(kernel_name="python3") as kernel:

        def run(code, tags=()):
            content = {"code": f"from rainattr import show\n{code}", "silent": False}
            request = kernel.session.msg("execute_request", content, metadata={"tags": tags})
            kernel.shell_channel.send(request)
            outputs = []
            while True:
                message = kernel.get_iopub_msg(timeout=120)
                if message["parent_header"].get("msg_id") != request["msg_id"]:
                    continue
                if message["content"].get("execution_state") == "idle":
                    return outputs
                if message["msg_type"] in ("display_data", "stream", "error"):
                    outputs.append(message["content"])

        yield run


@pytest.mark.parametrize(
    "code", ["show.text('42')", "import pandas; show.table(pandas.Series([42]))", PICTURE]
)
def test_only_a_solutions_answer_is_folded(run_cell, code):
    (answer,) = run_cell(code, ["solution"])
    assert list(answer["data"]) == ["text/markdown"]
    assert answer["data"]["text/markdown"].startswith("<details><summary>")
    assert "42" in answer["data"]["text/markdown"]
    plain = str(run_cell(code))
    assert "42" in plain
    assert "<details>" not in plain


def test_the_front_pages_paragraph_shows_nothing_in_its_chapter(run_cell):
    (output,) = run_cell("show.excerpt('For the front')")
    assert output["data"] == {"text/x-rainattr-excerpt": "For the front", "text/plain": ""}


def test_a_progress_bar_keeps_off_the_stream_that_jupyter_paints_red(run_cell):
    code = (
        "from rainattr import progress, show\n"
        "progress.BAR_DELAY = 0\n"
        "for _ in show.progress([1], 'Working'): list(show.progress([1], 'Within'))"
    )
    outputs = run_cell(code)
    assert "Working" in str(outputs)
    assert {output["name"] for output in outputs} == {"stdout"}


def test_a_stored_solution_is_labelled_and_folded_and_can_be_unfolded(built):
    stored = nbformat.read(built / "notebooks/01-rain.ipynb", 4)
    label, prose, _ = stored.cells[-3:]
    assert label.source == "*Solution*"
    assert prose.source.startswith("<details>")
    plain = without_folds(stored)
    assert plain.cells[-2].source == "The secret is to multiply."
    assert with_folds(plain).cells == strip(stored).cells
