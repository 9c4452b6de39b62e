"""A statistic for each of many overlapping sets of p-values, under many permutations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeGuard

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, how_many, pieces
from skgof._base.special import log_complement
from skgof._inference.detection import detection_family
from skgof._inference.pvalues.ranking import read_tail
from skgof._inference.pvalues.scales import Scale
from skgof._inference.selection import Rule
from skgof._null.omnibus import Omnibus
from skgof._screening.findings.bound import SMALLEST_LOG_P
from skgof._statistics.statistic import Statistic
from skgof._statistics.weighted import WeightedSupremum
from skgof._statistics.weights import WeightLike

#: A search range is widened until it holds this many null p-values on average.
_EXPECTED_IN_RANGE = 5
#: Statistics whose range is empty for a single p-value.
_NEED_TWO = ("hc+", "hc*")


@dataclass(frozen=True)
class SetFamily:
    """A statistic for sets of any size, with a search range that suits each."""

    name: str
    alpha0: float
    weight: WeightLike

    def __post_init__(self) -> None:
        detection_family(self.name, self.alpha0, self.weight).warn_if_weight_unused()

    def range_end(self, size: int) -> float:
        """Return `alpha0`, doubled as often as a set of this size needs."""
        end = self.alpha0
        while end < 1 and end * size < _EXPECTED_IN_RANGE:
            end = min(2 * end, 1)
        return end

    def statistic(self, size: int) -> Statistic:
        """Return the statistic for `size` p-values."""
        name = "hc" if size == 1 and self.name in _NEED_TWO else self.name
        return detection_family(name, self.range_end(size), self.weight).sides(size)["greater"]

    def n_leading(self, ascending: Array) -> Array:
        """Count the p-values of each row up to the peak of the selection curve within the range.

        The test itself tends to peak at the smallest p-value, however many others are small.
        """
        size = ascending.shape[1]
        rule = Rule("cscshm", 1, "efkp", fdr=0.05, min_features=0, max_features=None)
        ranks = np.minimum(np.arange(1, size + 1), size - 0.5)  # the weight is 0 at the last
        in_range = ascending < self.range_end(size)
        curve = np.where(in_range, rule.curve(ranks, ascending, size), 0)
        return np.where(curve.max(axis=1) > 0, curve.argmax(axis=1) + 1, 0)


class SameSize(NamedTuple):
    """The sets of one size."""

    statistic: Statistic
    #: Their places among all sets, and a row of columns for each.
    places: Array
    members: Array


def by_size(members: list[Array], family: SetFamily) -> list[SameSize]:
    """Group sets, none of them empty, by their size."""
    sizes = np.array([len(columns) for columns in members])
    groups = []
    for size in np.unique(sizes).tolist():
        places = np.flatnonzero(sizes == size)
        groups.append(
            SameSize(family.statistic(size), places, np.array([members[k] for k in places]))
        )
    return groups


def _evidence(statistic: Statistic, values: Array, smallest_p: Array) -> Array:
    """Return values that rise with the statistic, have a short tail, and seldom tie.

    Many sets have no excess of small p-values at all. Their smallest one orders them.
    """
    without_excess = np.where(smallest_p < statistic.interval[1], -smallest_p, -1)
    return np.where(values > 0, np.arcsinh(values / statistic.unit), without_excess)


class _Part(Protocol):
    """Computes the evidence of some of the sets."""

    places: Array

    def __call__(self, keys: Array, scale: Scale) -> Array: ...


class _AnyStatistic:
    """Sets of one size, each of which is gathered and sorted."""

    def __init__(self, group: SameSize) -> None:
        self._statistic, self.places, self._members = group

    def __call__(self, keys: Array, scale: Scale) -> Array:
        statistic, parts = self._statistic, []
        for rows in _in_tiles(keys, self._members.size):
            sets = rows[:, self._members].reshape(-1, statistic.n)
            parts.append(_sorted_evidence(statistic, sets, scale))
        return np.concatenate(parts).reshape(len(keys), -1)


class _WeightedExcess:
    """Sets of any size that share a weight and a search range, all at once.

    Only the features within the range are sorted and weighed, once for all sets. Listing
    the sets of each in that order, and transposing the list, sorts every set.
    """

    def __init__(self, statistic: WeightedSupremum, groups: list[SameSize]) -> None:
        self._statistic = statistic
        self.places = np.concatenate([group.places for group in groups])
        self._sizes = np.concatenate([[g.statistic.n] * len(g.places) for g in groups])
        listed = np.concatenate([group.members.ravel() for group in groups])
        self._columns, features = np.unique(listed, return_inverse=True)
        sets = np.repeat(np.arange(len(self.places)), self._sizes)
        where = features.astype(np.int32), sets.astype(np.int32)
        self._sets_of = sparse.csr_array((np.ones(len(sets), bool), where))

    def __call__(self, keys: Array, scale: Scale) -> Array:
        in_range = self._statistic.interval[1] * self._sets_of.nnz
        tiles = _in_tiles(keys, max(in_range, len(self._columns) / 8))
        return np.vstack([self._tile(rows.take(self._columns, axis=1), scale) for rows in tiles])

    def _tile(self, keys: Array, scale: Scale) -> Array:
        statistic, n_sets = self._statistic, len(self.places)
        hits, log_u = self._within_range(keys, scale)
        draws, features = np.divmod(hits, keys.shape[1])
        u, inverse_weight = np.exp(log_u), np.exp(-statistic.log_q(log_u, log_complement(log_u)))

        # Each set under each draw is a cell, which lists its hits from the smallest p-value on.
        listed = self._sets_of[features]
        listed.indices += np.repeat((draws * n_sets).astype(np.int32), np.diff(listed.indptr))
        layout = listed.data, listed.indices, listed.indptr
        cells = sparse.csr_array(layout, (len(hits), len(keys) * n_sets)).tocsc()
        hit, edges = cells.indices.astype(np.intp), cells.indptr.astype(np.intp)
        filled = np.flatnonzero(edges[1:] > edges[:-1])
        starts, counts = edges[filled], np.diff(edges)[filled]
        sizes = np.tile(self._sizes.astype(float), len(keys))[filled]

        # The terms are sqrt(n) (rank / n - u) / q(u); the root is divided out at the end.
        terms = np.arange(1.0, len(hit) + 1)
        terms -= np.repeat(starts.astype(float), counts)
        expected = np.repeat(sizes, counts)
        expected *= u[hit]
        terms -= expected
        terms *= inverse_weight[hit]
        values, smallest_p = np.zeros(cells.shape[1]), np.ones(cells.shape[1])
        values[filled] = np.maximum.reduceat(terms, starts) / np.sqrt(sizes)
        smallest_p[filled] = u[hit[starts]]
        return _evidence(statistic, values, smallest_p).reshape(len(keys), n_sets)

    def _within_range(self, keys: Array, scale: Scale) -> tuple[Array, Array]:
        """Return the flat places of the keys in range, smallest first, and their log p-values."""
        hits = np.flatnonzero(keys <= scale.cutoff(self._statistic.interval[1]))
        hits = hits[np.argsort(keys.take(hits))]
        log_p = np.maximum(scale.log_p(keys.take(hits)), SMALLEST_LOG_P)
        inside = log_p < self._statistic.log_ends()[1]
        return hits[inside], log_p[inside]


def own_evidence(statistic: Statistic, keys: Array, scale: Scale) -> Array:
    """Return the evidence of each member of a statistic, in rows of keys that are one set each."""
    return np.array([_own_evidence(member, keys, scale) for member in _members(statistic)])


def _own_evidence(statistic: Statistic, keys: Array, scale: Scale) -> Array:
    if not _is_weighted_excess(statistic):
        return _sorted_evidence(statistic, keys.astype(float), scale)
    keys.sort(axis=1)
    n, end = statistic.n, statistic.interval[1]
    # Only a p-value below its share of the ranks, and in the range, has a positive term.
    limits = _keys_at_ranks(scale, n, end)
    hits = np.flatnonzero(keys < limits.astype(keys.dtype))
    rows, places = np.divmod(hits, n)
    log_u = np.maximum(scale.log_p(keys.take(hits).astype(float)), SMALLEST_LOG_P)
    inverse_weight = np.exp(-statistic.log_q(log_u, log_complement(log_u)))
    terms = (places + 1 - n * np.exp(log_u)) * inverse_weight / np.sqrt(n)
    values, starts = np.zeros(len(keys)), np.flatnonzero(np.diff(rows, prepend=-1))
    if len(terms):
        values[rows[starts]] = np.maximum.reduceat(terms, starts)
    smallest_p, without_excess = np.ones(len(keys)), values <= 0
    smallest_p[without_excess] = scale.p(keys[without_excess, 0].astype(float))
    return _evidence(statistic, values, smallest_p)


@lru_cache(maxsize=1024)
def _keys_at_ranks(scale: Scale, n: int, end: float) -> Array:
    return np.array(scale.key_at(np.minimum(np.arange(1, n + 1) / n, end)))  # type: ignore[arg-type]


def _sorted_evidence(statistic: Statistic, keys: Array, scale: Scale) -> Array:
    tail = read_tail(statistic, keys, scale)
    np.maximum(tail.log_p, SMALLEST_LOG_P, out=tail.log_p)
    values, _ = statistic.evaluate(tail)
    return _evidence(statistic, values, scale.p(keys.min(axis=1)))


def _is_weighted_excess(statistic: Statistic) -> TypeGuard[WeightedSupremum]:
    return type(statistic) is WeightedSupremum and statistic.interval[0] == 0


def _in_tiles(keys: Array, entries_per_row: float) -> Iterator[Array]:
    return pieces(keys, how_many(2 * TILE, entries_per_row))


def _parts(groups: list[SameSize]) -> list[_Part]:
    """Give each set the quickest way to its statistic."""
    parts: list[_Part] = []
    by_range: dict[float, tuple[WeightedSupremum, list[SameSize]]] = {}
    for group in groups:
        statistic = group.statistic
        if _is_weighted_excess(statistic):
            by_range.setdefault(statistic.interval[1], (statistic, []))[1].append(group)
        else:
            parts.append(_AnyStatistic(group))
    return parts + [_WeightedExcess(statistic, alike) for statistic, alike in by_range.values()]


def _members(statistic: Statistic) -> tuple[Statistic, ...]:
    return statistic.members if isinstance(statistic, Omnibus) else (statistic,)


class SetEvidence:
    """Maps rows of the features' keys to the shape (rows, members of the statistic, sets).

    An omnibus statistic has several members, which permutations then weigh against each other.
    """

    def __init__(self, groups: list[SameSize]) -> None:
        self._n_sets = sum(len(group.places) for group in groups)
        self._parts_by_member = [
            _parts([group._replace(statistic=_members(group.statistic)[k]) for group in groups])
            for k in range(len(_members(groups[0].statistic)))
        ]

    def __call__(self, keys: Array, scale: Scale) -> Array:
        """Return the evidence of each set in each row."""
        evidence = np.empty((len(keys), len(self._parts_by_member), self._n_sets))
        for member, parts in enumerate(self._parts_by_member):
            for part in parts:
                evidence[:, member, part.places] = part(keys, scale)
        return evidence
