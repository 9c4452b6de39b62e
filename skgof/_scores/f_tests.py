"""From sums of squares to statistics and log p-values."""

from functools import cached_property

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline

from skgof._base.special import log_beta_cdf, log_chi2_sf
from skgof._base.types import Array
from skgof._scores.moments import ClassMoments, LineMoments
from skgof._scores.summaries import Partition, Scores, divide
from skgof._study.columns import ROUNDING

Partitionable = ClassMoments | LineMoments | Partition

_TABLE_END, _TABLE_DENSITY = 12, 256
_WORTH_A_TABLE = 8_000


class FTail:
    """The log tail of one F law, quick on millions of values.

    It is a function of ``z = sqrt(-df2 log(1 - r^2))``, in which it is so smooth that a
    cubic table matches the incomplete beta function to about 1e-12.
    """

    def __init__(self, df1: float, df2: float) -> None:
        self.df1, self.df2 = df1, df2

    def _direct(self, log_unexplained: Array) -> Array:
        return log_beta_cdf(self.df2 / 2, self.df1 / 2, log_unexplained)

    @cached_property
    def _table(self) -> Array:
        steps = np.arange(_TABLE_END * _TABLE_DENSITY + 8)
        return CubicSpline(steps, self._direct(-((steps / _TABLE_DENSITY) ** 2) / self.df2)).c

    def __call__(self, log_unexplained: Array) -> Array:
        """Return the log p-values, given ``log(1 - r^2)``."""
        place = np.sqrt(log_unexplained * (-self.df2 * _TABLE_DENSITY**2))
        beyond = place > _TABLE_END * _TABLE_DENSITY
        place[beyond] = 0
        step = place.astype(np.intp)
        place -= step
        result = self._table[0].take(step)
        for coefficients in self._table[1:]:
            result *= place
            result += coefficients.take(step)
        if beyond.any():
            result[beyond] = self._direct(log_unexplained[beyond])
        return np.minimum(result, 0, out=result)


def _f_scores(ratio: Array, df1: Array, df2: Array, tested: Array) -> Scores:
    df1, df2 = np.where(tested, df1, 1), np.where(tested, df2, 1)
    return Scores(ratio * df2 / df1, log_beta_cdf(df2 / 2, df1 / 2, -np.log1p(ratio)), tested)


def f_test(summary: Partitionable) -> Scores:
    """Return the F test: one-way ANOVA, Pearson's correlation, or either after covariates."""
    tails: dict[tuple[float, float], FTail] = {}

    def score(chunk: Partitionable) -> Scores:
        part = chunk.partition()
        ratio, tested, df1, df2 = part.ratio, part.tested, part.df_explained, part.df_residual
        df = float(df1[0]), float(df2[0])
        if summary.width < _WORTH_A_TABLE or min(df) < 1 or np.ptp(df1) or np.ptp(df2):
            return _f_scores(ratio, df1, df2, tested)
        tail = tails.setdefault(df, FTail(*df))
        return Scores(ratio * (df[1] / df[0]), tail(-np.log1p(ratio)), tested)

    return summary.map(score)


def kruskal_wallis(summary: ClassMoments) -> Scores:
    """Return the Kruskal-Wallis test from the moments of mid-ranks, which allow for ties."""
    part = summary.partition()
    share = divide(part.explained, part.explained + part.residual) * part.tested
    statistic = share * (part.df_explained + part.df_residual)
    return Scores(statistic, log_chi2_sf(statistic, np.maximum(part.df_explained, 1)), part.tested)


def welch_test(moments: ClassMoments) -> Scores:
    """Return Welch's test, in which each class has its own variance."""
    return moments.map(_welch_chunk)


def _welch_chunk(moments: ClassMoments) -> Scores:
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
    return _f_scores(ratio, k - 1, divide(np.ones(1), 3 * correction), tested)


def moderated_test(summary: Partitionable) -> Scores:
    """Return the F test with variances shrunk to a common prior (Smyth 2004)."""
    part = summary.partition()
    tested, df = part.tested, np.maximum(part.df_residual, 1)
    informative = np.isfinite(part.ratio) & tested
    if informative.sum() < 2:
        return f_test(part)
    with np.errstate(divide="ignore"):
        log_explained, log_residual = np.log([part.explained, part.residual]) + 2 * np.log(
            part.unit
        )
    prior_df, log_prior = _variance_prior((log_residual - np.log(df))[informative], df[informative])
    log_pooled = np.logaddexp(log_prior + np.log(prior_df), log_residual) - np.log(prior_df + df)
    total_df = np.minimum(df + prior_df, df[tested].sum())
    with np.errstate(over="ignore"):
        ratio = np.where(tested, np.exp(log_explained - log_pooled) / total_df, 0)
    return _f_scores(ratio, part.df_explained, total_df, tested)


def _variance_prior(log_variance: Array, df: Array) -> tuple[float, float]:
    """Fit a scaled inverse chi-square by the first two moments of the log variances."""
    centred = log_variance - special.digamma(df / 2) + np.log(df / 2)
    excess = max(centred.var(ddof=1) - special.polygamma(1, df / 2).mean(), 1e-10)
    half = np.exp(optimize.brentq(lambda t: special.polygamma(1, np.exp(t)) - excess, -20, 30))
    return 2 * half, centred.mean() + special.digamma(half) - np.log(half)
