"""A table of quantities and categories, each under its own test."""

from collections.abc import Iterator
from copy import copy
from functools import partial

import numpy as np

from skgof._base.memory import EFFECTS
from skgof._base.types import Array, Matrix
from skgof._inference.permutation.driver import PermutedKeys
from skgof._inference.permutation.orders import Orders
from skgof._scores.categories import category_test
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.score import Score
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study.arithmetic.columns import Columns
from skgof._study.design import Design


class ScoredMixed(Scored):
    """The score reads all columns, so that X is not copied. Categories then get their own tests."""

    def __init__(self, score: Score, X: Matrix, design: Design, columns: Columns) -> None:
        super().__init__(score, X, design, columns)
        self._categories = categories = columns.categories
        self._all = ScoredInMemory(score, X, design, columns.as_numbers())
        self._levels = category_test(X[:, categories], design)
        self.data, self.summary = self._all.data, self._all.summary
        own = self._levels.observed()
        self.tests = self._in_place_of_codes(self.score.finish(own) if self.score.smooth else own)

    def _in_place_of_codes(self, own: FeatureTests) -> FeatureTests:
        tests = FeatureTests(*map(np.array, vars(self._all.tests).values()))
        tests.put(self._categories, own)
        return tests

    def quantities(self) -> Scored:
        """Return the study with its categories untested."""
        zeros, part = np.zeros(len(self._categories)), copy(self._all)
        part.tests = self._in_place_of_codes(FeatureTests(zeros, zeros, zeros.astype(bool)))
        return part

    def on_columns(self, used: Array) -> Scored:
        """Score some of the columns again, which may hold no category."""
        if np.isin(used, self._categories).any():
            return super().on_columns(used)
        return self._all.on_columns(used)

    def permuted(self) -> PermutedKeys:
        """Give log p-values, the one scale that both kinds of column share."""
        of_all = self._all.permuted()
        return PermutedKeys(partial(self._log_p, of_all), task=of_all.task)

    def _log_p(self, of_all: PermutedKeys, orders: Orders, level: float) -> Iterator[Array]:
        bytes_each = 8 * max(self.design.effect.size, self._levels.rank.sum(), self.tests.width)
        for batch in orders.batches(EFFECTS.batch_size(self.X, bytes_each)):
            log_p = np.vstack([np.array(of_all.scale.log_p(k)) for k in of_all.keys(batch, 1)])
            log_p[:, self._categories] = self._levels.permuted(batch, level)
            yield log_p
