"""The arrays of one mixed model, and the sums over them that every refit shares."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from rainattr.arrays import Array, Index
from rainattr.model.basis import Basis, safe_basis
from rainattr.model.forms import RowForms


@dataclass(frozen=True, eq=False)
class Design:
    """Rain, covariates X, exposures Z and days, with the rows of each day together.

    Attributes
    ----------
    rain : the N readings y.
    w : the N × k matrix W = [X Z].
    n_covariates : how many of its columns are X.
    day : each row's day, counted from 0 without gaps.
    offset : what is subtracted from log y before the fit; zeros if nothing is.
    targets_only : whether attribution is summed over targets alone.
    propensity : the covariates of the propensity model, with an intercept, if there is one.
    positions, smoothness : latitude and longitude of each row, and ν, for a spatial model.
    """

    rain: Array
    w: Array
    n_covariates: int
    day: Index
    offset: Array
    targets_only: bool = False
    propensity: Array | None = None
    positions: Array | None = None
    smoothness: float = 0.5
    # A resampled design is told its distinct z's, because finding them costs several fits.
    known_patterns: tuple[Array, Index] | None = field(default=None, repr=False)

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
    def patterns(self) -> tuple[Array, Index]:
        """The distinct rows of Z, and which of them each row has.

        Where that would save nothing, every row stands for itself.
        """
        if self.known_patterns is not None:
            distinct, pattern = self.known_patterns
        else:
            distinct, pattern = distinct_rows(self.z)
        if len(distinct) >= len(self.day):
            return self.z, np.arange(len(self.day))
        return distinct, pattern

    @cached_property
    def exposed(self) -> np.ndarray:
        """Whether each distinct row of Z is a target's."""
        return any_exposure(self.patterns[0])

    @cached_property
    def is_target(self) -> np.ndarray:
        return self.exposed[self.patterns[1]]

    @cached_property
    def batch_size(self) -> int:
        """How many responses to fit at once: as many as stay in the processor's cache.

        It depends on the design alone, because a matrix product's last bits depend on it.
        """
        n, k = self.w.shape
        width = max(n, k * k)
        # Under 16, NumPy's inner loops are too short, so only memory may force it lower.
        return 16 * min(17_000 // width, 32) or int(np.clip(7_000_000 // width, 1, 16))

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
        return values if len(self.patterns[0]) == len(self.day) else self._z_indicators @ values

    def cross(self, v: Array) -> Array:
        """W'v."""
        # A few matrix-vector products beat one matrix product, which would first copy v.
        of_x = (self.x.T[:, None] @ v)[:, 0]
        return np.concatenate([of_x, self.patterns[0].T @ self.sum_by_z(v)])

    @cached_property
    def zz_forms(self) -> RowForms:
        return RowForms(self.patterns[0], self.patterns[0])

    @cached_property
    def xz_forms(self) -> RowForms:
        return RowForms(self.x, self.z)

    @cached_property
    def _z_indicators(self) -> csc_array:
        (distinct, pattern), n = self.patterns, len(self.day)
        return csc_array((np.ones(n), pattern, np.arange(n + 1)), shape=(len(distinct), n))

    def take(self, rows: Index, day: Index | None = None) -> "Design":
        """A design of these rows, grouped into the given days or else their own."""
        distinct, pattern = self.patterns
        return replace(
            self,
            rain=self.rain[rows],
            w=self.w.take(rows, axis=0),
            day=number_days(self.day[rows]) if day is None else day,
            offset=self.offset[rows],
            propensity=None if self.propensity is None else self.propensity[rows],
            positions=None if self.positions is None else self.positions[rows],
            known_patterns=(distinct, pattern[rows]),
        )

    def rows_of(self, days: Index) -> tuple[Index, Index]:
        """The rows of these whole days, and their new days. A day given twice counts as two."""
        sizes = self.sizes[days]
        day = np.repeat(np.arange(len(days)), sizes)
        shift = self.starts[days] - (np.cumsum(sizes) - sizes)
        return np.arange(len(day)) + shift[day], day

    def with_columns(self, w: Array) -> "Design":
        """The same rows with another W."""
        every_row = (w[:, self.n_covariates :], np.arange(len(w)))
        new = replace(self, w=w, known_patterns=every_row)
        vars(new).update(sizes=self.sizes, sum_by_day=self.sum_by_day, has_offset=self.has_offset)
        return new


def any_exposure(z: Array) -> np.ndarray:
    """Whether each row is a target's: its z is not all zero."""
    return np.asarray(z.any(axis=1))


def number_days(day: Index) -> Index:
    """Renumber sorted day codes from 0, without gaps."""
    return np.cumsum(np.diff(day, prepend=day[:1]) != 0)


def distinct_rows(z: np.ndarray) -> tuple[np.ndarray, Index]:
    """The distinct rows of a matrix, and which of them each row is."""
    if z.shape[1] == 0:
        return z[:1], np.zeros(len(z), dtype=np.intp)
    as_bytes = np.ascontiguousarray(z).view((np.void, z.shape[1] * z.itemsize)).ravel()
    _, first, pattern = np.unique(as_bytes, return_index=True, return_inverse=True)
    return z[first], pattern
