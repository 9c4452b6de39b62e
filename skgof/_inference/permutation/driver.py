"""The one way in which rearrangements of the samples are drawn and run."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

import numpy as np

from skgof._base import (
    TILE,
    Array,
    Seed,
    check_integer,
    check_limit,
    check_seed,
    how_many,
    pieces,
    warn,
)
from skgof._base.memory import Task
from skgof._base.parallel import progress_bar, stream_tasks
from skgof._inference.permutation.verdict import Verdict, judge
from skgof._inference.pvalues.ranking import read_tail
from skgof._inference.pvalues.scales import SCALES, Scale
from skgof._statistics.statistic import Statistic, whole_share

Result = TypeVar("Result")

MAX_PERMUTATIONS = 10**7


@dataclass(frozen=True)
class Orders:
    """Rearrangements of the samples, a row each."""

    #: Sample ``i`` gets the target of sample ``rows[k, i]`` under order ``k``.
    rows: Array
    #: What that target is then multiplied by, 1 or -1; None for all 1.
    signs: Array | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def batches(self, size: int) -> Iterator["Orders"]:
        """Yield the orders in even batches of at most `size`."""
        for members in np.array_split(np.arange(len(self)), -(-len(self) // size)):
            part = slice(members[0], members[-1] + 1)
            yield Orders(self.rows[part], None if self.signs is None else self.signs[part])

    def led_by_identity(self) -> "Orders":
        """Put the observed order in the first one's place."""
        self.rows[0] = np.arange(self.rows.shape[1])
        if self.signs is not None:
            self.signs[0] = 1
        return self

    def apply(self, vectors: Array) -> Array:
        """Rearrange each row of `vectors`, into the shape (orders, vectors, samples)."""
        moved = vectors.take(self.rows, axis=1).transpose(1, 0, 2)
        return moved if self.signs is None else moved * self.signs[:, None]


@dataclass(frozen=True)
class Shuffles:
    """The rearrangements of the samples that leave the null law as it is."""

    strata: Array
    #: Instead of shuffling within a stratum, negate all of it or none.
    flip: bool = False

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.strata)

    def identity(self) -> Orders:
        """Return the observed order."""
        return Orders(np.arange(self.size)[None])

    def draw(self, count: int, rng: np.random.Generator) -> Orders:
        """Return `count` random orders."""
        index = np.int32 if self.size < 2**31 else np.int64
        rows = np.tile(np.arange(self.size, dtype=index), (count, 1))
        if self.flip:
            negated = rng.random((count, self.strata.max() + 1)) < 0.5
            return Orders(rows, np.where(negated, np.int8(-1), np.int8(1))[:, self.strata])
        rng.permuted(rows, axis=1, out=rows)
        if self.strata.any():
            for some in pieces(rows, how_many(TILE, self.size)):
                self._keep_within_strata(some)
        return Orders(rows)

    def _keep_within_strata(self, shuffled: Array) -> None:
        """Hand each stratum its own samples, in the order in which a free shuffle has them."""
        grouped = np.argsort(self._narrow_strata.take(shuffled), axis=1, kind="stable")
        shuffled[:, self._by_stratum] = np.take_along_axis(shuffled, grouped, axis=1)

    @cached_property
    def _narrow_strata(self) -> Array:
        """The strata in as few bytes as hold them, which NumPy sorts in linear time."""
        return self.strata.astype(np.min_scalar_type(self.strata.max()))

    @cached_property
    def _by_stratum(self) -> Array:
        return np.argsort(self._narrow_strata, kind="stable")


class Source(Protocol):
    """The rearrangements of some data that leave its null law as it is, such as `Shuffles`."""

    @property
    def size(self) -> int:
        """The entries of one rearrangement."""

    def draw(self, count: int, rng: np.random.Generator) -> Any:
        """Return a batch of `count` at random."""


@dataclass(frozen=True)
class PermutedKeys:
    """The features' p-values under other orders, as keys that rise with them."""

    #: Takes orders and a level, and yields batches of keys with a row per order. At level 1
    #: a row has a key per feature, that of p = 1 if it is untested. Below level 1, it need
    #: hold only the keys of p-values up to the level, in any order. A batch may be
    #: overwritten by the next, or by its reader.
    keys: Callable[[Orders, float], Iterable[Array]]
    scale: Scale = SCALES["log"]
    task: Task = Task()  # noqa: RUF009


