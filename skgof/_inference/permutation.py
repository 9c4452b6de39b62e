"""Calibration against permutations of the labels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from skgof._base.checks import warn
from skgof._base.parallel import run_tasks
from skgof._base.types import Array
from skgof._inference.pvalues import SCALES, Scale
from skgof._inference.tails import read_tail
from skgof._statistics.statistic import Statistic, whole_share

_NEAR_TIE = 1e-9


@dataclass(frozen=True)
class Rescoring:
    """How to score the features again under other row orders."""

    #: Takes row orders and a level, and yields batches of keys with a row per order. Below
    #: level 1, a row need hold only the keys of p-values up to the level, in any order.
    keys: Callable[[Array, float], Iterable[Array]]
    scale: Scale = SCALES["log"]
    #: Orders per parallel task, and so between two steps of a progress bar.
    task_size: int = 128


@dataclass(frozen=True)
class Shuffles:
    """The rearrangements of ``n`` rows that leave the null law as it is."""

    strata: Array
    #: Instead of shuffling within a stratum, negate all of it or none. In an order,
    #: ``n + i`` stands for row ``i`` negated.
    flip: bool = False

    def orders(self, count: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the identity, then `count` random orders, `size` at a time.

        One stream serves them all in turn, so they depend on neither size nor workers.
        """
        for start in range(0, count + 1, size):
            orders = self._draw(min(size, count + 1 - start), rng)
            if start == 0:
                orders[0] = np.arange(len(self.strata))
            yield orders

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        strata, n = self.strata, len(self.strata)
        if self.flip:
            return np.arange(n) + n * (rng.random((count, strata.max() + 1)) < 0.5)[:, strata]
        shuffled = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
        grouped = np.argsort(strata[shuffled], axis=1, kind="stable")
        orders = np.empty_like(shuffled)
        orders[:, np.argsort(strata, kind="stable")] = np.take_along_axis(shuffled, grouped, axis=1)
        return orders


def _draw(statistic: Statistic, rescoring: Rescoring, orders: Array) -> Array:
    batches, scale = rescoring.keys(orders, statistic.needs[1] or 1), rescoring.scale
    return np.concatenate([statistic.parts(read_tail(statistic, keys, scale)) for keys in batches])


def permutation_test(
    statistic: Statistic,
    rescoring: Rescoring,
    shuffles: Shuffles,
    *,
    n_permutations: int,
    alpha: float,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
) -> tuple[float, float]:
    """Return the p-value and the critical value.

    The observed labels count as one of the draws, and go through the same arithmetic
    as the others, so that an equivalent labelling ties with them.
    """
    allowed = whole_share(alpha, n_permutations + 1)
    if allowed == 0:
        warn(
            f"n_permutations={n_permutations} cannot give a p-value as small as "
            f"alpha={alpha:g}, so nothing can be detected. Raise it to "
            f"{int(np.ceil(1 / alpha)) - 1} or more."
        )
    size = max(min(rescoring.task_size, 2**17 // len(shuffles.strata)), 1)
    parts = run_tasks(
        _draw,
        ((statistic, rescoring, o) for o in shuffles.orders(n_permutations, size, rng)),
        total=n_permutations // size + 1,
        label="Permutations",
        n_jobs=n_jobs,
        verbose=verbose,
        prefer="threads",
    )
    values, _ = statistic.combine(np.concatenate(parts))
    draws = np.sort(values[1:])
    unbeaten = 0 < values[0] >= draws[-1] * (1 - _NEAR_TIE)
    draws = np.maximum(draws + _NEAR_TIE, draws * (1 + _NEAR_TIE))
    pvalue = (1 + np.count_nonzero(draws >= values[0])) / len(values)
    if allowed and unbeaten and pvalue > alpha:
        warn(
            f"No permutation beats the observed y, but so many tie with it that p = {pvalue:.2g}: "
            f"the design may be too small ever to reach alpha={alpha:g}. Add samples or groups, "
            "or use method='exact' if the features are independent."
        )
    return float(pvalue), float(draws[-allowed]) if allowed else np.inf
