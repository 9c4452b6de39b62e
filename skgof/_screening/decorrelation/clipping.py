"""Pulling in outlying values, which would otherwise pass for signal, or hide it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide
from skgof._base.types import Array, Matrix
from skgof._study.arithmetic.columns import strips

#: In standard deviations from a column's mean. It leaves 99% of a normal column as it is.
CLIP = 2.5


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
    """Clip a matrix from `repaired`; a sparse one is its own copy, and is overwritten."""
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


def _clip_sparse(X: sparse.csc_array) -> Clipped:
    """Clip, and then shift each column so that its zeros are zeros again."""
    stored, root_n = np.diff(X.indptr), np.sqrt(X.shape[0])
    scale = divide(np.full(1, root_n), _lengths(X))
    zero = -np.ravel(X.sum(axis=0)) / X.shape[0] * scale
    X.data *= np.repeat(scale, stored)
    X.data += np.repeat(zero, stored)
    np.clip(X.data, -CLIP, CLIP, out=X.data)
    X.data -= np.repeat(np.clip(zero, -CLIP, CLIP), stored)
    return Clipped(X, _lengths(X))


def _lengths(X: sparse.csc_array) -> Array:
    squares = np.ravel(X.power(2).sum(axis=0)) - np.ravel(X.sum(axis=0)) ** 2 / X.shape[0]
    return np.sqrt(np.maximum(squares, 0))
