"""Welch's test, in which each class has its own variance.

A class whose values are all equal, as a few rare counts often are, would seem to have an
exact mean. Such a column gets the p-value of the pooled F test, if that is the larger.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skgof._base import Array, Matrix, divide
from skgof._inference.permutation.driver import Orders
from skgof._scores.kernels.batches import PermutedMoments, StripMoments, assemble
from skgof._scores.kernels.f_law import Picked, f_bound, f_tests, tabulated_f_tests
from skgof._scores.kernels.moments import ClassMoments
from skgof._scores.kernels.summaries import FeatureTests, Partition, repeated
from skgof._scores.score import BatchLogP, Score
from skgof._study import Columns, Design
from skgof._study.arithmetic.columns import ROUNDING
from skgof._study.arithmetic.sums import UNRESOLVED

FTests = Callable[[Array, Array, Array, Array], FeatureTests]

#: Less than this share of a column's squares, within a class or between two, is rounding error.
_NO_SPREAD = 1e-24


def welch_test(moments: ClassMoments) -> FeatureTests:
    """Compare the class means, each weighted by its own precision."""
    return moments.map(partial(_test_chunk, f_tests))


def _test_chunk(refer: FTests, moments: ClassMoments) -> FeatureTests:
    part = moments.partition()
    tests = _weighted_test(refer, moments, part)
    no_spread = moments.residual <= _NO_SPREAD * (part.explained + part.residual)
    doubtful = np.flatnonzero(tests.tested & (no_spread & (moments.count > 1)).any(axis=0))
    if len(doubtful):
        part = part.take(doubtful)
        pooled = refer(part.ratio, part.df_explained, part.df_residual, part.tested)
        is_larger = pooled.log_p > tests.log_p[doubtful]
        tests.put(doubtful[is_larger], pooled.take(is_larger))
    return tests


def _weighted_test(refer: FTests, moments: ClassMoments, part: Partition) -> FeatureTests:
    usable = moments.count > 1
    k = usable.sum(axis=0)
    tested = part.tested & (k > 1)
    total = np.where(tested, part.explained + part.residual, 1)
    df = np.maximum(moments.count - 1, 1)
    # A class without spread gets a weight that swamps the others, yet stays finite.
    variance = np.maximum(moments.residual / df / total, 1e-60)
    weight = np.where(usable, moments.count / variance, 0)
    share = divide(weight, weight.sum(axis=0))
    # Measure from the weightiest class, which would multiply any rounding error of its own.
    anchor = np.take_along_axis(moments.mean, weight.argmax(axis=0)[None], axis=0)
    gap = (moments.mean - anchor) / np.sqrt(total)
    gap[gap**2 < _NO_SPREAD] = 0
    gap -= (share * gap).sum(axis=0)
    between = (weight * gap**2).sum(axis=0) / np.maximum(k - 1, 1)
    correction = np.where(usable, (1 - share) ** 2 / df, 0).sum(axis=0) / np.maximum(k * k - 1, 1)
    statistic = between / (1 + 2 * (k - 2) * correction)
    statistic[statistic > 1 / ROUNDING] = np.inf
    statistic[~tested] = 0
    df2 = divide(np.ones(1), 3 * correction)
    return refer(statistic * (k - 1) * 3 * correction, k - 1, df2, tested)


def _weighted_squares(mean: Array, residual: Array, count: Array) -> Array:
    """Return the squares between the classes, each weighted by the precision of its mean."""
    pairs = count * (count - 1)
    if len(mean) == 2:
        variance = residual / np.maximum(pairs, 1)
        return (mean[0] - mean[1]) ** 2 / (variance[0] + variance[1])
    weight = pairs / residual
    gap = mean - divide(np.einsum("kjo,kjo->jo", weight, mean), weight.sum(axis=0))
    return np.einsum("kjo,kjo,kjo->jo", weight, gap, gap)


def _strip_log_p(strip: StripMoments, level: float) -> Array:
    """Test in full only where the weighted squares between the classes could reach `level`."""
    count, sums, residual = strip.counts, strip.sums, strip.squares
    mean = sums / np.maximum(count, 1)
    residual -= np.multiply(sums, mean, out=sums)
    noise = np.maximum(UNRESOLVED * strip.total_squares, 1e-250)
    between = _weighted_squares(mean, np.maximum(residual, noise), count)
    picked = Picked(between > f_bound((count > 1).sum(axis=0) - 1, level))
    residual = picked.read(residual)
    residual = np.where(residual > picked.read(noise), residual, 0)
    origin, unit = repeated(0.0, residual.shape[1]), repeated(1.0, residual.shape[1])
    moments = ClassMoments(origin, unit, picked.read(count), picked.read(mean), residual)
    return picked.spread(_test_chunk(tabulated_f_tests, moments).log_p)


def _permute(X: Matrix, design: Design, columns: Columns) -> BatchLogP:
    moments = PermutedMoments(X, design, columns)

    def log_p(orders: Orders, level: float) -> Array:
        strips = moments.read(orders)
        results = ((strip.indices, _strip_log_p(strip, level)) for strip in strips)
        return assemble(results, orders, X.shape[1])

    return log_p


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
    summarizes_apart=True,
    tests_apart=True,
    permute=_permute,
)
