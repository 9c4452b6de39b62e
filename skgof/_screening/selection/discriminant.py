"""The classifier's linear discriminants: Donoho and Jin's, and one with a shrunk covariance."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from skgof._base import Array, Matrix, as_vector, divide, squeeze_frame, warn
from skgof._scores.kernels.moments import ClassMoments
from skgof._study import indicators
from skgof._study.variables import is_default_index

THRESHOLDINGS = ("clip", "hard", "soft")

#: A feature that is constant within the classes keeps this share of its variance.
_SMALLEST_WITHIN_SHARE = 1e-8
#: The penalty weighs as much as this many samples.
STRENGTH = 10.0
#: The share of the identity in Sigma. The rest still dominates along a factor that more than
#: a few dozen features share.
SHRINKAGE = 0.97


class Discriminant(NamedTuple):
    """Linear scores that are log odds under equal priors, with a row per class."""

    coef: Array
    intercept: Array
    #: The mean of each column, which stands in for a missing value.
    centre: Array


class _Effects(NamedTuple):
    #: Each class's distance from the grand mean, in units of `spread`.
    offsets: Array
    #: The pooled standard deviation within the classes.
    spread: Array
    #: The root of the F statistic.
    z: Array


def _effects(moments: ClassMoments) -> _Effects:
    part = moments.partition()
    squares = np.maximum(part.residual, _SMALLEST_WITHIN_SHARE * part.explained)
    variance = divide(squares, part.df_residual) * part.tested
    offsets = divide(moments.mean - moments.grand_mean, np.sqrt(variance)) * (moments.count > 0)
    z = np.sqrt(divide(divide(part.explained, part.df_explained), variance))
    return _Effects(offsets, np.sqrt(variance) * moments.unit, z)


def fill_missing(X: Matrix, centre: Array) -> Matrix:
    """Return X with each NaN replaced by its column's `centre`."""
    if X.dtype.kind != "f" or not np.isnan(X.data if sparse.issparse(X) else X).any():
        return X
    if not sparse.issparse(X):
        return np.where(np.isnan(X), centre, X)
    X = X.tocsr().astype(np.float64)
    X.data = np.where(np.isnan(X.data), centre[X.indices], X.data)
    return X


def diagonal_discriminant(
    X: Matrix,
    codes: Array,
    moments: ClassMoments,
    support: Array,
    thresholding: str,
    ranked_by_z: bool,
) -> Discriminant:
    """Let each kept feature vote by itself. X holds only those.

    A kept feature has the weight ``sign(z)``, ``z`` or ``sign(z) (|z| - t)``, where ``t``
    is the largest ``|z|`` that was dropped; under another ranking, the largest below all
    that were kept. One common factor then makes the scores log odds: it is linear
    discriminant analysis on the scores themselves, and so allows for correlation among
    the kept features.
    """
    offsets, spread, z = _effects(moments)
    dropped = ~support if ranked_by_z else z < z[support].min(initial=np.inf)
    cut = z[dropped].max(initial=0)
    weight = {"clip": np.sign(z), "hard": z, "soft": np.maximum(z - cut, 0)}[thresholding]
    shrunk = offsets * divide(weight, z) * support
    coef, separation = divide(shrunk, spread), (shrunk * offsets).sum(axis=1)
    centre = moments.origin + moments.grand_mean * moments.unit
    kept = np.flatnonzero(support)
    scores = fill_missing(X, centre[kept]) @ coef[:, kept].T
    counts = np.bincount(codes)
    class_means = np.array([scores[codes == k].mean(axis=0) for k in range(len(counts))])
    noise = ((scores - class_means[codes]) ** 2).sum(axis=0) / (len(codes) - len(counts))
    noise = np.maximum(noise, _SMALLEST_WITHIN_SHARE * (shrunk**2).sum(axis=1))
    factor = divide(counts @ separation, counts @ noise)
    return Discriminant(factor * coef, -factor * (coef @ centre + separation / 2), centre)


def shrunk_discriminant(
    X: Matrix, codes: Array, moments: ClassMoments, support: Array
) -> Discriminant:
    """Weigh the kept features, which are all that X holds, together.

    This maximises the likelihood of the labels, each class counting equally, less the penalty
    ``coef' Sigma coef``. Here Sigma is the covariance of the standardised features within the
    classes, shrunk towards the identity. Under a strong penalty that is Fisher's discriminant,
    ``Sigma^-1 (mean_k - mean)``. Fisher's own formula lets a few long documents or outlying samples
    set the weights, and gives probabilities of 0 or 1; the likelihood does neither.
    """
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


def read_priors(priors: Any, classes: Array, counts: Array) -> Array:
    """Return a probability per class: its share of the rows, unless `priors` are given."""
    if priors is None:
        return counts / counts.sum()
    values = as_vector("priors", _by_label(priors, classes))
    if values.shape != counts.shape or not (values.min() > 0 and abs(values.sum() - 1) < 1e-6):
        raise ValueError(
            f"priors must be {len(counts)} positive numbers, one per class, that add up to 1; "
            f"got {priors!r}."
        )
    return values / values.sum()


def _by_label(priors: Any, classes: Array) -> Any:
    priors = squeeze_frame(priors)
    if not isinstance(priors, pd.Series | Mapping):
        return priors
    given, labels = dict(priors.items()), classes.tolist()
    if given.keys() == set(labels):
        return [given[label] for label in labels]
    mismatch = f"priors has the labels {list(given)}, but the classes are {labels}."
    if isinstance(priors, Mapping):
        raise ValueError(f"{mismatch} Give one probability for each class.")
    if not is_default_index(priors.index):
        warn(f"{mismatch} They are matched by position; fix the labels, or pass a list.")
    return priors
