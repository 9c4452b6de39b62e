"""Which rows of a tall study go into which pool.

Without signal the rows of a stratum are exchangeable, and so are sums of equally many. The
test on the pools is therefore still exact. Numeric covariates cut the rows into finer strata,
within which that holds nearly.
"""

from typing import NamedTuple

import numpy as np

from skgof._base.types import Array
from skgof._screening.alike.group_sizes import random_places
from skgof._screening.alike.missing import has_gaps
from skgof._screening.alike.neighbours import neighbours
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.nuisance import constant_within, indicators

#: Fewer rows than this are permuted one by one.
FEWEST_ROWS = 10_000
#: With about this many pools, the features' variances are as good as known.
_POOLS = 600
#: The largest class keeps at most this many rows for each of the others. More would add
#: under 5% to the information.
_MOST_PER_ROW = 20
#: Pools are made smaller until every class has this many.
_FEWEST_POOLS_EACH = 10
#: They are also made smaller until no class loses more than this share of its rows as leftovers.
_MOST_LEFT_OVER = 0.05
#: Pooling must cut the rows by this factor.
_WORTH_POOLING = 4
#: Numeric covariates halve each stratum that has this share of the rows, which gives about 16.
_MIN_SHARE_TO_HALVE = 0.1


class Plan(NamedTuple):
    """How many pools to make of each class (a row) in each stratum (a column)."""

    counts: Array
    rows_each: int


class Pooling(NamedTuple):
    """A study, and how its rows are to be pooled."""

    scored: Scored
    plan: Plan
    #: A code for each row's class and stratum, which is its place in the plan.
    cells: Array


def plan_pools(scored: Scored) -> Pooling | None:
    """Return the plan for a tall study of classes; None where pooling cannot serve."""
    design, strata = scored.design, scored.design.shuffles.strata
    plain_rows = design.cells is None and scored.blocks is None
    if design.n < FEWEST_ROWS or design.target.kind != "classes" or not plain_rows:
        return None
    if len(scored.columns.categories) or not scored.score.pools:
        return None
    if not all(constant_within(codes, strata) for codes in design.factors):
        return None
    if scored.score.smooth and has_gaps(scored).any():  # its omitted gaps need whole rows
        return None
    if not design.exactly_adjusted:
        classes = indicators(design.response.values)
        predicted = classes - design.nuisance.remove(classes)
        strata = neighbours(predicted.T, strata, design.n * _MIN_SHARE_TO_HALVE / 2)
    n_strata = strata.max() + 1
    if n_strata * _WORTH_POOLING * _MOST_PER_ROW > design.n:
        return None
    cells = design.response.values * n_strata + strata
    sizes = np.bincount(cells, minlength=(design.response.n_classes or 0) * n_strata)
    plan = plan_for(sizes.reshape(-1, n_strata))
    serves = plan.counts.sum() * _WORTH_POOLING <= design.n and plan.counts.sum(axis=1).min() > 1
    return Pooling(scored, plan, cells) if serves else None


def plan_for(sizes: Array) -> Plan:
    """Choose the pools for these numbers of rows in each class and stratum."""
    others = sizes.sum(axis=0) - sizes
    usable = np.minimum(sizes, _MOST_PER_ROW * others)
    per_class = usable.sum(axis=1)
    for rows_each in range(-(-usable.sum() // _POOLS), 1, -1):
        counts = usable // rows_each
        # A pool says nothing of its class unless its stratum has pools of another.
        pools_each = counts @ (np.count_nonzero(counts, axis=0) > 1)
        few_lost = pools_each * rows_each >= (1 - _MOST_LEFT_OVER) * per_class
        if np.all(few_lost & (pools_each >= _FEWEST_POOLS_EACH)):
            return Plan(counts, rows_each)
    return Plan(usable, 1)


def describe_pools(plan: Plan, n_rows: int) -> str:
    """Say how the rows were pooled, and how many were left over."""
    n_pools = plan.counts.sum()
    left_over = n_rows - n_pools * plan.rows_each
    return (
        f"Rows of one class were summed at random into {n_pools:,} pools; that left out "
        f"{left_over:,} of the {n_rows:,} rows."
    )


def deal(pooling: Pooling, rng: np.random.Generator) -> Array:
    """Return the pool of each row, at random; -1 for a row that is left over."""
    _, plan, cells = pooling
    counts = plan.counts.ravel()
    within = random_places(cells, rng) // plan.rows_each
    before = np.cumsum(counts) - counts
    return np.where(within < counts[cells], before[cells] + within, -1).astype(np.int32)
