"""Argument checks whose errors name the argument, the cause and the way out."""

import importlib
import inspect
import warnings
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base.types import Array, Interval, Seed

NAN_POLICIES = ("raise", "omit")
ALTERNATIVES = ("two-sided", "greater", "less")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_integer(name: str, value: Any, minimum: int) -> int:
    """Return `value` if it is an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer >= {minimum}; got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float = 0, high: float = 1, ends: str = "()") -> float:
    """Return `value` if it lies between `low` and `high`; `ends` says which count."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return number
    raise ValueError(
        f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {value!r}."
    )


def check_limit(what: str, size: int, limit: int, way_out: str, unit: str = "") -> None:
    """Refuse work past a stated size limit."""
    if size > limit:
        raise ValueError(f"{what} is limited to {limit:,}{unit}; got {size:,}. {way_out}")


def check_alpha0(alpha0: Any) -> float:
    """Return the end of the search range."""
    return check_number("alpha0", alpha0, ends="(]")


def check_interval(interval: Any) -> Interval:
    """Return ``(a, b)`` with ``0 <= a < b <= 1``."""
    try:
        a, b = (float(end) for end in interval)
    except (TypeError, ValueError):
        a = b = np.nan
    if not 0 <= a < b <= 1:
        raise ValueError(
            "interval must be a pair (a, b) of probabilities with 0 <= a < b <= 1, "
            f"such as (0, 0.1); got {interval!r}."
        )
    return a, b


def check_seed(random_state: Seed) -> np.random.Generator:
    """Return a generator for any of the seeds that scikit-learn or NumPy accept."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, an integer >= 0, a Generator or a "
            f"RandomState; got {random_state!r}."
        ) from error


def as_floats(name: str, values: Any) -> Array:
    """Return `values` as float64, with NaN for every kind of missing value."""
    if sparse.issparse(values):
        raise ValueError(
            f"{name} is sparse, and its absent entries would count as zeros. Pass a dense array."
        )
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        elif array.dtype.kind not in "biuf":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold real numbers only, but {error}. Select the numeric "
            "column, or convert it with pandas.to_numeric."
        ) from error
    if np.ma.is_masked(values):
        return np.where(values.mask, np.nan, array)
    return array


def as_vector(name: str, values: Any) -> Array:
    """Return a non-empty vector of floats from a vector, one column or one row."""
    array = as_floats(name, values)
    if array.size == 0:
        raise ValueError(f"{name} is empty; pass at least one value.")
    if array.size != max(array.shape, default=1):
        raise ValueError(
            f"{name} must be one-dimensional; got shape {array.shape}. Pass one column at a time."
        )
    return array.reshape(-1)


def is_default_index(index: pd.Index) -> bool:
    """Whether an index only counts from 0, and so may never have been meant as labels."""
    return index.equals(pd.RangeIndex(len(index)))


def squeeze_frame(values: Any) -> Any:
    """Return a frame of one column or one row as a Series, and anything else as it is."""
    if isinstance(values, pd.DataFrame) and 1 in values.shape:
        return values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    return values


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install the extra skgof[{extra}], or run "
            f"`pip install {package}`."
        ) from error


def warn(message: str) -> None:
    """Issue a UserWarning that points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("skgof."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
