"""A study under a score: its observed tests, and its tests under permutations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy, deepcopy
from functools import partial
from typing import Any

import numpy as np

from skgof._base import Array, Matrix
from skgof._base.memory import EFFECTS, LOG_PVALUES, PRODUCTS, SLOW_TASK, task_for
from skgof._inference.permutation.driver import Orders, PermutedKeys
from skgof._scores.categories import category_test
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.score import BatchLogP, Score
from skgof._scores.wilks import block_tests, to_features
from skgof._screening.scoring.projection import Projection
from skgof._study import Columns, Design
from skgof._study.choice.blocks import FeatureBlocks

#: A product takes a vector for each class. With more, it is quicker to add up each order's
#: classes, which costs one pass over X however many they are.
_MOST_CLASSES_IN_A_PRODUCT = 128


class Scored(ABC):
    """The columns of X, scored once against a design."""

    #: The tests that are counted and ranked: of the features, or of their `blocks`.
    tests: FeatureTests
    #: The analysed rows as the score prepared them, if X is in memory.
    data: Any = None
    #: What the score made its tests from; None for blocks.
    summary: Any = None
    blocks: FeatureBlocks | None = None
    #: Whether X is a Dask array, which is read again for every use.
    lazy = False
    #: The same study without what its features share, once `decorrelated` has made it.
    whitened: Any = None

    def __init__(self, score: Score, X: Matrix, design: Design, columns: Columns) -> None:
        self.score, self.X = score.for_target(design.target), X
        self.design, self.columns = design, columns

    @property
    def features(self) -> FeatureTests:
        """The test of each feature, which is that of its block if there are blocks."""
        return self.tests if self.blocks is None else to_features(self.tests, self.blocks)

    def on_columns(self, used: Array) -> "Scored":
        """Score some of the columns again, by themselves."""
        return type(self)(self.score, self.X[:, used], self.design, self.columns.take(used))

    def map_columns(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Return ``function(X, columns, design, *arguments)``, which treats columns apart."""
        return function(self.X, self.columns, self.design, *arguments)

    @abstractmethod
    def permuted(self) -> PermutedKeys:
        """Return the quickest way to get the `tests` under other orders."""


class ScoredInMemory(Scored):
    """The columns of an array or a sparse matrix."""

    def __init__(
        self, score: Score, X: Matrix, design: Design, columns: Columns, data: Any = None
    ) -> None:
        super().__init__(score, X, design, columns)
        self.data = self.score.read(X, design, columns) if data is None else data
        self.summary = self.score.summary(self.data, design, columns)
        self.tests = self.score.finish(self.summary)

    def permuted(self) -> PermutedKeys:
        """Use one matrix product if all columns share a law of ``r^2``, else the score's way."""
        design, task = self.design, task_for(self.data if self.score.linear else self.X)
        if self.score.r2_scale is not None:
            if design.one_way and (design.response.n_classes or 0) > _MOST_CLASSES_IN_A_PRODUCT:
                return PermutedKeys(self._one_by_one, task=SLOW_TASK)
            part = self.summary.map(lambda chunk: chunk.partition())
            same_df1 = np.all(part.df_explained == len(design.effect))
            if same_df1 and np.all(part.df_residual == design.df_residual):
                scale = self.score.r2_scale(design)
                squares = np.where(part.tested, part.explained + part.residual, 0)
                projection = Projection(self.data, design, squares, part.unit, scale)
                return PermutedKeys(projection, scale, task)
        permute = self.score.permute
        log_p = None if permute is None else permute(self.data, design, self.columns)
        if log_p is None:
            return PermutedKeys(self._one_by_one, task=SLOW_TASK)
        return PermutedKeys(partial(self._in_batches, log_p), task=task)

    def _in_batches(self, log_p: BatchLogP, orders: Orders, level: float) -> Iterator[Array]:
        target_rows = self.design.response.n_classes or len(self.design.effect)
        bytes_each = 8 * (self.tests.width + target_rows * self.design.n)
        for batch in orders.batches(LOG_PVALUES.batch_size(self.X, bytes_each)):
            keys = log_p(batch, level)
            keys[:, ~self.tests.tested] = 0
            yield keys

    def _one_by_one(self, orders: Orders, level: float) -> Iterator[Array]:
        for order in orders.batches(1):
            summary = self.score.summary(self.data, self.design.permuted(order), self.columns)
            yield np.where(self.tests.tested, self.score.finish(summary).log_p, 0)[None]


class ScoredBlocks(Scored):
    """Blocks of columns, with one joint test each."""

    blocks: FeatureBlocks

    def __init__(
        self, score: Score, X: Matrix, design: Design, columns: Columns, blocks: FeatureBlocks
    ) -> None:
        super().__init__(score, X, design, columns)
        if self.score.r2_scale is None:
            raise ValueError(
                "feature_groups needs score_func 'auto', 'anova', 'pearson' or 'rank', the "
                f"scores that extend to a joint test of a block; {self.score.name!r} does not. "
                "Leave it out, or summarise each block in one column."
            )
        self.data, self.blocks = score.read(X, design, columns), blocks
        rows = self._test(design.effect[None])
        self.tests = FeatureTests(rows.statistic[0], rows.log_p[0], rows.tested[0])

    def _test(self, effects: Array) -> FeatureTests:
        return block_tests(self.data, self.blocks, self.design, self.columns, effects)

    def permuted(self) -> PermutedKeys:
        """Test all blocks against a batch of orders at a time."""
        return PermutedKeys(self._in_batches, task=task_for(self.data))

    def _in_batches(self, orders: Orders, level: float) -> Iterator[Array]:
        bytes_each = 8 * (self.tests.width + self.design.effect.size)
        for batch in orders.batches(PRODUCTS.batch_size(self.data, bytes_each)):
            yield self._test(self.design.effects(batch)).log_p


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
        tests = deepcopy(self._all.tests)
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
