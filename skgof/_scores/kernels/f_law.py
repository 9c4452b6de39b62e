"""The tails of the F and chi-square laws, for many statistics at once.

Tail probabilities cost far more than the statistics, and a permutation test reads only the
smallest. So those that cannot reach a level may be left at p = 1.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.polynomial.polynomial import polyval
from scipy import special
from scipy.interpolate import CubicSpline

from skgof._base import Array
from skgof._base.special import log_beta_cdf, log_chi2_sf
from skgof._inference.pvalues.scales import Scale
from skgof._scores.kernels.summaries import FeatureTests
from skgof._study.arithmetic.sums import UNRESOLVED

_TABLE_END, _TABLE_DENSITY = 12, 256
#: The reach of the tables in which `df2` varies too, and their resolution in `z` and in `df2`.
_BAND_END, _MOST_DF1, _FEWEST_DF2 = 8, 8, 8
_BAND_DENSITY, _BAND_TERMS = 96, 9
#: Critical values are lowered by this factor, so that rounding loses no statistic.
_SLACK = 0.999
#: Up to this level, the critical value of ``df1 F`` is above that of the chi-square law.
_F_IS_HEAVIER = 0.25


@lru_cache(maxsize=16)
def _tail_table(df1: float, df2: float) -> Array:
    """Return the cubic pieces of `FTail`, which folds and resamples of one size share."""
    steps = np.arange(_TABLE_END * _TABLE_DENSITY + 8)
    log_unexplained = -((steps / _TABLE_DENSITY) ** 2) / df2
    return CubicSpline(steps, log_beta_cdf(df2 / 2, df1 / 2, log_unexplained)).c


class FTail:
    """The log tail of one F law, quick on millions of values.

    It is a function of ``z = sqrt(-df2 log(1 - r^2))``, in which it is so smooth that a
    cubic table matches the incomplete beta function to about 1e-12.
    """

    def __init__(self, df1: float, df2: float) -> None:
        self.df1, self.df2 = df1, df2

    def __call__(self, log_unexplained: Array) -> Array:
        """Return the log p-values, given ``log(1 - r^2)``."""
        place = np.sqrt(log_unexplained * (-self.df2 * _TABLE_DENSITY**2))
        beyond = place > _TABLE_END * _TABLE_DENSITY
        place[beyond] = 0
        result = _read_table(_tail_table(self.df1, self.df2), place)
        if beyond.any():
            result[beyond] = log_beta_cdf(self.df2 / 2, self.df1 / 2, log_unexplained[beyond])
        return np.minimum(result, 0, out=result)


def f_tests(ratio: Array, df1: Array, df2: Array, tested: Array) -> FeatureTests:
    """Return the F tests, given the explained over the residual sums of squares."""
    df1, df2 = np.where(tested, df1, 1), np.where(tested, df2, 1)
    log_p = log_beta_cdf(df2 / 2, df1 / 2, -np.log1p(ratio))
    return FeatureTests(ratio * df2 / df1, log_p, tested)


@lru_cache(maxsize=32)
def _band(df1: int, low: int) -> Array:
    """Tabulate in ``z`` a polynomial in ``4 low / df2 - 3``, for `df2` up to ``2 low``."""
    steps = np.arange(_BAND_END * _BAND_DENSITY + 8)
    nodes = chebyshev.chebpts1(_BAND_TERMS)
    df2 = 4 * low / (nodes[:, None] + 3)
    log_p = log_beta_cdf(df2 / 2, df1 / 2, -((steps / _BAND_DENSITY) ** 2) / df2)
    cubics = CubicSpline(steps, np.polyfit(nodes, log_p, _BAND_TERMS - 1), axis=1).c
    return np.ascontiguousarray(cubics.transpose(0, 2, 1))


def _read_table(cubics: Array, place: Array) -> Array:
    """Evaluate piecewise cubics, whose first axis is the power and whose last is the step."""
    step = place.astype(np.intp)
    within = place - step
    result = cubics[0].take(step, axis=-1)
    for coefficients in cubics[1:]:
        result *= within
        result += coefficients.take(step, axis=-1)
    return result


def tabulated_log_p(ratio: Array, df1: Array, df2: Array) -> Array:
    """Return the log p-values of vectors of F tests that differ in `df2`, to about 1e-9."""
    log_unexplained = -np.log1p(ratio)
    z = np.sqrt(-df2 * log_unexplained)
    in_reach = (z < _BAND_END) & (df1 <= _MOST_DF1) & (df2 >= _FEWEST_DF2)
    octave = np.frexp(df2)[1] - 1
    tables = np.where(in_reach, octave * (_MOST_DF1 + 1) + df1, 0).astype(int)
    log_p = np.empty(len(z))
    for table in np.flatnonzero(np.bincount(tables)).tolist():
        own = np.flatnonzero(tables == table)
        if table == 0:
            log_p[own] = log_beta_cdf(df2[own] / 2, df1[own] / 2, log_unexplained[own])
        else:
            exponent, own_df1 = divmod(table, _MOST_DF1 + 1)
            low = 2**exponent
            polynomial = _read_table(_band(own_df1, low), z[own] * _BAND_DENSITY)
            log_p[own] = polyval(4 * low / df2[own] - 3, polynomial[::-1], tensor=False)
    return np.minimum(log_p, 0)


def tabulated_f_tests(ratio: Array, df1: Array, df2: Array, tested: Array) -> FeatureTests:
    """Return what `f_tests` does, from tables."""
    df1, df2 = np.where(tested, df1, 1), np.where(tested, df2, 1)
    return FeatureTests(ratio * df2 / df1, tabulated_log_p(ratio, df1, df2), tested)


def f_scale(df1: float, df2: float) -> Scale:
    """Return the scale of the keys ``-r^2`` under the F law."""
    tail = FTail(df1, df2)

    def log_p(keys: Array) -> Array:
        with np.errstate(divide="ignore"):
            return tail(np.log1p(np.where(keys < UNRESOLVED - 1, -1, keys)))

    return Scale(0, 1, np.negative, log_p, lambda p: -special.betainccinv(df1 / 2, df2 / 2, p))


class Picked:
    """The places where a mask is true."""

    def __init__(self, mask: Array) -> None:
        self._shape, self._flat = mask.shape, np.flatnonzero(mask)

    def read(self, values: Array | int) -> Array:
        """Return the values there. They broadcast to the mask, and may have more leading axes."""
        values = np.asarray(values)
        leading = values.shape[: max(values.ndim - len(self._shape), 0)]
        if values.size == np.prod(leading):
            return np.broadcast_to(values.reshape(*leading, 1), (*leading, len(self._flat)))
        whole = np.broadcast_to(values, (*leading, *self._shape))
        return whole.reshape(*leading, -1).take(self._flat, axis=-1)

    def spread(self, values: Array) -> Array:
        """Return an array of the mask's shape with `values` there, and 0 elsewhere."""
        result = np.zeros(self._shape)
        result.put(self._flat, values)
        return result


