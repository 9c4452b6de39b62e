"""Permutation tests of many sets of features, on the same permutations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from skgof._base import PIECE, Array, how_many, pieces
from skgof._base.memory import Task
from skgof._inference.permutation.adjustment import StepDown
from skgof._inference.permutation.driver import Draws, Orders, Permutations, Shuffles
from skgof._inference.permutation.tail_scale import TailScale, count_in_tail, count_to_learn
from skgof._inference.permutation.verdict import reach_of_ties

#: A set needs no more draws once this many match it: its p-value is good to about a fifth.
_ENOUGH_MATCHES = 20
#: Each further stage multiplies the draws by this.
_GROWTH = 3
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, eq=False)
class SetMeasure:
    """The evidence in some sets, under one or more views of their features."""

    #: Each takes orders, and returns the shape (orders, members of the statistic, sets).
    views: Sequence[Callable[[Orders], Array]]
    task: Task

    def __call__(self, orders: Orders) -> Array:
        """Return the evidence in the shape (orders, views, members of the statistic, sets)."""
        return np.stack([view(orders) for view in self.views], axis=1)


class SetTests(NamedTuple):
    """An entry per set."""

    pvalue: Array
    pvalue_fwer: Array
    n_permutations: Array
    #: The view with the strongest evidence.
    best_view: Array


class _Tally(NamedTuple):
    matches: Array
    step_down_counts: Array


@dataclass(frozen=True, eq=False)
class _Judge:
    """Gives each set one key, its strongest evidence on a scale that all sets share."""

    measure: SetMeasure
    scale: TailScale
    observed: Array

    def _keys(self, orders: Orders) -> Array:
        return -self.scale.standardize(self.measure(orders)).max(axis=(1, 2))

    def _matches(self, keys: Array) -> Array:
        return np.count_nonzero(keys <= reach_of_ties(self.observed), axis=0)

    def matches(self, orders: Orders) -> Array:
        return self._matches(self._keys(orders))

    def tally(self, orders: Orders) -> _Tally:
        keys = self._keys(orders)
        return _Tally(self._matches(keys), StepDown.of(self.observed).count(keys))


def _learn_scale(measure: SetMeasure, draws: Draws) -> TailScale:
    """Hold only each set's largest examples, and fit them a few sets at a time."""
    count = count_to_learn(draws.count)
    kept, batches = count_in_tail(count), draws.map(measure, measure.task, count)
    first = next(batches)
    largest = np.full((kept, *first.shape[1:]), -np.inf)
    parts = list(pieces(np.arange(first.shape[-1]), how_many(PIECE // 4, count)))
    for batch in chain([first], batches):
        for part in parts:
            both = np.concatenate([largest[..., part], batch[..., part]])
            largest[..., part] = np.sort(both, axis=0)[-kept:]
    # The other examples lie below the tail, where their values do not matter.
    all_ranks = np.maximum(np.arange(kept - count, kept), 0)
    scales = [TailScale.learn(largest[..., part][all_ranks], _LEAST_SPREAD) for part in parts]
    start = np.concatenate([scale.start for scale in scales], axis=-1)
    return TailScale(start, np.concatenate([scale.spread for scale in scales], axis=-1))


def permute_sets(
    measure_of: Callable[[Array], SetMeasure],
    n_sets: int,
    shuffles: Shuffles,
    permutations: Permutations,
    most_draws: int,
) -> SetTests:
    """Test all sets, then draw on for those that few draws match, up to `most_draws`.

    `measure_of` takes the places of some sets. A set that stops at one stage has a larger
    p-value there than all that go on, which keeps the p-values valid.
    """
    measure = measure_of(np.arange(n_sets))
    draws, task = Draws(shuffles, permutations), measure.task
    scale = _learn_scale(measure, draws)
    heights = scale.standardize(measure(shuffles.identity())[0]).max(axis=1)
    observed = -heights.max(axis=0)

    matches, counts = np.zeros((2, n_sets), int)
    judge = _Judge(measure, scale, observed)
    for tally in draws.map(judge.tally, task, draws.count):
        matches += tally.matches
        counts += tally.step_down_counts
    pvalue_fwer = StepDown.of(observed).pvalues(counts, draws.count)

    drawn, n_draws = draws.count, np.full(n_sets, draws.count)
    while drawn < most_draws and (matches < _ENOUGH_MATCHES).any():
        going_on = np.flatnonzero(matches < _ENOUGH_MATCHES)
        own_scale = TailScale(scale.start[..., going_on], scale.spread[..., going_on])
        judge = _Judge(measure_of(going_on), own_scale, observed[going_on])
        more = min(_GROWTH * drawn, most_draws) - drawn
        matches[going_on] += sum(draws.map(judge.matches, judge.measure.task, more))
        drawn += more
        n_draws[going_on] = drawn
    pvalue = (matches + 1) / (n_draws + 1)
    return SetTests(pvalue, np.maximum(pvalue_fwer, pvalue), n_draws, heights.argmax(axis=0))
