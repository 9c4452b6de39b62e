"""Each class's sums and squares under many orders, in the shape (classes, columns, orders)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.arrays import pieces
from skgof._base.memory import TALL, TILE, how_many
from skgof._base.types import Array, Matrix
from skgof._inference.permutation.orders import Orders
from skgof._scores.kernels.batches import PermutedClasses
from skgof._study.arithmetic.columns import Columns
from skgof._study.arithmetic.gaps import Gapped, Strips, loses_digits
from skgof._study.arithmetic.products import Weights, weighted_powers
from skgof._study.arithmetic.sums import quick_sums
from skgof._study.design import Design

#: The share of the columns that may be copied for a careful read.
_FEW_HARD = 1 / 8


class StripMoments(NamedTuple):
    """Sums of the columns at `indices`, each of which is shifted and scaled at will."""

    indices: Array
    counts: Array
    sums: Array
    squares: Array
    #: Over all classes, as a column.
    total_squares: Array


class PermutedMoments:
    """Reads a tall X down its rows. Its hard columns, and any other X, are read in strips."""

    def __init__(self, X: Matrix, design: Design, columns: Columns) -> None:
        n, p = X.shape
        self._X, self._design = X, design
        self._centre, hard = np.zeros(p), np.ones(p, bool)
        if n > max(TALL, p):
            self._centre, hard = _centre_and_hard(X)
        if hard.mean() > _FEW_HARD:
            hard[:] = True
        self._easy, self._hard = np.flatnonzero(~hard), np.flatnonzero(hard)
        self._strips = None
        if hard.all():
            self._strips = Strips(X, design.nuisance, columns)
        elif hard.any():
            self._strips = Strips(X[:, self._hard], design.nuisance, columns.take(self._hard))

    def read(self, orders: Orders) -> Iterator[StripMoments]:
        """Yield all columns, so many at a time that their sums stay in cache."""
        if len(self._easy):
            yield from self._down_the_rows(orders)
        if self._strips is None:
            return
        classes = PermutedClasses(self._design, orders)
        for strip in self._strips.read(len(orders) * len(classes.sizes)):
            sums, squares = classes.sums(strip.values), classes.sums(strip.squares)
            count, indices = classes.counts(strip.missing), self._hard[strip.indices]
            yield StripMoments(indices, count, sums, squares, strip.total_squares)

    def _down_the_rows(self, orders: Orders) -> Iterator[StripMoments]:
        codes = self._design.response.values
        sizes = np.bincount(codes).astype(float)
        n_vectors = (len(sizes) - 1) * len(orders) + 1

        def members(samples: slice) -> Array:
            """Return the indicators of all classes but the last, and then ones."""
            moved = codes.take(orders.rows[:, samples].T)
            inside = moved[:, None] == np.arange(len(sizes) - 1)[:, None]
            return np.column_stack([inside.reshape(len(moved), -1), np.ones(len(moved))])

        with np.errstate(all="ignore"):
            first, second = weighted_powers(Weights(n_vectors, members), self._X, self._centre)
        for indices in pieces(self._easy, how_many(TILE, n_vectors)):
            sums, squares = (_by_class(part[:, indices], len(orders)) for part in (first, second))
            total_squares = second[-1, indices, None]
            yield StripMoments(indices, sizes[:, None, None], sums, squares, total_squares)


def _centre_and_hard(X: Matrix) -> tuple[Array, Array]:
    """Return what to subtract from each column, and the mask of those that need more care."""
    n, p = X.shape
    if sparse.issparse(X):
        return np.zeros(p), loses_digits(Gapped(X, None))
    sums = quick_sums(X, np.ones((1, n)), np.ones((1, n)))
    return sums.origin + sums.first[0] / n, sums.hard


def _by_class(products: Array, n_orders: int) -> Array:
    """Arrange the products with the members; the last class has what the others leave."""
    others = products[:-1].reshape(-1, n_orders, products.shape[1]).transpose(0, 2, 1)
    return np.concatenate([others, [products[-1, :, None] - others.sum(axis=0)]])
