import re
from unittest import mock

import pytest

from rainattr.publish.running import reuse
from rainattr.publish.running.chapters import read_chapters
from rainattr.publish.running.runs import Job


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def sums(book, run, no_sphinx):
    """Build, and return the second chapter's page."""
    return lambda **options: (run(only=["2"], **options) / "notebooks/02-sums.html").read_text(
        encoding="utf-8"
    )


def test_an_edit_to_prose_or_tags_executes_nothing_and_the_page_says_when(book, built, sums):
    first = (built / "_build/html/notebooks/02-sums.html").read_text(encoding="utf-8")
    when = re.search(r"\(20[\d -]+:\d\d UTC\)", first)[0]
    edit(book / "notebooks/02-sums.py", "A gauge", "One gauge")
    edit(book / "notebooks/02-sums.py", "# %%\nprint", '# %% tags=["hide-input"]\nprint')
    with mock.patch(
        "rainattr.publish.running.side_by_side.ProcessPoolExecutor", side_effect=OSError
    ):
        page = sums()
    for text in ("One gauge", "hide-input", "6.68", f"an earlier build, at full size {when}"):
        assert text in page


def test_fresh_reuses_nothing(sums):
    assert "Executed by this build" in sums(fresh=True)


def test_a_run_is_kept_for_each_set_of_parameters(sums):
    assert "Executed by this build, with seed = 2" in sums(parameters={"seed": "2"})
    assert "6.68" in sums()
    page = sums(parameters={"seed": "2"})
    assert "Executed by an earlier build, with seed = 2" in page
    assert "7.68" in page


def test_a_chapter_reads_the_files_beside_it_and_follows_their_changes(book, sums):
    code = 'print(open("depths/one.txt").read(), open("../data/two.txt").read())\n'
    edit(book / "notebooks/02-sums.py", "print(seed + 4167)", code + 'open("made.txt", "w")')
    (book / "notebooks/depths").mkdir()
    (book / "data").mkdir()
    for one, two in [("1 mm", "2 mm"), ("3 mm", "2 mm"), ("3 mm", "4 mm")]:
        (book / "notebooks/depths/one.txt").write_text(one, encoding="utf-8")
        (book / "data/two.txt").write_text(two, encoding="utf-8")
        assert f"{one} {two}" in sums()
    assert not (book / "notebooks/made.txt").exists()


def test_a_file_that_moves_is_a_change(book, sums):
    edit(book / "notebooks/02-sums.py", "print(seed + 4167)", "import os; print(os.listdir('b'))")
    for folder in ("a", "b"):
        (book / "notebooks" / folder).mkdir()
        (book / "notebooks" / folder / f"{folder}.csv").touch()
    assert "a.csv" not in sums()
    (book / "notebooks/a/a.csv").rename(book / "notebooks/b/a.csv")
    assert "a.csv" in sums()


def test_backups_notes_and_dead_links_are_no_change(book, sums):
    for name in ("02-sums.py~", "README.md"):
        (book / "notebooks" / name).write_text("Words", encoding="utf-8")
    (book / "notebooks/gone.csv").symlink_to("nothing")
    assert "an earlier build" in sums()


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A stand-in for the package's files and the libraries."""
    for name in ("package/__init__.py", "package/model/fit.py", "data/oman.toml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("one", encoding="utf-8")
    monkeypatch.setattr("rainattr.__file__", str(tmp_path / "package/__init__.py"))
    monkeypatch.setattr(reuse, "book_root", lambda: tmp_path)
    monkeypatch.setattr(reuse, "distributions", lambda: [NUMPY])
    return tmp_path


NUMPY = mock.Mock(version="2.0")


@pytest.mark.parametrize("during_the_run", [False, True])
@pytest.mark.parametrize("change", ["package/model/fit.py", "data/oman.toml", "numpy"])
def test_no_run_outlives_its_package_data_or_libraries(built, package, change, during_the_run):
    def become(old, new):
        if change == "numpy":
            NUMPY.version = {"one": "2.0", "two": "2.1"}[new]
        else:
            edit(package / change, old, new)

    def find():
        return reuse.EarlierRuns(package / "runs", built, []).find(job)

    job = Job(read_chapters(built)[1], {})
    earlier = reuse.EarlierRuns(package / "runs", built, [])
    if during_the_run:
        become("one", "two")
    earlier.keep(job.run(job.notebook, "2026-01-01 00:00", 1.0))
    if not during_the_run:
        become("one", "two")
    assert find() is None
    become("two", "one")
    assert (find() is None) == during_the_run


def test_a_run_that_was_cut_off_is_executed_again(book, sums):
    for path in book.glob("_build/.runs/*.ipynb"):
        path.write_bytes(path.read_bytes()[:100])
    assert "Executed by this build" in sums()


def test_only_the_latest_runs_are_kept(book, sums, monkeypatch):
    monkeypatch.setattr(reuse, "_MOST_RUNS", 1)
    sums(parameters={"seed": "2"})
    assert len(list(book.glob("_build/.runs/*"))) == 1
    assert "an earlier build" in sums(parameters={"seed": "2"})
