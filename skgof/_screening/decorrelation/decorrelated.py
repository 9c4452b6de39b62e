"""The features' tests after what they share is removed."""

from collections.abc import Iterator

import numpy as np

from skgof._base.arrays import divide
from skgof._base.memory import DASK_TASK, GATHERED
from skgof._base.types import Array
from skgof._inference.permutation.driver import PermutedKeys
from skgof._inference.permutation.orders import Orders
from skgof._scores.kernels.f_law import f_tests
from skgof._scores.kernels.summaries import repeated
from skgof._scores.linear import linear_scale
from skgof._screening.decorrelation.standardized import (
    require_quantities,
    standardize,
)
from skgof._screening.decorrelation.whitening import whitening
from skgof._screening.scoring.projection import Projection
from skgof._screening.scoring.scored import Scored
from skgof._study.design import orthonormal


class Decorrelated(Scored):
    """Tests the correlation of each whitened feature with the whitened target.

    The p-values come from the F law of the design, which holds only roughly after whitening.
    Permutations do not depend on that, and treat the observed target like any other.
    """

    def __init__(self, scored: Scored) -> None:
        super().__init__(scored.score, scored.X, scored.design, scored.columns)
        self.lazy = scored.lazy
        self._Z = Z = standardize(scored)
        self.whitening = whitening(Z)
        self._squares = self.whitening.squared_lengths(Z)
        self._scale = linear_scale(self.design)
        (keys,) = self._keys(self._whitened(self.design.effect[None]))
        with np.errstate(divide="ignore"):
            odds = -keys / np.maximum(1 + keys, 0) * self._restoring_factor(-keys)
        df1, df2 = np.array(len(self.design.effect)), np.array(self.design.df_residual)
        self.tests = f_tests(odds, df1, df2, scored.tests.tested)

    def _restoring_factor(self, r2: Array) -> float:
        """Return what lifts the median F statistic back to chance, or to where it was if lower.

        Signal makes the target one of the factors. Whitening then shrinks the correlations
        of all features, and a cut would stop too early. The order is not affected.
        """
        varies = self._squares > 0
        found = np.median(r2[varies]) if varies.any() else 0
        if not 0 < found < 1:
            return 1.0
        before = (self._Z.products(self.design.effect) ** 2).sum(axis=0)
        wanted = min(np.median(before[varies]), -self._scale.key_at(0.5))
        most = 1 / self.whitening.ratios.min(initial=1)
        return float(np.clip(wanted / (1 - wanted) * (1 - found) / found, 1, most))

    def _whitened(self, effects: Array) -> Array:
        """Return rows whose products with a feature are those of the whitened pair."""
        return self.whitening.apply(orthonormal(self.whitening.apply(effects)))

    def _effects(self, orders: Orders) -> Array:
        return self._whitened(self.design.effects(orders))

    def _keys(self, effects: Array) -> Array:
        """Return ``-r^2``, a row for each stack of whitened effects."""
        count, d, n = effects.shape
        products = self._Z.products(effects.reshape(-1, n)).reshape(count, d, -1)
        return -divide(np.einsum("kdj,kdj->kj", products, products), self._squares)

    def permuted(self) -> PermutedKeys:
        """Take one matrix product for many orders; the keys are ``-r^2``."""
        Z, design = self._Z, self.design
        if self.lazy:
            return PermutedKeys(self._on_dask, self._scale, DASK_TASK)
        squares, unit = divide(self._squares, Z.scale**2), repeated(1.0, Z.shape[1])
        projection = Projection(Z.base, design, squares, unit, self._scale, self._effects)
        return PermutedKeys(projection, self._scale)

    def _on_dask(self, orders: Orders, level: float) -> Iterator[Array]:
        bytes_each = 8 * len(self.design.effect) * self.tests.width
        for batch in orders.batches(GATHERED.batch_size(self.X, bytes_each)):
            yield self._keys(self._effects(batch))


def decorrelated(scored: Scored, option: str = "decorrelate=True") -> Decorrelated:
    """Return the decorrelated tests of a scored study, made once; errors name `option`."""
    require_quantities(scored, option)
    if scored.whitened is None:
        scored.whitened = Decorrelated(scored)
    return scored.whitened
