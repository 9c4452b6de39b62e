"""A few columns of a study as a dense array, from which to judge its samples."""

from typing import NamedTuple

import numpy as np

from skgof._base.arrays import divide
from skgof._base.memory import SLAB, how_many
from skgof._base.types import Array, Matrix
from skgof._scores.kernels.regression import residuals
from skgof._screening.scoring.on_dask import gathered
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.arithmetic.columns import Tile, take_columns
from skgof._study.containers import is_dask

_FEWEST_COLUMNS = 16
_MOST_COLUMNS = 400
#: One outlier says little about the samples, so values count up to this many deviations.
_REACH = 4


class Sample(NamedTuple):
    """Some columns on the analysed rows, a row for each."""

    #: What the covariates leave of them, with a variance of 1; 0 where missing.
    values: Array
    present: Array
    #: The share of zeros among their values in X.
    zeros: float


def some_columns(X: Matrix, log_p: Array, among: Array) -> Array:
    """Return some of the columns of X that are `among` those named.

    They lie evenly along the order of the p-values, so the order of X does not matter.
    """
    ordered = among[np.argsort(log_p[among], kind="stable")]
    count = min(how_many(SLAB, X.shape[0], _FEWEST_COLUMNS), _MOST_COLUMNS, len(ordered))
    chosen = np.sort(ordered[np.linspace(0, len(ordered) - 1, count).astype(int)])
    if is_dask(X):
        return take_columns(gathered(X, chosen), np.arange(count))
    return take_columns(X, chosen)


def sample_columns(scored: Scored, among: Array | None = None) -> Sample:
    """Return a sample of the masked columns, by default the tested ones; there must be one."""
    design, tests = scored.design, scored.features
    raw = some_columns(
        scored.X, tests.log_p, np.flatnonzero(tests.tested if among is None else among)
    )
    zeros = float(np.mean(raw == 0))
    if design.cells is not None:
        raw = cell_means(raw, design.cells, scored.columns[: raw.shape[1]])
    tile = Tile.read(raw)
    left = residuals(tile, design.nuisance).values
    spreads = np.sqrt(divide((left**2).sum(axis=0), tile.present.sum(axis=0)))
    return Sample(divide(left, spreads).T, tile.present.T, zeros)


def squared_deviations(sample: Sample) -> Array:
    """Return the squares of the values; a missing one is typical of its column."""
    squares = np.minimum(sample.values**2, _REACH**2)
    typical = divide(squares.sum(axis=1), sample.present.sum(axis=1))
    return np.where(sample.present, squares, typical[:, None])
