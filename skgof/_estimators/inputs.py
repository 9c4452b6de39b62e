"""What the estimators ask of their arguments."""

from typing import Any

from skgof._base.types import Matrix
from skgof._scores.catalog import ScoreFunc, design_for, find_score
from skgof._screening.chunked import ChunkedScorer
from skgof._screening.scorer import BlockScorer, Scorer
from skgof._study.columns import Columns
from skgof._study.matrix import is_dask


def require_y(estimator: Any, y: Any, otherwise: str = "") -> None:
    """Refuse a missing target, in the words that scikit-learn's checks look for."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None. "
            f"Call fit(X, y){otherwise}."
        )


def make_scorer(
    score_func: ScoreFunc,
    X: Matrix,
    columns: Columns,
    y: Any,
    covariates: Any = None,
    groups: Any = None,
    feature_groups: Any = None,
) -> Scorer:
    """Score a matrix from `read_matrix`."""
    score = find_score(score_func)
    design = design_for(score_func, y, X.shape[0], covariates, groups)
    if feature_groups is None:
        return (ChunkedScorer if is_dask(X) else Scorer)(score, X, design, columns)
    if is_dask(X):
        raise ValueError("feature_groups needs X in memory; pass X.compute().")
    return BlockScorer(score, X, design, columns, feature_groups)
