"""Hold linear algebra to one thread: the matrices are small, and the last bits then repeat."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """For the length of a block, or of a function that it decorates."""
    with _controller(has_scipy_blas="scipy.linalg" in sys.modules).limit(limits=1):
        yield


def one_thread_for_good() -> None:
    """For a process whose threads run tasks side by side, where none may lift the limit."""
    _controller(has_scipy_blas="scipy.linalg" in sys.modules).limit(limits=1)


@cache
def _controller(has_scipy_blas: bool) -> ThreadpoolController:
    """One is slow to make, and holds only what it found. The spatial model loads SciPy's BLAS."""
    return ThreadpoolController()
