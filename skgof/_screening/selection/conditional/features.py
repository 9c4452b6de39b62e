"""The features as a conditional ranking sees them: standardised, with shared factors shrunk."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from skgof._base import SLAB, Array, divide
from skgof._screening.decorrelation.standardized import Standardized, standardize
from skgof._screening.decorrelation.whitening import Whitening, whitening
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.stored import in_order, stored_strips, with_values

#: Up to this many samples, a factor that many features share goes with the classes by chance, and
#: would lift all those features. It is shrunk a quarter of the way. On more samples, and for
#: other targets, that gains nothing for its cost.
FEW_SAMPLES = 500
#: A sparse X with more entries than `SLAB` is standardised in about so many parts.
_PARTS = 16


@dataclass(frozen=True)
class Whitened(Standardized):
    """W Z, with each column brought back to length 1. Like Z, it is never formed."""

    whitening: Whitening = field(kw_only=True)

    @classmethod
    def by(cls, whitening: Whitening, Z: Standardized) -> "Whitened":
        """Apply a whitening to standardised features."""
        scale = divide(Z.scale, np.sqrt(whitening.squared_lengths(Z))).astype(Z.precision)
        return cls(Z.base, scale, Z.nuisance, Z.precision, whitening=whitening)

    def columns(self, features: Any) -> Array:
        """Return a few columns of W Z, as rows."""
        return self.whitening.apply(super().columns(features))

    def products(self, vectors: Array) -> Array:
        """Return ``vectors @ W Z``."""
        return super().products(self.whitening.apply(vectors))

    def combinations(self, coefficients: Array) -> Array:
        """Return ``coefficients @ (W Z).T``."""
        return self.whitening.apply(super().combinations(coefficients))


def panel_features(scored: Scored) -> Standardized:
    """Return the features, without copying a dense X or the indices of a sparse one."""
    is_large_and_sparse = sparse.issparse(scored.data) and scored.data.nnz > SLAB
    Z = _in_single_precision(scored) if is_large_and_sparse else standardize(scored)
    if scored.design.target.kind != "classes" or Z.shape[0] > FEW_SAMPLES:
        return Z
    return Whitened.by(whitening(Z).power(0.25), Z)


def _in_single_precision(scored: Scored) -> Standardized:
    """Standardise a sparse X a strip at a time, so that no double-precision copy is held."""
    X, design = in_order(scored.data), scored.design
    values, scale, left = np.empty(X.nnz, np.float32), np.empty(X.shape[1]), 0
    for strip in stored_strips(X, X.nnz // _PARTS + 1):
        part = slice(left, left + len(strip.counts))
        Z = Standardized.of(X[:, part], design, scored.columns[part])
        values[strip.places], scale[part] = Z.base.asformat(X.format).data, Z.scale
        left = part.stop
    scale[~scored.tests.tested] = 0
    return Standardized(with_values(X, values), scale, design.nuisance, np.float32)
