import errno
import json
import os
import re
import sys
from pathlib import Path
from unittest import mock

import nbformat
import psutil
import pytest
from IPython.core.inputtransformer2 import TransformerManager

from rainattr.errors import InputError


def read(path):
    return path.read_text(encoding="utf-8")


def append(path, text):
    path.write_text(read(path) + text, encoding="utf-8")


def set_address(book, url):
    config = read(book / "_config.yml").replace('  url: ""', f"  url: {url}")
    config = config.replace('baseurl: ""', "baseurl: https://example.org/name")
    (book / "_config.yml").write_text(config, encoding="utf-8")


def snapshot(folder):
    files = (path for path in folder.rglob("*") if ".runs" not in path.parts)
    return {path: path.read_bytes() for path in files if path.is_file()}


def test_pages_say_that_they_were_executed_and_on_what(built):
    site = built / "_build/html"
    assert "this build on the Oman data, at full size" in read(site / "notebooks/01-rain.html")
    assert "It needs no Oman data" in read(site / "notebooks/02-sums.html")
    assert "Simulated data" not in read(site / "book/index.html")


def test_without_the_data_stored_outputs_stand_in(book, run, no_sphinx, caplog):
    site = run(parameters={"seed": "2", "replicates": "7"})
    rain, sums = read(site / "notebooks/01-rain.html"), read(site / "notebooks/02-sums.html")
    assert "Not executed by this build" in rain
    assert "On oman, 1000 replicates" in rain
    assert "Executed by this build, with seed = 2" in sums
    assert "The sum is 7.68" in sums
    assert "come from the stored outputs" in read(site / "book/index.html")
    (line,) = caplog.text.splitlines()
    assert "rainattr fetch" in line


@pytest.mark.parametrize("options", [{"data": "oman"}, {"update": True}])
def test_the_data_is_required_when_asked_for(book, run, options):
    with pytest.raises(InputError, match="rainattr fetch"):
        run(**options)


def test_a_simulated_build_has_a_banner_on_every_page_and_changes_no_source(book, run):
    before = snapshot(book / "notebooks")
    site = run(data="simulated", quick=True, parameters={"keep": "Year=2017"})
    for page in ("book/index", "notebooks/01-rain", "notebooks/02-sums", "search"):
        assert "Simulated data." in read(site / f"{page}.html")
    assert "On simulated, 20 replicates of Year=2017" in read(site / "book/index.html")
    assert "on simulated data, with replicates = 20" in read(site / "notebooks/01-rain.html")
    assert snapshot(book / "notebooks") == before


def test_stored_executes_nothing_and_warns_of_a_changed_source(book, run, no_sphinx, caplog):
    append(book / "notebooks/02-sums.py", "1 / 0\n")
    assert "The sum is 6.68" in read(run(stored=True) / "notebooks/02-sums.html")
    assert "--update --only 02-sums" in caplog.text


def test_update_only_rewrites_that_notebook(book, run, no_sphinx):
    before = snapshot(book / "notebooks")
    for name in ("01-rain", "02-sums"):
        append(book / f"notebooks/{name}.py", "print(6 * 7)\n")
    run(update=True, only=["2"])
    assert r'"42\n"' in read(book / "notebooks/02-sums.ipynb")
    rain = book / "notebooks/01-rain.ipynb"
    assert rain.read_bytes() == before[rain]


