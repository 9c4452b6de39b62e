"""What the scores adjust for: the constant, covariates, and subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from skgof._base import Array, check_limit

#: A singular value of unit rows below this counts as zero.
RANK_TOLERANCE = 1e-9
_MAX_INDICATOR_ENTRIES = 2 * 10**8


@dataclass(frozen=True)
class Nuisance:
    """The null model: a mean for each level of one factor, and slopes on some rows.

    The factor with the most levels is removed by subtracting its means, so that
    thousands of pairs or batches cost no more than a few.
    """

    #: The level of each sample, counted from 0.
    levels: Array
    #: Orthonormal rows, each of which sums to zero within every level.
    rows: Array

    @classmethod
    def constant(cls, n: int) -> "Nuisance":
        """Return the model with only an intercept."""
        return cls(np.zeros(n, int), np.empty((0, n)))

    def with_rows(self, rows: Array) -> "Nuisance":
        """Return the model with more rows, which are orthonormal and outside it."""
        return Nuisance(self.levels, np.vstack([self.rows, rows]))

    @classmethod
    def spanning(cls, factors: Sequence[Array], slopes: Array) -> "Nuisance":
        """Return the model with an effect per level of each factor, and a slope per row."""
        n = slopes.shape[1]
        largest = max(factors, key=np.max, default=np.zeros(n, int))
        means_only = cls(largest, np.empty((0, n)))
        others = [indicators(f) for f in factors if not constant_within(f, largest)]
        return cls(largest, means_only.complement(np.vstack([slopes, *others])))

    @cached_property
    def counts(self) -> Array:
        """The number of samples in each level."""
        return np.bincount(self.levels)

    @cached_property
    def membership(self) -> sparse.csr_array:
        """A row per level, with a 1 at each of its samples."""
        return membership(self.levels, len(self.counts))

    @property
    def rank(self) -> int:
        """The degrees of freedom that the model takes."""
        return len(self.counts) + len(self.rows)

    @property
    def leverage(self) -> Array:
        """The diagonal of the projection on the model."""
        return 1 / self.counts[self.levels] + (self.rows**2).sum(axis=0)

    def remove(self, vectors: Array) -> Array:
        """Return what the model leaves of vectors that run along the last axis."""
        if len(self.counts) == 1:
            centred = vectors - vectors.mean(axis=-1, keepdims=True)
        else:
            flat = vectors.reshape(-1, len(self.levels))
            means = (self.membership @ flat.T).T / self.counts
            centred = vectors - means[:, self.levels].reshape(vectors.shape)
        if len(self.rows):
            centred -= (centred @ self.rows.T) @ self.rows
        return centred

    def complement(self, vectors: Array) -> Array:
        """Return orthonormal rows for what the rows of `vectors` add to the model."""
        if not len(vectors):
            return vectors
        centred = vectors - vectors.mean(axis=1, keepdims=True)
        centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
        _, sizes, basis = np.linalg.svd(self.remove(centred), full_matrices=False)
        return self.remove(basis[sizes > RANK_TOLERANCE])


def constant_within(values: Array, levels: Array) -> bool:
    """Whether `values` take one value within each level."""
    of_level = np.empty(levels.max() + 1, values.dtype)
    of_level[levels] = values
    return bool(np.all(of_level[levels] == values))


def membership(codes: Array, count: int) -> sparse.csr_array:
    """Return a sparse row for each of `count` levels, with a 1 at its samples; -1 is in none."""
    # With wider indices, SciPy would widen those of every matrix that this one multiplies.
    index = np.int32 if max(len(codes), count) < 2**31 else np.int64
    samples = np.flatnonzero(codes >= 0)
    places = codes[samples].astype(index), samples.astype(index)
    return sparse.csr_array((np.ones(len(samples)), places), (count, len(codes)))


def indicators(codes: Array, count: int | None = None) -> Array:
    """Return a row of zeros and ones for each of `count` levels; by default those present."""
    count = int(codes.max()) + 1 if count is None else count
    check_level_count(count, len(codes))
    return (codes == np.arange(count)[:, None]).astype(float)


def check_level_count(count: int, n: int) -> None:
    """Refuse more levels on `n` rows than memory can be expected to hold indicators for."""
    what = f"y, covariates or groups has {count:,} levels on {n:,} rows; their product"
    way_out = "Merge levels, or pass quantities as numbers (for y, with score_func='pearson')."
    check_limit(what, count * n, _MAX_INDICATOR_ENTRIES, way_out)
