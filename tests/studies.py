"""Simulated studies without signal."""

import numpy as np


def factor_model(rng, n, p):
    """Features that owe most of their variance to a few shared factors, and some to many."""
    factors = rng.normal(size=(n, 20)) * 1.5 / np.arange(1, 21)
    return factors @ rng.normal(size=(20, p)) + 0.6 * rng.normal(size=(n, p))


def correlated(rng, n):
    return rng.normal(size=(n, 60)) + rng.normal(size=(n, 1))


def null_study(kind, rng):
    n = 36
    if kind == "correlated":
        return correlated(rng, n), np.arange(n) % 2, {}
    if kind == "censored":
        columns = rng.random(n) < 0.7, rng.exponential(size=n)
        return correlated(rng, n), np.rec.fromarrays(columns, names="event,time"), {}
    if kind == "batch":
        batch = np.arange(n) % 3
        y = rng.random(n) < np.array([0.2, 0.5, 0.8])[batch]
        return (
            correlated(rng, n) * (1 + batch[:, None]) + 3 * batch[:, None] ** 2,
            y,
            {"covariates": batch.astype(str)},
        )
    if kind == "age":
        age = rng.normal(size=n)
        return (
            correlated(rng, n) + 2 * age[:, None],
            age + rng.normal(size=n) > 0,
            {"covariates": age},
        )
    if kind == "longitudinal":
        walks = rng.normal(size=(12, 3, 61)).cumsum(axis=1).reshape(n, 61)
        return walks[:, 1:], walks[:, 0], {"groups": np.arange(n) // 3}
    if kind == "uneven":
        subjects = np.repeat(np.arange(24), [1] * 6 + [5] * 2 + [1] * 4 + [5] * 12)
        return rng.normal(size=(len(subjects), 60)), subjects < 8, {"groups": subjects}
    subjects = np.repeat(np.arange(12), np.tile([2, 3, 4], 4))
    y = subjects % 2 if kind == "repeated" else np.arange(n) % 2
    return correlated(rng, n) + 2 * correlated(rng, 12)[subjects], y, {"groups": subjects}
