"""Scoring a Dask array where its chunks are. Only summaries travel."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from skgof._base.checks import import_extra
from skgof._base.types import Array, Matrix
from skgof._inference.permutation.driver import Orders, PermutedKeys
from skgof._scores.kernels.moments import check_class_count, read_moments
from skgof._scores.kernels.summaries import join
from skgof._scores.score import Score
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study.arithmetic.columns import Columns
from skgof._study.design import Design
from skgof._study.matrix import read_chunk
from skgof._study.target import Response

_MERGED_AT_ONCE = 8
#: The most that is gathered from the workers at once.
GATHERED_BYTES = 2**26
#: Rows times orders that share one read of X.
_ENTRIES_PER_READ = 2**24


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


def _chunk_moments(chunk: Any, response: Response, columns: Columns, pooled: bool) -> Any:
    return read_moments(read_chunk(chunk), response, columns, pooled)


def merged_moments(X: Matrix, response: Response, columns: Columns, pooled: bool) -> Any:
    """Take the moments of each chunk, and merge them down each strip of columns."""
    check_class_count(response.n_classes or 1, X.shape[1])
    delayed, chunks = _dask().delayed, X.to_delayed()
    responses = {
        i: _opaque(response.take(rows))
        for i, rows in enumerate(_spans(X.chunks[0]))
        if rows.stop > rows.start
    }
    strips = []
    for j, part in enumerate(_spans(X.chunks[1])):
        if part.stop == part.start:
            continue
        names, read = _opaque(columns[part]), delayed(_chunk_moments)
        level = [read(chunks[i, j], own, names, pooled) for i, own in responses.items()]
        while len(level) > 1:
            starts = range(0, len(level), _MERGED_AT_ONCE)
            level = [delayed(_merge)(*level[k : k + _MERGED_AT_ONCE]) for k in starts]
        strips += level
    return join(_dask().compute(*strips))


def _panel_summary(X: Matrix, columns: Columns, score: Score, design: Design) -> Any:
    return score.summary(score.read(read_chunk(X), design, columns), design, columns)


def _panel_log_p(
    X: Matrix, columns: Columns, score: Score, design: Design, orders: Orders
) -> Array:
    permuted = ScoredInMemory(score, read_chunk(X), design, columns).permuted()
    return np.vstack([np.array(permuted.scale.log_p(keys)) for keys in permuted.keys(orders, 1)])


class ScoredOnDask(Scored):
    """The columns of a Dask array. Work that needs whole columns rechunks it into panels."""

    def __init__(self, score: Score, X: Matrix, design: Design, columns: Columns) -> None:
        super().__init__(score, design, columns)
        self.X, score = X, self.score
        if score.dask == "no":
            raise ValueError(
                f"score_func={score.name!r} cannot be applied to a Dask array chunk by chunk, "
                "nor can any callable score_func. Name another score, or pass X.compute()."
            )
        if score.streams and design.one_way and design.cells is None:
            self.summary = merged_moments(X, design.response, columns, score.pooled)
        else:
            self.summary = join(self.on_panels(_panel_summary))
        self.tests = score.finish(self.summary)

    def panels(self) -> Matrix:
        """Return X in chunks of whole columns, each about as large as a chunk of its own."""
        width = max(int(np.prod(self.X.chunksize)) // self.X.shape[0], 1)
        return self.X.rechunk((-1, width))

    def on_panels(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Compute ``function(panel, columns, score, design, *arguments)`` for each panel."""
        panels = self.panels()
        shared = [_opaque(value) for value in (self.score, self.design, *arguments)]
        tasks = [
            _dask().delayed(function)(panel, _opaque(self.columns[part]), *shared)
            for panel, part in zip(panels.to_delayed()[0], _spans(panels.chunks[1]), strict=True)
        ]
        return _dask().compute(*tasks)

    def permuted(self) -> PermutedKeys:
        """Score each panel under a batch of orders."""
        if self.score.dask != "permuted":
            raise ValueError(
                f"score_func={self.score.name!r} pools all columns, so it cannot be permuted "
                "chunk by chunk on a Dask array. Use 'anova', or pass X.compute()."
            )
        return PermutedKeys(self._in_batches, task_entries=_ENTRIES_PER_READ)

    def _in_batches(self, orders: Orders, level: float) -> Iterator[Array]:
        for batch in orders.batches(max(GATHERED_BYTES // (8 * self.tests.width), 1)):
            yield np.hstack(self.on_panels(_panel_log_p, batch))
