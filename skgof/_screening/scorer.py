"""A score bound to data: the observed tests, and the tests under permutations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skgof._base.types import Array, Matrix
from skgof._inference.permutation import Rescoring
from skgof._scores.blocks import FeatureBlocks, block_tests
from skgof._scores.catalog import Score
from skgof._scores.levels import mid_ranks
from skgof._scores.moments import ClassMoments
from skgof._scores.summaries import Scores
from skgof._screening.projection import Projection, batch_size, f_scale, kruskal_scale
from skgof._study.columns import Columns
from skgof._study.design import Design


class Scorer:
    """Scores the columns of an array in memory."""

    #: The tests that are counted and ranked: of the features, or of their blocks.
    tests: Scores
    summary: Any = None

    def __init__(self, score: Score, X: Matrix, design: Design, columns: Columns) -> None:
        self.score, self.design, self.columns = score, design, columns
        self._observe(X)

    def _observe(self, X: Matrix) -> None:
        self._data = self.score.read(X, self.design, self.columns)
        self.summary = self.score.summarize(self._data, self.design, self.columns)
        self.tests = self.score.finish(self.summary)

    @property
    def features(self) -> Scores:
        """The test of each feature."""
        return self.tests

    @property
    def blocks(self) -> Scores | None:
        """The test of each block, if the features form blocks."""
        return None

    def permuted(self) -> Rescoring:
        """Return the quickest way to score under other row orders."""
        if self.score.projects:
            part = self.summary.map(lambda chunk: chunk.partition())
            n, df1 = len(self.design.values), len(self.design.effect)
            df2 = n - len(self.design.baseline) - df1
            if np.all(part.df_residual == df2) and np.all(part.df_explained == df1):
                ranks = self.score.prepare is mid_ranks and isinstance(self.summary, ClassMoments)
                scale = kruskal_scale(df1, n) if ranks else f_scale(df1, df2)
                return Rescoring(Projection(self._data, self.design, part, scale), scale)
        return Rescoring(self._rescore, task_size=16)

    def _rescore(self, orders: Array, level: float) -> Iterator[Array]:
        for order in orders:
            summary = self.score.summarize(self._data, self.design.permuted(order), self.columns)
            yield np.where(self.tests.tested, self.score.finish(summary).log_p, 0)[None]


class BlockScorer(Scorer):
    """Scores blocks of columns."""

    def __init__(
        self, score: Score, X: Matrix, design: Design, columns: Columns, feature_groups: Any
    ) -> None:
        if not score.projects:
            raise ValueError(
                "feature_groups needs score_func 'auto', 'anova', 'pearson' or 'rank', the "
                "scores that extend to a joint test of a block."
            )
        self._blocks = FeatureBlocks.read(feature_groups, columns)
        super().__init__(score, X, design, columns)

    def _observe(self, X: Matrix) -> None:
        self._data = self.score.read(X, self.design, self.columns)
        rows = self._test(self.design.effect[None])
        self.tests = Scores(rows.statistic[0], rows.log_p[0], rows.tested[0])

    def _test(self, effects: Array) -> Scores:
        return block_tests(self._data, self._blocks, self.design, self.columns, effects)

    @property
    def features(self) -> Scores:
        """The test of each feature's block."""
        return self._blocks.to_features(self.tests)

    @property
    def blocks(self) -> Scores:
        """The test of each block."""
        return self.tests

    def permuted(self) -> Rescoring:
        """Return the way to score the blocks under other row orders."""
        return Rescoring(self._rescore)

    def _rescore(self, orders: Array, level: float) -> Iterator[Array]:
        size = batch_size(self._data, 8 * self.tests.width)
        for start in range(0, len(orders), size):
            yield self._test(self.design.effects(orders[start : start + size])).log_p
