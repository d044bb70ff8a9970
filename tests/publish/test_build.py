import errno
import json
from unittest import mock

import pytest

from rainattr.errors import InputError


def read(path):
    return path.read_text(encoding="utf-8")


def append(path, text):
    path.write_text(read(path) + text, encoding="utf-8")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_pages_say_that_they_were_executed_and_on_what(built):
    site = built / "_build/html"
    assert "this build on the Oman data, at full size" in read(site / "notebooks/01-rain.html")
    assert "It needs no Oman data" in read(site / "notebooks/02-sums.html")
    assert "Simulated data" not in read(site / "book/index.html")


def test_without_the_data_stored_outputs_stand_in(book, run, no_sphinx, caplog):
    site = run(parameters={"seed": "2", "replicates": "7"})
    rain, sums = read(site / "notebooks/01-rain.ipynb"), read(site / "notebooks/02-sums.ipynb")
    assert "Not executed by this build" in rain
    assert "On oman, 1000 replicates" in rain
    assert "Executed by this build, with seed = 2" in sums
    assert "The sum is 7.68" in sums
    assert "come from the stored outputs" in read(site / "book/index.md")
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
    assert "The sum is 6.68" in read(run(stored=True) / "notebooks/02-sums.ipynb")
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
        ({"stored": True, "update": True}, "--stored executes nothing"),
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


def test_a_full_disk_names_the_site_and_leaves_it_whole(book, run):
    index = book / "_build/html/index.html"
    before = index.read_bytes()
    with (
        mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device")),
        pytest.raises(InputError, match="html: No space left on device"),
    ):
        run(stored=True)
    assert index.read_bytes() == before
    assert [path.name for path in (book / "_build").iterdir()] == ["html"]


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
    assert sorted(path.name for path in site.parent.iterdir()) == ["html", "notes.txt"]


def test_a_folder_that_is_not_ours_is_left_alone(book, run):
    (book / "_build/html/.rainattr-files").unlink()
    with pytest.raises(InputError, match="did not write it"):
        run(stored=True)
    assert (book / "_build/html/index.html").exists()


def test_an_address_brings_launch_buttons_and_links_in_downloads(built, book, run):
    assert "mybinder" not in read(built / "_build/html/notebooks/01-rain.html")
    config = read(book / "_config.yml")
    config = config.replace('  url: ""', "  url: https://github.com/owner/name")
    config = config.replace('baseurl: ""', "baseurl: https://example.org/name")
    (book / "_config.yml").write_text(config, encoding="utf-8")
    site = run(stored=True)
    binder = "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/notebooks/01-rain.ipynb"
    assert binder in read(site / "notebooks/01-rain.html")
    opening = json.loads(read(site / "downloads/01-rain-student.ipynb"))["cells"][0]["source"]
    assert "[the sums](https://example.org/name/notebooks/02-sums.html)" in "".join(opening)


def test_the_pdf_holds_figures_and_no_path_in_any_locale(chromium, book, run, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    pdf = (run(stored=True, pdf=True) / "rainattr.pdf").read_bytes()
    assert b"/Title (Key ideas" in pdf
    assert b"/Subtype /Image" in pdf
    assert b"file:" not in pdf


def test_a_missing_browser_is_found_out_first(book, run, monkeypatch, capsys):
    monkeypatch.setenv("RAINATTR_BROWSER", "no-such-browser")
    with pytest.raises(InputError, match="no-such-browser was not found"):
        run(pdf=True)
    assert "Executing" not in capsys.readouterr().err


def test_a_chapter_whose_older_trial_is_missing_shows_its_stored_outputs(
    book, run, no_sphinx, monkeypatch, caplog
):
    monkeypatch.setattr("rainattr.trials.built_in.oman.fetch", lambda: book)
    source = book / "notebooks/01-rain.py"
    header = "#   rainattr:\n"
    source.write_text(read(source).replace(header, f"{header}#     older_trials: [clouds]\n"))
    assert "Not executed by this build" in read(run(only=["1"]) / "notebooks/01-rain.ipynb")
    assert "The clouds data are not downloaded" in caplog.text
