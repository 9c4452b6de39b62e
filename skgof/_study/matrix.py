"""From whatever users pass as X to a matrix."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from skgof._base.checks import NAN_POLICIES, as_floats, check_choice
from skgof._base.types import Matrix
from skgof._study.columns import Columns

_NUMERIC_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


def is_dask(X: Any) -> bool:
    """Whether X is a Dask collection; Dask is not imported to find out."""
    return type(X).__module__.startswith("dask") and hasattr(X, "__dask_graph__")


def read_matrix(X: Any, nan_policy: str, allow_dask: bool = True) -> tuple[Matrix, Columns]:
    """Return X as a numeric matrix, uncopied if it is one. Its values are checked later."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    names = np.asarray(X.columns, dtype=object).tolist() if hasattr(X, "columns") else None
    if is_dask(X):
        _check_dask(X, allow_dask)
    else:
        if names is not None:
            X = _read_frame(X, Columns(names, nan_policy))
        X = check_array(
            missing_as_nan(X), accept_sparse=("csr", "csc"), ensure_all_finite=False, input_name="X"
        )
        if sparse.issparse(X):
            X = _canonical(X)
        elif X.dtype.kind not in "biuf":
            X = as_floats("X", X)
        elif not X.dtype.isnative:
            X = X.astype(X.dtype.newbyteorder("="))
    return X, Columns(range(X.shape[1]) if names is None else names, nan_policy)


def missing_as_nan(X: Any) -> Any:
    """Write an array's masked entries and ``pd.NA`` as NaN, which scikit-learn knows."""
    if np.ma.is_masked(X):
        return as_floats("X", X)
    if isinstance(X, np.ndarray) and X.dtype == object:
        return np.where(pd.isna(X), np.nan, X)
    return X


def _check_dask(X: Any, allowed: bool) -> None:
    if not allowed:
        raise ValueError(
            "X is a Dask collection, which only SparseSignalSelector and CsCsHMDetector take. "
            "Screen with the selector first, or pass X.compute()."
        )
    if not hasattr(X, "chunks") or X.ndim != 2 or not X.size > 0 or X.dtype.kind not in "biuf":
        raise ValueError(
            "A Dask X must be a numeric, non-empty, two-dimensional array of known shape. "
            "Use X.compute_chunk_sizes(), or to_dask_array(lengths=True) on a frame."
        )
    if np.ma.isMA(X._meta):
        raise ValueError("X is a masked Dask array. Pass dask.array.ma.filled(X, np.nan).")


def _canonical(X: Matrix) -> Matrix:
    """Return a sparse array without duplicate entries; the caller's stays as it is."""
    X = (sparse.csr_array if X.format == "csr" else sparse.csc_array)(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _read_frame(frame: Any, columns: Columns) -> Any:
    def refuse(index: int, dtype: Any) -> ValueError:
        return ValueError(
            f"{columns.label(index)} is not numeric (its type is {dtype}). Drop it, move it "
            "to the index, or encode it."
        )

    if not isinstance(frame, pd.DataFrame):
        for index, dtype in enumerate(getattr(frame, "dtypes", ())):
            if not (dtype.is_numeric() or str(dtype) in ("Boolean", "Null")):
                raise refuse(index, dtype)
        return frame
    dtypes = set(frame.dtypes.unique())
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in dtypes):
        return frame.to_numpy(np.result_type(*dtypes) if dtypes else float)
    if all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return frame.sparse.to_coo()
    for index, dtype in enumerate(frame.dtypes):
        if not (pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)):
            values = frame.iloc[:, index].dropna().to_numpy(object)
            if pd.api.types.infer_dtype(values) not in _NUMERIC_OBJECTS:
                raise refuse(index, dtype)
    return np.column_stack([as_floats("X", column) for _, column in frame.items()])
