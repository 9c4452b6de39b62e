"""The containers of other libraries, recognised without importing those libraries."""

from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from skgof._base import Array, as_dense, check_limit

#: The most entries of a sparse X that are ever made dense: 1.6 GB of float64.
MAX_DENSIFIED = 2 * 10**8


def comes_from(value: Any, library: str) -> bool:
    """Whether the class of a value, or one that it extends, belongs to a library."""
    return any(cls.__module__.partition(".")[0] == library for cls in type(value).__mro__)


def is_dask(X: Any) -> bool:
    """Whether X is a Dask collection, as the values of a lazy AnnData and of its views are."""
    return hasattr(type(X), "__dask_graph__") and comes_from(X, "dask")


def is_anndata(X: Any) -> bool:
    """Whether X is an AnnData."""
    return all(hasattr(type(X), name) for name in ("X", "var_names", "obs_names"))


def refuse_unread(name: str, value: Any) -> None:
    """Refuse a table or a matrix that is still a query, or still on disk."""
    if comes_from(value, "polars") and hasattr(value, "collect"):
        raise ValueError(f"{name} is a polars LazyFrame, which holds no values. Call .collect().")
    if not comes_from(value, "anndata") or not hasattr(value, "to_memory") or is_anndata(value):
        return
    if hasattr(value, "columns"):
        raise ValueError(
            f"{name} is a lazy table of an AnnData, which is still on disk. Read the columns that "
            "you need, as in adata.obs[['age', 'batch']].to_memory()."
        )
    raise ValueError(
        f"{name} is a matrix of a backed AnnData, which is still on disk. Call its .to_memory(), "
        "or open the file with anndata.experimental.read_lazy to screen it chunk by chunk."
    )


def anndata_values(data: Any) -> Any:
    """Return the matrix of an AnnData; that of a lazy one is a Dask array, and stays unread."""
    values = None if getattr(data, "isbacked", False) else data.X
    if values is None:
        raise ValueError(
            "X is an AnnData whose .X is absent or still on disk. Pass X.to_memory(), or open the "
            "file with anndata.experimental.read_lazy, or assign the layer that you want to X.X."
        )
    # The arrays of a view are subclasses that copy their parent when written to.
    return np.asarray(values) if isinstance(values, np.ndarray) else values


def dense_values(data: Any) -> Array:
    """Return the matrix of an AnnData as a NumPy array."""
    values = anndata_values(data)
    n, p = values.shape
    if not isinstance(values, np.ndarray):
        what = f"The selected part of the AnnData has {n:,} x {p:,} entries, and a dense copy"
        check_limit(what, n * p, MAX_DENSIFIED, "Pass adata.X, which stays sparse or lazy.")
    if is_dask(values):
        values = values.compute()
    return np.asarray(as_dense(values))


class AsArray:
    """An ``__array__`` method for one AnnData, so that a model can be fitted to it.

    Without one, NumPy takes an AnnData for nested lists, and slices it for minutes.
    """

    def __init__(self, data: Any) -> None:
        self._data = data

    def __call__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Return the values that the AnnData has now."""
        values = dense_values(self._data)
        return np.array(values, dtype) if copy else np.asarray(values, dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a like function that needs no skgof: it reads ``data.to_df()`` at each call."""
        methods = iter(partial(getattr, self._data, "to_df"), None)
        arrays = map(np.asarray, map(methodcaller("__call__"), methods))
        return partial, (next, arrays)  # NumPy's dtype becomes the unused default of `next`
