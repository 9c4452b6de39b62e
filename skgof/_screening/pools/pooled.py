"""A study on its pools. Its observed statistics come from the pools too."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide
from skgof._base.types import Array, Matrix
from skgof._scores.linear import ANOVA
from skgof._scores.nonlinear import terms_in_cells
from skgof._scores.score import Score
from skgof._screening.alike.missing import has_gaps
from skgof._screening.pools.plan import Plan, Pooling, deal
from skgof._screening.scoring.entry import prepared, rescored, score_design
from skgof._screening.scoring.row_sums import sums_by_code
from skgof._screening.scoring.scored import Scored, ScoredInMemory
from skgof._study.arithmetic.averaging import averaging
from skgof._study.arithmetic.class_sums import clear_nan
from skgof._study.arithmetic.columns import half_difference
from skgof._study.arithmetic.nuisance import membership
from skgof._study.arithmetic.stored import may_hold_nan
from skgof._study.curves import with_terms
from skgof._study.design import Design
from skgof._study.study import Study
from skgof._study.target import Target
from skgof._study.variables import Variable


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
    means = sums / np.where(counts > 0, counts, np.nan)
    high, low = np.fmax.reduce(means), np.fmin.reduce(means)
    return half_difference(high, low) <= counts.max() * np.finfo(float).eps / 2 * np.abs(high)
