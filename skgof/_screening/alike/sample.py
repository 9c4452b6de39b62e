"""A few columns of a study as a dense array, from which to judge its samples."""

from typing import NamedTuple

import numpy as np

from skgof._base import SLAB, Array, Matrix, divide, how_many
from skgof._scores.kernels.ranks import mid_ranks
from skgof._scores.kernels.regression import residuals
from skgof._screening.scoring.on_dask import dense_columns
from skgof._screening.scoring.scored import Scored
from skgof._study import Columns, Tile
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.column_kinds import pooled_levels

_FEWEST_COLUMNS = 16
_MOST_COLUMNS = 400
_FIRST_LEVELS = 3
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
    return dense_columns(X, _evenly(X, log_p, among))


def _evenly(X: Matrix, log_p: Array, among: Array) -> Array:
    ordered = among[np.argsort(log_p[among], kind="stable")]
    count = min(how_many(SLAB, X.shape[0], _FEWEST_COLUMNS), _MOST_COLUMNS, len(ordered))
    return np.sort(ordered[np.linspace(0, len(ordered) - 1, count).astype(int)])


def _as_tested(raw: Array, scored: Scored, chosen: Array) -> Array:
    """Replace a category by its most frequent levels, and a curve by its first terms."""
    is_category = np.isin(chosen, scored.columns.categories)
    if not (scored.score.smooth or is_category.any()):
        return raw
    parts = [raw[:, ~is_category]]
    if scored.score.smooth and not is_category.all():
        ranks = mid_ranks(parts[0], Columns(range(len(chosen)), "omit"))
        gaps = np.isnan(ranks)
        parts = [ranks, (ranks - (np.sum(~gaps, axis=0) + 1) / 2) ** 2]
        if scored.columns.nan_policy == "keep":
            parts.append(gaps[:, gaps.any(axis=0)])
    for column in raw[:, is_category].T:
        codes = pooled_levels(column)
        parts.append(codes[:, None] == np.arange(min(max(codes.max(), 1), _FIRST_LEVELS)))
    return np.hstack(parts, dtype=float)


def sample_columns(scored: Scored, among: Array | None = None, n_best: int = 0) -> Sample:
    """Return a sample of the masked columns, by default the tested ones; there must be one.

    The `n_best` tested columns, by their p-values, are added to it.
    """
    design, tests = scored.design, scored.features
    offered = np.flatnonzero(tests.tested if among is None else among)
    chosen = np.union1d(_evenly(scored.X, tests.log_p, offered), tests.best(n_best))
    raw = dense_columns(scored.X, chosen)
    zeros, raw = float(np.mean(raw == 0)), _as_tested(raw, scored, chosen)
    if design.cells is not None:
        raw = cell_means(raw, design.cells, Columns(range(raw.shape[1]), "omit"))
    tile = Tile.read(raw)
    left = residuals(tile, design.nuisance).values
    spreads = np.sqrt(divide((left**2).sum(axis=0), tile.present.sum(axis=0)))
    return Sample(divide(left, spreads).T, tile.present.T, zeros)


def squared_deviations(sample: Sample) -> Array:
    """Return the squares of the values; a missing one is typical of its column."""
    squares = np.minimum(sample.values**2, _REACH**2)
    typical = divide(squares.sum(axis=1), sample.present.sum(axis=1))
    return np.where(sample.present, squares, typical[:, None])
