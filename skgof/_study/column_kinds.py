"""One column of a frame as numbers: a quantity as it is, and a category as codes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, as_floats
from skgof._study.arithmetic.columns import ColumnKind
from skgof._study.dates import as_dates, nanoseconds
from skgof._study.suspicious import MISSING_WORDS, numbers_in

_NUMERIC_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
#: Levels with fewer rows than this are pooled.
FEWEST_ROWS_IN_A_LEVEL = 5
#: So are all but this many of the most frequent.
MOST_LEVELS = 500
#: The share of its rows from which a column is taken for numbers, or for an identifier.
_NEARLY_ALL = 0.9
#: Text is not taken for numbers unless this share of its distinct values are numbers too.
_MOST_SPELLINGS = 0.7


class ReadColumn(NamedTuple):
    """A column as numbers, and what they stand for."""

    values: Array
    kind: ColumnKind


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column holds only numbers, booleans and gaps, whatever its type."""
    if pd.api.types.is_numeric_dtype(column.dtype) or pd.api.types.is_bool_dtype(column.dtype):
        return True
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    values = np.asarray(column.unique() if is_categorical else column, object)
    return pd.api.types.infer_dtype(values[pd.notna(values)]) in _NUMERIC_OBJECTS


def read_column(column: pd.Series, label: str, nan_policy: str) -> ReadColumn:
    """Read a column of any type; errors call it `label`."""
    is_declared = isinstance(column.dtype, pd.CategoricalDtype) or "dictionary" in str(column.dtype)
    if holds_numbers(column):
        values = _numbers(column)
        declared_type = getattr(column.dtype, "pyarrow_dtype", column.dtype)
        if not is_declared or declared_type.ordered:
            return ReadColumn(values, ColumnKind.NUMBERS)
        if nan_policy == "omit" or not column.hasnans:
            # Two numbers are the same feature, whether as a quantity or as a category.
            is_binary = column.nunique() <= 2
            return ReadColumn(values, ColumnKind.NUMBERS if is_binary else ColumnKind.NUMBERED)
    elif not is_declared and (dates := as_dates(column)) is not None:
        return ReadColumn(nanoseconds(dates).astype(float), ColumnKind.DATES)
    return _read_levels(column, label, is_declared)


def _numbers(column: pd.Series) -> Array:
    """Keep whole numbers whole, as a float may not hold their last digits."""
    if pd.api.types.is_integer_dtype(column.dtype) and not column.hasnans:
        return column.to_numpy(getattr(column.dtype, "numpy_dtype", None))
    return column.to_numpy() if column.dtype == np.float32 else as_floats("X", column)


def _read_levels(column: pd.Series, label: str, is_declared: bool) -> ReadColumn:
    try:
        codes, levels = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise ValueError(
            f"{label} holds lists or other compound values, such as {column.dropna().iloc[0]!r}. "
            "Drop it, or give each of their parts a column."
        ) from error
    text = np.array([str(level).strip() for level in levels], object)
    codes = np.where(np.append(text == "", True)[codes], -1, codes)
    is_identifier = len(text) > max(_NEARLY_ALL * len(codes), FEWEST_ROWS_IN_A_LEVEL)
    if not is_declared and not (is_identifier and all(map(str.isdigit, text))):
        _refuse_numbers_as_text(pd.Series(text, dtype=object), codes, label)
    if is_identifier:
        return ReadColumn(np.zeros(len(codes), np.float32), ColumnKind.IDENTIFIER)
    return ReadColumn(pooled_levels(codes).astype(np.float32), ColumnKind.CODES)


def _refuse_numbers_as_text(text: pd.Series, codes: Array, label: str) -> None:
    rows = np.bincount(codes + 1, minlength=len(text) + 1)[1:]
    is_number = np.isfinite(numbers_in(text))
    judged = ~text.str.casefold().isin(MISSING_WORDS).to_numpy()
    if not is_number[judged].any() or is_number[judged].mean() < _MOST_SPELLINGS:
        return
    if rows[is_number & judged].sum() >= _NEARLY_ALL * rows[judged].sum():
        unreadable = pd.to_numeric(text, errors="coerce").isna().to_numpy() & (rows > 0)
        level = int(unreadable.argmax())
        raise ValueError(
            f"{label} is not numeric, though nearly all of its text is numbers: row "
            f"{np.argmax(codes == level)} holds {text[level]!r}. If it holds measurements, convert "
            "it with pandas.to_numeric, or read the file with its decimal= and na_values=. If it "
            "holds labels, convert it with astype('category')."
        )


def pooled_levels(values: Array) -> Array:
    """Code the levels from the most frequent on, with the rare ones as one last level.

    The codes do not depend on what the levels are called. NaN is a level like any other.
    """
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    sizes = np.bincount(codes)
    places = np.argsort(np.argsort(-sizes, kind="stable"))
    n_frequent = min(int(np.count_nonzero(sizes >= FEWEST_ROWS_IN_A_LEVEL)), MOST_LEVELS)
    if n_frequent < 2 and len(sizes) <= FEWEST_ROWS_IN_A_LEVEL:  # pooling might leave one level
        return places[codes]
    pool_is_rare = sizes[places >= n_frequent].sum() < FEWEST_ROWS_IN_A_LEVEL
    return np.minimum(places, n_frequent - (pool_is_rare and n_frequent > 1))[codes]
