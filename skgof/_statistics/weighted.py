"""Suprema of the weighted empirical process: CsCsHM and Higher Criticism."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from skgof._base import Array, ArrayFunction, Interval
from skgof._base.special import log_complement
from skgof._statistics.statistic import (
    CERTAIN,
    Boundary,
    Needs,
    PointwiseStatistic,
    Statistic,
    Tail,
)
from skgof._statistics.weights import LOGIT_LIMIT, StandardDeviation, Weight

_GRID_SIZE = 1025
_IRREGULAR_GRID_SIZE = 65537


@dataclass(frozen=True)
class _Weighted:
    n: int
    interval: Interval
    weight: Weight
    #: Use ``q(1 - u)``: the statistic of ``1 - U``, which is the "less" side of ``U``.
    mirrored: bool = False

    @property
    def floor(self) -> float:
        """The process starts at 0, if the interval does."""
        return 0.0 if self.interval[0] == 0 else -np.inf

    @property
    def unit(self) -> float:
        """A weight scaled by a constant scales the statistic by its inverse."""
        return self.weight._unit

    def options(self) -> dict[str, Any]:
        """Call the statistic "hc" if it has that weight, and undo the mirroring."""
        a, b = self.interval
        options: dict[str, Any] = {"statistic": "hc", "n": self.n, "interval": (a, b)}
        if self.mirrored:
            options |= {"interval": (1 - b, 1 - a), "alternative": "less"}
        if self.weight != StandardDeviation():
            options |= {"statistic": "cscshm", "weight": self.weight}
        return options

    def log_q(self, log_u: Array, log_v: Array) -> Array:
        """Return the log weight at ``u = 1 - v``."""
        return self.weight._log(*((log_v, log_u) if self.mirrored else (log_u, log_v)))


@dataclass(frozen=True)
class WeightedSupremum(_Weighted, PointwiseStatistic):
    """``sup sqrt(n) (F_n(u) - u) / q(u)`` over the interval."""

    def term(self, rank: Array, log_u: Array) -> Array:
        """Return the weighted excess of the empirical CDF."""
        log_v = log_complement(log_u)
        near = np.exp(np.minimum(log_u, log_v))
        excess = np.where(log_u < log_v, rank / self.n - near, (rank - self.n) / self.n + near)
        with np.errstate(over="ignore"):
            return excess * np.exp(0.5 * np.log(self.n) - self.log_q(log_u, log_v))

    @cached_property
    def _regular(self) -> bool:
        return self.weight._regular

    def contenders(self, counts: Array, log_edges: Array) -> Array | None:
        """Rule out no bin if the terms are not monotone."""
        return super().contenders(counts, log_edges) if self._regular else None

    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Also search between the observations, if the weight allows a peak there."""
        value, where = super().evaluate(tail)
        if not self._regular:
            log_u = log_expit(self._grid[0])
            for row, log_p in enumerate(tail.log_p):
                between = self.term(np.searchsorted(log_p, log_u), log_u)
                if between.max() > value[row]:
                    value[row], where[row] = between.max(), log_u[between.argmax()]
        return value, where

    def _q(self, logits: Array) -> Array:
        return np.exp(self.log_q(log_expit(logits), log_expit(-logits)))

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Logits that span the interval, and the weight at each."""
        ends = np.arcsinh(np.clip(logit(self.interval), -LOGIT_LIMIT, LOGIT_LIMIT))
        size = _GRID_SIZE if self._regular else _IRREGULAR_GRID_SIZE
        logits = np.sinh(np.linspace(ends[0], ends[1], size))
        return logits, self._q(logits)

    def boundary(self, x: float) -> Boundary:
        """Rank ``j`` is bounded by the last ``u`` with ``n u + x sqrt(n) q(u) < j``."""
        n, (logits, q) = self.n, self._grid

        def slack(s: Array, q: Array, ranks: Array | int) -> Array:
            # Counting from the nearer end keeps the digits of 1 - u.
            near = n * expit(-np.abs(s))
            with np.errstate(over="ignore"):
                reach = x * (np.sqrt(n) * q)
            return np.where(s < 0, reach + near - ranks, reach - near + (n - ranks))

        allowed = np.minimum.accumulate(slack(logits, q, 0)[::-1])[::-1]
        if x < self.floor or allowed[0] < 0:
            return CERTAIN

        def bounds(ranks: Array) -> Array:
            cell = np.clip(np.searchsorted(allowed, ranks), 1, len(logits) - 1)
            return _bracketed_roots(
                lambda s: slack(s, self._q(s), ranks), logits[cell - 1], logits[cell]
            )

        first, last = int(min(allowed[0], n)) + 1, int(min(allowed[-1], n))
        return Boundary(first, last, float(logit(self.interval[1])), bounds)


def _bracketed_roots(function: ArrayFunction, a: Array, b: Array) -> Array:
    """Solve many equations at once by the Anderson-Björck form of false position."""
    fa, fb = function(a), function(b)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(100):
            share = np.where(fa == fb, 0, np.clip(fb / (fb - fa), 0, 1))
            step = share * (a - b)
            if np.all(np.abs(step) <= 4e-15 * (1 + np.abs(b))):
                break
            c = b + step
            fc = function(c)
            kept = (fc < 0) == (fb < 0)
            damping = np.where(np.abs(fc) < np.abs(fb), 1 - fc / fb, 0.5)
            a, fa = np.where(kept, a, b), np.where(kept, fa * damping, fb)
            b, fb = c, fc
    return b + step


@dataclass(frozen=True)
class RankedCriticism(WeightedSupremum):
    """HC*: Higher Criticism between ``U_(1)`` and ``U_(top + 1)``, so on `top` ranks."""

    weight: Weight = field(default_factory=StandardDeviation)
    top: int = 1
    #: The range leaves out ``u = 0``, so the statistic can be negative.
    floor = -np.inf

    def options(self) -> dict[str, Any]:
        """Give the range of ranks as a share of all."""
        return {"statistic": "hc*", "n": self.n, "interval": (0, (self.top + 1) / self.n)}

    @property
    def needs(self) -> Needs:
        """The range is one of ranks, wherever the p-values lie."""
        return Needs(self.top, 0)

    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Take the supremum over the first `top` ranks."""
        return super().evaluate(Tail(tail.log_p[:, : self.top]))

    def boundary(self, x: float) -> Boundary:
        """Solve the quadratic ``n (j/n - u)**2 = x**2 u (1 - u)``."""

        def bounds(ranks: Array) -> Array:
            share, y = ranks / self.n, abs(x) / np.sqrt(self.n)
            root = np.log(y + np.hypot(y, 2 * np.sqrt(share * (1 - share))))
            if x >= 0:
                return 2 * (np.log(2 * share) - root)
            return 2 * (root - np.log(2 * (1 - share)))

        cap = float(bounds(np.array([self.top]))[0])
        return Boundary(1, self.top - 1, cap, bounds)


