"""Neyman's smooth test on ranks: a trend, a U, a change of spread, or gaps that go with y.

A column's terms do not depend on y, so its permutations stay exact. They are three Legendre
polynomials of its rank, and its gaps.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import SLAB, TALL, TILE, Array, Matrix, as_dense, divide, how_many
from skgof._scores.kernels.pillai import TraceTest, whitening_of
from skgof._scores.kernels.ranks import mid_ranks
from skgof._scores.kernels.summaries import FeatureTests, join
from skgof._scores.score import BatchLogP, Score
from skgof._study import Columns, Design, Nuisance, may_hold_nan, membership
from skgof._study.arithmetic.averaging import averaging
from skgof._study.arithmetic.stored import with_values
from skgof._study.column_kinds import FEWEST_ROWS_IN_A_LEVEL
from skgof._study.curves import with_plain_curves
from skgof._study.target import LINEAR_KINDS

DEGREE = 3
#: Narrower strips would leave a product to wait for the memory.
_WIDE_ENOUGH = 16


@dataclass(frozen=True)
class Terms:
    """Some neighbouring columns, as a matrix with a row per column for each of their terms.

    A polynomial is 0 at a gap. If any column has gaps, a last term marks them.
    """

    matrices: list[Matrix]

    @property
    def has_gaps(self) -> bool:
        """Whether the last term marks gaps."""
        return len(self.matrices) > DEGREE

    def times(self, other: Matrix) -> Array:
        """Return the products with a matrix, in the shape (columns, terms, columns of `other`)."""
        return np.stack([as_dense(_product(term, other)) for term in self.matrices], axis=1)

    def grams(self) -> Array:
        """Return the products of each column's terms with each other."""
        count = len(self.matrices)
        grams = np.empty((self.matrices[0].shape[0], count, count))
        for a, b in zip(*np.triu_indices(count), strict=True):
            grams[:, a, b] = grams[:, b, a] = _row_products(self.matrices[a], self.matrices[b])
        return grams

    def in_cells(self, cells: Matrix) -> "Terms":
        """Return the sums over the samples that each row of `cells` weighs."""
        return Terms([_product(term, cells.T) for term in self.matrices])


def _product(term: Matrix, other: Matrix) -> Matrix:
    if sparse.issparse(other) and not sparse.issparse(term) and term.shape[1] > TALL:
        return np.array([other.T @ row for row in term])  # SciPy would first transpose the term
    return term @ other


def _row_products(a: Matrix, b: Matrix) -> Array:
    return a.multiply(b).sum(axis=1) if sparse.issparse(a) else np.einsum("ji,ji->j", a, b)


@dataclass(frozen=True)
class TermsOfRanks:
    """The `Terms` of all columns, strip by strip. They are made anew for each use."""

    #: From `mid_ranks`, stored by column.
    ranks: Matrix

    def __iter__(self) -> Iterator[Terms]:
        (n, p), is_sparse = self.ranks.shape, sparse.issparse(self.ranks)
        entries = max(self.ranks.nnz / p, _WIDE_ENOUGH) if is_sparse else n
        width = min(how_many(TILE, entries, _WIDE_ENOUGH), how_many(SLAB // 2, entries))
        for left in range(0, p, width):
            strip = self.ranks[:, left : left + width].T
            yield _sparse_terms(strip) if is_sparse else _dense_terms(strip)


def _polynomials(t: Array) -> list[Array]:
    """Return multiples of Legendre's polynomials, for places from -1 to 1."""
    squares = t * t
    cubic = squares - 3 / 5
    cubic *= t
    squares -= 1 / 3
    return [t, squares, cubic]


def _dense_terms(ranks: Array) -> Terms:
    gaps = np.isnan(ranks) if may_hold_nan(ranks) else None
    present = ranks.shape[1] - (0 if gaps is None else gaps.sum(axis=1, keepdims=True))
    t = np.subtract(ranks, (present + 1) / 2, dtype=float)
    t *= 2 / np.maximum(present, 1)
    if gaps is None:
        return Terms(_polynomials(t))
    return Terms([*(np.where(gaps, 0, term) for term in _polynomials(t)), gaps.astype(float)])


def _sparse_terms(ranks: sparse.csr_array) -> Terms:
    """Count each polynomial from its value at the zeros, which no test can tell."""
    (width, n), gaps = ranks.shape, np.isnan(ranks.data)
    column = np.repeat(np.arange(width), np.diff(ranks.indptr))
    present = n - np.bincount(column, gaps, width)
    from_zero = np.where(gaps, 0, ranks.data) * divide(np.array(2), present)[column]
    at_zero = -divide(np.bincount(column, from_zero, width), present)[column]
    pairs = zip(_polynomials(at_zero + from_zero), _polynomials(at_zero), strict=True)
    values = [np.where(gaps, 0, term) - origin for term, origin in pairs]
    if gaps.any():
        values.append(gaps.astype(float))
    return Terms([with_values(ranks, term) for term in values])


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
