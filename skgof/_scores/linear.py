"""The F test of a linear model: one-way ANOVA, Pearson's correlation, or either adjusted."""

from dataclasses import replace
from functools import partial

import numpy as np

from skgof._base import Array
from skgof._inference.pvalues.scales import Scale
from skgof._scores.cox import COX
from skgof._scores.kernels.batches import permute_splits
from skgof._scores.kernels.f_law import FTail, f_log_p, f_scale, f_tests
from skgof._scores.kernels.own_rows import Split
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.score import Partitionable, Score
from skgof._study import Design
from skgof._study.target import LINEAR_KINDS

_WORTH_A_TABLE = 8_000


def f_test(summary: Partitionable) -> FeatureTests:
    """Test what the target explains of each column."""

    def test(chunk: Partitionable) -> FeatureTests:
        part = chunk.partition()
        ratio, tested, df1, df2 = part.ratio, part.tested, part.df_explained, part.df_residual
        df = float(df1[0]), float(df2[0])
        if summary.width < _WORTH_A_TABLE or min(df) < 1 or np.ptp(df1) or np.ptp(df2):
            return f_tests(ratio, df1, df2, tested)
        return FeatureTests(ratio * (df[1] / df[0]), FTail(*df)(-np.log1p(ratio)), tested)

    return summary.map(test)


def split_log_p(split: Split, level: float) -> Array:
    """Return the log p-values up to `level` of the same test, for many targets at once."""
    return f_log_p(split.explained, split.residual, split.df_explained, split.df_residual, level)


def linear_scale(design: Design) -> Scale:
    """Return the scale of the keys ``-r^2`` under the design's F law."""
    return f_scale(len(design.effect), design.df_residual)


#: The test of one column of classes.
ANOVA = Score(
    "anova",
    f_test,
    pooled=True,
    covariates="any",
    averages=True,
    linear=True,
    categories=True,
    streams=True,
    summarizes_apart=True,
    tests_apart=True,
    r2_scale=linear_scale,
    permute=partial(permute_splits, split_log_p),
)
JOINT_ANOVA = replace(ANOVA, targets=("classes", "outputs"))
PEARSON = replace(ANOVA, name="pearson", targets=("numeric", "outputs"))
AUTO = replace(ANOVA, name="auto", targets=(*LINEAR_KINDS, "survival"), for_survival=COX)
