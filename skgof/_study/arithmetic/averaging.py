"""Repeated measures: one mean for each subject and label."""

import numpy as np
from scipy import sparse

from skgof._base import TALL, TILE, Array, Matrix, how_many
from skgof._base.memory import CELL_MEANS
from skgof._study.arithmetic.columns import (
    Columns,
    Tile,
    careful_tiles,
    dense_tiles,
    half_difference,
    power_of_two,
)
from skgof._study.arithmetic.gaps import Gapped, loses_digits, split_gaps
from skgof._study.arithmetic.nuisance import membership
from skgof._study.arithmetic.stored import spans
from skgof._study.arithmetic.sums import CANCELLATION, class_counts, class_sums


def _snap(means: Array) -> Array:
    """Round numbers of size 1 to 40 bits, so that equal means are equal whatever the order."""
    return np.round(means * 2.0**40) / 2.0**40


def cell_means(X: Matrix, cells: Array, columns: Columns) -> Matrix:
    """Average the rows of each cell, over the values present; sparse stays sparse.

    The cells are counted from 0, and none is empty. Rows with the cell -1 are left out.
    """
    n_cells, p = int(cells.max()) + 1, X.shape[1]
    if sparse.issparse(X) and n_cells > CELL_MEANS.batch_size(X, 8 * p):
        kept = np.flatnonzero(cells >= 0)
        rows = X if len(kept) == len(cells) else X[kept]
        return _means_by_entries(rows, membership(cells[kept], n_cells), columns)
    means = dense_cell_means(X, cells, columns)
    return sparse.csr_array(means) if sparse.issparse(X) else means


def dense_cell_means(X: Matrix, cells: Array, columns: Columns) -> Array:
    """Return the same means as an array, in one pass over X."""
    n_cells, kept = int(cells.max()) + 1, np.flatnonzero(cells >= 0)
    if sparse.issparse(X) or len(X) > TALL:
        with np.errstate(invalid="ignore"):
            means, hard = _quick_means(split_gaps(X, columns), cells, n_cells)
    else:
        means, hard = np.empty((n_cells, X.shape[1])), np.ones(X.shape[1], bool)
    member = membership(cells[kept], n_cells)
    for indices, raw in dense_tiles(X, np.flatnonzero(hard)):
        rows = raw if len(kept) == len(raw) else raw[kept]
        columns.check(rows, indices)
        means[:, indices] = _tile_means(Tile.read(rows), member)
    return means


def _quick_means(gapped: Gapped, cells: Array, n_cells: int) -> tuple[Array, Array]:
    """Return the means from sums, and the mask of the columns that need a careful read."""
    X, count = gapped.filled, class_counts(cells, n_cells, gapped.missing)
    origin, means, (squares,), hard = class_sums(X, cells, n_cells)
    spread = squares - means.sum(axis=0) ** 2 / np.maximum(count.sum(axis=0), 1)
    size = np.sqrt(squares)
    if not sparse.issparse(X):  # round as finely as a careful read does
        reach = np.abs([half_difference(end, origin) for end in (X.min(axis=0), X.max(axis=0))])
        size = 2 * np.fmin(size / 2, reach.max(axis=0))
    unit = power_of_two(size)
    for rows in spans(np.arange(n_cells) * len(unit), TILE):
        means[rows] = _snap(means[rows] / count[rows] / unit) * unit + origin
    return means, hard | (spread < CANCELLATION * squares)


def _tile_means(tile: Tile, member: sparse.csr_array) -> Array:
    with np.errstate(invalid="ignore"):
        means = (member @ tile.values) / (member @ tile.present)
    return _snap(means) * tile.unit + tile.origin


def _means_by_entries(X: Matrix, member: sparse.csr_array, columns: Columns) -> sparse.csc_array:
    """Average a sparse matrix whose cells are too many for dense sums."""
    p = X.shape[1]
    X = sparse.csc_array(X)
    width = how_many(8 * TILE * p, max(X.nnz, 1))
    parts = []
    for left in range(0, p, width):
        strip, names = X[:, left : left + width], columns[left : left + width]
        gapped = split_gaps(strip, names)
        hard = loses_digits(gapped)
        easy = _sparse_means(gapped, np.flatnonzero(~hard), member)
        tiles = careful_tiles(strip, hard, names)
        careful = [sparse.csc_array(_tile_means(tile, member)) for _, tile in tiles]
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


def averaging(cells: Array) -> sparse.csr_array:
    """Return the matrix whose product with a column is its mean in each cell; -1 is in none."""
    members = membership(cells, int(cells.max()) + 1)
    sizes = np.diff(members.indptr)
    members.data /= np.repeat(sizes, sizes)
    return members
