"""Log p-values of the statistics that may reach a level; the rest are left at p = 1.

Tail probabilities cost far more than the statistics, and a permutation test reads only
the smallest.
"""

import numpy as np
from scipy import special

from skgof._base import Array
from skgof._base.special import log_chi2_sf
from skgof._scores.kernels.f_law import tabulated_log_p

#: Critical values are lowered by this factor, so that rounding loses no statistic.
_SLACK = 0.999
#: Up to this level, the critical value of ``df1 F`` is above that of the chi-square law.
_F_IS_HEAVIER = 0.25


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
