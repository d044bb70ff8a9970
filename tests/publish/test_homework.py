import io
import json
import os
import re
import tomllib
import zipfile
from pathlib import Path
from unittest import mock

import nbformat
import pandas as pd
import pytest
import typer.main
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_output
from typer.testing import CliRunner

from rainattr.book_files import book_root
from rainattr.cli import app
from rainattr.errors import InputError
from rainattr.publish.homework.assignment import Assignment, cell_name, code_cells
from rainattr.publish.homework.checks import checks_for, mark_records
from rainattr.publish.homework.class_list import read_class_list
from rainattr.publish.homework.folder import Homework
from rainattr.publish.homework.marking import mark_homework
from rainattr.publish.homework.recorder import Recorder
from rainattr.publish.homework.setting import WEEKS, set_homework
from rainattr.publish.running.execute import execute

RECORD = {"format": 1, "secret": "a secret", "students": {}}
TINY = """# %% tags=["parameters"]
student = "teacher"
seed = 1
step = 2

# %%
reading = seed % 10**9

# %% answer="more"
# BEGIN SOLUTION
more = reading + step
# END SOLUTION

# %% check="more" points=3
assert more > 0
# BEGIN HIDDEN TESTS
assert more == solution["more"], "Add the step."
# END HIDDEN TESTS
"""
TWO = f"""{TINY}
# %% [markdown]
# ## 2. Either side

# %% answer="ends"
# BEGIN SOLUTION
helper = 1
low, high = reading - helper, reading + helper
# END SOLUTION

# %% check="ends" points=2
# BEGIN HIDDEN TESTS
assert (low, high) == (solution["low"], solution["high"]), "Go one <each> way."
# END HIDDEN TESTS
"""
MORE, ENDS = (
    {"answer-more": "more = reading + 2"},
    {"answer-ends": "low, high = reading-1, reading+1"},
)
EACH_WEEK = [1, pytest.param(2, marks=pytest.mark.full), 3]
# For each week, a tempting mistake in each solution.
MISTAKES = {
    1: {
        "gain": "gain = 100 * (np.exp(beta) - 1).sum()",
        "day_effect": "day_effect = 1.0",
        "excess": "excess = 100 * (np.exp(np.trace(sigma) / 2) - 1)",
        "theta_high": "theta_high = 100 * (high.rain.sum() / (natural / adjustment).sum() - 1)",
        "at_controls": "at_controls = 0",
    },
    2: {
        "factor": "factor = factor**2",
        "reb_variance": "reb_variance = squares.mean()",
        "at_least": "at_least = np.quantile(replicates, 0.05)",
        "gap": "gap_error = np.hypot(*(((t.estimate-t.truth)**2).sem() for t in (tho, chambers)))",
        "misses": "too_high, too_low = too_low, too_high",
    },
    3: {
        "placebo": "placebo = 100 * (days.corridor.sum() / days.control.sum() - 1)",
        "double_ratio": "double_ratio = ratios['corridor']",
        "p_value": "p_value = min(1, 2 * p_value)",
        "p_brochure": "p_brochure = min(tails)",
        "days_needed": "days_needed = 28 * np.log(null).std() / 0.05",
    },
}


@pytest.fixture
def course(tmp_path):
    """Sets a week, or a source of our own, for these students under a known secret."""
    folder = tmp_path / "my [course]"
    folder.mkdir()

    def set_for(*students, week=1, source=None):
        (tmp_path / "class.csv").write_text("\n".join(["id", *students]), "utf-8")
        if not (folder / "homework.json").exists():
            (folder / "homework.json").write_text(json.dumps(RECORD | {"week": week}))
        if source:
            (folder / "assignment.py").write_text(source, "utf-8")
        set_homework(tmp_path / "class.csv", week, folder)
        return folder

    return set_for


def copy_of(folder, student, answers=None):
    """A student's notebook, with this code in its answer cells."""
    (path,) = (folder / "hand-out").glob(f"week-?-{student}.ipynb")
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        cell.source = (answers or {}).get(cell_name(cell), cell.source)
    return notebook


