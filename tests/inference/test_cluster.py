"""What goes wrong on a cluster, with real schedulers and workers on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
from distributed.comm.tcp import TCP
from threadpoolctl import threadpool_info
from typer.testing import CliRunner

import rainattr
from rainattr.cli import app
from rainattr.inference import cluster as module
from rainattr.inference.runner import Runner, stream

CASE = Path(__file__).parents[1] / "cases" / "zero_day_variance"
PATIENCE = 90  # seconds, after which a hang is a failure
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
NO_RAINATTR = ["--preload", "import sys; sys.modules['rainattr'] = None"]

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Cluster:
    """`dask scheduler`, which has no rainattr, and the workers that a test adds."""

    def __init__(self, folder):
        self.folder, self.processes, self.threads = folder, [], ThreadPoolExecutor()
        contact = folder / "scheduler.json"
        self.scheduler = self.dask(
            ["scheduler", "--port", "0", "--scheduler-file", contact, *NO_RAINATTR],
            DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1",
        )
        until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def dask(self, words, **environment):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)} | environment
        self.processes.append(subprocess.Popen(command, env=environment, cwd=self.folder))
        return self.processes[-1]

    def add_worker(self, *options, **environment):
        words = ["worker", self.address, "--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
        return self.dask([*words, *options], **environment)

    def start(self, work, count=8, **where):
        return self.threads.submit(run, work, count, scheduler=self.address, **where)

    def run(self, work, count=8, **where):
        return self.start(work, count, **where).result(PATIENCE)

    def tasks_held(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture
def empty(tmp_path):
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def ready(tmp_path_factory):
    """One worker of two threads, for the tests that leave it as it was."""
    with Cluster(tmp_path_factory.mktemp("ready")) as cluster:
        cluster.add_worker("--nthreads", "2", OPENBLAS_NUM_THREADS="2")
        yield cluster


def run(work, count=8, row_length=3, **where):
    work.task_size, work.row_length = 1, row_length
    return Runner(1, **where).run("work", work, count, dict)


def draws(before=lambda task: None):
    def work(seed, task):
        before(task)
        return stream(seed, task.start).random((len(task), 3))

    return work


def saved(checkpoint):
    return {path: path.stat().st_mtime_ns for path in checkpoint.glob("*/*.npz")}


@pytest.mark.full
def test_a_run_waits_for_workers_uses_those_that_join_and_outlives_them(
    empty, tmp_path, caplog, monkeypatch
):
    def note_the_process_and_wait(task):
        (tmp_path / f"{os.getpid()}.pid").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.02)

    monkeypatch.setattr(module, "WATCH_EVERY", 0.02)
    running = empty.start(draws(note_the_process_and_wait))
    until(lambda: "Waiting for a worker" in caplog.text)
    assert f"dask worker {empty.address}" in caplog.text

    first = empty.add_worker()
    until((tmp_path / f"{first.pid}.pid").exists)
    first.kill()  # It is in the middle of a task, and no other worker has the work.
    until(lambda: caplog.text.count("Waiting for a worker") == 2)

    for _ in range(2):
        until((tmp_path / f"{empty.add_worker().pid}.pid").exists)
    (tmp_path / "go").touch()

    assert np.array_equal(running.result(PATIENCE), run(draws()))
    assert not (tmp_path / f"{os.getpid()}.pid").exists()
    assert caplog.text.count("Waiting for a worker") == 2


@pytest.mark.full
def test_a_task_that_kills_its_workers_ends_the_run(empty, tmp_path):
    checkpoint = tmp_path / "study"

    def die_at_the_last(task):
        if task.start == 7:
            while len(list(checkpoint.glob("*/*.npz"))) < 4:
                time.sleep(0.02)
            os.kill(os.getpid(), signal.SIGKILL)

    running = empty.start(draws(die_at_the_last), checkpoint=checkpoint)
    empty.add_worker().wait(PATIENCE)
    empty.add_worker()

    with pytest.raises(rainattr.InputError, match=r"killed every.*127\.0\.0\.1.*study: the same"):
        running.result(PATIENCE)
    assert len(kept := saved(checkpoint)) >= 4
    assert np.array_equal(run(draws(), checkpoint=checkpoint), run(draws()))
    assert kept.items() < saved(checkpoint).items()


@pytest.mark.full
def test_a_worker_without_this_rainattr_is_named_and_lives(empty, tmp_path):
    run(draws(), 3, checkpoint=(checkpoint := tmp_path / "study"))
    kept = saved(checkpoint)
    other = shutil.copytree(module.PACKAGE, tmp_path / "other" / "rainattr")
    with (other / "model" / "estimators.py").open("a") as source:
        source.write("CHANGED = True\n")

    for options, cause in [(NO_RAINATTR, "No module named 'rainattr"), ([], "another version")]:
        worker = empty.add_worker(*options, PYTHONPATH=str(other.parent))
        (address,) = until(empty.client.nthreads)
        with pytest.raises(rainattr.InputError, match=f"{address}.*{cause}.*Install the same"):
            empty.run(draws(), checkpoint=checkpoint)
        assert saved(checkpoint) == kept
        assert list(empty.client.nthreads()) == [address]
        worker.kill()
        until(lambda: not empty.client.nthreads())


def test_line_endings_and_the_wheels_book_do_not_make_another_version(tmp_path, monkeypatch):
    ours, copy = module._code_digest(), shutil.copytree(module.PACKAGE, tmp_path / "rainattr")
    (copy / "cli.py").write_text((copy / "cli.py").read_text("utf-8"), "utf-8", newline="\r\n")
    (copy / "_book").mkdir(exist_ok=True)
    (copy / "_book" / "chapter.py").write_text("1")
    monkeypatch.setattr(module, "PACKAGE", copy)
    assert module._code_digest.__wrapped__() == ours


def test_a_cluster_on_another_python_is_refused_before_any_task(ready, monkeypatch, tmp_path):
    work, ours = draws(lambda task: (tmp_path / "begun").touch()), module.PYTHON
    (worker,) = until(ready.client.nthreads)
    versions = ready.client.get_versions()
    versions["workers"][worker]["packages"]["python"] = "3.9.2.final.0"
    with monkeypatch.context() as patch:
        patch.setattr(distributed.Client, "get_versions", lambda client: versions)
        with pytest.raises(rainattr.InputError, match=f"worker at {worker} runs Python 3.9, and"):
            ready.run(work)

    monkeypatch.setattr(module, "PYTHON", "3.1")
    with pytest.raises(rainattr.InputError, match=f"scheduler at .* runs Python {ours}, and"):
        ready.run(work)
    assert not (tmp_path / "begun").exists()


def test_a_tasks_own_error_arrives_as_it_is(ready):
    with pytest.raises(FileNotFoundError, match="no such scenario"):
        ready.run(draws(lambda task: Path("no such scenario").read_text()))


def test_a_worker_short_of_memory_says_so(ready):
    with pytest.raises(rainattr.InputError, match="needs another"):
        ready.run(draws(lambda task: np.empty(2**55)))


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_work_is_sent_once(ready, monkeypatch):
    ballast, sent, write = np.random.default_rng(0).random(1_500_000), [], TCP.write

    async def counting(*arguments, **options):
        sent.append(size := await write(*arguments, **options))
        return size

    monkeypatch.setattr(TCP, "write", counting)
    monkeypatch.setattr(module, "IN_FLIGHT", 2)
    rows = ready.run(lambda seed, task: ballast[task, None], row_length=1)

    assert np.array_equal(rows[:, 0], ballast[:8])
    assert 1 < sum(sent) / ballast.nbytes < 1.1


def test_the_cluster_forgets_finished_tasks(ready, monkeypatch):
    monkeypatch.setattr(module, "IN_FLIGHT", 3)
    for _ in module.run_tasks(ready.address, len, [range(1)] * 12):
        until(lambda: ready.tasks_held() <= 1 + 3)
    until(lambda: ready.tasks_held() == 0)


def test_a_task_that_ends_leaves_its_neighbour_on_one_thread(ready, tmp_path):
    def work(seed, task):
        (tmp_path / f"{task.start}.begun").touch()
        while len(list(tmp_path.glob("*.begun"))) < 2:
            time.sleep(0.02)
        while task.start and not list(tmp_path.glob("*/*.npz")):
            time.sleep(0.02)
        return np.array([[max(pool["num_threads"] for pool in threadpool_info())]])

    assert ready.run(work, 2, row_length=1, checkpoint=tmp_path).tolist() == [[1], [1]]


def test_the_users_own_client_stays_the_default(ready):
    with distributed.Client(ready.address) as own:
        for _ in module.run_tasks(ready.address, len, [range(1)]):
            assert distributed.default_client() is own


def test_a_bad_address_is_refused():
    with pytest.raises(rainattr.InputError, match="No Dask scheduler answered"):
        run(draws(), scheduler="nonsense://127.0.0.1:1")


def test_a_finished_run_needs_no_cluster(tmp_path):
    whole = run(draws(), checkpoint=tmp_path)
    assert np.array_equal(run(draws(), checkpoint=tmp_path, scheduler="nonsense://"), whole)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM] if os.name == "posix" else [])
@pytest.mark.full
def test_a_scheduler_that_ends_while_a_run_waits_is_named(empty, caplog, how):
    running = empty.start(draws())
    until(lambda: empty.tasks_held() == 1 + 8)
    empty.scheduler.send_signal(how)
    with pytest.raises(rainattr.InputError, match=f"{empty.address} stopped.*With --checkpoint"):
        running.result(PATIENCE)


@pytest.mark.full
def test_a_frozen_scheduler_is_named_and_waited_for(empty, caplog, monkeypatch):
    running = empty.start(draws())
    until(lambda: empty.tasks_held() == 1 + 8)
    monkeypatch.setattr(module, "LONG_SILENCE", 0.1)
    empty.scheduler.send_signal(signal.SIGSTOP)
    until(lambda: "has stopped answering" in caplog.text)
    empty.scheduler.send_signal(signal.SIGCONT)
    empty.add_worker()
    assert np.array_equal(running.result(PATIENCE), run(draws()))


def stop_and_resume(checkpoint, options, stop):
    """Stop the command in the middle, see that it resumes, and return its status and message."""
    analyse = ["analyse", f"{CASE}.csv", "--spec", f"{CASE}.toml", "--json"]
    command = [sys.executable, "-m", "rainattr", *analyse, "--checkpoint", checkpoint, *options]
    # It is too long to finish first. A shorter run takes up the same tasks.
    with subprocess.Popen([*command, "--bootstrap", "1000000"], stderr=subprocess.PIPE) as process:
        try:
            until(lambda: saved(checkpoint))
            stop(process)
            message = process.communicate(timeout=PATIENCE)[1].decode()
        finally:
            process.kill()
    assert "Traceback" not in message

    kept = saved(checkpoint)
    analyse += ["--bootstrap", str(max(int(path.stem.split("-")[1]) for path in kept) + 100)]
    resumed = CliRunner().invoke(app, [*analyse, "--checkpoint", str(checkpoint)]).stdout
    assert json.loads(resumed) == json.loads(CliRunner().invoke(app, analyse).stdout)
    assert kept.items() < saved(checkpoint).items()
    return process.returncode, message


@pytest.mark.full
def test_the_command_resumes_after_its_scheduler_dies(empty, tmp_path):
    empty.add_worker()
    status, message = stop_and_resume(
        tmp_path / "study", ["--scheduler", empty.address], lambda _: empty.scheduler.kill()
    )
    assert status == 2
    assert f"Error: The Dask scheduler at {empty.address} stopped" in message


@pytest.mark.usefixtures("ctrl_c_is_heard")
@pytest.mark.full
def test_ctrl_c_frees_the_cluster_and_the_command_resumes(ready, tmp_path):
    status, _ = stop_and_resume(
        tmp_path, ["--scheduler", ready.address], lambda it: it.send_signal(signal.SIGINT)
    )
    assert status == 130
    until(lambda: ready.tasks_held() == 0)


@pytest.mark.full
def test_the_command_resumes_after_a_local_worker_dies(tmp_path):
    def kill_a_worker(process):
        children = psutil.Process(process.pid).children()
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()

    status, message = stop_and_resume(tmp_path, ["--jobs", "2"], kill_a_worker)
    assert status == 2
    assert "Error: A worker process was killed" in message and "same command resumes" in message
