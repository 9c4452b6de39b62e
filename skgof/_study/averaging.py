"""Repeated measures: one mean for each subject and label."""

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix
from skgof._study.columns import (
    Columns,
    Tile,
    careful_tiles,
    power_of_two,
)
from skgof._study.gaps import Gapped, loses_digits, split_gaps


def _snap(means: Array) -> Array:
    """Round numbers of size 1 to 40 bits, so that equal means are equal whatever the order."""
    return np.round(means * 2.0**40) / 2.0**40


def cell_means(X: Matrix, cells: Array, columns: Columns) -> Matrix:
    """Average the rows of each cell, over the values present; sparse stays sparse."""
    n, p = X.shape
    member = sparse.csr_array((np.ones(n), (cells, np.arange(n))))

    def average(tile: Tile) -> Array:
        with np.errstate(invalid="ignore"):
            means = (member @ tile.values) / (member @ tile.present)
        return _snap(means) * tile.unit + tile.origin

    if not sparse.issparse(X):
        result = np.empty((member.shape[0], p))
        for indices, tile in careful_tiles(X, np.ones(p, bool), columns):
            result[:, indices] = average(tile)
        return result
    gapped = split_gaps(X, columns)
    hard = loses_digits(gapped)
    easy = _sparse_means(gapped, np.flatnonzero(~hard), member)
    parts = [sparse.csc_array(average(tile)) for _, tile in careful_tiles(X, hard, columns)]
    stacked_order = np.r_[np.flatnonzero(~hard), np.flatnonzero(hard)]
    place = np.argsort(stacked_order)
    return sparse.csc_array(sparse.hstack([easy, *parts], format="csc"))[:, place]


def _sparse_means(gapped: Gapped, indices: Array, member: sparse.csr_array) -> sparse.csc_array:
    """Average some columns, whose squares keep their digits, by their stored entries alone."""
    values, sizes = gapped.filled[:, indices].astype(float), np.diff(member.indptr)
    sums = sparse.coo_array(member @ values)
    rows, places, count = sums.row, sums.col, sizes[sums.row]
    unit = power_of_two(np.sqrt(np.ones(values.shape[0]) @ values.power(2)))[places]
    if gapped.missing is None:
        return sparse.csc_array(
            (_snap(sums.data / count / unit) * unit, (rows, places)), sums.shape
        )
    absent = sparse.csr_array(member @ gapped.missing[:, indices])
    absent.sort_indices()
    if sums.nnz:
        count = count - np.ravel(absent[rows, places])
    means = _snap(sums.data / count / unit) * unit
    gaps = absent.tocoo()
    is_empty = gaps.data == sizes[gaps.row]
    means = np.r_[means, np.full(np.count_nonzero(is_empty), np.nan)]
    rows, places = np.r_[rows, gaps.row[is_empty]], np.r_[places, gaps.col[is_empty]]
    return sparse.csc_array((means, (rows, places)), sums.shape)
