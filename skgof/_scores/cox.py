"""The score test of Cox's model, at the model fitted without the feature."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base.arrays import divide
from skgof._base.special import log_chi2_sf
from skgof._base.types import Array, Matrix
from skgof._scores.kernels.regression import LEFTOVER, residuals
from skgof._scores.kernels.summaries import Columnwise, FeatureTests
from skgof._study.arithmetic.columns import Columns, Tile, careful_tiles
from skgof._study.arithmetic.hazards import (
    Hazards,
    derivatives,
    fit_risks,
    inverse_root,
    running_sums,
)
from skgof._study.arithmetic.nuisance import Nuisance
from skgof._study.arithmetic.sums import CANCELLATION, UNRESOLVED, quick_sums
from skgof._study.design import Design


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
