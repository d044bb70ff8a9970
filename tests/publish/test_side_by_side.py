import psutil
import pytest

from rainattr.errors import InputError
from rainattr.publish.running import side_by_side
from rainattr.publish.running.chapters import Chapter
from rainattr.publish.running.execute import shown_text
from rainattr.publish.running.runs import Job

OPENING = """\
# ---
# jupyter:
#   rainattr: {%s}
# ---

# %%%% tags=["parameters"]
jobs = -1
level = 0.95

# %%%%
import os, pathlib, time

board = pathlib.Path(os.environ["BOARD"])

def wait_for(name):
    deadline = time.monotonic() + 120
    while not (board / name).exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)
"""


@pytest.fixture
def job(tmp_path):
    def make(name, code="", header="", **values):
        path = tmp_path / f"{name}.py"
        path.write_text(OPENING % header + code, encoding="utf-8")
        return Job(Chapter.read(path), values)

    return make


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """What each chapter prints, on a machine with two cores."""
    monkeypatch.setattr(side_by_side, "cpu_count", lambda: 2)
    monkeypatch.setenv("BOARD", str(tmp_path))

    def printed(*jobs):
        runs = side_by_side.execute_all(list(jobs), tmp_path, [], print)
        return {run.chapter.name: "".join(shown_text(run.notebook)).strip() for run in runs}

    return printed


def test_two_chapters_run_at_once_on_a_core_each(job, execute):
    code = "(board / '{}').touch(); wait_for('{}')\nimport joblib; print(joblib.cpu_count())"
    printed = execute(job("1", code.format("a", "b")), job("2", code.format("b", "a")))
    assert printed == {"1": "1", "2": "1"}


def test_chapters_do_not_see_each_others_files(job, execute):
    code = "open('{0}', 'w'); (board / '{0}').touch(); wait_for('{1}'); print(*os.listdir())"
    printed = execute(job("1", code.format("a", "b")), job("2", code.format("b", "a")))
    assert printed == {"1": "a", "2": "b"}


def test_a_failure_stops_the_other_chapter(job, execute, tmp_path):
    slow = "(board / 'id').write_text(str(os.getpid())); (board / 'a').touch(); time.sleep(3600)"
    with pytest.raises(InputError, match=r"2\.py failed"):
        execute(job("1", slow), job("2", "wait_for('a'); 1 / 0"))
    kernel = int((tmp_path / "id").read_text())
    assert not psutil.pid_exists(kernel) or psutil.Process(kernel).status() == "zombie"


def test_a_chapter_finds_the_study_of_the_one_that_it_follows(job, execute):
    leave = "time.sleep(1); os.mkdir(os.environ['RAINATTR_STUDIES'])"
    look = "print(os.path.exists(os.environ['RAINATTR_STUDIES']))"
    printed = execute(job("1-a", leave), job("2-b", look, "follows: 1-a"), job("3-c", look))
    assert printed == {"1-a": "", "2-b": "True", "3-c": "False"}


def test_a_study_with_other_settings_is_not_shared(job):
    assert not job("2-b", header="follows: 1-a").follows(job("1-a", level=0.9))
    assert job("2-b", header="follows: 1-a", level=0.9, jobs=1).follows(job("1-a", level=0.9))
    edited = job("1-a")
    edited.chapter.defaults["level"] = 0.9
    assert not job("2-b", header="follows: 1-a").follows(edited)


@pytest.mark.parametrize(
    ("chapters", "jobs", "cores", "shares"),
    [
        (17, -1, 1, (1, 1)),
        (17, -1, 2, (2, 1)),
        (1, -1, 2, (1, 2)),
        (17, 1, 16, (4, 4)),
        (17, 4, 8, (2, 4)),
        (17, 4, 2, (1, 2)),
    ],
)
def test_the_cores_are_never_oversubscribed(job, chapters, jobs, cores, shares):
    assert side_by_side.share_cores([job("1", jobs=jobs)] * chapters, cores) == shares
