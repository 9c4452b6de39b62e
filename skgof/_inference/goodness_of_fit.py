"""The CsCsHM test of a sample against a fully specified distribution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from skgof._base import NAN_POLICIES, Array, Interval, as_floats, as_vector, check_choice, warn
from skgof._null.catalog import Family
from skgof._null.distribution import pvalue
from skgof._statistics.statistic import Tail
from skgof._statistics.weights import WeightLike

#: A value on the edge of the support gives a statistic beyond this, unless the weight mutes it.
_OVERWHELMING = 1e3


@dataclass(frozen=True)
class GoodnessOfFitResult:
    """The result of `cscshm_test`; it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic : float
        The weighted supremum, with its factor ``sqrt(n)``.
    pvalue : float
        The chance of a statistic at least this large under the null hypothesis.
    statistic_location : float
        The observation at which the supremum is attained; the nearest one, if that
        happens at an end of the interval.
    statistic_sign : int
        +1 if the empirical CDF lies above the null CDF there, -1 if below.

    Examples
    --------
    >>> from skgof import cscshm_test
    >>> cscshm_test([0.01, 0.02, 0.3]).statistic_sign
    1
    """

    statistic: float
    pvalue: float
    statistic_location: float
    statistic_sign: int

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> float:
        return (self.statistic, self.pvalue)[index]


def sorted_sample(x: ArrayLike, nan_policy: str, consequence: str) -> Array:
    """Return a checked sample in order, and warn of ties."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    sample = as_vector("x", x)
    missing = np.isnan(sample)
    if missing.any() and nan_policy == "raise":
        raise ValueError(f"x[{missing.argmax()}] is NaN. Pass nan_policy='omit' to leave it out.")
    if missing.all():
        raise ValueError("x holds only NaN; pass at least one observation.")
    if np.isinf(sample).any():
        raise ValueError(f"x[{np.isinf(sample).argmax()}] is infinite; pass finite observations.")
    sample = np.sort(sample[~missing])
    if np.any(sample[1:] == sample[:-1]):
        warn(f"x has ties, which a continuous distribution never gives; {consequence}.")
    return sample


def _find_law(cdf: Any) -> Any:
    """Return the distribution that `cdf` names or belongs to, or else the callable itself."""
    law: Any = getattr(stats, cdf, None) if isinstance(cdf, str) else cdf
    if getattr(law, "__name__", None) == "cdf" and hasattr(law, "__self__"):
        law = law.__self__
    # SciPy does not export the base class of its newer discrete laws.
    ancestors = {kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__}
    if ancestors & {"rv_discrete", "DiscreteDistribution"}:
        raise ValueError("cdf is a discrete distribution; the test needs a continuous one.")
    if not callable(getattr(law, "cdf", None if isinstance(cdf, str) else law)):
        raise ValueError(
            "cdf must be the name of a continuous distribution in scipy.stats, a "
            f"distribution or a callable; got {cdf!r}."
        )
    return law


def _null_tails(sample: Array, law: Any, args: Sequence[Any]) -> tuple[Array, Array]:
    """Return ``log F0`` and ``log (1 - F0)`` at the sample, each precise in its tail."""
    function = getattr(law, "cdf", law)
    try:
        u = as_floats("cdf", function(sample, *args))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"cdf could not be called on an array with args={args!r}. Check args, or wrap a "
            f"scalar function in numpy.vectorize. The call failed with: {error}"
        ) from error
    if u.shape != sample.shape:
        raise ValueError(f"cdf must return one value per observation; got shape {u.shape}.")
    bad = ~((u >= 0) & (u <= 1))
    if bad.any():
        raise ValueError(
            f"cdf must return probabilities in [0, 1], but gives {u[bad][0]:g} at "
            f"x = {sample[bad][0]:g}. Check the function and its args."
        )
    if np.any(np.diff(u) < -1e-12):
        raise ValueError("cdf must not decrease. Was a density or a survival function passed?")
    with np.errstate(divide="ignore"):
        if hasattr(law, "logsf") or hasattr(law, "logccdf"):
            log_sf = getattr(law, "logsf", None) or law.logccdf
            return law.logcdf(sample, *args), log_sf(sample, *args)
        return np.log(u), np.log1p(-u)


