"""The one runner: it cuts work into seeded tasks, and runs them here, on cores or on a cluster."""

import os
import sys
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.inference.checkpoint import Checkpoint
from rainattr.inference.settings import whole_number
from rainattr.model.threads import one_thread

BAR_DELAY = 0.5  # seconds: a quick run shows no bar

Seed = int | np.random.Generator
# Takes the run's seed and some replicates' numbers, and returns a row for each of them.
Work = Callable[[int, range], Array]


def stream(seed: int, *key: int) -> np.random.Generator:
    """The independent random stream of one part of a run."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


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

    def run(
        self,
        label: str,
        work: Work,
        count: int,
        task_size: int,
        identity: Callable[[], Mapping[str, Any]],
    ) -> Array:
        """Return a row for each of `count` replicates.

        `task_size` must not depend on the machine. `identity` gives all else that the results
        depend on, for a checkpoint to be filed under.
        """
        tasks = [range(i, min(i + task_size, count)) for i in range(0, count, task_size)]
        store = None
        if self.checkpoint is not None:
            settings = {"seed": self.seed, "task_size": task_size, **identity()}
            store = Checkpoint.open(Path(self.checkpoint), label, settings)
        results = np.empty((0, 0))

        def keep(task: range, rows: Array) -> None:
            nonlocal results
            if not results.size:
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
            tqdm(desc=label, total=count, initial=done, **_bar_style()) as bar,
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
        if self.scheduler is None and (self.jobs == 1 or len(tasks) < 2):
            yield from map(do, tasks)
            return
        from joblib import Parallel, delayed, parallel_config

        with ExitStack() as stack:
            if self.scheduler is not None:
                stack.enter_context(_dask_client(self.scheduler))
                stack.enter_context(parallel_config(backend="dask"))
            jobs = self.jobs if self.scheduler is None else -1
            parallel = Parallel(jobs, return_as="generator_unordered")
            # The work travels inside `do`. As an argument, Dask would scatter it to one worker,
            # and the run would die with that worker.
            yield from parallel(map(delayed(do), tasks))


def _run_task(work: Work, seed: int, task: range) -> tuple[range, Array]:
    with one_thread(), np.errstate(all="ignore"):  # A replicate that fails is NaN, and is counted.
        return task, work(seed, task)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _bar_style() -> dict[str, Any]:
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    silenced = bool(os.environ.get("TQDM_DISABLE"))
    return {"disable": silenced or not watched, "delay": BAR_DELAY, "leave": False, "unit": ""}
