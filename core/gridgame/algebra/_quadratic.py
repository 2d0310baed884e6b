"""Vectors of quadratic polynomials, stored as flat lists of terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike


def spans(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each member of the ranges [start, start + count): its range, and the member itself."""
    which = np.arange(len(counts)).repeat(counts)
    return which, np.arange(len(which)) + (starts - counts.cumsum() + counts)[which]


class Quadratic:
    """`size` polynomials of degree at most two in a vector z whose entry z[0] is always 1.

    Polynomial r is the sum of `weight * z[left] * z[right]` over the terms whose `row` is r. A
    linear term has `right` 0, and a constant has both 0. Terms may repeat. Treat it as immutable.
    Plain arrays are used since games have thousands of small expressions, and building a scipy
    matrix for each would cost more than solving the game.
    """

    def __init__(
        self, size: int, row: np.ndarray, left: np.ndarray, right: np.ndarray, weight: np.ndarray
    ) -> None:
        self.size, self.row, self.left, self.right, self.weight = size, row, left, right, weight

    @staticmethod
    def constant(values: ArrayLike) -> Quadratic:
        """The values, in Fortran order."""
        flat = np.asarray(values, dtype=float).ravel(order="F")
        row = flat.nonzero()[0]
        zeros = np.zeros(len(row), dtype=int)
        return Quadratic(flat.size, row, zeros, zeros, flat[row])

    @staticmethod
    def columns(columns: np.ndarray) -> Quadratic:
        """The vector z[columns]."""
        size = len(columns)
        return _Columns(size, np.arange(size), columns, np.zeros(size, dtype=int), np.ones(size))

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> Quadratic:
        """The vector `matrix @ z`; the first column holds the constants."""
        found = sp.coo_array(matrix)
        row, column = found.row.astype(int), found.col.astype(int)
        return Quadratic(found.shape[0], row, column, np.zeros_like(row), found.data.astype(float))

    @staticmethod
    def add(parts: Sequence[Quadratic]) -> Quadratic:
        """The sum of vectors of one size."""
        return Quadratic(
            parts[0].size,
            np.concatenate([part.row for part in parts]),
            np.concatenate([part.left for part in parts]),
            np.concatenate([part.right for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )

    @staticmethod
    def stack(parts: Sequence[Quadratic]) -> Quadratic:
        """The vectors, one after another."""
        if len(parts) <= 1:
            return parts[0] if parts else Quadratic.constant([])
        sizes = np.array([part.size for part in parts])
        found = Quadratic.add(parts)
        row = found.row + (sizes.cumsum() - sizes).repeat([len(part.row) for part in parts])
        return Quadratic(int(sizes.sum()), row, found.left, found.right, found.weight)

    @property
    def is_affine(self) -> bool:
        return not np.count_nonzero(self.right)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        terms = self.weight * z[self.left] * z[self.right]
        return np.bincount(self.row, terms, self.size).astype(float, copy=False)

    def __add__(self, other: Quadratic) -> Quadratic:
        return Quadratic.add([self, other])

    def __neg__(self) -> Quadratic:
        return self.scale(-1.0)

    def __sub__(self, other: Quadratic) -> Quadratic:
        return self + -other

    def __abs__(self) -> Quadratic:
        """The same terms with positive weights, to measure their size."""
        return Quadratic(self.size, self.row, self.left, self.right, np.abs(self.weight))

    def scale(self, factor: float | np.ndarray) -> Quadratic:
        """Multiply by one number, or by one for each row."""
        by = factor[self.row] if isinstance(factor, np.ndarray) else factor
        return Quadratic(self.size, self.row, self.left, self.right, self.weight * by)

    def terms(self, keep: np.ndarray) -> Quadratic:
        """Only the terms picked by a mask or by indices."""
        return Quadratic(
            self.size, self.row[keep], self.left[keep], self.right[keep], self.weight[keep]
        )

    def take(self, rows: np.ndarray) -> Quadratic:
        """The vector of these rows, which may repeat."""
        order, starts, counts = self._by_row
        row, member = spans(starts[rows], counts[rows])
        at = order[member]
        return Quadratic(len(rows), row, self.left[at], self.right[at], self.weight[at])

    def into(self, rows: np.ndarray, size: int) -> Quadratic:
        """A vector of `size` in which row r is added to `rows[r]`."""
        return Quadratic(size, rows[self.row], self.left, self.right, self.weight)

    def total(self) -> Quadratic:
        """The sum of all rows."""
        return Quadratic(1, np.zeros_like(self.row), self.left, self.right, self.weight)

    def renumber(self, columns: np.ndarray) -> Quadratic:
        """The same polynomials with z[c] renamed z[columns[c]]; `columns[0]` must be 0."""
        return self.with_columns(columns[self.left], columns[self.right])

    def with_columns(self, left: np.ndarray, right: np.ndarray) -> Quadratic:
        """The same weights on other columns."""
        high, low = np.maximum(left, right), np.minimum(left, right)
        return Quadratic(self.size, self.row, high, low, self.weight)

    def in_units(self, units: np.ndarray) -> Quadratic:
        """The same polynomials in y, where z = units * y."""
        weight = self.weight * units[self.left] * units[self.right]
        return Quadratic(self.size, self.row, self.left, self.right, weight)

    def times(self, other: Quadratic) -> Quadratic:
        """The row-by-row product of two affine vectors."""
        if isinstance(other, _Columns):
            return self.with_columns(self.left, other.left[self.row])
        pairs = other.take(self.row)
        mine = self.terms(pairs.row)
        found = Quadratic(self.size, mine.row, mine.left, pairs.left, mine.weight * pairs.weight)
        return found.with_columns(found.left, found.right)

    def merged(self) -> Quadratic:
        """Like terms added up, and those that cancel dropped."""
        if not len(self.row):
            return self
        ordered = self.terms(np.lexsort((self.right, self.left, self.row)))
        row, left, right = ordered.row, ordered.left, ordered.right
        new = np.ones(len(row), dtype=bool)
        new[1:] = (row[1:] != row[:-1]) | (left[1:] != left[:-1]) | (right[1:] != right[:-1])
        first = new.nonzero()[0]
        weight = np.add.reduceat(ordered.weight, first)
        rounding = 1e-14 * np.add.reduceat(np.abs(ordered.weight), first)
        keep = ~(np.abs(weight) <= rounding) | np.isinf(weight)
        first = first[keep]
        return Quadratic(self.size, row[first], left[first], right[first], weight[keep])

    def largest(self) -> np.ndarray:
        """The largest absolute weight in each row, constants apart."""
        found = np.zeros(self.size)
        np.maximum.at(found, self.row, np.where(self.left > 0, np.abs(self.weight), 0.0))
        return found

    def matrix(self, width: int) -> sp.csr_array:
        """The affine part as a (size, width) matrix, whose first column holds the constants."""
        part = self.terms(self.right == 0)
        return sp.csr_array((part.weight, (part.row, part.left)), shape=(self.size, width))

    def hessian(self, width: int) -> sp.csr_array:
        """The (width, width) Hessian of the sum of all rows."""
        part = self.terms(self.right > 0)
        at = np.concatenate([part.left, part.right]), np.concatenate([part.right, part.left])
        return sp.csr_array((np.tile(part.weight, 2), at), shape=(width, width))

    @cached_property
    def _by_row(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counts = np.bincount(self.row, minlength=self.size)
        return self.row.argsort(kind="stable"), counts.cumsum() - counts, counts


class _Columns(Quadratic):
    """Row r is z[left[r]] alone. Most operands are plain variables, which need no sorting."""

    def take(self, rows: np.ndarray) -> Quadratic:
        return Quadratic.columns(self.left[rows])

    def merged(self) -> Quadratic:
        return self
