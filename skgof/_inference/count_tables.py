"""Two tables of counts, checked and aligned."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array, as_vector, squeeze_frame, warn

#: NumPy reshuffles fewer counts than this.
MAX_TOTAL = 10**9


class Table(NamedTuple):
    """Counts, and the keys of their cells if they have any."""

    counts: Array
    keys: pd.Index | None


def read_tables(a: Any, b: Any) -> Table:
    """Return the counts of `a` and `b` as two columns, aligned by key if both have keys."""
    first, second = _read("a", a), _read("b", b)
    if first.keys is not None and second.keys is not None and not first.keys.equals(second.keys):
        first, second = _align(first.counts, first.keys, second.counts, second.keys)
    if len(first.counts) != len(second.counts):
        raise ValueError(
            f"a has {len(first.counts):,} cells and b has {len(second.counts):,}. Pass the same "
            "cells in the same order, or pass both as Series or Counters to align them by key."
        )
    counts = np.column_stack([first.counts, second.counts])
    if counts.sum() >= MAX_TOTAL:
        raise ValueError(
            f"a and b hold {counts.sum():,.0f} counts, and reshuffling is limited to fewer than "
            f"{MAX_TOTAL:,}. Thin both, as with rng.binomial(counts, 0.1)."
        )
    if np.count_nonzero(counts.sum(axis=1)) < 2:
        raise ValueError("a and b have counts in one cell only; comparing needs two or more.")
    return Table(counts.astype(np.int64), second.keys if first.keys is None else first.keys)


def _read(name: str, table: Any) -> Table:
    keys = None
    table = squeeze_frame(table)
    if isinstance(table, pd.Series):
        keys = table.index
    elif isinstance(table, Mapping):
        keys, table = pd.Index(list(table), tupleize_cols=False), list(table.values())
    elif sparse.issparse(table) and (table.ndim == 1 or 1 in table.shape):
        table = table.toarray()
    try:
        counts = as_vector(name, table)
    except ValueError as error:
        raise ValueError(
            f"{name} must be one count per cell: a vector, a Series, or a mapping such as "
            f"collections.Counter(words). {error}"
        ) from error
    _check_counts(name, counts, keys)
    return Table(counts, keys)


def _check_counts(name: str, counts: Array, keys: pd.Index | None) -> None:
    faults = {
        "is missing. Use 0 for a cell that was never seen.": np.isnan(counts),
        "is not finite. Pass raw counts.": np.isinf(counts),
        "is negative. Pass raw counts, not differences or logarithms.": counts < 0,
        "is no whole number. Pass raw counts, not shares or weights.": counts != np.floor(counts),
    }
    for fault, where in faults.items():
        if where.any():
            place = int(where.argmax())
            key = place if keys is None else keys.tolist()[place]
            raise ValueError(f"{name}[{key!r}] = {counts[place]:g} {fault}")
    if not counts.any():
        raise ValueError(f"{name} holds only zeros; each table needs at least one count.")


def _align(a: Array, a_keys: pd.Index, b: Array, b_keys: pd.Index) -> list[Table]:
    """Put both tables on the keys of `a` and then the new ones of `b`; absent keys count 0."""
    for name, own in (("a", a_keys), ("b", b_keys)):
        if not own.is_unique:
            raise ValueError(
                f"{name} repeats the key {own[own.duplicated()].tolist()[0]!r}, so it cannot be "
                "aligned. Add up the repeats, as with groupby(level=0).sum()."
            )
    a_keys, b_keys = (keys.to_flat_index().astype(object) for keys in (a_keys, b_keys))
    places = a_keys.get_indexer(b_keys)
    new = places < 0
    if new.all():
        warn(
            f"a and b share no key: a begins with {a_keys[0]!r}, and b with {b_keys[0]!r}. "
            "Spell the keys alike, or pass arrays to compare by position."
        )
    keys = pd.Index([*a_keys, *b_keys[new]], tupleize_cols=False)
    places[new] = np.arange(len(a), len(keys))
    first, second = np.zeros((2, len(keys)))
    first[: len(a)], second[places] = a, b
    return [Table(first, keys), Table(second, keys)]
