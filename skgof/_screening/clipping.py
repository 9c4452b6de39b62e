"""Standardised features with their outlying values pulled in."""

import numpy as np
from scipy import sparse

from skgof._scores.summaries import divide
from skgof._screening.scored import Scored
from skgof._screening.standardized import Standardized, standardize, strips


def clipped(scored: Scored, deviations: float) -> Standardized:
    """Standardise the features in memory, clip them, and standardise them again.

    A dense result is in single precision, which halves its memory and the time of a product.
    """
    X, design = scored.data, scored.design
    limit = deviations / design.n**0.5
    if sparse.issparse(X):
        return standardize(scored) if limit == np.inf else _clip_sparse(standardize(scored), limit)
    base, lengths = np.empty(X.shape, np.float32), np.empty(X.shape[1], np.float32)
    for part in strips(X.shape):
        Z = Standardized.of(np.ascontiguousarray(X[:, part]), design, scored.columns[part])
        strip = np.clip(Z.columns(slice(None)).T.astype(np.float32), -limit, limit)
        strip -= strip.mean(axis=0)
        base[:, part], lengths[part] = strip, np.sqrt(np.einsum("ij,ij->j", strip, strip))
    scale = divide(scored.tests.tested.astype(np.float32), lengths)
    return Standardized(base, scale, design.nuisance, np.float32)


def _clip_sparse(Z: Standardized, limit: float) -> Standardized:
    """Clip, and then shift each column so that its zeros are zeros again."""
    base, n = Z.base, Z.shape[0]
    stored = np.diff(base.indptr)
    zero = -np.ravel(base.sum(axis=0)) / n * Z.scale
    base.data *= np.repeat(Z.scale, stored)
    base.data += np.repeat(zero, stored)
    np.clip(base.data, -limit, limit, out=base.data)
    base.data -= np.repeat(np.clip(zero, -limit, limit), stored)
    squares = np.ravel(base.power(2).sum(axis=0)) - np.ravel(base.sum(axis=0)) ** 2 / n
    return Standardized(base, divide(np.ones(1), np.sqrt(squares)), Z.nuisance)
