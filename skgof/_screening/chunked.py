"""Scoring a Dask array where its chunks are. Only summaries travel."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from skgof._base.checks import import_extra
from skgof._base.types import Array, Matrix
from skgof._inference.permutation import Rescoring, Shuffles
from skgof._scores.catalog import SCORES, Score
from skgof._scores.summaries import join
from skgof._screening.scorer import Scorer
from skgof._study.columns import Columns
from skgof._study.design import Design

_MERGED_AT_ONCE = 8
_BATCH_BYTES = 2**26


def _dask() -> Any:
    return import_extra("dask", "dask", "A Dask array")


def _spans(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(np.cumsum([0, *sizes]).tolist())]


def _opaque(value: Any) -> Any:
    """Put a value in the graph once, and keep Dask from taking it apart."""
    return _dask().delayed(value, traverse=False)


def _merge(first: Any, *others: Any) -> Any:
    for other in others:
        first = first.merge(other)
    return first


def merged_moments(score: Score, X: Matrix, design: Design, columns: Columns) -> Any:
    """Summarise each chunk, and merge the summaries down each strip of columns."""
    delayed, chunks = _dask().delayed, X.to_delayed()
    designs = {}
    for i, rows in enumerate(_spans(X.chunks[0])):
        if rows.stop > rows.start:
            own = {k: getattr(design, k)[rows] for k in ("labels", "values")}
            designs[i] = _opaque(replace(design, shuffles=Shuffles(np.empty(0)), **own))
    strips = []
    for j, part in enumerate(_spans(X.chunks[1])):
        if part.stop == part.start:
            continue
        names = _opaque(columns[part])
        level = [delayed(score.summarize)(chunks[i, j], own, names) for i, own in designs.items()]
        while len(level) > 1:
            starts = range(0, len(level), _MERGED_AT_ONCE)
            level = [delayed(_merge)(*level[k : k + _MERGED_AT_ONCE]) for k in starts]
        strips += level
    return join(_dask().compute(*strips))


def _panel_summary(X: Array, columns: Columns, score: Score, design: Design) -> Any:
    return score.summarize(score.read(X, design, columns), design, columns)


def _panel_log_p(X: Array, columns: Columns, score: Score, design: Design, orders: Array) -> Array:
    rescoring = Scorer(score, X, design, columns).permuted()
    return np.vstack([np.array(rescoring.scale.log_p(keys)) for keys in rescoring.keys(orders, 1)])


class ChunkedScorer(Scorer):
    """Scores a Dask array. Work that needs whole columns first rechunks it into panels."""

    def _observe(self, X: Matrix) -> None:
        if self.score not in SCORES.values():
            raise ValueError(
                "A callable score_func cannot be applied to a Dask array chunk by chunk. "
                "Name a built-in score, or pass X.compute()."
            )
        self._data, design = X, self.design
        if self.score.merges and design.nuisance is None and design.cells is None:
            self.summary = merged_moments(self.score, X, design, self.columns)
        else:
            self.summary = join(self._on_panels(_panel_summary))
        self.tests = self.score.finish(self.summary)

    def _on_panels(self, function: Any, *args: Any) -> Any:
        X = self._data
        width = max(int(np.prod(X.chunksize)) // X.shape[0], 1)
        panels = X.rechunk((-1, width))
        shared = [_opaque(value) for value in (self.score, self.design, *args)]
        tasks = [
            _dask().delayed(function)(panel, _opaque(self.columns[part]), *shared)
            for panel, part in zip(panels.to_delayed()[0], _spans(panels.chunks[1]), strict=True)
        ]
        return _dask().compute(*tasks)

    def permuted(self) -> Rescoring:
        """Return the way to score the panels under other row orders."""
        if self.score == SCORES["moderated"]:
            raise ValueError(
                "score_func='moderated' pools all columns, so it cannot be permuted chunk by "
                "chunk on a Dask array. Use 'anova', or pass X.compute()."
            )
        return Rescoring(self._rescore)

    def _rescore(self, orders: Array, level: float) -> Iterator[Array]:
        size = max(_BATCH_BYTES // (8 * self.tests.width), 1)
        for start in range(0, len(orders), size):
            yield np.hstack(self._on_panels(_panel_log_p, orders[start : start + size]))
