"""The features as a panel sees them: filled, clipped and standardised, in little memory."""

import numpy as np
from scipy import sparse

from skgof._base.memory import SLAB
from skgof._screening.decorrelation.standardized import Standardized, standardize
from skgof._screening.decorrelation.whitening import whitening
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.conditional.whitened import Whitened
from skgof._study.arithmetic.stored import in_order, stored_strips, with_values

#: Up to this many samples, a factor that many features share goes with the classes by chance, and
#: would lift all those features. It is shrunk a quarter of the way. On more samples, and for
#: other targets, that gains nothing for its cost.
FEW_SAMPLES = 500
#: A sparse X with more entries than `SLAB` is standardised in about so many parts.
_PARTS = 16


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
