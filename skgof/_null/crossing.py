"""The probability that uniform order statistics cross a boundary.

Let ``N(t)`` count the points up to ``t``. Within the interval, a path of ``N`` crosses
a lower bound ``t_j`` exactly when it visits a state ``N(t_j) = j``, and an upper bound
``u_j`` exactly when it visits a state ``N(u_j) = j - 1``; the only other ways are to
start too low or to end too high. Splitting by the last state visited gives::

    P(cross) = P(bad start or bad end) + sum_a P(good start, visit a) g_a
    g_a + sum_{b after a} P(visit b | a) g_b = P(good end | a)

where ``g_a`` is the chance of no crossing after ``a``. The first sum has positive
terms only, so tiny probabilities keep their digits. Few states are solved by
back-substitution. For many, ``g`` is a spline fitted by collocation and the sums are
taken by quadrature, at a cost that hardly grows with ``n``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from skgof._base import TILE, Array, ArrayFunction, how_many
from skgof._base.special import log_poisson_pmf
from skgof._null.quadrature import sum_rule
from skgof._null.segments import Segment, smooth_segments, solve_nearly_triangular
from skgof._statistics.statistic import Boundary

_FEW_STATES = 200
_MAX_ROUGH_STATES = 20_000
_ROW_DENSITY = 3.0


@dataclass(frozen=True)
class _Side:
    """The states of one boundary: at rank ``j`` the count is ``j - lag``."""

    low: int
    high: int
    lag: int
    logit: ArrayFunction


class _States:
    """Counts at times given as logits, with what the transitions need of each."""

    def __init__(self, n: int, count: Array, logit: Array) -> None:
        self.n, self.count, self.logit = n, count, logit
        self.time, self.rest = special.expit(logit), special.expit(-logit)
        self.log_finish = log_poisson_pmf(n - count, n * self.rest)

    def log_visit(self) -> Array:
        """Return the log probability that a path visits each state."""
        total = np.array([float(self.n)])
        reach = log_poisson_pmf(self.count, self.n * self.time)
        return reach + self.log_finish - log_poisson_pmf(total, total)

    def transitions(self, rows: slice, later: "_States") -> Array:
        """Return ``P(visit later | visit self[rows])``, a row per state."""
        gap = self.logit[rows, None] - later.logit
        mean = -self.n * later.time * self.rest[rows, None] * np.expm1(np.minimum(gap, 0))
        mean[gap > 0] = -1  # no way back in time
        log_step = log_poisson_pmf(later.count - self.count[rows, None], mean)
        return np.exp(log_step + later.log_finish - self.log_finish[rows, None])


def _at_least(k: Array | int, trials: Array | int, p: Array | float) -> Array:
    """Return ``P(Binomial(trials, p) >= k)`` for real `k` and `trials`."""
    inside = special.betainc(np.maximum(k, 0.5), np.maximum(trials - k + 1, 0.5), p)
    return np.where(k <= 0, 1.0, np.where(trials - k + 1 < 0.5, 0.0, inside))


@dataclass(frozen=True)
class _Ends:
    """A path must have ``N >= fewest`` at logit `start` and ``N <= most`` at `cap`."""

    n: int
    start: float
    fewest: int
    cap: float
    most: int

    def bad_end(self, states: _States) -> Array:
        """Return the chance of ending too high from each state."""
        share = -special.expit(self.cap) * np.expm1(np.minimum(states.logit - self.cap, 0))
        return _at_least(self.most + 1 - states.count, self.n - states.count, share)

    def reach(self, states: _States) -> Array:
        """Return the chance of starting well and visiting each state."""
        visit = np.exp(states.log_visit())
        if self.fewest == 0:
            return visit
        share = np.minimum(special.expit(self.start) / states.time, 1)
        return visit * _at_least(self.fewest, states.count, share)

    def failure(self) -> float:
        """Return the chance of a bad start or a bad end."""
        total = float(_at_least(self.most + 1, self.n, special.expit(self.cap)))
        if self.fewest > 0:
            total += float(_at_least(self.n - self.fewest + 1, self.n, special.expit(-self.start)))
            counts, weights = sum_rule(np.zeros(1), self.fewest - 1, 30)
            low = _States(self.n, counts[0], np.full(counts.size, self.start))
            total -= float(weights[0] @ (np.exp(low.log_visit()) * self.bad_end(low)))
        return total


def crossing_probability(n: int, lower: Boundary, mirror: Boundary | None = None) -> float:
    """Return the chance that `n` uniforms ``U`` cross `lower`, or ``1 - U`` `mirror`."""
    sides = [_Side(lower.first, lower.last, 0, lower.logit)]
    ends = _Ends(n, -np.inf, 0, lower.cap, lower.last)
    if mirror is not None:
        ends = _Ends(n, -mirror.cap, n - mirror.last, lower.cap, lower.last)
        low, high = n + 1 - mirror.last, n + 1 - mirror.first
        sides.append(_Side(low, high, 1, lambda ranks: -mirror.logit(n + 1 - ranks)))
        if (ends.start == -np.inf and ends.fewest > 0) or _overlap(*sides):
            return 1.0
    failure = ends.failure()
    sides = [side for side in sides if side.low <= side.high]
    if sides and failure < 1 - 1e-14:
        failure += _visiting_probability(ends, sides)
    return min(max(failure, 0.0), 1.0)


def _overlap(lower: _Side, upper: _Side) -> bool:
    """Whether some probed rank has no room between its two bounds."""
    low, high = max(lower.low, upper.low), min(lower.high, upper.high)
    ranks = np.linspace(low, high, 9).round()
    return low <= high and bool(np.any(lower.logit(ranks) >= upper.logit(ranks)))


def _visiting_probability(ends: _Ends, sides: list[_Side]) -> float:
    size = sum(side.high - side.low + 1 for side in sides)
    if size <= _FEW_STATES:
        return _back_substitute(ends, sides)
    pieces = []
    for side in sides:
        segments = smooth_segments(ends.n, side.low, side.high, side.logit)
        if segments is None:
            if size > _MAX_ROUGH_STATES:
                raise ValueError(
                    f"weight has too many kinks or jumps for an exact law at n = {ends.n}: "
                    f"such a boundary is limited to {_MAX_ROUGH_STATES:,} ranks, and this "
                    f"one has {size:,}. Use a smooth weight, or method='asymptotic'."
                )
            return _back_substitute(ends, sides)
        pieces += [(segment, side.lag) for segment in segments]
    return _collocate(ends, pieces)


def _back_substitute(ends: _Ends, sides: list[_Side]) -> float:
    ranks = [np.arange(side.low, side.high + 1.0) for side in sides]
    count = np.concatenate([j - side.lag for j, side in zip(ranks, sides, strict=True)])
    logit = np.concatenate([side.logit(j) for j, side in zip(ranks, sides, strict=True)])
    order = np.lexsort((count, logit))
    states = _States(ends.n, count[order], logit[order])
    g = 1 - ends.bad_end(states)
    step = how_many(TILE, len(g))
    for stop in range(len(g), 0, -step):
        start = max(stop - step, 0)
        later = _States(ends.n, states.count[start:], states.logit[start:])
        kernel = states.transitions(slice(start, stop), later)
        within, beyond = np.hsplit(kernel, [stop - start])
        g[start:stop] = linalg.solve_triangular(
            within, g[start:stop] - beyond @ g[stop:], unit_diagonal=True, check_finite=False
        )
    return float(ends.reach(states) @ g)


def _collocate(ends: _Ends, pieces: list[tuple[Segment, int]]) -> float:
    n = ends.n
    lags = np.concatenate([np.full(len(segment.nodes), lag) for segment, lag in pieces])
    count = np.concatenate([segment.nodes for segment, _ in pieces]) - lags
    nodes = _States(n, count, np.concatenate([segment.logits for segment, _ in pieces]))
    log_visit = nodes.log_visit()
    if _cannot_pass(nodes, lags, log_visit):
        return 1.0
    # The rarer a crossing, the more sharply the states that lead to it are peaked.
    density = 6 + 1.6 * np.sqrt(-2 * max(log_visit.max(), -750))
    columns, reach = [], []
    for segment, lag in pieces:
        # On its own side, a state's successors begin one rank later.
        next_rank = np.where(lags == lag, count + lag + 1, count + lag)
        start = np.maximum(next_rank, segment.low)
        later, weights, basis = _sample(segment, lag, start, _ROW_DENSITY * len(set(lags)))
        columns.append(_row_sums(weights * nodes.transitions(slice(None), later), basis))
        states, weights, basis = _sample(segment, lag, np.array([segment.low]), density)
        reach.append((weights * ends.reach(states))[0] @ basis)
    system = np.hstack(columns) + linalg.block_diag(*(s.at_nodes for s, _ in pieces))
    order = np.argsort(count, kind="stable")
    g = solve_nearly_triangular(system[order][:, order], 1 - ends.bad_end(nodes)[order])
    return float(np.concatenate(reach)[order] @ g)


def _cannot_pass(nodes: _States, lags: Array, log_visit: Array) -> bool:
    """Whether one bound alone is all but sure to be crossed."""
    wrong_side = (nodes.count < nodes.n * nodes.time) == (lags == 0)
    return bool(np.any(wrong_side & (log_visit < -45)))


def _sample(
    segment: Segment, lag: int, start: Array, density: float
) -> tuple[_States, Array, sparse.csr_array]:
    """Return the states, weights and basis for sums from each start to the end."""
    ranks, weights = sum_rule(start, segment.high, density * segment.detail)
    basis = segment.basis(ranks.ravel())
    logit = segment.interpolate(ranks.ravel(), basis).reshape(ranks.shape)
    return _States(segment.n, ranks - lag, logit), weights, basis


def _row_sums(terms: Array, basis: sparse.csr_array) -> Array:
    """Sum ``terms * basis`` over the quadrature points of each row."""
    data = (basis.data.reshape(terms.size, -1) * terms.reshape(-1, 1)).ravel()
    starts = basis.indptr[:: terms.shape[1]]
    return sparse.csr_array((data, basis.indices, starts), (len(terms), basis.shape[1])).toarray()