def work_through(notebook):
    """Run every cell as a student would, and keep what it shows."""
    variables = {}
    for cell in code_cells(notebook):
        with mock.patch("IPython.display.display") as display:
            exec(cell.source, variables)
        cell.outputs = [new_output("display_data", call.args[0]) for call in display.call_args_list]
    return notebook


def done_by(folder, student, answers):
    return work_through(copy_of(folder, student, answers))


def stripped(notebook):
    """With no metadata or ids, and with text in lines, as another editor may save it."""
    saved = json.loads(nbformat.writes(notebook))
    kept = ("cell_type", "source", "outputs")
    return {"cells": [{key: c[key] for key in kept if key in c} for c in saved["cells"]]}


def shown(notebook, name):
    (cell,) = (cell for cell in notebook.cells if cell_name(cell) == name)
    return " ".join(output.data["text/html"] for output in cell.outputs)


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content if isinstance(content, bytes) else json.dumps(content))
    return file.getvalue()


def hand_in(folder, name, content):
    path = folder / "handed-in" / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return path


def mark(folder, **options):
    mark_homework(folder, **options)
    return pd.read_csv(folder / "marks.csv", dtype=str, na_filter=False, index_col="id")


def feedback(folder, student):
    (path,) = (folder / "feedback").glob(f"week-?-{student}.html")
    return BeautifulSoup(path.read_bytes(), "html.parser")


def solutions(folder):
    cells = Assignment.read(folder / "assignment.py").source.cells
    return {cell_name(c): c.source for c in cells if cell_name(c).startswith("answer-")}


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def question(answer, test, before="", between=""):
    """An assignment of one question."""
    return (
        f"{TINY.partition('# %% answer')[0]}import numpy as np\nimport pandas as pd\n{before}\n\n"
        f'# %% answer="q"\n# BEGIN SOLUTION\n{answer}\n# END SOLUTION\n\n# %%\n{between}\n\n'
        f'# %% check="q" points=1\n# BEGIN HIDDEN TESTS\n{test}\n# END HIDDEN TESTS\n'
    )


@pytest.fixture
def released(tmp_path):
    """Week 3 as commit 2768473 set and marked it, less its feedback. 007 has four answers right."""
    with zipfile.ZipFile(Path(__file__).with_name("homework-1.zip")) as archive:
        archive.extractall(tmp_path / "released")
    return tmp_path / "released"


@pytest.mark.parametrize("week", EACH_WEEK)
def test_the_solution_earns_full_marks_and_a_blank_or_a_classmates_numbers_do_not(course, week):
    folder = course("solver", "blank", "copier", "renamer", week=week)
    solved = done_by(folder, "solver", solutions(folder))
    numbers = "\n".join(re.findall(r"\w+ = [-\d.e]+", shown(solved, "given-summary")))
    hand_in(folder, "solver.ipynb", solved)
    hand_in(folder, "renamer.ipynb", solved)
    hand_in(folder, "blank.ipynb", done_by(folder, "blank", {}))
    hand_in(folder, "c.ipynb", done_by(folder, "copier", dict.fromkeys(solutions(folder), numbers)))

    marks = mark(folder)

    assert marks["mark"].to_dict() == {"solver": "10", "blank": "0", "copier": "0", "renamer": "0"}
    assert (marks["out of"] == "10").all()
    assert marks.at["copier", "note"] == ""
    assert marks.at["blank", "note"].startswith("Not recorded: ")
    assert "set for another student" in marks.at["renamer", "note"]


