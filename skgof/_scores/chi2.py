"""Pearson's contingency test, for features whose values are categories."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, Matrix, divide, how_many, warn
from skgof._base.special import log_chi2_sf
from skgof._inference.permutation.driver import Orders
from skgof._scores.kernels.f_law import chi2_log_p
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.score import BatchLogP, Score, already_tested
from skgof._study import Columns, Design, membership
from skgof._study.arithmetic.stored import spans

_ALWAYS_CATEGORICAL = 10
#: Fractions that do not repeat are judged in columns with so many entries, if there are enough.
_ENTRIES_TO_REPEAT, _ENOUGH_ENTRIES = 3, 20
#: Indicators with this share of ones are quicker to multiply as a dense matrix.
_DENSE_ENOUGH = 0.1


class _Entries(NamedTuple):
    """Entries of a matrix, sorted by column and then by value."""

    value: Array
    row: Array
    column: Array


@dataclass(frozen=True)
class Levels:
    """The distinct non-zero values of each column; each NaN is a level of its own."""

    #: A row per level, true at each sample that has it.
    samples: sparse.csr_array
    column: Array
    value: Array
    n_columns: int

    @classmethod
    def read(cls, X: Matrix) -> "Levels":
        """Sort the non-zero entries within their columns."""
        entries = _sorted_entries(X)
        value, row, column = (field[entries.value != 0] for field in entries)
        is_new = np.ones(len(value), bool)
        is_new[1:] = (value[1:] != value[:-1]) | (column[1:] != column[:-1])
        starts = np.flatnonzero(is_new)
        index = np.int32 if max(len(value), X.shape[0]) < 2**31 else np.int64
        layout = np.ones(len(value), bool), row.astype(index), np.r_[starts, len(row)].astype(index)
        samples = sparse.csr_array(layout, (len(starts), X.shape[0]))
        return cls(samples, column[starts], value[starts], X.shape[1])

    @property
    def sizes(self) -> Array:
        """The number of samples that have each level."""
        return np.diff(self.samples.indptr)

    def per_column(self, values: Array | None = None) -> Array:
        """Add up a number per level within each column; by default, count the levels."""
        return np.bincount(self.column, values, self.n_columns)


def _sorted_entries(X: Matrix) -> _Entries:
    if sparse.issparse(X):
        entries = sparse.coo_array(X)
        order = np.lexsort((entries.data, entries.col))
        return _Entries(entries.data[order], entries.row[order], entries.col[order])
    by_column = np.ascontiguousarray(X.T)
    rows = np.argsort(by_column, axis=1)
    columns = np.repeat(np.arange(X.shape[1], dtype=np.int32), X.shape[0])
    return _Entries(np.take_along_axis(by_column, rows, axis=1).ravel(), rows.ravel(), columns)


def levels_in_strips(X: Matrix) -> Iterator[Levels]:
    """Yield the levels of neighbouring columns, about a tile of entries at a time."""
    n, p = X.shape
    if sparse.issparse(X):
        X = sparse.csc_array(X)
        entries_before = X.indptr[:-1] + np.arange(p)
    else:
        entries_before = n * np.arange(p)
    return (Levels.read(X[:, part]) for part in spans(entries_before, TILE))


def categorical_levels(X: Matrix, columns: Columns) -> list[Levels]:
    """Read the levels in strips, and refuse a column that looks continuous."""
    columns.check_all(X)
    strips: list[Levels] = []
    for levels in levels_in_strips(X):
        distinct = levels.per_column(~np.isnan(levels.value))
        if distinct.max() > max(_ALWAYS_CATEGORICAL, X.shape[0] / 2):
            column = sum(strip.n_columns for strip in strips) + int(distinct.argmax())
            raise ValueError(
                f"{columns.label(column)} has {distinct.max():.0f} distinct values in "
                f"{X.shape[0]} rows, but score_func='chi2' takes each value as a category. Bin "
                "the column, or use score_func='rank'; for TF-IDF, use the default score."
            )
        strips.append(levels)
    _warn_of_weights(strips)
    return strips


def _warn_of_weights(strips: list[Levels]) -> None:
    """Warn if most entries are fractions that occur once in their column."""
    lone = judged = 0
    for levels in strips:
        sizes = np.where(np.isnan(levels.value), 0, levels.sizes)
        could_repeat = levels.per_column(sizes)[levels.column] >= _ENTRIES_TO_REPEAT
        is_fraction = levels.value % 1 != 0
        lone += int(np.count_nonzero(could_repeat & is_fraction & (sizes == 1)))
        judged += sizes[could_repeat].sum()
    if lone >= _ENOUGH_ENTRIES and lone > judged / 2:
        warn(
            "X holds fractions that seldom repeat, as TF-IDF weights do, but score_func='chi2' "
            "takes each value as a category, unlike scikit-learn's chi2. Use the default score, "
            "score_func='auto', or pass X > 0 to test presence."
        )


class _Statistics(NamedTuple):
    """Chi-square statistics and degrees of freedom, a row per column and a column per order."""

    statistic: Array
    df: Array


class _Tables:
    """The margins of a strip's contingency tables that no order of the classes changes."""

    def __init__(self, levels: Levels) -> None:
        n, width = levels.samples.shape[1], levels.n_columns
        is_missing = np.isnan(levels.value)
        self.column, self.sizes = levels.column[~is_missing], levels.sizes[~is_missing, None]
        self.to_column = membership(self.column, width)
        self.samples, self.missing = levels.samples, None
        if is_missing.any():
            gaps = levels.samples[np.flatnonzero(is_missing)]
            self.missing = membership(levels.column[is_missing], width) @ gaps
            self.samples = levels.samples[np.flatnonzero(~is_missing)]
        if self.samples.nnz > _DENSE_ENOUGH * len(self.column) * n:
            self.samples = self.samples.toarray().astype(float)
        self.n_present = n - levels.per_column(is_missing)[:, None]
        self.n_zeros = self.n_present - self.to_column @ self.sizes
        n_levels = levels.per_column(~is_missing)[:, None] + np.sign(self.n_zeros)
        self.df_levels = np.maximum(n_levels - 1, 0)

    def _squares(self, excess: Array) -> Array:
        """Add up ``excess**2 / size`` over each column's levels; its zeros have the opposite."""
        of_zeros = divide((self.to_column @ excess) ** 2, self.n_zeros)
        return self.to_column @ (excess**2 / self.sizes) + of_zeros

    def statistics(self, codes: Array) -> _Statistics:
        """Test the classes in each column of `codes`."""
        sizes = np.bincount(codes[:, 0])
        statistic = np.zeros((len(self.n_zeros), codes.shape[1]))
        if self.missing is None:
            for k in range(1, len(sizes)):
                statistic += self._squares(self.samples @ _contrast(codes, sizes, k))
            return _Statistics(statistic, self.df_levels * (len(sizes) - 1))
        n_classes = np.zeros(statistic.shape)
        for k, size in enumerate(sizes):
            member = (codes == k).astype(float)
            share = divide(size - self.missing @ member, self.n_present)
            excess = self.samples @ member - self.sizes * share[self.column]
            statistic += divide(self._squares(excess), share)
            n_classes += np.sign(share)
        return _Statistics(statistic, self.df_levels * np.maximum(n_classes - 1, 0))


