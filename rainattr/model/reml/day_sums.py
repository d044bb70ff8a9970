"""The sums behind a mixed model, kept by day so that whole days can be redrawn or switched.

A symmetric K × K matrix is *packed*: its lower triangle, column after column. The last axis of
every array runs over a batch.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, triu

from rainattr import memory
from rainattr.arrays import Array, Index
from rainattr.model.design import Design


def spread_by_day(columns: np.ndarray, day: Index, days: int) -> csr_array:
    """The N × KT matrix that gives each column a separate column for each day."""
    rows, j = np.nonzero(columns)
    shape = (len(day), columns.shape[1] * days)
    return csr_array((columns[rows, j], (rows, j * days + day[rows])), shape=shape)


def unpack(packed: Array, k: int) -> Array:
    """Packed matrices as K × K ones."""
    i, j = np.indices((k, k))
    return packed[_place(np.minimum(i, j), np.maximum(i, j), k)]


class DaySums:
    """W'W, and Σ sₜsₜ' over the days of each size, where sₜ sums the rows of day t.

    Both are sums over days of products of two columns. A row has few exposures, so most of the
    products are 0, and only the others are kept.
    """

    def __init__(self, w: Array, design: Design) -> None:
        """`w` has a row for each of the design's."""
        self.k, day, days = w.shape[1], design.day, len(design.sizes)
        self.sizes, self.size_class = np.unique(design.sizes, return_inverse=True)
        self.totals = design.sum_by_day @ w
        cells, products = np.count_nonzero(w), np.sum(np.count_nonzero(self.totals, axis=1) ** 2)
        need = memory.NUMBER * float(3 * cells + max(3 * cells, 14 * products))
        memory.require(need, f"Resampling {days:,} whole days of {self.k} columns")
        spreads = spread_by_day(w, day, days), spread_by_day(self.totals, np.arange(days), days)
        rows, totals = (triu(spread.T @ spread, format="coo") for spread in spreads)
        a, b = np.concatenate([rows.coords, totals.coords], axis=1).astype(np.int64)
        pairs, pair = np.unique(a * self.k * days + b, return_inverse=True)
        self._left, self._right = np.divmod(pairs, self.k * days)

        self._shape = (1 + len(self.sizes), self.k * (self.k + 1) // 2)
        group = np.where(np.arange(len(a)) < rows.nnz, 0, 1 + self.size_class[a % days])
        entry = group * self._shape[1] + _place(a // days, b // days, self.k)
        values = np.concatenate([rows.data, totals.data])
        self._products = coo_array((values, (entry, pair)), (np.prod(self._shape), len(pairs)))

    @property
    def width(self) -> int:
        """How many numbers one member of a batch needs at once."""
        return max(self._products.shape)

    def counted(self, counts: Array) -> Array:
        """The sums when day t counts `counts[t]` times: W'W, then one matrix for each size."""
        return (self._by_day @ counts).reshape(*self._shape, -1)

    def switched(self, factors: Array) -> Array:
        """The same when column j is multiplied by `factors[j, t]` on day t."""
        flat = factors.reshape(-1, factors.shape[-1])
        products = flat.take(self._left, axis=0)
        products *= flat.take(self._right, axis=0)
        return (self._by_pair @ products).reshape(*self._shape, -1)

    def weights(self, ratio: Array) -> Array:
        """For each ρ, a column of weights on the sums that gives A(ρ) = W'W − Σ cₜsₜsₜ'."""
        return np.vstack([np.ones_like(ratio), -ratio / (1 + self.sizes[:, None] * ratio)])

    @cached_property
    def _by_pair(self) -> csr_array:
        return self._products.tocsr()

    @cached_property
    def _by_day(self) -> csr_array:
        (entry, pair), days = self._products.coords, len(self.size_class)
        shape = (self._products.shape[0], days)
        return csr_array((self._products.data, (entry, self._left[pair] % days)), shape=shape)


def _place(column: Index, row: Index, k: int) -> Index:
    return column * k - column * (column + 1) // 2 + row
