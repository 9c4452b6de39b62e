"""Whether something that describes the samples, such as their spread, goes with the target.

The answers choose a remedy. They come from a fixed seed, so they depend on the study alone.
"""

from collections.abc import Callable

import numpy as np

from skgof._base import SLAB, Array, divide, how_many
from skgof._base.memory import Task
from skgof._inference.permutation.driver import Draws, Orders, Permutations, Shuffles
from skgof._inference.permutation.verdict import pvalue_among, smallest_pvalue
from skgof._study import Design, Nuisance
from skgof._study.arithmetic.splines import places

#: A quantity is cut into this many steps where a remedy needs classes.
_STEPS = 3
_DRAWS = 99


def members_of(codes: Array) -> list[Array]:
    """Return the rows of each code that occurs, in rising order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def means_of(strata: Array) -> Nuisance:
    """Return the model with a mean for each stratum, and nothing else."""
    return Nuisance(strata, np.empty((0, len(strata))))


def association_pvalue(
    values: Array, probes: Callable[[Orders], Array], shuffles: Shuffles
) -> float:
    """Test the rows of `values` against probes of the shape (orders, probes, samples).

    It looks at their mean, at all of them by their squares, and at the strongest.
    """
    left = means_of(shuffles.strata).remove(values)
    lengths = np.linalg.norm(left, axis=1, keepdims=True)
    is_left = lengths > 1e-9 * np.linalg.norm(values, axis=1, keepdims=True)
    if not is_left.any():
        return 1.0
    left = divide(left, lengths * is_left)

    def measure(orders: Orders) -> Array:
        moved = probes(orders)
        products = (moved.reshape(-1, shuffles.size) @ left.T).reshape(*moved.shape[:2], -1)
        squares = np.einsum("okj,okj->oj", products, products)
        of_mean = (products.mean(axis=2) ** 2).sum(axis=1)
        return np.column_stack([of_mean, squares.sum(axis=1), squares.max(axis=1)])

    n_probes = probes(shuffles.identity()).shape[1]
    task = Task(how_many(SLAB // 4, n_probes * max(left.shape)), SLAB)
    measured = np.vstack(
        Draws(shuffles, Permutations(_DRAWS, random_state=0)).after_observed(measure, task)
    )
    return pvalue_among(smallest_pvalue(measured.round(12)))


def goes_with_target(values: Array, design: Design, level: float) -> bool:
    """Whether the rows of `values` tell the observed target from its permutations."""
    return association_pvalue(values, design.effects, design.shuffles) <= level


def target_steps(design: Design, values: Array) -> Array:
    """Return the class of each analysed row, or else its third of the target's range.

    Several outputs count as the one mixture of them that goes most with the rows of `values`.
    """
    if design.target.kind == "classes":
        return design.response.values
    mixture = np.linalg.svd(design.effect @ values.T, full_matrices=False)[0][:, 0]
    # Counted from the median, so that the thirds do not depend on the target's sign.
    from_median = places((mixture @ design.effect).round(12)) - 0.5
    return np.unique(np.round(from_median * _STEPS), return_inverse=True)[1]


def scarcest_class(design: Design, amounts: Array) -> int | None:
    """Return the class whose analysed rows have the least on average; None without classes."""
    if design.target.kind != "classes":
        return None
    codes = design.response.values
    return int(np.argmin(np.bincount(codes, amounts) / np.bincount(codes)))
