"""Welch's test, in which each class has its own variance."""

import numpy as np

from skgof._scores.f_law import f_tests
from skgof._scores.moments import ClassMoments
from skgof._scores.score import Score
from skgof._scores.summaries import FeatureTests, divide
from skgof._study.columns import ROUNDING
from skgof._study.design import Design


def welch_test(moments: ClassMoments) -> FeatureTests:
    """Compare the class means, each weighted by its own precision."""
    return moments.map(_welch_chunk)


def _welch_chunk(moments: ClassMoments) -> FeatureTests:
    part = moments.partition()
    usable = moments.count > 1
    k = usable.sum(axis=0)
    tested = part.tested & (k > 1)
    total = np.where(tested, part.explained + part.residual, 1)
    df = np.maximum(moments.count - 1, 1)
    # A class without spread gets a weight that swamps the others, yet stays finite.
    weight = usable * moments.count / np.maximum(moments.residual / df / total, 1e-60)
    share = divide(weight, weight.sum(axis=0))
    gap = moments.mean - np.take_along_axis(moments.mean, weight.argmax(axis=0)[None], axis=0)
    gap = (gap - (share * gap).sum(axis=0)) / np.sqrt(total)
    correction = (usable * (1 - share) ** 2 / df).sum(axis=0) / np.maximum(k * k - 1, 1)
    statistic = (
        (weight * gap**2).sum(axis=0) / np.maximum(k - 1, 1) / (1 + 2 * (k - 2) * correction)
    )
    statistic = np.where(statistic > 1 / ROUNDING, np.inf, statistic)
    ratio = np.where(tested, statistic, 0) * (k - 1) * 3 * correction
    return f_tests(ratio, k - 1, divide(np.ones(1), 3 * correction), tested)


def _require_two_per_class(design: Design) -> Design:
    if np.bincount(design.response.values).min() < 2:
        raise ValueError(
            "score_func='welch' needs at least 2 samples in each class of y, to estimate its "
            "variance. Drop the class with 1 sample, or use score_func='anova'."
        )
    return design


WELCH = Score(
    "welch",
    welch_test,
    prepare_design=_require_two_per_class,
    averages=True,
    linear=True,
    unequal_variances=True,
    streams=True,
    dask="permuted",
)
