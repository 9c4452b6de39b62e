"""The scales on which users hold p-values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from skgof._base import Array, ArrayFunction

_LN2, _LN10 = np.log(2), np.log(10)


def _log(p: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(p)


@dataclass(frozen=True)
class Scale:
    """How to turn given values into keys that rise with the p-value, and back.

    Keys are cheap, so the costly conversions touch the smallest p-values alone.
    """

    low: float
    high: float
    keys: ArrayFunction
    log_p: ArrayFunction
    key_at: Callable[[float], float]
    #: The keys are the p-values themselves.
    plain: bool = False
    #: The values are z-scores of which only the upper tail counts.
    one_sided: bool = False

    def cutoff(self, level: float) -> float:
        """Return a key that no p-value up to `level` exceeds, even after rounding."""
        return self.key_at(min(level * (1 + 1e-9), 1)) if level else -np.inf

    def p(self, keys: Array) -> Array:
        """Return the p-values, bit for bit if they were given as such."""
        return keys if self.plain else np.exp(self.log_p(keys))


SCALES = {
    "p": Scale(0, 1, np.asarray, _log, float, plain=True),
    "log": Scale(-np.inf, 0, np.asarray, np.asarray, np.log),
    "-log10": Scale(0, np.inf, np.negative, lambda key: key * _LN10, np.log10),
    "z": Scale(
        -np.inf,
        np.inf,
        lambda z: -np.abs(z),
        lambda key: np.minimum(special.log_ndtr(key) + _LN2, 0),
        lambda p: special.ndtri(p / 2),
    ),
    "z-upper": Scale(-np.inf, np.inf, np.negative, special.log_ndtr, special.ndtri, one_sided=True),
}
