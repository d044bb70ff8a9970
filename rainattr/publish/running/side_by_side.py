"""Execute several chapters at once, sharing the cores out among them."""

import time
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from rainattr.book_files import copy_files
from rainattr.errors import InputError
from rainattr.publish.running.execute import execute
from rainattr.publish.running.runs import Job, Run

# With more at once, memory grows, and the longest chapter still sets the time.
_MOST_AT_ONCE = 4
_CORE_LIMITS = (
    "LOKY_MAX_CPU_COUNT",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def execute_all(
    jobs: list[Job], book: Path, inputs: list[Path], say: Callable[[str], None]
) -> Generator[Run]:
    """Yield each job's run as it ends. One failure stops them all.

    `inputs` are the files that a chapter may open, by their paths from `book`, which is a copy.
    """
    if not jobs:
        return
    lanes, cores = share_cores(jobs, cpu_count())
    leaders = {job: next(filter(job.follows, jobs[:i]), None) for i, job in enumerate(jobs)}
    # Chapters that use one core are short, and fill the gaps at the end.
    waiting = sorted(jobs, key=lambda job: "jobs" not in job.chapter.defaults)
    running: dict[Future, Job] = {}
    with ExitStack() as stack:
        studies = Path(stack.enter_context(TemporaryDirectory(dir=book)))
        # Processes, because papermill changes the working folder.
        pool = ProcessPoolExecutor(lanes)
        stack.callback(pool.shutdown, kill_workers=True)
        while waiting or running:
            unfinished = [*waiting, *running.values()]
            for job in [j for j in waiting if leaders[j] not in unfinished][: lanes - len(running)]:
                waiting.remove(job)
                say(f"Executing {job.chapter.name}")
                environment = dict.fromkeys(_CORE_LIMITS, str(cores))
                environment["RAINATTR_STUDIES"] = str(studies / (leaders[job] or job).chapter.name)
                running[pool.submit(_execute, job, book, inputs, environment)] = job
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                try:
                    yield future.result()
                except BrokenExecutor:
                    raise InputError(
                        f"{job.chapter.path.name}: its process was killed, most likely for want of "
                        "memory. Execute one chapter at a time, with --only."
                    ) from None


def share_cores(jobs: list[Job], cores: int) -> tuple[int, int]:
    """How many chapters run at once, and the cores that each may use."""
    asked = [job.parameters.get("jobs") for job in jobs]
    widest = max([1, *(number for number in asked if isinstance(number, int))])
    lanes = max(1, min(len(jobs), cores // widest, _MOST_AT_ONCE))
    return lanes, cores // lanes


def _execute(job: Job, book: Path, inputs: list[Path], environment: dict[str, str]) -> Run:
    when, start = f"{datetime.now(UTC):%Y-%m-%d %H:%M}", time.monotonic()
    name = job.chapter.path.name
    # In a folder of its own, it sees neither another chapter's files nor one that is not watched.
    with TemporaryDirectory(dir=book, ignore_cleanup_errors=True) as own:
        copy_files(book, inputs, Path(own))
        (folder := Path(own, "notebooks")).mkdir(exist_ok=True)
        notebook = execute(job.notebook, {}, name=name, folder=folder, environment=environment)
    return job.run(notebook, when, time.monotonic() - start)
