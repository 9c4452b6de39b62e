"""The chance that the p-values of correlated z-scores cross a boundary, by importance sampling.

A rare crossing may come from one far test, from a cluster, from a common factor or from many
scattered tests; which of them depends on the statistic and on the matrix. So the draws come
from a mixture of all of `tilts`. Pilot rounds find how rare the crossing is, which sets the
strength of the tilts, and every round moves the mixture towards the laws that lower the
variance. A round's mixture is fixed before it draws, so each round is unbiased.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from skgof._base import Array
from skgof._null.tilts import HeavierTails, OneFarDirection, Tilts, Untilted, WiderFactors

_ROUND = 2000
_MAX_PILOTS = 4
_N_LEVELS = 48
_LEARNING_STEPS = 16
#: The parts of the mixture that stay spread out, whatever has been learnt.
_GROUP_HEDGE, _EVEN_HEDGE = 0.2, 0.1
#: The mixture learns after these rounds.
_LESSONS = (1, 2, 4, 8)
#: A normal tail underflows beyond this many standard deviations.
_FARTHEST = 38.0
#: Crossings more common than this need no tilt.
_COMMON = 0.2
#: The many laws of `HeavierTails` repay their cost only beyond this strength.
_RARE_STRENGTH = 3
#: The usual budget, in z-scores drawn, and its bounds in draws.
_BUDGET = 1_600_000
_FEWEST_DRAWS, _MOST_DRAWS = 4000, 60_000
#: Relative standard errors: stop at once, and stop when the usual budget is spent.
_FINE_ERROR, _FAIR_ERROR = 0.01, 0.03
#: How many budgets a difficult case may spend.
_OVERTIME = 4


class Estimate(NamedTuple):
    """A simulated probability."""

    value: float
    standard_error: float


class CorrelatedNormal:
    """Standard normal z-scores, from the eigenvalues and eigenvectors of their correlation."""

    def __init__(self, eigenvalues: Array, eigenvectors: Array, two_sided: bool) -> None:
        self.eigenvalues, self.eigenvectors, self.two_sided = eigenvalues, eigenvectors, two_sided
        self.n = len(eigenvalues)
        #: The noise times this is the z-scores; so its rows are the directions of the tests.
        self.root = self._directions(0.5)
        #: Each test's direction, drawn towards the cluster or the factor that it belongs to.
        self.clusters = [_spread_out(self._directions(power), 0.99) for power in (1.5, 6)]
        self.axes = self._axes()
        moves = self.axes @ self.root
        #: How much further the z-scores move when all axes shift together than one by one.
        self.leverage = float(np.linalg.norm(moves.sum(axis=0)) / np.linalg.norm(moves))

    def _axes(self) -> Array:
        """Return orthonormal directions close to the tests', one for tests that nearly repeat.

        Two-sided tests are turned so that a common shift moves them along the leading factor.
        """
        leading = self.eigenvectors[:, self.eigenvalues.argmax()]
        signs = np.where(leading < 0, -1.0, 1.0) if self.two_sided else np.ones(self.n)
        distinct = _spread_out(signs[:, None] * self.root, 0.85)
        if len(distinct) == self.n:
            return np.diag(signs)
        left, _, right = np.linalg.svd(distinct, full_matrices=False)
        return left @ right

    def _directions(self, power: float) -> Array:
        """Return the rows of a power of the matrix at length 1, if rounding has spared them."""
        rows = (self.eigenvectors * self.eigenvalues**power) @ self.eigenvectors.T
        lengths = np.linalg.norm(rows, axis=1)
        precise = lengths > 1e-12 * lengths.max()
        return rows[precise] / lengths[precise, None]

    def thresholds(self, log_bounds: Array) -> Array:
        """Turn bounds on the sorted p-values into bounds on the sorted scores."""
        return -special.ndtri_exp(log_bounds - np.log(2) if self.two_sided else log_bounds)

    def crosses(self, z: Array, thresholds: Array) -> Array:
        """Say in which rows, for some ``k``, the ``k``-th largest score exceeds its threshold."""
        ordered = np.sort(np.abs(z) if self.two_sided else z, axis=1)
        return np.asarray((ordered > thresholds[::-1]).any(axis=1))


def _spread_out(directions: Array, cosine: float) -> Array:
    """Drop each direction that nearly repeats an earlier one."""
    repeats = np.abs(directions @ directions.T) > cosine
    kept = np.ones(len(directions), bool)
    for row in range(len(directions)):
        if kept[row]:
            kept[row + 1 :] &= ~repeats[row, row + 1 :]
    return directions[kept]


class _Crossings(NamedTuple):
    """The draws of one round that crossed."""

    #: The null density over that of the mixture which drew them.
    log_weights: Array
    #: Each law's density over that of the mixture, a column per law.
    densities: Array


class _Mixture:
    """Laws for the noise, with a share of the draws each."""

    def __init__(self, scores: CorrelatedNormal, thresholds: Array, groups: list[Tilts]) -> None:
        self._scores, self._thresholds, self._groups = scores, thresholds, groups
        sizes = [group.n_laws for group in groups]
        self._starts = np.cumsum([0, *sizes])
        self._even = np.repeat(1 / np.array(sizes), sizes) / len(groups)
        self._shares = self._even
        self._seen: list[_Crossings] = []

    def draw(self, rng: np.random.Generator) -> _Crossings:
        """Draw one round."""
        laws = np.sort(rng.choice(len(self._shares), _ROUND, p=self._shares))
        by_group = np.split(laws, np.searchsorted(laws, self._starts[1:-1]))
        parts = zip(self._groups, by_group, self._starts[:-1], strict=True)
        noise = np.vstack([group.draw(own - start, rng) for group, own, start in parts])
        z = noise @ self._scores.root.T
        crossed = self._scores.crosses(z, self._thresholds)
        noise, z = noise[crossed], z[crossed]
        log_ratios = np.hstack([group.log_ratios(noise, z) for group in self._groups])
        largest = log_ratios.max(axis=1)
        log_ratios -= largest[:, None]
        ratios = np.exp(np.maximum(log_ratios, -30, dtype=np.float32))
        mixed = ratios @ self._shares.astype(np.float32)
        return _Crossings(-largest - np.log(mixed), ratios / mixed[:, None])

    def learn(self, crossings: _Crossings) -> None:
        """Move the shares so as to lower the variance, as judged on all rounds so far."""
        self._seen.append(crossings)
        log_weights = np.concatenate([seen.log_weights for seen in self._seen])
        if len(log_weights) == 0 or len(self._shares) == 1:
            return
        densities = np.vstack([seen.densities for seen in self._seen])
        squares = np.exp(2 * np.maximum(log_weights - log_weights.max(), -20))
        learnt = self._even
        for _ in range(_LEARNING_STEPS):
            self._shares = self._hedged(learnt)
            # How fast the second moment of the weights falls as each share grows.
            mixed = densities @ self._shares.astype(np.float32)
            gain = (squares / mixed**2).astype(np.float32) @ densities
            learnt = learnt * np.sqrt(gain)
            learnt /= learnt.sum()

    def _hedged(self, learnt: Array) -> Array:
        """Spread a part of the learnt shares within their groups, and a part over all laws."""
        sizes = np.diff(self._starts)
        within_groups = np.repeat(np.add.reduceat(learnt, self._starts[:-1]) / sizes, sizes)
        hedge = _GROUP_HEDGE * within_groups + _EVEN_HEDGE * self._even
        return (1 - _GROUP_HEDGE - _EVEN_HEDGE) * learnt + hedge


def _tilts(
    scores: CorrelatedNormal, thresholds: Array, strengths: Array, lowest: float, highest: float
) -> list[Tilts]:
    """Return the tilts of given strengths, and with levels from `lowest` to `highest`."""
    levels, step = np.linspace(lowest, highest, _N_LEVELS, retstep=True)
    if np.isfinite(thresholds[0]):
        # One level is then the first rank's own threshold, past which every draw crosses.
        levels += (thresholds[0] - lowest) % step
    return [
        Untilted(scores.n),
        OneFarDirection(scores.root, levels),
        *(OneFarDirection(directions, levels) for directions in scores.clusters),
        WiderFactors(scores.eigenvalues, scores.eigenvectors, strengths),
    ]


def _log_mean(log_weights: Array, n_draws: int) -> float:
    return float(np.logaddexp.reduce(log_weights, initial=-np.inf) - np.log(n_draws))


def _strength(crossings: _Crossings) -> float:
    """Return the shift that is as rare as these crossings."""
    log_chance = min(_log_mean(crossings.log_weights, _ROUND), np.log(_COMMON))
    return min(float(-special.ndtri_exp(log_chance - np.log(2))), _FARTHEST)


def _pilot(scores: CorrelatedNormal, thresholds: Array, rng: np.random.Generator) -> _Mixture:
    """Return a mixture whose strength suits the crossing."""
    wide = _tilts(scores, thresholds, np.geomspace(1, _FARTHEST, 12), 0.5, _FARTHEST)
    crossings = _Mixture(scores, thresholds, wide).draw(rng)
    if _log_mean(crossings.log_weights, _ROUND) > np.log(_COMMON):
        return _Mixture(scores, thresholds, [Untilted(scores.n)])
    for _ in range(_MAX_PILOTS):
        strength = _strength(crossings)
        strengths = strength * np.array([0.8, 0.95, 1.1])
        groups = _tilts(scores, thresholds, strengths, 0.3 * strength, 1.1 * strength + 2)
        if strength > _RARE_STRENGTH:
            groups.append(HeavierTails(scores.axes, scores.leverage, strengths))
        mixture = _Mixture(scores, thresholds, groups)
        crossings = mixture.draw(rng)
        if abs(_strength(crossings) / strength - 1) < 0.15:
            break
    mixture.learn(crossings)
    return mixture


def correlated_crossing(
    scores: CorrelatedNormal, log_bounds: Array, rng: np.random.Generator
) -> Estimate:
    """Estimate the chance that some sorted p-value of `scores` falls below its bound."""
    if log_bounds.max() == 0:
        return Estimate(1.0, 0.0)
    thresholds = scores.thresholds(log_bounds)
    if thresholds.min() > _FARTHEST:
        return Estimate(0.0, 0.0)
    mixture = _pilot(scores, thresholds, rng)
    budget = int(np.clip(_BUDGET // scores.n, _FEWEST_DRAWS, _MOST_DRAWS))
    log_weights = np.empty(0)
    for n_draws in range(_ROUND, _OVERTIME * budget + 1, _ROUND):
        crossings = mixture.draw(rng)
        log_weights = np.r_[log_weights, crossings.log_weights]
        error = _relative_error(log_weights, n_draws)
        tolerated = _FINE_ERROR if n_draws < budget else _FAIR_ERROR
        if n_draws >= _FEWEST_DRAWS and error < tolerated:
            break
        if n_draws // _ROUND in _LESSONS:
            mixture.learn(crossings)
    value = float(np.exp(_log_mean(log_weights, n_draws)))
    return Estimate(min(value, 1.0), value * error)


def _relative_error(log_weights: Array, n_draws: int) -> float:
    """Return the standard error of the mean weight over that mean; misses weigh 0."""
    if len(log_weights) == 0:
        return 1.0
    weights = np.exp(log_weights - log_weights.max())
    variance = weights @ weights / weights.sum() ** 2 - 1 / n_draws
    # Even if every draw crosses, the next one might not.
    return max(float(np.sqrt(max(variance, 0))), 1 / n_draws)