@pytest.mark.parametrize("week", EACH_WEEK)
def test_each_check_rejects_the_tempting_mistake_and_takes_four_figures(week):
    assignment = Assignment.read(WEEKS[str(week)])
    variables, rounded, mistaken = {}, {}, {}
    for cell in code_cells(assignment.with_solutions("a", 1)):
        if not cell_name(cell).startswith("check-"):
            exec(cell.source, variables)
    for each in assignment.questions.values():
        exec(MISTAKES[week][each.name], wrong := dict(variables))
        mistaken[each.name] = {name: Recorder.plain(wrong[name]) for name in each.variables}
        rounded[each.name] = {name: float(f"{variables[name]:.4g}") for name in each.variables}

    assert [each.status for each in mark_records(assignment, "a", 1, rounded)] == ["right"] * 5
    for outcome in mark_records(assignment, "a", 1, mistaken):
        assert outcome.status == "wrong"
        assert f'why = "{outcome.hint}"' in outcome.check.code


@pytest.mark.parametrize("week", WEEKS)
def test_a_students_copy_is_labelled_and_holds_no_solution_or_hidden_test(week):
    notebook = Assignment.read(WEEKS[week]).hand_out("007", 123, int(week), {})
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells)
    secret = re.findall(r"(?s)# BEGIN [A-Z ]+\n(.*?)# END", WEEKS[week].read_text("utf-8"))
    assert len(secret) == 10
    assert not [line for line in "".join(secret).splitlines() if line and line in text]
    assert "simulated" in notebook.cells[0].source
    assert 'student = "007"\nseed = 123' in text


def test_careless_notebooks_get_their_marks_and_none_of_their_code_is_run(course, tmp_path):
    folder = course("right", "partly", "unrun", "careless", source=TWO)
    hand_in(folder, "1.ipynb", done_by(folder, "right", MORE | ENDS))
    hand_in(folder, "2.ipynb", done_by(folder, "partly", {"answer-more": "more = 5"} | ENDS))
    unrun = done_by(folder, "unrun", {"answer-more": "more = 2 + reading"})
    hand_in(folder, "3.ipynb", unrun)
    careless = done_by(folder, "careless", {"answer-more": "more = reading + step"} | ENDS)
    cells = [
        f"open({str(tmp_path / 'ran')!r}, 'w')",
        "%pip install pandas==2.0.3",
        'table.to_csv("~/results.csv")',
        "plt.savefig('no/such/folder/plot.png')",
        "while True: pass",
    ]
    careless.cells[2:2] = map(new_code_cell, cells)
    hand_in(folder, "=4.ipynb", stripped(careless))

    with mock.patch("subprocess.Popen", side_effect=AssertionError("A process was started.")):
        result = CliRunner().invoke(app, ["homework", "mark", str(folder), "--run"])

    assert "4 students" in result.stdout
    assert not (tmp_path / "ran").exists()
    assert (folder / "marks.csv").read_text("utf-8-sig").splitlines() == [
        "id,mark,out of,more (of 3),ends (of 2),file,note",
        "right,5,5,3,2,1.ipynb,",
        "partly,2,5,0,2,2.ipynb,",
        "unrun,3,5,3,0,3.ipynb,Not recorded: 'ends'.",
        "careless,5,5,3,2,'=4.ipynb,",
    ]
    assert "Missing: ends" in shown(unrun, "given-summary")
    right = Homework.read(folder).seed("partly") % 10**9 + 2
    page = feedback(folder, "partly")
    assert [h.text for h in page("h2")] == ["more", "2. Either side"]
    assert f"You gave more = 5; the answer is more = {right}." in page.text
    assert "2 of 5" in page.h1.text and "Add the step." in page.text
    assert not page(["script", "link", "img"])
    assert "No answer was recorded" in feedback(folder, "unrun").text


def test_a_kernel_records_the_answers_that_follow_a_blank_or_a_failed_check(course, tmp_path):
    folder = course("blank", "negative", source=TWO)
    hand_in(folder, "a.ipynb", done_by(folder, "blank", ENDS))
    notebook = copy_of(folder, "negative", {"answer-more": "more = time = json = -1"} | ENDS)
    executed = execute(notebook, {}, name="homework", folder=tmp_path)
    hand_in(folder, "b.ipynb", executed)

    assert mark(folder)["mark"].to_list() == ["2", "2"]
    for cell in (code_cells(executed)[4], executed.cells[-1]):
        text = json.dumps(cell.outputs)
        assert "Recorded for negative: more = -1" in text and "fails its check" in text


