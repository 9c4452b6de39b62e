"""The distinct values of each column, for scores that see only their order or identity."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, Matrix
from skgof._study.arithmetic.stored import spans


class _Entries(NamedTuple):
    """Entries of a matrix, sorted by column and then by value."""

    value: Array
    row: Array
    column: Array


@dataclass(frozen=True)
class Levels:
    """The distinct non-zero values of each column; each NaN is a level of its own."""

    #: A row per level, true at each sample that has it.
    samples: sparse.csr_array
    column: Array
    value: Array
    n_columns: int

    @classmethod
    def read(cls, X: Matrix) -> "Levels":
        """Sort the non-zero entries within their columns."""
        entries = _sorted_entries(X)
        value, row, column = (field[entries.value != 0] for field in entries)
        is_new = np.ones(len(value), bool)
        is_new[1:] = (value[1:] != value[:-1]) | (column[1:] != column[:-1])
        starts = np.flatnonzero(is_new)
        index = np.int32 if max(len(value), X.shape[0]) < 2**31 else np.int64
        layout = np.ones(len(value), bool), row.astype(index), np.r_[starts, len(row)].astype(index)
        samples = sparse.csr_array(layout, (len(starts), X.shape[0]))
        return cls(samples, column[starts], value[starts], X.shape[1])

    @property
    def sizes(self) -> Array:
        """The number of samples that have each level."""
        return np.diff(self.samples.indptr)

    def per_column(self, values: Array | None = None) -> Array:
        """Add up a number per level within each column; by default, count the levels."""
        return np.bincount(self.column, values, self.n_columns)


def _sorted_entries(X: Matrix) -> _Entries:
    if sparse.issparse(X):
        entries = sparse.coo_array(X)
        order = np.lexsort((entries.data, entries.col))
        return _Entries(entries.data[order], entries.row[order], entries.col[order])
    by_column = np.ascontiguousarray(X.T)
    rows = np.argsort(by_column, axis=1)
    columns = np.repeat(np.arange(X.shape[1], dtype=np.int32), X.shape[0])
    return _Entries(np.take_along_axis(by_column, rows, axis=1).ravel(), rows.ravel(), columns)


def levels_in_strips(X: Matrix) -> Iterator[Levels]:
    """Yield the levels of neighbouring columns, about a tile of entries at a time."""
    n, p = X.shape
    if sparse.issparse(X):
        X = sparse.csc_array(X)
        entries_before = X.indptr[:-1] + np.arange(p)
    else:
        entries_before = n * np.arange(p)
    return (Levels.read(X[:, part]) for part in spans(entries_before, TILE))
