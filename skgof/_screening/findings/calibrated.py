"""Guarantees for single features from permutations: a boundary, and adjusted p-values.

Some permutations give the boundary its shape, which follows the correlation of the features.
Others set its height, so that a share ``alpha`` of them cross it.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from skgof._base import Array
from skgof._inference.permutation.adjustment import PooledDraws, StepDown
from skgof._inference.permutation.driver import Draws, Orders, Permutations, PermutedKeys, Shuffles
from skgof._inference.permutation.tail_scale import TailScale, count_to_learn
from skgof._inference.permutation.verdict import critical_value, reach_of_ties
from skgof._inference.pvalues.scales import Scale
from skgof._screening.findings.bound import SMALLEST_LOG_P

#: Each bounded rank is at most this many times the one before, or else the next.
_RANK_STEP = 1.03
#: How alpha is shared. The first rank serves single features and rare signal; those up to
#: `_HEAD` of all serve top lists; the rest serve only the count of all real features.
_FIRST_SHARE, _HEAD_SHARE, _REST_SHARE = 0.3, 0.6, 0.1
_HEAD = 0.1
#: The least spread of a rank's log p-value, as a share of that under independence.
_LEAST_SPREAD = 0.1


class Guarantees(NamedTuple):
    """What can be said of each feature; the module `bound` explains those."""

    allowances: Array
    pvalue_fwer: Array
    qvalue: Array


def bounded_ranks(n_tests: int) -> Array:
    """Return the ranks that get a bound: ever sparser, through the better half."""
    last = (n_tests + 1) // 2
    count = int(np.log(last) / np.log(_RANK_STEP)) + 2
    return np.unique(np.geomspace(1, last, count).round().astype(int))


def _evidence(keys: Array, scale: Scale) -> Array:
    return -np.maximum(scale.log_p(keys.astype(float)), SMALLEST_LOG_P)


def _order_statistics(permuted: PermutedKeys, ranks: Array, orders: Orders) -> Array:
    """Return ``-log p`` at some ranks, a row per order."""
    keys = [np.sort(keys, axis=1)[:, ranks - 1] for keys in permuted.keys(orders, 1)]
    return _evidence(np.vstack(keys), permuted.scale)


def learn_shape(evidence: Array, ranks: Array, n_tests: int) -> TailScale:
    """Return the scale on which a boundary of one height shares alpha among the ranks."""
    each = TailScale.learn(evidence, _LEAST_SPREAD / np.sqrt(ranks))
    heights = each.standardize(evidence)
    first, rest = ranks == 1, ranks > max(_HEAD * n_tests, 10)
    zones = [(first, _FIRST_SHARE), (~first & ~rest, _HEAD_SHARE), (rest, _REST_SHARE)]
    handicap = np.zeros(len(ranks))
    for zone, share in zones:
        if zone.any():
            highest = heights[:, zone].max(axis=1)
            handicap[zone] = np.quantile(highest, 0.9) - np.log(share)
    return TailScale(each.value_at(handicap), each.spread)


class _Tally(NamedTuple):
    #: For each draw, the height of the lowest boundary that it does not cross.
    heights: Array
    step_down_counts: Array
    pooled_counts: Array


@dataclass(frozen=True, eq=False)
class _Calibration:
    permuted: PermutedKeys
    ranks: Array
    shape: TailScale
    step_down: StepDown
    pooled: PooledDraws

    def tally(self, orders: Orders) -> _Tally:
        bounded, pooled, counts = [], [], np.zeros(len(self.step_down.reach), np.int32)
        for keys in self.permuted.keys(orders, 1):
            counts += self.step_down.count(keys)
            keys.sort(axis=1)
            bounded.append(keys[:, self.ranks - 1])
            pooled.append(keys[:, self.pooled.places])
        evidence = _evidence(np.vstack(bounded), self.permuted.scale)
        heights = self.shape.standardize(evidence).max(axis=1)
        return _Tally(heights, counts, self.pooled.count(np.vstack(pooled)))


def calibrate(
    permuted: PermutedKeys,
    tested: Array,
    shuffles: Shuffles,
    permutations: Permutations,
    alpha: float,
) -> Guarantees:
    """Return the guarantees for the features whose keys `permuted` gives."""
    width, n_tests = len(tested), int(np.count_nonzero(tested))
    if n_tests == 0:
        return Guarantees(np.full(width, np.inf), np.ones(width), np.ones(width))
    # The observed keys go through the arithmetic of the draws, so that equal ones tie.
    observed = np.array(next(iter(permuted.keys(shuffles.identity(), 1)))[0])
    draws, ranks = Draws(shuffles, permutations), bounded_ranks(n_tests)
    read_ranks = partial(_order_statistics, permuted, ranks)
    examples = np.vstack(list(draws.map(read_ranks, permuted.task, count_to_learn(draws.count))))
    shape = learn_shape(examples, ranks, n_tests)

    calibration = _Calibration(
        permuted, ranks, shape, StepDown.of(observed), PooledDraws.of(observed)
    )
    heights, (counts, pooled) = [], np.zeros((2, width), int)
    for tally in draws.map(calibration.tally, permuted.task, draws.count):
        heights.append(tally.heights)
        counts += tally.step_down_counts
        pooled += tally.pooled_counts
    height = critical_value(np.concatenate(heights), alpha)

    # What bounds a rank bounds all later ones too.
    boundary = np.minimum.accumulate(shape.value_at(height))
    weakest_tie = np.minimum(reach_of_ties(observed), permuted.scale.key_at(1))
    evidence = _evidence(weakest_tie, permuted.scale)
    first_crossed = np.searchsorted(-boundary, -evidence, side="right")
    allowances = np.append(ranks - 1, np.inf)[first_crossed]
    pvalue_fwer = calibration.step_down.pvalues(counts, draws.count)
    qvalue = calibration.pooled.qvalues(pooled, draws.count)
    return Guarantees(
        np.where(tested, allowances, np.inf),
        np.where(tested, pvalue_fwer, 1),
        np.where(tested, qvalue, 1),
    )
