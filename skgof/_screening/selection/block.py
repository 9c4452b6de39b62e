"""A bounded block of X, on which a model is fitted: some of its rows, and of its columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skgof._base import Array, Matrix, how_many, pieces
from skgof._base.memory import BLOCK_ENTRIES
from skgof._screening.alike.group_sizes import random_places
from skgof._screening.scoring.on_dask import gathered
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study import Design, is_dask

#: Where a block of this many columns would be too large, it loses rows instead.
_MIN_COLUMNS = 500


class Rows(NamedTuple):
    """Some of a design's analysed rows, and the rows of X behind them."""

    samples: Array
    of_x: Array
    #: For each of those rows of X, its place among the `samples`.
    cells: Array


def widest_block(n_rows: int) -> int:
    """Return how many columns of a Dask array a model may see."""
    return how_many(BLOCK_ENTRIES, n_rows, _MIN_COLUMNS)


def some_rows(design: Design, most: int, most_of_x: int) -> Rows:
    """Draw at most so many rows, with a fixed seed. A small class keeps all of its own."""
    rng, samples = np.random.default_rng(0), np.arange(design.n)
    if design.n > most:
        classes = design.target.classes
        codes = np.zeros(design.n, int) if classes is None else classes.astype(int)
        places = random_places(codes, rng)
        samples = np.flatnonzero(places < max(np.partition(places, most)[most], 1))
    if design.cells is None:
        return Rows(samples, samples, np.arange(len(samples)))
    is_early = random_places(design.cells, rng) < how_many(most_of_x, len(samples))
    of_x = np.flatnonzero(
        np.isin(design.cells, samples) & (is_early | (len(is_early) <= most_of_x))
    )
    return Rows(samples, of_x, np.searchsorted(samples, design.cells[of_x]))


def scored_block(scored: Scored, columns: Array) -> Scored:
    """Score some columns of a Dask array again in memory, on as many rows as fit in a block."""
    design, most = scored.design, how_many(BLOCK_ENTRIES, max(len(columns), 1))
    rows = some_rows(design, most, most)
    if len(rows.of_x) < scored.X.shape[0]:
        design = design.take(rows.samples, None if design.cells is None else rows.cells)
    X = gathered(scored.X, columns, rows.of_x)
    return ScoredInMemory(scored.score, X, design, scored.columns.take(columns))


def row_blocks(X: Matrix, columns: Array) -> Iterator[Matrix]:
    """Yield some columns in memory; those of a Dask array a block of rows at a time."""
    if not is_dask(X):
        yield X[:, columns]
        return
    for rows in pieces(np.arange(X.shape[0]), how_many(BLOCK_ENTRIES, max(len(columns), 1))):
        yield gathered(X, columns, rows)
