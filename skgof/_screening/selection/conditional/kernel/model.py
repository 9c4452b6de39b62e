"""A ridge regression on a kernel of the panel's ranks, judged by generalized cross-validation.

The distance between two rows is a sum over the panel's columns, so adding or dropping a column
is one addition. The kernel sees interactions. Each column also has a few terms of its own, which
carry its curve where the kernel is too coarse.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from skgof._base import Array, divide
from skgof._screening.selection.conditional.kernel.sample import GAP
from skgof._screening.selection.conditional.kernel.scan import Scanner

#: Ranks lie between 0 and 1. These are the distances between two levels, and of a gap to a value.
_UNLIKE_LEVELS, _GAP_TO_VALUE = np.float32(0.6), np.float32(0.7)
#: The penalty on a column's own terms, counted in rows.
_TERM_PENALTY = 100
#: Keeps equal centres apart in single precision: at least this, and this much for each row.
_JITTER, _JITTER_PER_ROW = 0.01, 1e-5
#: Only the latest so many columns have terms of their own.
_MOST_WITH_TERMS = 60


@dataclass(frozen=True)
class Fit:
    """The model on some of the candidates."""

    members: tuple[int, ...]
    #: From each sample to each centre, added up over the members.
    distances: Array
    #: Of each sample, times the root of its weight, and enlarged for the degrees of freedom used.
    residuals: Array

    @property
    def loss(self) -> float:
        """The weighted sum of the squared residuals."""
        return float(np.square(self.residuals).sum(dtype=float))


class KernelModel:
    """Fits a sample's target on any of its candidates."""

    def __init__(self, scanner: Scanner, n_centres: int) -> None:
        self._scanner, self._sample = scanner, scanner.sample
        target, weights = self._sample.target, self._sample.weights
        self._shares = (weights / len(weights)).astype(np.float32)
        self.roots = np.sqrt(weights, dtype=np.float32)[:, None]
        self._target = (target - self._shares @ target).astype(np.float32) * self.roots
        #: Heavy rows are overfitted more easily: each degree of freedom counts this many times.
        squares = np.square(self._target).sum(axis=1)
        self.inflation = max(float(divide(weights @ squares, squares.sum())), 1)
        self._centres = _centres(target, weights, n_centres)
        self._table, self._terms = cache(self._distance_table), cache(scanner.additive_terms)
        self.null = Fit((), np.zeros((len(target), len(self._centres)), np.float32), self._target)

    def _distance_table(self, candidate: int) -> Array:
        """Return the distance from each bin to each centre."""
        bins, of_centres = np.arange(GAP + 1)[:, None], self._sample.codes[candidate, self._centres]
        if self._sample.is_category[candidate]:
            return (bins != of_centres) * _UNLIKE_LEVELS
        places = self._scanner.places[candidate]
        one_gap = (bins == GAP) != (of_centres == GAP)
        return np.where(one_gap, _GAP_TO_VALUE, np.abs(places[:, None] - places[of_centres]))

    def _distances(self, candidate: int) -> Array:
        return self._table(candidate).take(self._sample.codes[candidate], axis=0)

    def adding(self, fit: Fit, new: tuple[int, ...]) -> Fit:
        """Return the fit with more members."""
        distances = sum((self._distances(candidate) for candidate in new), fit.distances)
        return self._fit(fit.members + new, distances) if new else fit

    def dropping(self, fit: Fit, member: int) -> Fit:
        """Return the fit without one of several members."""
        members = tuple(each for each in fit.members if each != member)
        return self._fit(members, fit.distances - self._distances(member))

    def _kernel(self, distances: Array, size: int) -> Array:
        kernel = distances * np.float32(-1 / np.sqrt(size))
        return np.exp(kernel, out=kernel)

    def _fit(self, members: tuple[int, ...], distances: Array) -> Fit:
        kernel, codes = self._kernel(distances, len(members)), self._sample.codes
        (n, m), among_centres = kernel.shape, kernel[self._centres]
        kernel -= self._shares @ kernel
        own = [self._terms(each).take(codes[each], axis=0) for each in members[-_MOST_WITH_TERMS:]]
        features = np.hstack([kernel, *own])
        features *= self.roots
        penalty = np.diag(np.full(features.shape[1], float(_TERM_PENALTY)))
        penalty[:m, :m] = among_centres + np.eye(m) * (_JITTER + _JITTER_PER_ROW * n)
        gram = features.T @ features + penalty
        root = linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
        inverse, _ = linalg.lapack.dtrtri(root, lower=True)
        coefficients = inverse.T @ (inverse @ (features.T @ self._target))
        df = 1 + len(gram) - np.vdot(inverse @ penalty, inverse)
        residuals = self._target - features @ coefficients.astype(np.float32)
        return Fit(members, distances, residuals / np.float32((1 - df / n) ** self.inflation))

    def directions(self, fit: Fit, count: int) -> Array:
        """Return unit columns along which the members' kernel varies most."""
        kernel = self._kernel(fit.distances[:, ::3], len(fit.members))
        leading = leading_mixtures(kernel - self._shares @ kernel, count)
        return leading / np.maximum(np.linalg.norm(leading, axis=0), 1e-3)


def leading_mixtures(columns: Array, count: int) -> Array:
    """Return at most `count` mixtures of the columns that vary most, the strongest first."""
    return columns @ np.linalg.eigh(columns.T @ columns)[1][:, ::-1][:, :count]


def _centres(target: Array, weights: Array, count: int) -> Array:
    """Choose rows evenly along the target, by their weight."""
    n = len(target)
    if n <= count:
        return np.arange(n)
    along = target @ np.arange(1, target.shape[1] + 1)
    order = np.lexsort((np.random.default_rng(0).random(n), along.round(6)))
    marks = (np.arange(count) + 0.5) * n / count
    return np.unique(order[np.searchsorted(np.cumsum(weights[order]), marks)])
