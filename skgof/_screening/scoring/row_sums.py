"""Sums over the rows that share a code, for X in memory or on Dask."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import SLAB, Array, ArrayFunction, Matrix, divide
from skgof._screening.scoring.on_dask import computed_chunks, sum_over_chunks
from skgof._study import is_dask, may_hold_nan, membership
from skgof._study.arithmetic.sums import add_by_class

#: The sums that share one read of a Dask array hold about this many entries.
_ENTRIES_PER_READ = 2**27


def sums_by_code(
    X: Matrix, codings: Iterable[Array], of: ArrayFunction | None = None
) -> Iterator[Matrix]:
    """Yield, for each coding of the rows, a row of sums per code. The code -1 is left out.

    See `add_by_class` for `of`. Sums that overflow are not finite, without a warning.
    """
    if not is_dask(X):
        yield from (_sums(X, codes, of) for codes in codings)
        return
    waiting: list[Array] = []
    for codes in codings:
        waiting.append(codes)
        if sum(int(each.max()) for each in waiting) * X.shape[1] >= _ENTRIES_PER_READ:
            yield from _sums_on_dask(X, waiting, of)
            waiting = []
    if waiting:
        yield from _sums_on_dask(X, waiting, of)


def _sums_on_dask(X: Matrix, codings: list[Array], of: ArrayFunction | None) -> Iterator[Array]:
    totals = [np.zeros((codes.max() + 1, X.shape[1])) for codes in codings]
    for rows, columns, chunk in computed_chunks(X):
        for total, codes in zip(totals, codings, strict=True):
            add_by_class(chunk, codes[rows], total[:, columns], of)
    while totals:
        yield totals.pop(0)


def _sums(X: Matrix, codes: Array, of: ArrayFunction | None) -> Matrix:
    count = codes.max() + 1
    if of is None and sparse.issparse(X) and count * X.shape[1] > max(X.nnz, 8 * SLAB):
        return membership(codes, count) @ X
    total = np.zeros((count, X.shape[1]))
    add_by_class(X, codes, total, of)
    return total


class NonzeroShares(NamedTuple):
    """Among the values that are not missing, a row per class: in it, and in the rest."""

    inside: Array
    outside: Array


def nonzero_shares(X: Matrix, classes: Array) -> NonzeroShares:
    """Count the values of each class that are not 0, in one pass."""
    sizes = np.bincount(classes)
    count = partial(_count_entries, n_classes=len(sizes))
    nonzero, missing = sum_over_chunks(X, count, classes) if is_dask(X) else count(X, classes)
    present = sizes[:, None] - missing
    outside = divide(nonzero.sum(axis=0) - nonzero, present.sum(axis=0) - present)
    return NonzeroShares(divide(nonzero, present), outside)


def _count_entries(X: Matrix, classes: Array, n_classes: int) -> Array:
    """Count each class's values that are neither 0 nor missing, and those that are missing."""
    counts = np.zeros((2, n_classes, X.shape[1]))
    add_by_class(X, classes, counts[0], lambda values: values != 0)
    if may_hold_nan(X.data if sparse.issparse(X) else X):
        add_by_class(X, classes, counts[1], np.isnan)
        counts[0] -= counts[1]
    return counts
