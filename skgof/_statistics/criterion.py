"""The integral test that says whether a weight has a limit law."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate
from scipy.special import log_expit

from skgof._base import check_number
from skgof._statistics.weights import LOGIT_LIMIT, Weight, WeightLike, check_weight


@dataclass(frozen=True)
class CriterionResult:
    """The verdict of `integral_criterion`.

    Attributes
    ----------
    converges : bool or None
        Whether ``I(q, c)`` is finite; None when the numbers cannot tell.
    integral : float or None
        ``I(q, c)``, which may be infinite. None without `c` or without a verdict.
    reason : str
        The evidence, in words.

    Examples
    --------
    >>> from skgof.weights import integral_criterion
    >>> integral_criterion("efkp", c=0.5).integral
    inf
    """

    converges: bool | None
    integral: float | None
    reason: str


def integral_criterion(weight: WeightLike, c: float | None = None) -> CriterionResult:
    """Decide whether the paper's integral ``I(q, c)`` is finite.

    With ``w = u (1-u)``, ``I(q, c)`` integrates ``exp(-c q(u)**2 / w) / w`` over
    (0, 1). A weight has a limit law exactly when it is finite for some `c`.

    Parameters
    ----------
    weight : "efkp", Weight or callable
        The weight ``q``, symmetric about 1/2.
    c : float, optional
        The constant. By default the question is whether any `c` will do.

    Returns
    -------
    CriterionResult
        The verdict, the integral and the reason.

    Notes
    -----
    The answer turns on the slope of ``q**2 / w`` against ``loglog(1 / w)``. For the
    weights of this module its limit is known. A callable is followed down to
    ``u = 1e-300``, and gets a verdict only if the trend there, were it to go on,
    settles the matter; its integral continues the last slope.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof.weights import StandardDeviation, integral_criterion
    >>> integral_criterion("efkp").converges
    True
    >>> integral_criterion(StandardDeviation()).converges
    False
    >>> def slow(u):
    ...     w = u * (1 - u)
    ...     return np.sqrt(w) * np.log(np.log(1 / w)) ** 0.4
    >>> print(integral_criterion(slow).converges)
    None
    """
    q = check_weight(weight)
    if c is not None:
        c = check_number("c", c, 0, np.inf)
    if not q._symmetric:
        return CriterionResult(None, None, "the criterion needs q(u) = q(1 - u)")
    needed = 0.0 if c is None else 1 / c
    low, high = q._growth
    evidence = "the slope of q(u)^2 / u against loglog(1/u)"
    if low > needed:
        value = None if c is None else _integral(q, c)
        return CriterionResult(True, value, f"{evidence} stays above {needed:g}")
    if high <= needed:
        value = None if c is None else np.inf
        return CriterionResult(False, value, f"{evidence} ends at or below {needed:g}")
    return CriterionResult(None, None, f"cannot tell: {evidence} is still changing at u = 1e-300")


def _integral(q: Weight, c: float) -> float:
    """Integrate in logit(u) while floats reach, and in loglog(1/u) beyond."""

    def near(stretched: float) -> float:
        logit = np.sinh(stretched)
        log_u, log_v = log_expit(-logit), log_expit(logit)
        excess = np.exp(min(2 * float(q._log(log_u, log_v)) - log_u - log_v, 600))
        return float(np.exp(-c * excess) * np.cosh(stretched))

    def far(depth: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(depth - c * q._excess(np.asarray(depth))))

    inner = integrate.quad(near, 0, np.arcsinh(LOGIT_LIMIT), limit=200)[0]
    return float(2 * (inner + integrate.quad(far, np.log(LOGIT_LIMIT), np.inf)[0]))
