"""Safe columns to fit on, so that a covariate near 2,500,000 costs no digits."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rainattr.arrays import Array, independent_columns, triangle


class Unfittable(Exception):
    """A design from which the exposures' effects cannot be estimated."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Columns `q = w @ transform` that span W and are far from collinear.

    A column of W that repeats earlier ones is not `kept`, and gets a coefficient of 0.
    """

    q: Array
    transform: Array
    gram: Array
    kept: np.ndarray


def safe_basis(w: Array, n_covariates: int) -> Basis:
    """W itself if its columns are far from collinear, and otherwise an orthonormal basis."""
    n, k = w.shape
    gram = w.T @ w
    with suppress(np.linalg.LinAlgError):
        # The share of each column's sum of squares that the earlier columns do not explain.
        new = np.linalg.cholesky(gram).diagonal() ** 2 / gram.diagonal()
        if n > k and new.min() > 0.01:
            return Basis(w, np.eye(k), gram, np.ones(k, dtype=bool))

    kept = independent_columns(w)
    if n <= kept.sum() or n == 0:
        raise Unfittable("there are no more rows than coefficients")
    lost_exposures = ~kept[n_covariates:]
    if lost_exposures.any() and independent_columns(w[:, n_covariates:])[lost_exposures].any():
        raise Unfittable("an exposure cannot be told apart from the covariates")
    transform = np.zeros((k, kept.sum()))
    transform[kept] = np.linalg.inv(triangle(w[:, kept]))
    q = w @ transform
    return Basis(q, transform, q.T @ q, kept)
