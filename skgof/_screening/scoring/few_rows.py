"""Quick permutations of a study whose rows are few and dense, as pools are."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide
from skgof._base.memory import SLAB, how_many
from skgof._base.types import Array
from skgof._inference.permutation.driver import PermutedKeys
from skgof._inference.permutation.orders import Orders
from skgof._scores.linear import linear_scale
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.columns import strips

#: In single precision the observed order is weakened by this share, so that no tie goes its way.
SINGLE_ROUNDING = 1e-4
#: A class with under this share of the rows is quicker to add up than to multiply by.
_SMALL_CLASS = 0.08


def is_observed(orders: Orders) -> Array:
    """Return the mask of the orders that leave the target as it is."""
    unmoved = (orders.rows == np.arange(orders.rows.shape[1])).all(axis=1)
    return unmoved if orders.signs is None else unmoved & (orders.signs == 1).all(axis=1)


def single_precision_keys(scored: Scored) -> PermutedKeys:
    """Return the keys ``-r^2`` of classes within strata, from a standardised copy of X."""
    if scored.score.r2_scale is None or sparse.issparse(scored.X):
        return scored.permuted()
    return PermutedKeys(_Keys(scored), linear_scale(scored.design))


class _Keys:
    def __init__(self, scored: Scored) -> None:
        X, self._design = scored.X, scored.design
        self._Z = np.empty(X.shape, np.float32)
        for part in strips(X.shape):
            left = self._design.nuisance.remove(X[:, part].T.astype(float))
            lengths = np.sqrt(np.einsum("ji,ji->j", left, left)) * scored.tests.tested[part]
            self._Z[:, part] = divide(left, lengths[:, None]).T

    def __call__(self, orders: Orders, level: float) -> Iterator[Array]:
        p = self._Z.shape[1]
        for batch in orders.batches(how_many(SLAB, p * len(self._design.effect))):
            keys = self._squared_correlations(batch)
            keys[is_observed(batch)] *= 1 - SINGLE_ROUNDING
            yield np.negative(keys, out=keys)

    def _squared_correlations(self, orders: Orders) -> Array:
        design, Z = self._design, self._Z
        codes, sizes = design.response.values, np.bincount(design.response.values)
        if len(sizes) == 2 and sizes.min() < _SMALL_CLASS * design.n:
            # Z sums to zero in each stratum, so the rest adds nothing to the product.
            member = (codes == sizes.argmin()).astype(np.float32)
            member /= np.linalg.norm(design.nuisance.remove(member))
            products = sparse.csr_array(member[orders.rows]) @ Z
        else:
            products = orders.apply(design.effect.astype(np.float32)).reshape(-1, design.n) @ Z
        products *= products
        if len(design.effect) == 1:
            return products
        return products.reshape(len(orders), len(design.effect), -1).sum(axis=1)
