"""How many bytes fitting takes. Each multiple counts the arrays of that shape alive at the peak."""

import numpy as np

from rainattr.memory import NUMBER
from rainattr.model.design import Design
from rainattr.model.reml.search import NODES


def of_design(design: Design) -> int:
    """W, its basis if that differs, and the vectors beside them."""
    n, k = design.w.shape
    return NUMBER * n * (10 + k * (1 if design.basis.q is design.w else 2))


def of_sums(design: Design) -> int:
    """What `Reml` keeps for each day, and for each size of day."""
    k, sizes = design.w.shape[1], len(np.unique(design.sizes))
    return NUMBER * k * (2 * len(design.sizes) + k * sizes)


def of_search(design: Design, windows: int) -> int:
    """Those sums, and what it keeps for each window that it visits."""
    k, days = design.w.shape[1], len(design.sizes)
    windows = windows if days < len(design.day) else 1
    return of_sums(design) + NUMBER * len(NODES) * (windows * (days + 2 * k * k) + 3 * k * k)


def of_batch(design: Design, size: int, arrays: int) -> int:
    """So many responses and their fits, each with so many arrays of a value for every row."""
    n, k = design.w.shape
    return NUMBER * size * (arrays * n + 4 * len(design.sizes) + 3 * k * k)


def of_logistic(n: int, k: int) -> int:
    return NUMBER * n * (10 * k + 30)
