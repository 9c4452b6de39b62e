"""A linear discriminant that weighs the kept features by a shrunk covariance.

It maximises the likelihood of the labels, each class counting equally, less the penalty
``coef' Sigma coef``. Here Sigma is the covariance of the standardised features within the
classes, shrunk towards the identity. Under a strong penalty that is Fisher's discriminant,
``Sigma^-1 (mean_k - mean)``. Fisher's own formula lets a few long documents or outlying samples
set the weights, and gives probabilities of 0 or 1; the likelihood does neither.
"""

import numpy as np
from scipy import optimize, sparse, special

from skgof._base.arrays import divide
from skgof._base.types import Array, Matrix
from skgof._scores.kernels.moments import ClassMoments
from skgof._screening.selection.discriminant import Discriminant, fill_missing
from skgof._study.arithmetic.nuisance import indicators

#: The penalty weighs as much as this many samples.
STRENGTH = 10.0
#: The share of the identity in Sigma. The rest still dominates along a factor that more than
#: a few dozen features share.
SHRINKAGE = 0.97


def shrunk_discriminant(
    X: Matrix, codes: Array, moments: ClassMoments, support: Array
) -> Discriminant:
    """Fit on the kept columns, which are all that X holds."""
    centre = moments.origin + moments.grand_mean * moments.unit
    kept, part = np.flatnonzero(support), moments.partition()
    spread = (
        np.sqrt((part.explained + part.residual)[kept] / moments.count.sum(axis=0).max())
        * part.unit[kept]
    )
    scale, columns = divide(np.ones(1), spread), fill_missing(X, centre[kept])
    if sparse.issparse(columns):
        standardized, offset = columns @ sparse.diags(scale), centre[kept] * scale
    else:
        standardized, offset = np.subtract(columns, centre[kept]), np.zeros(len(kept))
        standardized *= scale
    weights, intercept = _fit(standardized, offset, codes)
    coef = np.zeros((len(intercept), len(centre)))
    coef[:, kept] = weights.T * scale
    return Discriminant(coef, intercept - coef @ centre, centre)


def _fit(Z: Matrix, offset: Array, codes: Array) -> tuple[Array, Array]:
    """Return the weights of ``Z - offset``, a column per class, and the intercepts."""
    (n, p), counts = Z.shape, np.bincount(codes)
    n_classes, truth = len(counts), indicators(codes).T
    row_weights = (n / n_classes / counts)[codes, None]
    on_diagonal, on_covariance = STRENGTH * SHRINKAGE, STRENGTH * (1 - SHRINKAGE) / n

    def loss_and_slope(flat: Array) -> tuple[float, Array]:
        weights, intercept = flat[n_classes:].reshape(p, n_classes), flat[:n_classes]
        scores = Z @ weights - offset @ weights
        within = scores - ((truth / counts).T @ scores)[codes]
        log_p = special.log_softmax(scores + intercept, axis=1)
        penalty = on_covariance * (within**2).sum() + on_diagonal * (weights**2).sum()
        errors = row_weights * (np.exp(log_p) - truth)
        pull = errors + on_covariance * within
        slope = Z.T @ pull - np.outer(offset, pull.sum(axis=0)) + on_diagonal * weights
        loss = penalty / 2 - (row_weights * truth * log_p).sum()
        return loss, np.r_[errors.sum(axis=0), slope.ravel()]

    start, options = np.zeros((p + 1) * n_classes), {"ftol": 1e-15, "gtol": 1e-7, "maxiter": 2000}
    best = optimize.minimize(loss_and_slope, start, jac=True, method="L-BFGS-B", options=options).x
    return best[n_classes:].reshape(p, n_classes), best[:n_classes]
