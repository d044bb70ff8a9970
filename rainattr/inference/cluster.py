"""Run tasks on a Dask cluster, and say why when it cannot run them."""

import asyncio
import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from rainattr import resources
from rainattr.errors import InputError, warn
from rainattr.resources import one_thread_for_good

IN_FLIGHT = 4096  # tasks that the scheduler holds at once, however long the run
WATCH_EVERY = 1.0  # seconds
LONG_SILENCE = 30.0
PACKAGE = Path(__file__).parents[1]
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

Result = TypeVar("Result")


class RunStopped(InputError):
    """A run that its processes could not finish. What they did finish is sound."""


def run_tasks(
    address: str, do: Callable[[range], Result], tasks: Iterable[range]
) -> Iterator[Result]:
    """Yield what `do` makes of each task, in the order in which they finish."""
    with _client(address) as client, _blaming_workers():
        _refuse_another_python(client, address)
        work, entry, waiting = _send(client, address, do), _entry_point(), iter(tasks)
        # Dask learns how long tasks take by name, and leaves quick ones where the work already is.
        name = f"rainattr_{uuid4().hex[:8]}"
        # Each future is awaited apart. `as_completed` hangs if it cannot fetch a result, and
        # `gather` would hide one task's failure behind the wait for another's lost result.
        begin = partial(asyncio.run_coroutine_threadsafe, loop=client.loop.asyncio_loop)
        watcher = begin(_watch(client, address))
        running: set[Future[Result]] = set()
        while (more := list(islice(waiting, IN_FLIGHT - len(running)))) or running:
            if more:
                with _needing_scheduler(client, address):
                    futures = client.map(entry, more, key=name, work=work, pure=False)
                running |= {begin(_fetch(client, address, future)) for future in futures}
                del futures  # A worker keeps a result for as long as its future lives.
            # Without a timeout, Ctrl-C would not end the wait on Windows.
            ended, _ = wait([watcher, *running], WATCH_EVERY, FIRST_COMPLETED)
            running -= ended
            for outcome in sorted(ended, key=lambda outcome: outcome.exception() is not None):
                yield outcome.result()


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    try:
        yield client
    finally:
        with silence_logging_cmgr("CRITICAL"):  # One that is reconnecting logs a traceback.
            client.close()


def _refuse_another_python(client: Any, address: str) -> None:
    """A function travels as bytecode, which crashes any other minor version of Python."""
    with _needing_scheduler(client, address):
        versions = client.get_versions()
    processes = {f"scheduler at {address}": versions["scheduler"]}
    processes |= {f"worker at {worker}": found for worker, found in versions["workers"].items()}
    for process, found in processes.items():
        theirs = ".".join(found["packages"]["python"].split(".")[:2])
        if theirs != PYTHON:
            raise InputError(
                f"The Dask {process} runs Python {theirs}, and this is Python {PYTHON}. Use the "
                "same version for the scheduler, the workers and this command."
            )


def _send(client: Any, address: str, do: Callable[[range], Any]) -> Any:
    """The work's future. It is a task, since what is scattered dies with the worker that has it."""
    from distributed.protocol.pickle import dumps

    pickled = dumps(do)
    with _needing_scheduler(client, address), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, pickled, key=f"rainattr_work-{uuid4().hex}")


async def _fetch(client: Any, address: str, future: Any) -> Any:
    with _needing_scheduler(client, address):
        try:
            return await future
        except Exception:
            if future.status != "error":
                raise
    return await future  # The task's own error, which may be an OSError too.


async def _watch(client: Any, address: str) -> Any:
    """Say so whenever the run begins to wait for a worker, or for the scheduler."""
    had_workers = True
    while True:
        with _needing_scheduler(client, address):
            answer = asyncio.ensure_future(client.scheduler.ncores_running())
            if not (await asyncio.wait([answer], timeout=LONG_SILENCE))[0]:
                warn([f"Waiting for the scheduler at {address}, which has stopped answering."])
            has_workers = bool(await answer)
        if had_workers and not has_workers:
            cure = f"Start one with `dask worker {address}`, or stop with Ctrl-C."
            warn([f"Waiting for a worker: the scheduler has none that is running. {cure}"])
        had_workers = has_workers
        await asyncio.sleep(WATCH_EVERY)


@contextmanager
def _needing_scheduler(client: Any, address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Which error it is depends on what the client was doing at that moment.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise RunStopped(
            f"The Dask scheduler at {address} stopped, restarted or went out of reach. See that "
            "it is running."
        ) from None


@contextmanager
def _blaming_workers() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise RunStopped(
            "A task killed every Dask worker that tried it, most likely for want of memory. The "
            f"last was {error.last_worker.address}. Read its log, and give each worker more "
            f"memory or fewer threads. One that joined the run late must also have Python {PYTHON}."
        ) from None
    except ImportError as error:
        raise RunStopped(
            f"{error}. Install the same rainattr and libraries on every machine, and restart the "
            "workers."
        ) from None


def _entry_point() -> Callable[[range, bytes], Any]:
    """What the workers run. It is nested so that it travels whole, and needs only Dask to arrive.

    A function that travels by name would fail to unpickle where rainattr is missing, and the
    cause would stay in that worker's log.
    """
    code = _code_digest()

    def run(task: range, work: bytes) -> Any:
        from distributed import get_worker

        try:
            from rainattr.inference.cluster import run_on_worker

            return run_on_worker(code, work, task)
        except ImportError as error:
            worker = get_worker().address
            raise ImportError(f"The Dask worker at {worker} cannot run this: {error}") from None

    return run


def run_on_worker(code: str, work: bytes, task: range) -> Any:
    """Clients of any version call this, so its name and its arguments must stay as they are."""
    if code != _code_digest():
        raise ImportError(f"its rainattr, in {PACKAGE}, is another version")
    with resources.memory_guard():
        try:
            do = pickle.loads(work)  # Each task has its own copy, so threads share nothing.
        except (AttributeError, TypeError) as error:  # as between versions of a library
            raise ImportError(f"it cannot unpickle the work ({error})") from None
        one_thread_for_good()
        return do(task)


@cache
def _code_digest() -> str:
    """A fingerprint of the package's code. Two checkouts can differ and share a version number."""
    paths = (path for path in PACKAGE.rglob("*.py") if PACKAGE / "_book" not in path.parents)
    sources = sorted(path.read_text(encoding="utf-8") for path in paths)
    return hashlib.sha256("".join(sources).encode()).hexdigest()
