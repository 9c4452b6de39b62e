"""Mid-ranks within many columns at once, by one sort of whole numbers.

Sorting numbers is several times quicker than finding their order. So each entry's column, the
leading bits of its value, and its place are packed into one number, from the highest bits down.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.memory import RANKED, TILE, how_many
from skgof._base.types import Array, Matrix
from skgof._study.arithmetic.columns import Columns, strips
from skgof._study.arithmetic.stored import in_order, may_hold_nan, stored_strips, with_values

#: Below this many rows, single precision holds every mid-rank exactly.
_EXACT_IN_SINGLE = 2**22
#: The working arrays of one entry.
_BYTES_PER_ENTRY = 64


def mid_ranks(X: Matrix, columns: Columns) -> Matrix:
    """Rank each column; NaN stays NaN.

    Sparse input keeps its format and shares its indices: the ranks are counted from zero's.
    """
    columns.check_all(X)
    precision = np.float32 if X.shape[0] < _EXACT_IN_SINGLE else np.float64
    return _sparse_ranks(X, precision) if sparse.issparse(X) else _dense_ranks(X, precision)


def _dense_ranks(X: Array, precision: type) -> Array:
    ranks: Array = np.empty(X.shape, precision)
    n, width = len(X), how_many(TILE, len(X))
    for part in strips(X.shape):
        by_column = np.ascontiguousarray(X[:, part].T)
        ranked: Array = np.empty(by_column.shape, precision)
        for left in range(0, len(by_column), width):
            tile = by_column[left : left + width]
            column = np.repeat(np.arange(len(tile)), n)
            counts, offsets = np.full(len(tile), n), np.zeros(len(tile))
            flat = _ranks_within(tile.ravel(), column, counts, offsets, precision)
            ranked[left : left + width] = flat.reshape(tile.shape)
        ranks[:, part] = ranked.T
    return ranks


def _sparse_ranks(X: Matrix, precision: type) -> Matrix:
    X = in_order(X)
    ranks = np.empty(X.nnz, precision)
    # A strip of a CSR matrix has a few entries in every row, so narrow ones are slow to find.
    size = RANKED.batch_size(X, _BYTES_PER_ENTRY) if X.format == "csr" else TILE
    for places, column, counts in stored_strips(X, size):
        if len(column):
            ranks[places] = _ranks_from_zero(X.data[places], column, counts, X.shape[0], precision)
    return with_values(X, ranks)


def _ranks_from_zero(values: Array, column: Array, counts: Array, n: int, precision: type) -> Array:
    """Rank the stored entries among the `n` of their column, and subtract the rank of its zeros."""
    unstored = n - counts
    negative, zero = np.flatnonzero(values < 0), np.flatnonzero(values == 0)
    n_negative = np.bincount(column[negative], minlength=len(counts))
    n_zeros = np.bincount(column[zero], minlength=len(counts)) + unstored
    rank_of_zero = n_negative + (n_zeros + 1) / 2
    # The unstored zeros come before the positive values only.
    ranks = _ranks_within(values, column, counts, unstored - rank_of_zero, precision)
    ranks[negative] -= unstored[column[negative]]
    ranks[zero] = 0
    return ranks


def _ranks_within(
    values: Array, column: Array, counts: Array, offsets: Array, precision: type
) -> Array:
    """Return each value's mid-rank among the `counts` of its column, plus the column's offset."""
    missing = np.flatnonzero(np.isnan(values)) if may_hold_nan(values) else np.empty(0, int)
    if len(missing):
        values = values.copy()
        values[missing] = np.inf
    order, is_new = _sort(values, column, len(counts))
    edges = np.flatnonzero(is_new)
    # A run of ties from `a` up to `b` has the places a + 1 to b.
    middles = np.add(edges[:-1], edges[1:], dtype=np.float64)
    middles *= 0.5
    ends = np.cumsum(counts)
    runs_in_column = np.diff(np.searchsorted(edges, ends), prepend=0)
    middles += np.repeat(offsets + 0.5 - (ends - counts), runs_in_column)
    ranks: Array = np.empty(len(values), precision)
    ranks[order] = np.repeat(middles.astype(precision), np.diff(edges))
    ranks[missing] = np.nan
    return ranks


class _Sorted(NamedTuple):
    #: The places of the entries, by column and then by value.
    order: Array
    #: True where a run of ties starts in that order, and once more at the end.
    is_new: Array


def _sort(values: Array, column: Array, n_columns: int) -> _Sorted:
    place_bits, column_bits = len(values).bit_length(), n_columns.bit_length()
    codes = _rising_codes(values)
    value_bits = min(64 - place_bits - column_bits, 8 * codes.itemsize)
    codes >>= 8 * codes.itemsize - value_bits
    keys = column.astype(np.uint64)
    keys <<= value_bits
    keys |= codes
    keys <<= place_bits
    keys |= np.arange(len(keys), dtype=np.uint64)
    keys.sort()
    order = (keys & (2**place_bits - 1)).view(np.int64)
    keys >>= place_bits
    is_new = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:-1])
    result = _Sorted(order, is_new)
    codes_are_exact = value_bits == 8 * codes.itemsize == 32
    if not codes_are_exact:
        _split_false_ties(values, result)
    return result


def _rising_codes(values: Array) -> Array:
    """Return the bits of the values as floats, changed so that they rise with the values."""
    fits_single = np.can_cast(values.dtype, np.float32)
    floating, signed, unsigned = ("f4", "i4", "u4") if fits_single else ("f8", "i8", "u8")
    with np.errstate(over="ignore", under="ignore"):
        floats = values.astype(floating)
    floats += 0  # turns -0.0 into 0.0
    bits = floats.view(signed)
    # Flip all bits of a negative number, and the sign bit of a positive one.
    flipped = bits >> (8 * bits.itemsize - 1)
    flipped |= np.iinfo(bits.dtype).min
    bits ^= flipped
    return bits.view(unsigned)


def _split_false_ties(values: Array, entries: _Sorted) -> None:
    """Put in order, in place, the values that differ only in bits that their keys lack."""
    order, is_new = entries
    rising = values.take(order)
    falls = np.flatnonzero((rising[1:] < rising[:-1]) & ~is_new[1:-1])
    if len(falls):
        run = np.cumsum(is_new[:-1])
        is_mixed = np.zeros(run[-1] + 1, bool)
        is_mixed[run[falls]] = True
        mixed = np.flatnonzero(is_mixed[run])
        source = mixed[np.lexsort((rising[mixed], run[mixed]))]
        order[mixed], rising[mixed] = order[source], rising[source]
    is_new[1:-1] |= rising[1:] != rising[:-1]
