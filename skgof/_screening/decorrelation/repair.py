"""Making X fit for plain matrix products: no gaps, huge offsets, extreme units or outliers.

An outlying value would pass for signal, or hide it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, divide
from skgof._study import Columns, Nuisance, Tile, may_hold_nan, quick_sums, strips
from skgof._study.arithmetic.columns import careful_tiles, power_of_two
from skgof._study.arithmetic.stored import in_order, stored_per_column, stored_values, with_values

#: A mean this many standard deviations from zero costs a product too many digits.
_LARGEST_OFFSET = 1e3
_LARGEST_CONSTANT = 1e100
#: A sparse matrix changes its format if products would jump along a side that is this many
#: times longer than the other, and so out of the cache.
_LOPSIDED = 4
#: In standard deviations from a column's mean. It leaves 99% of a normal column as it is.
CLIP = 2.5


def repaired(X: Matrix, nuisance: Nuisance, columns: Columns) -> Matrix:
    """Return X up to a shift and a unit per column; a copy, unless it is dense and needs neither.

    A missing value becomes the mean of its subject or batch, or else of its column.
    """
    if sparse.issparse(X):
        return _repair_sparse(X, nuisance)
    n = X.shape[0]
    sums = quick_sums(X, np.ones((1, n)), np.ones((1, n)))
    mean = sums.first[0] / n
    spread = np.sqrt(np.maximum(sums.second[0] / n - mean**2, 0))
    result = X
    suspect = sums.hard | (np.abs(sums.origin + mean) > _LARGEST_OFFSET * spread)
    for indices, tile in careful_tiles(X, suspect, columns):
        constant = tile.present.all() and not tile.values.any()
        if constant and np.abs(tile.origin.astype(float)).max() < _LARGEST_CONSTANT:
            continue
        if result is X:
            result = X.astype(np.result_type(X.dtype, np.float32))
        result[:, indices] = _filled(tile, nuisance)
    return result


def _filled(tile: Tile, nuisance: Nuisance) -> Array:
    counts = nuisance.membership @ tile.present
    overall = divide(tile.values.sum(axis=0), counts.sum(axis=0))
    means = np.where(counts > 0, divide(nuisance.membership @ tile.values, counts), overall)
    return np.where(tile.present, tile.values, means[nuisance.levels])


def _repair_sparse(X: Matrix, nuisance: Nuisance) -> Matrix:
    """Return a matrix with values of its own, which shares X's indices if it keeps the format."""
    X = in_order(_quick_to_multiply(X))
    X = with_values(X, X.data.astype(np.float64))
    low, high = np.full((2, X.shape[1]), np.nan)
    for values, column in stored_values(X):
        np.fmin.at(low, column, values)
        np.fmax.at(high, column, values)
    # Only a column without zeros can lie far from zero, and shifting it adds no entries.
    shift = np.nan_to_num(np.where(stored_per_column(X) == X.shape[0], low / 2 + high / 2, 0))
    unit = power_of_two(np.nan_to_num(np.maximum(np.abs(high - shift), np.abs(low - shift))))
    for values, column in stored_values(X):
        values -= shift.take(column)
        values /= unit.take(column)
    if may_hold_nan(X.data):
        _fill_sparse(X, nuisance)
    return X


def _quick_to_multiply(X: Matrix) -> Matrix:
    """Choose a format: products jump between the columns of CSR, and between the rows of CSC."""
    n, p = X.shape
    if n > _LOPSIDED * p or (X.format == "csr" and p <= _LOPSIDED * n):
        return sparse.csr_array(X)
    return sparse.csc_array(X)


def _fill_sparse(X: Matrix, nuisance: Nuisance) -> None:
    gaps = np.flatnonzero(np.isnan(X.data))
    lines, along = np.searchsorted(X.indptr, gaps, "right") - 1, X.indices[gaps]
    rows, cols = (lines, along) if X.format == "csr" else (along, lines)
    X.data[gaps] = 0
    missing = sparse.csc_array((np.ones(len(gaps)), (rows, cols)), X.shape)
    levels = nuisance.levels[rows]
    sums = np.ravel((nuisance.membership @ X)[levels, cols])
    counts = nuisance.counts[levels] - np.ravel((nuisance.membership @ missing)[levels, cols])
    overall = divide(np.ravel(X.sum(axis=0)), X.shape[0] - np.diff(missing.indptr))[cols]
    X.data[gaps] = np.where(counts > 0, divide(sums, counts), overall)


@dataclass(frozen=True)
class ClippedView:
    """A dense matrix whose columns are clipped as they are read, so that it is not copied."""

    X: Array
    low: Array
    high: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """That of X."""
        return self.X.shape

    @property
    def nbytes(self) -> int:
        """The size of X."""
        return self.X.nbytes

    def __getitem__(self, key: tuple[Any, Any]) -> Array:
        _, columns = key
        values = np.maximum(self.X[key], self.low[columns], dtype=np.float64)
        return np.minimum(values, self.high[columns], out=values)


class Clipped(NamedTuple):
    """The clipped columns, each up to a shift and a unit, and their lengths about their means."""

    matrix: Matrix
    lengths: Array


def clip_columns(X: Matrix) -> Clipped:
    """Clip a matrix from `repaired`; a sparse one has its own values, which are overwritten."""
    if sparse.issparse(X):
        return _clip_sparse(X)
    n, p = X.shape
    low, high, lengths = np.empty((3, p))
    for part in strips(X.shape):
        # Measured from its first value, a constant column is exactly zero.
        first = X[0, part].astype(np.float64)
        strip = np.subtract(X[:, part], first, dtype=np.float64)
        mean = strip.mean(axis=0)
        strip -= mean
        reach = CLIP * np.sqrt(np.einsum("ij,ij->j", strip, strip) / n)
        low[part], high[part] = first + mean - reach, first + mean + reach
        np.maximum(np.minimum(strip, reach, out=strip), -reach, out=strip)
        squares = np.einsum("ij,ij->j", strip, strip) - strip.sum(axis=0) ** 2 / n
        lengths[part] = np.sqrt(squares)
    return Clipped(ClippedView(X, low, high), lengths)


def _clip_sparse(X: Matrix) -> Clipped:
    """Clip, and then shift each column so that its zeros are zeros again."""
    mean, lengths = _means_and_lengths(X)
    scale = divide(np.full(1, np.sqrt(X.shape[0])), lengths)
    zero = -mean * scale
    clipped_zero = np.clip(zero, -CLIP, CLIP)
    for values, column in stored_values(X):
        values *= scale.take(column)
        values += zero.take(column)
        np.clip(values, -CLIP, CLIP, out=values)
        values -= clipped_zero.take(column)
    return Clipped(X, _means_and_lengths(X)[1])


def _means_and_lengths(X: Matrix) -> tuple[Array, Array]:
    n = X.shape[0]
    _, (sums,), (squares,), _ = quick_sums(X, np.ones((1, n)), np.ones((1, n)))
    return sums / n, np.sqrt(np.maximum(squares - sums**2 / n, 0))
