"""Standardised features whose shared factors are shrunk."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skgof._base.arrays import divide
from skgof._base.types import Array
from skgof._screening.decorrelation.standardized import Standardized
from skgof._screening.decorrelation.whitening import Whitening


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
