"""Judging candidate numbers of features on one fold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone

from skgof._base.types import Array, Matrix
from skgof._estimators.plumbing.routing import Routed, call_scorer, take_arguments
from skgof._scores.score import Score
from skgof._screening.scoring.entry import score_study
from skgof._screening.selection.request import Request
from skgof._screening.selection.screening import Screening, rank_features
from skgof._study.choice.blocks import FeatureBlocks
from skgof._study.frames import frame_part
from skgof._study.study import Study
from skgof._study.variables import encode


def expected_balanced_accuracy(model: Any, X: Matrix, y: Array, sample_weight: Any = None) -> float:
    """Return the mean probability given to the true class, each class counting equally."""
    if y.ndim > 1:  # several outputs have no one true class
        return float(model.score(X, y, sample_weight=sample_weight))
    of_truth = (model.predict_proba(X) * (y[:, None] == model.classes_)).sum(axis=1)
    weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
    codes = encode(y).codes
    sums, totals = np.bincount(codes, of_truth * weights), np.bincount(codes, weights)
    return float(np.mean(sums[totals > 0] / totals[totals > 0]))


@dataclass(frozen=True)
class Screen:
    """How to screen all rows, and the training part of each fold."""

    score: Score
    blocks: FeatureBlocks | None
    ranking: str
    request: Request

    def run(self, study: Study) -> Screening:
        """Order all features, as any number of them may be wanted."""
        scored = score_study(study, self.score, self.blocks)
        return rank_features(scored, self.ranking, self.request, longest=study.X.shape[1])


@dataclass(frozen=True)
class FoldJudge:
    """Screens the training part of a fold, and scores a model for each size."""

    screen: Screen
    sizes: Array
    #: The size that is the rule's cut on all rows. A fold takes its own cut in its place.
    cut: int
    estimator: Any
    scorer: Any
    routed: Routed
    #: scikit-learn's settings, which joblib does not carry to a worker.
    config: dict[str, Any]
    #: The user's frame, if the model is to get its columns as they are.
    frame: Any

    def _for_model(self, part: Study, rows: Array, kept: Array) -> Any:
        return part.X[:, kept] if self.frame is None else frame_part(self.frame, rows, kept)

    def test_scores(self, study: Study, train: Array, test: Array) -> list[float]:
        """Return the test score of each size."""
        training, testing, n = study.take(train), study.take(test), study.X.shape[0]
        fit_params = take_arguments(self.routed.fit, train, n)
        score_params = take_arguments(self.routed.score, test, n)
        y_train, y_test = training.target.values, testing.target.values
        scores: dict[bytes, float] = {}
        panels = self._panels(self.screen.run(training))
        with config_context(**self.config):
            for kept in panels:
                if kept.tobytes() not in scores:
                    X_train = self._for_model(training, train, kept)
                    model = clone(self.estimator).fit(X_train, y_train, **fit_params)
                    X_test = self._for_model(testing, test, kept)
                    scores[kept.tobytes()] = call_scorer(
                        self.scorer, model, X_test, y_test, score_params
                    )
        return [scores[kept.tobytes()] for kept in panels]

    def _panels(self, screening: Screening) -> list[Array]:
        """Return the columns that each size keeps."""
        ranking, request = screening.ranking(), self.screen.request
        own_cut = screening.select(request, quiet=True).size
        panels = []
        for size in self.sizes:
            wanted = own_cut if size == self.cut else size
            # Ties may leave a fold nothing within max_features; a model needs a column.
            actual = request.rule.bound(ranking, wanted) or ranking.round_up(1)
            panels.append(np.flatnonzero(ranking.support(actual)) if actual else np.array([0]))
        return panels
