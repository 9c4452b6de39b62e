"""What every statistic is: a value for a sample, and a boundary for a value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from skgof._base.types import Array, ArrayFunction, Interval


def whole_share(share: float, n: int) -> int:
    """Return ``floor(share * n)``, where 0.29 * 100 counts as 29."""
    return int(share * n * (1 + 1e-14))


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


#: The boundary that every sample crosses.
CERTAIN = Boundary(1, 0, np.inf, np.asarray)


@dataclass(frozen=True)
class Tail:
    """The smallest p-values of several sets, sorted along each row.

    `keys` rise with the p-value and `log_p` converts them, so that only the few
    entries that can hold the supremum are ever converted.
    """

    keys: Array
    log_p: ArrayFunction = np.asarray


class Statistic(ABC):
    """A one-sided supremum over `interval`, for `n` p-values."""

    n: int
    interval: Interval

    @property
    def needs(self) -> tuple[int, float]:
        """`evaluate` reads this many ranks, and all p-values below this level."""
        return 1, self.interval[1]

    @abstractmethod
    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Return each row's statistic, and the log of the ``u`` that attains it."""

    @abstractmethod
    def boundary(self, x: float) -> Boundary:
        """Return the boundary that is crossed exactly when the statistic exceeds `x`."""

    def parts(self, tail: Tail) -> Array:
        """Do the share of `evaluate` that batches of rows can do independently."""
        return np.stack(self.evaluate(tail), axis=-1)[:, None]

    def combine(self, parts: Array) -> tuple[Array, Array]:
        """Finish `evaluate` from the stacked `parts` of all batches."""
        return parts[:, 0, 0], parts[:, 0, 1]

    @property
    def floor(self) -> float:
        """A value that the statistic never falls below."""
        return 0.0 if self.interval[0] == 0 else -np.inf

    def log_ends(self) -> tuple[float, float]:
        """Return the logs of the interval's ends, the open right one moved in a hair.

        A p-value on the end then stays outside, whichever scale it was rounded on.
        """
        with np.errstate(divide="ignore"):
            low, high = np.log(self.interval)
        return float(low), float(high * (1 + 1e-14))


class PointwiseStatistic(Statistic):
    """The largest of terms that rise with the rank and fall with the p-value."""

    @abstractmethod
    def term(self, rank: Array, log_u: Array) -> Array:
        """Return the value at ``u`` when `rank` p-values lie at or below it."""

    def stride(self, width: int) -> int:
        """Return how many ranks one bound covers in `evaluate`."""
        return max(1, int(np.sqrt(width) / 3))

    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Bound each run of ranks by its corner, and visit the runs that may win."""
        low, high = self.log_ends()
        n_rows, width = tail.keys.shape

        def terms(rank: Array, log_u: Array) -> Array:
            inside = self.term(rank, np.clip(log_u, low, min(high, -1e-300)))
            return np.where(log_u < high, inside, -np.inf)

        stride = self.stride(width)
        starts = np.arange(0, width, stride)
        log_u = tail.log_p(tail.keys[:, starts])
        values = terms(starts + 1.0, log_u)
        best = values.argmax(axis=1)
        value, where = values[np.arange(n_rows), best], log_u[np.arange(n_rows), best]
        if stride > 1:
            corners = terms(np.minimum(starts + stride, width) * 1.0, log_u)
            rows, runs = np.nonzero(corners > value[:, None])
            index = np.minimum(starts[runs, None] + np.arange(1, stride), width - 1)
            log_u = tail.log_p(tail.keys[rows[:, None], index])
            values = terms(index + 1.0, log_u)
            np.maximum.at(value, rows, values.max(axis=1))
            winner = np.nonzero(values == value[rows, None])
            where[rows[winner[0]]] = log_u[winner]
        at_start = self.floor if low == -np.inf else self.term(np.zeros(1), np.array([low]))
        where = np.where(value > at_start, np.maximum(where, low), low)
        return np.maximum(value, at_start), where