def test_a_students_text_stays_text_and_a_damaged_record_is_none(course):
    folder = course("a", "b", source=TWO)
    notebook = done_by(folder, "a", {"answer-more": "more = '<u id=mine>'"} | ENDS)
    hand_in(folder, "a.ipynb", json.dumps(notebook).replace('\\"low\\":', "").encode())
    odd = {"answer-more": "more = float('nan')", "answer-ends": "low, high = [[1], 2], None"}
    hand_in(folder, "b.ipynb", done_by(folder, "b", odd))

    assert mark(folder)["note"].to_list() == ["Not recorded: 'ends'.", ""]
    page = feedback(folder, "a")
    assert "more = '<u id=mine>'" in page.text and not page.find(id="mine")
    assert "could not use" in page.text and "TypeError" not in page.text
    assert "Go one <each> way." in feedback(folder, "b").text


def test_editing_the_seed_the_data_or_the_tests_gains_nothing(course):
    folder = course("a", "b", "c", source=TINY)
    hand_in(folder, "a", done_by(folder, "a", MORE | {"given-1": "student, seed = 'a', 5"}))
    edits = {"answer-more": "reading = 5\nmore = 7", "check-more": "recorder.check('more')"}
    hand_in(folder, "b", done_by(folder, "b", edits))
    hand_in(folder, "c", done_by(folder, "c", MORE))

    marks = mark(folder)

    assert marks["mark"].to_list() == ["0", "0", "3"]
    assert "its seed is not the one" in marks.at["a", "note"]
    assert "word for word those of 'a'" in marks.at["c", "note"]


def test_of_several_attempts_the_one_last_recorded_is_marked(course):
    folder = course("a", source=TINY)
    first, last = done_by(folder, "a", {"answer-more": "more = 1"}), done_by(folder, "a", MORE)
    os.utime(hand_in(folder, "draft.ipynb", last), (0, 0))
    hand_in(folder, "final (2).ipynb", first)
    hand_in(folder, "week-1-a.ipynb", copy_of(folder, "a"))

    marks = mark(folder).loc["a"]

    assert (marks["mark"], marks["file"]) == ("3", "draft.ipynb")
    assert marks["note"] == "Not marked: 'week-1-a.ipynb', 'final (2).ipynb'."


def test_files_are_matched_to_students_however_they_are_named_or_packed(course, caplog):
    folder = course("1", "2", "007", "7", "ann", "ann.lee", "zoë", "#9", "old", source=TINY)
    inner = zipped({"mine.ipynb": done_by(folder, "7", MORE), "__MACOSX/._7.ipynb": b"\0"})
    other_week = json.dumps(stripped(done_by(folder, "old", MORE))).replace("seed = ", "seed = 1")
    files = {
        "Someone_88_assignsubmission_file_/HW.IPYNB": done_by(folder, "1", MORE),
        "week 1 (2).ipynb.txt": stripped(copy_of(folder, "007", MORE)),
        "all.zip": zipped({"x/inner.ZIP": inner, "index.html": b"<p>"}),
        "Ann.Lee_late.ipynb": b'{"cells": [',
        "zoe\u0308.pdf": b"%PDF",
        "9.zip": b"PK",
        "x.ipynb": other_week.replace('week\\": 1', 'week\\": 2').encode(),
        ".ipynb_checkpoints/2.ipynb": done_by(folder, "2", MORE),
    }
    for name, content in files.items():
        hand_in(folder, name, content)

    marks = mark(folder)

    assert marks[["mark", "file"]].to_numpy().tolist() == [
        ["3", "Someone_88_assignsubmission_file_/HW.IPYNB"],
        ["0", ""],
        ["", "week 1 (2).ipynb.txt"],
        ["3", "all.zip/x/inner.ZIP/mine.ipynb"],
        ["0", ""],
        ["0", "Ann.Lee_late.ipynb"],
        ["0", "zoe\u0308.pdf"],
        ["0", "9.zip"],
        ["0", "x.ipynb"],
    ]
    notes = marks["note"]
    assert "--run" in notes["007"] and "damaged" in notes["#9"] and "not this" in notes["old"]
    assert "all.zip/index.html" in caplog.text