def chi2_bound(df: Array | int, level: float) -> Array:
    """Return what a chi-square statistic must exceed to reach `level`; `df` is whole."""
    df = np.maximum(df, 0).astype(int)
    critical = _SLACK * special.chdtri(np.arange(1, df.max() + 1), level)
    return np.r_[np.inf, critical][df]


def f_bound(df1: Array, level: float) -> Array:
    """Return what ``df1 F`` must exceed to reach `level`, whatever its other `df`."""
    return chi2_bound(df1, level if level <= _F_IS_HEAVIER else 1)


def chi2_log_p(statistic: Array, df: Array | int, level: float) -> Array:
    """Return the log p-values up to `level` of chi-square statistics."""
    picked = Picked(statistic > chi2_bound(df, level))
    if np.max(df) == 1:
        log_p = special.log_ndtr(-np.sqrt(picked.read(statistic))) + np.log(2)
        return picked.spread(np.minimum(log_p, 0))
    return picked.spread(log_chi2_sf(picked.read(statistic), picked.read(df)))


def f_log_p(explained: Array, residual: Array, df1: Array, df2: Array, level: float) -> Array:
    """Return the log p-values up to `level` of F tests, given their sums of squares."""
    with np.errstate(all="ignore"):
        ratio = explained / residual
        picked = Picked(ratio * df2 > f_bound(df1, level))
    return picked.spread(tabulated_log_p(picked.read(ratio), picked.read(df1), picked.read(df2)))
