"""A category as one quantity: what the other rows of each row's level say of the target."""

import numpy as np

from skgof._base import Array
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study import membership
from skgof._study.column_kinds import FEWEST_ROWS_IN_A_LEVEL, pooled_levels

_FOLDS = 10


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
