"""Sums over the rows that share a code, for X in memory or on Dask."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide, pieces
from skgof._base.memory import PIECE, SLAB, how_many
from skgof._base.types import Array, ArrayFunction, Matrix
from skgof._screening.scoring.on_dask import computed_chunks, sum_over_chunks
from skgof._study.arithmetic.stored import may_hold_nan
from skgof._study.containers import is_dask

#: The sums that share one read of a Dask array hold about this many entries.
_ENTRIES_PER_READ = 2**27


def sums_by_code(X: Matrix, codings: Iterable[Array]) -> Iterator[Matrix]:
    """Yield, for each coding of the rows, a row of sums per code. The code -1 is left out.

    Sums that overflow are not finite, without a warning.
    """
    if not is_dask(X):
        yield from (_sums(X, codes) for codes in codings)
        return
    waiting: list[Array] = []
    for codes in codings:
        waiting.append(codes)
        if sum(int(each.max()) for each in waiting) * X.shape[1] >= _ENTRIES_PER_READ:
            yield from _sums_on_dask(X, waiting)
            waiting = []
    if waiting:
        yield from _sums_on_dask(X, waiting)


def _precision(X: Matrix) -> np.dtype[np.floating]:
    """Dense columns may lie far from zero, where sums in single precision would lose them."""
    is_sparse = sparse.issparse(X._meta if is_dask(X) else X)
    return np.result_type(X.dtype, np.float32 if is_sparse else np.float64)


def _sums_on_dask(X: Matrix, codings: list[Array]) -> Iterator[Array]:
    if len(X.chunks[0]) == 1:  # whole columns: their sums are taken where they are
        stacked = sum_over_chunks(X, _stacked_sums, np.transpose(codings))
        yield from np.split(stacked, np.cumsum([codes.max() + 1 for codes in codings])[:-1])
        return
    totals = [np.zeros((codes.max() + 1, X.shape[1]), _precision(X)) for codes in codings]
    for rows, columns, chunk in computed_chunks(X):
        for total, codes in zip(totals, codings, strict=True):
            _add_sums(chunk, codes[rows], total[:, columns])
    while totals:
        yield totals.pop(0)


def _stacked_sums(X: Matrix, codings: Array) -> Array:
    return np.vstack([_dense_sums(X, codes) for codes in codings.T])


def _dense_sums(X: Matrix, codes: Array) -> Array:
    total = np.zeros((codes.max() + 1, X.shape[1]), _precision(X))
    _add_sums(X, codes, total)
    return total


def _sums(X: Matrix, codes: Array) -> Matrix:
    count = codes.max() + 1
    if sparse.issparse(X) and count * X.shape[1] > max(X.nnz, 8 * SLAB):
        rows = np.flatnonzero(codes >= 0)
        ones = np.ones(len(rows), _precision(X))
        return sparse.csr_array((ones, (codes[rows], rows)), (count, len(codes))) @ X
    return _dense_sums(X, codes)


def _add_sums(X: Matrix, codes: Array, total: Array, of: ArrayFunction = np.asarray) -> None:
    """Add the sums `of` the values to `total`; `of` must keep 0 as it is."""
    by_columns = sparse.issparse(X) and X.format == "csc"
    with np.errstate(over="ignore", invalid="ignore"):
        (_add_by_columns if by_columns else _add_by_rows)(X, codes, total, of)


def _add_by_rows(X: Matrix, codes: Array, total: Array, of: ArrayFunction) -> None:
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    entries_each = X.nnz / X.shape[0] if sparse.issparse(X) else X.shape[1]
    for rows in pieces(order, how_many(PIECE, max(entries_each, 1))):
        own, starts = np.unique(codes[rows], return_index=True)
        has_no_gaps = own[-1] - own[0] < len(own)
        places = slice(own[0], own[-1] + 1) if has_no_gaps else own
        piece = X[rows]
        if not sparse.issparse(X):
            total[places] += np.add.reduceat(of(piece), starts, dtype=total.dtype)
            continue
        # The rows of a code become one with repeated entries, which add up as it is made dense.
        edges = piece.indptr[np.r_[starts, len(rows)]]
        layout = of(piece.data).astype(total.dtype, copy=False), piece.indices, edges
        total[places] += sparse.csr_array(layout, (len(own), X.shape[1])).toarray()


def _add_by_columns(X: sparse.csc_array, codes: Array, total: Array, of: ArrayFunction) -> None:
    """Give each entry the row of its code, and those that are left out a spare one."""
    places, spare = np.where(codes < 0, len(total), codes).astype(X.indices.dtype), len(total)
    width = how_many(PIECE * X.shape[1], max(X.nnz, 1))
    for left in range(0, X.shape[1], width):
        piece = X[:, left : left + width]
        layout = of(piece.data).astype(total.dtype, copy=False), places[piece.indices], piece.indptr
        sums = sparse.csc_array(layout, (spare + 1, piece.shape[1])).toarray(order="F")
        total[:, left : left + width] += sums[:spare]


class NonzeroShares(NamedTuple):
    """Among the values that are not missing, a row per class: in it, and in the rest."""

    inside: Array
    outside: Array


def nonzero_shares(X: Matrix, classes: Array) -> NonzeroShares:
    """Count the values of each class that are not 0, in one pass."""
    sizes = np.bincount(classes)
    count = partial(_count_entries, n_classes=len(sizes))
    nonzero, missing = sum_over_chunks(X, count, classes) if is_dask(X) else count(X, classes)
    present = sizes[:, None] - missing
    outside = divide(nonzero.sum(axis=0) - nonzero, present.sum(axis=0) - present)
    return NonzeroShares(divide(nonzero, present), outside)


def _count_entries(X: Matrix, classes: Array, n_classes: int) -> Array:
    """Count each class's values that are neither 0 nor missing, and those that are missing."""
    counts = np.zeros((2, n_classes, X.shape[1]))
    _add_sums(X, classes, counts[0], lambda values: values != 0)
    if may_hold_nan(X.data if sparse.issparse(X) else X):
        _add_sums(X, classes, counts[1], np.isnan)
        counts[0] -= counts[1]
    return counts