@pytest.mark.parametrize("code", ["import os; print(os.getcwd())", r"print('\r 50%')"])
def test_update_stores_no_path_or_progress_bar(book, run, code):
    append(book / "notebooks/02-sums.py", code)
    before = snapshot(book)
    with pytest.raises(InputError, match="a path or a progress bar"):
        run(update=True, only=["2"])
    assert snapshot(book) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"update": True, "quick": True}, "can't go with --quick"),
        ({"update": True, "parameters": {"seed": "2"}}, "can't go with -p"),
        ({"update": True, "data": "simulated"}, "can't go with --data simulated"),
        ({"update": True, "parameters": {"data": "simulated"}}, "can't go with --data simulated"),
        ({"stored": True, "fresh": True}, "--stored executes nothing"),
        ({"stored": True, "data": "simulated"}, "--stored executes nothing"),
        ({"data": "oman", "parameters": {"data": "simulated"}}, "disagree"),
        ({"data": "qatar"}, "oman or simulated"),
        ({"only": ["2"], "parameters": {"replicates": "5"}}, "no chapter to be executed"),
    ],
)
def test_options_that_contradict_are_refused(book, run, options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("file", "addition", "message"),
    [
        ("notebooks/02-sums.py", "1 / 0", r"(?s)02-sums.py failed in code cell 4.*ZeroDivision"),
        ("notebooks/02-sums.py", "import os; os._exit(1)", "02-sums.py: the kernel died"),
        ("book/index.md", "[lost](nowhere.md)", r"\nbook.index.md:\d+.*nowhere"),
        ("book/index.md", "<!-- front-lost -->", "no chapter has a cell with that tag"),
    ],
)
def test_a_failure_leaves_the_previous_site_whole(book, run, file, addition, message):
    append(book / file, f"\n{addition}\n")
    before = snapshot(book)
    with pytest.raises(InputError, match=message):
        run()
    assert snapshot(book) == before


@pytest.mark.full
@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_kill_leaves_no_process_and_no_half_built_folder(book, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with (book / "notebooks/02-sums.py").open("a", encoding="utf-8") as source:
        source.write(f"\n# %%\nopen({str(pipe)!r}).read()\n")
    build = psutil.Popen([sys.executable, "-m", "rainattr", "build", "--only", "2"])
    with pipe.open("w"):  # This returns once the chapter is reading.
        children = build.children(recursive=True)
        build.terminate()
        assert build.wait(60) == 143
        alive = psutil.wait_procs(children, timeout=5)[1]
    assert [child for child in alive if child.status() != "zombie"] == []
    assert not list(book.glob("_build/building-*"))


def test_a_full_disk_names_the_site_and_leaves_it_whole(book, run):
    index = book / "_build/html/index.html"
    before = index.read_bytes()
    with (
        mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device")),
        pytest.raises(InputError, match="html: No space left on device"),
    ):
        run(stored=True)
    assert index.read_bytes() == before
    assert [path.name for path in (book / "_build").glob("[!.]*")] == ["html"]


@pytest.mark.parametrize("out", ["book", "data/site", "link"])
def test_the_site_never_goes_among_its_sources(book, run, out):
    (book / "link").symlink_to(book / "book")
    with pytest.raises(InputError, match="among the book's sources"):
        run(out, stored=True)


def test_a_chapter_must_be_in_the_contents(book, run):
    (book / "notebooks/03-new.py").touch()
    with pytest.raises(InputError, match="file: notebooks/03-new"):
        run()


def test_a_rebuild_drops_its_own_old_files_and_keeps_the_users(book, run, no_sphinx):
    mine = [book / "_build/notes.txt", book / "_build/html/CNAME", book / "_build/html/book/a.txt"]
    for path in mine:
        path.write_text("mine", encoding="utf-8")
    for _ in range(2):
        site = run(stored=True)
    assert [read(path) for path in mine] == ["mine"] * 3
    assert not (site / "search.html").exists()
    assert sorted(path.name for path in site.parent.glob("[!.]*")) == ["html", "notes.txt"]


def test_a_folder_that_is_not_ours_is_left_alone(book, run):
    (book / "_build/html/.rainattr-files").unlink()
    with pytest.raises(InputError, match="did not write it"):
        run(stored=True)
    assert (book / "_build/html/index.html").exists()


def test_an_address_brings_launch_buttons_and_links_in_downloads(built, book, run):
    assert not re.search("mybinder|colab.res", read(built / "_build/html/notebooks/01-rain.html"))
    set_address(book, "https://github.com/owner/name")
    site = run(stored=True)
    colab = "https://colab.research.google.com/github/owner/name/blob/main/notebooks/01-rain.ipynb"
    assert colab in read(site / "notebooks/01-rain.html")
    assert "pip install" in read(site / "downloads/01-rain-student.ipynb")
    binder = "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/notebooks/01-rain.ipynb"
    assert binder in read(site / "notebooks/01-rain.html")
    opening = json.loads(read(site / "downloads/01-rain-student.ipynb"))["cells"][0]["source"]
    assert "[the sums](https://example.org/name/notebooks/02-sums.html)" in "".join(opening)


@pytest.mark.full
def test_a_repository_that_colab_cannot_open_has_only_binder(book, run):
    set_address(book, "https://gitlab.com/owner/name")
    page = read(run(stored=True) / "notebooks/01-rain.html")
    assert "mybinder.org/v2/gl" in page
    assert "colab.research" not in page


def test_a_stored_notebook_installs_the_package_only_if_it_is_missing(book, run, no_sphinx, caplog):
    set_address(book, "https://github.com/owner/name/")
    run(stored=True)
    assert "--stored --update" in caplog.text
    caplog.clear()
    page = read(run(stored=True, update=True) / "notebooks/02-sums.html")
    assert caplog.text == ""
    assert "The sum is 6.68" in page
    assert "pip install" not in page

    cells = nbformat.read(book / "notebooks/02-sums.ipynb", as_version=4).cells
    first = next(cell.source for cell in cells if cell.cell_type == "code")
    shell = mock.Mock()
    for found in ("rainattr", None):
        with mock.patch("importlib.util.find_spec", return_value=found):
            exec(TransformerManager().transform_cell(first), {"get_ipython": lambda: shell})
    command = 'install --quiet "git+https://github.com/owner/name@main"'
    shell.run_line_magic.assert_called_once_with("pip", command)


def test_new_prose_is_shown_and_stored_without_executing(book, run, no_sphinx):
    append(book / "notebooks/01-rain.py", "\n# %% [markdown]\n# A last word.\n")
    page = read(run(stored=True) / "notebooks/01-rain.html")
    assert "A last word." in page
    assert re.search(r"stored outputs of 20\d\d-\d\d-\d\d, from the Oman data", page)
    run(stored=True, update=True)
    for text in ("A last word.", "On oman, 1000 replicates"):
        assert text in read(book / "notebooks/01-rain.ipynb")


def test_a_stored_notebook_keeps_its_date_until_its_outputs_change(book, run, no_sphinx):
    path = book / "notebooks/02-sums.ipynb"
    path.write_text(re.sub(r'"when": "\d+', '"when": "1999', read(path)), encoding="utf-8")
    run(update=True, fresh=True, only=["2"])
    assert '"when": "1999' in read(path)
    path.write_text(read(path).replace("4168", "4169"), encoding="utf-8")
    run(update=True, only=["2"])
    assert '"when": "20' in read(path)


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: append(path, "<<<<<<< HEAD")])
def test_update_mends_a_stored_notebook(book, run, no_sphinx, caplog, damage):
    path = book / "notebooks/02-sums.ipynb"
    damage(path)
    assert "there are no stored outputs" in read(run(stored=True) / "notebooks/02-sums.html")
    assert "no readable stored copy" in caplog.text
    run(update=True, only=["2"])
    assert "The sum is 6.68" in read(path)


