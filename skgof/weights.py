"""Weight functions for the CsCsHM statistic, and the test of which have a limit law."""

from skgof._statistics.criterion import CriterionResult, integral_criterion
from skgof._statistics.weights import (
    ChibisovOReilly,
    ChibisovOReillyLog,
    Constant,
    IteratedLogarithm,
    StandardDeviation,
    Weight,
)

__all__ = [
    "ChibisovOReilly",
    "ChibisovOReillyLog",
    "Constant",
    "CriterionResult",
    "IteratedLogarithm",
    "StandardDeviation",
    "Weight",
    "integral_criterion",
]
