"""The form a'Σb for every row (a, b) of two matrices, and every Σ of a batch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rainattr.arrays import Array

MAX_PRODUCTS = 4_000_000  # numbers at once, which is 32 MB


@dataclass(frozen=True, eq=False)
class RowForms:
    left: Array
    right: Array

    def __call__(self, matrices: Array) -> Array:
        """A column for each matrix, where the last axis of `matrices` runs over the batch."""
        count = matrices.shape[2]
        if count > 2 and self._products is not None:
            return self._products @ matrices.reshape(-1, count)
        forms = np.empty((len(self.left), count))
        step = MAX_PRODUCTS // max(len(matrices), 1)  # All rows at once would be as large as X.
        for start in range(0, len(forms), step):
            left, right, out = (a[start : start + step] for a in (self.left, self.right, forms))
            for r in range(count):
                np.einsum("jn,jn->n", left.T, matrices[..., r] @ right.T, out=out[:, r])
        return forms

    @cached_property
    def _products(self) -> csr_array | None:
        """Every aⱼbₖ of each row. A row has few exposures, so nearly all are 0."""
        (n, p), q = self.left.shape, self.right.shape[1]
        rows, k = np.nonzero(self.right)
        if len(rows) * p > MAX_PRODUCTS:
            return None
        values = self.left[rows] * self.right[rows, k, None]
        places = np.repeat(rows, p), (q * np.arange(p) + k[:, None]).ravel()
        products = csr_array((values.ravel(), places), shape=(n, p * q))
        products.eliminate_zeros()
        return products
