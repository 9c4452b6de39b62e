"""Missing values as a sparse pattern, so that sums over the rest are matrix products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import SLAB, TILE, Array, Matrix, how_many, pieces
from skgof._study.arithmetic.columns import Columns, Tile, take_columns
from skgof._study.arithmetic.nuisance import Nuisance
from skgof._study.arithmetic.stored import may_hold_nan, with_values
from skgof._study.arithmetic.sums import CANCELLATION, quick_sums

_NARROWEST_STRIP = 32


class Gapped(NamedTuple):
    """A matrix with zeros for its NaN, and a sparse one with ones there; None if it has none."""

    filled: Matrix
    missing: Matrix | None


def split_gaps(X: Matrix, columns: Columns) -> Gapped:
    """Take the NaN that are to be omitted out of a sparse X; leave any other X as it is."""
    if not sparse.issparse(X) or columns.nan_policy != "omit" or not may_hold_nan(X.data):
        return Gapped(X, None)
    is_missing = X.data != X.data
    if not is_missing.any():
        return Gapped(X, None)
    filled = with_values(X, np.where(is_missing, 0, X.data))
    places = np.flatnonzero(is_missing)
    layout = np.ones(len(places)), X.indices[places], np.searchsorted(places, X.indptr)
    return Gapped(filled, type(X)(layout, X.shape))


def loses_digits(gapped: Gapped) -> Array:
    """Find the columns of a sparse matrix whose variance needs a careful read."""
    n = gapped.filled.shape[0]
    sums = quick_sums(gapped.filled, np.ones((1, n)), np.ones((1, n)))
    count = n if gapped.missing is None else np.maximum(n - np.ones(n) @ gapped.missing, 1)
    first, second = sums.first[0], sums.second[0]
    return sums.hard | (second - first**2 / count < CANCELLATION * second)


@dataclass(frozen=True)
class Strip:
    """Some columns of ``X / unit``, shifted at will, as the rows of a dense or sparse matrix."""

    indices: Array
    #: 0 where missing.
    values: Matrix
    missing: sparse.csr_array
    unit: Array

    @cached_property
    def squares(self) -> Matrix:
        """The squares of the values."""
        return self.values.power(2) if sparse.issparse(self.values) else self.values**2

    @cached_property
    def total_squares(self) -> Array:
        """Their sums, as a column."""
        return self.squares @ np.ones((self.values.shape[1], 1))


class Strips:
    """Reads X in strips whose sums of squares keep their digits. Sparse columns stay sparse."""

    def __init__(self, X: Matrix, nuisance: Nuisance, columns: Columns) -> None:
        self._nuisance, self.width = nuisance, X.shape[1]
        self._X = sparse.csc_array(X) if sparse.issparse(X) else X
        self._gapped = split_gaps(self._X, columns)
        self._careful = np.ones(X.shape[1], bool)
        if sparse.issparse(X):
            self._careful = loses_digits(self._gapped)

    def read(self, results_each: int) -> Iterator[Strip]:
        """Yield all columns, so many at a time that `results_each` for each stay in cache."""
        fits_in_memory = how_many(SLAB, results_each)
        width = max(TILE // results_each, min(_NARROWEST_STRIP, fits_in_memory))
        for indices in pieces(np.flatnonzero(~self._careful), width):
            yield sparse_strip(self._gapped, indices)
        width = min(width, how_many(SLAB, self._X.shape[0]))
        yield from map(self._dense, pieces(np.flatnonzero(self._careful), width))

    def _dense(self, indices: Array) -> Strip:
        tile, model = Tile.read(take_columns(self._X, indices)), self._nuisance
        means = (model.membership @ tile.values) / np.maximum(model.membership @ tile.present, 1)
        centred = (tile.values - means[model.levels]) * tile.present
        return Strip(indices, centred.T, _pattern(~tile.present.T), tile.unit)


def _pattern(mask: Array) -> sparse.csr_array:
    places, (height, width) = np.flatnonzero(mask), mask.shape
    starts = np.searchsorted(places, width * np.arange(height + 1))
    return sparse.csr_array((np.ones(len(places)), places % width, starts), mask.shape)


def sparse_strip(gapped: Gapped, indices: Array) -> Strip:
    """Return some columns of a matrix in CSC format."""
    values = gapped.filled[:, indices].T.astype(float)
    if gapped.missing is None:
        missing = sparse.csr_array(values.shape)
    else:
        missing = gapped.missing[:, indices].T
    return Strip(indices, values, missing, np.ones(len(indices)))
