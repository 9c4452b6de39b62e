"""One quick pass over X, which also finds the columns that need a careful one.

The quick pass takes sums of squares about zero or, where that would cancel, about the
first row. A column is *hard* if that is not enough: it holds NaN, its squares overflow or
underflow, or its sums cancel. Hard columns are then read again by `careful_tiles`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.memory import PIECE, TILE
from skgof._base.types import Array, Matrix
from skgof._study.arithmetic.stored import stored_pieces

#: A difference of sums is not trusted below this share of them.
CANCELLATION = 1e-4
#: A share of a sum of squares that a matrix product cannot tell from zero.
UNRESOLVED = 1e-11
_TINY, _HUGE = 1e-200, 1e200


class Sums(NamedTuple):
    """Weighted sums of ``D = X - origin`` and of its squares; 0 in the hard columns."""

    origin: Array
    first: Array
    second: Array
    hard: Array


def quick_sums(X: Matrix, linear: Array, square: Array) -> Sums:
    """Return ``linear @ D`` and ``square @ D**2``, where the rows of `square` add up to ones."""
    with np.errstate(all="ignore"):
        read = _sparse_sums if sparse.issparse(X) else _dense_sums
        return without_hard(read(X, linear, square))


def without_hard(sums: Sums) -> Sums:
    """Add the columns whose sums or origin are too large to the hard ones, and clear them all."""
    hard = sums.hard | ~(sums.second.sum(axis=0) < _HUGE)
    if sums.origin.dtype.itemsize >= 8 and sums.origin.dtype.kind in "iu":
        hard |= np.abs(sums.origin.astype(float)) > 2**52
    if hard.any():
        sums.first[:, hard] = sums.second[:, hard] = 0
    return sums._replace(hard=hard)


def too_small(second: Array) -> Array:
    """Find the columns whose squares may have underflowed."""
    return second.sum(axis=0) < _TINY


def square_in_place(values: Array, source: np.dtype[Any]) -> bool:
    """Square doubles that were read from `source`, and return whether any became too small."""
    can_underflow = source.kind == "f" and source.itemsize >= 8
    nonzero = np.count_nonzero(values != 0) if can_underflow else 0
    values *= values
    return can_underflow and bool(np.count_nonzero(values > _TINY) < nonzero)


def _has_offsets(X: Array) -> bool:
    """Guess whether sums about zero would cancel, and so be redone, in many columns."""
    sample = X[:: max(len(X) // 8, 1), :: max(X.shape[1] // 512, 1)]
    return bool(np.mean(np.abs(sample[0]) > 25 * np.ptp(sample, axis=0)) > 0.02)


def _dense_sums(X: Array, linear: Array, square: Array) -> Sums:
    n, p = X.shape
    in_place = X.dtype == np.float64 and X.flags.aligned and X.flags.forc
    if len(square) == 1 and in_place and not _has_offsets(X):
        second = np.einsum("ij,ij->j", X, X)[None]
        return Sums(np.zeros(p), linear @ X, second, too_small(second))
    origin = np.array(X[0])
    shift = origin.astype(np.result_type(origin, np.float64), copy=False)
    first, second = np.zeros((len(linear), p)), np.zeros((len(square), p))
    by_column = X.strides[0] < X.strides[1]
    width = min(p, max(TILE // n, 1 if by_column else 256))
    height = min(n, TILE // width)
    buffer = np.empty((height, width), order="F" if by_column else "C")
    for left in range(0, p, width):
        part = slice(left, left + width)
        for top in range(0, n, height):
            rows = slice(top, top + height)
            raw = X[rows, part]
            tile = buffer[: raw.shape[0], : raw.shape[1]]
            np.subtract(raw, shift[part], out=tile)
            first[:, part] += linear[:, rows] @ tile
            second[:, part] += square[:, rows] @ np.square(tile, out=tile)
    return Sums(origin, first, second, too_small(second))


def _sparse_sums(X: Matrix, linear: Array, square: Array) -> Sums:
    p, underflows = X.shape[1], False
    first, second = np.zeros((len(linear), p)), np.zeros((len(square), p))
    # One product takes all vectors, unless its sums would then be scattered beyond the cache.
    together = X.format == "csc" or len(linear) * p <= PIECE
    if together:  # SciPy reads the weights of a sample side by side
        linear, square = np.asfortranarray(linear), np.asfortranarray(square)

    def add(sums: Array, weights: Array, piece: Matrix) -> None:
        if together:
            sums += weights @ piece
        else:
            for own_sums, own_weights in zip(sums, weights, strict=True):
                own_sums += own_weights @ piece

    for rows, columns, piece in stored_pieces(X):
        add(first[:, columns], linear[:, rows], piece)
        underflows |= square_in_place(piece.data, X.dtype)
        add(second[:, columns], square[:, rows], piece)
    return Sums(np.zeros(p, X.dtype), first, second, too_small(second) & underflows)
