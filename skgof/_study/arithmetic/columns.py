"""The columns of X: their names, and reading some of them carefully, in dense tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import TILE, Array, Matrix, warn
from skgof._study.arithmetic.stored import may_hold_nan
from skgof._study.containers import is_dask

#: A sum of squares below this share of the total is rounding error.
ROUNDING = 1e-28


def feature_index(names: Any, count: int) -> pd.Index:
    """Return the feature names, or scikit-learn's stand-ins ``x0``, ``x1``, ..."""
    labels = [f"x{k}" for k in range(count)] if names is None else list(names)
    return pd.Index(labels, name="feature", tupleize_cols=False)


class ColumnKind(IntEnum):
    """What the numbers in a column of X stand for. From `NUMBERED` on, they are categories."""

    NUMBERS = 0
    DATES = 1
    #: An unordered categorical of numbers, which X holds as they are.
    NUMBERED = 2
    #: Any other category.
    CODES = 3
    #: Text that differs in nearly every row. X holds a constant.
    IDENTIFIER = 4


@dataclass(frozen=True)
class Columns:
    """What to call the columns in an error, what they hold, and what NaN means in them."""

    names: Sequence[Any]
    #: "raise", "omit", or "keep" for a score to which a gap is a value.
    nan_policy: str
    #: The `ColumnKind` of each; None if all hold numbers.
    kinds: Array | None = None

    def __getitem__(self, part: slice) -> "Columns":
        kinds = None if self.kinds is None else self.kinds[part]
        return Columns(self.names[part], self.nan_policy, kinds)

    def take(self, indices: Array) -> "Columns":
        """Return some of the columns, under the names that they have here."""
        kinds = None if self.kinds is None else self.kinds[indices]
        return Columns([self.names[k] for k in indices], self.nan_policy, kinds)

    def of_kind(self, *wanted: ColumnKind) -> Array:
        """Return the positions of the columns of these kinds."""
        return np.flatnonzero([] if self.kinds is None else np.isin(self.kinds, wanted))

    @property
    def categories(self) -> Array:
        """The positions of the categories."""
        return self.of_kind(ColumnKind.NUMBERED, ColumnKind.CODES, ColumnKind.IDENTIFIER)

    def as_numbers(self) -> "Columns":
        """Return the columns with none marked as a category."""
        return replace(self, kinds=None)

    def without_categories(self, reader: str, way_out: str) -> "Columns":
        """Return the columns for a `reader` of quantities, which takes numbered levels as such."""
        for index in self.of_kind(ColumnKind.CODES, ColumnKind.IDENTIFIER)[:1]:
            raise ValueError(
                f"{self.label(index)} is not numeric but a category, which {reader} cannot take. "
                f"{way_out}; or drop the column, or encode it."
            )
        for index in self.of_kind(ColumnKind.NUMBERED)[:1]:
            warn(
                f"{self.label(index)} is an unordered categorical, but {reader} cannot take "
                f"categories, and reads its numbers as a quantity. {way_out}. If it is a "
                "quantity, convert it with astype(float)."
            )
        return self.as_numbers()

    @property
    def named(self) -> bool:
        """Whether X came with column names."""
        return not isinstance(self.names, range)

    def index(self) -> pd.Index:
        """Return the index of a table with a row per column."""
        return feature_index(self.names if self.named else None, len(self.names))

    def label(self, index: int) -> str:
        """Name a column."""
        name = self.names[index]
        return f"Column {repr(str(name)) if isinstance(name, str) else name} of X"

    def check(self, tile: Array, indices: Array) -> None:
        """Refuse infinities, and NaN unless it is to be omitted."""
        if tile.dtype.kind != "f" or np.isfinite(tile).all():
            return
        infinite = np.isinf(tile).any(axis=0)
        if infinite.any():
            raise ValueError(
                f"{self.label(indices[infinite.argmax()])} contains infinity. Replace it with "
                "a finite value, or with NaN and pass nan_policy='omit'."
            )
        if self.nan_policy == "raise":
            raise ValueError(
                f"{self.label(indices[np.isnan(tile).any(axis=0).argmax()])} contains NaN. "
                "Pass nan_policy='omit' to score each column on the rows it has, or impute."
            )

    def check_all(self, X: Matrix) -> None:
        """Check every column, at the cost of one sum. A Dask array is checked as it is read."""
        if is_dask(X):
            return
        if X.dtype.kind != "f" or (sparse.issparse(X) and not may_hold_nan(X.data)):
            return
        if sparse.issparse(X) and self.nan_policy != "raise" and not np.isinf(X.data).any():
            return
        with np.errstate(all="ignore"):
            suspect = np.flatnonzero(~np.isfinite(np.asarray(X.sum(axis=0)).ravel()))
        for indices, tile in dense_tiles(X, suspect):
            self.check(tile, indices)


@dataclass(frozen=True)
class Tile:
    """Some columns as ``(X - origin) / unit``: at most 1 in size, 0 where missing."""

    values: Array
    present: Array
    origin: Array
    unit: Array

    @classmethod
    def read(cls, raw: Array) -> "Tile":
        """Shift and scale a dense tile."""
        present = raw == raw
        origin = np.nan_to_num(raw[present.argmax(axis=0), np.arange(raw.shape[1])])
        values = half_difference(raw, origin)
        values[~present] = 0
        unit = power_of_two(np.abs(values).max(axis=0))
        values /= unit
        return cls(values, present, origin, 2 * unit)


def half_difference(a: Array, b: Array) -> Array:
    """Return ``(a - b) / 2`` in float64, with no overflow and no digits lost first."""
    if a.dtype == b.dtype and a.dtype.kind in "iu" and a.itemsize == 8:
        gap = np.where(a >= b, a - b, b - a).astype(np.uint64)
        return gap * np.where(a >= b, 0.5, -0.5)
    wide = np.result_type(a, b, np.float64)
    return np.asarray(np.multiply(a, 0.5, dtype=wide) - np.multiply(b, 0.5, dtype=wide), float)


def power_of_two(size: Array) -> Array:
    """Return a power of two near `size`, by which division is exact; 1 for 0."""
    return np.ldexp(1.0, np.minimum(np.frexp(size)[1], 1022))


def strips(shape: tuple[int, ...]) -> Iterator[slice]:
    """Yield the columns of a dense matrix, as many at a time as stay in cache."""
    width = max(2 * TILE // shape[0], 8)
    return (slice(left, left + width) for left in range(0, shape[1], width))


def take_columns(X: Matrix, indices: Array) -> Array:
    """Return a few columns as a dense array."""
    return X[:, indices].toarray(order="C") if sparse.issparse(X) else X[:, indices]


def dense_tiles(X: Matrix, indices: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the chosen columns a tile at a time, with their indices."""
    source, positions = X, indices
    if sparse.issparse(X) and len(indices):
        source, positions = X[:, indices].tocsc(), np.arange(len(indices))
    width = max(TILE // X.shape[0], 1)
    for start in range(0, len(indices), width):
        part = slice(start, start + width)
        yield indices[part], take_columns(source, positions[part])


def careful_tiles(X: Matrix, mask: Array, columns: Columns) -> Iterator[tuple[Array, Tile]]:
    """Yield the masked columns, checked, shifted and scaled."""
    for indices, raw in dense_tiles(X, np.flatnonzero(mask)):
        columns.check(raw, indices)
        yield indices, Tile.read(raw)
