"""The test for any signal among p-values."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgof._base import (
    TILE,
    Array,
    Seed,
    check_alpha0,
    check_choice,
    check_seed,
    how_many,
    pieces,
    warn,
)
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.correlation import (
    correlated_pvalues,
    labels_along,
    omit_undefined,
    read_correlation,
)
from skgof._inference.pvalues.ranking import read_tail
from skgof._inference.pvalues.text import read_pvalues
from skgof._null.catalog import METHODS, Family
from skgof._null.distribution import pvalue
from skgof._statistics.weights import WeightLike


@dataclass(frozen=True)
class SparseSignalResult:
    """The result of `sparse_signal_test`; the fields are arrays for several sets.

    Attributes
    ----------
    statistic : float or ndarray
        The statistic. It is infinite if a p-value is 0.
    pvalue : float or ndarray
        The chance of a statistic at least this large when there is no signal.
    statistic_location : float or ndarray
        The p-value, or the end of the search range, at which the supremum is attained.
    n : int or ndarray
        The number of p-values used, or `n_tests` if that was given.
    pvalue_se : float or ndarray
        The standard error of a p-value simulated for a `correlation`; otherwise 0.

    Examples
    --------
    >>> from skgof import sparse_signal_test
    >>> sparse_signal_test([0.001, 0.4, 0.7]).n
    3
    """

    statistic: Any
    pvalue: Any
    statistic_location: Any
    n: Any
    pvalue_se: Any = 0.0


def detection_family(statistic: str, alpha0: float, weight: WeightLike) -> Family:
    """Return the one-sided statistic on (0, alpha0)."""
    return Family(statistic, (0, check_alpha0(alpha0)), weight)


def evaluate_sets(family: Family, sets: PValues) -> tuple[Array, Array]:
    """Return each set's statistic and the p-value at which it is attained."""
    value, log_location = np.empty((2, len(sets.n)))
    step = how_many(8 * TILE, max(sets.keys.shape[1], 1))
    for n in np.unique(sets.n).tolist():
        rows, statistic = np.flatnonzero(sets.n == n), family.sides(n)["greater"]
        parts = []
        for some in pieces(rows, step):
            keys = sets.keys if len(sets.keys) == 1 else sets.keys[some]
            parts.append(statistic.parts(read_tail(statistic, keys, sets.scale)))
        value[rows], log_location[rows] = statistic.combine(np.concatenate(parts))
    return value, np.exp(log_location)


def set_pvalues(family: Family, method: str, n: Array, statistic: Array) -> Array:
    """Return the p-value of each set's statistic; sets of one size share a law."""
    result = np.empty(len(n))
    for size in np.unique(n).tolist():
        result[n == size] = pvalue(family.law(size, method), statistic[n == size])
    return result


def critical_values(family: Family, method: str, n: Array, alpha: float) -> Array:
    """Return the critical value for each set size in `n`."""
    sizes, inverse = np.unique(n, return_inverse=True)
    return np.array([family.law(size, method).isf(alpha) for size in sizes.tolist()])[inverse]


