"""Calibration against permutations of the labels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skgof._base.checks import check_integer, check_seed, warn
from skgof._base.parallel import run_tasks
from skgof._base.types import Array, Seed
from skgof._inference.pvalues.scales import SCALES, Scale
from skgof._inference.pvalues.tails import read_tail
from skgof._statistics.statistic import Statistic, whole_share

Result = TypeVar("Result")

MAX_PERMUTATIONS = 10**7
_NEAR_TIE = 1e-9
ENTRIES_PER_TASK = 2**17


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
        for part in np.array_split(np.arange(len(self)), -(-len(self) // size)):
            yield Orders(self.rows[part], None if self.signs is None else self.signs[part])

    def apply(self, vectors: Array) -> Array:
        """Rearrange each row of `vectors`, into the shape (orders, vectors, samples)."""
        moved = vectors[:, self.rows].transpose(1, 0, 2)
        return moved if self.signs is None else moved * self.signs[:, None]


@dataclass(frozen=True)
class Shuffles:
    """The rearrangements of the samples that leave the null law as it is."""

    strata: Array
    #: Instead of shuffling within a stratum, negate all of it or none.
    flip: bool = False

    def orders(self, count: int, size: int, rng: np.random.Generator) -> Iterator[Orders]:
        """Yield the identity, then `count` random orders, `size` at a time.

        One stream serves them all in turn, so they depend on neither size nor workers.
        """
        for start in range(0, count + 1, size):
            orders = self._draw(min(size, count + 1 - start), rng)
            if start == 0:
                orders.rows[0] = np.arange(len(self.strata))
                if orders.signs is not None:
                    orders.signs[0] = 1
            yield orders

    def _draw(self, count: int, rng: np.random.Generator) -> Orders:
        strata = self.strata
        unmoved = np.tile(np.arange(len(strata)), (count, 1))
        if self.flip:
            negated = rng.random((count, strata.max() + 1)) < 0.5
            return Orders(unmoved, np.where(negated, -1.0, 1.0)[:, strata])
        shuffled = rng.permuted(unmoved, axis=1)
        grouped = np.argsort(strata[shuffled], axis=1, kind="stable")
        rows = np.empty_like(shuffled)
        rows[:, np.argsort(strata, kind="stable")] = np.take_along_axis(shuffled, grouped, axis=1)
        return Orders(rows)


@dataclass(frozen=True)
class PermutedKeys:
    """The features' p-values under other orders, as keys that rise with them."""

    #: Takes orders and a level, and yields batches of keys with a row per order. At level 1
    #: a row has a key per feature, that of p = 1 if it is untested. Below level 1, it need
    #: hold only the keys of p-values up to the level, in any order. A batch may be
    #: overwritten by the next.
    keys: Callable[[Orders, float], Iterable[Array]]
    scale: Scale = SCALES["log"]
    #: Orders per parallel task, and so between two steps of a progress bar.
    task_size: int = 128
    #: Tasks are made smaller where their orders would hold more entries than this.
    task_entries: int = ENTRIES_PER_TASK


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

    def map(
        self,
        function: Callable[[Orders], Result],
        shuffles: Shuffles,
        task_size: int,
        task_entries: int = ENTRIES_PER_TASK,
    ) -> list[Result]:
        """Apply `function` to batches of orders, of which the very first is the identity."""
        size = max(min(task_size, task_entries // len(shuffles.strata)), 1)
        batches = shuffles.orders(self.count, size, check_seed(self.random_state))
        return run_tasks(
            function,
            ((orders,) for orders in batches),
            total=self.count // size + 1,
            label="Permutations",
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            prefer="threads",
        )

    def warn_if_too_few(self, alpha: float) -> None:
        """Warn if no p-value can reach `alpha`."""
        if whole_share(alpha, self.count + 1) == 0:
            warn(
                f"n_permutations={self.count} cannot give a p-value as small as "
                f"alpha={alpha:g}, so nothing can be detected. Raise it to "
                f"{int(np.ceil(1 / alpha)) - 1} or more."
            )


class Verdict(NamedTuple):
    """A p-value, and the value that the statistic had to exceed."""

    pvalue: Any
    critical_value: Any


def with_ties(draws: Array) -> Array:
    """Raise draws, a row each, by a hair: values that differ only by rounding then tie.

    Near zero the hair is a share of the draws' typical size, so that units do not matter.
    """
    sizes = np.where(np.isfinite(draws), np.abs(draws), 0)
    return draws + _NEAR_TIE * np.maximum(sizes, np.median(sizes, axis=0))


def judge(values: Array, alpha: float) -> Verdict:
    """Judge ``values[0]``, the observed statistic, among the draws that follow it."""
    observed, draws = values[0], with_ties(np.sort(values[1:]))
    allowed = whole_share(alpha, len(values))
    pvalue = (1 + np.count_nonzero(draws >= observed)) / len(values)
    unbeaten = observed > 0 and observed >= values.max() * (1 - _NEAR_TIE)
    if allowed and unbeaten and pvalue > alpha:
        warn(
            f"No permutation beats the observed y, but so many tie with it that p = {pvalue:.2g}: "
            f"the design may be too small ever to reach alpha={alpha:g}. Add samples or groups, "
            "or use method='exact' if the features are independent."
        )
    return Verdict(float(pvalue), float(draws[-allowed]) if allowed else np.inf)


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
    """Calibrate a statistic of the features' p-values.

    The observed labels count as one of the draws, and go through the same arithmetic
    as the others, so that an equivalent labelling ties with them.
    """
    permutations.warn_if_too_few(alpha)
    draw = partial(_statistic_parts, statistic, permuted)
    parts = permutations.map(draw, shuffles, permuted.task_size, permuted.task_entries)
    values, _ = statistic.combine(np.concatenate(parts))
    return judge(values, alpha)
