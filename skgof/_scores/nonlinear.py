"""Neyman's smooth test on ranks: a trend, a U, a change of spread, or gaps that go with y.

A column's terms do not depend on y, so its permutations stay exact.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, divide
from skgof._scores.kernels.pillai import TraceTest, whitening_of
from skgof._scores.kernels.rank_terms import DEGREE, Terms, TermsOfRanks
from skgof._scores.kernels.ranks import mid_ranks
from skgof._scores.kernels.summaries import FeatureTests, join
from skgof._scores.score import BatchLogP, Score
from skgof._study import Columns, Design, Nuisance, membership
from skgof._study.arithmetic.averaging import averaging
from skgof._study.column_kinds import FEWEST_ROWS_IN_A_LEVEL
from skgof._study.curves import with_plain_curves
from skgof._study.target import LINEAR_KINDS


def _smooth_design(design: Design) -> Design:
    """Rank a quantity, and let the covariates bend, as the terms of a straight feature do."""
    return with_plain_curves(replace(design, ranked=design.target.kind == "numeric"))


def _read_terms(X: Matrix, design: Design, columns: Columns) -> Iterable[Terms]:
    """Rank the rows before any are averaged, so that a mean of few rows is not unlike others."""
    ranks = mid_ranks(X, columns, order="F")
    terms = TermsOfRanks(ranks.tocsc() if sparse.issparse(ranks) else ranks)
    return terms_in_cells(terms, design)


def terms_in_cells(terms: Iterable[Terms], design: Design) -> Iterable[Terms]:
    """Average the terms of a subject. Those of a pool are summed, so that every gap counts."""
    if design.cells is None:
        return terms
    cells = membership(design.cells, design.n) if design.pooled else averaging(design.cells)
    return [strip.in_cells(cells) for strip in terms]


class _Mixtures(NamedTuple):
    """How the terms of some columns become orthonormal."""

    #: In the shape (columns, mixtures, terms).
    weights: Array
    #: The number of each column's gaps, if they are to give no evidence.
    omitted: Array | None


def _mixtures(terms: Terms, nuisance: Nuisance, most: int, omit: bool) -> _Mixtures:
    whole, in_levels = terms.grams(), terms.times(nuisance.membership.T)
    slopes = terms.times(nuisance.rows.T)
    fitted = np.concatenate([in_levels / np.sqrt(nuisance.counts), slopes], axis=2)
    grams, squares = whole - fitted @ fitted.swapaxes(1, 2), np.einsum("jii->ji", whole)
    if not terms.has_gaps:
        return _Mixtures(whitening_of(grams, squares, most), None)
    # A few gaps would be a test of single rows, and so count as omitted ones do.
    n_gaps = in_levels[:, DEGREE].sum(axis=1)
    is_idle = omit | (n_gaps < FEWEST_ROWS_IN_A_LEVEL)
    beyond_gaps = np.tile(np.eye(DEGREE + 1), (len(grams), 1, 1))
    of_gaps = grams[:, DEGREE, DEGREE, None].round(9)
    beyond_gaps[is_idle, :, DEGREE] -= divide(grams[:, :, DEGREE], of_gaps)[is_idle]
    beyond_gaps[is_idle, DEGREE] = 0
    weights = whitening_of(beyond_gaps @ grams @ beyond_gaps.swapaxes(1, 2), squares, most)
    return _Mixtures(weights @ beyond_gaps, n_gaps if omit else None)


def _traces(strips: Iterable[Terms], mixtures: list[_Mixtures], effects: Array) -> Array:
    count, d, n = effects.shape
    vectors, traces = effects.reshape(-1, n).T, []
    for terms, (weights, omitted) in zip(strips, mixtures, strict=True):
        products = terms.times(vectors)
        whitened = (weights @ products).reshape(len(weights), -1, count, d)
        trace = np.einsum("jakd,jakd->kj", whitened, whitened)
        if omitted is not None:
            sums = products[:, DEGREE].reshape(-1, count, d)
            trace = divide(trace, _spread_where_present(terms.matrices[-1], omitted, effects, sums))
        traces.append(trace)
    return np.hstack(traces)


def _spread_where_present(gaps: Matrix, n_gaps: Array, effects: Array, sums: Array) -> Array:
    """Return the target's variance on each column's own rows, over that on all rows."""
    _, d, n = effects.shape
    in_gaps = gaps @ np.einsum("kdi,kdi->ik", effects, effects)
    present = (n - n_gaps)[:, None]
    squares = d - in_gaps - divide((sums**2).sum(axis=2), present)
    return divide(np.maximum(squares, 0).round(9) * (n - 1), d * np.maximum(present - 1, 0)).T


def _smooth_test(strips: Iterable[Terms], design: Design, columns: Columns) -> TraceTest:
    most, omit = max(design.df_residual // 2, 1), columns.nan_policy == "omit"
    mixtures = [_mixtures(terms, design.nuisance, most, omit) for terms in strips]
    rank = np.concatenate([each.weights.any(axis=2).sum(axis=1) for each in mixtures])
    return TraceTest(partial(_traces, strips, mixtures), rank, design)


def _observed(strips: Iterable[Terms], design: Design, columns: Columns) -> FeatureTests:
    """Test each strip while its terms are at hand."""
    return join([_smooth_test([terms], design, columns).observed() for terms in strips])


def _permute(strips: Iterable[Terms], design: Design, columns: Columns) -> BatchLogP:
    return _smooth_test(strips, design, columns).permuted


def by_evidence(tests: FeatureTests) -> FeatureTests:
    """Score by ``-log10 p``, which compares columns that differ in their number of terms."""
    return replace(tests, statistic=np.abs(tests.log_p) / np.log(10))


NONLINEAR = Score(
    "nonlinear",
    by_evidence,
    targets=(*LINEAR_KINDS, "survival"),
    reader=_read_terms,
    prepare_design=_smooth_design,
    summarize=_observed,
    covariates="any",
    averages=True,
    summarizes_apart=True,
    tests_apart=True,
    permute=_permute,
    categories=True,
    smooth=True,
)
