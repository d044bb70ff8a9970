"""Hold linear algebra to one thread: the matrices are small, and the last bits then repeat."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
    # batch's arrays go back to the system, and getting them again takes longer than the fit.
    np.empty(31 * 2**20, dtype=np.uint8)
    import_module("scipy.linalg")  # It has a BLAS of its own, and only what is loaded can be held.
    return ThreadpoolController()
