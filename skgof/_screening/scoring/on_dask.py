"""Working on a Dask array chunk by chunk, so that it is never in memory whole."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, how_many, import_extra
from skgof._base.memory import DASK_TASK, GATHERED, working_bytes
from skgof._inference.permutation.driver import Orders, PermutedKeys
from skgof._scores.kernels.moments import check_class_count, read_moments
from skgof._scores.kernels.summaries import join
from skgof._scores.score import Score
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study import Columns, Design, Response, is_dask
from skgof._study.arithmetic.columns import take_columns
from skgof._study.matrix import chunk_spans, joinable, read_chunk, within

_MERGED_AT_ONCE = 8
#: Every chunk is cut for every stripe, so a sparse stripe spans at least this many entries.
_SPARSE_STRIPE = 2**26
#: Chunks are gathered several at a time, so that the workers read side by side.
_GATHERS_AT_ONCE = 8


def _dask() -> Any:
    return import_extra("dask", "dask", "A Dask array")


def _opaque(value: Any) -> Any:
    """Put a value in the graph once, and keep Dask from taking it apart."""
    return _dask().delayed(value, traverse=False)


def _on_chunk(function: Callable[..., Any], chunk: Any, *arguments: Any) -> Any:
    return function(read_chunk(chunk), *arguments)


def _down_the_strips(
    X: Matrix,
    read: Callable[[Matrix, Any, Any], Any],
    of_rows: Callable[[slice], Any],
    of_columns: Callable[[slice], Any],
    merge: Callable[[Any, Any], Any],
) -> Any:
    """Read each chunk with what goes with its rows and columns, and merge down each strip."""
    delayed, chunks = _dask().delayed, X.to_delayed()
    by_rows = {
        i: _opaque(of_rows(rows))
        for i, rows in enumerate(chunk_spans(X.chunks[0]))
        if rows.stop > rows.start
    }
    strips, read_one = [], delayed(partial(_on_chunk, read))
    for j, part in enumerate(chunk_spans(X.chunks[1])):
        if part.stop == part.start:
            continue
        by_columns = _opaque(of_columns(part))
        level = [read_one(chunks[i, j], own, by_columns) for i, own in by_rows.items()]
        while len(level) > 1:
            starts = range(0, len(level), _MERGED_AT_ONCE)
            level = [delayed(reduce)(merge, level[k : k + _MERGED_AT_ONCE]) for k in starts]
        strips += level
    return _dask().compute(*strips)


def merged_moments(X: Matrix, response: Response, columns: Columns, pooled: bool) -> Any:
    """Take the moments of each chunk, and merge them."""
    check_class_count(response.n_classes or 1, X.shape[1])
    read, of_columns = partial(read_moments, pooled=pooled), columns.__getitem__
    return join(_down_the_strips(X, read, response.take, of_columns, lambda a, b: a.merge(b)))


def sum_over_chunks(X: Matrix, function: Callable[[Matrix, Array], Array], codes: Array) -> Array:
    """Add up ``function(chunk, its codes)``, whose last axis runs over the columns."""

    def read(chunk: Matrix, own: Array, _: None) -> Array:
        return function(chunk, own)

    strips = _down_the_strips(X, read, codes.__getitem__, lambda _: None, np.add)
    return np.concatenate(strips, axis=-1)


def gathered(X: Matrix, columns: Array, rows: Array | None = None) -> Matrix:
    """Return a few columns of a matrix in memory, wherever it is; by default with all rows.

    Both must be in rising order.
    """
    if not is_dask(X):
        return _picked(X, rows, columns)
    if not len(columns):
        return np.empty((X.shape[0] if rows is None else len(rows), 0))
    # Older releases of Dask can neither pick from sparse chunks nor join the picks.
    pick, chunks = _dask().delayed(_picked), X.to_delayed()
    by_rows = [None if rows is None else within(rows, span) for span in chunk_spans(X.chunks[0])]
    by_columns = [within(columns, span) for span in chunk_spans(X.chunks[1])]
    strips = [(j, wanted) for j, wanted in enumerate(by_columns) if len(wanted)]
    picks = [
        [pick(chunks[i, j], own, wanted) for j, wanted in strips]
        for i, own in enumerate(by_rows)
        if own is None or len(own)
    ]
    grid = list(_dask().compute(*picks))
    if not sparse.issparse(grid[0][0]):
        return np.block(grid)
    return read_chunk(sparse.vstack([sparse.hstack(row) for row in grid]))


def dense_columns(X: Matrix, columns: Array) -> Array:
    """Return a few columns as an array, wherever X is."""
    return take_columns(gathered(X, columns), np.arange(len(columns)))


def _picked(chunk: Any, rows: Array | None, columns: Array) -> Matrix:
    X = read_chunk(chunk)
    if rows is None:
        return X[:, columns]
    return X[rows][:, columns] if sparse.issparse(X) else X[np.ix_(rows, columns)]


def computed_chunks(X: Matrix) -> Iterator[tuple[slice, slice, Matrix]]:
    """Yield the rows, the columns and the values of each chunk, gathering a few at a time."""
    places = list(product(chunk_spans(X.chunks[0]), chunk_spans(X.chunks[1])))
    chunks, start, count = X.to_delayed().ravel(), 0, 1
    while start < len(places):
        some = slice(start, start + count)
        values = [read_chunk(chunk) for chunk in _dask().compute(*chunks[some])]
        for (rows, columns), chunk in zip(places[some], values, strict=True):
            if min(chunk.shape):
                yield rows, columns, chunk
        start += count
        count = how_many(_GATHERS_AT_ONCE * GATHERED.least, max(*map(working_bytes, values), 1))


def stripes_of(X: Matrix) -> Matrix:
    """Return X in chunks of whole columns, each about as large as a chunk of its own."""
    entries = np.prod(X.chunksize)
    if sparse.issparse(X._meta):
        entries = max(entries, _SPARSE_STRIPE)
    return X.rechunk((-1, how_many(entries, X.shape[0])))


def map_stripes(X: Matrix, function: Callable[..., Matrix], *arguments: Any) -> Matrix:
    """Return the lazy array of ``function(stripe, *arguments)``, which has floats and X's shape."""

    def apply(stripe: Any) -> Matrix:
        return joinable(function(read_chunk(stripe), *arguments))

    meta = X._meta.astype(np.result_type(X.dtype, np.float32))
    return stripes_of(X).map_blocks(apply, meta=meta)


