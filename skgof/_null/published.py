"""The paper's printed table, constants and extreme-value laws."""

from typing import Any

import numpy as np

from skgof._base import Array, Interval, warn
from skgof._null.distribution import NullDistribution
from skgof._statistics.weights import Constant, IteratedLogarithm, Weight

# Stepanova and Pavlenko, Table 1: the x at which G(x) = 0.01, 0.02, ..., 0.99.
# fmt: off
TABLE_1 = np.array([
    0.74, 0.87, 0.95, 1.02, 1.07, 1.11, 1.16, 1.19, 1.23, 1.26, 1.29,
    1.32, 1.35, 1.37, 1.40, 1.42, 1.45, 1.47, 1.49, 1.51, 1.54, 1.56,
    1.58, 1.60, 1.63, 1.65, 1.67, 1.69, 1.71, 1.73, 1.75, 1.77, 1.79,
    1.81, 1.83, 1.85, 1.87, 1.89, 1.91, 1.93, 1.95, 1.97, 1.99, 2.01,
    2.03, 2.05, 2.07, 2.09, 2.12, 2.14, 2.16, 2.18, 2.20, 2.22, 2.25,
    2.27, 2.30, 2.32, 2.35, 2.37, 2.40, 2.43, 2.46, 2.49, 2.51, 2.54,
    2.57, 2.60, 2.63, 2.66, 2.69, 2.72, 2.76, 2.79, 2.83, 2.87, 2.91,
    2.95, 2.99, 3.03, 3.08, 3.13, 3.18, 3.23, 3.29, 3.35, 3.42, 3.48,
    3.55, 3.62, 3.70, 3.79, 3.89, 4.00, 4.14, 4.30, 4.48, 4.73, 5.16,
])
# fmt: on
TABLE_LEVELS = np.arange(1, 100) / 100

_AS_PRINTED = {"statistic": "cscshm", "n": None, "interval": (0, 1), "method": "published"}


class PublishedTable(NullDistribution):
    """Table 1, interpolated linearly."""

    def _known_options(self) -> dict[str, Any]:
        return _AS_PRINTED

    def _sf(self, x: float) -> float:
        return 1 - float(np.interp(x, TABLE_1, TABLE_LEVELS))

    def _sf_sorted(self, x: Array) -> Array:
        if np.any((x < TABLE_1[0] - 1e-8) | (x > TABLE_1[-1])):
            warn(
                "The statistic lies outside the paper's Table 1, so its tail probability "
                "is capped at 0.01 or 0.99. Use method='exact' for the true value."
            )
        return super()._sf_sorted(x)

    def _isf(self, q: float) -> float:
        if not 0.01 - 1e-12 <= q <= 0.99 + 1e-12:
            raise ValueError(
                f"method='published' covers levels from 0.01 to 0.99; got {q:g}. "
                "Use method='exact' or 'asymptotic'."
            )
        return float(np.interp(1 - q, TABLE_LEVELS, TABLE_1))


class PublishedConstant(NullDistribution):
    """A law of which the paper prints the 95% point alone."""

    def __init__(self, constant: float) -> None:
        self._constant = constant

    def _known_options(self) -> dict[str, Any]:
        return _AS_PRINTED | {"alternative": "two-sided", "critical_value": self._constant}

    def _refusal(self) -> ValueError:
        return ValueError(
            "method='published' has only the 95% point of this two-sided law, "
            f"{self._constant}. Use method='exact' or 'asymptotic' for anything else."
        )

    def _sf(self, x: float) -> float:
        if x != self._constant:
            raise self._refusal()
        return 0.05

    def _isf(self, q: float) -> float:
        if abs(q - 0.05) > 1e-12:
            raise self._refusal()
        return self._constant


#: What the paper prints for the interval (0, 1), by weight and by whether it is two-sided.
#: The two constants are the 95% points of section 3.2.
_PRINTED: dict[tuple[Weight, bool], NullDistribution] = {
    (IteratedLogarithm(), False): PublishedTable(),
    (IteratedLogarithm(), True): PublishedConstant(4.57),
    (Constant(), True): PublishedConstant(1.35),
}


def published_law(weight: Weight, interval: Interval, two_sided: bool) -> NullDistribution:
    """Look up the table or constant that the paper prints for a weighted supremum."""
    if interval != (0, 1) or (weight, two_sided) not in _PRINTED:
        raise ValueError(
            "method='published' has no table here: the paper tabulates weight='efkp' on "
            "the whole interval (0, 1), that is alpha0=1. Use method='exact' or 'asymptotic'."
        )
    return _PRINTED[weight, two_sided]


class ExtremeValueLaw(NullDistribution):
    """``P(a_n T - b_n <= x) = exp(-rate exp(-x))``, as Eicker and Jaeschke norm it."""

    def __init__(self, n: int, rate: float) -> None:
        if n < 3:
            raise ValueError(
                f"The extreme-value law takes logloglog(n), which needs n >= 3; got n = {n}. "
                "Use method='exact'."
            )
        loglog = np.log(np.log(n))
        self._scale = np.sqrt(2 * loglog)
        self._shift = 2 * loglog + np.log(loglog / (4 * np.pi)) / 2 + np.log(rate)

    def _known_options(self) -> dict[str, Any]:
        n = round(float(np.exp(np.exp(self._scale**2 / 2))))
        return {"statistic": "hc", "n": n, "method": "extreme-value"}

    def _sf(self, x: float) -> float:
        return float(-np.expm1(-np.exp(min(self._shift - self._scale * x, 700))))

    def _isf(self, q: float) -> float:
        with np.errstate(divide="ignore"):
            return float((self._shift - np.log(-np.log1p(-q))) / self._scale)
