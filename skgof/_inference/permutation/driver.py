"""The one way in which permutations are drawn and run."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

import numpy as np

from skgof._base.checks import check_integer, check_seed, warn
from skgof._base.memory import SLAB, Task, how_many
from skgof._base.parallel import run_tasks
from skgof._base.types import Array, Seed
from skgof._inference.permutation.orders import Orders, Shuffles
from skgof._inference.permutation.verdict import Verdict, judge
from skgof._inference.pvalues.scales import SCALES, Scale
from skgof._inference.pvalues.tails import read_tail
from skgof._statistics.statistic import Statistic, whole_share

Result = TypeVar("Result")

MAX_PERMUTATIONS = 10**7
_FEWEST_TASKS = 16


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
    #: overwritten by the next.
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

    def __post_init__(self) -> None:
        if check_integer("n_permutations", self.count, 1) > MAX_PERMUTATIONS:
            raise ValueError(
                f"n_permutations is limited to {MAX_PERMUTATIONS:,}; got {self.count:,}. "
                "Lower it: 9,999 resolve a p-value of 0.001 well."
            )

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
        self._rng = check_seed(permutations.random_state)
        #: The number of draws that calibrate.
        self.count = permutations.count
        self._observed_is_next = False

    def map(
        self, function: Callable[[Any], Result], task: Task, count: int, width: int = 1
    ) -> Iterator[Result]:
        """Yield `function` of the next `count` draws, in batches; a result has `width` entries."""
        size, options = task.size(self.source.size), self._options
        sizes = (min(size, count - start) for start in range(0, count, size))
        # Results wait until a round of tasks has ended, so wide ones need short rounds.
        while some := list(islice(sizes, how_many(SLAB, width, _FEWEST_TASKS))):
            yield from run_tasks(
                function,
                ((self._batch(each),) for each in some),
                total=len(some),
                label="Permutations",
                n_jobs=options.n_jobs,
                verbose=options.verbose,
                prefer="threads",
            )

    def _batch(self, size: int) -> Any:
        batch = self.source.draw(size, self._rng)
        observed_is_next, self._observed_is_next = self._observed_is_next, False
        return batch.led_by_identity() if observed_is_next else batch

    def after_observed(self, function: Callable[[Orders], Result], task: Task) -> list[Result]:
        """Return `function` of the observed order and `count` others, which share its batches.

        The observed order thus takes no pass over X of its own, and equivalent ones tie with it.
        """
        self._observed_is_next = True
        return list(self.map(function, task, self.count + 1))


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
    permutations.warn_if_too_few(alpha)
    draw = partial(_statistic_parts, statistic, permuted)
    parts = Draws(shuffles, permutations).after_observed(draw, permuted.task)
    values, _ = statistic.combine(np.concatenate(parts))
    return judge(values, alpha)
