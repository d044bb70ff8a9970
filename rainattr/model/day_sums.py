"""REML from sums that are kept by day, so that whole days can be redrawn or switched.

A symmetric K × K matrix is *packed*: its lower triangle, column after column. The last axis of
every array runs over a batch.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import coo_array, csr_array, triu

from rainattr.arrays import Array, Index
from rainattr.model import search
from rainattr.model.design import Design
from rainattr.model.search import Minimum, Window

# Below this share of a column that the earlier ones leave unexplained, the sums lose its digits.
LEAST_PIVOT = 1e-6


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


@dataclass(frozen=True)
class Solution:
    """ρ, σ²ₑ, γ and Σ. All but ρ are NaN for a design that must be fitted from its rows."""

    ratio: Array
    error_variance: Array
    gamma: Array
    covariance: Array


def solve(table: DaySums, sums: Array, days_of_size: Array, near: float) -> Solution:
    """Fit each member of a batch, given its `sums` and how many days of each size it has.

    The response is the last column, so one Cholesky factor of the bordered A(ρ) gives both
    log det A and the residual sum of squares.
    """
    k = table.k - 1
    freedom = table.sizes @ days_of_size - k
    ratio = np.zeros(sums.shape[-1])
    # With one row a day, the fit is least squares.
    if (shared := days_of_size[table.sizes > 1].any(axis=0)).any():
        members, window = _Members(sums, days_of_size), Window.around(near, table.sizes[-1])
        (found,) = search.downhill(partial(_best_ratio, table), members, window)
        ratio = np.where(shared, found, 0.0)

    factor = _cholesky(np.einsum("cr,cer->er", table.weights(ratio), sums), table.k)
    pivots = np.einsum("jjr->jr", factor) ** 2
    lengths = np.einsum("jjr->jr", unpack(sums[0], table.k))
    is_safe = (pivots > LEAST_PIVOT * lengths).all(axis=0) & (freedom > 1)
    error_variance = np.where(is_safe, pivots[k] / freedom, np.nan)

    inverse = np.zeros((k, k, len(ratio)))
    for j in range(k):
        inverse[j, j] = 1 / factor[j, j]
        inverse[j, :j] = -inverse[j, j] * np.einsum("ir,ilr->lr", factor[j, :j], inverse[:j, :j])
    gamma = np.einsum("jr,jlr->lr", factor[k, :k], inverse)
    covariance = np.einsum("jir,jlr->ilr", inverse, inverse * error_variance)
    return Solution(ratio, error_variance, np.where(is_safe, gamma, np.nan), covariance)


@dataclass(frozen=True)
class _Members:
    sums: Array
    days_of_size: Array

    def __getitem__(self, chosen: np.ndarray) -> "_Members":
        return _Members(self.sums[..., chosen], self.days_of_size[:, chosen])


def _best_ratio(table: DaySums, batch: _Members, window: Window) -> tuple[Minimum, tuple[Array]]:
    days_of_size, ratios, k = batch.days_of_size, window.ratios, table.k - 1
    packed = table.weights(ratios).T @ batch.sums.swapaxes(0, 1)
    logs = 2 * np.log(np.einsum("jjnr->jnr", _cholesky(packed, table.k)))
    criterion = (table.sizes @ days_of_size - k) * logs[k] + logs[:k].sum(axis=0)
    least = window.minimum(criterion + np.log1p(ratios[:, None] * table.sizes) @ days_of_size)
    return least, (least.ratio,)


def _cholesky(packed: Array, k: int) -> Array:
    """The lower triangle of each factor, and NaN where there is none. The upper is not filled in.

    For small matrices, running along the batch is several times quicker than LAPACK.
    """
    factor, start = np.empty((k, k, *packed.shape[1:])), 0
    for j in range(k):
        column = factor[j:, j]
        known = np.einsum("il...,l...->i...", factor[j:, :j], factor[j, :j])
        np.subtract(packed[start : start + k - j], known, out=column)
        column *= 1 / np.sqrt(column[0])
        start += k - j
    return factor


def _place(column: Index, row: Index, k: int) -> Index:
    return column * k - column * (column + 1) // 2 + row
