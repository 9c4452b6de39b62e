"""Quick permutations of a study whose rows are few and dense, as pools are."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from skgof._base import SLAB, Array, divide, how_many
from skgof._inference.permutation.driver import Orders, PermutedKeys
from skgof._scores.linear import linear_scale
from skgof._screening.scoring.scored import Scored
from skgof._study import strips

#: In single precision the observed order is weakened by this share, so that no tie goes its way.
SINGLE_ROUNDING = 1e-4
#: A class with under this share of the rows is quicker to add up than to multiply by.
_SMALL_CLASS = 0.08


def is_observed(orders: Orders) -> Array:
    """Return the mask of the orders that leave the target as it is."""
    unmoved = (orders.rows == np.arange(orders.rows.shape[1])).all(axis=1)
    return unmoved if orders.signs is None else unmoved & (orders.signs == 1).all(axis=1)


def single_precision_keys(scored: Scored) -> PermutedKeys:
    """Return keys like ``-r^2`` for classes within strata, from a standardised copy of X."""
    two_classes = scored.design.response.n_classes == 2
    is_plain = scored.columns.nan_policy == "raise" and not len(scored.design.nuisance.rows)
    if not (is_plain and scored.score.linear) or sparse.issparse(scored.X):
        return scored.permuted()
    if scored.score.unequal_variances and not two_classes:
        return scored.permuted()
    measure = _Welch(scored) if scored.score.unequal_variances else _Pooled(scored)

    def keys(orders: Orders, level: float) -> Iterator[Array]:
        for batch in orders.batches(how_many(SLAB, scored.tests.width * len(scored.design.effect))):
            shares = measure.explained(batch)
            shares[is_observed(batch)] *= 1 - SINGLE_ROUNDING
            yield np.negative(shares, out=shares)

    return PermutedKeys(keys, linear_scale(scored.design))


class _Pooled:
    """The share of each feature's variance that the classes explain."""

    def __init__(self, scored: Scored) -> None:
        X, self._design, unit = scored.X, scored.design, scored.summary.unit
        self._Z = np.empty(X.shape, np.float32)
        for part in strips(X.shape):
            left = self._design.nuisance.remove((X[:, part] / unit[part]).T)
            lengths = np.sqrt(np.einsum("ji,ji->j", left, left)) * scored.tests.tested[part]
            self._Z[:, part] = divide(left, lengths[:, None]).T
        sizes = np.bincount(self._design.response.values)
        self._smallest = (self._design.response.values == sizes.argmin()).astype(np.float32)

    def _sums(self, weights: Array, values: Array) -> Array:
        """Add up the rows of `values` with each row of `weights`."""
        is_small = self._smallest.mean() < _SMALL_CLASS
        return (sparse.csr_array(weights) if is_small else weights) @ values

    def explained(self, orders: Orders) -> Array:
        design = self._design
        if len(design.effect) > 1:
            effects = orders.apply(design.effect.astype(np.float32))
            return np.square(effects @ self._Z).sum(axis=1)
        # Z sums to zero in each stratum, so one of two classes says all.
        member = self._smallest / np.float32(np.linalg.norm(design.nuisance.remove(self._smallest)))
        products = self._sums(member[orders.rows], self._Z)
        return np.square(products, out=products)


class _Welch(_Pooled):
    """The share that would give the pooled t test the value of Welch's, for two classes."""

    def __init__(self, scored: Scored) -> None:
        super().__init__(scored)
        self._squares = np.square(self._Z)

    def explained(self, orders: Orders) -> Array:
        member = self._smallest[orders.rows]
        sums, squares = self._sums(member, self._Z), self._sums(member, self._squares)
        return np.vstack([self._share(*each) for each in zip(sums, squares, strict=True)])

    def _share(self, sums: Array, squares: Array) -> Array:
        n, inside = self._design.n, int(self._smallest.sum())
        outside, squared_sums = n - inside, sums * sums
        within, without = squares - squared_sums / inside, 1 - squares - squared_sums / outside
        noise = within / (inside * (inside - 1)) + without / (outside * (outside - 1))
        signal = squared_sums * (1 / inside + 1 / outside) ** 2
        share = signal / (signal + (n - 2) * np.maximum(noise, 1e-20))
        # As in the score itself, a class without any spread is not trusted to have none.
        no_spread = (within <= SINGLE_ROUNDING * squares) | (without <= SINGLE_ROUNDING)
        pooled = squared_sums * (1 / inside + 1 / outside)
        return np.where(no_spread, np.minimum(share, pooled), share)
