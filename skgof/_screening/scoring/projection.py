"""Many permutations in one matrix product, for scores that are functions of ``r^2``."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide
from skgof._base.memory import PRODUCTS, TILE
from skgof._base.types import Array, Matrix
from skgof._inference.permutation.orders import Orders
from skgof._inference.pvalues.scales import Scale
from skgof._inference.pvalues.tails import sift
from skgof._study.arithmetic.columns import Tile, dense_tiles
from skgof._study.design import Design

_FEW_ORDERS = 24


def reads_in_place(X: Matrix, precision: type) -> bool:
    """Whether a dense product in this precision can take X without a copy."""
    return isinstance(X, np.ndarray) and X.dtype == precision and X.flags.forc


class Projection:
    """Computes the keys ``-r^2`` under many row orders. X has no NaN and is not copied."""

    def __init__(
        self,
        X: Matrix,
        design: Design,
        squares: Array,
        unit: Array,
        scale: Scale,
        effects: Callable[[Orders], Array] | None = None,
    ) -> None:
        """Take the sums of `squares` of ``X / unit`` about the null model; 0 if untested.

        `effects` gives the rows that X is multiplied by, in place of the design's own.
        """
        self._effects = effects or design.effects
        self._X, self._design, self._scale = X, design, scale
        tested = squares > 0
        self._factor = divide(np.array(-1.0), squares)
        first = np.abs((X[[0]].sum(axis=0) if sparse.issparse(X) else X[0, :]).astype(float))
        # The effects sum to zero, so an offset drops out unless it drowns the digits.
        drowned = first > np.where(tested, 1e3 * np.sqrt(squares / X.shape[0]), 1e100)
        self._shifted = drowned | (tested & (unit != 1))
        self._unit = unit

    def __call__(self, orders: Orders, level: float) -> Iterator[Array]:
        """Yield the keys, or at least those up to p = `level`, a row per order."""
        X, d = self._X, len(self._design.effect)
        size = PRODUCTS.batch_size(X, 8 * X.shape[1] * (d + (d > 1)))
        if sparse.issparse(X) or (reads_in_place(X, np.float64) and size >= _FEW_ORDERS):
            buffer = np.empty((min(size, len(orders)) * d, X.shape[1]))
            for effects in self._batches(orders, size):
                yield self._keys(effects, slice(None), buffer[: len(effects)])
            return
        # Sifting the keys strip by strip lets many more orders share each pass over X.
        (n, p), cutoff = X.shape, self._scale.cutoff(level)
        for effects in self._batches(orders, PRODUCTS.batch_size(X, 8 * p * level)):
            width = max(TILE // max(n, len(effects)), 64)
            strips = (self._keys(effects, slice(left, left + width)) for left in range(0, p, width))
            if level == 1:
                yield np.hstack(list(strips))
            else:
                yield from _rows([sift(keys, cutoff) for keys in strips])

    def _batches(self, orders: Orders, size: int) -> Iterator[Array]:
        for batch in orders.batches(size):
            yield self._effects(batch).reshape(-1, self._design.n)

    def _keys(self, effects: Array, part: slice, out: Array | None = None) -> Array:
        X = self._X if sparse.issparse(self._X) else self._X[:, part]
        with np.errstate(all="ignore"):
            if sparse.issparse(X):
                keys = effects @ X
            else:
                keys = np.matmul(effects, X.astype(float, copy=False), out=out)
        for indices, raw in dense_tiles(X, np.flatnonzero(self._shifted[part])):
            tile = Tile.read(raw)
            keys[:, indices] = (effects @ tile.values) * (tile.unit / self._unit[part][indices])
        keys *= keys
        if len(self._design.effect) > 1:
            keys = keys.reshape(-1, len(self._design.effect), keys.shape[1]).sum(axis=1)
        keys *= self._factor[part]
        return keys


def _rows(strips: list[tuple[Array, Array]]) -> Iterator[Array]:
    """Join the sifted strips a tile of rows at a time, padded with the key of p = 1."""
    sizes = np.array([size for _, size in strips])
    width, count = max(int(sizes.sum(axis=0).max()), 1), sizes.shape[1]
    ends = np.cumsum(sizes, axis=1)
    step = max(TILE // 2 // width, 1)
    for top in range(0, count, step):
        keys = np.zeros((min(step, count - top), width))
        for k, row in enumerate(keys, start=top):
            spans = zip(strips, ends[:, k].tolist(), sizes[:, k].tolist(), strict=True)
            found = np.concatenate([strip[0][end - size : end] for strip, end, size in spans])
            row[: len(found)] = found
        yield keys
