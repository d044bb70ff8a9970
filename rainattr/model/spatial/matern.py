"""The Matérn correlation, and matrices with one block for the gauges of each day."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import gammaln, kv

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.model.design import Design, Unfittable

EARTH_RADIUS_KM = 6371.0
SAME_PLACE_KM = 1e-6
MAX_ENTRIES = 10**7  # Σ nₜ², which memory grows with.


def matern(h: Array, smoothness: float) -> tuple[Array, Array]:
    """M(h) for h = distance / range, and its derivative with respect to the log of the range."""
    if smoothness == 0.5:
        value = np.exp(-h)
        return value, h * value
    if smoothness > 20:
        return _gaussian_mixture(h, smoothness)
    safe = np.clip(h, 1e-13, 700)
    factor = np.exp(smoothness * np.log(safe / 2) + np.log(2) - gammaln(smoothness))
    value, slope = factor * kv(smoothness, safe), factor * safe * kv(smoothness - 1, safe)
    return np.where(h > 0, value, 1.0), np.where(h > 0, slope, 0.0)


def _gaussian_mixture(h: Array, smoothness: float) -> tuple[Array, Array]:
    """The same where K_ν would overflow: M(h) is the mean of exp(-h²/4G) for G ~ Gamma(ν)."""
    nodes = np.arange(-14, 8.1, 0.5) / np.sqrt(smoothness)  # log(G/ν), for the trapezium rule
    weights = np.exp(smoothness * (nodes - np.expm1(nodes)))
    squared = (h / np.sqrt(smoothness) / 2) ** 2
    value, slope = np.zeros_like(h), np.zeros_like(h)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        exponent = squared * np.exp(-node)
        term = weight * np.exp(-exponent)
        value += term
        slope += 2 * exponent * term
    return value, slope


def range_limits(distances: Array, smoothness: float) -> tuple[float, float]:
    """From where the nearest gauges are all but independent, to where the farthest move as one."""
    stretch = np.sqrt(2) * np.sqrt(max(smoothness, 0.5))  # M falls over about √(2ν) ranges.
    return distances[distances > 0][0] / (4 * stretch), 10 * distances[-1] / stretch


class DayBlocks:
    """Algebra on N × N matrices that are zero between days.

    A matrix is stored flat, block after block. Rows are put in `order` of their day's size, so that
    the days of one size form one stack, which NumPy factorises in a single call.

    Attributes
    ----------
    order : the design's rows, in the order that `multiply` takes and gives them.
    day, sum_by_day : the design's, for rows in that order.
    distances : the distinct chords, in km, between two rows of one day.
    """

    def __init__(self, design: Design, positions: Array, is_replicate: bool = False) -> None:
        self.entries = _count_entries(design, is_replicate)
        self.order = np.argsort(design.sizes[design.day], kind="stable")
        self.day, self.sum_by_day = design.day[self.order], design.sum_by_day[:, self.order]
        sizes, days = np.unique(design.sizes, return_counts=True)
        row_ends, entry_ends = np.cumsum(days * sizes), np.cumsum(days * sizes**2)
        self._stacks = [
            (n, slice(row - count * n, row), slice(entry - count * n * n, entry))
            for n, count, row, entry in np.column_stack(
                [sizes, days, row_ends, entry_ends]
            ).tolist()
        ]

        latitude, longitude = np.radians(positions[design.origin[self.order]]).T
        across = np.cos(latitude)
        axes = (across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude))
        chords = np.empty(entry_ends[-1])
        for n, rows, entries in self._stacks:
            gaps = (axis[rows].reshape(-1, n, 1) - axis[rows].reshape(-1, 1, n) for axis in axes)
            km = EARTH_RADIUS_KM * np.sqrt(sum(gap**2 for gap in gaps))
            km[km < SAME_PLACE_KM] = 0
            km[:, range(n), range(n)] = -1  # The diagonal sorts first, apart from true zeros.
            chords[entries] = km.ravel()
        distinct, self._kind = np.unique(chords, return_inverse=True)
        self.distances, self._diagonal = distinct[1:], np.flatnonzero(self._kind == 0)

    def matrix(self, diagonal: float, by_distance: Array) -> Array:
        """The matrix with one value on its diagonal, and one for each of `distances` off it."""
        return np.append(diagonal, by_distance).take(self._kind, mode="clip")  # skips the checks

    def multiply(self, matrix: Array, columns: Array) -> Array:
        product = np.empty(columns.shape)
        for n, rows, entries in self._stacks:
            shape = (-1, n, columns.shape[1])
            blocks = matrix[entries].reshape(-1, n, n)
            np.matmul(blocks, columns[rows].reshape(shape), out=product[rows].reshape(shape))
        return product

    def multiply_each(self, matrices: np.ndarray, column: np.ndarray) -> np.ndarray:
        """One column times several symmetric matrices, which are the columns of `matrices`."""
        count = matrices.shape[1]
        product = np.empty((len(column), count), matrices.dtype)
        for n, rows, entries in self._stacks:
            blocks = matrices[entries].reshape(-1, n, n * count)
            out = product[rows].reshape(-1, 1, n * count)
            np.matmul(column[rows].reshape(-1, 1, n), blocks, out=out)
        return product

    def cholesky(self, matrix: Array) -> Array:
        return np.concatenate([np.linalg.cholesky(each).ravel() for each in self._split(matrix)])

    def invert(self, matrix: Array) -> tuple[Array, float]:
        """The inverse and the log determinant. Raises `LinAlgError` unless positive definite."""
        factor, inverse = self.cholesky(matrix), np.empty_like(matrix)
        log_determinant = 2 * np.log(factor[self._diagonal]).sum()
        for lower, out in zip(self._split(factor), self._split(inverse), strict=True):
            for upper in lower.swapaxes(1, 2):  # This takes half as long as `np.linalg.inv`.
                upper[:] = dtrtri(upper, overwrite_c=True)[0]
            np.matmul(lower.swapaxes(1, 2), lower, out=out)
        return inverse, float(log_determinant)

    def _split(self, matrix: Array) -> Iterator[Array]:
        return (matrix[entries].reshape(-1, n, n) for n, _, entries in self._stacks)


def _count_entries(design: Design, is_replicate: bool) -> int:
    """Σ nₜ², if it is within the limit."""
    entries = int(np.square(design.sizes, dtype=np.int64).sum())
    if is_replicate and entries > 2 * MAX_ENTRIES:  # A replicate may outgrow its trial.
        raise Unfittable("its days are too large for the spatial model")
    if not is_replicate and entries > MAX_ENTRIES:
        raise InputError(
            f"The days are too large for the spatial model: their squared sizes sum to {entries:,}"
            f", and the limit is {MAX_ENTRIES:,}. The largest has {design.sizes.max():,} wet "
            "gauges. Use fewer gauges or days with [keep], or remove [spatial]."
        )
    return entries
