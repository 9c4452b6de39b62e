"""Pearson's contingency test, for features whose values are categories."""

import numpy as np

from skgof._base.special import log_chi2_sf
from skgof._base.types import Array, Matrix
from skgof._scores.levels import Levels
from skgof._scores.score import Score, already_tested
from skgof._scores.summaries import FeatureTests, divide
from skgof._study.columns import Columns
from skgof._study.design import Design
from skgof._study.nuisance import indicators

_ALWAYS_CATEGORICAL = 10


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


def contingency_test(levels: Levels, design: Design, columns: Columns) -> FeatureTests:
    """Return Pearson's chi-square test of each column's values against the classes."""
    member = indicators(design.response.values)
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
    return FeatureTests(statistic * tested, log_chi2_sf(statistic * tested, df), tested)


CHI2 = Score(
    "chi2", already_tested, summarize=contingency_test, prepare=categorical_levels, dask="permuted"
)
