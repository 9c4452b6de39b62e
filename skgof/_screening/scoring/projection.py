"""Many permutations in one matrix product, for scores that are functions of ``r^2``."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from skgof._base import PIECE, TILE, Array, Matrix, divide, how_many
from skgof._base.memory import EFFECTS, NARROW, PRODUCTS
from skgof._inference.permutation.driver import Orders
from skgof._inference.pvalues.ranking import sift
from skgof._inference.pvalues.scales import Scale
from skgof._study import Design, Tile
from skgof._study.arithmetic.columns import dense_tiles
from skgof._study.arithmetic.products import Weights, reads_in_place, weighted_sums

_FEW_ORDERS = 24
_NARROWEST_STRIP = 64
#: Entries of unit rows that differ by less than this are equal.
_ROUNDING = 1e-15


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
        # A product that goes down the rows needs the effects of a few samples at a time.
        by_rows = not sparse.issparse(X) or X.format == "csr"
        self._can_look_up = by_rows and effects is None and _only_moves(design)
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
        p = X.shape[1]
        size = PRODUCTS.batch_size(X, 8 * p * (d + (d > 1)))
        enough = _FEW_ORDERS if reads_in_place(X, np.float64) else len(orders)
        if sparse.issparse(X) or size >= enough:
            rows = min(size, len(orders)) * d
            buffer = None if sparse.issparse(X) else np.empty((rows, p))
            for effects in self._batches(orders, size):
                out = None if buffer is None else buffer[: effects.n_vectors]
                yield self._keys(effects, slice(None), out)
            return
        # Sifting the keys strip by strip lets many more orders share each pass over X.
        cutoff = self._scale.cutoff(level)
        size = (NARROW if level == 1 else PRODUCTS).batch_size(X, 8 * p * level)
        for effects in self._batches(orders, size):
            width = how_many(TILE, effects.n_vectors, _NARROWEST_STRIP)
            strips = (self._keys(effects, slice(left, left + width)) for left in range(0, p, width))
            if level == 1:
                yield np.hstack(list(strips))
            else:
                yield from _rows([sift(keys, cutoff) for keys in strips])

    def _batches(self, orders: Orders, size: int) -> Iterator[Weights]:
        effect = self._design.effect
        most_held = EFFECTS.batch_size(self._X, effect.nbytes)
        is_large = min(size, len(orders)) * effect.size > PIECE
        if is_large and self._can_look_up and orders.signs is None:
            by_sample = np.ascontiguousarray(effect.T)
            for batch in orders.batches(size):
                yield Weights(len(batch) * len(effect), partial(_moved, by_sample, batch.rows))
        else:
            for batch in orders.batches(min(size, most_held)):
                yield Weights.of(self._effects(batch).reshape(-1, self._design.n))

    def _keys(self, effects: Weights, part: slice, out: Array | None = None) -> Array:
        with np.errstate(all="ignore"):
            keys = weighted_sums(effects, self._X, part, out)
        left = part.start or 0
        for indices, raw in dense_tiles(self._X, left + np.flatnonzero(self._shifted[part])):
            tile = Tile.read(raw)
            factor = tile.unit / self._unit[indices]
            keys[:, indices - left] = weighted_sums(effects, tile.values) * factor
        keys *= keys
        if len(self._design.effect) > 1:
            keys = keys.reshape(-1, len(self._design.effect), keys.shape[1]).sum(axis=1)
        keys *= self._factor[part]
        return keys


def _only_moves(design: Design) -> bool:
    """Whether the shuffles leave the null model as it is, and so only move the effects' entries."""
    if not design.adjusted:
        return True
    nuisance, strata = design.nuisance, design.shuffles.strata
    _, first, stratum = np.unique(strata, return_index=True, return_inverse=True)
    alike = first[stratum]
    same_rows = np.allclose(nuisance.rows, nuisance.rows[:, alike], rtol=0, atol=_ROUNDING)
    return same_rows and np.array_equal(nuisance.levels, nuisance.levels[alike])


def _moved(by_sample: Array, rows: Array, samples: slice) -> Array:
    """Look up what some samples get under each order, a row per sample."""
    moved = by_sample.take(rows[:, samples].T, axis=0)
    return moved.reshape(len(moved), -1)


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
