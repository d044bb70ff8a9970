"""The arrays of one mixed model, and what every refit of them shares."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from rainattr.arrays import Array, Index, independent_columns, triangle

_WELL_APART = 0.01  # the least share of each column that the earlier ones must leave unexplained
MAX_PRODUCTS = 4_000_000  # numbers at once, which is 32 MB


class Unfittable(Exception):
    """A design from which the exposures' effects cannot be estimated."""


class Basis(NamedTuple):
    """Columns `q = w @ transform` that span W, on which a covariate near 2,500,000 costs no digits.

    A column of W that repeats earlier ones is not `kept`, and gets a coefficient of 0.
    """

    q: Array
    transform: Array
    gram: Array  # Q'Q
    kept: np.ndarray


class Patterns(NamedTuple):
    """The distinct rows of a matrix, and which of them each of its rows is."""

    distinct: np.ndarray
    of_row: Index


@dataclass(frozen=True, eq=False)
class RowForms:
    """The form a'Σb for every row (a, b) of two matrices, and every Σ of a batch."""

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


@dataclass(frozen=True, eq=False)
class Design:
    """The N rows of log y = Xα + Zβ + u + e, with the rows of each of the T days together.

    Attributes
    ----------
    rain : the N readings y.
    w : the N × k matrix W = [X Z].
    n_covariates : p, the number of its columns that are X.
    day : each row's day t, counted from 0 without gaps.
    offset : what is subtracted from log y before the fit; zeros if nothing is.
    origin : each row's position in the trial's table.
    targets_only : whether attribution is summed over targets alone.
    """

    rain: Array
    w: Array
    n_covariates: int
    day: Index
    offset: Array
    origin: Index
    targets_only: bool = False
    # A resampled design is told its distinct z's, because finding them costs several fits.
    known_patterns: Patterns | None = field(default=None, repr=False)

    @property
    def x(self) -> Array:
        return self.w[:, : self.n_covariates]

    @property
    def z(self) -> Array:
        return self.w[:, self.n_covariates :]

    @cached_property
    def sizes(self) -> Index:
        """The day sizes nₜ."""
        return np.bincount(self.day)

    @cached_property
    def starts(self) -> Index:
        """The first row of each day."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def has_offset(self) -> bool:
        return bool(self.offset.any())

    @cached_property
    def basis(self) -> Basis:
        return safe_basis(self.w, self.n_covariates)

    @cached_property
    def patterns(self) -> Patterns:
        """The distinct rows of Z, and which of them each row has.

        Where that would save nothing, every row stands for itself.
        """
        patterns = self.known_patterns or distinct_rows(self.z)
        if len(patterns.distinct) >= len(self.day):
            return Patterns(self.z, np.arange(len(self.day)))
        return patterns

    @cached_property
    def exposed(self) -> np.ndarray:
        """Whether each distinct row of Z is a target's."""
        return np.asarray(self.patterns.distinct.any(axis=1))

    @cached_property
    def is_target(self) -> np.ndarray:
        return self.exposed[self.patterns.of_row]

    @cached_property
    def shows_day_effect(self) -> bool:
        """Whether σ²ᵤ can be told from σ²ₑ. If not, every ratio of the two fits equally well."""
        (n, k), days = self.basis.q.shape, len(self.sizes)
        if n == days or n - k < 2:
            return False
        if days > k:
            return True
        # The days must differ in some way that the columns do not span.
        sums = self.sum_by_day @ self.basis.q
        return bool(np.linalg.solve(self.basis.gram, sums.T @ sums).trace() < (1 - 1e-7) * n)

    @cached_property
    def sum_by_day(self) -> csr_array:
        """The T × N matrix that sums rows within days."""
        n = len(self.day)
        return csr_array((np.ones(n), np.arange(n), np.append(self.starts, n)))

    @property
    def counted(self) -> np.ndarray | slice:
        """Selects the rows that attribution is summed over."""
        return self.is_target if self.targets_only else slice(None)

    @property
    def counted_z(self) -> np.ndarray | slice:
        """Selects the distinct z's of those rows."""
        return self.exposed if self.targets_only else slice(None)

    def predict(self, coefficients: Array) -> Array:
        """Wγ plus the offset, for each column γ of `coefficients`."""
        return self.w @ coefficients + self.offset[:, None]

    def sum_by_z(self, values: Array) -> Array:
        """Sum rows within each distinct z."""
        if len(self.patterns.distinct) == len(self.day):
            return values
        return self._z_indicators @ values

    @cached_property
    def zz_forms(self) -> RowForms:
        return RowForms(self.patterns.distinct, self.patterns.distinct)

    @cached_property
    def xz_forms(self) -> RowForms:
        return RowForms(self.x, self.z)

    @cached_property
    def _z_indicators(self) -> csc_array:
        (distinct, pattern), n = self.patterns, len(self.day)
        return csc_array((np.ones(n), pattern, np.arange(n + 1)), shape=(len(distinct), n))

    def take(self, rows: Index, day: Index | None = None) -> "Design":
        """A design of these rows, grouped into the given days or else their own."""
        return replace(
            self,
            rain=self.rain[rows],
            w=self.w.take(rows, axis=0),
            day=number_days(self.day[rows]) if day is None else day,
            offset=self.offset[rows],
            origin=self.origin[rows],
            known_patterns=Patterns(self.patterns.distinct, self.patterns.of_row[rows]),
        )

    def with_columns(self, w: Array) -> "Design":
        """The same rows with another W."""
        every_row = Patterns(w[:, self.n_covariates :], np.arange(len(w)))
        new = replace(self, w=w, known_patterns=every_row)
        # These are cached properties that the columns play no part in.
        vars(new).update(sizes=self.sizes, sum_by_day=self.sum_by_day, has_offset=self.has_offset)
        return new


def safe_basis(w: Array, n_covariates: int) -> Basis:
    """W itself if its columns are far from collinear, and otherwise an orthonormal basis."""
    n, k = w.shape
    gram = w.T @ w
    with suppress(np.linalg.LinAlgError):
        unexplained = np.linalg.cholesky(gram).diagonal() ** 2 / gram.diagonal()
        if n > k and unexplained.min() > _WELL_APART:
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


def rows_of_days(sizes: Index, days: Index) -> tuple[Index, Index]:
    """The rows of these whole days, and their new days. A day given twice counts as two."""
    starts, chosen = np.cumsum(sizes) - sizes, sizes[days]
    day = np.repeat(np.arange(len(days)), chosen)
    shift = starts[days] - (np.cumsum(chosen) - chosen)
    return np.arange(len(day)) + shift[day], day


def number_days(day: Index) -> Index:
    """Renumber sorted day codes from 0, without gaps."""
    return np.cumsum(np.diff(day, prepend=day[:1]) != 0)


def distinct_rows(z: np.ndarray) -> Patterns:
    if z.shape[1] == 0:
        return Patterns(z[:1], np.zeros(len(z), dtype=np.intp))
    as_bytes = np.ascontiguousarray(z).view((np.void, z.shape[1] * z.itemsize)).ravel()
    _, first, pattern = np.unique(as_bytes, return_index=True, return_inverse=True)
    return Patterns(z[first], pattern)
