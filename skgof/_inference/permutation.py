"""Calibration against permutations of the labels."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from skgof._base.checks import warn
from skgof._base.parallel import run_tasks
from skgof._base.types import Array
from skgof._inference.pvalues import Scale
from skgof._inference.tails import read_tail
from skgof._statistics.statistic import Statistic, whole_share

_PERMUTATIONS_PER_TASK = 128
_NEAR_TIE = 1e-9

#: Takes row orders; yields batches of keys, a row per order.
Rescore = Callable[[Array], Iterable[Array]]


def _orders(strata: Array, count: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the identity, then `count` shuffles within the strata, `size` at a time.

    One stream serves them all in turn, so they depend on neither size nor workers.
    """
    slots = np.argsort(strata, kind="stable")
    for start in range(0, count + 1, size):
        rows = min(size, count + 1 - start)
        shuffled = rng.permuted(np.tile(np.arange(len(strata)), (rows, 1)), axis=1)
        grouped = np.argsort(strata[shuffled], axis=1, kind="stable")
        orders = np.empty_like(shuffled)
        orders[:, slots] = np.take_along_axis(shuffled, grouped, axis=1)
        if start == 0:
            orders[0] = np.arange(len(strata))
        yield orders


def _draw(statistic: Statistic, rescore: Rescore, scale: Scale, orders: Array) -> Array:
    return np.concatenate(
        [statistic.parts(read_tail(statistic, keys, scale)) for keys in rescore(orders)]
    )


def permutation_test(
    statistic: Statistic,
    rescore: Rescore,
    scale: Scale,
    strata: Array,
    *,
    n_permutations: int,
    alpha: float,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
    task_size: int = _PERMUTATIONS_PER_TASK,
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
    size = max(min(task_size, 2**17 // len(strata)), 1)
    parts = run_tasks(
        _draw,
        ((statistic, rescore, scale, o) for o in _orders(strata, n_permutations, size, rng)),
        total=n_permutations // size + 1,
        label="Permutations",
        n_jobs=n_jobs,
        verbose=verbose,
        prefer="threads",
    )
    values, _ = statistic.combine(np.concatenate(parts))
    draws = np.sort(values[1:])
    draws = np.maximum(draws + _NEAR_TIE, draws * (1 + _NEAR_TIE))
    pvalue = (1 + np.count_nonzero(draws >= values[0])) / len(values)
    return float(pvalue), float(draws[-allowed]) if allowed else np.inf
