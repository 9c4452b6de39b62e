"""Whitening each of many sets by itself, so that no signal reaches it from other features.

All sets share the products of the standardised features with a target. What a set's own
factors take from those products is then found among its features, without reading X.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgof._base import SLAB, TILE, Array, check_limit, divide, how_many, pieces
from skgof._screening.decorrelation.standardized import Standardized, standardize
from skgof._screening.decorrelation.whitening import MAX_FACTORS, levelling, whitening
from skgof._screening.scoring.entry import in_memory_columns
from skgof._screening.scoring.scored import Scored

#: The factors of all sets are held at once: up to half as many as a set has features or rows.
MAX_LOADINGS = 3 * 10**8
#: The columns of sets up to this many entries are made dense, and decomposed exactly.
_DENSE_ENTRIES, _SMALL_GRAM = 4 * SLAB, 500


@dataclass(frozen=True)
class SetFactors:
    """The factors of some sets of one size. The first axis runs over the sets."""

    #: Unit rows along the features, and the variance of each.
    loadings: Array
    variances: Array
    #: The share of each variance that whitening takes away.
    removed: Array

    def take(self, sets: Array | slice) -> "SetFactors":
        """Return some of the sets."""
        return SetFactors(self.loadings[sets], self.variances[sets], self.removed[sets])

    @property
    def least_ratio(self) -> Array:
        """The least share of a variance that is left in each set."""
        return 1 - self.removed.max(axis=1, initial=0)

    def squared_lengths(self) -> Array:
        """Return those of the whitened features."""
        lost = np.einsum("sk,skj,skj->sj", self.removed * self.variances, *[self.loadings] * 2)
        return np.maximum(1 - lost, self.least_ratio[:, None])


class WhitenedSets(NamedTuple):
    """Sets of one size, ready to be tested against any target."""

    #: A row of columns for each set.
    members: Array
    factors: SetFactors
    squared_lengths: Array

    def take(self, sets: Array | slice) -> "WhitenedSets":
        """Return some of the sets."""
        return WhitenedSets(self.members[sets], self.factors.take(sets), self.squared_lengths[sets])

    def keys(self, products: Array) -> Iterator[Array]:
        """Yield ``-r^2`` in the shape (sets, targets, features), for a few sets at a time.

        `products` has the shape (all columns, rows of a target, targets).
        """
        step = how_many(16 * TILE, products[0].nbytes * self.members.shape[1])
        for start in range(0, len(self.members), step):
            yield self.take(slice(start, start + step))._keys(products)

    def _keys(self, products: Array) -> Array:
        (_, d, n_targets), (n_sets, size) = products.shape, self.members.shape
        factors, precision = self.factors, products.dtype
        loadings = factors.loadings.astype(precision, copy=False)
        whitened = products.reshape(len(products), -1).take(self.members, axis=0)
        along = loadings @ whitened
        taken = along * factors.removed[..., None].astype(precision)
        whitened -= loadings.transpose(0, 2, 1) @ taken
        whitened *= whitened
        lost = divide(np.ones(1), factors.variances)[:, None].astype(precision) @ (taken * along)
        if d > 1:  # the rows of a target are taken to shrink alike
            whitened = whitened.reshape(n_sets, size, d, n_targets).sum(axis=2)
            lost = lost.reshape(n_sets, 1, d, n_targets).mean(axis=2)
        left = np.maximum(1 - lost, factors.least_ratio[:, None, None])
        whitened *= (-1 / left).astype(precision)
        by_target = np.ascontiguousarray(whitened.transpose(0, 2, 1))
        by_target *= (1 / self.squared_lengths[:, None]).astype(precision)
        return by_target


def check_room(scored: Scored, sizes: Array) -> None:
    """Refuse sets whose factors would not fit in memory."""
    needed = int(sizes @ np.minimum(np.minimum(sizes, scored.design.n) // 2, MAX_FACTORS))
    way_out = "Screen the sets in parts, or leave out the largest."
    check_limit("With decorrelate=True, the number of loadings", needed, MAX_LOADINGS, way_out)


def whiten_sets(scored: Scored, groups: list[Array]) -> list[WhitenedSets]:
    """Whiten groups of sets of one size, each given as a row of tested columns per set."""
    design, found = scored.design, []
    df = design.n - design.nuisance.rank
    for members, standardized in _with_their_columns(scored, groups):
        size = members.shape[1]
        count = min(min(df, size) // 2, MAX_FACTORS)
        shape = len(members), count
        factors = SetFactors(np.zeros((*shape, size)), np.zeros(shape), np.zeros(shape))
        if count:
            _fill(factors, standardized, df)
        found.append(WhitenedSets(members, factors, factors.squared_lengths()))
    return found


class _Columns(NamedTuple):
    """Standardised columns, and where some sets' members are among them."""

    Z: Standardized
    #: All of Z as dense rows, if they are few enough.
    rows: Array | None
    members: Array


def _with_their_columns(
    scored: Scored, groups: list[Array]
) -> Iterator[tuple[Array, Iterator[_Columns]]]:
    """Yield each group with its columns, which are read once if all fit in memory."""
    n = scored.design.n

    def read(used: Array) -> tuple[Standardized, Array | None]:
        Z = standardize(in_memory_columns(scored, used))
        return Z, Z.columns(slice(None)) if len(used) * n <= _DENSE_ENTRIES else None

    def in_parts(members: Array) -> Iterator[_Columns]:
        for some in pieces(members, how_many(_DENSE_ENTRIES, n * members.shape[1])):
            used = np.unique(some)
            yield _Columns(*read(used), np.searchsorted(used, some))

    used = np.unique(np.concatenate([members.ravel() for members in groups]))
    if len(used) * n > _DENSE_ENTRIES:
        yield from ((members, in_parts(members)) for members in groups)
        return
    whole = read(used)
    for members in groups:
        yield members, iter([_Columns(*whole, np.searchsorted(used, members))])


def _fill(factors: SetFactors, parts: Iterator[_Columns], df: int) -> None:
    each_set = ((part, members) for part in parts for members in part.members)
    for place, (part, members) in enumerate(each_set):
        if part.rows is None or min(len(members), df) > _SMALL_GRAM:
            Z = part.Z.take(members)
            found = whitening(Z)
            loadings, ratios = Z.products(found.factors), found.ratios
        else:
            loadings, ratios = _exact_factors(part.rows[members], factors.removed.shape[1], df)
        variances, count = np.einsum("kj,kj->k", loadings, loadings), len(ratios)
        factors.loadings[place, :count] = loadings / np.sqrt(variances[:, None])
        factors.variances[place, :count], factors.removed[place, :count] = variances, 1 - ratios


def _exact_factors(rows: Array, count: int, df: int) -> tuple[Array, Array]:
    """Return the features' products with their leading factors, and the `levelling` ratios."""
    wide = len(rows) > rows.shape[1]
    values, vectors = np.linalg.eigh(rows.T @ rows if wide else rows @ rows.T)
    if values[-1] <= 0:
        return rows[:, :0].T, values[:0]
    ratios, _ = levelling(values[::-1][: count + 1], df, len(rows))
    values, vectors = values[::-1][: len(ratios)], vectors.T[::-1][: len(ratios)]
    return vectors @ rows.T if wide else vectors * np.sqrt(values[:, None]), ratios
