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
from skgof._study.sums import CANCELLATION, quick_sums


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
    _, (sums,), (squares,), hard = quick_sums(X, np.ones((1, n)), np.ones((1, n)))
    hard |= squares - sums**2 / n < CANCELLATION * squares
    easy = sparse.csc_array(member @ X[:, np.flatnonzero(~hard)])
    unit = np.repeat(power_of_two(np.sqrt(squares[~hard])), np.diff(easy.indptr))
    easy.data = _snap(easy.data / np.bincount(cells)[easy.indices] / unit) * unit
    parts = [sparse.csc_array(average(tile)) for _, tile in careful_tiles(X, hard, columns)]
    stacked_order = np.r_[np.flatnonzero(~hard), np.flatnonzero(hard)]
    place = np.argsort(stacked_order)
    return sparse.csc_array(sparse.hstack([easy, *parts], format="csc"))[:, place]
