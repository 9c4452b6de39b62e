"""The values of a data frame, and what commonly goes wrong in one."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array, Matrix, as_floats, warn
from skgof._study.arithmetic.columns import Columns, take_columns
from skgof._study.column_kinds import holds_numbers, read_column
from skgof._study.containers import MAX_DENSIFIED, comes_from
from skgof._study.variables import in_memory

#: What pandas, polars, R and people call a column of row numbers.
_INDEX_NAME = re.compile(
    r"|unnamed: \d+(\.\d+)?|(row[ _.]?)?(index|id|nr|number)|row|level_0|__index_level_0__|\.\.\.1",
    re.IGNORECASE,
)
_FEWEST_COUNTED_ROWS = 6
#: A float holds every whole number up to this.
_EXACT_IN_A_FLOAT = 2**53
#: Beyond it, floats still tell apart enough of a column that spans this many whole numbers.
_WIDE_SPAN = 2**40


def as_plain_frame(X: Any, nan_policy: str) -> Any:
    """Turn an Arrow table into pandas, and make a frame either dense or sparse about zero."""
    if type(X).__module__.startswith("pyarrow") and hasattr(X, "column_names"):
        return X.to_pandas()
    if not isinstance(X, pd.DataFrame):
        return X
    dtypes = X.dtypes.unique()
    fills = [dtype.fill_value for dtype in dtypes if isinstance(dtype, pd.SparseDtype)]
    if not fills:
        return X
    other_fills = [fill for fill in fills if pd.isna(fill) or fill != 0]
    if other_fills:
        return _with_zero_fill(X, other_fills[0], nan_policy)
    if len(fills) == len(dtypes):
        return X
    return _with_zero_fill(X, 0, nan_policy)


def _with_zero_fill(frame: pd.DataFrame, fill: Any, nan_policy: str) -> pd.DataFrame:
    """Store every entry but the zeros, which costs memory where another value was implied."""
    implied = sum(
        len(column) - column.sparse.npoints
        for _, column in frame.items()
        if _is_sparse(column) and not _is_sparse_about_zero(column)
    )
    if implied:
        shown = "NaN" if str(fill) == "nan" else fill
        problem = (
            f"X is a sparse frame in which {implied:,} absent entries stand for {shown}, not 0. "
            "If they are zeros, pass a SciPy sparse matrix or give the frame the fill value 0; "
            "if not, pass X.sparse.to_dense()."
        )
        if implied > MAX_DENSIFIED or (pd.isna(fill) and nan_policy == "raise"):
            raise ValueError(problem)
        warn(f"{problem} They are now stored one by one.")
    check_numeric(frame)
    arrays = [
        column.array
        if _is_sparse_about_zero(column)
        else pd.arrays.SparseArray(as_floats("X", column), fill_value=0)
        for _, column in frame.items()
    ]
    return pd.DataFrame(dict(enumerate(arrays)), frame.index).set_axis(frame.columns, axis=1)


def _is_sparse(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.SparseDtype)


def _is_sparse_about_zero(column: pd.Series) -> bool:
    return _is_sparse(column) and pd.notna(column.dtype.fill_value) and column.dtype.fill_value == 0


class FrameValues(NamedTuple):
    """A frame as numbers, and the `ColumnKind` of each column unless all are plain numbers."""

    values: Any
    kinds: Array | None = None


def frame_values(frame: Any, columns: Columns) -> FrameValues:
    """Read a frame from `as_plain_frame`. One of polars that holds only numbers stays as it is."""
    if not isinstance(frame, pd.DataFrame):
        dtypes = set(getattr(frame, "dtypes", ()))
        is_numeric = all(each.is_numeric() or str(each) in ("Boolean", "Null") for each in dtypes)
        if is_numeric and (len(dtypes) < 2 or not _has_long_integers(frame, dtypes)):
            return FrameValues(frame)
        frame = in_memory(frame)
    dtypes = set(frame.dtypes.unique())
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in dtypes):
        dtype = np.result_type(*dtypes) if dtypes else np.dtype(float)
        if dtype.kind != "f" or not _has_long_integers(frame, dtypes):
            return FrameValues(frame.to_numpy(dtype))
    if all(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        return FrameValues(frame.sparse.to_coo())
    return _column_by_column(frame, columns)


def _has_long_integers(frame: Any, dtypes: set[Any]) -> bool:
    """Whether a column of a pandas or polars frame would lose its variation as floats."""
    long = {dtype for dtype in dtypes if str(dtype).lower().endswith("int64")}
    if not long:
        return False
    if isinstance(frame, pd.DataFrame):
        return _needs_all_digits(frame.loc[:, frame.dtypes.isin(long).to_numpy()].to_numpy())
    return any(_needs_all_digits(column.to_numpy()) for column in frame if column.dtype in long)


def _needs_all_digits(values: Array) -> bool:
    if not len(values):
        return False
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    return bool(np.any((np.abs(low) > _EXACT_IN_A_FLOAT) & (high - low < _WIDE_SPAN)))


def _column_by_column(frame: pd.DataFrame, columns: Columns) -> FrameValues:
    values = np.empty(frame.shape, order="F")
    kinds = np.empty(frame.shape[1], np.int8)
    for index, (_, column) in enumerate(frame.items()):
        read = read_column(column, columns.label(index), columns.nan_policy)
        if read.values.dtype.kind in "iu" and _needs_all_digits(read.values):
            values = values.astype(np.longdouble, copy=False)
        values[:, index], kinds[index] = read
    return FrameValues(values, kinds if kinds.any() else None)


def check_numeric(frame: pd.DataFrame) -> None:
    """Refuse a frame with a column of anything but numbers."""
    columns = Columns(frame.columns.tolist(), "raise")
    for index, (_, column) in enumerate(frame.items()):
        if not holds_numbers(column):
            raise _not_numeric(columns.label(index), column.dtype, column.to_numpy(object))


def frame_part(frame: Any, rows: Any, kept: Array) -> Any:
    """Return some rows and columns of a pandas, polars or Arrow frame, in their own types."""
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[rows, kept].copy()
    if comes_from(frame, "pyarrow"):
        columns = frame.select(kept.tolist())
        return columns[rows] if isinstance(rows, slice) else columns.take(rows)
    return frame.select([frame.columns[k] for k in kept])[rows]


def _first_text(values: Any) -> int | None:
    """Return the first row that holds text which is no number."""
    cells = pd.Series(values, dtype=object)
    text = cells[cells.map(lambda cell: isinstance(cell, str)).astype(bool)]
    unreadable = text[pd.to_numeric(text, errors="coerce").isna()]
    return int(unreadable.index[0]) if len(unreadable) else None


def _not_numeric(label: str, dtype: Any, values: Any) -> ValueError:
    row = _first_text(values)
    cell = "" if row is None else f", and row {row} holds {str(values[row])!r}"
    return ValueError(
        f"{label} is not numeric (its type is {dtype}{cell}). If it holds measurements, convert "
        "it with pandas.to_numeric, or name its code for missing values when reading the file. "
        "Otherwise drop it, move it to the index, or encode it. Text is read as categories only in "
        "a dense DataFrame of features."
    )


def refuse_text(cells: Array) -> None:
    """Show the first cell of an object array that holds text."""
    if cells.ndim == 2:
        for index, column in enumerate(cells.T):
            if _first_text(column) is not None:
                raise _not_numeric(f"Column {index} of X", cells.dtype, column)


def warn_of_row_numbers(X: Matrix, columns: Columns, sorted_by_target: bool) -> None:
    """Warn of a column that numbers the rows, as an index saved to a file does."""
    n, in_memory = X.shape[0], isinstance(X, np.ndarray) or sparse.issparse(X)
    if not columns.named or not in_memory or n < _FEWEST_COUNTED_ROWS:
        return
    # A saved index comes first or last. It is known by its name in any order of the rows.
    ends = {*range(min(X.shape[1], 3)), X.shape[1] - 1}
    ends -= set(columns.categories)
    suspects = {k for k in ends if _INDEX_NAME.fullmatch(str(columns.names[k]))}
    suspects = {
        k for k in suspects if _are_identifiers(take_columns(X, np.array([k])).astype(float))
    }
    if sorted_by_target and isinstance(X, np.ndarray):
        with np.errstate(all="ignore"):
            steps = np.diff(X[:4].astype(float), axis=0)
            for k in np.flatnonzero((np.abs(steps) == 1).all(axis=0) & (np.ptp(steps, 0) == 0)):
                if np.all(np.diff(X[:, k].astype(float)) == steps[0, k]):
                    suspects.add(int(k))
    if suspects:
        warn(
            f"{columns.label(min(suspects))} looks like row numbers, which pass for signal when "
            "the rows are sorted by y. Drop it, or read the file with index_col=0."
        )


def _are_identifiers(values: Array) -> bool:
    return bool(np.all(values == np.floor(values))) and len(np.unique(values)) == len(values)
