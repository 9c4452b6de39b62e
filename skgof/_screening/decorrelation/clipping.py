"""Pulling in outlying values, which would otherwise pass for signal, or hide it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, divide
from skgof._study import quick_sums, strips
from skgof._study.arithmetic.stored import stored_values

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
