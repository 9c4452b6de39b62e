"""Judging a statistic by its permutations: ties, the critical value and the p-value."""

from typing import Any, NamedTuple

import numpy as np

from skgof._base.checks import warn
from skgof._base.types import Array
from skgof._statistics.statistic import whole_share

_NEAR_TIE = 1e-9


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


def judge(values: Array, alpha: float) -> Verdict:
    """Judge ``values[0]``, the observed statistic, among the draws that follow it."""
    observed, draws = values[0], values[1:]
    pvalue = (1 + np.count_nonzero(with_ties(draws) >= observed)) / len(values)
    unbeaten = observed > 0 and observed >= values.max() * (1 - _NEAR_TIE)
    if unbeaten and 1 / len(values) <= alpha < pvalue:
        warn(
            f"No permutation beats the observed y, but so many tie with it that p = {pvalue:.2g}: "
            f"the design may be too small ever to reach alpha={alpha:g}. Add samples or groups, "
            "or use method='exact' if the features are independent."
        )
    return Verdict(float(pvalue), critical_value(draws, alpha))
