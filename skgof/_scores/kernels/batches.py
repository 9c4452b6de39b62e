"""The moments of strips of columns under many orders at once, by matrix products.

Results have a row per column and a column per order.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TALL, TILE, Array, Matrix, how_many, pieces
from skgof._inference.permutation.driver import Orders
from skgof._scores.kernels.own_rows import Split, fit_on_own_rows
from skgof._study import Columns, Design, quick_sums
from skgof._study.arithmetic.gaps import Gapped, Strip, Strips, loses_digits
from skgof._study.arithmetic.products import Weights, weighted_powers

#: The share of the columns that may be copied for a careful read.
_FEW_HARD = 1 / 8


def assemble(results: Iterable[tuple[Array, Array]], orders: Orders, width: int) -> Array:
    """Join the indices and the values of each strip into a row per order."""
    rows = np.empty((len(orders), width))
    for indices, values in results:
        rows[:, _as_slice(indices)] = values.T
    return rows


def _as_slice(indices: Array) -> Array | slice:
    """Return rising indices as a slice if they have no gaps, which is quicker to write to."""
    first, last = indices[0], indices[-1]
    return slice(first, last + 1) if last - first == len(indices) - 1 else indices


class PermutedClasses:
    """Sums within each class, in the shape (classes, columns, orders)."""

    def __init__(self, design: Design, orders: Orders) -> None:
        codes = design.response.values
        self.sizes = np.bincount(codes).astype(float)
        moved = np.ascontiguousarray(codes[orders.rows].T)
        self._members = [(moved == k).astype(float) for k in range(len(self.sizes) - 1)]

    def sums(self, values: Matrix) -> Array:
        """Add up each row of `values`; the last class has what the others leave."""
        n, n_orders = self._members[0].shape
        sums = np.empty((len(self.sizes), values.shape[0], n_orders))
        sums[-1] = (values @ np.ones(n))[:, None]
        for k, member in enumerate(self._members):
            if sparse.issparse(values):
                sums[k] = values @ member
            else:
                np.matmul(values, member, out=sums[k])
            sums[-1] -= sums[k]
        return sums

    def counts(self, missing: Matrix) -> Array:
        """Count the rows that are not `missing`; without gaps, once for all columns and orders."""
        sizes = self.sizes[:, None, None]
        return sizes - self.sums(missing) if missing.nnz else sizes


def _splits(strips: Strips, design: Design, orders: Orders) -> Iterator[tuple[Array, Split]]:
    if design.one_way and design.target.kind == "classes":
        classes = PermutedClasses(design, orders)
        for strip in strips.read(len(orders) * len(classes.sizes)):
            yield strip.indices, _one_way(strip, classes)
        return
    effects = np.ascontiguousarray(design.effects(orders).transpose(1, 2, 0))
    model_size = len(design.nuisance.rows) + len(effects)
    for strip in strips.read(len(orders) * len(effects) * model_size):
        yield strip.indices, fit_on_own_rows(strip, design.nuisance, effects).split


def _one_way(strip: Strip, classes: PermutedClasses) -> Split:
    ones = np.ones((strip.values.shape[1], 1))
    n = np.maximum(len(ones) - strip.missing @ ones, 1)
    mean = strip.values @ ones / n
    counts, deviations = classes.counts(strip.missing), classes.sums(strip.values)
    if counts.all():
        df_explained = np.full((1, 1), len(counts) - 1.0)
    else:
        df_explained = np.sign(counts).sum(axis=0) - 1
    deviations -= counts * mean
    explained = np.einsum("kjo,kjo->jo", deviations, deviations / np.maximum(counts, 1))
    total = strip.total_squares - n * mean**2
    return Split(total, explained, n - 1, df_explained, strip.unit[:, None])


def joined_splits(strips: Strips, design: Design, orders: Orders) -> Split:
    """Return the split of all columns, for a test that pools them."""
    total, df_total, unit = np.empty((3, strips.width, 1))
    explained = np.empty((strips.width, len(orders)), order="F")
    df_explained = np.empty(explained.shape, np.int32, order="F")
    joined = Split(total, explained, df_total, df_explained, unit)
    for indices, split in _splits(strips, design, orders):
        for field, part in zip(joined, split, strict=True):
            field[_as_slice(indices)] = part
    if np.all(df_explained == df_explained[:, :1]):
        return joined._replace(df_explained=df_explained[:, :1].copy())
    return joined


def permute_splits(
    test: Callable[[Split, float], Array], X: Matrix, design: Design, columns: Columns
) -> Callable[[Orders, float], Array]:
    """Return the log p-values under many orders, where `test` treats each column by itself."""
    strips = Strips(X, design.nuisance, columns)

    def log_p(orders: Orders, level: float) -> Array:
        splits = _splits(strips, design, orders)
        results = ((indices, test(split, level)) for indices, split in splits)
        return assemble(results, orders, strips.width)

    return log_p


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
