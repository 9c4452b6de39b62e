"""From sums of squares to F statistics and their log p-values."""

from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from skgof._base.special import log_beta_cdf
from skgof._base.types import Array
from skgof._inference.scales import Scale
from skgof._scores.summaries import FeatureTests
from skgof._study.sums import UNRESOLVED

_TABLE_END, _TABLE_DENSITY = 12, 256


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


def f_tests(ratio: Array, df1: Array, df2: Array, tested: Array) -> FeatureTests:
    """Return the F tests, given the explained over the residual sums of squares."""
    df1, df2 = np.where(tested, df1, 1), np.where(tested, df2, 1)
    log_p = log_beta_cdf(df2 / 2, df1 / 2, -np.log1p(ratio))
    return FeatureTests(ratio * df2 / df1, log_p, tested)


def f_scale(df1: float, df2: float) -> Scale:
    """Return the scale of the keys ``-r^2`` under the F law."""
    tail = FTail(df1, df2)

    def log_p(keys: Array) -> Array:
        with np.errstate(divide="ignore"):
            return tail(np.log1p(np.where(keys < UNRESOLVED - 1, -1, keys)))

    return Scale(0, 1, np.negative, log_p, lambda p: -special.betainccinv(df1 / 2, df2 / 2, p))
