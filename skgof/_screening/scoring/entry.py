"""From a user's arguments to a scored study."""

from typing import Any

from skgof._scores.score import Score
from skgof._screening.scoring.on_dask import ScoredOnDask
from skgof._screening.scoring.scored import Scored, ScoredBlocks, ScoredInMemory
from skgof._study.choice.blocks import FeatureBlocks, read_blocks
from skgof._study.containers import is_dask
from skgof._study.design import warn_of_sites
from skgof._study.matrix import Table
from skgof._study.study import Study, read_study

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
    study = read_study(table, y, score.targets, covariates, groups)
    warn_of_sites(study, _TOO_FEW_SUBJECTS, _MANY_ROWS, "pass them as covariates instead")
    return score_study(study, score, read_blocks(feature_groups, table.columns))


def score_study(study: Study, score: Score, blocks: FeatureBlocks | None = None) -> Scored:
    """Score the features of a study, or their blocks, wherever X is."""
    design = score.design(study)
    if not is_dask(study.X):
        if blocks is None:
            return ScoredInMemory(score, study.X, design, study.columns)
        return ScoredBlocks(score, study.X, design, study.columns, blocks)
    if blocks is not None:
        raise ValueError("feature_groups needs X in memory; pass X.compute().")
    return ScoredOnDask(score, study.X, design, study.columns)
