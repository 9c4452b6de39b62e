"""Calibrating several statistics together, on the same permutations."""

import numpy as np

from skgof._base.types import Array
from skgof._inference.permutation.verdict import with_ties

#: So small a weight lets the other statistics do no more than break ties.
_TIE_BREAK = 1e-3


def draw_pvalues(values: Array) -> Array:
    """Return the p-value of each draw (a row) among all draws, for each statistic (a column)."""
    ordered = with_ties(np.sort(values, axis=0))
    below = [np.searchsorted(o, v) for o, v in zip(ordered.T, values.T, strict=True)]
    return 1 - np.transpose(below) / len(values)


def smallest_pvalue(values: Array, weights: Array | float = 1.0) -> Array:
    """Return a statistic for each draw: minus the log of its smallest p-value over its weight.

    It treats all draws alike, the observed one too, so its own permutation p-value is exact.
    """
    log_p = np.log(draw_pvalues(values))
    shares = weights / np.max(weights)
    return (np.log(shares) - log_p).max(axis=1) - _TIE_BREAK * log_p.mean(axis=1)
