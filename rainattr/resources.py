"""What a job may take of the machine: no more memory than there is, and one thread."""

import math
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from rainattr.errors import InputError, OutOfMemory

_NUMBER = 8  # bytes
_WORKER = 300e6  # bytes: a process takes 130 MB to import the package, and more as it works
# Where a container states its limit, under each version of cgroups.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_model(rows: int, columns: int) -> None:
    """A fit holds its columns twice while it puts them side by side."""
    _check(
        2 * _NUMBER * rows * columns,
        f"A model of {rows:,} rows and {columns} columns",
        "Use fewer terms, factors with fewer levels, or fewer rows with [keep]",
    )


def check_replicates(label: str, count: int, row_length: int) -> None:
    """A row of numbers is kept for each replicate, and a summary works on a copy."""
    _check(2 * _NUMBER * count * row_length, f"A {label} of {count:,} draws", "Ask for fewer")


@contextmanager
def memory_guard() -> Iterator[None]:
    """Give a job that runs out all the same a like message. It also decorates a function."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        need = "more"
        if hasattr(error, "shape") and hasattr(error, "dtype"):  # NumPy's
            need = f"another {_amount(math.prod(error.shape) * error.dtype.itemsize)} of"
        refusal = _refusal("This job", need, "Use fewer rows, terms, replicates or --jobs")
        traceback.clear_frames(error.__traceback__)  # A notebook would keep the job's arrays.
        raise refusal from None


@contextmanager
def frugal() -> Iterator[None]:
    """The decorator of every method."""
    with memory_guard(), one_thread():
        yield


def most_workers() -> int:
    """How many worker processes there is room for."""
    return max(int(_available() // _WORKER), 1)


@cache
def reuse_freed_blocks() -> None:
    """Have glibc keep a batch's arrays for the next, as getting them anew takes longer than a fit.

    It keeps blocks up to the size of the largest that it has freed, and at most 32 MB.
    """
    import numpy as np

    largest = np.empty(31 * 2**20, dtype=np.uint8)
    del largest


def _check(need: float, job: str, cure: str) -> None:
    if need > _available():
        raise _refusal(job, f"about {_amount(need)} of", cure)


def _refusal(job: str, need: str, cure: str) -> OutOfMemory:
    return OutOfMemory(
        f"{job} needs {need} memory, and only {_amount(_available())} is available. "
        f"{cure}, or allow more memory."
    )


def _available() -> float:
    """How many more bytes this process can have."""
    import psutil

    if stated := os.environ.get("RAINATTR_MEMORY_GB"):
        with suppress(ValueError):
            if float(stated) > 0:
                return 1e9 * float(stated)
        raise InputError(f"RAINATTR_MEMORY_GB is {stated!r}. Set it to a number, such as 16.")
    rooms = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        process = psutil.Process()
        used, (limit, _) = process.memory_info(), process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            rooms.append(limit - used.vms)
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):  # No limit is no file, or "max".
                rooms.append(int(Path(path).read_text()) - used.rss)
    return min(rooms)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.2f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"


@contextmanager
def one_thread() -> Iterator[None]:
    """For linear algebra: the matrices are small, and the last bits then repeat."""
    with _controller(has_scipy_blas="scipy.linalg" in sys.modules).limit(limits=1):
        yield


def one_thread_for_good() -> None:
    """For a process whose threads run tasks side by side, where none may lift the limit."""
    _controller(has_scipy_blas="scipy.linalg" in sys.modules).limit(limits=1)


@cache
def _controller(has_scipy_blas: bool) -> ThreadpoolController:
    """One is slow to make, and holds only what it found. The spatial model loads SciPy's BLAS."""
    return ThreadpoolController()
