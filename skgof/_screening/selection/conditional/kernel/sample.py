"""The part of a study on which the panel is chosen: a bounded block of binned columns."""

from typing import NamedTuple

import numpy as np

from skgof._base import TILE, Array, how_many
from skgof._scores.kernels.ranks import mid_ranks
from skgof._screening.scoring.on_dask import gathered
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.block import some_rows
from skgof._screening.selection.conditional.linear import level_scores
from skgof._screening.selection.conditional.model import ADDED_ROWS
from skgof._study import Columns, Design, indicators
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.arithmetic.columns import take_columns
from skgof._study.column_kinds import pooled_levels

#: The model sees at most this many rows, and this many columns: those with the best p-values.
MOST_ROWS, MOST_COLUMNS = 5000, 1000
#: A column's values fall into this many bins. An odd number treats both signs alike.
N_BINS = 31
#: The code of a gap, after those of the bins.
GAP = N_BINS
#: This share of a quantity is clipped at each end, so that no single row picks a column.
_CLIPPED = 0.005


class Sample(NamedTuple):
    """Some rows of the candidate columns, and their target."""

    #: The positions of the candidates in X.
    columns: Array
    #: A row for each candidate, with the bin or the level of each sample.
    codes: Array
    is_category: Array
    #: A row for each sample, and a column for each output or class.
    target: Array
    #: The weight of each sample, which is 1 on average.
    weights: Array


def draw_sample(scored: Scored, included: Array) -> Sample:
    """Read the candidates, wherever X is. The draws have a fixed seed."""
    design = scored.design
    columns = np.union1d(scored.tests.best(MOST_COLUMNS), included)
    samples, rows, cells = some_rows(design, MOST_ROWS, 2 * MOST_ROWS)
    target, weights = _target(design, samples)
    whole = len(rows) == scored.X.shape[0] and not scored.lazy
    block = scored.X if whole else gathered(scored.X, columns, rows)
    places = columns if whole else np.arange(len(columns))
    is_category = np.isin(columns, scored.columns.categories) | scored.score.counts_values
    codes = np.empty((len(columns), len(samples)), np.uint8)
    width = how_many(TILE, len(rows), at_least=8)
    for left in range(0, len(columns), width):
        part = slice(left, left + width)
        values = take_columns(block, places[part])
        codes[part] = _bins(values, cells, scored.columns.nan_policy)
        for k in left + np.flatnonzero(is_category[part]):
            levels = pooled_levels(values[np.unique(cells, return_index=True)[1], k - left])
            is_category[k] = levels.max() < N_BINS
            codes[k] = levels if is_category[k] else _bins_by_target(levels, target)
    return Sample(columns, codes, is_category, target, weights)


def _target(design: Design, samples: Array) -> tuple[Array, Array]:
    """Return what the covariates leave of the target, and weights that lift a rare class."""
    if design.target.kind == "classes" and not design.adjusted:
        codes = design.response.values[samples]
        weights, truth = 1 / (np.bincount(codes)[codes] + ADDED_ROWS), indicators(codes)
        outputs = truth[1:] if len(truth) == 2 else truth  # one of two classes says all
        return outputs.T, weights / weights.mean()
    effect = design.unranked().effect[:, samples]
    if design.target.kind == "numeric":
        low, high = np.quantile(effect, [_CLIPPED, 1 - _CLIPPED])
        effect = np.clip(effect, low, high) if low < high else effect
    return effect.T * np.sqrt(design.n), np.ones(len(samples))


def _bins(values: Array, cells: Array, nan_policy: str) -> Array:
    """Return a row of bins for each column. Under "omit", a gap takes a bin at random."""
    names = Columns(range(values.shape[1]), "omit")
    ranks = mid_ranks(values, names, order="F")
    if cells.max() + 1 < len(cells):
        ranks = mid_ranks(cell_means(ranks, cells, names), names, order="F")
    gaps = np.isnan(ranks.T)
    present = np.maximum(len(ranks) - gaps.sum(axis=1, keepdims=True), 1)
    bins = np.rint((ranks.T - (present + 1) / 2) * N_BINS / present) + N_BINS // 2
    bins[gaps] = GAP
    if nan_policy == "omit":
        for k in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
            rng = np.random.default_rng(np.flatnonzero(gaps[k]).sum())
            bins[k, gaps[k]] = rng.choice(bins[k, ~gaps[k]], np.count_nonzero(gaps[k]))
    return bins


def _bins_by_target(levels: Array, target: Array) -> Array:
    """Put more levels than there are bins in the order of their targets."""
    rows = np.arange(len(levels))
    scores = level_scores(levels, (target - target.mean(axis=0)).T, rows)
    return _bins(scores[:, None], rows, "raise")[0]
