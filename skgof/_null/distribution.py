"""The interface of a null law, built on one survival function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from skgof._base import Array, as_floats
from skgof._null.shared import MANY, Cells, shared_sf
from skgof._statistics.statistic import just_below
from skgof._statistics.weights import DEFAULT_WEIGHT

Law = TypeVar("Law", bound="NullDistribution")

_ROOT_TOLERANCE = 1e-11
#: A law prints these options only where they differ.
_USUAL = {"alternative": "greater", "weight": DEFAULT_WEIGHT, "standardize": "null"}


class NullDistribution(ABC):
    """The law of a statistic ``T`` when there is no signal.

    Obtain one from `null_distribution` or `tabulate_limit`. The methods take a
    number or an array, like those of a frozen SciPy distribution.

    Examples
    --------
    >>> from skgof import null_distribution
    >>> law = null_distribution(100, interval=(0, 0.1))
    >>> law
    NullDistribution(statistic='cscshm', n=100, interval=(0, 0.1), method='exact')
    >>> law.sf([2.5, 4]).round(4)
    array([0.1408, 0.0356])
    """

    #: A value that the statistic never falls below.
    _floor = -np.inf
    #: The statistic's order of magnitude, to which absolute tolerances are scaled.
    _unit = 1.0
    #: What a user asked for. The package's own laws and those in older pickles have none.
    _options: dict[str, Any] | None = None

    def __repr__(self) -> str:
        options = self._options or self._known_options()
        shown = [
            f"{name}=({value[0]:g}, {value[1]:g})" if name == "interval" else f"{name}={value!r}"
            for name, value in options.items()
            if name not in _USUAL or value != _USUAL[name]
        ]
        return f"NullDistribution({', '.join(shown)})"

    def _known_options(self) -> dict[str, Any]:
        """Return those options that the law's own attributes reveal."""
        return {}

    def sf(self, x: ArrayLike) -> Any:
        """Return ``P(T > x)``.

        Parameters
        ----------
        x : array-like
            Values of the statistic.

        Returns
        -------
        float or ndarray
            The upper tail probabilities.
        """
        x = as_floats("x", x)
        if np.isnan(x).any():
            raise ValueError("x contains NaN; pass values of the statistic.")
        result = np.where(x == np.inf, 0.0, 1.0)
        inside = np.isfinite(x) & (x >= self._floor)
        distinct, inverse = np.unique(x[inside], return_inverse=True)
        result[inside] = self._sf_sorted(distinct)[inverse]
        return result[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return ``P(T <= x)``.

        Parameters
        ----------
        x : array-like
            Values of the statistic.

        Returns
        -------
        float or ndarray
            The lower tail probabilities, as ``1 - sf(x)``.
        """
        return 1 - self.sf(x)

    def isf(self, q: ArrayLike) -> Any:
        """Return the critical value: the smallest ``x`` with ``sf(x) <= q``.

        Parameters
        ----------
        q : array-like
            Upper tail probabilities.

        Returns
        -------
        float or ndarray
            The values of the statistic.
        """
        q = _check_probabilities(q)
        return np.reshape([self._isf(level) for level in q.ravel()], q.shape)[()]

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantile: the smallest ``x`` with ``cdf(x) >= q``.

        Parameters
        ----------
        q : array-like
            Lower tail probabilities.

        Returns
        -------
        float or ndarray
            The values of the statistic.
        """
        return self.isf(1 - _check_probabilities(q))

    @abstractmethod
    def _sf(self, x: float) -> float:
        """Return ``P(T > x)`` for a finite `x` at or above the floor."""

    def _sf_sorted(self, x: Array) -> Array:
        cells = self._cells() if len(x) >= MANY else None
        if cells is None:
            return np.array([self._sf(value) for value in x.tolist()])
        return shared_sf(lambda value: self._sf(value * self._unit), x / self._unit, cells)

    def _cells(self) -> Cells | None:
        """Return where ``sf`` is smooth, in multiples of the unit, if it pays to interpolate."""
        return None

    def _isf(self, q: float) -> float:
        if q in (0, 1):
            return self._floor if q else np.inf
        unit = self._unit
        return unit * invert_tail(
            lambda x: self._sf(max(x * unit, self._floor)), q, self._floor / unit
        )


def _check_probabilities(q: ArrayLike) -> Array:
    q = as_floats("q", q)
    bad = ~((q >= 0) & (q <= 1))
    if bad.any():
        raise ValueError(f"q must be a probability in [0, 1]; got {q[bad][0]:g}.")
    return q


def with_options(law: Law, **options: Any) -> Law:
    """Return a copy of a law that prints these options."""
    law = copy(law)
    law._options = options
    return law


def pvalue(law: NullDistribution, statistic: ArrayLike) -> Any:
    """Return ``P(T >= statistic)``, which exceeds ``sf`` where the law has an atom."""
    return law.sf(just_below(statistic, law._unit))


def invert_tail(sf: Callable[[float], float], q: float, floor: float) -> float:
    """Return the smallest ``x >= floor`` with ``sf(x) <= q``, for `q` in (0, 1)."""

    @cache
    def excess(t: float) -> float:
        return float(np.log(max(sf(max(float(np.sinh(t)), floor)), 5e-324)) - np.log(q))

    bottom, top = max(float(np.arcsinh(floor)), -700), 700
    low = high = max(2.0, bottom)
    step = 0.3
    while excess(high) > 0:
        if high == top:
            return np.inf
        low, high, step = high, min(high + step, top), 2 * step
    while excess(low) <= 0:
        if low == bottom:
            return floor
        low, high, step = max(low - step, bottom), low, 2 * step
    root = brentq(excess, low, high, xtol=_ROOT_TOLERANCE, maxiter=200)
    return float(np.sinh(root + 2 * _ROOT_TOLERANCE))  # to the right of any atom
