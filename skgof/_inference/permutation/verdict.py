"""Judging one statistic, or several together, by the same permutations."""

from typing import Any, NamedTuple

import numpy as np

from skgof._base import Array
from skgof._statistics.statistic import whole_share

_NEAR_TIE = 1e-9
#: So small a weight lets the other statistics do no more than break ties.
_TIE_BREAK = 1e-3


class Verdict(NamedTuple):
    """A p-value, and the value that the statistic had to exceed."""

    pvalue: Any
    critical_value: Any


def with_ties(draws: Array) -> Array:
    """Raise draws, a row each, by a hair: values that differ only by rounding then tie.

    Near zero the hair is a share of the draws' typical size, so that units do not matter.
    """
    sizes = np.where(np.isfinite(draws), np.abs(draws), 0)
    return draws + _NEAR_TIE * np.maximum(sizes, np.median(sizes, axis=0))


def reach_of_ties(keys: Array) -> Array:
    """Return, for each of a vector of keys, the largest that differs from it only by rounding."""
    return with_ties(keys[:, None])[:, 0]


def critical_value(draws: Array, alpha: float) -> float:
    """Return the value that one more draw exceeds with a chance of at most `alpha`."""
    allowed = whole_share(alpha, len(draws) + 1)
    return float(with_ties(np.sort(draws))[-allowed]) if allowed else np.inf


def pvalue_among(values: Array) -> float:
    """Return the p-value of ``values[0]``, the observed statistic, among the draws after it."""
    return float(1 + np.count_nonzero(with_ties(values[1:]) >= values[0])) / len(values)


def judge(values: Array, alpha: float) -> Verdict:
    """Judge ``values[0]``, the observed statistic, among the draws that follow it."""
    return Verdict(pvalue_among(values), critical_value(values[1:], alpha))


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
