"""Reading the columns of X: a quick pass over all, and a careful one over the hard few.

The quick pass takes sums of squares about zero or, where that would cancel, about the
first row. A column is *hard* if that is not enough: it holds NaN, its squares overflow or
underflow, or its sums cancel. Hard columns are then read again in small dense blocks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix

#: Entries per tile: half a megabyte of float64, which stays in cache.
TILE = 2**16
#: A difference of sums is not trusted below this share of them.
CANCELLATION = 1e-4
#: A sum of squares below this share of the total is rounding error.
ROUNDING = 1e-28
_TINY, _HUGE = 1e-200, 1e200


@dataclass(frozen=True)
class Columns:
    """What to call the columns in an error, and whether NaN is one."""

    names: Sequence[Any]
    nan_policy: str

    def __getitem__(self, part: slice) -> "Columns":
        return Columns(self.names[part], self.nan_policy)

    def label(self, index: int) -> str:
        """Name a column."""
        name = self.names[index]
        return f"Column {repr(str(name)) if isinstance(name, str) else name} of X"

    def check(self, block: Array, indices: Array) -> None:
        """Refuse infinities, and NaN unless it is to be omitted."""
        if block.dtype.kind != "f" or np.isfinite(block).all():
            return
        infinite = np.isinf(block).any(axis=0)
        if infinite.any():
            raise ValueError(
                f"{self.label(indices[infinite.argmax()])} contains infinity. Replace it with "
                "a finite value, or with NaN and pass nan_policy='omit'."
            )
        if self.nan_policy == "raise":
            raise ValueError(
                f"{self.label(indices[np.isnan(block).any(axis=0).argmax()])} contains NaN. "
                "Pass nan_policy='omit' to score each column on the rows it has, or impute."
            )

    def check_all(self, X: Matrix) -> None:
        """Check every column, at the cost of one sum."""
        with np.errstate(all="ignore"):
            suspect = np.flatnonzero(~np.isfinite(np.asarray(X.sum(axis=0)).ravel()))
        for indices, block in dense_blocks(X, suspect):
            self.check(block, indices)


@dataclass(frozen=True)
class Block:
    """Some columns as ``(X - origin) / unit``: at most 1 in size, 0 where missing."""

    values: Array
    present: Array
    origin: Array
    unit: Array

    @classmethod
    def read(cls, raw: Array) -> "Block":
        """Shift and scale a dense block."""
        present = raw == raw
        origin = np.nan_to_num(raw[present.argmax(axis=0), np.arange(raw.shape[1])])
        values = half_difference(raw, origin)
        values[~present] = 0
        unit = power_of_two(np.abs(values).max(axis=0))
        values /= unit
        return cls(values, present, origin, 2 * unit)


def half_difference(a: Array, b: Array) -> Array:
    """Return ``(a - b) / 2`` in float64, with no overflow and no digits lost first."""
    if a.dtype == b.dtype and a.dtype.kind in "iu" and a.itemsize == 8:
        gap = np.where(a >= b, a - b, b - a).astype(np.uint64)
        return gap * np.where(a >= b, 0.5, -0.5)
    wide = np.result_type(a, b, np.float64)
    return np.asarray(np.multiply(a, 0.5, dtype=wide) - np.multiply(b, 0.5, dtype=wide), float)


def power_of_two(size: Array) -> Array:
    """Return a power of two near `size`, by which division is exact; 1 for 0."""
    return np.ldexp(1.0, np.minimum(np.frexp(size)[1], 1022))


def take_columns(X: Matrix, indices: Array) -> Array:
    """Return a few columns as a dense array."""
    if not sparse.issparse(X):
        return X[:, indices]
    entries = X[:, indices].tocoo()
    block = np.zeros(entries.shape, X.dtype)
    block[entries.row, entries.col] = entries.data
    return block


def dense_blocks(X: Matrix, indices: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the chosen columns a tile at a time, with their indices."""
    source, positions = X, indices
    if sparse.issparse(X) and len(indices):
        source, positions = X[:, indices].tocsc(), np.arange(len(indices))
    width = max(TILE // X.shape[0], 1)
    for start in range(0, len(indices), width):
        part = slice(start, start + width)
        yield indices[part], take_columns(source, positions[part])


def careful_blocks(X: Matrix, mask: Array, columns: Columns) -> Iterator[tuple[Array, Block]]:
    """Yield the masked columns, checked, shifted and scaled."""
    for indices, raw in dense_blocks(X, np.flatnonzero(mask)):
        columns.check(raw, indices)
        yield indices, Block.read(raw)


def quick_sums(X: Matrix, linear: Array, square: Array) -> tuple[Array, Array, Array, Array]:
    """Return ``origin``, ``linear @ D``, ``square @ D**2`` and the hard columns.

    Here ``D = X - origin``, and the rows of `square` add up to all ones.
    """
    with np.errstate(all="ignore"):
        read = _sparse_sums if sparse.issparse(X) else _dense_sums
        origin, first, second, may_underflow = read(X, linear, square)
        total = second.sum(axis=0)
    hard = ~(total < _HUGE)
    if may_underflow:
        hard |= total < _TINY
    if X.dtype.itemsize >= 8 and X.dtype.kind in "iu":
        hard |= np.abs(origin * 1.0) > 2**52
    if hard.any():
        first[:, hard] = second[:, hard] = 0
    return origin, first, second, hard


def _has_offsets(X: Array) -> bool:
    """Guess whether sums about zero would cancel, and so be redone, in many columns."""
    sample = X[:: max(len(X) // 8, 1), :: max(X.shape[1] // 512, 1)]
    return bool(np.mean(np.abs(sample[0]) > 25 * np.ptp(sample, axis=0)) > 0.02)


def _dense_sums(X: Array, linear: Array, square: Array) -> tuple[Array, Array, Array, bool]:
    n, p = X.shape
    in_place = X.dtype == np.float64 and X.flags.aligned and X.flags.forc
    if len(square) == 1 and in_place and not _has_offsets(X):
        return np.zeros(p), linear @ X, np.einsum("ij,ij->j", X, X)[None], True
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
    return origin, first, second, True


def _sparse_sums(X: Matrix, linear: Array, square: Array) -> tuple[Array, Array, Array, bool]:
    p, may_underflow = X.shape[1], False
    first, second = np.zeros((len(linear), p)), np.zeros((len(square), p))

    def add(sums: Array, left: Array, piece: Matrix) -> None:
        for k in np.flatnonzero(left.any(axis=1)):
            sums[k] += left[k] @ piece

    for rows, piece in _sparse_pieces(X, linear):
        piece.data = piece.data.astype(np.float64, copy=False)
        add(first, linear[:, rows], piece)
        nonzero = np.count_nonzero(piece.data != 0)
        piece.data *= piece.data
        may_underflow |= bool(np.count_nonzero(piece.data > _TINY) < nonzero)
        add(second, square[:, rows], piece)
    return np.zeros(p, X.dtype), first, second, may_underflow


def _sparse_pieces(X: Matrix, linear: Array) -> Iterator[tuple[Any, Matrix]]:
    """Yield rows and a copy of their entries: one class at a time, to scatter within cache."""
    if X.format == "csc":
        yield slice(None), type(X)((X.data.astype(np.float64), X.indices, X.indptr), X.shape)
        return
    owner = (linear != 0).argmax(axis=0)
    step = max(X.shape[0] * max(X.shape[1], 64 * TILE) // max(X.nnz, 1), 1)
    for k in np.unique(owner):
        rows = np.flatnonzero(owner == k)
        for start in range(0, len(rows), step):
            yield rows[start : start + step], X[rows[start : start + step]]