def _on_the_edge(values: Array, spread: float, law: Any, args: Sequence[Any]) -> Array:
    """Say which values lie at an end of the support, to within rounding."""
    if hasattr(law, "support"):
        ends = np.ravel(law.support(*args))
        return np.asarray(np.isclose(values[:, None], ends, rtol=1e-14, atol=0).any(axis=1))
    function = getattr(law, "cdf", law)
    u = np.asarray(function(values, *args))
    step = np.maximum(1e-9 * spread, 1e-14 * np.abs(values))
    inside = np.asarray(function(np.where(u < 0.5, values + step, values - step), *args))
    return np.isin(u, (0, 1)) & (inside > 0) & (inside < 1)


def cscshm_test(
    x: ArrayLike,
    cdf: Any = "uniform",
    args: Sequence[Any] = (),
    *,
    alternative: str = "two-sided",
    interval: Interval = (0, 1),
    weight: WeightLike = "efkp",
    standardize: str = "null",
    method: str = "exact",
    nan_policy: str = "raise",
) -> GoodnessOfFitResult:
    """Test whether a sample comes from a given continuous distribution.

    The statistic is ``sup sqrt(n) |F_n - F0| / q(F0)``: Kolmogorov and Smirnov's, with
    a weight that makes it sensitive in the tails.

    Parameters
    ----------
    x : array-like of shape (n,)
        Independent observations. Ties, and values on the edge of the support, give a warning.
    cdf : str, distribution or callable, default="uniform"
        ``F0``: a name in `scipy.stats`, an object with a ``cdf`` method, or a function.
    args : sequence, default=()
        Parameters for `cdf`.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" is ``F > F0``, so values smaller than expected.
    interval : (float, float), default=(0, 1)
        The open range of ``F0`` to search.
    weight : "efkp", Weight or callable, default="efkp"
        The weight ``q``; see `skgof.weights`.
    standardize : {"null", "empirical"}, default="null"
        Divide by ``q(F0)``, or by ``q(F_n)`` as in the paper's Remark 3.1. The latter
        is 0 where ``F_n`` is 0 or 1, so it misses a sample that lies wholly to one side
        of `interval`.
    method : {"exact", "asymptotic", "published"}, default="exact"
        The null law; see `null_distribution`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave them out.

    Returns
    -------
    GoodnessOfFitResult
        With ``statistic``, ``pvalue``, ``statistic_location`` and ``statistic_sign``.

    Warnings
    --------
    Parameters fitted to the same sample void the p-value. Calibrate by the parametric
    bootstrap of `scipy.stats.goodness_of_fit`, with this statistic, or fit the
    parameters on other data.

    Examples
    --------
    >>> from skgof import cscshm_test
    >>> result = cscshm_test([-1.2, -0.4, 0.1, 0.7, 3.9], "norm")
    >>> print(f"{result.pvalue:.5f}", result.statistic_location)
    0.00048 3.9
    """
    family = Family("cscshm", interval, weight, alternative, standardize)
    sample = sorted_sample(x, nan_policy, "the p-value may be too small")
    law = family.law(len(sample), method)
    given, args = _find_law(cdf), args if np.iterable(args) else (args,)
    log_cdf, log_sf = _null_tails(sample, given, args)
    found = []
    for side, statistic in family.sides(len(sample)).items():
        sign, log_u = (1, log_cdf) if side == "greater" else (-1, log_sf)
        value, where = statistic.evaluate(Tail(log_u[None, ::sign]))
        exact = log_u == where[0]
        nearest = exact.argmax() if exact.any() else np.abs(np.exp(log_u) - np.exp(where)).argmin()
        found.append((float(value[0]), sign, float(sample[nearest])))
    largest, sign, location = max(found)
    if largest > _OVERWHELMING * family.weight._unit:
        decisive = np.r_[location, sample[np.isinf(log_cdf) | np.isinf(log_sf)]]
        if _on_the_edge(decisive, np.ptp(sample) or 1, given, args).all():
            warn(
                f"x holds {location:g}, on the edge of the support of cdf. A continuous law never "
                "gives that, so it alone decides the test. If it comes from rounding, or from "
                "fitting the support to x, leave it out, or pass an interval away from that end."
            )
    return GoodnessOfFitResult(largest, float(pvalue(law, largest)), location, sign)
