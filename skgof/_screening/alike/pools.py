"""Permuting pools of rows, whose number does not grow with the study.

Without signal the rows of a stratum are exchangeable, and so are sums of equally many. The
test on the pools is therefore still exact. Its observed statistics come from the pools too.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix
from skgof._scores.linear import ANOVA
from skgof._screening.alike.group_sizes import random_places
from skgof._screening.alike.missing import has_gaps
from skgof._screening.scoring.entry import prepared, score_study
from skgof._screening.scoring.row_sums import sums_by_code
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.columns import half_difference
from skgof._study.arithmetic.stored import may_hold_nan
from skgof._study.design import Design
from skgof._study.study import Study
from skgof._study.target import Target
from skgof._study.variables import Variable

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


class Plan(NamedTuple):
    """How many pools to make of each class (a row) in each stratum (a column)."""

    counts: Array
    rows_each: int


def plan_pools(scored: Scored) -> Plan | None:
    """Return the plan for a tall study of classes; None where pooling cannot serve."""
    design = scored.design
    plain_rows = design.cells is None and scored.blocks is None and design.exactly_adjusted
    if design.n < FEWEST_ROWS or design.target.kind != "classes" or not plain_rows:
        return None
    if len(scored.columns.categories):
        return None
    n_strata = design.shuffles.strata.max() + 1
    if not scored.score.pools or n_strata * _WORTH_POOLING * _MOST_PER_ROW > design.n:
        return None
    sizes = np.bincount(_cells(design), minlength=(design.response.n_classes or 0) * n_strata)
    plan = plan_for(sizes.reshape(-1, n_strata))
    serves = plan.counts.sum() * _WORTH_POOLING <= design.n and plan.counts.sum(axis=1).min() > 1
    return plan if serves and not has_gaps(scored).any() else None


def _cells(design: Design) -> Array:
    """Return a code for each class in each stratum."""
    strata = design.shuffles.strata
    return design.response.values * (strata.max() + 1) + strata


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


def deal(design: Design, plan: Plan, rng: np.random.Generator) -> Array:
    """Return the pool of each row, at random; -1 for a row that is left over."""
    cells, counts = _cells(design), plan.counts.ravel()
    within = random_places(cells, rng) // plan.rows_each
    before = np.cumsum(counts) - counts
    return np.where(within < counts[cells], before[cells] + within, -1).astype(np.int32)


def pooled(
    studies: list[Scored], plans: list[Plan], rng: np.random.Generator
) -> Iterator[Scored | None]:
    """Yield each study on its pools, or None if their sums overflow.

    The studies share one X, which is read for several at a time.
    """
    seeds = rng.integers(2**63, size=len(plans))
    deals = (
        deal(scored.design, plan, np.random.default_rng(seed))
        for scored, plan, seed in zip(studies, plans, seeds, strict=True)
    )
    first = studies[0]
    values = prepared(first.X, first.score, first.columns) if first.lazy else first.data
    all_sums = sums_by_code(values, deals)
    for scored, plan, sums in zip(studies, plans, all_sums, strict=True):
        overflows = may_hold_nan(sums.data if sparse.issparse(sums) else sums)
        yield None if overflows else _score_pools(scored, plan, sums)


def _score_pools(scored: Scored, plan: Plan, sums: Matrix) -> Scored:
    if not sparse.issparse(sums):  # sparse sums are all taken in one order, and so round alike
        sums[:, ~scored.tests.tested | _differ_by_rounding(sums, plan.rows_each)] = 0
    cells = np.repeat(np.arange(plan.counts.size), plan.counts.ravel())
    classes, strata = np.divmod(cells, plan.counts.shape[1])
    covariates = (Variable("strata", strata, categorical=True),) if np.ptp(strata) else ()
    target = Target(Variable("y", classes, categorical=True), "classes")
    score = scored.score if scored.score.unequal_variances else ANOVA
    columns = replace(scored.columns, nan_policy="raise")
    return score_study(Study(sums, columns, target, covariates), score)


def _differ_by_rounding(sums: Array, rows_each: int) -> Array:
    """Return the mask of the columns whose sums could all be of one value.

    They round by how the pools lie across the pieces of X, which may go with the class.
    """
    half_range = half_difference(sums.max(axis=0), sums.min(axis=0))
    return half_range <= rows_each * np.finfo(sums.dtype).eps / 2 * np.abs(sums[0])
