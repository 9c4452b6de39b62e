"""Arguments with one value per row: ``y``, a covariate, or ``groups``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, is_default_index, warn
from skgof._study.containers import comes_from, is_dask, refuse_unread
from skgof._study.dates import CALENDAR_OBJECTS, as_dates, nanoseconds

_FEW_CLASSES = 20
#: Values are labels only if they have this many rows each, on average.
_ROWS_PER_LABEL = 1.5
#: A longer list of text is taken for values, not for the names of columns.
_MOST_LISTED_NAMES = 10


class Quantities(np.ndarray):  # type: ignore[type-arg, unused-ignore]
    """Numbers already judged to be quantities, however few distinct ones a subset holds."""


class Encoding(NamedTuple):
    """The distinct labels in order, and each row's position among them."""

    distinct: Array
    codes: Array


@dataclass(frozen=True)
class Variable:
    """One checked value per row."""

    name: str
    values: Array
    #: Whether the user's own type says that the values are categories.
    categorical: bool = False
    #: The dates as they were given, if `values` counts their nanoseconds.
    dates: Array | None = None

    @property
    def numeric(self) -> bool:
        """Whether the values could be quantities."""
        return self.values.dtype.kind in "iuf" and not self.categorical

    @cached_property
    def encoding(self) -> Encoding:
        """The values as codes."""
        return encode(self.values)

    @property
    def labels(self) -> Array:
        """The distinct values in order, as the user knows them."""
        if self.dates is None:
            return self.encoding.distinct
        return self.dates[np.unique(self.values, return_index=True)[1]]

    @property
    def label_list(self) -> list[Any]:
        """The same as a list, in which NumPy would turn dates into numbers."""
        return (self.labels if self.dates is None else pd.Index(self.labels)).tolist()

    def take(self, rows: Any) -> "Variable":
        """Return some of the rows."""
        dates = None if self.dates is None else self.dates[rows]
        return Variable(self.name, self.values[rows], self.categorical, dates)

    def as_argument(self) -> Any:
        """Return the values in a container that keeps their type."""
        return pd.Categorical(self.values) if self.categorical else self.values

    def as_checked(self) -> Any:
        """Return the same, with labels as categories, which are not checked again."""
        return self.values if self.numeric else pd.Categorical(self.values)


def in_memory(value: Any, name: str = "An argument") -> Any:
    """Return a small argument in pandas or NumPy, with its categorical types."""
    refuse_unread(name, value)
    if is_dask(value):
        value = value.compute()
    if comes_from(value, "xarray") and getattr(value, "ndim", None) == 1:  # a column of a lazy obs
        return pd.Categorical(np.asarray(value)) if _is_categorical(value) else np.asarray(value)
    if type(value).__module__.startswith("pyarrow"):
        return value.to_pandas()
    if type(value).__module__.startswith("polars"):
        if hasattr(value, "columns"):
            return pd.DataFrame({key: in_memory(value[key]) for key in value.columns})
        values = value.to_numpy()
        if values.ndim > 1:  # a struct or an array in each row
            return pd.Series(value.to_list())
        return pd.Categorical(values) if _is_categorical(value) else values
    return value


def length_of(value: Any) -> int | None:
    """Return the number of rows of a list, an array or a table; None for anything else."""
    if isinstance(value, list | tuple):
        return len(value)
    shape = getattr(value, "shape", ())
    return shape[0] if shape else None


def _is_categorical(column: Any) -> bool:
    """Recognise the categorical types of pandas, Arrow and polars."""
    return str(getattr(column, "dtype", "")).lower().startswith(("categor", "dictionary", "enum"))


def read_argument(name: str, given: Any, n: int) -> Any:
    """Bring an argument for `n` rows into memory, and refuse names in place of their columns."""
    listed = isinstance(given, list | tuple) and 0 < len(given) < min(n, _MOST_LISTED_NAMES)
    names = listed and all(isinstance(key, str) for key in given) and len(set(given)) == len(given)
    if names or isinstance(given, str):
        key = list(given) if names else given
        raise ValueError(
            f"{name} must hold one value for each of the {n} rows of X; got {key!r}. If that names "
            f"columns, pass the columns themselves: adata.obs[{key!r}] for an AnnData, or "
            f"frame[{key!r}] for a DataFrame, which must then be dropped from X."
        )
    return in_memory(given, name)


