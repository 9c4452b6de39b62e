"""The features' tests after what they share is removed."""

from collections.abc import Iterator

import numpy as np

from skgof._base import Array, divide
from skgof._base.memory import DASK_TASK, GATHERED
from skgof._inference.permutation.driver import Orders, PermutedKeys
from skgof._inference.pvalues.scales import Scale
from skgof._scores.kernels.f_law import f_tests
from skgof._scores.kernels.summaries import FeatureTests, repeated
from skgof._scores.linear import linear_scale
from skgof._screening.decorrelation.standardized import require_quantities, standardize
from skgof._screening.decorrelation.whitening import whitening
from skgof._screening.scoring.projection import Projection
from skgof._screening.scoring.scored import Scored
from skgof._study import Design
from skgof._study.design import orthonormal


def restoring_factor(r2: Array, before: Array, least_ratio: Array, scale: Scale) -> Array:
    """Return what lifts each row's median F statistic back to chance, or to where it was if lower.

    Signal makes the target one of the factors. Whitening then shrinks the correlations
    of all features, and a cut would stop too early. The order is not affected.
    """
    if r2.size == 0:
        return np.ones(r2.shape[:-1])
    found = np.median(r2, axis=-1)
    wanted = np.minimum(np.median(before, axis=-1), -scale.key_at(0.5))
    factor = np.clip(divide(wanted / (1 - wanted) * (1 - found), found), 1, 1 / least_ratio)
    return np.where(found < 1, factor, 1)


def whitened_tests(r2: Array, factor: Array, design: Design, tested: Array) -> FeatureTests:
    """Refer squared correlations, with their odds times `factor`, to the design's F law."""
    with np.errstate(divide="ignore"):
        odds = r2 / np.maximum(1 - r2, 0) * factor
    return f_tests(odds, np.array(len(design.effect)), np.array(design.df_residual), tested)


def beside_own(whitened: FeatureTests, scored: Scored) -> FeatureTests:
    """Keep the evidence that whitening cannot see, as it is a matter of straight lines.

    A category keeps its own test. A curve gets the better of its two, at twice the p-value.
    """
    own, categories = scored.tests, scored.columns.categories
    if scored.score.counts_values:
        return own
    if scored.score.smooth:
        log_p = np.minimum(np.minimum(whitened.log_p, own.log_p) + np.log(2), 0)
        whitened = FeatureTests(whitened.statistic, log_p, whitened.tested)
    whitened.put(categories, own.take(categories))
    return whitened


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
        varies = self._squares > 0
        before = (Z.products(self.design.effect) ** 2).sum(axis=0)
        least_ratio = self.whitening.ratios.min(initial=1)
        factor = restoring_factor(-keys[varies], before[varies], least_ratio, self._scale)
        self.tests = beside_own(
            whitened_tests(-keys, factor, self.design, scored.tests.tested), scored
        )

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
