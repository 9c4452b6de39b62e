"""Sums over millions of ranks from about a hundred terms."""

from functools import cache

import numpy as np
from scipy.special import expit, roots_legendre

from skgof._base import Array

#: Terms this close to an end of a sum are taken at whole ranks only.
MARGIN = 12
#: Sums of up to this many terms are always taken in full.
SHORT = 64

# Midpoint Euler-Maclaurin: sum minus integral, in odd central differences.
_CORRECTIONS = (1 / 24, -17 / 5760, 367 / 967680, -27859 / 464486400)


def _end_weights() -> Array:
    half = len(_CORRECTIONS)
    weights = np.r_[np.ones(MARGIN), np.zeros(half)]
    for k, coefficient in enumerate(_CORRECTIONS, start=1):
        difference = np.diff(np.eye(2 * k), 2 * k - 1, axis=0)[0]
        weights[MARGIN - k : MARGIN + k] += coefficient * difference
    return weights


_END_WEIGHTS = _end_weights()
_legendre = cache(roots_legendre)


def sum_rule(start: Array, stop: int, density: float) -> tuple[Array, Array]:
    """Return points and weights, a row per start, for sums from `start` to `stop`.

    The summand must be smooth, but may be singular just beyond either end. The
    ends are summed term by term and the middle is integrated in a logit variable,
    with `density` Gauss points per unit. A start past `stop` gives zero weights.
    """
    start = start[:, None].astype(float)
    length = stop - start + 1
    longest = max(int(length.max()), 1)
    n_ends = len(_END_WEIGHTS)
    span = 2 * np.log(max(longest / MARGIN, 1))
    n_gauss = max(8 * int(np.ceil(density * span / 8)), SHORT - 2 * n_ends)
    steps = np.arange(min(longest, n_gauss + 2 * n_ends))
    points, weights = np.minimum(start + steps, stop), np.where(steps < length, 1.0, 0.0)
    long = length[:, 0] > len(steps)
    if long.any():
        start, width = start[long], length[long] + 1
        nodes, gauss = _legendre(n_gauss)
        reach = np.log(width / (MARGIN + 0.5) - 1)
        share = expit(reach * nodes)
        ends = np.broadcast_to(_END_WEIGHTS, (len(start), n_ends))
        offsets = np.broadcast_to(steps[:n_ends], ends.shape)
        points[long] = np.hstack([start + offsets, start - 1 + width * share, stop - offsets])
        weights[long] = np.hstack([ends, gauss * reach * width * share * (1 - share), ends])
    return points, weights