def _summary(X: Matrix, columns: Columns, design: Design, score: Score) -> Any:
    return score.summary(score.read(X, design, columns), design, columns)


def _log_p(X: Matrix, columns: Columns, design: Design, score: Score, orders: Orders) -> Array:
    permuted = ScoredInMemory(score, X, design, columns).permuted()
    return np.vstack([np.array(permuted.scale.log_p(keys)) for keys in permuted.keys(orders, 1)])


class ScoredOnDask(Scored):
    """The columns of a Dask array. Work that needs whole columns rechunks it into stripes."""

    lazy = True

    def __init__(self, score: Score, X: Matrix, design: Design, columns: Columns) -> None:
        super().__init__(score, X, design, columns)
        score = self.score
        if not score.summarizes_apart:
            raise ValueError(
                f"score_func={score.name!r} cannot be applied to a Dask array chunk by chunk, "
                "nor can any callable score_func. Name another score, or pass X.compute()."
            )
        if score.streams and design.one_way and design.cells is None:
            self.summary = merged_moments(X, design.response, columns, score.pooled)
        else:
            self.summary = join(self._on_stripes(_summary, score))
        self.tests = score.finish(self.summary)

    def map_columns(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Apply the function to each stripe, and join the results."""
        return np.hstack(self._on_stripes(function, *arguments))

    def _on_stripes(self, function: Callable[..., Any], *arguments: Any) -> Any:
        stripes = stripes_of(self.X)
        shared = [_opaque(value) for value in (self.design, *arguments)]
        run, parts = _dask().delayed(partial(_on_chunk, function)), chunk_spans(stripes.chunks[1])
        pairs = zip(stripes.to_delayed()[0], parts, strict=True)
        tasks = [run(stripe, _opaque(self.columns[part]), *shared) for stripe, part in pairs]
        return _dask().compute(*tasks)

    def permuted(self) -> PermutedKeys:
        """Score each stripe under a batch of orders."""
        if not self.score.tests_apart:
            raise ValueError(
                f"score_func={self.score.name!r} pools all columns, so it cannot be permuted "
                "chunk by chunk on a Dask array. Use 'anova', or pass X.compute()."
            )
        return PermutedKeys(self._in_batches, task=DASK_TASK)

    def _in_batches(self, orders: Orders, level: float) -> Iterator[Array]:
        for batch in orders.batches(GATHERED.batch_size(self.X, 8 * self.tests.width)):
            yield self.map_columns(_log_p, self.score, batch)
