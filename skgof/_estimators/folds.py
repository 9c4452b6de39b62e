"""Judging candidate numbers of features on one fold."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from sklearn.base import clone

from skgof._base import Array, Matrix, how_many
from skgof._base.memory import BLOCK_ENTRIES
from skgof._estimators.plumbing.routing import Routed, call_scorer, take_arguments
from skgof._scores.score import Score
from skgof._screening.alike.group_sizes import random_places
from skgof._screening.scoring.entry import score_study
from skgof._screening.scoring.on_dask import gathered
from skgof._screening.selection.request import Request
from skgof._screening.selection.screening import Screening, rank_features
from skgof._study import Study, is_dask
from skgof._study.choice.blocks import FeatureBlocks
from skgof._study.frames import frame_part
from skgof._study.variables import encode

_WANTS_A_FRAME = re.compile("dataframe|'numpy.ndarray' object has no|only integers", re.IGNORECASE)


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
class FoldScreen:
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

    screen: FoldScreen
    sizes: Array
    #: The size that is the rule's cut on all rows. A fold takes its own cut in its place.
    cut: int
    estimator: Any
    scorer: Any
    routed: Routed
    #: The user's frame, if the model is to get its columns as they are.
    frame: Any

    def test_scores(self, study: Study, train: Array, test: Array) -> list[float]:
        """Return the test score of each size."""
        lazy, n = is_dask(study.X), study.X.shape[0]
        panels = self._panels(self.screen.run(study.take(np.sort(train) if lazy else train)))
        if lazy:
            most = how_many(BLOCK_ENTRIES, max(map(len, panels)))
            train, test = (_at_most(most, np.sort(rows), study) for rows in (train, test))
        fit_params = take_arguments(self.routed.fit, train, n)
        score_params = take_arguments(self.routed.score, test, n)
        y_train, y_test = study.target.take(train).values, study.target.take(test).values
        distinct = {kept.tobytes(): kept for kept in panels}
        trains, tests = (self._for_model(study, rows, distinct.values()) for rows in (train, test))
        scores = {}
        for key, X_train, X_test in zip(distinct, trains, tests, strict=True):
            model = self._fitted(X_train, y_train, fit_params)
            scores[key] = call_scorer(self.scorer, model, X_test, y_test, score_params)
        return [scores[kept.tobytes()] for kept in panels]

    def _for_model(self, study: Study, rows: Array, panels: Collection[Array]) -> Iterator[Any]:
        """Yield the columns of each panel, from one read of X."""
        if self.frame is not None:
            return (frame_part(self.frame, rows, kept) for kept in panels)
        used = reduce(np.union1d, panels)
        block = gathered(study.X, used, rows)
        return (block[:, np.searchsorted(used, kept)] for kept in panels)

    def _fitted(self, X: Any, y: Any, params: dict[str, Any]) -> Any:
        try:
            return clone(self.estimator).fit(X, y, **params)
        except (ValueError, TypeError, AttributeError, IndexError) as error:
            if self.frame is None and _WANTS_A_FRAME.search(str(error)):
                raise ValueError(
                    "estimator seems to pick columns by name or type, but it gets arrays of the "
                    "kept columns where X holds only numbers. Put that step before the selector."
                ) from error
            raise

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


def _at_most(count: int, rows: Array, study: Study) -> Array:
    """Return a random part of the rows, in which the classes keep their shares."""
    if len(rows) <= count:
        return rows
    classes = study.target.classes
    codes = np.zeros(len(rows), int) if classes is None else classes[rows].astype(int)
    places = random_places(codes, np.random.default_rng(0))
    return rows[places < np.bincount(codes)[codes] * count / len(rows)]
