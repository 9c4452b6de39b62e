"""P-values on the scales that users hold them: checked, and put in one order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from skgof._base.checks import NAN_POLICIES, check_choice
from skgof._base.types import Array, ArrayFunction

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

    def cutoff(self, level: float) -> float:
        """Return a key that no p-value up to `level` exceeds, even after rounding."""
        return self.key_at(min(level * (1 + 1e-9), 1)) if level else -np.inf

    def p(self, keys: Array) -> Array:
        """Return the p-values, bit for bit if they were given as such."""
        return keys if self.log_p is _log else np.exp(self.log_p(keys))


SCALES = {
    "p": Scale(0, 1, np.asarray, _log, float),
    "log": Scale(-np.inf, 0, np.asarray, np.asarray, np.log),
    "-log10": Scale(0, np.inf, np.negative, lambda key: key * _LN10, np.log10),
    "z": Scale(
        -np.inf,
        np.inf,
        lambda z: -np.abs(z),
        lambda key: np.minimum(special.log_ndtr(key) + _LN2, 0),
        lambda p: special.ndtri(p / 2),
    ),
    "z-upper": Scale(-np.inf, np.inf, np.negative, special.log_ndtr, special.ndtri),
}


@dataclass(frozen=True)
class PValues:
    """Checked p-values: a set per row of `keys`, where NaN marks an omitted one."""

    keys: Array
    scale: Scale
    #: The number of p-values in each set.
    n: Array

    @classmethod
    def check(cls, name: str, values: Array, scale: str, nan_policy: str) -> "PValues":
        """Check a float vector, or a matrix with a set per row."""
        on = SCALES[check_choice("scale", scale, SCALES)]
        check_choice("nan_policy", nan_policy, NAN_POLICIES)
        if values.size == 0:
            raise ValueError(f"{name} is empty; pass at least one p-value.")
        rows = np.atleast_2d(values)
        n = np.full(len(rows), rows.shape[1])
        if not _all_within(rows, on):
            _check_range(name, values, scale)
            n -= _count_missing(name, values, nan_policy)
        return cls(on.keys(rows), on, n)


def _all_within(values: Array, on: Scale) -> bool:
    if on.low == 0:
        # Read as unsigned integers, negative numbers and NaN are the largest of all.
        return bool(values.view(np.uint64).max() <= np.float64(on.high).view(np.uint64))
    return bool(values.max() <= on.high)


def _first(name: str, mask: Array) -> str:
    return f"{name}[{', '.join(map(str, np.argwhere(mask)[0]))}]"


def _check_range(name: str, values: Array, scale: str) -> None:
    on = SCALES[scale]
    bad = (values < on.low) | (values > on.high)
    if bad.any():
        raise ValueError(
            f"{_first(name, bad)} = {float(values[bad][0])!r} is outside [{on.low:g}, "
            f"{on.high:g}], the range of p-values with scale={scale!r}. Say what the values "
            f"are with scale=, one of {', '.join(map(repr, SCALES))}."
        )


def _count_missing(name: str, values: Array, nan_policy: str) -> Array:
    missing = np.isnan(values)
    if nan_policy == "raise" and missing.any():
        raise ValueError(
            f"{_first(name, missing)} is NaN ({missing.sum()} missing in all). "
            "Pass nan_policy='omit' to leave such values out."
        )
    empty = missing.all(axis=-1)
    if empty.any():
        where = name if values.ndim == 1 else _first(name, np.asarray(empty))
        raise ValueError(f"{where} holds only NaN; each set needs at least one p-value.")
    return missing.sum(axis=-1)
