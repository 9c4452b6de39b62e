"""Repeated measures: one mean for each subject and label."""

import numpy as np
from scipy import sparse

from skgof._base.memory import TILE, how_many
from skgof._base.types import Array, Matrix
from skgof._study.arithmetic.columns import (
    Columns,
    Tile,
    careful_tiles,
    power_of_two,
)
from skgof._study.arithmetic.gaps import Gapped, loses_digits, split_gaps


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
    X = sparse.csc_array(X)
    width = how_many(8 * TILE * p, max(X.nnz, 1))
    parts = []
    for left in range(0, p, width):
        strip, names = X[:, left : left + width], columns[left : left + width]
        gapped = split_gaps(strip, names)
        hard = loses_digits(gapped)
        easy = _sparse_means(gapped, np.flatnonzero(~hard), member)
        careful = [sparse.csc_array(average(tile)) for _, tile in careful_tiles(strip, hard, names)]
        stacked_order = np.r_[np.flatnonzero(~hard), np.flatnonzero(hard)]
        parts.append(_side_by_side([easy, *careful])[:, np.argsort(stacked_order)])
    return _side_by_side(parts)


def _side_by_side(parts: list[sparse.csc_array]) -> sparse.csc_array:
    return sparse.csc_array(sparse.hstack(parts, format="csc"))


def _sparse_means(gapped: Gapped, indices: Array, member: sparse.csr_array) -> sparse.csc_array:
    """Average some columns, whose squares keep their digits, by their stored entries alone."""
    values, sizes = gapped.filled[:, indices].astype(float), np.diff(member.indptr)
    means = sparse.csc_array(member @ values)
    places = np.repeat(np.arange(len(indices)), np.diff(means.indptr))
    unit = power_of_two(np.sqrt(np.ones(values.shape[0]) @ values.power(2)))[places]
    count, empty = sizes[means.indices], sparse.csc_array(means.shape)
    if gapped.missing is not None:
        absent = sparse.csc_array(member @ gapped.missing[:, indices])
        if means.nnz:
            count = count - np.ravel(absent[means.indices, places])
        empty = absent.copy()
        empty.data = np.where(absent.data == sizes[absent.indices], np.nan, 0)
    means.data = _snap(means.data / count / unit) * unit
    return means + empty
