"""Donoho and Jin's thresholded linear discriminant, for any number of classes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide
from skgof._base.types import Array, Matrix
from skgof._scores.kernels.moments import ClassMoments

THRESHOLDINGS = ("clip", "hard", "soft")

#: A feature that is constant within the classes keeps this share of its variance.
_SMALLEST_WITHIN_SHARE = 1e-8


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
