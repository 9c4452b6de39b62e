"""Statistics that judge each order statistic by its own binomial law."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from skgof._base import Array
from skgof._base.special import log_beta_cdf, log_complement
from skgof._statistics.statistic import CERTAIN, Boundary, PointwiseStatistic

#: ``exp(-x)``, the order of the tail probability, underflows beyond this.
_LARGEST = 690.0


class _Local(PointwiseStatistic):
    #: The terms are never negative.
    floor = 0.0

    @abstractmethod
    def _bounds(self, ranks: Array, x: float) -> Array:
        """Return the logits at which the terms equal `x`."""

    def _far_boundary(self, x: float) -> Boundary:
        return super().boundary(x) if x > _LARGEST else self.boundary(x)

    def boundary(self, x: float) -> Boundary:
        """Bound each rank where its term reaches `x`."""
        if x < 0:
            return CERTAIN
        n, (a, b) = self.n, self.interval
        if x > _LARGEST:
            return Boundary(n + 1, n, float(special.logit(b)), np.asarray)
        x = max(x, 1e-15)

        first = 1 if a == 0 else self._ranks_within(x, np.log(a)) + 1
        last = n if b == 1 else self._ranks_within(x, np.log(b))
        return Boundary(first, last, float(special.logit(b)), lambda j: self._bounds(j, x))


class BerkJones(_Local):
    """``sup n K(F_n(u), u)`` where ``F_n(u) > u``, with ``K`` the Bernoulli divergence."""

    def options(self) -> dict[str, Any]:
        """Give the statistic's name."""
        return super().options() | {"statistic": "berk-jones"}

    def _divergence(self, rank: Array, log_u: Array, log_v: Array) -> Array:
        total = np.zeros(())
        for count, log_p in ((rank, log_u), (self.n - rank, log_v)):
            # Written so that nothing cancels when the count is in the millions.
            log_ratio = np.maximum(log_p, -1e290) - np.log(np.maximum(count, 1) / self.n)
            own = count * (np.expm1(log_ratio) - log_ratio)
            total = total + np.where(count > 0, own, self.n * np.exp(log_p))
        return total

    def term(self, rank: Array, log_u: Array) -> Array:
        """Return the binomial log likelihood ratio of an excess at ``u``."""
        divergence = self._divergence(rank, log_u, log_complement(log_u))
        divergence = np.where(log_u == -np.inf, np.inf, divergence)
        return np.where(rank > self.n * np.exp(log_u), divergence, 0.0)

    def _bounds(self, ranks: Array, x: float) -> Array:
        a = np.minimum(ranks, self.n - 0.5)
        b = self.n - a

        def step(s: Array) -> Array:
            u, v = special.expit(s), special.expit(-s)
            divergence = self._divergence(a, special.log_expit(s), special.log_expit(-s))
            return (x - divergence) / (b * u - a * v)

        logits = _newton(step, a, b, -np.sqrt(2 * x))
        return np.where(ranks < self.n, logits, -x / self.n - log_complement(-x / self.n))


class EqualLocalLevels(_Local):
    """``sup -log P(Binomial(n, u) >= n F_n(u))``: every rank at the same level."""

    def term(self, rank: Array, log_u: Array) -> Array:
        """Return minus the log of the chance that ``U_(rank) <= u``."""
        log_cdf = log_beta_cdf(np.maximum(rank, 1), self.n - rank + 1, log_u)
        return np.where(rank > 0, -log_cdf, 0.0)

    def _bounds(self, ranks: Array, x: float) -> Array:
        if x < np.log(2):
            return -_beta_quantile(self.n - ranks + 1, ranks, float(log_complement(-x)))
        return _beta_quantile(ranks, self.n - ranks + 1, -x)


def _beta_quantile(a: Array, b: Array, log_level: float) -> Array:
    """Return the logit of a lower quantile; ``betaincinv`` fails at tiny levels."""
    log_norm = special.betaln(a, b)

    def step(s: Array) -> Array:
        log_u, log_v = special.log_expit(s), special.log_expit(-s)
        log_cdf = log_beta_cdf(a, b, log_u)
        return (log_level - log_cdf) / np.exp(a * log_u + b * log_v - log_norm - log_cdf)

    return _newton(step, a, b, special.ndtri_exp(log_level))


def _newton(step: Callable[[Array], Array], a: Array, b: Array, z: float) -> Array:
    """Iterate from the normal approximation; both equations are convex in the logit."""
    spread = np.sqrt(1 / a + 1 / b)
    s = np.log(a / b) + z * spread
    for _ in range(100):
        change = step(s)
        s = s + change
        if np.all(np.abs(change) < 1e-7 * spread):
            break
    return s
