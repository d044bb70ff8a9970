"""REML for a batch of designs that differ a day at a time, from their sums by day.

The response is the last column, so one Cholesky factor of the bordered A(ρ) gives both log det A
and the residual sum of squares.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rainattr.arrays import Array
from rainattr.model.reml import search
from rainattr.model.reml.day_sums import DaySums, unpack

# Below this share of a column that the earlier ones leave unexplained, the sums lose its digits.
LEAST_PIVOT = 1e-6


@dataclass(frozen=True)
class Solution:
    """ρ, σ²ₑ, γ and Σ. All but ρ are NaN for a design that must be fitted from its rows."""

    ratio: Array
    error_variance: Array
    gamma: Array
    covariance: Array


def solve(table: DaySums, sums: Array, days_of_size: Array, near: float) -> Solution:
    """Fit each member of a batch, given its `sums` and how many days of each size it has."""
    k = table.k - 1
    freedom = table.sizes @ days_of_size - k
    ratio = np.zeros(sums.shape[-1])
    # With one row a day, the fit is least squares.
    if (shared := days_of_size[table.sizes > 1].any(axis=0)).any():
        centre = search.centre_near(near, table.sizes[-1])
        members = _Members(sums, days_of_size)
        ratio = shared * search.walk(partial(_best_ratio, table), members, centre)[0]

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


def _best_ratio(table: DaySums, batch: _Members, centre: float) -> tuple[Array, list[Array]]:
    """The best place in a window, and ρ there."""
    sums, days_of_size, k = batch.sums, batch.days_of_size, table.k - 1
    nodes = np.expm1(centre + search.NODES) / table.sizes[-1]
    packed = table.weights(nodes).T @ sums.swapaxes(0, 1)
    logs = 2 * np.log(np.einsum("jjnr->jnr", _cholesky(packed, table.k)))
    criterion = (table.sizes @ days_of_size - k) * logs[k] + logs[:k].sum(axis=0)
    x = search.minimise(criterion + np.log1p(nodes[:, None] * table.sizes) @ days_of_size)
    return x, [np.expm1(centre + x) / table.sizes[-1]]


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
