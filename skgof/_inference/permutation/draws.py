"""Random permutations in bounded memory, and a common scale for what is measured on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from skgof._base.checks import check_seed
from skgof._base.types import Array
from skgof._inference.permutation.driver import (
    ENTRIES_PER_TASK,
    Orders,
    Permutations,
    Shuffles,
    with_ties,
)

Result = TypeVar("Result")

#: Results that wait to be added up hold about this many entries.
_WAITING_ENTRIES = 2**21
_FEWEST_TASKS = 16
_FEWEST_TO_LEARN, _MOST_TO_LEARN = 50, 333
#: An upper tail starts at the first quantile. Draws beyond the second count as on it.
_TAIL_START, _TAIL_END = 0.8, 0.99


class _WithoutIdentity(Shuffles):
    def orders(self, count: int, size: int, rng: np.random.Generator) -> Iterator[Orders]:
        for start in range(0, count, size):
            yield self._draw(min(size, count - start), rng)


@dataclass(frozen=True)
class Draws:
    """A stream of random orders. Each call goes on where the last one stopped."""

    shuffles: Shuffles
    #: Its `random_state` is a generator, which holds the place in the stream.
    permutations: Permutations
    #: See `PermutedKeys.task_entries`.
    task_entries: int

    @classmethod
    def start(
        cls, shuffles: Shuffles, permutations: Permutations, task_entries: int = ENTRIES_PER_TASK
    ) -> "Draws":
        """Open the stream."""
        rng = check_seed(permutations.random_state)
        random_only = _WithoutIdentity(**vars(shuffles))
        return cls(random_only, replace(permutations, random_state=rng), task_entries)

    @property
    def count(self) -> int:
        """The number of orders that calibrate."""
        return self.permutations.count

    @property
    def count_to_learn(self) -> int:
        """The number of further orders from which a `TailScale` is learned."""
        return min(max(self.count // 3, _FEWEST_TO_LEARN), _MOST_TO_LEARN)

    @property
    def identity(self) -> Orders:
        """The observed order."""
        return Orders(np.arange(len(self.shuffles.strata))[None])

    def map(
        self, function: Callable[[Orders], Result], count: int, task_size: int, width: int = 1
    ) -> Iterator[Result]:
        """Yield `function` of the next `count` orders in batches; a result has `width` entries."""
        step = task_size * max(_WAITING_ENTRIES // width, _FEWEST_TASKS)
        for start in range(0, count, step):
            some = replace(self.permutations, count=min(step, count - start))
            yield from some.map(function, self.shuffles, task_size, self.task_entries)


@dataclass(frozen=True)
class TailScale:
    """Where the upper tail of each of many statistics starts, and how far it reaches.

    On this scale an exponential tail has the rate 1, so equal values are about equally
    rare. The fit decides only how power is shared: error rates come from other draws.
    """

    start: Array
    spread: Array

    @classmethod
    def learn(cls, draws: Array, least_spread: Array | float) -> "TailScale":
        """Fit finite draws, a row each. Discrete ones may have no spread of their own."""
        start, end = np.quantile(draws, [_TAIL_START, _TAIL_END], axis=0)
        excess = np.clip(draws, start, end) - start
        spread = excess.mean(axis=0) / (_TAIL_END - _TAIL_START)
        return cls(start, np.maximum(spread, least_spread))

    def standardize(self, values: Array) -> Array:
        """Put values on the common scale."""
        return (values - self.start) / self.spread

    def value_at(self, height: Array | float) -> Array:
        """Undo `standardize`."""
        return self.start + height * self.spread


def reach_of_ties(keys: Array) -> Array:
    """Return, for each of a vector of keys, the largest that differs from it only by rounding."""
    return with_ties(keys[:, None])[:, 0]
