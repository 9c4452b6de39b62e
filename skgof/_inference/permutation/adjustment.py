"""P-values adjusted for the number of tests."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skgof._base import Array
from skgof._inference.permutation.verdict import reach_of_ties

#: The step-down looks at this many of the weakest tests first, which settle most others.
_WEAKEST = 256
#: A pooled draw is read at ranks that grow by this factor, which bounds the error of its counts.
_RANK_STEP = 1.02


def benjamini_hochberg(pvalues: Array, n_tests: int) -> Array:
    """Return the q-values of the smallest p-values of `n_tests`; the others count as 1."""
    if not len(pvalues):
        return np.empty(0)
    return np.minimum(stats.false_discovery_control(pvalues) * (n_tests / len(pvalues)), 1)


def holm(pvalues: Array, n_tests: int) -> Array:
    """Return Holm's family-wise p-values for the smallest p-values of `n_tests`."""
    order = np.argsort(pvalues)
    still_standing = n_tests - np.arange(len(order), dtype=float)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * still_standing)
    return np.minimum(adjusted, 1)


@dataclass(frozen=True)
class StepDown:
    """Westfall and Young's family-wise p-values, for keys that are small where signal is.

    Each test is compared with the best draw among itself and all weaker tests.
    """

    weakest_first: Array
    #: In that order, the largest key that matches each observed one.
    reach: Array

    @classmethod
    def of(cls, observed: Array) -> "StepDown":
        """Prepare for the observed keys."""
        order = np.argsort(observed)[::-1].copy()
        return cls(order, reach_of_ties(observed)[order])

    def count(self, draws: Array) -> Array:
        """Count, for each test from the weakest on, the rows of `draws` that match it."""
        order, counts = self.weakest_first, np.full(len(self.reach), len(draws), np.int32)
        weakest = draws.take(order[:_WEAKEST], axis=1)
        counts[:_WEAKEST] = self._matches(weakest, slice(_WEAKEST))
        # The best of those few matches most other tests in every row, which spares the rest.
        sure = max(np.count_nonzero(self.reach >= weakest[:, -1].max()), weakest.shape[1])
        if sure < len(order):
            stronger = np.full(len(order), -np.inf, draws.dtype)
            stronger[order[sure + 1 :]] = np.inf
            keys = draws.take(order[sure:], axis=1)
            keys[:, 0] = np.fmin.reduce(np.maximum(draws, stronger), axis=1)
            counts[sure:] = self._matches(keys, slice(sure, None))
        return counts

    def _matches(self, keys: Array, tests: slice) -> Array:
        """Overwrite the keys with their running best, and count where that matches."""
        np.fmin.accumulate(keys, axis=1, out=keys)
        return (keys <= self.reach[tests]).sum(axis=0, dtype=np.int32)

    def pvalues(self, counts: Array, n_draws: int) -> Array:
        """Turn the summed counts into p-values, in the order of the observed keys."""
        adjusted = np.empty(len(counts))
        adjusted[self.weakest_first] = np.maximum.accumulate(counts[::-1])[::-1]
        return (adjusted + 1) / (n_draws + 1)


@dataclass(frozen=True)
class PooledDraws:
    """False discovery rates, with the keys of all features under all draws as the null law.

    A draw's best keys all count. Further down, each of ever fewer stands for its neighbours.
    """

    best_first: Array
    #: In that order, the observed keys, and the largest key that matches each.
    observed: Array
    reach: Array
    #: The places in a sorted draw that are read, and how many keys each stands for.
    places: Array
    weights: Array

    @classmethod
    def of(cls, observed: Array) -> "PooledDraws":
        """Prepare for the observed keys."""
        order, n = np.argsort(observed), len(observed)
        count = int(np.log(n) / np.log(_RANK_STEP)) + 2
        edges = np.unique(np.r_[0, np.geomspace(1, n, count).round().astype(int)])
        middles = (edges[:-1] + edges[1:] - 1) // 2
        return cls(order, observed[order], reach_of_ties(observed)[order], middles, np.diff(edges))

    def count(self, read: Array) -> Array:
        """Count the keys that match each test, from the best on, given the draws at `places`."""
        order = np.argsort(read, axis=None)
        running = np.r_[0, np.cumsum(self.weights[order % len(self.places)])]
        return running[np.searchsorted(read.ravel()[order], self.reach, side="right")]

    def qvalues(self, counts: Array, n_draws: int) -> Array:
        """Turn the summed counts into q-values, in the order of the observed keys.

        The observed order counts as a draw, so none is below ``1 / (n_draws + 1)``.
        """
        listed = np.searchsorted(self.observed, self.reach, side="right")
        false_share = (counts + listed) / (n_draws + 1) / listed
        adjusted = np.empty(len(counts))
        adjusted[self.best_first] = np.minimum.accumulate(false_share[::-1])[::-1]
        return np.minimum(adjusted, 1)
