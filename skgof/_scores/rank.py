"""Tests on ranks: Kruskal and Wallis's, Spearman's, or the partial F test of the ranks."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from skgof._base import Array, Matrix, divide
from skgof._base.special import log_chi2_sf
from skgof._inference.pvalues.scales import Scale
from skgof._scores.kernels.batches import permute_splits
from skgof._scores.kernels.f_law import chi2_log_p
from skgof._scores.kernels.moments import ClassMoments
from skgof._scores.kernels.own_rows import Split
from skgof._scores.kernels.ranks import mid_ranks
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.linear import f_test, linear_scale, split_log_p
from skgof._scores.score import BatchLogP, Partitionable, Score
from skgof._study import Columns, Design, Response
from skgof._study.target import LINEAR_KINDS


def _rank_target(design: Design) -> Design:
    if design.target.kind == "classes":
        return design
    return replace(design, response=Response(stats.rankdata(design.response.values, axis=0)))


def rank_test(summary: Partitionable) -> FeatureTests:
    """Test the moments of mid-ranks, which allow for ties."""
    if not isinstance(summary, ClassMoments):
        return f_test(summary)
    part = summary.partition()
    share = np.where(part.tested, divide(part.explained, part.explained + part.residual), 0)
    statistic = share * (part.df_explained + part.df_residual)
    log_p = log_chi2_sf(statistic, np.maximum(part.df_explained, 1))
    return FeatureTests(statistic, log_p, part.tested)


def _is_kruskal_wallis(design: Design) -> bool:
    return design.one_way and design.target.kind == "classes"


def _kruskal_wallis_log_p(split: Split, level: float) -> Array:
    statistic = divide(split.explained, split.total) * split.df_total
    return chi2_log_p(statistic, np.where(split.df_residual > 0, split.df_explained, 0), level)


def _permute(ranks: Matrix, design: Design, columns: Columns) -> BatchLogP:
    test = _kruskal_wallis_log_p if _is_kruskal_wallis(design) else split_log_p
    return permute_splits(test, ranks, design, columns)


def _rank_scale(design: Design) -> Scale:
    """Return the scale of the keys ``-r^2``: Kruskal and Wallis's H is ``(n - 1) r^2``."""
    if not _is_kruskal_wallis(design):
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
    summarizes_apart=True,
    tests_apart=True,
    r2_scale=_rank_scale,
    permute=_permute,
)
