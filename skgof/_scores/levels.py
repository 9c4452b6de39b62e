"""Scores that see only the order or the identity of values: ranks and contingency."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats

from skgof._base.special import log_chi2_sf
from skgof._base.types import Array, Matrix
from skgof._scores.summaries import Scores, divide
from skgof._study.columns import Columns, dense_blocks
from skgof._study.design import Design
from skgof._study.target import indicators

_ALWAYS_CATEGORICAL = 10


@dataclass(frozen=True)
class Levels:
    """The distinct non-zero values of each column; each NaN is a level of its own."""

    #: A row per level, with a 1 at each sample that has it.
    samples: sparse.csr_array
    column: Array
    value: Array
    n_columns: int

    @classmethod
    def read(cls, X: Matrix, columns: Columns) -> "Levels":
        """Sort the non-zero entries within their columns."""
        columns.check_all(X)
        entries = sparse.coo_array(X.astype(np.float32) if X.dtype == np.float16 else X)
        order = np.lexsort((entries.data, entries.col))
        order = order[entries.data[order] != 0]
        value, column = entries.data[order], entries.col[order]
        new = np.ones(len(order), bool)
        new[1:] = (value[1:] != value[:-1]) | (column[1:] != column[:-1])
        starts = np.flatnonzero(new)
        layout = np.ones(len(order)), entries.row[order], np.append(starts, len(order))
        samples = sparse.csr_array(layout, (len(starts), X.shape[0]))
        return cls(samples, column[starts], value[starts], X.shape[1])

    def per_column(self, values: Array) -> Array:
        """Add up a number per level within each column."""
        return np.bincount(self.column, values, self.n_columns)


def mid_ranks(X: Matrix, columns: Columns) -> Matrix:
    """Rank each column. Sparse input stays sparse: its ranks are counted from zero's."""
    n, p = X.shape
    if not sparse.issparse(X):
        ranks = np.empty(X.shape, np.float32 if n < 2**22 else np.float64)
        for indices, block in dense_blocks(X, np.arange(p)):
            columns.check(block, indices)
            missing = block != block
            ranked = stats.rankdata(
                np.where(missing, np.inf, block) if missing.any() else block, axis=0
            )
            ranks[:, indices] = np.where(missing, np.nan, ranked)
        return ranks
    levels = Levels.read(X, columns)
    size, column = np.diff(levels.samples.indptr), levels.column
    stored, negative = levels.per_column(size), levels.per_column(size * (levels.value < 0))
    among_stored = np.cumsum(size) - (np.cumsum(stored) - stored)[column] - (size - 1) / 2
    rank = (
        among_stored
        - negative[column]
        - 0.5
        + np.sign(levels.value * 1.0) * (n - stored)[column] / 2
    )
    places = levels.samples.indices, np.repeat(column, size)
    return sparse.csc_array((np.repeat(rank, size), places), X.shape)


def categorical_levels(X: Matrix, columns: Columns) -> Levels:
    """Read the levels, and refuse a column that looks continuous."""
    levels = Levels.read(X, columns)
    distinct = levels.per_column(levels.value == levels.value)
    if distinct.max() > max(_ALWAYS_CATEGORICAL, X.shape[0] / 2):
        raise ValueError(
            f"{columns.label(int(distinct.argmax()))} has {distinct.max():.0f} distinct values "
            f"in {X.shape[0]} rows, but score_func='chi2' takes each value as a category. "
            "Bin the column, or use score_func='rank'."
        )
    return levels


def contingency_test(levels: Levels, design: Design, columns: Columns) -> Scores:
    """Return Pearson's chi-square test of each column's values against the classes."""
    member = indicators(design.values, design.values.max() + 1)
    counts, present = (levels.samples @ member.T).T, levels.value == levels.value
    totals = member.sum(axis=1)[:, None] - [levels.per_column(row * ~present) for row in counts]
    counts = counts * present
    zeros = totals - [levels.per_column(row) for row in counts]
    shares = divide(totals, totals.sum(axis=0))

    def discrepancy(observed: Array, share: Array) -> Array:
        expected = observed.sum(axis=0) * share
        return divide((observed - expected) ** 2, expected).sum(axis=0)

    statistic = discrepancy(zeros, shares) + levels.per_column(
        discrepancy(counts, shares[:, levels.column])
    )
    n_levels, n_classes = (
        levels.per_column(present) + zeros.any(axis=0),
        np.sign(totals).sum(axis=0),
    )
    tested = (n_levels > 1) & (n_classes > 1)
    df = np.where(tested, (n_levels - 1) * (n_classes - 1), 1)
    return Scores(statistic * tested, log_chi2_sf(statistic * tested, df), tested)
