"""From whatever users pass as X to a numeric matrix with named columns."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from skgof._base import NAN_POLICIES, Array, Matrix, as_floats, check_choice
from skgof._study.arithmetic.columns import ColumnKind, Columns
from skgof._study.containers import anndata_values, is_anndata, is_dask, refuse_unread
from skgof._study.frames import as_plain_frame, frame_values, refuse_text


@dataclass(frozen=True)
class Table:
    """X as a matrix, with the labels that it came with. Its values are checked when read."""

    X: Matrix
    columns: Columns
    #: The index of a pandas frame.
    row_labels: pd.Index | None = None
    #: The user's frame, if it holds text or dates. Its columns are then passed on as they are.
    frame: Any = None


def column_names(X: Any) -> list[Any] | None:
    """Return the names of the columns, if X is a kind of table that has them."""
    refuse_unread("X", X)
    if is_anndata(X):
        return list(X.var_names)
    if type(X).__module__.startswith("pyarrow"):
        return getattr(X, "column_names", None)
    if hasattr(X, "columns"):
        return X.columns.tolist() if hasattr(X.columns, "tolist") else list(X.columns)
    return None


def read_table(X: Any, nan_policy: str) -> Table:
    """Read X, without a copy if it is a numeric matrix already."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    given, names, row_labels, kinds = X, column_names(X), None, None
    if is_anndata(X):
        row_labels, X = X.obs_names, anndata_values(X)
    if is_dask(X):
        X = read_dask(X)
    else:
        X = as_plain_frame(X, nan_policy)
        if isinstance(X, pd.DataFrame):
            row_labels = X.index
        if names is not None and hasattr(X, "columns"):
            X, kinds = frame_values(X, Columns(names, nan_policy))
        X = _read_array(X)
    columns = Columns(range(X.shape[1]) if names is None else names, nan_policy, kinds)
    not_numbers = columns.of_kind(ColumnKind.DATES, ColumnKind.CODES, ColumnKind.IDENTIFIER)
    return Table(X, columns, row_labels, given if len(not_numbers) else None)


def _read_array(X: Any) -> Matrix:
    X = missing_as_nan(X)
    try:
        X = check_array(X, accept_sparse=("csr", "csc"), ensure_all_finite=False, input_name="X")
    except ValueError:
        if isinstance(X, np.ndarray | list | tuple):
            refuse_text(np.asarray(X, dtype=object))
        raise
    if sparse.issparse(X):
        return _canonical(X)
    if X.dtype.kind not in "biuf":
        return as_floats("X", X)
    return X if X.dtype.isnative else X.astype(X.dtype.newbyteorder("="))


def missing_as_nan(X: Any) -> Any:
    """Write an array's masked entries and ``pd.NA`` as NaN, which scikit-learn knows."""
    if np.ma.is_masked(X):
        return as_floats("X", X)
    if isinstance(X, np.ndarray) and X.dtype == object:
        return np.where(pd.isna(X), np.nan, X)
    return X


def _canonical(X: Matrix) -> Matrix:
    """Return a sparse array without duplicate entries; the caller's stays as it is."""
    X = (sparse.csc_array if X.format == "csc" else sparse.csr_array)(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def read_dask(X: Any, needs_row_count: bool = True) -> Matrix:
    """Check a Dask array, and give its sparse chunks a format that Dask can cut and join."""
    is_matrix = hasattr(X, "chunks") and X.ndim == 2 and X.dtype.kind in "biuf"
    if not (is_matrix and (X.size if needs_row_count else X.shape[1]) > 0):
        raise ValueError(
            "A Dask X must be a numeric, non-empty, two-dimensional array of known shape. "
            "Use X.compute_chunk_sizes(), or to_dask_array(lengths=True) on a frame."
        )
    if np.ma.isMA(X._meta):
        raise ValueError("X is a masked Dask array. Pass dask.array.ma.filled(X, np.nan).")
    return X.map_blocks(joinable, meta=joinable(X._meta))


def joinable(chunk: Any) -> Matrix:
    """Return a chunk in a format that Dask can cut and join."""
    return sparse.csr_matrix(read_chunk(chunk)) if hasattr(chunk, "tocsr") else chunk


def read_chunk(chunk: Any) -> Matrix:
    """Return a computed piece of a Dask array as `read_table` would."""
    return _canonical(chunk.tocsr()) if hasattr(chunk, "tocsr") else np.asarray(chunk)


def chunk_spans(sizes: tuple[int, ...]) -> list[slice]:
    """Return what each chunk covers of one axis of a Dask array."""
    return [slice(a, b) for a, b in pairwise(np.cumsum([0, *sizes]).tolist())]


def within(positions: Array, span: slice) -> Array:
    """Return the positions that lie in a span, counted from its start."""
    return positions[(positions >= span.start) & (positions < span.stop)] - span.start


def rows_of(X: Matrix, rows: Array) -> Matrix:
    """Return some rows of a matrix. Those of a Dask array stay lazy, and must be in order."""
    if not is_dask(X):
        return X[rows]
    picks = [within(rows, span) for span in chunk_spans(X.chunks[0])]
    chunks = tuple(map(len, picks)), X.chunks[1]
    return X.map_blocks(
        lambda chunk, block_id: chunk[picks[block_id[0]]], chunks=chunks, meta=X._meta
    )
