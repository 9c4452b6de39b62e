"""Going through the stored entries of a sparse matrix in pieces, so that it is never copied."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skgof._base import PIECE, TILE, Array, Matrix

#: Each piece of a CSR matrix adds to a sum for every column, so it holds at least this many
#: entries per column.
_ENTRIES_PER_SUM = 2


def spans(before: Array, size: int) -> list[slice]:
    """Cut a row of items into spans that cost about `size`, given the cost `before` each item."""
    starts = np.flatnonzero(np.diff(before // size, prepend=-1))
    return [slice(*ends) for ends in pairwise([*starts.tolist(), len(before)])]


def piece_size(X: Matrix) -> int:
    """Return how many entries of a sparse matrix to add up at a time."""
    return max(PIECE, _ENTRIES_PER_SUM * X.shape[1]) if X.format == "csr" else PIECE


def with_values(X: Matrix, values: Array) -> Matrix:
    """Return a matrix with other values in the places of X's entries; it shares X's indices."""
    return type(X)((values, X.indices, X.indptr), X.shape)


def in_order(X: Matrix) -> Matrix:
    """Return X with sorted indices, which are safe to share: SciPy sorts others in place."""
    return X if X.has_sorted_indices else X.sorted_indices()


def may_hold_nan(values: Array) -> bool:
    """Rule out NaN and infinity at the cost of one sum."""
    with np.errstate(all="ignore"):
        return values.dtype.kind == "f" and not np.isfinite(values.sum())


class Piece(NamedTuple):
    """``X[rows, columns]``, in X's format, with values of its own in double precision."""

    rows: slice
    columns: slice
    matrix: Matrix


def stored_pieces(X: Matrix, size: int | None = None, per_line: int = 0) -> Iterator[Piece]:
    """Yield whole rows of a CSR matrix, or whole columns of a CSC one, `size` entries at a time.

    Each of these lines counts as `per_line` more entries, for the results that it will get.
    """
    n, p = X.shape
    before = X.indptr[:-1] + per_line * np.arange(len(X.indptr) - 1)
    for span in spans(before, size or piece_size(X)):
        starts = X.indptr[span.start : span.stop + 1]
        entries = slice(starts[0], starts[-1])
        layout = X.data[entries].astype(np.float64), X.indices[entries], starts - starts[0]
        if X.format == "csr":
            yield Piece(span, slice(0, p), type(X)(layout, (len(starts) - 1, p)))
        else:
            yield Piece(slice(0, n), span, type(X)(layout, (n, len(starts) - 1)))


def stored_values(X: Matrix) -> Iterator[tuple[Array, Array]]:
    """Yield views of X's values, which may be written to, and the column of each value."""
    for span in spans(X.indptr[:-1], PIECE):
        entries = slice(X.indptr[span.start], X.indptr[span.stop])
        if X.format == "csr":
            yield X.data[entries], X.indices[entries].astype(np.intp)
        else:
            counts = np.diff(X.indptr[span.start : span.stop + 1])
            yield X.data[entries], np.repeat(np.arange(span.start, span.stop), counts)


class StoredStrip(NamedTuple):
    """The entries of neighbouring columns."""

    #: Where they are in ``X.data``.
    places: Array | slice
    #: The column of each, counted from the strip's first.
    column: Array
    #: How many each column has.
    counts: Array


def stored_strips(X: Matrix, size: int) -> Iterator[StoredStrip]:
    """Yield whole columns, about `size` entries at a time. A CSR matrix has sorted indices."""
    if X.format == "csc":
        for span in spans(X.indptr[:-1], size):
            counts = np.diff(X.indptr[span.start : span.stop + 1])
            column = np.repeat(np.arange(len(counts), dtype=X.indices.dtype), counts)
            yield StoredStrip(slice(X.indptr[span.start], X.indptr[span.stop]), column, counts)
        return
    counts, starts = stored_per_column(X), X.indptr[:-1].astype(np.intp)
    for span in spans(np.cumsum(counts) - counts, size):
        ends = _first_from_column(X, starts, span.stop)
        lengths = ends - starts
        places = np.repeat(ends - np.cumsum(lengths), lengths)
        for start in range(0, len(places), TILE):
            places[start : start + TILE] += np.arange(start, min(start + TILE, len(places)))
        yield StoredStrip(places, X.indices.take(places) - span.start, counts[span])
        starts = ends


def stored_per_column(X: Matrix) -> Array:
    """Count the entries of each column."""
    if X.format == "csc":
        return np.diff(X.indptr)
    counts, size = np.zeros(X.shape[1], np.intp), piece_size(X)
    for start in range(0, X.nnz, size):
        counts += np.bincount(X.indices[start : start + size], minlength=len(counts))
    return counts


def _first_from_column(X: Matrix, starts: Array, column: int) -> Array:
    """Find in each row of a CSR matrix, by bisection, the first entry from `column` on."""
    found, ends = starts.copy(), X.indptr[1:]
    for power in reversed(range(int((ends - starts).max()).bit_length())):
        last = found + (2**power - 1)
        is_before = (last < ends) & (X.indices.take(last, mode="clip") < column)
        found += is_before * 2**power
    return found
