"""Two-sided binomial tests of the cells of two tables of counts."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skgof._base import Array
from skgof._base.special import log_beta_cdf

#: Outcomes whose chances differ by less than this share are equally likely, as in SciPy.
_EQUALLY_LIKELY = 1e-7


@dataclass(frozen=True)
class Cells:
    """Of a cell's `totals` counts, `first` are in the first table, each with chance `share`."""

    first: Array
    totals: Array
    share: Array

    @classmethod
    def of(cls, first: Array, totals: Array, first_size: int, size: int) -> "Cells":
        """Take as `share` that of the first table in all the other cells."""
        return cls(first, totals, (first_size - first) / (size - totals))

    def log_pvalues(self) -> Array:
        """Add up the chances of the outcomes that are no more likely than the observed one."""
        # Name the tables so that the observed count lies at or below its mean.
        above = self.first > self.totals * self.share
        count = np.where(above, self.totals - self.first, self.first)
        share = np.where(above, 1 - self.share, self.share)
        rival = _first_as_unlikely(count, self.totals, share)
        return _log_both_tails(count, rival, self.totals, share)

    def mirrored_pvalues(self) -> Array:
        """Add up the tails from the count and from its mirror image about the mean.

        Both ends are rounded down, as TwoSampleHC has them.
        """
        mean = self.totals * self.share
        distance = np.abs(self.first - mean)
        low, high = np.floor(mean - distance), np.floor(mean + distance)
        return np.exp(_log_both_tails(low, high, self.totals, self.share))


def _first_as_unlikely(count: Array, totals: Array, share: Array) -> Array:
    """Return the first outcome above the mean that is no more likely than `count`, by bisection.

    It is ``totals + 1`` if there is none.
    """

    def log_chance(k: Array) -> Array:
        ways = -special.gammaln(k + 1) - special.gammaln(totals - k + 1)
        return ways + special.xlogy(k, share) + special.xlog1py(totals - k, -share)

    observed = log_chance(count) + _EQUALLY_LIKELY
    low, high = np.ceil(totals * share), totals + 1.0
    while np.any(low < high):
        middle = np.minimum((low + high) // 2, totals)
        as_unlikely = log_chance(middle) <= observed
        low, high = np.where(as_unlikely, low, middle + 1), np.where(as_unlikely, middle, high)
    return high


def _log_both_tails(low: Array, high: Array, totals: Array, share: Array) -> Array:
    """Return ``log(P(K <= low) + P(K >= high))``, capped at 0, for a binomial ``K``."""
    with np.errstate(divide="ignore"):
        lower = _log_at_least(totals - low, totals, np.log1p(-share))
        upper = _log_at_least(high, totals, np.log(share))
    no_gap = high <= low + 1
    return np.where(no_gap, 0.0, np.minimum(np.logaddexp(lower, upper), 0))


def _log_at_least(k: Array, trials: Array, log_share: Array) -> Array:
    result = np.where(k <= 0, 0.0, -np.inf)
    inside = (k > 0) & (k <= trials)
    result[inside] = log_beta_cdf(k[inside], (trials - k + 1)[inside], log_share[inside])
    return result
