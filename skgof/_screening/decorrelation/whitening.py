"""Levelling the factors that many features share, as a mixed model does.

With ``U diag(w) U'`` the Gram matrix of the samples, the leading directions are shrunk until
their variance is at a floor: the median eigenvalue, or the largest that is only sampling noise.
The target plays no part in this, so permutations stay exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from skgof._base import Array, divide
from skgof._screening.decorrelation.standardized import Standardized
from skgof._study import strips

#: Half of the spectrum is levelled, but no more directions than this.
MAX_FACTORS = 100
#: Up to this many samples, and if the features are more, the Gram matrix is formed.
_FEW_SAMPLES = 500
_SPARE_VECTORS, _ITERATIONS = 10, 2
#: An eigenvalue below this share of the largest counts as zero.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Whitening:
    """``W = I - U diag(1 - sqrt(floor / w)) U'``."""

    #: The leading eigenvectors, as rows.
    factors: Array
    #: The floor over each of their eigenvalues, and at most 1.
    ratios: Array
    #: The share of each eigenvalue that lies above the next after them all.
    excess: Array

    def power(self, exponent: float) -> "Whitening":
        """Return a power of W, which shrinks the factors part of the way."""
        return replace(self, ratios=self.ratios**exponent)

    def apply(self, vectors: Array) -> Array:
        """Whiten vectors that run along the last axis."""
        flat = vectors.reshape(-1, vectors.shape[-1])
        along = flat.astype(self.factors.dtype, copy=False) @ self.factors.T
        along *= 1 - np.sqrt(self.ratios)
        return (flat - along @ self.factors).reshape(vectors.shape)

    def squared_lengths(self, Z: Standardized) -> Array:
        """Return the squared length of each column of ``W Z``."""
        squares = np.where(Z.scale > 0, 1.0, 0.0)
        for rows in Z.batches(np.flatnonzero(self.ratios < 1)):
            loadings = Z.products(self.factors[rows] * np.sqrt(1 - self.ratios[rows, None]))
            squares -= np.einsum("kj,kj->j", loadings, loadings)
        return np.where(Z.scale > 0, np.maximum(squares, self.ratios.min(initial=1)), 0)

    def shared_variance(self, effects: Array) -> Array:
        """Return how much of each stack of orthonormal rows lies along the leading factors."""
        return ((effects @ self.factors.T) ** 2).sum(axis=-2) @ self.excess


class _Spectrum(NamedTuple):
    """Eigenvalues in falling order, and their eigenvectors as rows."""

    values: Array
    vectors: Array


def whitening(Z: Standardized) -> Whitening:
    """Find the factors that the columns of Z share."""
    (n, p), rank = Z.shape, Z.largest_rank
    count = min(rank // 2, MAX_FACTORS)
    if count < 1:
        return Whitening(np.empty((0, n)), np.empty(0), np.empty(0))
    values, vectors = _tall_spectrum(Z, count) if n > p else _wide_spectrum(Z, count)
    varying = int(np.count_nonzero(Z.scale))
    ratios, excess = levelling(values[: count + 1], n - Z.nuisance.rank, varying)
    return Whitening(vectors[: len(ratios)], ratios, excess)


def levelling(values: Array, n: int, p: int) -> tuple[Array, Array]:
    """Return the `ratios` and the `excess` of all but the last of some leading eigenvalues."""
    nonzero = values[values > _NEGLIGIBLE * values[0]]
    leading, following = nonzero[:-1], nonzero[-1]
    floor = max(following, _largest_noise(leading, n, p))
    return np.minimum(floor / leading, 1), 1 - following / leading


def _largest_noise(leading: Array, n: int, p: int) -> float:
    """Return the first eigenvalue that independent features could give; 0 if there is none.

    Each is held against Marchenko and Pastur's edge for the variance that those before it
    leave. On independent features, W is thus near the identity.
    """
    taken = np.arange(len(leading))
    variance = (p - np.cumsum(leading) + leading) / ((n - taken) * (p - taken))
    edge = variance * (np.sqrt(n - taken) + np.sqrt(p - taken)) ** 2
    return float(leading[leading <= edge].max(initial=0))


def _leading(symmetric: Array) -> _Spectrum:
    values, vectors = np.linalg.eigh(symmetric)
    return _Spectrum(values[::-1], vectors.T[::-1])


def _orthonormal(rows: Array) -> Array:
    return linalg.qr(rows.T, mode="economic", overwrite_a=True)[0].T


def _iterate(apply: Callable[[Array], Array], start: Array) -> Array:
    """Return a basis near the leading eigenvectors of a symmetric map, by subspace iteration.

    Large eigenvalues converge at once. The others lie near the floor, where W changes little.
    """
    basis = _orthonormal(start)
    for _ in range(_ITERATIONS):
        basis = _orthonormal(apply(basis))
    return basis


def _wide_spectrum(Z: Standardized, count: int) -> _Spectrum:
    def apply(vectors: Array) -> Array:
        return np.vstack([Z.combinations(Z.products(rows)) for rows in Z.batches(vectors)])

    if Z.shape[0] <= _FEW_SAMPLES:
        return _leading(Z.gram())
    start = np.random.default_rng(0).standard_normal((count + _SPARE_VECTORS, Z.shape[0]))
    basis = _iterate(apply, start)
    values, rotation = _leading(basis @ apply(basis).T)
    return _Spectrum(values, rotation @ basis)


def _tall_spectrum(Z: Standardized, count: int) -> _Spectrum:
    """Iterate among the features, from random mixtures of the rows: column order is moot."""

    def apply(vectors: Array) -> Array:
        return np.vstack([Z.products(Z.combinations(rows)) for rows in Z.batches(vectors)])

    (n, p), rng = Z.shape, np.random.default_rng(0)
    # With few features, all directions are kept and the result is exact.
    size = p if p <= MAX_FACTORS + _SPARE_VECTORS else count + _SPARE_VECTORS
    sizes = [len(batch) for batch in Z.batches(np.arange(size))]
    start = np.vstack([Z.products(rng.standard_normal((k, n))) for k in sizes])
    basis = _iterate(lambda vectors: apply(vectors).astype(float), start.astype(float))
    if Z.precision is np.float64:
        return _spectrum_within(_on_samples(Z, basis))
    # That shortcut saves two products, but in single precision its rounding reorders near ties.
    values, rotation = _leading(basis @ apply(basis).astype(float).T)
    coefficients = divide(rotation @ basis, np.sqrt(np.maximum(values, 0))[:, None])
    return _Spectrum(values, _on_samples(Z, coefficients[:count]))


def _spectrum_within(images: Array) -> _Spectrum:
    """Turn what Z makes of an orthonormal basis into eigenvectors along the samples, in place."""
    gram = np.zeros((len(images),) * 2)
    for part in strips(images.shape):
        strip = images[:, part].astype(float)
        gram += strip @ strip.T
    values, rotation = _leading(gram)
    rotation = divide(rotation, np.sqrt(np.maximum(values, 0))[:, None])
    for part in strips(images.shape):
        images[:, part] = rotation @ images[:, part]
    return _Spectrum(values, images)


def _on_samples(Z: Standardized, coefficients: Array) -> Array:
    vectors = np.empty((len(coefficients), Z.shape[0]), Z.precision)
    for rows in Z.batches(np.arange(len(coefficients))):
        vectors[rows] = Z.combinations(coefficients[rows])
    return vectors