def test_a_blocked_rename_keeps_both_sites(book, run, no_sphinx):
    site, rename = book / "_build/html", Path.replace
    before = snapshot(site)

    def as_on_windows(path, target):
        if path == site:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    with (
        mock.patch.object(Path, "replace", as_on_windows),
        pytest.raises(InputError, match="Access is denied") as error,
    ):
        run(stored=True)
    kept = Path(str(error.value).split("is kept at ")[1]).parent
    assert "The sum is 6.68" in read(kept / "notebooks/02-sums.html")
    assert snapshot(site) == before


def test_a_chapter_whose_older_trial_is_missing_shows_its_stored_outputs(
    book, run, no_sphinx, with_oman, caplog
):
    source = book / "notebooks/01-rain.py"
    header = "# jupyter:\n#   rainattr: {older_trials: [clouds]}\n"
    source.write_text(read(source).replace("# jupyter:\n", header))
    assert "Not executed by this build" in read(run(only=["1"]) / "notebooks/01-rain.html")
    assert "The clouds data are not downloaded" in caplog.text


def test_jupyter_book_2_is_refused_before_any_chapter_runs(book, run, monkeypatch, capsys):
    monkeypatch.setattr("rainattr.publish.site.staging.version", lambda name: "2.1.0")
    with pytest.raises(InputError, match=r'2\.1\.0 is installed.*pip install "jupyter-book<2"'):
        run(fresh=True)
    assert "Executing" not in capsys.readouterr().err