@dataclass(frozen=True)
class Permutations:
    """How many permutations to draw, and how to run them."""

    count: int
    random_state: Seed = None
    n_jobs: int | None = None
    verbose: int = 0
    #: "auto" lets tall studies be permuted in pools of rows.
    pool: str | bool = False
    #: The progress bar of the whole call, while it is `running`.
    bar: Any = None

    def __post_init__(self) -> None:
        check_integer("n_permutations", self.count, 1)
        way_out = "Lower it: 9,999 resolve a p-value of 0.001 well."
        check_limit("n_permutations", self.count, MAX_PERMUTATIONS, way_out)
        if self.pool is not False and self.pool is not np.False_ and self.pool != "auto":
            raise ValueError(
                "pool must be 'auto', which pools the rows of a tall study, or False; got "
                f"{self.pool!r}."
            )

    @contextmanager
    def running(self, total: int) -> Iterator["Permutations"]:
        """Yield the options with one generator and one progress bar, for about `total` draws."""
        rng = check_seed(self.random_state)
        with progress_bar(total, "Permutations", self.verbose) as bar:
            yield replace(self, random_state=rng, bar=bar)

    @property
    def rng(self) -> np.random.Generator:
        """The generator, which all steps of a call share while it is `running`."""
        return check_seed(self.random_state)

    def warn_if_too_few(self, alpha: float) -> None:
        """Warn if no p-value can reach `alpha`."""
        if whole_share(alpha, self.count + 1) == 0:
            warn(
                f"n_permutations={self.count} cannot give a p-value as small as "
                f"alpha={alpha:g}, so nothing can be detected. Raise it to "
                f"{int(np.ceil(1 / alpha)) - 1} or more."
            )


class Draws:
    """A stream of random rearrangements. Each call goes on where the last one stopped.

    One generator serves all batches in turn, so they depend on neither sizes nor workers.
    """

    def __init__(self, source: Source, permutations: Permutations) -> None:
        self.source, self._options = source, permutations
        self._rng = permutations.rng
        #: The number of draws that calibrate.
        self.count = permutations.count

    def map(self, function: Callable[[Any], Result], task: Task, count: int) -> Iterator[Result]:
        """Yield `function` of the next `count` draws, in batches."""
        return self._run(function, task, count, observed_first=False)

    def after_observed(self, function: Callable[[Orders], Result], task: Task) -> list[Result]:
        """Return `function` of the observed order and `count` others, which share its batches.

        The observed order thus takes no pass over X of its own, and equivalent ones tie with it.
        """
        return list(self._run(function, task, self.count + 1, observed_first=True))

    def _run(
        self, function: Callable[[Any], Result], task: Task, count: int, observed_first: bool
    ) -> Iterator[Result]:
        size, bar = task.size(self.source.size), self._options.bar
        starts = range(0, count, size)

        def batches() -> Iterator[tuple[Any]]:
            for start in starts:
                batch = self.source.draw(min(size, count - start), self._rng)
                yield (batch.led_by_identity() if observed_first and start == 0 else batch,)

        results = stream_tasks(function, batches(), self._options.n_jobs, prefer="threads")
        for result, start in zip(results, starts, strict=True):
            if bar is not None:
                bar.total = max(bar.total, bar.n + count - start)
                bar.update(min(size, count - start))
            yield result


def _statistic_parts(statistic: Statistic, permuted: PermutedKeys, orders: Orders) -> Array:
    level = statistic.needs.level or 1
    tails = (read_tail(statistic, keys, permuted.scale) for keys in permuted.keys(orders, level))
    return np.concatenate([statistic.parts(tail) for tail in tails])


def permutation_test(
    statistic: Statistic,
    permuted: PermutedKeys,
    shuffles: Shuffles,
    permutations: Permutations,
    alpha: float,
) -> Verdict:
    """Calibrate a statistic of the features' p-values; the observed labels count as a draw."""
    draw = partial(_statistic_parts, statistic, permuted)
    parts = Draws(shuffles, permutations).after_observed(draw, permuted.task)
    values, _ = statistic.combine(np.concatenate(parts))
    return judge(values, alpha)
