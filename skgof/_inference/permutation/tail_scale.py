"""A common scale for statistics that are measured on the same permutations."""

from dataclasses import dataclass

import numpy as np

from skgof._base import Array

_FEWEST_TO_LEARN, _MOST_TO_LEARN = 50, 333
#: An upper tail starts at the first quantile. Draws beyond the second count as on it.
_TAIL_START, _TAIL_END = 0.8, 0.99


def count_to_learn(n_permutations: int) -> int:
    """Return the number of further draws from which a `TailScale` is learned."""
    return min(max(n_permutations // 3, _FEWEST_TO_LEARN), _MOST_TO_LEARN)


def count_in_tail(count: int) -> int:
    """Return how many of `count` draws, the largest, decide a `TailScale`."""
    return count - int(_TAIL_START * (count - 1)) + 1


def count_in_all(n_permutations: int) -> int:
    """Return the number of draws that learn a `TailScale` and then calibrate."""
    return count_to_learn(n_permutations) + n_permutations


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
