"""Tests on ranks: Kruskal and Wallis's, Spearman's, or the partial F test of the ranks."""

from dataclasses import replace

import numpy as np
from scipy import sparse, special, stats

from skgof._base.special import log_chi2_sf
from skgof._base.types import Array, Matrix
from skgof._inference.scales import Scale
from skgof._scores.levels import Levels
from skgof._scores.linear import f_test, linear_scale
from skgof._scores.moments import ClassMoments
from skgof._scores.score import Partitionable, Score
from skgof._scores.summaries import FeatureTests, divide
from skgof._study.columns import Columns, dense_tiles
from skgof._study.design import Design
from skgof._study.target import LINEAR_KINDS, Response


def mid_ranks(X: Matrix, columns: Columns) -> Matrix:
    """Rank each column. Sparse input stays sparse: its ranks are counted from zero's."""
    n, p = X.shape
    if not sparse.issparse(X):
        ranks = np.empty(X.shape, np.float32 if n < 2**22 else np.float64)
        for indices, tile in dense_tiles(X, np.arange(p)):
            columns.check(tile, indices)
            missing = tile != tile
            ranked = stats.rankdata(
                np.where(missing, np.inf, tile) if missing.any() else tile, axis=0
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


def _rank_target(design: Design) -> Design:
    if design.target.kind == "classes":
        return design
    return replace(design, response=Response(stats.rankdata(design.response.values, axis=0)))


def rank_test(summary: Partitionable) -> FeatureTests:
    """Test the moments of mid-ranks, which allow for ties."""
    if not isinstance(summary, ClassMoments):
        return f_test(summary)
    part = summary.partition()
    share = divide(part.explained, part.explained + part.residual) * part.tested
    statistic = share * (part.df_explained + part.df_residual)
    log_p = log_chi2_sf(statistic, np.maximum(part.df_explained, 1))
    return FeatureTests(statistic, log_p, part.tested)


def _rank_scale(design: Design) -> Scale:
    """Return the scale of the keys ``-r^2``: Kruskal and Wallis's H is ``(n - 1) r^2``."""
    if design.adjusted or design.target.kind != "classes":
        return linear_scale(design)
    df, factor = len(design.effect), 1 - design.n

    def log_p(keys: Array) -> Array:
        return log_chi2_sf(keys * factor, df)

    return Scale(0, 1, np.negative, log_p, lambda p: special.chdtri(df, p) / factor)


RANK = Score(
    "rank",
    rank_test,
    targets=LINEAR_KINDS,
    prepare=mid_ranks,
    prepare_design=_rank_target,
    pooled=True,
    # Ranks bend a linear effect of a covariate, which a slope then fails to remove.
    covariates="categorical",
    averages=True,
    linear=True,
    dask="permuted",
    r2_scale=_rank_scale,
)
