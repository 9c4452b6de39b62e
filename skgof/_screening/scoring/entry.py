"""From a user's arguments to a scored study."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from skgof._base import Array, Matrix
from skgof._scores.rank import RANK
from skgof._scores.score import Score
from skgof._screening.scoring.on_dask import ScoredOnDask, gathered, map_stripes
from skgof._screening.scoring.scored import Scored, ScoredBlocks, ScoredInMemory, ScoredMixed
from skgof._study import Columns, Design, Study, Table, is_dask
from skgof._study.choice.blocks import FeatureBlocks, read_blocks
from skgof._study.design import warn_of_sites
from skgof._study.study import read_study
from skgof._study.target import Kind

#: Fewer subjects than six cannot be significant against their own permutations.
_TOO_FEW_SUBJECTS, _MANY_ROWS = 5, 5


def read_and_score(
    table: Table,
    y: Any,
    score: Score,
    covariates: Any = None,
    groups: Any = None,
    feature_groups: Any = None,
) -> Scored:
    """Read the study that a user's arguments describe, and score it."""
    study = read_for_score(for_blocks(table, feature_groups), y, score, covariates, groups)
    return score_study(study, score, read_blocks(feature_groups, table.columns))


def for_blocks(table: Table, feature_groups: Any) -> Table:
    """Return the table without categories, if its columns are to be tested in blocks."""
    if feature_groups is None:
        return table
    way_out = "Leave feature_groups out, as a category is one feature already"
    return replace(table, columns=table.columns.without_categories("feature_groups", way_out))


def read_for_score(
    table: Table, y: Any, score: Score, covariates: Any, groups: Any, expected: Kind | None = None
) -> Study:
    """Read the study alone; see `read_target` for `expected`."""
    table = replace(table, columns=score.admit(table.columns))
    study = read_study(table, y, score.targets, covariates, groups, expected)
    warn_of_sites(study, _TOO_FEW_SUBJECTS, _MANY_ROWS, "pass them as covariates instead")
    return study


def score_study(study: Study, score: Score, blocks: FeatureBlocks | None = None) -> Scored:
    """Score the features of a study, or their blocks, wherever X is."""
    return score_design(score, study.X, score.design(study), study.columns, blocks)


def score_design(
    score: Score, X: Matrix, design: Design, columns: Columns, blocks: FeatureBlocks | None = None
) -> Scored:
    """Do the same for a design that is built already."""
    if len(columns.categories):
        return ScoredMixed(score, X, design, columns)
    if not is_dask(X):
        if blocks is None:
            return ScoredInMemory(score, X, design, columns)
        return ScoredBlocks(score, X, design, columns, blocks)
    if blocks is not None:
        raise ValueError("feature_groups needs X in memory; pass X.compute().")
    return ScoredOnDask(score, X, design, columns)


def rescored(scored: Scored, X: Matrix, design: Design) -> Scored:
    """Score the same columns again, on other rows or against another design."""
    return score_design(scored.score, X, design, scored.columns, scored.blocks)


def in_memory_columns(scored: Scored, used: Array) -> Scored:
    """Score some of the columns again, in memory wherever X is."""
    X = gathered(scored.X, used)
    return score_design(scored.score, X, scored.design, scored.columns.take(used))


def as_quantities(scored: Scored) -> Scored:
    """Return the study as a linear score sees it: without categories, and curves by their trend."""
    if scored.score.linear:
        return scored.quantities() if isinstance(scored, ScoredMixed) else scored
    columns = replace(scored.columns, nan_policy="omit")
    return as_quantities(score_design(RANK, scored.X, scored.design, columns))


def prepared(X: Matrix, score: Score, columns: Columns) -> Matrix:
    """Return the values that a linear score compares, such as ranks; lazily if X is lazy."""
    prepare = score.prepare
    if prepare is None:
        return X
    if not is_dask(X):
        return prepare(X, columns)
    return map_stripes(X, lambda stripe: prepare(stripe, columns[: stripe.shape[1]]))


def transformed(scored: Scored, function: Callable[..., Matrix], *arguments: Any) -> Scored:
    """Score ``function(X, *arguments)``, which treats each column by itself, in place of X."""
    if scored.lazy:
        return rescored(scored, map_stripes(scored.X, function, *arguments), scored.design)
    return rescored(scored, function(scored.X, *arguments), scored.design)
