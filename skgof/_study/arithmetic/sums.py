"""One quick pass over X, which also finds the columns that need a careful one.

The quick pass takes sums of squares about zero or, where that would cancel, about the
first row. A column is *hard* if that is not enough: it holds NaN, its squares overflow or
underflow, or its sums cancel. Hard columns are then read again by `careful_tiles`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import PIECE, TILE, Array, ArrayFunction, Matrix, how_many
from skgof._study.arithmetic.nuisance import indicators
from skgof._study.arithmetic.stored import piece_size, spans, stored_pieces

#: A difference of sums is not trusted below this share of them.
CANCELLATION = 1e-4
#: A share of a sum of squares that a matrix product cannot tell from zero.
UNRESOLVED = 1e-11
_TINY, _HUGE = 1e-200, 1e200
#: Up to this many classes, a dense X is best multiplied by their indicators.
FEW_CLASSES = 16
#: Neighbours in a row of a dense X that are read together, at least.
_NARROWEST_TILE = 512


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


def class_sums(
    X: Matrix, codes: Array, n_classes: int, pooled: bool = True, skip_nan: bool = False
) -> Sums:
    """Add up the rows of each class, and their squares: `pooled`, or by class too.

    Rows with the code -1 are left out. The origin is 0 for a sparse X.
    """
    if not sparse.issparse(X) and n_classes <= FEW_CLASSES and codes.min() >= 0 and not skip_nan:
        member = indicators(codes, n_classes)
        return quick_sums(X, member, np.ones((1, len(codes))) if pooled else member)
    p = X.shape[1]
    origin = np.zeros(p, X.dtype) if sparse.issparse(X) else np.array(X[np.argmax(codes >= 0)])
    if skip_nan:
        origin[np.isnan(origin)] = 0
    first, second = np.zeros((n_classes, p)), np.zeros((1 if pooled else n_classes, p))
    underflows = not sparse.issparse(X)
    with np.errstate(all="ignore"):
        for block in _blocks(X, codes, n_classes, origin):
            if skip_nan:
                clear_nan(block.values)
            first[block.classes, block.columns] += block.by_class()
            underflows |= square_in_place(block.values, X.dtype)
            if pooled:
                second[0, block.columns] += block.overall()
            else:
                second[block.classes, block.columns] += block.by_class()
        return without_hard(Sums(origin, first, second, too_small(second) & underflows))


def add_by_class(X: Matrix, codes: Array, total: Array, of: ArrayFunction | None = None) -> None:
    """Add each class's sums to its row of `total`: of the values, or `of` them, which keeps 0."""
    with np.errstate(all="ignore"):
        for block in _blocks(X, codes, len(total), np.zeros(X.shape[1])):
            if of is not None:
                block.values[...] = of(block.values)
            total[block.classes, block.columns] += block.by_class()


def clear_nan(values: Array) -> Array:
    """Write 0 in place of each NaN."""
    np.copyto(values, 0, where=np.isnan(values))
    return values


def class_counts(codes: Array, n_classes: int, missing: Matrix | None) -> Array:
    """Count the values of each class in each column; once for all columns if none is `missing`."""
    sizes = np.bincount(codes[codes >= 0], minlength=n_classes).astype(float)[:, None]
    return sizes if missing is None else sizes - class_sums(missing, codes, n_classes).first


class _Block(NamedTuple):
    """Some entries of X in double precision, and a way to add them up by class."""

    classes: slice
    columns: slice
    #: For a sparse X, the entries themselves, each in the row of its class. For a dense one,
    #: a row per class with a 1 at each of its rows in the `tile`.
    matrix: Matrix
    tile: Array | None = None

    @property
    def values(self) -> Array:
        return self.matrix.data if self.tile is None else self.tile

    def by_class(self) -> Array:
        # SciPy adds up the entries that share a place.
        return self.matrix.toarray() if self.tile is None else self.matrix @ self.tile

    def overall(self) -> Array:
        if self.tile is not None or self.matrix.format == "csc":
            return self.by_class().sum(axis=0)
        entries = self.matrix
        one_row = entries.data, entries.indices, entries.indptr[[0, -1]]
        return sparse.csr_array(one_row, (1, entries.shape[1])).toarray()[0]


class _Run(NamedTuple):
    """Rows of neighbouring classes, one class after the other."""

    rows: Array
    classes: slice
    #: Where each class starts among the rows, and where the last one ends.
    starts: Array


def _runs(codes: Array, entries: Array, per_class: int, size: int) -> Iterator[_Run]:
    """Sort the rows by class, and yield so many that they and their sums hold `size` entries."""
    # NumPy sorts narrow whole numbers in linear time.
    narrow = codes.astype(np.min_scalar_type(-1 - int(codes.max())))
    rows = np.argsort(narrow, kind="stable")[np.count_nonzero(codes < 0) :]
    rising, entries = codes[rows].astype(np.intp), entries[rows]
    # With a sum for very many columns, only one class at a time stays in cache.
    per_class = size if per_class > TILE else per_class
    for span in spans(np.cumsum(entries) - entries + rising * per_class, size):
        own = rising[span]
        starts = np.searchsorted(own, np.arange(own[0], own[-1] + 2))
        yield _Run(rows[span], slice(own[0], own[-1] + 1), starts)


def _blocks(X: Matrix, codes: Array, n_classes: int, origin: Array) -> Iterator[_Block]:
    if not sparse.issparse(X):
        return _dense_blocks(X, codes, origin)
    return _csr_blocks(X, codes) if X.format == "csr" else _csc_blocks(X, codes, n_classes)


def _csr_blocks(X: Matrix, codes: Array) -> Iterator[_Block]:
    p = X.shape[1]
    for rows, classes, starts in _runs(codes, np.diff(X.indptr), p, piece_size(X)):
        piece = X[rows]
        layout = piece.data.astype(np.float64, copy=False), piece.indices, piece.indptr[starts]
        yield _Block(classes, slice(None), sparse.csr_array(layout, (len(starts) - 1, p)))


def _csc_blocks(X: Matrix, codes: Array, n_classes: int) -> Iterator[_Block]:
    is_kept, index = codes >= 0, np.maximum(codes, 0).astype(X.indices.dtype)
    leaves_out = not is_kept.all()
    for _, columns, piece in stored_pieces(X, per_line=n_classes):
        if leaves_out:
            piece.data[~is_kept.take(piece.indices)] = 0
        layout = piece.data, index.take(piece.indices), piece.indptr
        yield _Block(slice(None), columns, sparse.csc_array(layout, (n_classes, piece.shape[1])))


def _dense_blocks(X: Array, codes: Array, origin: Array) -> Iterator[_Block]:
    n, p = X.shape
    by_column = X.strides[0] < X.strides[1]
    width = min(p, how_many(TILE, n, 1 if by_column else _NARROWEST_TILE))
    shift, is_shifted = origin.astype(np.result_type(origin, np.float64)), origin.any()
    for rows, classes, starts in _runs(codes, np.full(n, width), width, PIECE // 2):
        member = sparse.csr_array((np.ones(len(rows)), np.arange(len(rows)), starts))
        for left in range(0, p, width):
            part = slice(left, left + width)
            raw = X[rows, part]
            tile = np.subtract(raw, shift[part], out=np.empty(raw.shape)) if is_shifted else raw
            yield _Block(classes, part, member, tile.astype(float, copy=False))
