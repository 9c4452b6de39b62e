"""Weight functions ``q`` on (0, 1)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from skgof._base import Array, as_floats, check_number

#: ``u = exp(-LOGIT_LIMIT)`` is about 1e-300, the edge of floating point.
LOGIT_LIMIT = 690.0
_EDGE_DEPTH = float(np.log(LOGIT_LIMIT))


class Weight(ABC):
    """A weight function ``q`` on (0, 1); call it to evaluate it.

    This is the common type of the weights in this module, and is not meant for
    subclassing. For a weight of your own, pass any vectorised callable as ``weight=``.

    Examples
    --------
    >>> from skgof.weights import IteratedLogarithm, Weight
    >>> isinstance(IteratedLogarithm(), Weight)
    True
    """

    #: The supremum grows like ``sqrt(2 loglog n)``, and has an extreme-value law.
    _has_extreme_value_law = False

    def __call__(self, u: ArrayLike) -> Any:
        """Evaluate the weight.

        Parameters
        ----------
        u : array-like
            Points of [0, 1].

        Returns
        -------
        ndarray or float
            ``q(u)``.
        """
        u = as_floats("u", u)
        if not np.all((u >= 0) & (u <= 1)):
            raise ValueError("u must lie in [0, 1], where a weight is defined.")
        with np.errstate(divide="ignore"):
            return np.exp(self._log(np.log(u), np.log1p(-u)))[()]

    @abstractmethod
    def _log(self, log_u: Array, log_v: Array) -> Array:
        """Return ``log q(u)``, where ``v = 1 - u``."""

    @abstractmethod
    def _excess(self, depth: Array) -> Array:
        """Return ``q(u)**2 / (u v)`` near 0, where ``depth = log log(1 / (u v))``."""

    @property
    @abstractmethod
    def _growth(self) -> tuple[float, float]:
        """Bound the limit of ``excess / depth``, which decides ``I(q, c)``."""

    @property
    def _symmetric(self) -> bool:
        return True

    @property
    def _unit(self) -> float:
        """The order of magnitude of a statistic that has this weight."""
        return 1.0

    @property
    def _regular(self) -> bool:
        """Whether ``(c - u) / q(u)`` falls in ``u`` for every ``c`` in [0, 1].

        A supremum then sits at an observation or at an end of the interval.
        """
        logit = np.sinh(np.linspace(-4, 4, 4001))
        log_u, log_v = log_expit(logit), log_expit(-logit)
        log_q = self._log(log_u, log_v)
        steps = np.r_[np.diff(log_u - log_q), np.diff(log_q - log_v)]
        return bool(np.all(steps > -1e-9))


WeightLike: TypeAlias = str | Weight | Callable[[Array], ArrayLike]


class _PowerLog(Weight):
    """``q = (u v)**power * loglog(1 / (u v))**log_power``: all of the paper's weights."""

    @property
    @abstractmethod
    def _powers(self) -> tuple[float, float]:
        """Return ``power`` and ``log_power``."""

    def _log(self, log_u: Array, log_v: Array) -> Array:
        power, log_power = self._powers
        log_inverse = np.minimum(-(log_u + log_v), 1e300)
        if log_power:
            return log_power * np.log(np.log(log_inverse)) - power * log_inverse
        return -power * log_inverse

    def _excess(self, depth: Array) -> Array:
        power, log_power = self._powers
        with np.errstate(over="ignore"):
            if power < 0.5:
                return np.exp((1 - 2 * power) * np.exp(depth))
            return depth ** (2 * log_power)

    @property
    def _growth(self) -> tuple[float, float]:
        power, log_power = self._powers
        limit = np.inf if power < 0.5 or log_power > 0.5 else 2 * log_power
        return limit, limit

    @property
    def _regular(self) -> bool:
        return self._powers[1] <= 0.5 or super()._regular


@dataclass(frozen=True)
class IteratedLogarithm(_PowerLog):
    """The paper's weight, ``sqrt(u (1-u) loglog(1 / (u (1-u))))``.

    It is the default everywhere, under the name ``"efkp"``: an upper-class function
    in the sense of Erdős, Feller, Kolmogorov and Petrovski.

    Examples
    --------
    >>> from skgof.weights import IteratedLogarithm
    >>> print(f"{IteratedLogarithm()(0.5):.4f}")
    0.2858
    """

    _powers = 0.5, 0.5


@dataclass(frozen=True)
class ChibisovOReilly(_PowerLog):
    """The weight ``(u (1-u))**(1/2 - nu)`` of the paper's section 2.1.

    Parameters
    ----------
    nu : float
        In (0, 1/2). Larger values give the tails less say.

    Examples
    --------
    >>> from skgof.weights import ChibisovOReilly
    >>> print(f"{ChibisovOReilly(nu=0.25)(0.5):.4f}")
    0.7071
    """

    nu: float

    def __post_init__(self) -> None:
        check_number("nu", self.nu, 0, 0.5)

    @property
    def _powers(self) -> tuple[float, float]:
        return 0.5 - self.nu, 0.0


