"""Products with X in double precision, for which X is converted a piece at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, Matrix, how_many
from skgof._study.arithmetic.stored import piece_size, stored_pieces

#: A tile has at least so many rows and columns, if X has them: smaller products are slow.
_SHORTEST_SIDE = 256


class Weights(NamedTuple):
    """Vectors with an entry per sample, which need not be held whole."""

    n_vectors: int
    #: Returns their entries for some samples, a column for each vector.
    of_samples: Callable[[slice], Array]
    #: The vectors as rows, if they are held.
    whole: Array | None = None

    @classmethod
    def of(cls, vectors: Array) -> "Weights":
        """Take the rows of an array."""
        return cls(len(vectors), lambda samples: vectors[:, samples].T, vectors)


def reads_in_place(X: Matrix, precision: type) -> bool:
    """Whether a dense product in this precision can take X without a copy."""
    return isinstance(X, np.ndarray) and X.dtype == precision and X.flags.forc


def weighted_sums(
    weights: Weights, X: Matrix, part: slice = slice(None), out: Array | None = None
) -> Array:
    """Return the products of the vectors with X, a row each.

    For a dense X, they can be limited to a `part` of the columns, and be written to `out`.
    """
    if sparse.issparse(X) and weights.whole is not None and X.dtype == np.float64:
        return weights.whole @ X
    if sparse.issparse(X):
        sums = np.zeros((X.shape[1], weights.n_vectors))
        for stored, piece, own in _pieces(weights, X):
            sums[stored] += piece.T @ own
        return sums.T
    if weights.whole is not None and reads_in_place(X, np.float64):
        return np.matmul(weights.whole, X[:, part], out=out)
    columns = range(X.shape[1])[part]
    out = np.empty((weights.n_vectors, len(columns))) if out is None else out
    for rows, places, own in _tiles(weights, X.shape[0], columns):
        some = columns[places]
        tile = X[rows, some.start : some.stop].astype(np.float64, copy=False)
        if rows.start == 0:
            np.matmul(own, tile, out=out[:, places])
        else:
            out[:, places] += own @ tile
    return out


def weighted_powers(weights: Weights, X: Matrix, centre: Array) -> tuple[Array, Array]:
    """Return the products with ``X - centre`` and with its squares; a sparse X is not centred."""
    first, second = np.zeros((2, X.shape[1], weights.n_vectors))
    if sparse.issparse(X):
        for columns, piece, own in _pieces(weights, X):
            first[columns] += piece.T @ own
            piece.data *= piece.data
            second[columns] += piece.T @ own
    else:
        for rows, columns, own in _tiles(weights, X.shape[0], range(X.shape[1])):
            tile = (X[rows, columns] - centre[columns]).astype(np.float64, copy=False)
            first[columns] += (own @ tile).T
            second[columns] += (own @ np.square(tile, out=tile)).T
    return first.T, second.T


def _tiles(weights: Weights, n: int, columns: range) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the rows of each tile, its places among the `columns`, and its weights as rows."""
    if n <= 4 * _SHORTEST_SIDE:
        height, width = n, how_many(TILE, n)
    else:
        height = how_many(2 * TILE, max(len(columns), weights.n_vectors), _SHORTEST_SIDE)
        width = how_many(2 * TILE, height)
    for top in range(0, n, height):
        rows = slice(top, top + height)
        own = weights.of_samples(rows).T
        for left in range(0, len(columns), width):
            yield rows, slice(left, left + width), own


def _pieces(weights: Weights, X: Matrix) -> Iterator[tuple[slice, Matrix, Array]]:
    """Yield the columns of each piece of a sparse X, the piece, and its weights as columns."""
    if X.format == "csr":
        # Larger pieces, since each makes a sum for every column and vector.
        for rows, columns, piece in stored_pieces(X, 2 * piece_size(X), weights.n_vectors // 4):
            yield columns, piece, np.ascontiguousarray(weights.of_samples(rows))
    else:
        of_all = np.ascontiguousarray(weights.of_samples(slice(None)))
        for _, columns, piece in stored_pieces(X, per_line=weights.n_vectors):
            yield columns, piece, of_all
