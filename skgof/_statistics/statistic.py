"""What every statistic is: a value for a sample, and a boundary for a value."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, logit

from skgof._base import Array, ArrayFunction, Interval
from skgof._statistics.weights import LOGIT_LIMIT

_BISECTIONS = 60
_ATOM_WIDTH = 1e-10


def whole_share(share: float, n: int) -> int:
    """Return ``floor(share * n)``, where 0.29 * 100 counts as 29."""
    return int(share * n * (1 + 1e-14))


def just_below(statistic: ArrayLike, unit: float) -> Array:
    """Return a value that a statistic tied with the given one still exceeds."""
    x = np.asarray(statistic)
    return np.minimum(x - _ATOM_WIDTH * unit, x * (1 - _ATOM_WIDTH))


@dataclass(frozen=True)
class Boundary:
    """Rising bounds ``t_j``, crossed when some order statistic has ``U_(j) < t_j``.

    Ranks below `first` are free. Ranks `first` to `last` have the bounds
    ``logit(ranks)``, given as logits to stay precise near 0 and 1. Later ranks share
    the bound whose logit is `cap`.
    """

    first: int
    last: int
    cap: float
    logit: ArrayFunction

    def log_bounds(self, n: int) -> Array:
        """Return ``log t_j`` for all `n` ranks."""
        logits = np.full(n, self.cap)
        logits[: self.last] = -np.inf
        if self.first <= self.last:
            logits[self.first - 1 : self.last] = self.logit(np.arange(self.first, self.last + 1.0))
        return log_expit(logits)


#: The boundary that every sample crosses.
CERTAIN = Boundary(1, 0, np.inf, np.asarray)
#: The boundary that none does.
IMPOSSIBLE = Boundary(1, 0, -np.inf, np.asarray)


@dataclass(frozen=True)
class Tail:
    """Small p-values of several sets, sorted along each row.

    They are the smallest of each set, unless `ranks` says which they are.
    """

    log_p: Array
    ranks: Array | None = None


class Needs(NamedTuple):
    """The smallest p-values up to a rank, and all below a level."""

    ranks: int
    level: float


class Statistic(ABC):
    """A one-sided supremum over `interval`, for `n` p-values."""

    n: int
    interval: Interval

    def options(self) -> dict[str, Any]:
        """Return the arguments of `null_distribution` that stand for this statistic."""
        return {"statistic": type(self).__name__, "n": self.n, "interval": self.interval}

    @property
    def needs(self) -> Needs:
        """The p-values that `evaluate` reads."""
        return Needs(1, self.interval[1])

    @abstractmethod
    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Return each row's statistic, and the log of the ``u`` that attains it."""

    @abstractmethod
    def boundary(self, x: float) -> Boundary:
        """Return the boundary that is crossed exactly when the statistic exceeds `x`."""

    def matching_boundary(self, tail: Tail) -> Boundary:
        """Return the boundary crossed by the sets at least as extreme as the one in `tail`.

        It must hold even where independent p-values would never cross it.
        """
        value = float(just_below(self.evaluate(tail)[0][0], self.unit))
        if np.isinf(value):
            return CERTAIN if value < 0 else IMPOSSIBLE
        return self._far_boundary(value)

    def _far_boundary(self, x: float) -> Boundary:
        """Return `boundary`, without any shortcut for negligible chances."""
        return self.boundary(x)

    def contenders(self, counts: Array, log_edges: Array) -> Array | None:
        """Say which bins of a histogram may hold the supremum; None if all are needed.

        `counts` has a row per set, with the number of p-values up to each bin's end.
        """
        return None

    def parts(self, tail: Tail) -> Array:
        """Do the share of `evaluate` that batches of rows can do independently."""
        return np.stack(self.evaluate(tail), axis=-1)[:, None]

    def combine(self, parts: Array) -> tuple[Array, Array]:
        """Finish `evaluate` from the stacked `parts` of all batches."""
        return parts[:, 0, 0], parts[:, 0, 1]

    @property
    def floor(self) -> float:
        """A value that the statistic never falls below."""
        return -np.inf

    @property
    def unit(self) -> float:
        """The statistic's order of magnitude, to which absolute tolerances are scaled."""
        return 1.0

    def log_ends(self) -> tuple[float, float]:
        """Return the logs of the interval's ends, the open right one moved in a hair.

        A p-value on the end then stays outside, whichever scale it was rounded on.
        """
        with np.errstate(divide="ignore"):
            low, high = np.log(self.interval)
        return float(low), float(high * (1 + 1e-14))


@dataclass(frozen=True)
class PointwiseStatistic(Statistic):
    """The largest of terms that rise with the rank and fall with the p-value.

    A subclass needs only `term`.
    """

    n: int
    interval: Interval

    @abstractmethod
    def term(self, rank: Array, log_u: Array) -> Array:
        """Return the value at ``u`` when `rank` p-values lie at or below it."""

    def _terms_inside(self, rank: Array, log_u: Array) -> Array:
        low, high = self.log_ends()
        inside = self.term(rank, np.clip(log_u, low, min(high, -1e-300)))
        return np.where(log_u < high, inside, -np.inf)

    def contenders(self, counts: Array, log_edges: Array) -> Array | None:
        """Keep a bin if its best case beats the worst case of every other."""
        ranks = np.maximum(counts, 1.0)
        reached = self._terms_inside(ranks, log_edges[1:]).max(
            axis=1, where=counts > 0, initial=-np.inf
        )
        return self._terms_inside(ranks, log_edges[:-1]) >= reached[:, None]

    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Take the largest term, or the limit at the interval's start."""
        low, log_u = self.log_ends()[0], tail.log_p
        ranks = np.arange(1.0, log_u.shape[1] + 1) if tail.ranks is None else tail.ranks
        values = self._terms_inside(ranks, log_u)
        best = np.arange(len(values)), values.argmax(axis=1)
        value, where = values[best], log_u[best]
        at_start = self._at_start()
        where = np.where(value > at_start, np.maximum(where, low), low)
        return np.maximum(value, at_start), where

    def _at_start(self) -> float:
        low = self.log_ends()[0]
        return self.floor if low == -np.inf else float(self.term(np.zeros(1), np.array([low]))[0])

    def _ranks_within(self, x: float, log_u: float) -> int:
        """Count the ranks whose term at ``u`` is at most `x`."""

        def term_of(rank: int) -> float:
            return self.term(np.array([float(rank)]), np.array([log_u]))[0]

        return bisect_right(range(1, self.n + 1), x, key=term_of)

    def boundary(self, x: float) -> Boundary:
        """Find by bisection the ``u`` at which each rank's term equals `x`."""
        if x < self._at_start():
            return CERTAIN
        start, end = np.clip(logit(self.interval), -LOGIT_LIMIT, LOGIT_LIMIT)

        def bounds(ranks: Array) -> Array:
            low, high = np.full(len(ranks), np.arcsinh(start)), np.full(len(ranks), np.arcsinh(end))
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                exceeds = self.term(ranks, log_expit(np.sinh(middle))) > x
                low, high = np.where(exceeds, middle, low), np.where(exceeds, high, middle)
            return np.sinh(low)

        with np.errstate(over="ignore"):
            first = self._ranks_within(x, log_expit(start)) + 1
            last = self._ranks_within(x, log_expit(end))
        return Boundary(first, last, float(logit(self.interval[1])), bounds)
