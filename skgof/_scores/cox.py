"""The score test of Cox's model, at the model fitted without the feature.

Under other orders, the survival times move together with the covariates, against what the
covariates leave of each feature. Without numeric covariates that is an exact shuffle within strata.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, Matrix, check_choice, divide, how_many, pieces
from skgof._base.special import log_chi2_sf
from skgof._inference.permutation.driver import Orders
from skgof._scores.kernels.f_law import Picked, chi2_bound, chi2_log_p
from skgof._scores.kernels.regression import LEFTOVER, residuals
from skgof._scores.kernels.summaries import Columnwise, FeatureTests
from skgof._scores.score import BatchLogP, Score
from skgof._study import Columns, Design, Nuisance, Tile, quick_sums
from skgof._study.arithmetic.columns import careful_tiles, take_columns
from skgof._study.arithmetic.hazards import (
    TIES,
    Hazards,
    derivatives,
    fit_risks,
    inverse_root,
    running_sums,
)
from skgof._study.arithmetic.sums import CANCELLATION, UNRESOLVED

#: With more rows, running sums are quicker than products with a row per event.
_MOST_ROWS_FOR_PRODUCTS = 600
#: Components that take less than this share of a feature's squares are bounded, not computed.
_MINOR_SHARE = 0.1
#: Sparser matrices are quicker one order at a time than in dense tiles.
_WORTH_TILES = 0.02
#: A generous share of the squares for the rounding error of products in single precision.
_SINGLE_PRECISION = 1e-4


@dataclass
class CoxSummary(Columnwise):
    """The score ``U`` and the information ``I`` of ``X / unit``; both 0 if it is untested."""

    score: Array
    information: Array
    unit: Array

    @property
    def statistic(self) -> Array:
        """The chi-square statistic, ``U^2 / I``."""
        return divide(self.score**2, self.information)

    @property
    def effect(self) -> Array:
        """The one-step log hazard ratio per unit of the feature, ``U / I``."""
        return divide(self.score, self.information) / self.unit


class Terms(NamedTuple):
    """Scores and informations, and the sums of squares from which the latter are what is left."""

    score: Array
    information: Array
    squares: Array

    def summary(self, unit: Array) -> CoxSummary:
        """Drop the columns whose information is rounding error."""
        tested = self.information > UNRESOLVED * self.squares
        score, information = np.where(tested, [self.score, self.information], 0)
        return CoxSummary(score, information, unit)


def cox_test(summary: CoxSummary) -> FeatureTests:
    """Refer each statistic to the chi-square law."""
    statistic = summary.statistic
    return FeatureTests(statistic, log_chi2_sf(statistic, 1), summary.information > 0)


def cox_summary(X: Matrix, design: Design, columns: Columns) -> CoxSummary:
    """Summarise each column on the rows that it has."""
    n, p = X.shape
    summary, hard = CoxSummary(np.zeros(p), np.zeros(p), np.ones(p)), np.ones(p, bool)
    if sparse.issparse(X):
        sums = quick_sums(X, np.ones((1, n)), np.ones((1, n)))
        hard, easy = sums.hard, np.flatnonzero(sums.second[0])
        terms = complete_terms(X[:, easy].astype(float), design.hazards)
        hard[easy] = terms.information < CANCELLATION * terms.squares
        summary.put(easy, terms.summary(np.ones(len(easy))))
    for indices, tile in careful_tiles(X, hard, columns):
        values = beyond_covariates(tile, design.nuisance)
        summary.put(indices, tile_terms(values, tile.present, design.hazards).summary(tile.unit))
    return summary


def beyond_covariates(tile: Tile, nuisance: Nuisance) -> Array:
    """Remove the strata's means and the covariates' slopes, which the test does not see."""
    values = residuals(tile, nuisance).values
    is_left = (values**2).sum(axis=0) > LEFTOVER * (tile.values**2).sum(axis=0)
    return np.where(is_left, values, 0)


def tile_terms(values: Array, present: Array, hazards: Hazards) -> Terms:
    """Return the terms of dense columns, some of which may lack rows."""
    terms = complete_terms(values, hazards)
    gappy = np.flatnonzero(~present.all(axis=0))
    if len(gappy):
        own = _terms_on_own_rows(values[:, gappy], present[:, gappy], hazards)
        terms.score[gappy], terms.information[gappy], terms.squares[gappy] = own
    return terms


def complete_terms(X: Matrix, hazards: Hazards) -> Terms:
    """Return the terms of columns that have all rows, at a cost that follows their entries.

    The information is the sum, over the events, of the variance within the risk set.
    """
    squares = hazards.expected @ (X.power(2) if sparse.issparse(X) else X * X)
    information = squares - _squared_means(X, hazards)
    for row in hazards.adjustment:
        information -= (row @ X) ** 2
    return Terms(hazards.residuals @ X, information, squares)


def _squared_means(X: Matrix, hazards: Hazards) -> Array:
    """Add up the squared means of all risk sets, without forming any.

    The square expands into a term for each pair of slots, weighted by the events at which
    both are at risk: those of the slot that leaves first.
    """
    sets, share_left = hazards.sets, 1 - hazards.gone
    with_later = 2 * sets.exposure(hazards.total**-2.0, share_left)
    with_itself = sets.exposure(hazards.total**-2.0, share_left**2) - with_later
    by_slot = sparse.csr_array(sets.membership.multiply(hazards.risk)) @ X
    if not sparse.issparse(X):
        running = running_sums(by_slot, sets.strata)
        return with_itself @ by_slot**2 + with_later @ (by_slot * running)
    by_slot = sparse.csc_array(by_slot)
    by_slot.sort_indices()
    sums, slot = by_slot.data, by_slot.indices
    column = np.repeat(np.arange(X.shape[1]), np.diff(by_slot.indptr))
    running = running_sums(sums, column * (sets.strata[-1] + 1) + sets.strata[slot])
    pairs = sums * (with_itself[slot] * sums + with_later[slot] * running)
    return np.bincount(column, pairs, X.shape[1])


def _terms_on_own_rows(values: Array, present: Array, hazards: Hazards) -> Terms:
    """Fit the null model again on the rows of each column."""
    risk = fit_risks(hazards.sets, hazards.covariates, present)
    found = derivatives(hazards.sets, risk, [values, *hazards.covariates[:, :, None]])
    information = found.information[:, 0, 0]
    if len(hazards.covariates):
        root = inverse_root(found.information[:, 1:, 1:])
        lost = np.einsum("jab,jb->ja", root, found.information[:, 0, 1:])
        information = information - (lost**2).sum(axis=1)
    return Terms(found.score[:, 0], information, (values**2).sum(axis=0))


class _Products:
    """The information as ``expected @ x**2 - |rows @ x|**2``, with a row for each event.

    A few major components of those rows bound it from below, for which single precision
    is enough. Only the columns that could be significant with so little get all products.
    """

    def __init__(self, hazards: Hazards) -> None:
        rows = np.vstack([hazards.means(np.eye(len(hazards.risk))), hazards.adjustment])
        root = np.sqrt(hazards.expected)
        _, sizes, axes = np.linalg.svd(rows / np.where(root > 0, root, 1), full_matrices=False)
        is_major = sizes**2 > _MINOR_SHARE
        largest_minor = np.max(sizes[~is_major] ** 2, initial=_SINGLE_PRECISION)
        major = np.sqrt(sizes[is_major, None] ** 2 - largest_minor) * axes[is_major] * root
        self._expected = hazards.expected
        self._least_expected = (1 - largest_minor - _SINGLE_PRECISION) * hazards.expected
        self._few = np.vstack([hazards.residuals, major]).astype(np.float32)
        self._all = np.column_stack([hazards.residuals, rows.T])

    def _candidates(self, values: Array, orders: Orders, level: float) -> Array:
        """Return a row for each order, true for the columns that may reach `level`."""
        (n, width), values = values.shape, values.astype(np.float32)
        products = orders.apply(self._few).reshape(-1, n) @ values
        products = np.square(products, out=products).reshape(len(orders), -1, width)
        least = self._least_expected[orders.rows].astype(np.float32) @ values**2
        least -= products[:, 1:].sum(axis=1)
        return products[:, 0] >= float(chi2_bound(1, level)) * least

    def statistics(self, values: Array, orders: Orders, level: float) -> Array:
        """Return the statistics that may reach `level`, and 0 for the others."""
        by_column = np.ascontiguousarray(values.T)
        candidates = self._candidates(values, orders, level)
        terms = []
        for rows, wanted in zip(orders.rows, candidates, strict=True):
            chosen = by_column.compress(wanted, axis=0)
            products = chosen @ self._all.take(rows, axis=0)
            squares = np.square(chosen, out=chosen) @ self._expected[rows]
            score, means = products[:, 0].copy(), products[:, 1:]
            terms.append(Terms(score, squares - np.einsum("jk,jk->j", means, means), squares))
        return Picked(candidates).spread(Terms(*np.hstack(terms)).summary(np.ones(1)).statistic)


def _by_running_sums(values: Array, present: Array, hazards: Hazards, orders: Orders) -> Array:
    moved = (tile_terms(values[back], present[back], hazards) for back in np.argsort(orders.rows))
    return np.array([terms.summary(np.ones(1)).statistic for terms in moved])


def _log_p(
    X: Matrix, design: Design, products: _Products | None, orders: Orders, level: float
) -> Array:
    log_p = np.empty((len(orders), X.shape[1]))
    for indices in pieces(np.arange(X.shape[1]), how_many(2 * TILE, max(design.n, len(orders)))):
        tile = Tile.read(take_columns(X, indices))
        values = beyond_covariates(tile, design.nuisance)
        slow = np.logical_or(products is None, ~tile.present.all(axis=0))
        statistic = np.empty((len(orders), len(indices)))
        if products is not None and not slow.all():
            statistic[:, ~slow] = products.statistics(values[:, ~slow], orders, level)
        if slow.any():
            present = tile.present[:, slow]
            statistic[:, slow] = _by_running_sums(values[:, slow], present, design.hazards, orders)
        log_p[:, indices[0] : indices[-1] + 1] = chi2_log_p(statistic, 1, level)
    return log_p


def permute_cox(X: Matrix, design: Design, columns: Columns) -> BatchLogP | None:
    """Use dense tiles, unless a loop over the stored entries is quicker and as valid."""
    n, p = X.shape
    tall = n > _MOST_ROWS_FOR_PRODUCTS
    quicker_in_a_loop = sparse.issparse(X) and (tall or X.nnz < _WORTH_TILES * n * p)
    if quicker_in_a_loop and not len(design.nuisance.rows):
        return None
    by_column = sparse.csc_array(X) if sparse.issparse(X) else X
    return partial(_log_p, by_column, design, None if tall else _Products(design.hazards))


COX = Score(
    "cox",
    cox_test,
    targets=("survival",),
    summarize=cox_summary,
    covariates="any",
    linear=True,
    categories=True,
    summarizes_apart=True,
    tests_apart=True,
    permute=permute_cox,
)


def cox_score(ties: str) -> Score:
    """Return the score with this way of counting tied events."""
    check_choice("ties", ties, TIES)
    return replace(COX, prepare_design=partial(replace, ties=ties))
