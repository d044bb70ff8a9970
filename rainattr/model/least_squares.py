"""Least squares at one fixed ρ: the total z'β̂ of a design whose columns are switched by day."""

import numpy as np

from rainattr.arrays import Array, Index
from rainattr.model.day_sums import DaySums, spread_by_day, unpack
from rainattr.model.design import Design

# The share of a column, or of a mixture of them, that the rest must leave unexplained.
_DISTINCT = 1e-11


class TotalEffect:
    """Generalised least squares for a few responses, under many schedules.

    Piece j is `by_row[:, j]` times a factor for each day, and adds to column `owners[j]` of W. The
    other columns are fixed, and are projected out once.
    """

    def __init__(
        self, design: Design, ratio: float, responses: Array, by_row: Array, owners: Index
    ) -> None:
        moving, days = np.unique(owners), len(design.sizes)
        self.n_covariates = int((moving < design.n_covariates).sum())
        self.merge = (moving[:, None] == owners).astype(float)
        self.table = DaySums(by_row, design)
        self.weights = self.table.weights(np.array([ratio]))[:, 0]

        def whiten(columns: Array) -> Array:
            """V^(-1/2), which is symmetric."""
            shrink = (1 - (1 + design.sizes * ratio) ** -0.5) / design.sizes
            return columns - (shrink[:, None] * (design.sum_by_day @ columns))[design.day]

        fixed = np.linalg.qr(whiten(np.delete(design.w, moving, axis=1)))[0]
        left = whiten(responses)
        left -= fixed @ (fixed.T @ left)
        self.n_responses = responses.shape[1]
        against = np.column_stack([np.ones(len(left)), whiten(np.column_stack([left, fixed]))])
        by_day = spread_by_day(by_row, design.day, days).T @ against
        self.linear = by_day.reshape(len(owners), days, -1).swapaxes(1, 2).copy()

    @property
    def width(self) -> int:
        return max(self.table.width, self.linear[:, :, 0].size)

    def __call__(self, factors: Array) -> Array:
        """A row for each response, given factors by piece, day and schedule."""
        packed = np.tensordot(self.weights, self.table.switched(factors), 1)
        gram = self.merge @ np.moveaxis(unpack(packed, len(factors)), -1, 0) @ self.merge.T
        linear = self.merge @ np.moveaxis(self.linear @ factors, -1, 0)
        totals, cross, on_fixed = np.split(linear, [1, 1 + self.n_responses], axis=2)

        lengths = np.sqrt(np.einsum("rjj->rj", gram))
        gram = gram - on_fixed @ on_fixed.swapaxes(1, 2)
        if p := self.n_covariates:
            removal = gram[:, p:, :p] @ _pseudo_inverse(gram[:, :p, :p], lengths[:, :p])
            cross = cross[:, p:] - removal @ cross[:, :p]
            gram = gram[:, p:, p:] - removal @ gram[:, :p, p:]
        beta = _pseudo_inverse(gram, lengths[:, p:]) @ cross
        return (totals[:, p:] * beta).sum(axis=1).T


def _pseudo_inverse(gram: Array, lengths: Array) -> Array:
    """Of each matrix. Its rank is judged on columns of length 1, so that units play no part."""
    scale = 1 / np.where(lengths > 0, lengths, 1)[:, :, None]
    values, vectors = np.linalg.eigh(scale * gram * scale.swapaxes(1, 2))
    vectors, is_kept = scale * vectors, values > _DISTINCT
    inverse = (vectors / np.where(is_kept, values, np.inf)[:, None]) @ vectors.swapaxes(1, 2)
    if (lacking := ~is_kept.all(axis=1)).any():
        null = np.where(is_kept[lacking, None], 0, vectors[lacking])
        rest = np.eye(gram.shape[1]) - null @ np.linalg.pinv(null)
        inverse[lacking] = rest @ inverse[lacking] @ rest
    return inverse