@dataclass(frozen=True)
class ChibisovOReillyLog(_PowerLog):
    """The weight ``sqrt(u (1-u)) loglog(1 / (u (1-u)))**(1/2 + sigma)`` of Remark 4.2.

    Parameters
    ----------
    sigma : float
        Positive. Larger values give the tails less say.

    Examples
    --------
    >>> from skgof.weights import ChibisovOReillyLog
    >>> print(f"{ChibisovOReillyLog(sigma=0.5)(0.5):.4f}")
    0.1633
    """

    sigma: float

    def __post_init__(self) -> None:
        check_number("sigma", self.sigma, 0, np.inf)

    @property
    def _powers(self) -> tuple[float, float]:
        return 0.5, 0.5 + self.sigma


@dataclass(frozen=True)
class StandardDeviation(_PowerLog):
    """The weight ``sqrt(u (1-u))`` of Higher Criticism.

    It has exact null laws, but no limit law on an interval that reaches 0 or 1.

    Examples
    --------
    >>> from skgof.weights import StandardDeviation
    >>> print(f"{StandardDeviation()(0.1):.4f}")
    0.3000
    """

    _has_extreme_value_law = True
    _powers = 0.5, 0.0


@dataclass(frozen=True)
class Constant(_PowerLog):
    """The weight 1, which gives ``sqrt(n)`` times the Kolmogorov-Smirnov statistic.

    Examples
    --------
    >>> from skgof.weights import Constant
    >>> Constant()([0.1, 0.5])
    array([1., 1.])
    """

    _powers = 0.0, 0.0


DEFAULT_WEIGHT = IteratedLogarithm()


class UserWeight(Weight):
    """A user's callable, held constant below ``u = 1e-300``."""

    def __init__(self, function: Callable[[Array], ArrayLike]) -> None:
        self.function = function
        self._values(np.linspace(0, 1, 1001)[1:-1])

    def __repr__(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    def _values(self, u: Array) -> Array:
        try:
            q = np.broadcast_to(np.asarray(self.function(u.ravel()), float), (u.size,))
        except (TypeError, ValueError) as error:
            raise ValueError(
                "weight must map an array of points in (0, 1) to as many numbers. "
                f"Wrap a scalar function in numpy.vectorize. The call failed with: {error}"
            ) from error
        bad = ~((q > 0) & (q < np.inf))
        if bad.any():
            raise ValueError(
                "weight must be positive and finite on (0, 1), but gives "
                f"{q[bad][0]:g} at u = {u.ravel()[bad][0]:g}."
            )
        return q.reshape(u.shape)

    @cached_property
    def _unit(self) -> float:
        return float(1 / self._values(np.array([0.5]))[0])

    @cached_property
    def _symmetric(self) -> bool:
        u = np.r_[2.0 ** -np.arange(10, 30), np.arange(1, 256) / 512]
        return bool(np.allclose(self._values(u), self._values(1 - u), rtol=1e-7, atol=0))

    def _log(self, log_u: Array, log_v: Array) -> Array:
        if self._symmetric:
            return np.log(self._values(np.exp(np.maximum(np.minimum(log_u, log_v), -LOGIT_LIMIT))))
        u = np.minimum(np.exp(np.maximum(log_u, -LOGIT_LIMIT)), 1 - 2.0**-53)
        # Near 1 a float rounds v coarsely; the weight's power of v makes up the difference.
        rounding = np.where(u > 0.999, np.maximum(log_v, -LOGIT_LIMIT) - np.log1p(-u), 0)
        return np.log(self._values(u)) + self._power_at_one * rounding

    @cached_property
    def _power_at_one(self) -> float:
        near, nearer = self._values(1 - 2.0 ** np.array([-45, -46]))
        return float(np.log2(near / nearer))

    @cached_property
    def _far_excess(self) -> tuple[Array, Array]:
        """The excess at the deepest points within reach, and its slopes between them."""
        depth = np.linspace(_EDGE_DEPTH - 2, _EDGE_DEPTH, 9)
        log_u = -np.exp(depth)
        excess = np.exp(np.minimum(2 * self._log(log_u, np.zeros(9)) - log_u, 700))
        slopes = np.diff(excess) / np.diff(depth)
        return excess, np.where(np.abs(slopes) < 1e-9 * excess[1:], 0, slopes)

    def _excess(self, depth: Array) -> Array:
        excess, slopes = self._far_excess
        with np.errstate(over="ignore"):
            return excess[-1] + slopes[-1] * (depth - _EDGE_DEPTH)

    @property
    def _growth(self) -> tuple[float, float]:
        _, slopes = self._far_excess
        if np.all(slopes <= 0):
            return 0.0, 0.0
        last = float(f"{max(slopes[-1], 0):.9g}")
        bend, noise = np.diff(slopes), 1e-7 * np.abs(slopes[1:])
        return (last if all(bend >= -noise) else 0.0, last if all(bend <= noise) else np.inf)


def check_weight(weight: WeightLike) -> Weight:
    """Return the `Weight` that a ``weight=`` argument stands for."""
    if isinstance(weight, Weight):
        return weight
    if isinstance(weight, str) and weight == "efkp":
        return DEFAULT_WEIGHT
    if callable(weight) and not isinstance(weight, type):
        return UserWeight(weight)
    raise ValueError(
        "weight must be 'efkp', an instance from skgof.weights such as "
        f"ChibisovOReilly(0.25), or a callable on (0, 1); got {weight!r}."
    )
