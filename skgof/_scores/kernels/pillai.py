"""Pillai's test of what a few rows of the target and a few terms of a column share.

The trace is the sum of their squared canonical correlations. With one row or one term its law
is that of the F test, and else nearly so (Pillai 1955).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skgof._base import Array, divide
from skgof._base.special import log_chi2_sf
from skgof._inference.permutation.driver import Orders
from skgof._scores.kernels.f_law import chi2_log_p, f_log_p, f_tests
from skgof._scores.kernels.summaries import FeatureTests
from skgof._study import Design

#: A term of which the covariates leave a smaller share is theirs.
_NOTHING_LEFT = 1e-9
#: A mixture of terms with unit variance that varies less than this rests on a few rows.
_LEAST_VARIANCE = 1e-3


def whitening_of(grams: Array, squares: Array, most: int) -> Array:
    """Return, for each Gram matrix of terms, rows that mix them into at most `most` unit vectors.

    `squares` holds the terms' squared lengths before anything was taken from them.
    """
    left = np.einsum("...ii->...i", grams)
    scale = divide(np.ones(1), np.sqrt(np.where(left > _NOTHING_LEFT * squares, left, 0)))
    variances, mixtures = np.linalg.eigh(grams * scale[..., None] * scale[..., None, :])
    variances[..., :-most] = 0
    factors = divide(np.ones(1), np.sqrt(np.where(variances > _LEAST_VARIANCE, variances, 0)))
    return mixtures.swapaxes(-1, -2) * factors[..., None] * scale[..., None, :]


@dataclass(frozen=True)
class TraceTest:
    """The test of each column, against the design's target in any order."""

    #: Takes a stack of effects, and returns a row of the columns' traces for each.
    traces: Callable[[Array], Array]
    #: The number of independent terms of each column.
    rank: Array
    design: Design
    #: Whether the trace is referred to the chi-square law, as in a contingency table.
    by_chi2: bool = False

    @property
    def _df(self) -> int:
        return self.design.n - self.design.nuisance.rank

    @property
    def _df_explained(self) -> Array:
        return self.rank * len(self.design.effect)

    def _left(self, traces: Array) -> tuple[Array, Array]:
        """Return what the traces lack of their largest value, and its degrees of freedom."""
        largest = np.minimum(self.rank, len(self.design.effect))
        return np.maximum(largest - traces, 0), largest * self._df - self._df_explained

    def observed(self) -> FeatureTests:
        """Return the tests against the target as it is."""
        (traces,) = self.traces(self.design.effect[None])
        left, df_left = self._left(traces)
        tested = (self.rank > 0) & (df_left > 0)
        if self.by_chi2:
            statistic = traces * (self._df + 1) * tested
            log_p = log_chi2_sf(statistic, np.maximum(self._df_explained, 1))
            return FeatureTests(statistic, log_p, tested)
        with np.errstate(divide="ignore"):
            ratio = traces * tested / np.where(tested, left, 1)
        return f_tests(ratio, self._df_explained, df_left, tested)

    def permuted(self, orders: Orders, level: float) -> Array:
        """Return the log p-values up to `level`, a row for each order."""
        traces = self.traces(self.design.effects(orders))
        if self.by_chi2:
            return chi2_log_p(traces * (self._df + 1), self._df_explained, level)
        left, df_left = self._left(traces)
        return f_log_p(traces, left, np.where(df_left > 0, self._df_explained, 0), df_left, level)