def read_variable(name: str, given: Any, n: int) -> Variable:
    """Read a column of `n` labels or numbers, none of them missing."""
    given = read_argument(name, given, n)
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    # Through objects, so that a NaN among strings does not become the string "nan".
    values = np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)
    if values.dtype.names is not None:
        raise ValueError(
            f"{name} is a structured array, where one plain column is needed. Pass one of its "
            "fields; survival times need all rows at once, in fit."
        )
    if values.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"{name} must hold one value for each of the {n} rows of X; got shape "
            f"{values.shape}. Pass a single column with a consistent number of samples."
        )
    values = values.reshape(n)
    missing = pd.isna(values)
    if np.ma.isMA(given):
        missing |= np.ma.getmaskarray(given).ravel()
    if missing.any():
        raise ValueError(f"{name} is missing (NaN) at row {missing.argmax()}. Drop such rows.")
    dates = None if _are_calendar_labels(values) else as_dates(values)
    if dates is not None:
        return Variable(name, nanoseconds(dates), _is_categorical(given), values)
    return Variable(name, _plain_values(name, values), _is_categorical(given))


def _are_calendar_labels(values: Array) -> bool:
    """Whether objects such as days or months repeat, as the labels of batches or classes do."""
    if pd.api.types.infer_dtype(values) not in CALENDAR_OBJECTS:
        return False
    return len(values) >= _ROWS_PER_LABEL * len(set(values))


def _plain_values(name: str, values: Array) -> Array:
    """Turn objects that are numbers into numbers."""
    if values.dtype.kind == "O":
        series = pd.Series(values, dtype=object).infer_objects()
        values = series.to_numpy(float if pd.api.types.infer_dtype(series) == "decimal" else None)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}; pass real numbers or labels.")
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise ValueError(
            f"{name} contains infinity at row {np.isinf(values).argmax()}. Drop such rows."
        )
    return values


def encode(labels: Array) -> Encoding:
    """Code labels of any type."""
    if labels.dtype.kind == "O":
        codes, distinct = pd.factorize(labels, sort=True)
        return Encoding(distinct, codes)
    return Encoding(*np.unique(labels, return_inverse=True))


def may_be_classes(distinct: Array) -> bool:
    """Whether numbers could be class labels: whole, or just two."""
    return len(distinct) <= 2 or bool(np.all(distinct == np.floor(distinct)))


def look_like_classes(distinct: Array, n: int) -> bool:
    """Whether numbers are class labels rather than a quantity.

    Labels are whole numbers that repeat. Many of them must also count up from 0 or 1,
    as ages or years do not.
    """
    k = len(distinct)
    if k <= 2:
        return True
    if not may_be_classes(distinct):
        return False
    counts_up = distinct[0] in (0, 1) and k >= 0.95 * distinct[-1]
    return bool(n >= _ROWS_PER_LABEL * k and (k <= _FEW_CLASSES or counts_up))


def warn_of_row_order(row_labels: pd.Index | None, arguments: dict[str, Any]) -> None:
    """Warn if a pandas argument lists the rows in another order than X, or than the first."""
    reference, owner = row_labels, "X"
    for name, given in _labelled(arguments).items():
        if reference is None:
            reference, owner = given.index, name
        elif _disagree(reference, given.index):
            warn(
                f"{name} is matched to the rows of X by position, but its index is in another "
                f"order than that of {owner}. To match by label pass {name}.loc[{owner}.index]; "
                f"if the positions are right, pass {name}.reset_index(drop=True) and reset "
                f"{owner}'s index too, or pass arrays."
            )


def _labelled(arguments: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, given in arguments.items():
        if isinstance(given, dict):
            found |= _labelled({f"{name}[{key!r}]": part for key, part in given.items()})
        elif isinstance(given, pd.Series | pd.DataFrame):
            found[name] = given
    return found


def _disagree(first: pd.Index, second: pd.Index) -> bool:
    if len(first) != len(second) or first.equals(second):
        return False
    first, second = first.to_flat_index(), second.to_flat_index()
    shared = first.isin(second)
    if is_default_index(first) or is_default_index(second):
        return bool(shared.all() and second.isin(first).all())
    moved = np.asarray(first, object) != np.asarray(second, object)
    return bool(np.any(shared & moved))