def test_run_marks_notebooks_without_records_and_a_careless_line_costs_nothing_else(
    course, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    folder = course("careless", "endless", source=TWO)
    lines = [
        "%pip install nothing-at-all; touch " + str(tmp_path / "installed"),
        "import os; os.system('false && pip install x; touch " + str(tmp_path / "installed") + "')",
        "open(os.path.expanduser('~/results.csv'), 'w')",
        "open('no/such/folder/plot.png', 'w')",
        "exit()",
        "more = reading + 2",
    ]
    hand_in(folder, "a", stripped(copy_of(folder, "careless", {"answer-more": "\n".join(lines)})))
    hand_in(folder, "b", copy_of(folder, "endless", {"answer-more": "while True: print(1)"} | ENDS))
    assert mark(folder)["mark"].to_list() == ["", ""]

    marks = mark(folder, run=True, timeout=3)

    assert marks["mark"].to_list() == ["3", "2"]
    assert marks["note"].to_list() == ["", "Code at 'answer-more' was still running after 3 s."]
    assert not (tmp_path / "results.csv").exists() and not (tmp_path / "installed").exists()
    assert mark(folder)["mark"].to_list() == ["3", "2"]
    assert "You gave low = " in feedback(folder, "endless").text


@pytest.mark.full
def test_run_carries_on_after_code_that_stops_python(course):
    folder = course("exits", "odd", source=TWO)
    faults = {"exits": "import os; os._exit(0)", "odd": "display({'text/plain': 5}, raw=True)"}
    for student, code in faults.items():
        hand_in(folder, student, copy_of(folder, student, {"answer-more": code} | ENDS))
    marks = mark(folder, run=True)
    assert marks["mark"].to_list() == ["2", "2"]
    assert "stopped Python" in marks.at["exits", "note"]


def test_a_test_of_more_than_plain_data_needs_run_and_set_says_so(course, caplog):
    folder = course("a", source=question("def twice(x):\n    return 2 * x", "assert twice(2) == 4"))
    assert "'q' can be marked only by `mark --run`" in caplog.text
    hand_in(folder, "a", done_by(folder, "a", {"answer-q": "twice = lambda x: x + x"}))
    assert mark(folder).loc["a", ["mark", "note"]].to_list() == [
        "",
        "Only `mark --run` can mark 'q'.",
    ]
    assert mark(folder, run=True).at["a", "mark"] == "1"


@pytest.mark.parametrize(
    ("source", "recorded"),
    [
        (question("x = 1\ny = 2", "assert y == solution['x'] + 1"), ["y"]),
        (question("x = np.ones(2)", "assert x.shape == (2,) and (x > 0).all()"), ["x"]),
        (question("x = i = 1", "for i in [2]:\n    assert x < i"), ["x"]),
        (question("x = 1", "assert y == 2", between="y = 2 * x"), ["y"]),
        (
            question("x = 1", "assert is_right()", before="def is_right():\n    return x == 1"),
            ["x"],
        ),
        (question("found.append(1)", "assert found == [1]", before="found = []"), ["found"]),
        (question("np.seterr()\nx = 'b'", "np.testing.assert_equal(x, 'b')"), ["x"]),
        (question("t['x'] = n = 1", "assert n == t.x[0]", before="t = pd.DataFrame([1])"), []),
        (question("x = pd.Series([1])", "assert x.iloc[0] == 1"), []),
        (question("x = np.ones(10**4)", "assert x.all()"), []),
    ],
)
def test_a_check_is_given_all_that_it_reads_of_the_answer(tmp_path, source, recorded):
    (tmp_path / "a.py").write_text(source, "utf-8")
    assignment = Assignment.read(tmp_path / "a.py")
    (check,) = checks_for(assignment, "a", 1)
    assert check.recorded == recorded
    (right,) = mark_records(assignment, "a", 1, {"q": check.right})
    (wrong,) = mark_records(assignment, "a", 1, {"q": dict.fromkeys(recorded, 99)})
    assert {right.status, wrong.status} == ({"right", "wrong"} if recorded else {"needs a run"})


def test_a_warning_in_a_check_costs_nothing_and_a_test_of_a_new_name_is_no_zero(course):
    folder = course("a", source=question("x = y = 1", "assert np.log(0) < x"))
    hand_in(folder, "a", done_by(folder, "a", {"answer-q": "x = y = 1"}))
    assert mark(folder).at["a", "mark"] == "1"
    (folder / "assignment.py").write_text(question("x = y = 1", "assert y == 1"), "utf-8")
    assert mark(folder).loc["a", ["mark", "note"]].to_list() == [
        "1",
        "Only `mark --run` can mark 'q'.",
    ]


def test_if_the_teachers_cell_fails_no_mark_is_written(course):
    folder = course("a", source=TINY)
    hand_in(folder, "a", done_by(folder, "a", MORE))
    (folder / "assignment.py").write_text(TINY.replace("seed %", "sed %"), "utf-8")
    with pytest.raises(InputError, match="fails in the cell 'given-2'"):
        mark_homework(folder)
    assert not (folder / "marks.csv").exists()


def test_what_the_teacher_changes_in_a_spreadsheet_survives_each_marking(course, caplog):
    folder = course("007", "late", "zoë", source=TWO)
    hand_in(folder, "a", done_by(folder, "007", MORE))
    hand_in(folder, "z", done_by(folder, "zoë", MORE | ENDS))
    marks = mark(folder)
    marks.loc["007", ["ends (of 2)", "note"]] = "1,5", ""
    marks.loc["zoë", ["mark", "note"]] = "4", "-1 for lateness"
    marks.loc["late", "note"] = "Has an extension."
    marks["Group"] = ["A", "B", "C"]
    marks.loc["Average"] = "3"
    saved = marks.rename({"007": "7"})[::-1].to_csv(sep=";").encode("cp1252")
    (folder / "marks.csv").write_bytes(saved)
    hand_in(folder, "l", done_by(folder, "late", ENDS))
    (folder / "assignment.py").write_text(TWO.replace("points=2", "points=4"), "utf-8")

    for _ in range(2):
        assert mark(folder)[["mark", "note", "Group"]].reset_index().to_numpy().tolist() == [
            ["007", "4.5", "", "A"],
            ["late", "4", "Has an extension. Not recorded: 'more'.", "B"],
            ["zoë", "4", "'-1 for lateness", "C"],
            ["Average", "3", "3", "3"],
        ]
    assert "zoë: kept your 4 for 'mark', where marking gives 7." in caplog.text
    assert "4.5 of 7" in feedback(folder, "007").h1.text
    assert saved in files_in(folder / "earlier").values()

    mark(folder).assign(mark="").to_csv(folder / "marks.csv")
    assert mark(folder).at["zoë", "mark"] == "7"


def test_marks_that_could_be_either_students_are_refused(course):
    folder = course("007", "7", source=TINY)
    hand_in(folder, "a", done_by(folder, "7", MORE))
    mark(folder).rename({"007": "7"}).to_csv(folder / "marks.csv")
    with pytest.raises(InputError, match="row 3: it is not clear whose '7' is"):
        mark_homework(folder)


def test_a_folder_of_the_first_format_opens_as_it_is(released, tmp_path):
    before = files_in(released)
    assert mark(released)["mark"].to_dict() == {"007": "8", "ab123": "0"}
    assert files_in(released).items() >= before.items()

    (released / "marks.csv").unlink()
    (released / "last-marking.json").unlink()
    (tmp_path / "class.csv").write_text("id\n007\nab123")
    set_homework(tmp_path / "class.csv", 3, released)
    hand_in(released, "late.ipynb", done_by(released, "ab123", solutions(released)))
    marks = mark(released, run=True)

    assert marks["mark"].to_dict() == {"007": "8", "ab123": "10"}
    assert "You gave placebo = 12;" in feedback(released, "007").text


def test_marks_of_the_first_format_keep_their_changes_and_take_in_late_work(released, tmp_path):
    text = (released / "marks.csv").read_text("utf-8-sig").replace("8,10,0,", "9,10,1,")
    (released / "marks.csv").write_text(text, "utf-8")
    (tmp_path / "class.csv").write_text("id,Name\n007,First student\nab123,Second student")
    set_homework(tmp_path / "class.csv", 3, released)
    hand_in(released, "late.ipynb", done_by(released, "ab123", solutions(released)))
    for _ in range(2):
        assert mark(released)[["mark", "note"]].to_numpy().tolist() == [["9", ""], ["10", ""]]


def test_a_hand_out_installs_the_package_as_the_books_chapters_do(course, tmp_path, monkeypatch):
    (tmp_path / "book/_static").mkdir(parents=True)
    for name in ("_toc.yml", "book/_static/rainattr.css"):
        (tmp_path / name).touch()
    (tmp_path / "_config.yml").write_text("repository: {url: https://example.org/a, branch: main}")
    monkeypatch.chdir(tmp_path)
    folder = course("a", source=TINY)
    notebook = copy_of(folder, "a")
    nbformat.validate(notebook)
    assert '%pip install --quiet "git+https://example.org/a@main"' in notebook.cells[0].source
    hand_in(folder, "blank", stripped(notebook))
    assert mark(folder).at["a", "mark"] == "0"


def test_setting_or_marking_again_loses_nothing(course, caplog):
    folder = course("ab", "cd", source=TINY)
    first = files_in(folder)
    assert files_in(course("ab", "cd")) == first

    course("AB", "late")
    assert "'cd'" in caplog.text
    assert list(Homework.read(folder).students) == ["ab", "cd", "late"]
    assert all(path.read_bytes() == first[path] for path in first if path.suffix != ".json")

    handed_in = hand_in(folder, "ab.pdf", b"%PDF")
    (folder / "hand-out/week-1-ab.ipynb").write_text("My own attempt")
    mark_homework(course("ab"))
    assert b"My own attempt" in files_in(folder / "earlier").values()
    assert handed_in.read_text() == "%PDF"


def test_a_trial_depends_on_the_id_and_the_secret_and_a_stored_record_keeps_its_seeds(course):
    stored = Homework.read(course("007", source=TINY))
    assert stored.seed("007") == 278233776354192
    assert len({stored.seed("007"), stored.seed("7"), Homework(1).seed("007")}) == 3


@pytest.mark.parametrize(
    "content",
    [
        "Student ID,Name\n007,Zoë\n7,Bo\n".encode(),
        "Statistics 2\r\n\r\nName;ID\r\nZoë;007\r\n;\r\nBo; 7 \r\n".encode("utf-8-sig"),
        "Name\tID number\tEmail address\nZoë\t007\tz@x\nBo\t7\tb@x".encode("utf-16"),
    ],
)
def test_a_class_list_is_read_as_teachers_save_it(tmp_path, content):
    (tmp_path / "class.csv").write_bytes(content)
    assert read_class_list(tmp_path / "class.csv") == {"007": {"Name": "Zoë"}, "7": {"Name": "Bo"}}


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        (
            "Student,ID,SIS Login ID,Quiz (1)\n,,,Manual Posting\n    Points Possible,,,10.00\n"
            '"Lee, Ann",41,al,7\n"Student, Test",99,8f3a,\n',
            ["41"],
        ),
        ("First name,Last name,ID number,Email address\nA,B,,a@x\nC,D,,c@x", ["a@x", "c@x"]),
        ("OrgDefinedId,Username,End-of-Line Indicator\n#1,#al,#\n#2,#bo,#", ["#al", "#bo"]),
        ("Last Name,First Name,Username\nLee,Ann,al\nMe,Me,me_previewuser\nStudent,Test,t", ["al"]),
        ("id\n#1\n#2", ["#1", "#2"]),
        ("id\nguest\n1\n2\ntotal", ["guest", "1", "2", "total"]),
    ],
)
def test_a_course_sites_export_gives_every_student_and_nobody_else(tmp_path, content, ids):
    (tmp_path / "class.csv").write_text(content)
    assert list(read_class_list(tmp_path / "class.csv")) == ids


