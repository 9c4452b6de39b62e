"""Logarithms of tail probabilities that stay finite where SciPy's underflow."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skgof._base.types import Array

_UNDERFLOW = 1e-250
_MAX_TERMS = 10_000


def log_complement(log_u: ArrayLike) -> Array:
    """Return ``log(1 - u)`` from ``log(u)``."""
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(log_u))


def _continued_fraction(start: Array, term: Callable[[int], tuple[Array, Array]]) -> Array:
    """Evaluate ``start + a1 / (b1 + a2 / (b2 + ...))`` by Lentz's method."""
    value, above, below = start, start, np.zeros_like(start)
    for k in range(1, _MAX_TERMS):
        a, b = term(k)
        below = 1 / (b + a * below)
        above = b + a / above
        value = value * above * below
        if k % 2 and np.all(np.abs(above * below - 1) < 1e-14):
            break
    return value


def log_beta_cdf(a: ArrayLike, b: ArrayLike, log_x: ArrayLike) -> Array:
    """Return the log of the regularised incomplete beta function, given ``log(x)``."""
    a, b, log_x = np.broadcast_arrays(*(np.asarray(v, float) for v in (a, b, log_x)))
    x = np.exp(log_x)
    upper = x * (a + b) > a
    tail = special.betainc(
        np.where(upper, b, a), np.where(upper, a, b), np.where(upper, -np.expm1(log_x), x)
    )
    with np.errstate(divide="ignore"):
        result = np.where(upper, np.log1p(-tail), np.log(tail))
    deep = ~upper & ((tail < _UNDERFLOW) | (x < _UNDERFLOW)) & (log_x > -np.inf)
    if deep.any():
        result[deep] = _deep_beta(a[deep], b[deep], log_x[deep])
    return result


def _deep_beta(a: Array, b: Array, log_x: Array) -> Array:
    """Use the continued fraction of DLMF 8.17.22, quick far below the mean."""
    x, one = np.exp(log_x), np.ones_like(a)

    def term(k: int) -> tuple[Array, Array]:
        m = k // 2
        top = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
        return top * x / ((a + k - 1) * (a + k)), one

    front = a * log_x + b * log_complement(log_x) - np.log(a) - special.betaln(a, b)
    return front - np.log(_continued_fraction(one, term))


def log_chi2_sf(statistic: ArrayLike, df: ArrayLike) -> Array:
    """Return the log survival function of the chi-square law."""
    x, a = np.broadcast_arrays(np.asarray(statistic) / 2, np.asarray(df) / 2)
    tail = special.gammaincc(a, x)
    with np.errstate(divide="ignore"):
        result = np.asarray(np.log(tail))
    deep = (tail < _UNDERFLOW) & (x < np.inf)
    if deep.any():
        a, x = a[deep], x[deep]
        fraction = _continued_fraction(x + 1 - a, lambda k: (k * (a - k), x + 2 * k + 1 - a))
        result[deep] = a * np.log(x) - x - special.gammaln(a) - np.log(fraction)
    return result


def log_poisson_pmf(k: Array, mean: Array) -> Array:
    """Return the Poisson log probability for real ``k >= 0``; -inf off the support.

    The saddle-point form keeps its absolute accuracy when `k` is in the millions,
    where ``k log(mean) - log(k!)`` would cancel.
    """
    safe = np.where(k > 0, k, 1.0)
    inverse = 1 / safe
    square = inverse * inverse
    stirling = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    stirling += 0.5 * np.log(2 * np.pi * safe)
    small = safe < 16
    few = safe[small]
    stirling[small] = special.gammaln(few + 1) - few * np.log(few) + few
    gap = mean - k
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = gap * inverse
        log_ratio = np.where(relative > -0.5, np.log1p(relative), np.log(mean * inverse))
        result = np.where(k > 0, k * log_ratio - stirling, 0.0) - gap
    return np.where((k >= 0) & (mean >= 0), result, -np.inf)
