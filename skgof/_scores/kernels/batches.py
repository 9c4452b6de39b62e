"""The moments of strips of columns under many orders at once, by matrix products.

Results have a row per column and a column per order.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix
from skgof._inference.permutation.orders import Orders
from skgof._scores.kernels.own_rows import Split, fit_on_own_rows
from skgof._study.arithmetic.columns import Columns
from skgof._study.arithmetic.gaps import Strip, Strips
from skgof._study.design import Design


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
