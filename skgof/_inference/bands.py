"""Simultaneous confidence bands: for a distribution function, and for a QQ plot of p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit

from skgof._base import Array, as_floats, check_choice, check_integer, check_limit, check_number
from skgof._inference.goodness_of_fit import sorted_sample
from skgof._inference.pvalues.checked import read_set
from skgof._null.catalog import METHODS, Family
from skgof._null.exact import MAX_TWO_SIDED, ExactLaw
from skgof._null.segments import every_bound
from skgof._statistics.berk_jones import EqualLocalLevels
from skgof._statistics.weights import Constant

_FAMILIES = {
    "cscshm": Family("cscshm", (0, 1), "efkp", "two-sided", "empirical"),
    "ks": Family("cscshm", (0, 1), Constant(), "two-sided"),
    "eicker-jaeschke": Family("hc", (0, 1), "efkp", "two-sided", "empirical"),
}
KINDS = (*_FAMILIES, "equal-local-levels")


@dataclass(frozen=True)
class ConfidenceBand:
    """A band that holds the true CDF at all points at once; call it at any point.

    Attributes
    ----------
    x : ndarray
        The observations, sorted.
    ecdf, lower, upper : ndarray
        The empirical CDF and the band, from each observation up to the next.
    upper_before : float
        The upper bound below the smallest observation, where the lower one is 0.
    critical_value : float
        The multiple of ``q(ecdf) / sqrt(n)`` that is the band's half-width; for equal
        local levels, the two-sided level at which each order statistic is tested.
    coverage : float
        The true chance that the band holds a continuous CDF, at this sample size.
    confidence_level : float
        The coverage that was asked for.
    kind : str
        The kind of band.

    Examples
    --------
    >>> from skgof import confidence_band
    >>> lower, upper = confidence_band(range(100), kind="ks")(49.5)
    >>> print(f"{lower:.3f} {upper:.3f}")
    0.366 0.634
    """

    x: Array
    ecdf: Array
    lower: Array
    upper: Array
    upper_before: float
    critical_value: float
    coverage: float
    confidence_level: float
    kind: str

    def __call__(self, t: ArrayLike) -> tuple[Any, Any]:
        """Evaluate the band.

        Parameters
        ----------
        t : array-like
            Points on the scale of the sample.

        Returns
        -------
        lower, upper : float or ndarray
            The bounds on the CDF at `t`.
        """
        t = as_floats("t", t)
        if np.isnan(t).any():
            raise ValueError("t contains NaN; pass points on the scale of the sample.")
        step = np.searchsorted(self.x, t, "right")
        return np.r_[0, self.lower][step], np.r_[self.upper_before, self.upper][step]


def confidence_band(
    x: ArrayLike,
    *,
    confidence_level: float = 0.95,
    kind: str = "cscshm",
    method: str = "exact",
    nan_policy: str = "raise",
) -> ConfidenceBand:
    """Return a simultaneous confidence band for the CDF of a sample.

    Parameters
    ----------
    x : array-like of shape (n,)
        Independent observations, at most 10**6.
    confidence_level : float, default=0.95
        The chance that the band holds the whole CDF.
    kind : {"cscshm", "ks", "eicker-jaeschke", "equal-local-levels"}, default="cscshm"
        The first three are ``ecdf ± c q(ecdf) / sqrt(n)``, with ``q`` the paper's weight,
        1, and ``sqrt(u (1-u))``. The last gives each order statistic the same chance
        to fall outside.
    method : {"exact", "asymptotic", "published"}, default="exact"
        Calibrate for this sample size, by the limit law, or as the paper prints it
        (4.57 and 1.35, both for 95% only, and the extreme-value formula). Equal local
        levels are always exact.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave them out.

    Returns
    -------
    ConfidenceBand
        With the band and its true ``coverage``.

    Notes
    -----
    The paper defines the "cscshm" and "eicker-jaeschke" bands from the smallest to the
    largest observation. Beyond these they continue with what a monotone CDF implies,
    which leaves the coverage as it is.

    Examples
    --------
    >>> from skgof import confidence_band
    >>> band = confidence_band(range(100))
    >>> print(f"{band.critical_value:.4f} {band.coverage:.4f}")
    4.7675 0.9500
    >>> print(f"{confidence_band(range(100), method='published').coverage:.4f}")
    0.9331
    """
    level = check_number("confidence_level", confidence_level)
    check_choice("kind", kind, KINDS)
    check_choice("method", method, METHODS)
    sample = sorted_sample(x, nan_policy, "the band is conservative")
    n = len(sample)
    check_limit("x", n, MAX_TWO_SIDED, f"Subsample at most {MAX_TWO_SIDED:,}.", " observations")
    if kind in _FAMILIES:
        lower, critical_value, coverage = _weighted_band(_FAMILIES[kind], n, level, method)
    else:
        lower, critical_value, coverage = _equal_levels_band(n, level, method)
    upper, count = 1 - lower[::-1], np.searchsorted(sample, sample, "right")
    steps = count / n, lower[count], upper[count]
    return ConfidenceBand(sample, *steps, float(upper[0]), critical_value, coverage, level, kind)


def _weighted_band(family: Family, n: int, level: float, method: str) -> tuple[Array, float, float]:
    """Return the lower bound at each count from 0 to `n`, the constant and the coverage."""
    exact = family.law(n, "exact")
    critical_value = float(family.law(n, method).ppf(level))
    ecdf = np.arange(n + 1) / n
    lower = ecdf - critical_value * family.weight(ecdf) / np.sqrt(n)
    if family.weight(1.0) == 0:  # such a band ends at the largest observation
        lower[n] = lower[n - 1]
    return np.clip(lower, 0, 1), critical_value, float(exact.cdf(critical_value))


def _equal_levels_band(n: int, level: float, method: str) -> tuple[Array, float, float]:
    if method != "exact":
        raise ValueError(
            "kind='equal-local-levels' has no printed or limit form; use method='exact'."
        )
    statistic = EqualLocalLevels(n, (0, 1))
    law = ExactLaw(statistic, statistic)
    x = float(law.ppf(level))
    lower = expit(every_bound(n, statistic.boundary(x)))
    return np.r_[0, lower], float(2 * np.exp(-x)), float(law.cdf(x))


def qq_points(
    pvalues: ArrayLike, confidence_level: float, scale: str, nan_policy: str, max_points: int
) -> dict[str, Array]:
    """Return the expected and observed ``-log10 p``, and a simultaneous band.

    The band has equal local levels, and each side errs with half the allowed chance.
    That is a little conservative, and works at any number of p-values.
    """
    level = check_number("confidence_level", confidence_level)
    head = check_integer("max_points", max_points, 4) // 2
    given = read_set("pvalues", pvalues, scale, nan_policy)
    n = int(given.n[0])
    ranks = np.arange(1.0, n + 1)
    if n > max_points:
        ranks = np.unique(np.r_[ranks[:head], np.geomspace(head + 1, n, head).round()])
    statistic = EqualLocalLevels(n, (0, 1))
    bounds = statistic.boundary(ExactLaw(statistic).isf((1 - level) / 2)).logit
    logs = {
        "expected": np.log(ranks / (n + 1)),
        "observed": given.scale.log_p(np.sort(given.keys[0])[ranks.astype(int) - 1]),
        "lower": log_expit(-bounds(n + 1 - ranks)),
        "upper": log_expit(bounds(ranks)),
    }
    return {name: values / -np.log(10) for name, values in logs.items()}
