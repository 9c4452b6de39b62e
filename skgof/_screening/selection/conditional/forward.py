"""Forward selection: each next feature is the one that adds most to those before it.

The model is a ridge regression of the target on the chosen features. Adding a feature is
one step of a Cholesky factorisation, which costs one product with X.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skgof._base import Array, divide
from skgof._inference.selection import Cut, Rule
from skgof._screening.decorrelation.decorrelated import decorrelated
from skgof._screening.decorrelation.standardized import Standardized, standardize_for_many_products
from skgof._screening.decorrelation.whitening import whitening
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.conditional.features import Whitened
from skgof._screening.selection.conditional.path import Path, places_after
from skgof._study import Design, indicators

#: The ridge penalty weighs as much as this many samples, within these multiples of a
#: feature's sum of squares. On few samples no feature may then explain over a tenth of the
#: target, and a panel averages many. On more, the data say which features repeat each other.
PENALTY_IN_SAMPLES, PENALTY_RANGE = 1000, (1, 10)
#: The list stops once it explains this share of what all features do.
ENOUGH = 0.8
#: Where the rule's cut is only the end of its range, the list may grow to a third of that,
#: or to this many features for each degree of freedom of the target.
SMALL_PANEL = 25
#: After this many steps, the other features follow in the order of what each would add.
LONGEST_PATH = 500
#: On wide data, steps are taken among the most promising features, and then applied to all.
_FINALISTS, _STEPS_PER_ROUND = 2000, 20
#: A feature this well correlated with a chosen one is a copy of it.
COPY = 0.9999
_MOST_ITERATIONS, _RELATIVE_ERROR, _NOTHING = 100, 1e-3, 1e-12


@dataclass(frozen=True)
class _Features:
    """A: the whitened features, less what is `given`."""

    Z: Standardized
    #: Orthonormal rows that span the included features.
    given: Array

    @cached_property
    def penalty(self) -> float:
        return float(np.clip(PENALTY_IN_SAMPLES / self.Z.shape[0], *PENALTY_RANGE))

    def beyond_given(self, vectors: Array) -> Array:
        return vectors - (vectors @ self.given.T) @ self.given if len(self.given) else vectors

    def products(self, vectors: Array) -> Array:
        return self.Z.products(self.beyond_given(vectors))

    def combinations(self, coefficients: Array) -> Array:
        return self.beyond_given(self.Z.combinations(coefficients))

    def column(self, feature: int) -> Array:
        column = self.Z.columns(slice(feature, feature + 1))
        return self.beyond_given(column)[0]

    def squared_lengths(self) -> Array:
        squares = np.ones(self.Z.shape[1], self.Z.precision)
        for rows in self.Z.batches(self.given):
            squares -= (self.Z.products(rows) ** 2).sum(axis=0)
        return squares


def _take_out(Z: Standardized, included: Array, target: Array) -> tuple[_Features, Array]:
    """Return the features given the `included`, and what each of those explains in its turn.

    They bear no penalty, as they were not chosen by luck, and so nothing repeats them.
    """
    n = target.shape[1]
    basis, gains, rank = np.empty((min(len(included), n), n)), np.zeros(len(included)), 0
    for turn, feature in enumerate(included):
        left = _Features(Z, basis[:rank]).column(feature).astype(float)
        if left @ left > 1 - COPY and rank < n:
            basis[rank] = left / np.linalg.norm(left)
            gains[turn] = ((target @ basis[rank]) ** 2).sum()
            rank += 1
    return _Features(Z, basis[:rank]), gains


@dataclass
class _Candidates:
    """What is left of each feature, given those chosen."""

    features: _Features
    #: With what is left of each row of the target.
    covariances: Array
    lengths: Array
    #: False for the chosen, their copies, and constants.
    available: Array

    def gains(self) -> Array:
        """Return what each feature would add; -1 if it is not available."""
        squares = np.einsum("kj,kj->j", self.covariances, self.covariances)
        return np.where(self.available, squares / (self.features.penalty + self.lengths), -1)

    def take(self, some: Array) -> "_Candidates":
        features = replace(self.features, Z=self.features.Z.take(some))
        covariances, lengths = self.covariances[:, some], self.lengths[some]
        return _Candidates(features, covariances, lengths, self.available[some])

    def drop_copies(self) -> None:
        """Keep one of each family of copies, known by their products with a few random vectors."""
        probes = np.random.default_rng(0).standard_normal((4, self.features.Z.shape[0]))
        left = np.flatnonzero(self.available)
        fingerprints = np.abs(self.features.products(probes)[:, left]).round(3)
        _, first = np.unique(fingerprints, axis=1, return_index=True)
        self.available[np.delete(left, first)] = False

    def update(self, steps: Array, target: Array, chosen_lengths: list[float]) -> None:
        """Take account of new steps, given what was left of the feature behind each."""
        overlaps = self.features.products(steps)
        self.covariances -= (target @ steps.T).astype(overlaps.dtype) @ overlaps
        for squares, length in zip(np.square(overlaps, out=overlaps), chosen_lengths, strict=True):
            # A step is what was left of its feature, over sqrt(penalty + length).
            squared_step = length / (self.features.penalty + length)
            is_copy = squares >= COPY * squared_step * self.lengths
            self.available &= ~is_copy
            self.lengths -= squares


class _Search:
    """The state of a forward selection."""

    def __init__(self, features: _Features, target: Array, most: int) -> None:
        self.target, self.most = target, most
        lengths = features.squared_lengths()
        varies = (features.Z.scale > 0) & (lengths > 1 - COPY)
        self.candidates = _Candidates(features, features.products(target), lengths, varies)
        self.order: list[int] = []
        self.gains: list[float] = []
        self._steps = np.empty((most, target.shape[1]), features.Z.precision)

    def run(self, fewest: int, enough: float) -> None:
        """Add features until there are `fewest` that explain `enough`, or no more are allowed."""
        everything = self.candidates
        names = np.arange(len(everything.available))
        while not self._done(everything, fewest, enough):
            if len(names) < 4 * _FINALISTS:
                self._step(everything, names)
            else:
                self._steps_among_finalists(fewest, enough)

    def _steps_among_finalists(self, fewest: int, enough: float) -> None:
        """Take some steps among the most promising features, and then apply them to all."""
        everything = self.candidates
        finalists = np.sort(np.argpartition(-everything.gains(), _FINALISTS)[:_FINALISTS])
        promising, first = everything.take(finalists), len(self.order)
        lengths: list[float] = []
        while len(lengths) < _STEPS_PER_ROUND and not self._done(promising, fewest, enough):
            lengths.append(self._step(promising, finalists))
        everything.update(self._steps[first : len(self.order)], self.target, lengths)
        everything.available[self.order[first:]] = False

    def size_that_explains(self, enough: float) -> int:
        """Return the first size that is enough, or else the number of distinct features."""
        reached = np.flatnonzero(np.cumsum(self.gains) >= enough)
        if len(reached):
            return int(reached[0]) + 1
        return len(self.order) + int(np.count_nonzero(self.candidates.available))

    def _done(self, candidates: _Candidates, fewest: int, enough: float) -> bool:
        size = len(self.order)
        satisfied = size >= fewest and sum(self.gains) >= enough
        return satisfied or size == self.most or not candidates.available.any()

    def _step(self, candidates: _Candidates, names: Array) -> float:
        """Add the best candidate, and return the squared length that was left of it."""
        gains, size = candidates.gains(), len(self.order)
        best = int(gains.argmax())
        length, earlier = float(candidates.lengths[best]), self._steps[:size]
        column = candidates.features.column(best).astype(earlier.dtype)
        left = column - (earlier @ column) @ earlier
        self._steps[size] = left / np.sqrt(candidates.features.penalty + length)
        candidates.update(self._steps[size : size + 1], self.target, [length])
        candidates.available[best] = False
        self.order.append(int(names[best]))
        self.gains.append(float(gains[best]))
        return length


def _explained_by_all(features: _Features, target: Array) -> float:
    """Return ``tr Y (I - (I + A A' / penalty)^-1) Y'``, by conjugate gradients."""
    residual, direction = target.copy(), target.copy()
    explained = squares = float((target**2).sum())
    for _ in range(_MOST_ITERATIONS):
        image = direction + features.combinations(features.products(direction)) / features.penalty
        step = squares / float((direction * image).sum())
        explained -= step * squares
        residual -= step * image
        before, squares = squares, float((residual**2).sum())
        # The squared residual bounds the error.
        if squares <= _RELATIVE_ERROR * explained + _NOTHING:
            break
        direction = residual + squares / before * direction
    return max(explained, 0)


def _target(design: Design) -> Array:
    """Return the target as rows; a class counts by its size, as its evidence does."""
    if design.target.kind != "classes" or len(design.effect) == 1:
        return design.effect
    rows = design.nuisance.remove(indicators(design.response.values))
    return rows / np.linalg.norm(rows)


def _size_cap(cut: Cut, scored: Scored, rule: Rule) -> int:
    """Where signal is rare and weak the rule's cut lies inside its range, and is the cap."""
    small_panel = SMALL_PANEL * len(scored.design.effect)
    if cut.at_limit:
        return max(cut.size // 3, small_panel)
    if max(cut.size, rule.fewest) >= small_panel:
        return cut.size
    # A shared factor can hide from the marginal tests what conditioning would use.
    unhidden = rule.cut(decorrelated(scored).tests.ranking()).size
    return max(cut.size, min(unhidden, small_panel))


def conditional_path(
    scored: Scored, rule: Rule, included: Array, longest: int = 0, marginal: Cut | None = None
) -> Path:
    """Order the features as far as the rule needs, and for at least `longest` steps.

    The `included` come first. The list then explains what they leave, and stops by that.
    `marginal` is the rule's cut, if that was made on more features than these.
    """
    tested, n_included = scored.tests.tested, len(included)
    marginal = marginal or rule.cut(scored.tests.ranking())
    cap = _size_cap(marginal, scored, rule)
    Z = standardize_for_many_products(scored)
    half = whitening(Z).power(0.5)  # a shared factor is mostly noise, but may be the signal itself
    target = half.apply(_target(scored.design))
    features, included_gains = _take_out(Whitened.by(half, Z), included, target)
    target = features.beyond_given(target)
    total = _explained_by_all(features, target)
    fewest = max(rule.fewest, longest) - n_included
    most = min(max(cap, fewest), LONGEST_PATH, len(tested))
    if rule.most is not None:
        most = min(most, rule.most - n_included)
    search = _Search(features, target, most)
    search.run(fewest, ENOUGH * total)
    if len(search.order) == LONGEST_PATH:
        search.candidates.drop_copies()
    size = min(search.size_that_explains(ENOUGH * total), cap)
    chosen, gains = [*included, *search.order], search.candidates.gains().astype(float)
    places = places_after(chosen, gains, tested)
    gains[chosen] = [*included_gains, *search.gains]
    shares = divide(np.maximum(gains, 0), total + included_gains.sum())
    at_limit = marginal.at_limit and size == cap
    return Path(places, shares, len(chosen), n_included + size, n_included + cap, at_limit)
