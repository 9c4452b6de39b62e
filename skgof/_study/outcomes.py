"""A ``y`` with more than one value per row: survival times, several outputs, or anything."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array
from skgof._study.arithmetic.nuisance import indicators
from skgof._study.arithmetic.units import Units
from skgof._study.survival import (
    survival_numbers,
    warn_of_reversed_status,
    warn_of_survival_as_outputs,
)
from skgof._study.suspicious import warn_of_suspicious_values
from skgof._study.variables import Variable, read_variable

_MAX_OUTPUTS, _MAX_OUTPUT_ENTRIES = 2_000, 5 * 10**7
SURVIVAL_FORMS = (
    "a structured array of the event indicator and the time, as scikit-survival's, or a table "
    "of those two columns"
)


def as_compound(y: Any) -> Any:
    """Return ``y`` in a form whose rows can be taken; None if it is one plain column."""
    if sparse.issparse(y):
        return y if y.format in ("csr", "csc") else y.tocsr()
    if isinstance(y, pd.DataFrame):
        return y if y.shape[1] > 1 else None
    try:
        array = y if is_structured(y) or np.ma.isMA(y) else np.asarray(y)
    except ValueError:  # rows of unequal length
        return pd.Series(list(y), dtype=object).to_numpy()
    if array.ndim == 0:
        return None
    if is_structured(array) or array.size > len(array):
        mixes_types = isinstance(y, list | tuple) and array.dtype.kind in "US"
        return np.asarray(y, object) if mixes_types else array
    holds_collections = array.dtype == object and any(
        isinstance(entry, list | set | dict | np.ndarray) for entry in array.flat
    )
    if holds_collections or array.dtype.kind == "c":
        return y if isinstance(y, pd.Series) else array
    return None


def is_structured(y: Any) -> bool:
    """Whether ``y`` is an array with named fields."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def _read_columns(y: Any) -> list[Variable]:
    if is_structured(y):
        named = [(name, y[name]) for name in y.dtype.names]
    elif isinstance(y, pd.DataFrame):
        named = list(y.items())
    else:
        named = list(enumerate(y.T))
    return [read_variable(f"y[{name!r}]", column, y.shape[0]) for name, column in named]


def read_survival(y: Any) -> Array:
    """Return two columns: the rank of each time, and 1 for an event or 0 for censoring."""
    two_fields = is_structured(y) and len(y.dtype.names) == 2
    if not two_fields and (sparse.issparse(y) or y.shape[1:] != (2,)):
        raise ValueError(
            f"y is not a survival target. Pass {SURVIVAL_FORMS}. For delayed entry or competing "
            "risks, pass a callable score_func."
        )
    return survival_numbers(_read_columns(y), y.dtype.names if two_fields else None)


def warn_of_suspicious_survival(y: Any) -> None:
    """Warn of a survival target whose status may be coded the other way round."""
    warn_of_reversed_status(_read_columns(y), is_structured(y))


def read_outputs(y: Any, holds_classes: Callable[[Variable], bool]) -> Array:
    """Return a column for each quantity in ``y``, and for each class but the first."""
    if y.ndim != 2 or is_structured(y):
        raise ValueError(
            f"y must be a column or a table of real numbers or labels; got shape {y.shape} and "
            f"type {y.dtype}. Complex data not supported, nor lists of labels: encode those with "
            "MultiLabelBinarizer, or pass a callable score_func."
        )
    _check_size(*y.shape)
    columns = _read_columns(y.toarray() if sparse.issparse(y) else y)
    as_classes = [holds_classes(column) for column in columns]
    widths = [
        len(column.encoding.distinct) - 1 if classes else 1
        for column, classes in zip(columns, as_classes, strict=True)
    ]
    _check_size(y.shape[0], sum(widths))
    rows = []
    for column, classes in zip(columns, as_classes, strict=True):
        if classes:
            rows.append(indicators(column.encoding.codes)[1:])
        else:
            rows.append(Units.around(column.values).express(column.values)[None])
    return np.vstack(rows).T


def _check_size(n: int, n_outputs: int) -> None:
    if n_outputs > _MAX_OUTPUTS or n * n_outputs > _MAX_OUTPUT_ENTRIES:
        raise ValueError(
            f"y has {n_outputs:,} outputs or classes on {n:,} rows; they are limited to "
            f"{_MAX_OUTPUTS:,}, and to {_MAX_OUTPUT_ENTRIES:,} when multiplied by the rows. "
            "Drop rare labels, or pass the leading principal components of y."
        )


def warn_of_suspicious_outputs(y: Any) -> None:
    """Warn of odd values in any output, and of two that look like a survival target."""
    if sparse.issparse(y):
        return
    columns = _read_columns(y)
    for column in columns:
        warn_of_suspicious_values(column)
    warn_of_survival_as_outputs(columns)


def row_codes(y: Any) -> Array:
    """Return a number for each distinct row, whatever the rows hold."""
    if sparse.issparse(y):
        lists = y.tolil()
        rows = list(zip(lists.rows, lists.data, strict=True))
    else:
        rows = (y.to_numpy() if hasattr(y, "to_numpy") else y).tolist()
    return pd.factorize(np.array([repr(row) for row in rows], object))[0]
