"""Telling when supplied p-values were rounded so coarsely that it looks like signal."""

import numpy as np

from skgof._base import Array, warn
from skgof._inference.pvalues.scales import Scale

_SAMPLE_SIZE = 1000
#: Fewer distinct values than this say nothing about a grid.
_FEWEST_DISTINCT = 8
#: Up to this size, looking for a zero is cheaper than looking for a grid.
_SMALL = 2**16
#: Rounding may add this many standard deviations to the count of p-values below 0.1.
_HARMLESS_SHIFT = 0.5


def warn_if_rounded(name: str, keys: Array, scale: Scale, n: int) -> None:
    """Warn if rounding inflates the evidence in sets of `n` tests.

    The grid is found on a sample, so values at full precision are never read in full.
    """
    stride = max(keys.size // _SAMPLE_SIZE, 1)
    sample = keys.flat[::stride]
    zero = 0.0 if scale.plain else -np.inf
    if keys.size > _SMALL or np.any(keys == zero):
        _warn_of_zeros(name, keys, scale, zero, _probability_step(scale.p(sample)))
    if not scale.plain:
        sizes = np.abs(sample[np.isfinite(sample) & (sample != 0)])
        _warn_of_ties(name, scale, n, _decimal_step(np.unique(sizes)))


def _warn_of_zeros(name: str, keys: Array, scale: Scale, zero: float, step: float | None) -> None:
    if step is None:
        return
    tiny = keys[keys < scale.key_at(step / 2)]
    # Any value between 0 and the first step shows that small p-values kept their digits.
    if len(tiny) and np.all(tiny == zero):
        zeros = "1 p-value is" if len(tiny) == 1 else f"{len(tiny):,} p-values are"
        warn(
            f"{name} looks rounded to steps of {step:.3g}, and {zeros} exactly 0. Zeros count "
            "as infinite evidence, so pure noise can be reported as signal. Pass unrounded "
            "p-values or z-scores, or add one step to every p-value and cap the sum at 1."
        )


def _warn_of_ties(name: str, scale: Scale, n: int, step: float | None) -> None:
    if step is None:
        return
    level = 0.1
    reached = scale.p(np.array([scale.key_at(level) + step / 2]))[0]
    shift = (reached - level) * np.sqrt(n / (level * (1 - level)))
    if shift > _HARMLESS_SHIFT:
        warn(
            f"{name} looks rounded to steps of {step:.3g}. Among {n:,} tests the ties that this "
            "makes can be reported as signal. Pass values with more digits, or add uniform "
            "noise of up to half a step either way."
        )


def _probability_step(p: Array) -> float | None:
    """Return the step of fixed decimals, or of shares of a fixed number of draws."""
    inner = p[(p > 0) & (p < 1)]
    distinct = np.unique(inner)
    step = _decimal_step(distinct)
    if step is None and _FEWEST_DISTINCT <= len(distinct) < len(inner):
        gap = float(np.diff(distinct).min())
        if gap > 1e-7 and _on_grid(distinct, 1 / round(1 / gap), 1e-12):
            return gap
    return step


def _decimal_step(distinct: Array) -> float | None:
    """Return the step of sorted values that have a fixed number of decimals."""
    if len(distinct) < _FEWEST_DISTINCT:
        return None
    with np.errstate(over="ignore"):
        single = np.array_equal(distinct, distinct.astype(np.float32))
    most, tolerance = (6, 1.2e-7) if single else (10, 1e-13)
    # With fixed significant digits instead, small values need more decimals than large ones.
    large = distinct[distinct >= distinct[-1] / 10]
    for decimals in range(most + 1):
        unit = 10.0**-decimals
        if _on_grid(large, unit, tolerance):
            break
    if not _on_grid(distinct, unit, tolerance) or distinct[-1] > 2**53 * unit:
        return None
    multiples = np.rint(distinct / unit).astype(np.int64)
    spacing = np.gcd.reduce(np.diff(multiples))
    # Rounding gives a grid through 0, unlike the midpoints (i + 1/2) / n.
    return float(spacing * unit) if spacing and multiples[0] % spacing == 0 else None


def _on_grid(values: Array, step: float, tolerance: float) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = values / step
        return bool(np.all(np.abs(multiples - np.rint(multiples)) <= tolerance * multiples))
