"""The paper's sparse mixtures: when they can be detected, and with what power."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from skgof._base import Array, as_floats, check_choice, check_integer, check_number
from skgof._inference.detection import detection_family
from skgof._null.crossing import crossing_probability
from skgof._statistics.weights import WeightLike


class Mixture:
    """Section 4's model: a share ``n**-beta`` of signals, of strength ``2 r log n``."""

    def __init__(self, n: int, beta: float, r: float, model: str, df: float) -> None:
        self.n = check_integer("n", n, 1)
        self.share = self.n ** -check_number("beta", beta, ends="(]")
        strength = 2 * check_number("r", r, 0, np.inf, "[)") * np.log(self.n)
        df = check_number("df", df, 0, np.inf)
        if check_choice("model", model, ("normal", "chi2")) == "normal":
            self.noise, self.signal = stats.norm(), stats.norm(np.sqrt(strength))
            self._negligible_below = -np.inf
        else:
            self.noise = stats.chi2(df)
            self.signal = stats.ncx2(df, strength) if strength else self.noise
            self._negligible_below = max(np.sqrt(strength) - 10, 0) ** 2

    def pvalue_logit(self, logit: Array) -> Array:
        """Map ``logit(u)`` to the logit of the chance that a p-value is below ``u``."""
        u, v = special.expit(logit), special.expit(-logit)
        cut = np.where(logit < 0, self.noise.isf(u), self.noise.ppf(v))
        # SciPy's noncentral chi-square overflows near 0, where its CDF is negligible.
        cut = np.maximum(cut, self._negligible_below)
        below = (1 - self.share) * u + self.share * self.signal.sf(cut)
        above = (1 - self.share) * v + self.share * self.signal.cdf(cut)
        with np.errstate(divide="ignore"):
            return np.log(below) - np.log(above)


def detection_boundary(beta: ArrayLike) -> Any:
    """Return Ingster's boundary: the strength ``r`` above which signal is detectable.

    Parameters
    ----------
    beta : float or array-like
        The sparsity, in [1/2, 1]: a share ``n**-beta`` of the features carries signal.

    Returns
    -------
    float or ndarray
        ``beta - 1/2`` below 3/4, and ``(1 - sqrt(1 - beta))**2`` from there on.

    Examples
    --------
    >>> from skgof import detection_boundary
    >>> detection_boundary([0.6, 0.75, 0.96]).round(2)
    array([0.1 , 0.25, 0.64])
    """
    beta = as_floats("beta", beta)
    bad = ~((beta >= 0.5) & (beta <= 1))
    if bad.any():
        raise ValueError(f"beta must lie in [0.5, 1], the sparse regime; got {beta[bad][0]:g}.")
    return np.where(beta < 0.75, beta - 0.5, (1 - np.sqrt(1 - beta)) ** 2)[()]


def detection_power(
    n: int,
    *,
    beta: float,
    r: float,
    model: str = "normal",
    df: float = 2,
    statistic: str = "cscshm",
    alpha0: float = 0.1,
    alpha: float = 0.05,
    weight: WeightLike = "efkp",
) -> float:
    """Return the exact power of `sparse_signal_test` against a sparse mixture.

    Parameters
    ----------
    n : int
        The number of independent tests.
    beta : float
        The sparsity, in (0, 1]: each test carries signal with chance ``n**-beta``.
    r : float
        The strength: a normal mean of ``sqrt(2 r log n)``, or a chi-square
        noncentrality of ``2 r log n``.
    model : {"normal", "chi2"}, default="normal"
        The law of the observations, whose p-values are upper tail probabilities.
    df : float, default=2
        The degrees of freedom of ``model="chi2"``.
    statistic : str, default="cscshm"
        See `sparse_signal_test`.
    alpha0 : float, default=0.1
        The end of the search range.
    alpha : float, default=0.05
        The significance level.
    weight : "efkp", Weight or callable, default="efkp"
        The weight of "cscshm" and "omnibus".

    Returns
    -------
    float
        The chance of detection.

    Examples
    --------
    >>> from skgof import detection_power
    >>> round(detection_power(10_000, beta=0.7, r=0.35), 3)
    0.497
    """
    mixture = Mixture(n, beta, r, model, df)
    return float(powers([mixture], statistic, alpha0, alpha, weight)[0])


def powers(
    mixtures: list[Mixture], statistic: str, alpha0: float, alpha: float, weight: WeightLike
) -> Array:
    """Return the power against each of some mixtures of one size."""
    family, n = detection_family(statistic, alpha0, weight), mixtures[0].n
    family.warn_if_weight_unused()
    critical_value = family.law(n, "exact").isf(check_number("alpha", alpha))
    boundary = family.sides(n)["greater"].boundary(critical_value)

    def power(mixture: Mixture) -> float:
        cap = float(mixture.pvalue_logit(np.array([boundary.cap]))[0])
        mapped = replace(boundary, cap=cap, logit=lambda j: mixture.pvalue_logit(boundary.logit(j)))
        return crossing_probability(n, mapped)

    return np.array([power(mixture) for mixture in mixtures])
