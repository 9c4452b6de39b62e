"""A linear model fitted to each column on the rows that it has, from sums over its gaps.

The model's Gram matrix on a column's rows is that on all rows less that on the missing
ones. So the cost follows the stored entries, and many targets share each product.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, divide
from skgof._scores.kernels.summaries import Partition
from skgof._study import Nuisance
from skgof._study.arithmetic.gaps import Strip
from skgof._study.arithmetic.sums import UNRESOLVED


class Split(NamedTuple):
    """What targets explain of each column's `total`: a row per column, a column per target.

    A field that is the same for all targets has one column.
    """

    total: Array
    explained: Array
    df_total: Array
    df_explained: Array
    unit: Array

    @property
    def residual(self) -> Array:
        """What is left, where rounding error counts as nothing."""
        residual = self.total - self.explained
        residual[residual < UNRESOLVED * self.total] = 0
        return residual

    @property
    def df_residual(self) -> Array:
        """The degrees of freedom of `residual`."""
        return self.df_total - self.df_explained

    def of_targets(self, targets: slice) -> "Split":
        """Return the split by some of the targets."""
        return Split(*(field if field.shape[1] == 1 else field[:, targets] for field in self))

    def partition(self) -> Partition:
        """Return the sums of squares of a single target."""
        fields = self.explained, self.residual, self.df_explained, self.df_residual, self.unit
        return Partition(*(field[:, 0] for field in np.broadcast_arrays(*fields)))


class Fit(NamedTuple):
    """A split, and the least share of a row of the model that the gaps and the others leave."""

    split: Split
    smallest_pivot: Array


class _LevelMeans:
    """What it takes to remove the levels' means on each column's own rows.

    A *cell* is a level of a column in which rows are missing.
    """

    def __init__(self, strip: Strip, nuisance: Nuisance) -> None:
        (width, n), n_levels = strip.missing.shape, len(nuisance.counts)
        gaps = strip.missing.tocoo()
        keys = gaps.row.astype(np.int64) * n_levels + nuisance.levels[gaps.col]
        cells, cell_of_gap, absent = np.unique(keys, return_inverse=True, return_counts=True)
        column, level = np.divmod(cells, n_levels)
        count = nuisance.counts[level] - absent
        sums = strip.values @ nuisance.membership.T
        cell_sums = np.ravel(sums[column, level]) if len(cells) else np.empty(0)

        def by_column(weights: Array) -> sparse.csr_array:
            return sparse.csr_array((weights, (column, np.arange(len(cells)))), (width, len(cells)))

        #: Adds up the missing rows of each cell.
        self.gaps = sparse.csr_array((gaps.data, (cell_of_gap, gaps.col)), (len(cells), n))
        #: Add up the cells of each column: over their counts, and times their means.
        self.over_counts = by_column(divide(np.ones(1), count))
        self.times_means = by_column(divide(cell_sums, count))
        as_if_complete = (sums * sums) @ (1 / nuisance.counts)
        added = divide(cell_sums**2, count) - cell_sums**2 / nuisance.counts[level]
        #: The squares that the means explain, and the degrees of freedom that they leave.
        self.explained = as_if_complete + np.bincount(column, added, width)
        emptied = np.bincount(column[count == 0], minlength=width)
        self.df_left = n - np.diff(strip.missing.indptr) - (n_levels - emptied)


def fit_on_own_rows(strip: Strip, nuisance: Nuisance, effects: Array) -> Fit:
    """Return the partial F test of `effects`, whose shape is (effect rows, samples, targets)."""
    means, n_slopes = _LevelMeans(strip, nuisance), len(nuisance.rows)
    model = [*nuisance.rows[:, :, None], *effects]
    products = [strip.values @ row for row in model]
    if strip.missing.nnz:
        steps = _steps_with_gaps(strip, means, model, products)
    else:
        lengths = [(row**2).sum(axis=0, keepdims=True) for row in model]
        steps = [_Step.of(*pair) for pair in zip(lengths, products, strict=True)]
    slopes, effect = steps[:n_slopes], steps[n_slopes:]
    total = strip.total_squares - means.explained[:, None] - sum(s.explained for s in slopes)
    explained = reduce(np.add, (step.explained for step in effect))
    nothing_left = total[:, 0] <= UNRESOLVED * strip.total_squares[:, 0]
    total[nothing_left] = explained[nothing_left] = 0
    split = Split(
        total=total,
        explained=explained,
        df_total=means.df_left[:, None] - sum(step.df for step in slopes),
        df_explained=reduce(np.add, (step.df for step in effect)),
        unit=strip.unit[:, None],
    )
    return Fit(split, reduce(np.minimum, (step.pivot for step in steps)))


class _Step(NamedTuple):
    """What one more row of the model explains, given the squares that it adds, its `pivot`."""

    pivot: Array
    inverse: Array
    explained: Array
    df: Array

    @classmethod
    def of(cls, pivot: Array, product: Array) -> "_Step":
        is_new = pivot > UNRESOLVED
        inverse = 1 / np.where(is_new, pivot, np.inf)
        df = np.ones((1, 1)) if is_new.all() else is_new.astype(float)
        return cls(pivot, inverse, product**2 * inverse, df)


def _steps_with_gaps(
    strip: Strip, means: _LevelMeans, model: list[Array], products: list[Array]
) -> list[_Step]:
    # A row of the model sums to zero in each level, so its gaps give its sum on the rest.
    in_gaps = [means.gaps @ row for row in model]
    gram: list[list[Array]] = [[] for _ in model]
    for a, row in enumerate(model):
        products[a] += means.times_means @ in_gaps[a]
        for b in range(a + 1):
            both = row * model[b]
            lost = strip.missing @ both + means.over_counts @ (in_gaps[a] * in_gaps[b])
            gram[a].append(both.sum(axis=0) - lost)
    return _eliminate(gram, products)


def _eliminate(gram: list[list[Array]], products: list[Array]) -> list[_Step]:
    """Enter the model's rows one by one, given the lower triangle of their Gram matrix."""
    steps = []
    for a in range(len(products)):
        steps.append(_Step.of(gram[a][a], products[a]))
        for b in range(a + 1, len(products)):
            slope = gram[b][a] * steps[a].inverse
            products[b] = products[b] - slope * products[a]
            for c in range(a + 1, b + 1):
                gram[b][c] = gram[b][c] - slope * gram[c][a]
    return steps
