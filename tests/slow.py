"""Slow, obvious versions of the mathematics, which share no code with the package."""

import numpy as np
from scipy import linalg, optimize, special, stats


def efkp(u):
    w = u * (1 - u)
    return np.sqrt(w * np.log(np.log(1 / w)))


def sd(u):
    return np.sqrt(u * (1 - u))


def supremum(sample, q=efkp, interval=(0, 1), alternative="greater", empirical=False, grid=20_001):
    """Search a fine grid, and both sides of every jump."""
    a, b = max(interval[0], 1e-300), min(interval[1], 1 - 1e-16)
    u = np.r_[np.linspace(a, b, grid), sample, np.nextafter(sample, 0)]
    u = u[(u >= a) & (u <= b)]
    ecdf = np.searchsorted(np.sort(sample), u, "right") / len(sample)
    inner = (ecdf > 0) & (ecdf < 1)
    weight = np.where(inner, q(np.where(inner, ecdf, 0.5)), np.inf) if empirical else q(u)
    process = np.sqrt(len(sample)) * (ecdf - u) / weight
    return {"greater": process, "less": -process, "two-sided": abs(process)}[alternative].max()


def detection_statistic(p, name, alpha0):
    p, n = np.sort(p), len(p)
    share = np.arange(1, n + 1) / n
    if name == "hc*":
        return np.max((np.sqrt(n) * (share - p) / sd(p))[: int(alpha0 * n) - 1])
    if name == "berk-jones":
        terms = n * (special.rel_entr(share, p) + special.rel_entr(1 - share, 1 - p))
        return np.max(terms[(p < alpha0) & (p < share)], initial=0)
    return supremum(p, efkp if name == "cscshm" else sd, (1 / n * (name == "hc+"), alpha0))


def selected(p, q, alpha0):
    """Apply the rule to distinct p-values, one rank at a time."""
    n, ordered = len(p), np.sort(p)
    ranks = [i for i in range(1, max(1, int(alpha0 * n + 1e-9)) + 1) if i < n]
    best = max(ranks, key=lambda i: (i / n - ordered[i - 1]) / q(i / n), default=1)
    return p <= ordered[best - 1]


def lower_bounds(n, x, q=efkp, interval=(0, 1)):
    """Return the value that each order statistic must not fall below."""
    a, b = max(interval[0], 1e-200), min(interval[1], 1 - 1e-14)

    def bound(j):
        def excess(log_u):
            u = np.exp(log_u)
            return np.sqrt(n) * (j / n - u) / q(u) - x

        if excess(np.log(a)) <= 0:
            return 0.0
        if excess(np.log(b)) > 0:
            return b
        return np.exp(optimize.brentq(excess, np.log(a), np.log(b), xtol=1e-15))

    return np.array([bound(j) for j in range(1, n + 1)])


def crossing(lower, upper=None):
    """Step the law of a Poisson count through every bound, and drop what violates one."""
    n = len(lower)
    upper = np.ones(n) if upper is None else upper
    law, now = np.r_[1.0, np.zeros(n)], 0.0
    for time in np.unique(np.r_[lower, upper, 1]):
        mean = n * (time - now)
        jumps = stats.poisson.pmf(np.arange(int(mean + 12 * mean**0.5) + 25), mean)
        law, now = np.convolve(law, jumps)[: n + 1], time
        law[np.sum(lower < time) + 1 :] = 0
        law[: np.sum(upper <= time)] = 0
    return 1 - law[n] / stats.poisson.pmf(n, n)


def residuals(columns, null):
    return columns - null @ np.linalg.lstsq(null, columns, rcond=None)[0]


def standardized(columns, null):
    left = residuals(columns, null)
    return left / np.linalg.norm(left, axis=0)


def prepared(X, null):
    """Standardise the features; without covariates, clip them first."""
    if null.shape[1] == 1:
        X = np.clip(stats.zscore(X), -2.5, 2.5)
    return standardized(X, null)


def whitening_matrix(Z, null_rank=1):
    """Level the spectrum of the rows down to its median, its 101st value, or the noise."""
    values, vectors = np.linalg.eigh(Z @ Z.T)
    falling, n, p = values[::-1], len(Z) - null_rank, Z.shape[1]
    for k in range(min(min(n, p) // 2, 100) + 1):
        floor, variance = falling[k], falling[k:].sum() / (n - k) / (p - k)
        if floor <= variance * (np.sqrt(n - k) + np.sqrt(p - k)) ** 2:
            break
    return vectors * np.sqrt(floor / np.maximum(values, floor)) @ vectors.T


def squared_cosines(Z, Y, W):
    return np.sum((linalg.orth(W @ Y).T @ W @ Z) ** 2, axis=0) / np.sum((W @ Z) ** 2, axis=0)


def assert_rate(events, rate):
    """The observed share is within 3.5 standard errors of `rate`."""
    error = np.sqrt(rate * (1 - rate) / np.size(events))
    assert abs(np.mean(events) - rate) <= 3.5 * error + 1e-12, (np.mean(events), rate)
