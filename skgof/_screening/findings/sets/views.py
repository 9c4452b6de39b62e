"""The two views of a set: its features as they are, and whitened within the set."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skgof._base.memory import SLAB, how_many
from skgof._base.types import Array
from skgof._inference.permutation.driver import PermutedKeys
from skgof._inference.permutation.orders import Orders
from skgof._scores.linear import linear_scale
from skgof._screening.alike.spreads import to_whiten
from skgof._screening.decorrelation.decorrelated import restoring_factor, whitened_tests
from skgof._screening.decorrelation.standardized import standardize
from skgof._screening.decorrelation.within_sets import check_room, whiten_sets
from skgof._screening.findings.sets.evidence import (
    SameSize,
    SetEvidence,
    SetFamily,
    by_size,
    own_evidence,
)
from skgof._screening.scoring.few_rows import SINGLE_ROUNDING, is_observed
from skgof._screening.scoring.scored import Scored

#: Sets that use less than this share of the columns are permuted on a copy of those.
_WORTH_A_COPY = 0.5


def _narrowed(scored: Scored, members: list[Array]) -> tuple[Scored, Array]:
    """Return the study on the columns that are needed, and each column's place in it."""
    used, width = np.unique(np.concatenate(members)), scored.tests.width
    if scored.score.tests_apart and len(used) < _WORTH_A_COPY * width:
        return scored.on_columns(used), np.searchsorted(used, np.arange(width))
    return scored, np.arange(width)


def plain_view(
    scored: Scored, members: list[Array], family: SetFamily
) -> tuple[PermutedKeys, Callable[[Orders], Array]]:
    """Return the features' keys, and the way from orders to the evidence in some sets."""
    narrowed, places = _narrowed(scored, members)
    groups = [group._replace(members=places[group.members]) for group in by_size(members, family)]
    permuted = narrowed.permuted()
    return permuted, partial(_plain_evidence, permuted, SetEvidence(groups))


def _plain_evidence(permuted: PermutedKeys, evidence: SetEvidence, orders: Orders) -> Array:
    return np.concatenate([evidence(keys, permuted.scale) for keys in permuted.keys(orders, 1)])


class WhitenedView:
    """Sets whose features are tested after removing what those of the same set share."""

    def __init__(self, scored: Scored, members: list[Array], groups: list[SameSize]) -> None:
        check_room(scored, np.array([len(columns) for columns in members]))
        self._source = to_whiten(scored)
        scored = self._source.scored
        narrowed, places = _narrowed(scored, members)
        self._Z, self._design = standardize(narrowed), scored.design
        self._scale, self._groups = linear_scale(scored.design), groups
        whitened = whiten_sets(scored, [group.members for group in groups])
        self._whitened = [sets._replace(members=places[sets.members]) for sets in whitened]

    def _products(self, effects: Array, precision: type = np.float64) -> Array:
        count, d, n = effects.shape
        products = self._Z.products(effects.reshape(-1, n)).reshape(count, d, -1)
        return np.ascontiguousarray(products.T, precision)

    def evidence(self, places: Array, orders: Orders) -> Array:
        """Return the evidence of the sets at `places`, which are in rising order."""
        batches = orders.batches(how_many(2 * SLAB, len(self._design.effect) * max(self._Z.shape)))
        return np.concatenate([self._evidence(places, batch) for batch in batches])

    def _evidence(self, places: Array, orders: Orders) -> Array:
        products = self._products(self._design.effects(self._source.draws(orders)), np.float32)
        products[..., is_observed(orders)] *= 1 - SINGLE_ROUNDING
        found, own_places = [], []
        for group, sets in zip(self._groups, self._whitened, strict=True):
            wanted = np.isin(group.places, places)
            own_places.append(group.places[wanted])
            for keys in (sets if wanted.all() else sets.take(wanted)).keys(products):
                flat = own_evidence(group.statistic, keys.reshape(-1, keys.shape[2]), self._scale)
                found.append(flat.reshape(len(flat), *keys.shape[:2]))
        by_place = np.concatenate(found, axis=1)[:, np.argsort(np.concatenate(own_places))]
        return by_place.transpose(2, 0, 1)

    def observed_log_p(self) -> list[Array]:
        """Return, for each group of sets, a row of its features' log p-values per set."""
        products, log_p = self._products(self._design.effect[None]), []
        before = (products[..., 0] ** 2).sum(axis=1)
        for sets in self._whitened:
            r2 = -np.concatenate(list(sets.keys(products)))[:, 0]
            least_ratio = sets.factors.least_ratio
            factor = restoring_factor(r2, before[sets.members], least_ratio, self._scale)
            tested = np.ones(r2.shape, bool)
            log_p.append(whitened_tests(r2, factor[:, None], self._design, tested).log_p)
        return log_p
