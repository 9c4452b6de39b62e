"""Small operations on arrays."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix


def as_dense(matrix: Matrix) -> Array:
    """Return a sparse matrix as an array, and anything else as it is."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def divide(a: Array, b: Array | float) -> Array:
    """Return ``a / b``, and 0 where `b` is 0."""
    return a / np.where(b == 0, np.inf, b)


def pieces(values: Array, size: int) -> Iterator[Array]:
    """Yield the entries, or the rows, `size` at a time."""
    for start in range(0, len(values), size):
        yield values[start : start + size]
