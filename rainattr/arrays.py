"""The kinds of array that the package passes around, and its one test of rank."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NUMBERS_AT_ONCE = 2_000_000


def triangle(columns: Array) -> Array:
    """The R of a QR factorisation, a slice of rows at a time, since QR copies its input."""
    r, step = columns[:0], _NUMBERS_AT_ONCE // max(columns.shape[1], 1)
    for start in range(0, len(columns), step):
        r = np.asarray(np.linalg.qr(np.vstack([r, columns[start : start + step]]), mode="r"))
    return r


def first_collinear(columns: Array, tolerance: float = 1e-11) -> int | None:
    """The first column of which those before it leave no more than this share unexplained."""
    r = triangle(columns)
    unexplained = np.zeros(columns.shape[1])
    unexplained[: len(r)] = np.abs(np.diagonal(r))
    # QR says nothing reliable about the columns after the first.
    found = np.flatnonzero(unexplained <= tolerance * np.linalg.norm(r, axis=0))
    return int(found[0]) if len(found) else None


def independent_columns(columns: Array) -> np.ndarray:
    """Whether each column adds something to those before it."""
    kept = np.asarray(columns.any(axis=0))
    while kept.any() and (repeat := first_collinear(columns[:, kept])) is not None:
        kept[np.flatnonzero(kept)[repeat]] = False
    return kept
