"""Sets of p-values, checked and put in one order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._base import NAN_POLICIES, Array, as_vector, check_choice, check_integer, check_limit
from skgof._inference.pvalues.rounding import warn_if_rounded
from skgof._inference.pvalues.scales import SCALES, Scale
from skgof._inference.pvalues.text import read_pvalues

MAX_TESTS = 10**15


@dataclass(frozen=True)
class PValues:
    """Checked p-values: a set per row of `keys`, where NaN marks an omitted one."""

    keys: Array
    scale: Scale
    #: The number of tests in each set.
    n: Array
    #: How many tests of each set are not in `keys`, which then holds the smallest p-values.
    unlisted: Array | int = 0

    @property
    def listed(self) -> Array:
        """The number of p-values at hand in each set."""
        return self.n - self.unlisted

    @classmethod
    def check(
        cls, name: str, values: Array, scale: str, nan_policy: str, n_tests: int | None = None
    ) -> "PValues":
        """Check a user's float vector, or a matrix with a set per row.

        With `n_tests`, each set holds the smallest p-values of that many, or even none.
        """
        on = SCALES[check_choice("scale", scale, SCALES)]
        check_choice("nan_policy", nan_policy, NAN_POLICIES)
        rows = np.atleast_2d(values)
        if len(rows) == 0 or (values.size == 0 and n_tests is None):
            raise ValueError(f"{name} is empty; pass at least one p-value.")
        listed = np.full(len(rows), rows.shape[1])
        if values.size and not _all_within(rows, on):
            _check_range(name, values, scale)
            listed -= _count_missing(name, values, nan_policy)
        if n_tests is None:
            _refuse_empty_sets(name, values, listed)
            n = listed
        else:
            n = np.full(len(rows), check_n_tests(n_tests, int(listed.max())))
        keys = on.keys(rows)
        warn_if_rounded(name, keys, on, int(n.max()))
        return cls(keys, on, n, n - listed)


def read_set(
    name: str, values: Any, scale: str, nan_policy: str, n_tests: int | None = None
) -> PValues:
    """Read and check one set of p-values, given as numbers or text."""
    read = read_pvalues(name, values, scale)
    none_listed = n_tests is not None and read.values.size == 0
    vector = np.empty(0) if none_listed else as_vector(name, read.values)
    return PValues.check(name, vector, read.scale, nan_policy, n_tests)


def check_n_tests(n_tests: int, listed: int) -> int:
    """Return the number of tests of which `listed` p-values are the smallest."""
    total = check_integer("n_tests", n_tests, 1)
    if total < listed:
        raise ValueError(
            f"n_tests={total:,} is less than the {listed:,} p-values given. It counts all "
            "tests that were run, listed or not; leave it out if all are listed."
        )
    check_limit("n_tests", total, MAX_TESTS, "Pass the number of tests that were run.")
    return total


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
    return missing.sum(axis=-1)


def _refuse_empty_sets(name: str, values: Array, listed: Array) -> None:
    if not listed.all():
        where = name if values.ndim == 1 else _first(name, listed == 0)
        raise ValueError(f"{where} holds only NaN; each set needs at least one p-value.")
