"""What nbval does not check of the chapters."""

import os
import re

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from rainattr import show
from rainattr.book_files import book_root
from rainattr.publish.running.chapters import read_chapters, same_cells, select, tags
from rainattr.publish.running.execute import execute, shown_text
from rainattr.publish.running.runs import Run, as_stored
from rainattr.publish.site.excerpts import readme_files
from rainattr.publish.site.staging import installer_of

CHAPTERS = read_chapters(book_root())
PATH = re.compile(r"(?<![\w.:/])/(?:home|root|tmp|usr|var|opt|work|Users)/|\b[A-Z]:\\\w+\\")
PROGRESS_BAR = re.compile(r"\r|\d%\|")
# Any chapter may speak of "simulated trials". These words say that its own data are simulated.
SIMULATED_LABEL = re.compile(r"\b(the|the book's|uses three) \**simulated trial")
# A first cell, which notes each name or path that the chapter asks `rainattr.load` for.
NOTE_WHAT_IS_LOADED = """
import os, rainattr
_loaded = set()

def _load(source, *arguments, _load=rainattr.load, **options):
    if isinstance(source, str | os.PathLike):
        _loaded.add(source)
    return _load(source, *arguments, **options)

rainattr.load = _load
"""


def stored(chapter):
    return Run.read(chapter, chapter.stored_path).notebook


def each(chapters):
    return pytest.mark.parametrize("chapter", chapters, ids=lambda chapter: chapter.name)


def unless_nbval_runs_it(test):
    """With the Oman data, nbval executes every chapter, and this can wait for the full checks."""
    return pytest.mark.full(test) if os.environ.get("RAINATTR_DATA") else test


def test_every_executed_notebook_has_a_source():
    found = sorted((book_root() / "notebooks").glob("*.ipynb"))
    assert found == [chapter.stored_path for chapter in CHAPTERS] != []


def test_the_readme_s_findings_and_picture_are_the_stored_chapters():
    fresh = readme_files(book_root(), [stored(chapter) for chapter in CHAPTERS])
    assert {path.suffix for path in fresh} == {".md", ".png"}
    stale = [path.name for path, content in fresh.items() if path.read_bytes() != content]
    assert stale == [], "Run rainattr build --update --only 17"


def test_the_verdict_repeats_the_figures_of_the_chapters_that_it_credits():
    audit, schedule, total, verdict = (
        show.kept(chapter.stored_path) for chapter in select(CHAPTERS, ["7", "10", "16", "17"])
    )

    def reproduced(name):
        return audit.loc[[f"theta:{name}", f"boot:{name}:2.5%", f"boot:{name}:97.5%"], "value"]

    ends = ["estimate", "low", "high"]
    sources = {
        "Typical gain": total.loc["model", ["gain", "low", "high"]],
        "Total rain": total.loc["total", ["gain", "low", "high"]],
        "This book": schedule.loc[("The paper's model", "Schedule"), ends],
        "Older method": reproduced("chambers"),
        "Paper's method": reproduced("tho"),
    }
    for analysis, figures in verdict.droplevel("measure")[ends].iterrows():
        assert list(figures) == pytest.approx(list(sources.pop(analysis)), abs=1e-5)
    assert sources == {}


@each(CHAPTERS)
def test_the_stored_notebook_is_its_source_executed_once_in_order(chapter):
    run = Run.read(chapter, chapter.stored_path)
    cure = f"Run rainattr build --update --only {chapter.name}"
    assert same_cells(run.notebook, chapter.source), cure
    counts = [cell.execution_count for cell in run.notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert as_stored(run, installer_of(book_root())) == chapter.stored_path.read_bytes(), cure


@each(CHAPTERS)
def test_stored_outputs_hold_no_path_or_progress_bar(chapter):
    texts = shown_text(stored(chapter))
    assert [text for text in texts if PATH.search(text) or PROGRESS_BAR.search(text)] == []


@each(CHAPTERS)
def test_no_cell_escapes_nbval(chapter):
    source = chapter.path.read_text(encoding="utf-8")
    assert not re.search("nbval[-_]|PYTEST_VALIDATE|raises-exception", source, re.IGNORECASE)


@each(CHAPTERS)
def test_a_chapter_has_what_a_class_needs(chapter):
    used = [tag for cell in chapter.source.cells for tag in tags(cell)]
    assert {"parameters", "goals", "key-ideas"} <= set(used)
    assert used.count("exercise") >= 3
    practice = "".join(tag[0] for tag in used if tag in ("exercise", "solution"))
    assert re.fullmatch("(es+)+", practice), "Each exercise is followed by its solution."


@unless_nbval_runs_it
@each([chapter for chapter in CHAPTERS if chapter.needs_oman])
def test_a_chapter_runs_on_the_simulated_trial_alone_and_says_so(chapter, tmp_path, monkeypatch):
    monkeypatch.setenv("RAINATTR_DATA", str(tmp_path / "nothing"))
    monkeypatch.setenv("RAINATTR_CACHE", str(tmp_path / "nothing"))
    monkeypatch.setenv("RAINATTR_OFFLINE", "1")
    cells = [new_code_cell(NOTE_WHAT_IS_LOADED), *chapter.source.cells, new_code_cell("_loaded")]
    parameters = {"data": "simulated", "quick": True}
    executed = execute(new_notebook(cells=cells), parameters, name=chapter.name, folder=tmp_path)

    *shown, loaded = shown_text(executed)
    assert loaded == "{'simulated'}"
    assert SIMULATED_LABEL.search(shown[0]), "First say that this run uses the simulated trial."
    assert not any(map(SIMULATED_LABEL.search, shown_text(stored(chapter))))
    assert list(tmp_path.iterdir()) == []


@each(CHAPTERS)
def test_a_chapter_keeps_its_headline_numbers_as_data(chapter):
    assert show.kept(chapter.stored_path).select_dtypes("number").notna().any(axis=None)


@each([chapter for chapter in CHAPTERS if "level" in chapter.defaults])
def test_a_level_in_percent_is_refused_before_anything_runs(chapter):
    parameters, settings, *_ = (cell for cell in chapter.source.cells if cell.cell_type == "code")
    with pytest.raises(ValueError, match=r"The level is 80\. .* such as 0\.95"):
        exec(f"{parameters.source}\nlevel = 80\n{settings.source}", {})


@pytest.mark.full
def test_the_manuals_sweep_ends_in_a_table_and_a_figure(tmp_path, monkeypatch):
    manual = (book_root() / "book/reference/rerunning.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    (chapter,) = select(CHAPTERS, ["5"])
    (tmp_path / "notebooks").mkdir()
    text = chapter.stored_path.read_text(encoding="utf-8")
    simulated = text.replace(r"data = \"oman\"", r"data = \"simulated\"")
    (tmp_path / "notebooks" / chapter.stored_path.name).write_text(simulated, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(example, names := {})

    low = names["sweep"]["low"].unstack("level")
    assert (low[0.8] > low[0.95]).all()
    assert low.stack().nunique() == 4
    assert (tmp_path / "sweep.png").is_file()
