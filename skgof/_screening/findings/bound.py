"""From a boundary on the null p-values to a bound on the real features in any set.

Suppose that no null order statistic ``p_(k)`` falls below ``t_k``. Then at most ``k - 1``
null p-values lie below ``t_k``. The least such ``k - 1`` for a feature's p-value is its
*allowance*: how many null features may be as strong as it is. A set whose ``j``-th
smallest allowance is ``a`` holds at least ``j - a`` real features (Blanchard, Neuvial and
Roquain 2020). One event covers all sets, so a set may be chosen after looking.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skgof._base import Array, check_limit
from skgof._base.special import log_complement
from skgof._null.exact import MAX_ONE_SIDED, ExactLaw
from skgof._scores.kernels.summaries import rank_log_pvalues
from skgof._statistics.weighted import WeightedSupremum
from skgof._statistics.weights import DEFAULT_WEIGHT

#: P-values are raised to this, so that their logs and weights stay finite.
SMALLEST_LOG_P = -700.0
#: The exact boundary ends here: larger p-values say little of any feature.
_RANGE_END = 0.5
USUAL_FDP = 0.1


def bounds_along(allowances: Array) -> Array:
    """Return the bound for each head of a list; the cost grows with the allowances out of order."""
    in_order = np.maximum.accumulate(allowances)
    surplus = np.maximum(np.arange(1, len(allowances) + 1) - in_order, 0)
    late = allowances < in_order
    if late.any():
        overtaken = (allowances >= allowances[late].min()) & (allowances < in_order[late].max())
        for allowance in np.unique(allowances[overtaken]):
            np.maximum(surplus, np.cumsum(allowances <= allowance) - allowance, out=surplus)
    return np.maximum.accumulate(surplus).astype(int)


def least_real(allowances: Array) -> int:
    """Return the bound for the set of features with these allowances."""
    return int(bounds_along(np.sort(allowances)).max(initial=0))


def _on_a_line(pvalues: Array, slope: float) -> Array:
    """Return the allowances under the boundary ``t_k = k slope``, which may be touched."""
    return np.maximum(np.ceil(pvalues / slope) - 1, 0)


def _simes(pvalues: Array, n_null: int, alpha: float) -> Array:
    return _on_a_line(pvalues, alpha / n_null)


def _hommel(pvalues: Array, n_null: int, alpha: float) -> Array:
    harmonic_number = special.digamma(n_null + 1.0) + np.euler_gamma
    return _on_a_line(pvalues, alpha / n_null / harmonic_number)


def _cscshm(pvalues: Array, n_null: int, alpha: float) -> Array:
    """Return how many null p-values up to each one keep CsCsHM within its critical value."""
    way_out = "For more tests use dependence='positive', which holds for independent ones too."
    check_limit("dependence='independent'", n_null, MAX_ONE_SIDED, way_out, " tests")
    statistic = WeightedSupremum(n_null, (0, _RANGE_END), DEFAULT_WEIGHT)
    critical_value = ExactLaw(statistic).isf(alpha)
    u = np.clip(pvalues, np.exp(SMALLEST_LOG_P), _RANGE_END)
    weight = np.exp(statistic.log_q(np.log(u), log_complement(np.log(u))))
    allowed = np.floor(n_null * u + critical_value * np.sqrt(n_null) * weight)
    return np.where(pvalues < _RANGE_END, allowed, np.inf)


class Dependence(NamedTuple):
    """A boundary that holds under an assumption on the null p-values."""

    #: Takes p-values, the number of null ones and alpha. It must rise with that number.
    allowances: Callable[[Array, int, float], Array]
    assumption: str
    #: Stopping the step-down early is valid; it is done where a step is costly.
    most_steps: int = 1000


DEPENDENCES = {
    "independent": Dependence(_cscshm, "assuming independence", most_steps=12),
    "positive": Dependence(_simes, "assuming positive dependence"),
    "any": Dependence(_hommel, "under any dependence"),
}


def allowances_of_pvalues(
    pvalues: Array, n_tests: int, dependence: Dependence, alpha: float
) -> Array:
    """Return the allowances of the smallest p-values of `n_tests`.

    Features shown to be real are not null, so the boundary is drawn again for fewer, until
    nothing changes. For the two straight boundaries that gives closed testing.
    """
    order = np.argsort(pvalues)
    ascending, n_null = pvalues[order], n_tests
    for _ in range(dependence.most_steps):
        in_order = dependence.allowances(ascending, n_null, alpha)
        n_left = n_tests - int(bounds_along(in_order).max(initial=0))
        if n_left == 0:
            return np.zeros(len(order))
        if n_left >= n_null:
            break
        n_null = n_left
    allowances = np.empty(len(order))
    allowances[order] = in_order
    return allowances


@dataclass(frozen=True)
class Bound:
    """The bound for one family of tests."""

    allowances: Array
    log_p: Array
    tested: Array
    n_tests: int
    #: For the sentence: what completes "the features are", and what the guarantee rests on.
    predicate: str
    basis: str
    #: What was done to the study before it was permuted. Older pickles fall back on this default.
    remedies: tuple[str, ...] = ()

    @cached_property
    def order(self) -> Array:
        """The positions of the tested features, best first."""
        positions = np.flatnonzero(self.tested)
        return positions[np.argsort(self.log_p[positions], kind="stable")]

    def curve(self) -> pd.DataFrame:
        """Return the bound for each top list that splits no ties."""
        log_p = self.log_p[self.order]
        real = bounds_along(self.allowances[self.order])
        _, last_of_ties = rank_log_pvalues(log_p).head(len(log_p))
        size = np.flatnonzero(last_of_ties) + 1
        columns = {
            "pvalue": np.exp(log_p[size - 1]),
            "true_discoveries": real[size - 1],
            "fdp": (size - real[size - 1]) / size,
        }
        return pd.DataFrame(columns, index=pd.Index(size, name="size"))

    def select(self, fdp: float) -> Array:
        """Return the mask of the longest top list with at most this share of false features."""
        curve = self.curve()
        size = curve.index[curve["fdp"] <= fdp].to_numpy().max(initial=0)
        mask = np.zeros(len(self.tested), bool)
        mask[self.order[:size]] = True
        return mask

    def sentence(self, alpha: float) -> str:
        """Return the main finding, fit for a paper."""
        confidence = f"at {100 * (1 - alpha):.10g}% confidence"
        return f"{self._claim()}, {confidence} ({self.n_tests:,} tested; {self.basis})."

    def _claim(self) -> str:
        """Say what holds of the usual top list, or else of the shortest that holds all found."""
        curve, predicate = self.curve(), self.predicate
        real = curve["true_discoveries"]
        if not real.any():
            return f"No feature can be said to be {predicate}"
        mostly_real = curve.index[curve["fdp"] <= USUAL_FDP]
        size = mostly_real[-1] if len(mostly_real) else real.idxmax()
        if size == 1:
            return f"The top feature is {predicate}"
        if real[size] == size:
            return f"The top {size:,} features are all {predicate}"
        verb = "is" if real[size] == 1 else "are"
        return f"At least {real[size]:,} of the top {size:,} features {verb} {predicate}"
