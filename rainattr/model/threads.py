"""Hold linear algebra to one thread: the matrices are small, and the last bits then repeat."""

import sys
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    # The spatial model loads SciPy's own BLAS, and a controller holds only what it found loaded.
    return _controller("scipy.linalg" in sys.modules).limit(limits=1)


@cache
def _controller(has_scipy_blas: bool) -> ThreadpoolController:
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
    # batch's arrays go back to the system, and getting them again takes longer than the fit.
    np.empty(31 * 2**20, dtype=np.uint8)
    return ThreadpoolController()