def _contrast(codes: Array, sizes: Array, k: int) -> Array:
    """Set class `k` against those before it. These contrasts are orthogonal, of mean square 1."""
    before, own = float(sizes[:k].sum()), float(sizes[k])
    weights = np.r_[np.full(k, -own), before, np.zeros(len(sizes) - k - 1)]
    return (weights * np.sqrt(len(codes) / (before * own * (before + own))))[codes]


def contingency_test(strips: list[Levels], design: Design, columns: Columns) -> FeatureTests:
    """Return Pearson's chi-square test of each column's values against the classes."""
    parts = [_Tables(levels).statistics(design.response.values[:, None]) for levels in strips]
    df = np.concatenate([part.df[:, 0] for part in parts])
    statistic = np.where(df > 0, np.concatenate([part.statistic[:, 0] for part in parts]), 0)
    return FeatureTests(statistic, log_chi2_sf(statistic, np.maximum(df, 1)), df > 0)


def _log_p(strips: list[Levels], codes: Array, orders: Orders, level: float) -> Array:
    log_p, start = np.empty((len(orders), sum(levels.n_columns for levels in strips))), 0
    for levels in strips:
        tables, columns = _Tables(levels), slice(start, start + levels.n_columns)
        step = how_many(2 * TILE, max(len(tables.sizes), levels.n_columns), at_least=8)
        for top in range(0, len(orders), step):
            found = tables.statistics(codes[orders.rows[top : top + step].T])
            log_p[top : top + step, columns] = chi2_log_p(found.statistic, found.df, level).T
        start = columns.stop
    return log_p


def _permute(strips: list[Levels], design: Design, columns: Columns) -> BatchLogP:
    return partial(_log_p, strips, design.response.values)


CHI2 = Score(
    "chi2",
    already_tested,
    summarize=contingency_test,
    prepare=categorical_levels,
    summarizes_apart=True,
    tests_apart=True,
    categories=True,
    counts_values=True,
    permute=_permute,
)
