"""The features' tests after what they share is removed."""

from collections.abc import Iterator

import numpy as np

from skgof._base.types import Array
from skgof._inference.permutation import Orders, PermutedKeys
from skgof._scores.linear import linear_scale
from skgof._scores.summaries import FeatureTests, Partition, divide, repeated
from skgof._screening.chunked import GATHERED_BYTES
from skgof._screening.projection import Projection
from skgof._screening.scored import Scored
from skgof._screening.standardized import StandardizedOnDask, require_quantities, standardize
from skgof._screening.whitening import whitening
from skgof._study.design import orthonormal


class Decorrelated(Scored):
    """Tests the correlation of each whitened feature with the whitened target.

    The p-values come from the F law of the design, which holds only roughly after whitening.
    Permutations do not depend on that, and treat the observed target like any other.
    """

    def __init__(self, scored: Scored) -> None:
        super().__init__(scored.score, scored.design, scored.columns)
        self._Z = Z = standardize(scored)
        self.whitening = whitening(Z)
        self._squares = self.whitening.squared_lengths(Z)
        self._scale = linear_scale(self.design)
        (keys,) = self._keys(self._whitened(self.design.effect[None]))
        keys = np.maximum(keys * self._restoring_factor(keys), -1)
        df1, df2 = len(self.design.effect), self.design.df_residual
        with np.errstate(divide="ignore"):
            statistic = -keys / (1 + keys) * df2 / df1
        self.tests = FeatureTests(statistic, self._scale.log_p(keys), scored.tests.tested)

    def _restoring_factor(self, keys: Array) -> float:
        """Return what lifts the median ``r^2`` back to chance, or to where it was if lower.

        Signal makes the target one of the factors. Whitening then shrinks the correlations
        of all features, and a cut would stop too early. The order is not affected.
        """
        varies = self._squares > 0
        if not varies.any():
            return 1.0
        before = (self._Z.products(self.design.effect) ** 2).sum(axis=0)
        wanted = min(np.median(before[varies]), -self._scale.key_at(0.5))
        found, most = -np.median(keys[varies]), 1 / self.whitening.ratios.min(initial=1)
        return float(np.clip(wanted / found, 1, most)) if found > 0 else 1.0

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
        if isinstance(Z, StandardizedOnDask):
            return PermutedKeys(self._on_dask, self._scale)
        zero, one = repeated(0.0, Z.shape[1]), repeated(1.0, Z.shape[1])
        lengths = Partition(zero, divide(self._squares, Z.scale**2), one, one, one)
        projection = Projection(Z.base, design, lengths, self._scale, self._effects)
        return PermutedKeys(projection, self._scale)

    def _on_dask(self, orders: Orders, level: float) -> Iterator[Array]:
        bytes_each = 8 * len(self.design.effect) * self.tests.width
        for batch in orders.batches(max(GATHERED_BYTES // bytes_each, 1)):
            yield self._keys(self._effects(batch))


def decorrelate(scored: Scored, option: str = "decorrelate=True") -> Decorrelated:
    """Return the decorrelated tests of a scored study; errors name `option`."""
    require_quantities(scored, option)
    return Decorrelated(scored)
