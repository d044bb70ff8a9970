"""The one runner: it cuts work into seeded tasks, and runs them here, on cores or on a cluster."""

from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rainattr import memory, progress
from rainattr.arrays import Array
from rainattr.inference import cluster
from rainattr.inference.checkpoint import Checkpoint
from rainattr.inference.cluster import RunStopped
from rainattr.inference.settings import whole_number
from rainattr.model.threads import one_thread

_READING = 200  # bytes that a summary takes for each replicate, beside a copy of its row

Seed = int | np.random.Generator
# Takes the run's seed and some replicates' numbers, and returns a row for each of them.
Work = Callable[[int, range], Array]


def stream(seed: int, *key: int) -> np.random.Generator:
    """The independent random stream of one part of a run."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class Need(NamedTuple):
    """The bytes that a run takes."""

    kept: float = 0  # by each replicate's row
    reading: float = 0  # for each replicate, while a summary is made of the rows
    task: float = 0  # by each process while it works
    shared: float = 0  # by the copy of the work that the workers share


@dataclass(frozen=True)
class Runner:
    """Where a run happens. Only the seed affects its results."""

    seed: int
    jobs: int = 1
    scheduler: str | None = None
    checkpoint: str | Path | None = None

    @classmethod
    def checked(
        cls, rng: Seed, jobs: int, scheduler: str | None, checkpoint: str | Path | None
    ) -> "Runner":
        seed = rng.integers(2**63) if isinstance(rng, np.random.Generator) else rng
        if jobs != -1:
            jobs = whole_number("jobs (or -1 for every core)", jobs, 1, 1024)
        return cls(whole_number("the seed", seed, 0, 2**128), jobs, scheduler, checkpoint)

    def check_room(self, label: str, count: int, need: Need) -> None:
        """Refuse a run that would not fit in memory. A cluster's workers have their own."""
        job, cure = f"A {label} of {count:,} draws", "Ask for fewer, use fewer terms or rows"
        task = need.task if self.scheduler is None else 0
        memory.require(count * need.kept + max(task, count * need.reading), job, cure)

    def run(
        self,
        label: str,
        work: Work,
        count: int,
        task_size: int,
        identity: Callable[[], Mapping[str, Any]],
        need: Need | None = None,
    ) -> Array:
        """Return a row for each of `count` replicates.

        `task_size` must not depend on the machine. `identity` gives all else that the results
        depend on, for a checkpoint to be filed under. Without `need`, the first rows tell it.
        """
        self.check_room(label, count, need or Need())
        tasks = [range(i, min(i + task_size, count)) for i in range(0, count, task_size)]
        store = None
        if self.checkpoint is not None:
            settings = {"seed": self.seed, "task_size": task_size, **identity()}
            store = Checkpoint.open(Path(self.checkpoint), label, settings)
        results = np.empty((0, 0))

        def keep(task: range, rows: Array) -> None:
            nonlocal results
            if not results.size:
                if need is None:
                    self.check_room(label, count, Need(rows[0].nbytes, rows[0].nbytes + _READING))
                results = np.empty((count, rows.shape[1]))
            results[task.start : task.stop] = rows

        unfinished = []
        for task in tasks:
            if store and (saved := store.load(task)) is not None:
                keep(task, saved)
            else:
                unfinished.append(task)

        done = count - sum(map(len, unfinished))
        with (
            progress.bar(label, total=count, initial=done) as bar,
            closing(self._execute(partial(_run_task, work, self.seed), unfinished)) as finished,
        ):
            for task, rows in finished:
                if store:
                    store.save(task, rows)
                keep(task, rows)
                bar.update(len(task))
        return results

    def _execute(
        self, do: Callable[[range], tuple[range, Array]], tasks: list[range]
    ) -> Generator[tuple[range, Array]]:
        try:
            if self.scheduler is not None and tasks:
                yield from cluster.run_tasks(self.scheduler, do, tasks)
            elif self.jobs != 1 and len(tasks) > 1:
                yield from _on_cores(self.jobs, do, tasks)
            else:
                yield from map(do, tasks)
        except RunStopped as error:
            sequel = "With --checkpoint DIR, a run that stops can be resumed."
            if self.checkpoint is not None:
                sequel = f"The finished tasks are in {self.checkpoint}: the same command resumes."
            raise RunStopped(f"{error} {sequel}") from None


def _on_cores(
    jobs: int, do: Callable[[range], tuple[range, Array]], tasks: list[range]
) -> Iterator[tuple[range, Array]]:
    from joblib import Parallel, cpu_count, delayed

    if jobs == -1:
        jobs = min(cpu_count(), memory.most_workers())
    try:
        yield from Parallel(jobs, return_as="generator_unordered")(map(delayed(do), tasks))
    except BrokenExecutor:
        raise RunStopped(
            "A worker process was killed, most likely for want of memory. Lower --jobs, or allow "
            "more memory."
        ) from None


def _run_task(work: Work, seed: int, task: range) -> tuple[range, Array]:
    with one_thread(), np.errstate(all="ignore"):  # A replicate that fails is NaN, and is counted.
        return task, work(seed, task)
