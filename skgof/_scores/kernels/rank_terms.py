"""The terms of the smooth test: three Legendre polynomials of a column's rank, and its gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skgof._base import SLAB, TALL, TILE, Array, Matrix, divide, how_many
from skgof._study import may_hold_nan
from skgof._study.arithmetic.stored import with_values

DEGREE = 3
#: Narrower strips would leave a product to wait for the memory.
_WIDE_ENOUGH = 16


@dataclass(frozen=True)
class Terms:
    """Some neighbouring columns, as a matrix with a row per column for each of their terms.

    A polynomial is 0 at a gap. If any column has gaps, a last term marks them.
    """

    matrices: list[Matrix]

    @property
    def has_gaps(self) -> bool:
        """Whether the last term marks gaps."""
        return len(self.matrices) > DEGREE

    def times(self, other: Matrix) -> Array:
        """Return the products with a matrix, in the shape (columns, terms, columns of `other`)."""
        return np.stack([_dense(_product(term, other)) for term in self.matrices], axis=1)

    def grams(self) -> Array:
        """Return the products of each column's terms with each other."""
        count = len(self.matrices)
        grams = np.empty((self.matrices[0].shape[0], count, count))
        for a, b in zip(*np.triu_indices(count), strict=True):
            grams[:, a, b] = grams[:, b, a] = _row_products(self.matrices[a], self.matrices[b])
        return grams

    def in_cells(self, cells: Matrix) -> "Terms":
        """Return the sums over the samples that each row of `cells` weighs."""
        return Terms([_product(term, cells.T) for term in self.matrices])


def _product(term: Matrix, other: Matrix) -> Matrix:
    if sparse.issparse(other) and not sparse.issparse(term) and term.shape[1] > TALL:
        return np.array([other.T @ row for row in term])  # SciPy would first transpose the term
    return term @ other


def _dense(matrix: Matrix) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _row_products(a: Matrix, b: Matrix) -> Array:
    return a.multiply(b).sum(axis=1) if sparse.issparse(a) else np.einsum("ji,ji->j", a, b)


@dataclass(frozen=True)
class TermsOfRanks:
    """The `Terms` of all columns, strip by strip. They are made anew for each use."""

    #: From `mid_ranks`, stored by column.
    ranks: Matrix

    def __iter__(self) -> Iterator[Terms]:
        (n, p), is_sparse = self.ranks.shape, sparse.issparse(self.ranks)
        entries = max(self.ranks.nnz / p, _WIDE_ENOUGH) if is_sparse else n
        width = min(how_many(TILE, entries, _WIDE_ENOUGH), how_many(SLAB // 2, entries))
        for left in range(0, p, width):
            strip = self.ranks[:, left : left + width].T
            yield _sparse_terms(strip) if is_sparse else _dense_terms(strip)


def _polynomials(t: Array) -> list[Array]:
    """Return multiples of Legendre's polynomials, for places from -1 to 1."""
    squares = t * t
    cubic = squares - 3 / 5
    cubic *= t
    squares -= 1 / 3
    return [t, squares, cubic]


def _dense_terms(ranks: Array) -> Terms:
    gaps = np.isnan(ranks) if may_hold_nan(ranks) else None
    present = ranks.shape[1] - (0 if gaps is None else gaps.sum(axis=1, keepdims=True))
    t = np.subtract(ranks, (present + 1) / 2, dtype=float)
    t *= 2 / np.maximum(present, 1)
    if gaps is None:
        return Terms(_polynomials(t))
    return Terms([*(np.where(gaps, 0, term) for term in _polynomials(t)), gaps.astype(float)])


def _sparse_terms(ranks: sparse.csr_array) -> Terms:
    """Count each polynomial from its value at the zeros, which no test can tell."""
    (width, n), gaps = ranks.shape, np.isnan(ranks.data)
    column = np.repeat(np.arange(width), np.diff(ranks.indptr))
    present = n - np.bincount(column, gaps, width)
    from_zero = np.where(gaps, 0, ranks.data) * divide(np.array(2), present)[column]
    at_zero = -divide(np.bincount(column, from_zero, width), present)[column]
    pairs = zip(_polynomials(at_zero + from_zero), _polynomials(at_zero), strict=True)
    values = [np.where(gaps, 0, term) - origin for term, origin in pairs]
    if gaps.any():
        values.append(gaps.astype(float))
    return Terms([with_values(ranks, term) for term in values])
