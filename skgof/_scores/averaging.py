"""Repeated measures: one mean for each subject and label."""

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix
from skgof._scores.columns import CANCELLATION, Block, Columns, careful_blocks, quick_sums


def cell_means(X: Matrix, cells: Array, columns: Columns) -> Matrix:
    """Average the rows of each cell, over the values present; sparse stays sparse."""
    n, p = X.shape
    member = sparse.csr_array((np.ones(n), (cells, np.arange(n))))

    def average(block: Block) -> Array:
        with np.errstate(invalid="ignore"):
            means = (member @ block.values) / (member @ block.present)
        # Rounding must not turn equal means into a feature that seems to vary.
        low, high = np.fmin.reduce(means, axis=0), np.fmax.reduce(means, axis=0)
        means = np.where(high - low < 1e-14, low + 0 * means, means)
        return means * block.unit + block.origin

    if not sparse.issparse(X):
        result = np.empty((member.shape[0], p))
        for indices, block in careful_blocks(X, np.ones(p, bool), columns):
            result[:, indices] = average(block)
        return result
    _, (sums,), (squares,), hard = quick_sums(X, np.ones((1, n)), np.ones((1, n)))
    hard |= squares - sums**2 / n < CANCELLATION * squares
    easy = sparse.csc_array(member @ X[:, np.flatnonzero(~hard)])
    easy.data /= np.bincount(cells)[easy.indices]
    parts = [sparse.csc_array(average(block)) for _, block in careful_blocks(X, hard, columns)]
    place = np.argsort(np.argsort(hard, kind="stable"))
    return sparse.csc_array(sparse.hstack([easy, *parts], format="csc"))[:, place]
