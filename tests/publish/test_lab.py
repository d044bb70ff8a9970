"""From a clone to a changed parameter in JupyterLab."""

import os
import re
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import nbformat
import psutil
import pytest
from playwright.sync_api import expect

from rainattr.book_files import book_root
from rainattr.errors import InputError
from rainattr.publish.copies import add_missing

PRIMER = "notebooks/00-primer.ipynb"


def test_every_link_in_the_copy_leads_to_a_file(tmp_path):
    add_missing(tmp_path)
    links = [
        (path.parent / link).resolve()
        for path in [*tmp_path.glob("notebooks/*"), *tmp_path.glob("book/**/*.md")]
        for link in re.findall(r"\]\(([\w./-]+)[)#]", path.read_text(encoding="utf-8"))
    ]
    assert len(links) > 100
    assert {link.name for link in links if not link.is_file()} == set()


def test_a_second_copy_keeps_edits_and_brings_back_what_was_deleted(tmp_path):
    add_missing(tmp_path)
    (tmp_path / PRIMER).write_text("mine", encoding="utf-8")
    (tmp_path / "book/glossary.md").unlink()
    add_missing(tmp_path)
    assert (tmp_path / PRIMER).read_text(encoding="utf-8") == "mine"
    assert (tmp_path / "book/glossary.md").is_file()


def test_the_tracked_notebooks_are_never_the_copy():
    with pytest.raises(InputError, match="holds the book itself"):
        add_missing(book_root())


@pytest.fixture
def address(tmp_path):
    """Runs `make lab`, or its command where `make` did not set up this Python."""
    with closing(socket.create_server(("127.0.0.1", 0))) as spare:
        port = spare.getsockname()[1]
    options = [f"--folder={tmp_path / 'lab'}", f"--port={port}", "--no-browser", "--allow-root"]
    options += ["--IdentityProvider.token=rain", "--LabApp.news_url=None"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--LabApp.extension_manager=readonly"]
    command = [sys.executable, "-m", "rainattr", "lab", *options]
    if Path(sys.prefix) == book_root() / ".venv" and os.name == "posix":
        command = ["make", "lab", f"OPTIONS={' '.join(options)}"]
    private = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")}
    server = psutil.Popen(
        command, cwd=book_root(), env=os.environ | private, stderr=subprocess.PIPE, text=True
    )
    assert any("is running at" in line for line in server.stderr)
    yield f"http://127.0.0.1:{port}"
    for process in [*server.children(recursive=True), server]:
        process.kill()


def test_a_reader_changes_a_parameter_and_follows_a_link(address, browser, tmp_path):
    tracked = (book_root() / PRIMER).read_bytes()
    page = browser.new_page()
    page.set_default_timeout(60_000)
    page.goto(f"{address}/?token=rain")
    page.get_by_role("heading", name="The Oman trial").first.wait_for()

    page.goto(f"{address}/lab/tree/{PRIMER}?reset")
    parameters = page.locator(".cm-line:visible", has_text="quick = False")
    parameters.click()
    page.keyboard.press("End")
    page.keyboard.type("\nquick, seed = True, 2")
    page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]:visible").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    page.locator(".jp-Notebook-ExecutionIndicator[data-status=busy]:visible").wait_for()
    page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]:visible").wait_for()
    with page.expect_response(
        lambda response: response.request.method == "PUT" and PRIMER in response.url
    ):
        page.keyboard.press("ControlOrMeta+s")

    before, after = (
        [cell.outputs for cell in nbformat.read(root / PRIMER, 4).cells if "outputs" in cell]
        for root in (book_root(), tmp_path / "lab")
    )
    assert "error" not in {output.output_type for outputs in after for output in outputs}
    assert "With itself" in str(after)
    assert simulated_table(after) != simulated_table(before)
    assert (book_root() / PRIMER).read_bytes() == tracked

    page.locator(".jp-RenderedMarkdown a[href*='.ipynb']:visible").first.click()
    expect(page.locator(".lm-DockPanel-tabBar .lm-TabBar-tab", has_text=".ipynb")).to_have_count(2)


def simulated_table(cells):
    return next(str(outputs) for outputs in cells if "With itself" in str(outputs))
