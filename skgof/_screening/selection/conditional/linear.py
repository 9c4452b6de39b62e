"""The conditional ranking for a linear model.

It sees a category as one quantity, and of a Dask array a block of candidates.
"""

from dataclasses import replace

import numpy as np

from skgof._base import Array
from skgof._inference.selection import Cut
from skgof._scores.linear import f_test
from skgof._screening.decorrelation.standardized import standardize
from skgof._screening.scoring.entry import in_memory_columns
from skgof._screening.scoring.on_dask import merged_moments
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._screening.selection.block import scored_block, widest_block
from skgof._screening.selection.conditional.forward import conditional_path
from skgof._screening.selection.conditional.panel import panel_path
from skgof._screening.selection.conditional.path import Path, places_after
from skgof._screening.selection.request import Request
from skgof._study import Response, membership
from skgof._study.column_kinds import FEWEST_ROWS_IN_A_LEVEL, pooled_levels
from skgof._study.curves import with_terms

#: The second screen of a Dask array is given this many of the features that the first found.
_MAX_GIVEN = 20
#: It reads X once for each contrast of the classes, or each output, up to this many.
_MAX_READS = 4
_FOLDS = 10


def linear_path(scored: Scored, request: Request, included: Array, longest: int) -> Path:
    """Return the panel of `k`, or without one the list; see `conditional_path` for `longest`."""
    cut = None if request.k else request.rule.cut(scored.tests.ranking())

    def among(columns: Array) -> Path:
        block, first = scored_block(scored, columns), np.searchsorted(columns, included)
        return _spread(_in_memory(block, request, first, longest, cut), columns, scored)

    if not scored.lazy:
        return _in_memory(with_level_scores(scored), request, included, longest, cut)
    (n, p), tests = scored.X.shape, scored.tests
    width = widest_block(n)
    if p <= width:
        return among(np.arange(p))
    # Column 0 keeps the block from being empty where no column is tested.
    path = among(np.union1d(tests.best(width), [*included, 0]).astype(int))
    # The best by themselves may all repeat each other, so the workers look again, given those.
    chosen = np.argsort(path.places)[: min(path.size, width // 4)]
    adding = _adding(scored, np.sort(chosen[:_MAX_GIVEN]), width // 2)
    return among(np.unique([*included, *chosen, *adding, *tests.best(width // 2)]))


def _in_memory(
    scored: Scored, request: Request, included: Array, longest: int, cut: Cut | None
) -> Path:
    if request.k is None:
        return conditional_path(scored, request.rule, included, longest, cut)
    return panel_path(scored, min(request.k, scored.tests.width), included)


def _adding(scored: Scored, features: Array, count: int) -> Array:
    """Return the columns that best predict what some features leave of the target.

    Each chunk is read where it lies. To adjust the columns too, Dask would have to move all of X.
    """
    design = scored.design
    if len(features):
        rows = standardize(in_memory_columns(scored, features)).columns(slice(None))
        design = with_terms(replace(design, adjusted=True), rows)
    left = design.effect[:_MAX_READS, slice(None) if design.cells is None else design.cells]
    moments = (merged_moments(scored.X, Response(row), scored.columns, pooled=True) for row in left)
    return np.argsort(sum(f_test(each).log_p for each in moments), kind="stable")[:count]


def _spread(path: Path, columns: Array, scored: Scored) -> Path:
    """Extend a path over some columns to all. The others follow by their own p-values."""
    tests, order = scored.tests, columns[np.argsort(path.places, kind="stable")]
    listed = order[tests.tested[order] | (np.arange(len(order)) < path.steps)]
    gains, serves = np.zeros(tests.width), np.full(tests.width, -1, np.int32)
    gains[columns], serves[columns] = path.gains, -1 if path.serves is None else path.serves
    places = places_after(listed.tolist(), -tests.log_p, tests.tested)
    return replace(path, places=places, gains=gains, serves=None if path.serves is None else serves)


def level_scores(codes: Array, target: Array, samples: Array) -> Array:
    """Return the mean of the centred `target` in each row's level, taken in the other folds.

    A row's own target would let many levels win by their number. The rows of one of the
    `samples` share a fold. Several rows of `target` count as the mixture that levels explain best.
    """
    n_levels = codes.max() + 1
    if n_levels <= 2:
        return codes
    sums = membership(codes, n_levels) @ target.T / np.sqrt(np.bincount(codes))[:, None]
    mixture = np.linalg.svd(sums, full_matrices=False)[2][0] @ target
    folds = np.random.default_rng(0).permutation(samples.max() + 1)[samples] % _FOLDS
    cells = codes * _FOLDS + folds

    def in_other_folds(values: Array) -> Array:
        totals = np.bincount(cells, values, n_levels * _FOLDS).reshape(n_levels, _FOLDS)
        return (totals.sum(axis=1, keepdims=True) - totals)[codes, folds]

    scores = in_other_folds(mixture) / (
        in_other_folds(np.ones(len(codes))) + FEWEST_ROWS_IN_A_LEVEL
    )
    # Without signal the other folds mirror a row's own, which a model would take for some.
    return scores if scores @ mixture > 0 else codes


def with_level_scores(scored: Scored) -> Scored:
    """Return the study with its own tests, and its categories as a linear model can use them."""
    design, categories = scored.design, scored.columns.categories
    if not len(categories):
        return scored
    samples = np.arange(design.n) if design.cells is None else design.cells
    X, target = scored.X.copy(), design.effect[:, samples]
    for index in categories:
        X[:, index] = level_scores(pooled_levels(X[:, index]), target, samples)
    encoded = ScoredInMemory(scored.score, X, design, scored.columns.as_numbers())
    encoded.tests = scored.tests
    return encoded
