"""Many permutations in one matrix product, for scores that are functions of ``r^2``."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from skgof._base.special import log_chi2_sf
from skgof._base.types import Array, Matrix
from skgof._inference.pvalues import Scale
from skgof._scores.columns import TILE, Block, dense_blocks, suits_blas
from skgof._scores.design import Design
from skgof._scores.f_tests import FTail
from skgof._scores.summaries import Partition, divide

_SMALLEST_BATCH_BYTES = 3 * 10**6
_SHARE_OF_X = 0.04
#: A share of variance that a matrix product cannot tell from zero.
_UNRESOLVED = 1e-11


def batch_size(X: Matrix, bytes_each: int) -> int:
    """Return how many permutations to hold at once: a small share of X's memory."""
    nbytes = X.data.nbytes * 4 if sparse.issparse(X) else X.nbytes
    return max(int(max(_SHARE_OF_X * nbytes, _SMALLEST_BATCH_BYTES) // bytes_each), 1)


def f_scale(df1: float, df2: float) -> Scale:
    """Return the scale of the keys ``-r^2`` under the F law."""
    tail = FTail(df1, df2)

    def log_p(keys: Array) -> Array:
        with np.errstate(divide="ignore"):
            return tail(np.log1p(np.where(keys < _UNRESOLVED - 1, -1, keys)))

    return Scale(0, 1, np.negative, log_p, lambda p: -special.betainccinv(df1 / 2, df2 / 2, p))


def kruskal_scale(df: float, n: int) -> Scale:
    """Return the scale of the keys ``-r^2`` of ranks, under the chi-square law."""

    def log_p(keys: Array) -> Array:
        return log_chi2_sf(keys * (1 - n), df)

    return Scale(0, 1, np.negative, log_p, lambda p: special.chdtri(df, p) / (1 - n))


class Projection:
    """Yields ``-r^2`` of each column, a row per order. X has no NaN and is not copied."""

    def __init__(self, X: Matrix, design: Design, part: Partition) -> None:
        self._X, self._design = X, design
        total = (part.explained + part.residual) * part.tested
        self._factor = divide(np.array(-1.0), total)
        first = np.abs((X[[0]].sum(axis=0) if sparse.issparse(X) else X[0]).astype(float))
        # The effects sum to zero, so an offset drops out unless it drowns the digits.
        drowned = first > np.where(part.tested, 1e3 * np.sqrt(total / X.shape[0]), 1e100)
        self._shifted = np.flatnonzero(drowned | (part.tested & (part.unit != 1)))
        self._unit = part.unit

    def __call__(self, orders: Array) -> Iterator[Array]:
        """Project X on the permuted effects, a batch of orders at a time."""
        (n, p), d = self._X.shape, len(self._design.effect)
        size = batch_size(self._X, 8 * p * (d + (d > 1)))
        buffer = np.empty((min(size, len(orders)) * d, p))
        for batch in np.array_split(orders, -(-len(orders) // size)):
            effects = self._design.effects(batch).reshape(-1, n)
            keys = buffer[: len(effects)]
            with np.errstate(all="ignore"):
                self._multiply(effects, keys)
            keys *= keys
            if d > 1:
                keys = keys.reshape(-1, d, p).sum(axis=1)
            keys *= self._factor
            yield keys

    def _multiply(self, effects: Array, out: Array) -> None:
        X = self._X
        if sparse.issparse(X):
            out[:] = effects @ X
        elif suits_blas(X):
            np.matmul(effects, X, out=out)
        else:
            width = max(TILE // len(X), 16)
            for left in range(0, X.shape[1], width):
                out[:, left : left + width] = effects @ X[:, left : left + width].astype(float)
        for indices, raw in dense_blocks(X, self._shifted):
            block = Block.read(raw)
            out[:, indices] = (effects @ block.values) * (block.unit / self._unit[indices])