@dataclass(frozen=True)
class EmpiricalSupremum(_Weighted, Statistic):
    """Remark 3.1: ``q(F_n(u))`` in the denominator, and 0 where ``F_n`` is 0 or 1."""

    def options(self) -> dict[str, Any]:
        """Add the standardisation."""
        return super().options() | {"standardize": "empirical"}

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The inner values of ``F_n``, and ``q(F_n) / sqrt(n)`` at each."""
        share = np.arange(1, self.n) / self.n
        log_q = self.log_q(np.log(share), np.log1p(-share))
        return share, np.exp(log_q) / np.sqrt(self.n)

    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Take each step of ``F_n`` at its left end; `tail` holds the whole sample."""
        low, high = self.log_ends()
        share, unit = self._steps
        edges = np.pad(tail.log_p, [(0, 0), (1, 1)], constant_values=(-np.inf, 0))
        left, right = np.maximum(edges[:, :-1], low), edges[:, 1:]
        values = np.pad((share - np.exp(left[:, 1:-1])) / unit, [(0, 0), (1, 1)])
        # A value of exactly 0 or 1 lies inside an interval that reaches that end.
        values[((left >= high) & (high < 0)) | ((right <= low) & (low > -np.inf))] = -np.inf
        best = np.arange(len(values)), values.argmax(axis=1)
        return values[best], left[best]

    def boundary(self, x: float) -> Boundary:
        """Bound rank ``j`` by ``j/n - x q(j/n) / sqrt(n)``, for ``x >= 0``."""
        (a, b), (share, unit) = self.interval, self._steps
        if x < self.floor:
            return CERTAIN
        raw = np.r_[share - x * unit, 0 if x >= 0 else 1]
        bounds = np.maximum.accumulate(raw)
        if a > 0 and np.any(np.clip(raw, a, b)[:-1] < np.clip(bounds, a, b)[:-1]):
            raise ValueError(
                "weight rises too steeply for an exact law with standardize='empirical' "
                "on this interval. Use standardize='null' or interval=(0, 1)."
            )
        first, last = np.searchsorted(bounds, a, "right") + 1, np.searchsorted(bounds, b)
        return Boundary(
            int(first), int(last), float(logit(b)), lambda j: logit(bounds[j.astype(int) - 1])
        )
