"""The quick pass of `sums` for classes, at a cost that does not grow with their number."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.memory import PIECE, TILE, how_many
from skgof._base.types import Array, ArrayFunction, Matrix
from skgof._study.arithmetic.nuisance import indicators
from skgof._study.arithmetic.stored import piece_size, spans, stored_pieces
from skgof._study.arithmetic.sums import Sums, quick_sums, square_in_place, too_small, without_hard

#: Up to this many classes, a dense X is best multiplied by their indicators.
FEW_CLASSES = 16
#: Neighbours in a row of a dense X that are read together, at least.
_NARROWEST_TILE = 512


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
