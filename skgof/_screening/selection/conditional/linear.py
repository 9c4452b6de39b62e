"""The conditional ranking for a linear model. Of a Dask array it sees a block of candidates."""

from dataclasses import replace

import numpy as np

from skgof._base import Array
from skgof._inference.selection import Cut
from skgof._screening.decorrelation.standardized import standardize
from skgof._screening.scoring.entry import in_memory_columns, rescored
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.block import scored_block, widest_block
from skgof._screening.selection.conditional.forward import conditional_path
from skgof._screening.selection.conditional.levels import with_level_scores
from skgof._screening.selection.conditional.panel import panel_path
from skgof._screening.selection.conditional.path import Path, places_after
from skgof._screening.selection.request import Request
from skgof._study.curves import with_terms

#: The second screen of a Dask array is given this many of the features that the first found.
_MAX_GIVEN = 20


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
    path = among(np.union1d(tests.best(width), [*included, 0]).astype(int))
    # The best by themselves may all repeat each other, so the workers look again, given those.
    chosen = np.argsort(path.places)[: min(path.size, width // 4)]
    adding = _given(scored, np.sort(chosen[:_MAX_GIVEN])).tests.best(width // 2)
    return among(np.unique([*included, *chosen, *adding, *tests.best(width // 2)]))


def _in_memory(
    scored: Scored, request: Request, included: Array, longest: int, cut: Cut | None
) -> Path:
    if request.k is None:
        return conditional_path(scored, request.rule, included, longest, cut)
    return panel_path(scored, min(request.k, scored.tests.width), included)


def _given(scored: Scored, features: Array) -> Scored:
    """Score all columns again, with some as covariates."""
    if not len(features):
        return scored
    rows = standardize(in_memory_columns(scored, features)).columns(slice(None))
    return rescored(scored, scored.X, with_terms(replace(scored.design, adjusted=True), rows))


def _spread(path: Path, columns: Array, scored: Scored) -> Path:
    """Extend a path over some columns to all. The others follow by their own p-values."""
    tests, order = scored.tests, columns[np.argsort(path.places, kind="stable")]
    listed = order[tests.tested[order] | (np.arange(len(order)) < path.steps)]
    gains, serves = np.zeros(tests.width), np.full(tests.width, -1, np.int32)
    gains[columns], serves[columns] = path.gains, -1 if path.serves is None else path.serves
    places = places_after(listed.tolist(), -tests.log_p, tests.tested)
    return replace(path, places=places, gains=gains, serves=None if path.serves is None else serves)
