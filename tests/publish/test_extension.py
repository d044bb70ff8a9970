"""`jupyter-book build .`, before and after `rainattr build`."""

import os
import re
import shutil
import subprocess
import sys

import pytest


def command(module, *arguments, **environment):
    code = f"from {module} import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        env=os.environ | environment,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def plain_build(*options, **environment):
    return command("jupyter_book.cli.main", "build", ".", "-W", *options, **environment)


def pages(site):
    """Each file, without the versions that Sphinx gives a style sheet if it is already there."""
    return {
        path.relative_to(site).as_posix(): re.sub(rb"\?v=\w+", b"", path.read_bytes())
        for path in site.rglob("*")
        if path.is_file()
    }


@pytest.mark.full
def test_either_command_gives_the_same_site_and_can_follow_the_other(book, run):
    site = book / "_build/html"
    shutil.rmtree(site.parent)
    sources = pages(book)
    assert plain_build().returncode == 0
    plain = pages(site)
    assert b"On oman, 1000 replicates" in plain["book/index.html"]
    assert {"_static/mathjax/tex-svg-full.js", "downloads/01-rain.ipynb"} <= plain.keys()
    assert {k: v for k, v in pages(book).items() if not k.startswith("_build/")} == sources

    ours = pages(run(stored=True))
    assert ours.keys() == plain.keys()
    assert [name for name in ours if name.endswith(".html") and ours[name] != plain[name]] == []

    (site / "CNAME").write_text("mine", encoding="utf-8")
    (book / "book/gone.md").write_text("# Gone", encoding="utf-8")
    toc = (book / "_toc.yml").read_text(encoding="utf-8")
    (book / "_toc.yml").write_text(toc + "      - file: book/gone\n", encoding="utf-8")
    assert (run(data="simulated") / "book/gone.html").exists()
    (book / "_toc.yml").write_text(toc, encoding="utf-8")
    (book / "book/gone.md").unlink()
    assert plain_build().returncode == 0
    after = pages(site)
    assert "book/gone.html" not in after
    changed = [name for name in plain if after[name] != plain[name]]
    assert [name for name in changed if name.endswith((".html", ".ipynb", ".png"))] == []
    assert pages(run(stored=True))["CNAME"] == b"mine"


def test_a_mistake_is_named_without_a_traceback(book):
    (book / "book/index.md").write_text("# Title\n\n<!-- front-lost -->\n", encoding="utf-8")
    result = plain_build()
    assert result.returncode == 2
    assert result.stderr.startswith("Error: index.md quotes front-lost")


@pytest.mark.full
def test_the_site_can_go_to_a_folder_with_a_space(book, tmp_path):
    assert plain_build("--path-output", str(tmp_path / "else where")).returncode == 0
    assert (tmp_path / "else where/_build/html/_images/01-rain-1.png").is_file()


@pytest.mark.full
def test_the_c_locale_builds_in_a_folder_whose_name_is_not_ascii(book):
    result = command("rainattr.cli", "build", "--fresh", LC_ALL="C", PYTHONUTF8="0")
    assert result.returncode == 0, result.stderr
    assert b"Executed by this build" in pages(book / "_build/html")["notebooks/02-sums.html"]
