"""Sorted p-values against their uniform quantiles, thinned for a QQ plot."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from skgof._base import Array, check_integer, check_number
from skgof._inference.pvalues.checked import read_set
from skgof._null.exact import ExactLaw
from skgof._statistics.berk_jones import EqualLocalLevels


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
