"""Mid-ranks within many columns at once, by one sort of whole numbers.

Sorting numbers is several times quicker than finding their order. So each entry's column, the
leading bits of its value, and its place are packed into one number, from the highest bits down.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, Matrix, how_many
from skgof._base.memory import RANKED
from skgof._study import Columns, may_hold_nan, strips
from skgof._study.arithmetic.stored import in_order, spans, stored_strips, with_values

#: Below this many rows, single precision holds every mid-rank exactly.
_EXACT_IN_SINGLE = 2**22
#: The working arrays of one entry.
_BYTES_PER_ENTRY = 40


def mid_ranks(X: Matrix, columns: Columns, order: Literal["C", "F"] = "C") -> Matrix:
    """Rank each column; NaN stays NaN. Dense ranks are stored in this `order`.

    Sparse input keeps its format and shares its indices: the ranks are counted from zero's.
    """
    columns.check_all(X)
    precision = np.float32 if X.shape[0] < _EXACT_IN_SINGLE else np.float64
    return _sparse_ranks(X, precision) if sparse.issparse(X) else _dense_ranks(X, precision, order)


def _dense_ranks(X: Array, precision: type, order: Literal["C", "F"]) -> Array:
    ranks: Array = np.empty(X.shape, precision, order)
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
    keys, ends = _Keys.sorted(values, column, len(counts)), np.cumsum(counts)
    starts = ends - counts
    ranks: Array = np.empty(len(values), precision)
    for some in spans(starts, TILE):
        first, last = starts[some.start], ends[some.stop - 1]
        order, is_new = keys.unpack(slice(first, last), values)
        edges = np.flatnonzero(is_new)
        # A run of ties from `a` up to `b` has the places a + 1 to b.
        middles = np.add(edges[:-1], edges[1:], dtype=np.float64)
        middles *= 0.5
        runs_in_column = np.diff(np.searchsorted(edges, ends[some] - first), prepend=0)
        middles += np.repeat(offsets[some] + 0.5 - (starts[some] - first), runs_in_column)
        ranks[order] = middles.astype(precision).take(np.cumsum(is_new[:-1]) - 1)
    ranks[missing] = np.nan
    return ranks


class _Sorted(NamedTuple):
    #: The places of the entries, by column and then by value.
    order: Array
    #: True where a run of ties starts in that order, and once more at the end.
    is_new: Array


class _Keys(NamedTuple):
    """A number for each entry: its column, the leading bits of its value, and its place."""

    packed: Array
    place_bits: int
    #: Whether they hold all bits of the values.
    exact: bool

    @classmethod
    def sorted(cls, values: Array, column: Array, n_columns: int) -> "_Keys":
        place_bits = len(values).bit_length()
        lowest, highest = _rising_codes(np.array([values.min(), values.max()]))
        needed_bits = int(highest - lowest).bit_length()
        value_bits = min(64 - place_bits - n_columns.bit_length(), needed_bits)
        packed = np.arange(len(values), dtype=np.uint64)
        for start in range(0, len(values), TILE):
            part = slice(start, start + TILE)
            high = column[part].astype(np.uint64)
            high <<= value_bits
            high |= (_rising_codes(values[part]) - lowest) >> (needed_bits - value_bits)
            high <<= place_bits
            packed[part] |= high
        packed.sort()
        fits_a_float = values.itemsize <= 4 or values.dtype == np.float64
        return cls(packed, place_bits, exact=fits_a_float and value_bits == needed_bits)

    def unpack(self, part: slice, values: Array) -> _Sorted:
        """Read the keys of some whole columns."""
        order = (self.packed[part] & (2**self.place_bits - 1)).view(np.int64)
        high = self.packed[part] >> self.place_bits
        is_new = np.ones(len(high) + 1, bool)
        np.not_equal(high[1:], high[:-1], out=is_new[1:-1])
        entries = _Sorted(order, is_new)
        if not self.exact:
            _split_false_ties(values, entries)
        return entries


def _rising_codes(values: Array) -> Array:
    """Return the bits of the values as floats, changed so that they rise with the values."""
    n_bits = 32 if np.can_cast(values.dtype, np.float32) else 64
    with np.errstate(over="ignore", under="ignore"):
        floats = values.astype(f"float{n_bits}")
    floats += 0  # turns -0.0 into 0.0
    bits = floats.view(f"int{n_bits}")
    # Flip all bits of a negative number, and the sign bit of a positive one.
    flipped = bits >> (n_bits - 1)
    flipped |= np.iinfo(bits.dtype).min
    bits ^= flipped
    return bits.view(f"uint{n_bits}")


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