def test_a_workbook_is_read_and_any_column_can_hold_the_ids(tmp_path):
    table = pd.DataFrame({"ID": [1, 2], "Matrikel": [20261234567, "007"]})
    table.to_excel(tmp_path / "class.xlsx", index=False)
    assert list(read_class_list(tmp_path / "class.xlsx", "matrikel")) == ["20261234567", "007"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id\nab1\nAB1", "row 3: 'AB1' is listed twice"),
        ("id\n1\n2026/14", "row 3: '2026/14' cannot name a file"),
        ("id,name\n1,A\n,B\n3,C", "row 3: '' is no id"),
        ("id\n2.02612E+11", "rounded by a spreadsheet"),
        ("id,name", "no students"),
        ("", "is empty"),
        ("007\n008", "Head a column with `id`"),
    ],
)
def test_a_bad_class_list_is_refused_before_anything_is_written(tmp_path, content, message):
    (tmp_path / "class.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        set_homework(tmp_path / "class.csv", 1, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("# END SOLUTION", "", "one END SOLUTION"),
        (' answer="more"', "", 'headed answer="NAME"'),
        (" points=3", "", "points=2"),
        ("more > 0", "more < 0", "the solution fails in the cell 'check-more'"),
        ("more > 0", 'more == solution["more"]', "only a hidden test"),
        ("# END HIDDEN", "more == 3\n# END HIDDEN", "line 4 can fail nobody"),
        ("# END HIDDEN", "5\n# END HIDDEN", "line 4 can fail nobody"),
        ("more > 0", "more >", "line 1 of the cell 'check-more' is not plain Python"),
        ("seed = 1", "", "`student` and `seed`"),
    ],
)
def test_a_slip_in_an_edited_assignment_is_named(course, right, wrong, message):
    with pytest.raises(InputError, match=message):
        course("a", source=TINY.replace(right, wrong))


def test_a_folder_that_cannot_be_trusted_is_refused(course, tmp_path):
    folder = course("a", source=TINY)
    with pytest.raises(InputError, match="no student's notebook"):
        mark_homework(folder)
    with pytest.raises(InputError, match="holds week 1"):
        course("a", week=2)
    for content, message in {'{"format": 2}': "Upgrade", '{"format": 1}': "damaged"}.items():
        (folder / "homework.json").write_text(content)
        with pytest.raises(InputError, match=message):
            mark_homework(folder)
    (folder / "homework.json").unlink()
    with pytest.raises(InputError, match="another trial"):
        set_homework(tmp_path / "class.csv", 1, folder)


def test_the_released_commands_keep_their_arguments_and_flags():
    released = tomllib.loads((book_root() / "tests/released.toml").read_text("utf-8"))["homework"]
    commands = typer.main.get_command(app).commands["homework"].commands
    assert released.keys() == commands.keys()
    for name, listed in released.items():
        assert set(listed) <= {word for option in commands[name].params for word in option.opts}
        needed = [option.opts[0] for option in commands[name].params if option.required]
        assert needed == listed[: len(needed)]
