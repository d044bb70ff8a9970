"""The one runner: it checks a run's settings, cuts its work into seeded tasks, and runs them."""

from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, TypedDict

import numpy as np

from rainattr import progress, resources
from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.fitting import Fit
from rainattr.inference import cluster
from rainattr.inference.checkpoint import Checkpoint
from rainattr.inference.cluster import RunStopped
from rainattr.resources import one_thread

MAX_REPLICATES = 10_000_000

Seed = int | np.random.Generator


class Work(Protocol):
    """What a method gives the runner. Each worker gets a copy."""

    task_size: int  # Replicates in a task. Results depend on it, so it must not vary by machine.
    row_length: int

    def __call__(self, seed: int, task: range) -> Array:
        """A row of numbers for each of the replicates that `task` numbers."""


def stream(seed: int, *key: int) -> np.random.Generator:
    """The independent random stream of one part of a run."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class Where(TypedDict, total=False):
    """Where a run happens, which never affects its results. `bootstrap` describes each."""

    jobs: int
    scheduler: str | None
    checkpoint: str | Path | None


class Runner:
    def __init__(
        self,
        rng: Seed,
        jobs: int = 1,
        scheduler: str | None = None,
        checkpoint: str | Path | None = None,
    ) -> None:
        if jobs != -1:
            jobs = whole_number("jobs (or -1 for every core)", jobs, 1, 1024)
        self.seed, self.jobs = seed_of(rng), jobs
        self.scheduler, self.checkpoint = scheduler, checkpoint

    def run(
        self, label: str, work: Work, count: int, identity: Callable[[], Mapping[str, Any]]
    ) -> Array:
        """Return a row for each of `count` replicates.

        `identity` gives all else that the rows depend on, for a checkpoint to be filed under.
        """
        resources.check_replicates(label, count, work.row_length)
        results, size = np.empty((count, work.row_length)), work.task_size
        store = None
        if self.checkpoint is not None:
            settings = {"seed": self.seed, "task_size": size, **identity()}
            store = Checkpoint.open(Path(self.checkpoint), label, settings)

        unfinished = []
        for start in range(0, count, size):
            task = range(start, min(start + size, count))
            if store and (saved := store.load(task)) is not None:
                results[task.start : task.stop] = saved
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
                results[task.start : task.stop] = rows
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
        jobs = min(cpu_count(), resources.most_workers())
    try:
        yield from Parallel(jobs, return_as="generator_unordered")(map(delayed(do), tasks))
    except BrokenExecutor:
        raise RunStopped(
            "A worker process was killed, most likely for want of memory. Lower --jobs, or allow "
            "more memory."
        ) from None


def _run_task(work: Work, seed: int, task: range) -> tuple[range, Array]:
    resources.reuse_freed_blocks()
    with one_thread(), np.errstate(all="ignore"):  # A replicate that fails is NaN, and is counted.
        return task, work(seed, task)


def whole_number(what: str, value: object, least: int, most: int = MAX_REPLICATES) -> int:
    """Accept 10000 or 1e4, within limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise InputError(f"{what} must be at least {least}, not {number}.")
    if number > most:
        raise InputError(f"{what} is {number:,}, which is over the limit of {most:,}.")
    return number


def seed_of(rng: Seed) -> int:
    seed = rng.integers(2**63) if isinstance(rng, np.random.Generator) else rng
    return whole_number("the seed", seed, 0, 2**128)


def check_fit(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"This needs a Fit, not a {type(fit).__name__}. Pass rainattr.fit(trial).")


def check_function(name: str, function: object) -> None:
    if function is not None and not callable(function):
        raise InputError(f"{name} must be a function, not {function!r}.")


def replicates_or_none(value: object) -> int:
    """A number of replicates, where 0 means none. One gives no interval."""
    return 0 if value == 0 else whole_number("The number of replicates", value, 2)


def confidence_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
