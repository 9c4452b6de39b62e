"""Candidate sizes along a ranking, and the choice among them."""

import numpy as np

from skgof._base import Array
from skgof._inference.pvalues.ranking import Order
from skgof._inference.selection import Rule

SIZE_RULES = ("one-se", "best")


def size_ladder(ranking: Order, rule: Rule, foot: int) -> Array:
    """Return sizes that double from `foot` to all features, and split no ties."""
    doubling = foot * 2 ** np.arange(int(np.log2(ranking.listed)) + 2)
    return np.unique([rule.bound(ranking, int(size)) for size in doubling])


def standard_error(std: Array, n_splits: int) -> Array:
    """Return the standard error of a mean over folds, from their plain ``std``."""
    return std / np.sqrt(max(n_splits - 1, 1))


def choose_size(scores: Array, size_rule: str) -> int:
    """Return the chosen column of `scores`, which has a row per fold and rising sizes."""
    mean = scores.mean(axis=0)
    best = int(mean.argmax())
    if size_rule == "best":
        return best
    return int(
        np.argmax(mean >= mean[best] - standard_error(scores.std(axis=0), len(scores))[best])
    )
