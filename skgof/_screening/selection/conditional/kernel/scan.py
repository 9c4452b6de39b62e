"""Quick looks at what each candidate, and each pair, has to do with a model's residuals.

A column is a few bins, so its products with any function of them come from one histogram.
"""

import numpy as np
from scipy import sparse, special

from skgof._base import PIECE, Array, divide, how_many
from skgof._screening.selection.conditional.forward import COPY
from skgof._screening.selection.conditional.kernel.sample import GAP, Sample

#: A quantity's terms are four cosines of its rank, of which the quicker count less, and its gaps.
_TERM_WEIGHTS = np.sqrt([1, 1 / 2, 1 / 3, 1 / 4, 1], dtype=np.float32)
#: A trend counts as if at least this share of it were new to the panel.
_LEAST_NEW = 0.1
#: So many of the largest products of pairs are looked at closely.
_CLOSE_PAIRS = 20
#: The chance that noise shows a pair.
_PAIR_LEVEL = 0.05


class Scanner:
    """The candidates' terms, as tables over their bins."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self._by_sample = sample, np.ascontiguousarray(sample.codes.T)
        self._ones = np.ones(min(sample.codes.size, PIECE), np.float32)
        weights = (sample.weights / len(sample.weights)).astype(np.float32)
        #: The share of the weight in each bin, a row for each candidate.
        self.shares = self._histograms(weights[:, None])[..., 0]
        present = self.shares[:, :GAP]
        middles = divide(present.cumsum(axis=1) - present / 2, present.sum(axis=1, keepdims=True))
        #: Each bin's weighted rank, from 0 to 1, so that a rare class's range is not squeezed.
        self.places = np.pad(middles, ((0, 0), (0, 1)))
        self._terms = _orthonormal_terms(self.places, self.shares)
        self._term_weights = self._terms.any(axis=2) * _TERM_WEIGHTS
        #: The first term of each candidate on each sample.
        self.trends: Array = np.empty(sample.codes.shape, np.float32)
        for trend, table, codes in zip(self.trends, self._terms[:, 0], sample.codes, strict=True):
            table.take(codes, out=trend)

    def _histograms(self, vectors: Array) -> Array:
        """Add up `vectors` in each bin, into the shape (candidates, bins, vectors)."""
        (p, n), parts = self.sample.codes.shape, []
        width = how_many(PIECE, n)
        for left in range(0, p, width):
            codes = self._by_sample[:, left : left + width]
            count = codes.shape[1]
            bins = codes + np.arange(count, dtype=np.int32) * (GAP + 1)
            layout = self._ones[: bins.size], bins.ravel(), np.arange(n + 1, dtype=np.int32) * count
            parts.append(sparse.csc_array(layout, (count * (GAP + 1), n)) @ vectors)
        return np.vstack(parts).reshape(p, GAP + 1, -1)

    def additive_terms(self, candidate: int) -> Array:
        """Return a candidate's centred terms, with a row for each bin."""
        shares = self.shares[candidate]
        if self.sample.is_category[candidate]:
            return (np.eye(GAP + 1, dtype=np.float32) - shares)[:, shares > 0]
        terms = self._terms[candidate] * _TERM_WEIGHTS[:, None]
        return terms[terms.any(axis=1)].T

    def overlaps(self, members: tuple[int, ...]) -> Array:
        """Return the share of each candidate's trend that those of the members explain."""
        roots = np.sqrt(self.sample.weights, dtype=np.float32)
        spanning = self.trends[list(members)] * roots
        variances, mixtures = np.linalg.eigh((spanning @ spanning.T).astype(float))
        kept = variances > (1 - COPY) * len(roots)
        basis = (mixtures[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32) @ spanning
        return ((self.trends @ (basis * roots).T) ** 2).sum(axis=1) / len(roots)

    def copies_of(self, candidate: int) -> Array:
        """Return the mask of the candidates with the same bins as this one, or their mirror."""
        codes = self.sample.codes
        mirror = np.where(codes[candidate] == GAP, GAP, GAP - 1 - codes[candidate])
        return (codes == codes[candidate]).all(axis=1) | (codes == mirror).all(axis=1)

    def evidence(self, groups: list[Array], overlaps: Array) -> list[Array]:
        """Return, for each group of residuals, what each candidate explains beyond chance.

        That is on the scale of a chi-square statistic with one degree of freedom, less one.
        """
        edges = np.cumsum([group.shape[1] for group in groups])[:-1]
        each = np.split(self._histograms(np.hstack(groups)), edges, axis=2)
        pairs = zip(each, groups, strict=True)
        return [self._evidence(sums, (group**2).sum(), overlaps) for sums, group in pairs]

    def _evidence(self, sums: Array, squares: float, overlaps: Array) -> Array:
        explained = divide(((self._terms @ sums) ** 2).sum(axis=2), squares)
        explained[:, 0] /= np.maximum(1 - overlaps, _LEAST_NEW)
        weights = self._term_weights
        evidence = divide(((explained - 1) * weights).sum(axis=1), np.linalg.norm(weights, axis=1))
        is_category = self.sample.is_category
        shares = self.shares[is_category]
        by_levels = divide((sums[is_category] ** 2).sum(axis=2), shares * squares).sum(axis=1)
        df = np.maximum(np.count_nonzero(shares, axis=1) - 1, 1)
        evidence[is_category] = (by_levels - df) / df**0.25
        return evidence

    def best_pair(self, residuals: Array, available: Array) -> tuple[int, ...]:
        """Return the `available` ones of the pair whose product goes with the residuals most.

        It is empty unless that link is beyond chance. The cost is the square of the candidates.
        """
        (p, n), trends = self.trends.shape, self.trends
        products, step = np.zeros((p, p), np.float32), how_many(PIECE, n)
        for top in range(0, p, step):
            part = slice(top, top + step)
            products[part, top:] = (trends[part] * residuals) @ trends[top:].T
        products = np.abs(np.triu(products, 1), out=products)
        products[np.outer(~available, ~available)] = 0
        count = min(_CLOSE_PAIRS, products.size - 1)
        first, second = np.divmod(np.argpartition(-products, count, axis=None)[: count + 1], p)
        spreads = np.linalg.norm(trends[first] * trends[second] * residuals, axis=1)
        heights = divide(products[first, second], spreads)
        best = heights.argmax()
        if heights[best] < -special.ndtri(_PAIR_LEVEL / p**2):
            return ()
        return tuple(int(each) for each in (first[best], second[best]) if available[each])


def _orthonormal_terms(places: Array, shares: Array) -> Array:
    """Return tables of the shape (candidates, terms, bins); 0 for a term that adds nothing."""
    speeds = np.pi * np.arange(1, len(_TERM_WEIGHTS) + 1, dtype=np.float32)
    terms = np.cos(places[:, None] * speeds[:, None])
    terms[:, :, GAP] = 0
    terms[:, -1] = np.arange(GAP + 1) == GAP
    terms -= np.einsum("jab,jb->ja", terms, shares)[..., None]
    for k in range(terms.shape[1]):
        term, earlier = terms[:, k], terms[:, :k]
        term -= np.einsum("ja,jab->jb", np.einsum("jab,jb->ja", earlier, term * shares), earlier)
        variances = (term**2 * shares).sum(axis=1, keepdims=True)
        term[:] = divide(term, np.sqrt(variances.round(5)))
    return terms
