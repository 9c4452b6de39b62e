"""Reading ``y``: labels of any type, and whether they are classes or numbers."""

from typing import Any

import numpy as np
import pandas as pd

from skgof._base.types import Array
from skgof._study.columns import half_difference, power_of_two

_FEW_CLASSES = 20
_MAX_DESIGN_ENTRIES = 2 * 10**8


def read_labels(name: str, labels: Any, n: int) -> tuple[Array, bool]:
    """Return `n` labels as an array, and whether they could be quantities."""
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        labels = labels.iloc[:, 0]
    categorical = isinstance(getattr(labels, "dtype", None), pd.CategoricalDtype)
    # Through objects, so that a NaN among strings does not become the string "nan".
    values = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    if values.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"{name} must hold one value for each of the {n} rows of X; got shape "
            f"{values.shape}. Pass a single column with a consistent number of samples."
        )
    values = values.reshape(n)
    missing = pd.isna(values) | np.ma.getmaskarray(labels if np.ma.isMA(labels) else values).ravel()
    if missing.any():
        raise ValueError(f"{name} is missing (NaN) at row {missing.argmax()}. Drop such rows.")
    if values.dtype.kind == "O":
        series = pd.Series(values, dtype=object).infer_objects()
        if pd.api.types.is_datetime64_any_dtype(series):
            series = series - series.iloc[0]
        values = series.to_numpy(float if pd.api.types.infer_dtype(series) == "decimal" else None)
    if values.dtype.kind in "mM":
        values = values.astype(np.int64)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}; pass real numbers or labels.")
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise ValueError(
            f"{name} contains infinity at row {np.isinf(values).argmax()}. Drop such rows."
        )
    return values, values.dtype.kind in "iuf" and not categorical


def encode(labels: Array) -> tuple[Array, Array]:
    """Return the distinct labels in order, and each label's position among them."""
    if labels.dtype.kind == "O":
        codes, classes = pd.factorize(labels, sort=True)
        return classes, codes
    return np.unique(labels, return_inverse=True)


def may_be_classes(distinct: Array) -> bool:
    """Whether numbers could be class labels: whole, or just two."""
    return len(distinct) <= 2 or bool(np.all(distinct == np.floor(distinct)))


def look_like_classes(distinct: Array, n: int) -> bool:
    """Whether numbers are class labels rather than a quantity.

    Labels are whole numbers that repeat. Many of them must also count up from 0 or 1,
    as ages or years do not.
    """
    k = len(distinct)
    if k <= 2 or not may_be_classes(distinct):
        return k <= 2
    counts_up = distinct[0] in (0, 1) and k >= 0.95 * distinct[-1]
    return bool(n >= 1.5 * k and (k <= _FEW_CLASSES or counts_up))


def numeric_frame(y: Array) -> tuple[Array, Array]:
    """Return an origin and a unit that make a numeric target of moderate size."""
    size = np.abs(half_difference(y, y[:1])).max() or abs(float(y[0]))
    return y[:1].copy(), power_of_two(np.array([size]))


def rescale(y: Array, frame: tuple[Array, Array]) -> Array:
    """Express a numeric target in a `numeric_frame`."""
    return half_difference(y, frame[0]) / frame[1]


def indicators(codes: Array, count: int) -> Array:
    """Return a row of zeros and ones for each of `count` levels."""
    if count * len(codes) > _MAX_DESIGN_ENTRIES:
        raise ValueError(
            f"y, covariates or groups has {count:,} levels on {len(codes):,} rows; levels times "
            f"rows is limited to {_MAX_DESIGN_ENTRIES:,}. Merge levels, or pass quantities as "
            "numbers (for y, with score_func='pearson')."
        )
    return (codes == np.arange(count)[:, None]).astype(float)
