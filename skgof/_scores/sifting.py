"""Log p-values of the statistics that may reach a level; the rest are left at p = 1.

Tail probabilities cost far more than the statistics, and a permutation test reads only
the smallest.
"""

import numpy as np
from scipy import special

from skgof._base.special import log_chi2_sf
from skgof._base.types import Array

#: Critical values are lowered by this factor, so that rounding loses no statistic.
SLACK = 0.999


def chi2_log_p(statistic: Array, df: Array | int, level: float) -> Array:
    """Return the log p-values up to `level`, for whole and positive `df`."""
    critical = SLACK * special.chdtri(np.arange(np.max(df) + 1), level)
    wanted = statistic > critical[df]
    log_p = np.zeros(statistic.shape)
    if np.max(df) == 1:
        log_p[wanted] = np.minimum(special.log_ndtr(-np.sqrt(statistic[wanted])) + np.log(2), 0)
    else:
        log_p[wanted] = log_chi2_sf(statistic[wanted], np.broadcast_to(df, wanted.shape)[wanted])
    return log_p