def sparse_signal_test(
    pvalues: ArrayLike,
    *,
    statistic: str = "cscshm",
    alpha0: float = 0.1,
    weight: WeightLike = "efkp",
    method: str = "exact",
    scale: str = "p",
    nan_policy: str = "raise",
    axis: int | None = -1,
    n_tests: int | None = None,
    correlation: ArrayLike | None = None,
    random_state: Seed = None,
) -> SparseSignalResult:
    """Test whether a set of p-values holds more small ones than chance would give.

    The null hypothesis is that the p-values are uniform, and independent unless
    `correlation` is given. With the data at hand, ``CsCsHMDetector().fit(X, y)`` allows
    for correlation by permuting.

    Parameters
    ----------
    pvalues : array-like
        One set of p-values, or one set along `axis` for each other index. Text such
        as "1e-400", "<2.2e-16" or "." is read as a number, its bound, or missing.
    statistic : {"cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"}, default="cscshm"
        With ``F`` the empirical CDF of the p-values, and suprema over (0, `alpha0`):

        - "cscshm": ``sup sqrt(n) (F(u) - u) / q(u)``.
        - "hc": Higher Criticism, where ``q(u) = sqrt(u (1-u))``.
        - "hc+": "hc" over ``(1/n, alpha0)``.
        - "hc*": "hc" between the smallest p-value and that of rank ``floor(alpha0 n)``.
        - "berk-jones": the largest binomial log likelihood ratio of ``F(u) > u``.
        - "omnibus": minus the log of the smaller exact p-value of "cscshm" and
          "berk-jones". Use it when you cannot say how sparse the signal is.
    alpha0 : float, default=0.1
        The end of the search range, in (0, 1].
    weight : "efkp", Weight or callable, default="efkp"
        The weight ``q`` of "cscshm" and "omnibus"; see `skgof.weights`.
    method : {"exact", "asymptotic", "published"}, default="exact"
        The null law; see `null_distribution`. The last two give too many false alarms.
    scale : {"p", "log", "-log10", "z", "z-upper"}, default="p"
        What the values are: p-values, their natural logs, minus their base-10 logs,
        or z-scores tested on both sides or on the upper one.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave them out.
    axis : int or None, default=-1
        The axis along which a set lies. None pools all values.
    n_tests : int, optional
        The values are the smallest of this many. Those not listed count as 1, so the
        p-value is valid however the list was cut, and exact if it reaches `alpha0`.
    correlation : array-like of shape (n, n), optional
        The correlation of the normal z-scores behind the values, for up to 2,000 tests.
        They count as two-sided, unless ``scale="z-upper"``. The statistic stays the same,
        and its p-value is simulated. A DataFrame is matched to a Series by name. The
        matrix may be singular; a slightly indefinite one is repaired, with a warning.
        With ``nan_policy="omit"``, a test whose row is NaN is left out.
    random_state : int, Generator or RandomState, optional
        The seed of that simulation.

    Returns
    -------
    SparseSignalResult
        With ``statistic``, ``pvalue``, ``statistic_location``, ``n`` and ``pvalue_se``.

    See Also
    --------
    select_features : Choose the features, once signal is found.

    Examples
    --------
    >>> from skgof import sparse_signal_test
    >>> result = sparse_signal_test([0.0001, 0.002, 0.2, 0.35, 0.5, 0.8, 0.9])
    >>> print(f"{result.statistic:.2f} {result.pvalue:.5f}")
    25.35 0.00070

    Two tests that repeat each other count as one:

    >>> twins = sparse_signal_test([3, 3], scale="z", correlation=[[1, 1], [1, 1]], random_state=0)
    >>> print(f"{twins.pvalue:.3f}")
    0.003
    """
    family = detection_family(statistic, alpha0, weight)
    check_choice("method", method, METHODS)
    if correlation is not None and method != "exact":
        raise ValueError(
            f"method={method!r} is a law for independent p-values. Leave it out with correlation."
        )
    family.warn_if_weight_unused()
    read = read_pvalues("pvalues", pvalues, scale)
    values = _sets_last(np.atleast_1d(read.values), axis)
    shape, width = values.shape[:-1], values.shape[-1]
    rows = values.reshape(math.prod(shape), width) if shape else values
    sets = PValues.check("pvalues", rows, read.scale, nan_policy, n_tests)
    matrix = None
    if correlation is not None:
        # The matrix of all n_tests tests serves in any order, as none of them is omitted.
        labels = labels_along(pvalues, axis) if n_tests in (None, width) else None
        matrix = read_correlation(correlation, labels, n_tests or width)
        if nan_policy == "omit" and n_tests is None:
            sets = omit_undefined(sets, matrix)
    value, location = evaluate_sets(family, sets)
    if matrix is None:
        chance, error = set_pvalues(family, method, sets.n, value), np.zeros(len(value))
    else:
        estimates = correlated_pvalues(family, sets, matrix, check_seed(random_state))
        chance, error = np.transpose(estimates)
    fields = value, chance, location, sets.n, error
    return SparseSignalResult(*(a.reshape(shape) if shape else a.item() for a in fields))


def _sets_last(values: Array, axis: int | None) -> Array:
    """Return the values with each set along the last axis."""
    if axis is None:
        return values.reshape(-1)
    if not (isinstance(axis, Integral) and -values.ndim <= axis < values.ndim):
        raise ValueError(
            f"axis must be None or an axis of pvalues, of shape {values.shape}; got {axis!r}."
        )
    if axis == -1 and values.ndim == 2 and values.shape[1] == 1 < len(values):
        warn("pvalues is one column, so each value is tested alone. Pass axis=0 for one test.")
    return np.moveaxis(values, axis, -1)
