"""From a study and its sets to the table of their tests, plain and whitened within each set."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import SLAB, Array, how_many
from skgof._inference.permutation.adjustment import benjamini_hochberg
from skgof._inference.permutation.driver import Orders, Permutations, PermutedKeys
from skgof._inference.permutation.tail_scale import count_in_all
from skgof._scores.linear import linear_scale
from skgof._screening.alike.remedies import feature_by_feature, permutable
from skgof._screening.alike.spreads import to_whiten
from skgof._screening.decorrelation.decorrelated import restoring_factor, whitened_tests
from skgof._screening.decorrelation.standardized import require_quantities, standardize
from skgof._screening.decorrelation.within_sets import check_room, whiten_sets
from skgof._screening.findings.sets.evidence import (
    SameSize,
    SetEvidence,
    SetFamily,
    by_size,
    own_evidence,
)
from skgof._screening.findings.sets.permuted import SetMeasure, SetTests, permute_sets
from skgof._screening.scoring.few_rows import SINGLE_ROUNDING, is_observed
from skgof._screening.scoring.scored import Scored
from skgof._statistics.statistic import Tail
from skgof._study.choice.sets import NamedSets

#: Sets that use less than this share of the columns are permuted on a copy of those.
_WORTH_A_COPY = 0.5
#: The level against which a design is judged too small, as the sets have none of their own.
_USUAL_ALPHA = 0.05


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
        self.source = to_whiten(scored)
        scored = self.source.scored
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
        products = self._products(self._design.effects(self.source.draws(orders)), np.float32)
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


class _Sets:
    """Sets of tested columns, none empty, and the views under which they are tested."""

    def __init__(
        self, scored: Scored, members: list[Array], family: SetFamily, decorrelate: bool
    ) -> None:
        self.scored, self.members, self.family = scored, members, family
        self.groups = by_size(members, family)
        self.whitened = WhitenedView(scored, members, self.groups) if decorrelate else None

    def measure(self, places: Array) -> SetMeasure:
        """Return the way to the evidence in some of the sets."""
        permuted, plain = plain_view(self.scored, [self.members[k] for k in places], self.family)
        views = [plain]
        if self.whitened is not None:
            views.append(partial(self.whitened.evidence, places))
        most_draws = min(permuted.task.most_draws, how_many(SLAB // 2, len(places)))
        return SetMeasure(views, permuted.task._replace(most_draws=most_draws))


class _Peaks(NamedTuple):
    """Each set's statistic, and its leading columns, best first."""

    statistic: Array
    leading: list[Array]


_NO_TESTS = SetTests(np.empty(0), np.empty(0), np.empty(0, int), np.empty(0, int))
_NO_PEAKS = _Peaks(np.empty(0), [])


def _peaks(sets: _Sets, best_view: Array) -> _Peaks:
    peaks = _Peaks(np.empty(len(sets.members)), list(sets.members))
    whitened_log_p = [] if sets.whitened is None else sets.whitened.observed_log_p()
    for k, (statistic, places, members) in enumerate(sets.groups):
        own = sets.scored.tests.log_p[members]
        if whitened_log_p:
            own = np.where(best_view[places, None] == 1, whitened_log_p[k], own)
        order = np.argsort(own, axis=1, kind="stable")
        ascending = np.take_along_axis(own, order, axis=1)
        peaks.statistic[places], _ = statistic.evaluate(Tail(ascending))
        counts = sets.family.n_leading(np.exp(ascending))
        best_first = np.take_along_axis(members, order, axis=1)
        for place, columns, count in zip(places, best_first, counts, strict=True):
            peaks.leading[place] = columns[:count]
    return peaks


def screen_study_sets(
    scored: Scored,
    named: NamedSets,
    family: SetFamily,
    decorrelate: bool,
    permutations: Permutations,
    max_permutations: int,
) -> pd.DataFrame:
    """Test each set as it is, and with `decorrelate` also whitened."""
    if decorrelate:
        require_quantities(scored, "decorrelate=True")
    sizes = np.array([np.count_nonzero(scored.tests.tested[columns]) for columns in named.members])
    if not sizes.any():
        raise ValueError("sets names only constant columns of X, so there is nothing to test.")
    with permutations.running(count_in_all(permutations.count)) as running:
        mended = permutable(scored, running, _USUAL_ALPHA, whitened=decorrelate)
        alike, remedies = mended.scored, mended.remedies
        # A column may vary only in the rows that a remedy or the pools leave out.
        members = [columns[alike.tests.tested[columns]] for columns in named.members]
        filled = np.flatnonzero([len(columns) for columns in members])
        tests, peaks = _NO_TESTS, _NO_PEAKS
        if len(filled):
            plain, shuffles = feature_by_feature(alike), alike.design.shuffles
            sets = _Sets(plain, [members[k] for k in filled], family, decorrelate)
            tests = permute_sets(sets.measure, len(filled), shuffles, running, max_permutations)
            peaks = _peaks(sets, tests.best_view)
            if sets.whitened is not None:
                remedies += sets.whitened.source.remedies

    def for_all_sets(values: Array, otherwise: Any) -> Array:
        column = np.full(len(sizes), otherwise, values.dtype)
        column[filled] = values
        return column

    names = scored.columns.index().to_numpy()
    leading: list[list[Any]] = [[] for _ in sizes]
    for place, positions in zip(filled, peaks.leading, strict=True):
        leading[place] = list(dict.fromkeys(names[positions].tolist()))
    columns = {
        "n_features": sizes,
        "statistic": for_all_sets(peaks.statistic, 0),
        "pvalue": for_all_sets(tests.pvalue, 1),
        "qvalue": for_all_sets(benjamini_hochberg(tests.pvalue, len(filled)), 1),
        "pvalue_fwer": for_all_sets(tests.pvalue_fwer, 1),
        "leading_features": leading,
        "n_missing": named.n_missing,
        "n_permutations": for_all_sets(tests.n_permutations, 0),
    }
    if decorrelate:
        columns["decorrelated"] = for_all_sets(tests.best_view == 1, False)
    table = pd.DataFrame(columns, index=named.names)
    table.attrs["remedies"] = remedies
    return table
