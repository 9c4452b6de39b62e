"""Permuting pools of rows, whose number does not grow with the study.

Without signal the rows of a stratum are exchangeable, and so are sums of equally many. The test on
the pools is therefore still exact. Numeric covariates cut the rows into finer strata, within which
that holds nearly. The observed statistics come from the pools too.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, divide
from skgof._scores.linear import ANOVA
from skgof._scores.nonlinear import terms_in_cells
from skgof._scores.score import Score
from skgof._screening.alike.group_sizes import random_places
from skgof._screening.alike.missing import has_gaps
from skgof._screening.alike.neighbours import neighbours
from skgof._screening.scoring.entry import prepared, rescored, score_design
from skgof._screening.scoring.row_sums import sums_by_code
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study import Design, Study, Variable, indicators, may_hold_nan, membership
from skgof._study.arithmetic.averaging import averaging
from skgof._study.arithmetic.columns import half_difference
from skgof._study.arithmetic.nuisance import constant_within
from skgof._study.arithmetic.sums import clear_nan
from skgof._study.curves import with_terms
from skgof._study.target import Target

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


def pooled(poolings: list[Pooling], rng: np.random.Generator) -> Iterator[Scored | None]:
    """Yield each study on its pools, or None if their sums overflow.

    The studies share one X, which is read for several at a time.
    """
    seeds, first = rng.integers(2**63, size=len(poolings)), poolings[0].scored
    deals = [
        deal(pooling, np.random.default_rng(seed))
        for pooling, seed in zip(poolings, seeds, strict=True)
    ]
    if first.score.smooth:
        yield from map(_with_pooled_terms, poolings, deals)
        return
    values = prepared(first.X, first.score, first.columns) if first.lazy else first.data
    gappy = has_gaps(first).any()
    all_sums = sums_by_code(values, deals, clear_nan if gappy else None)
    all_gaps = sums_by_code(values, deals, np.isnan) if gappy else [None] * len(deals)
    for pooling, pools, sums, gaps in zip(poolings, deals, all_sums, all_gaps, strict=True):
        overflows = may_hold_nan(sums.data if sparse.issparse(sums) else sums)
        yield None if overflows else _score_sums(pooling, pools, sums, gaps)


def _classes_and_strata(plan: Plan) -> tuple[Array, Array]:
    cells = np.repeat(np.arange(plan.counts.size), plan.counts.ravel())
    return np.divmod(cells, plan.counts.shape[1])


def _design(pooling: Pooling, pools: Array, score: Score) -> Design:
    """Return the design with a row per pool, adjusted for the pools' means of the covariates."""
    scored, (classes, strata) = pooling.scored, _classes_and_strata(pooling.plan)
    covariates = (Variable("strata", strata, categorical=True),) if np.ptp(strata) else ()
    target = Target(Variable("y", classes, categorical=True), "classes")
    design = score.design(Study(np.empty((len(classes), 0)), scored.columns, target, covariates))
    if scored.design.exactly_adjusted:
        return design
    means = scored.design.nuisance.rows @ averaging(pools).T
    return with_terms(replace(design, adjusted=True), means)


def _with_pooled_terms(pooling: Pooling, pools: Array) -> Scored:
    """Pool the terms of a smooth score, as the sums of a column would hide its curve."""
    scored = pooling.scored
    design = replace(_design(pooling, pools, scored.score), cells=pools, pooled=True)
    if scored.lazy:
        return rescored(scored, scored.X, design)
    terms = terms_in_cells(scored.data, design)
    return ScoredInMemory(scored.score, scored.X, design, scored.columns, terms)


def _score_sums(pooling: Pooling, pools: Array, sums: Matrix, gaps: Array | None) -> Scored:
    scored, plan = pooling.scored, pooling.plan
    if not sparse.issparse(sums):  # sparse sums are all taken in one order, and so round alike
        counts = np.full((1, 1), plan.rows_each) if gaps is None else plan.rows_each - gaps
        is_flat = ~scored.tests.tested | _differ_by_rounding(sums, counts)
        if gaps is not None:
            sums = _with_one_variance(sums, counts, _classes_and_strata(plan)[1])
        sums[:, is_flat] = 0
    score = scored.score if scored.score.unequal_variances else ANOVA
    policy = "omit" if gaps is not None and may_hold_nan(sums) else "raise"
    columns = replace(scored.columns, nan_policy=policy)
    return score_design(score, sums, _design(pooling, pools, score), columns)


def _with_one_variance(sums: Array, counts: Array, strata: Array) -> Array:
    """Scale each pool's deviation from its stratum by its number of values; NaN if it has none.

    The pools then vary alike, even where one class has far more gaps.
    """
    member = membership(strata, strata.max() + 1)
    means = divide(member @ sums, member @ counts)
    return (sums - counts * means[strata]) / np.sqrt(np.where(counts > 0, counts, np.nan))


def _differ_by_rounding(sums: Array, counts: Array) -> Array:
    """Return the mask of the columns whose pools could all hold one value.

    They round by how the pools lie across the pieces of X, which may go with the class.
    """
    # Where all pools have one count, their sums serve as well as their means.
    means = sums if counts.size == 1 else sums / np.where(counts > 0, counts, np.nan)
    high, low = np.fmax.reduce(means), np.fmin.reduce(means)
    return half_difference(high, low) <= counts.max() * np.finfo(float).eps / 2 * np.abs(high)
