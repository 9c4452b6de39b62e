"""Cox's model of survival times on the covariates alone, against which features are tested.

Samples that share a stratum, a time and a status form a *slot*. Slots run backwards in
time within a stratum, the censored before the events, so a risk set is a running sum.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array
from skgof._study.arithmetic.nuisance import membership

TIES = ("efron", "breslow")

_MAX_NEWTON_STEPS = 60
#: Twice the gain in log likelihood that a last Newton step promises.
_CONVERGED = 1e-12
#: Relative risks are kept above ``exp(-_WIDEST_LOG_RISK)``, so that their squares are finite.
_WIDEST_LOG_RISK = 300
#: Information below this, about a covariate of unit variance, is rounding error.
_NO_INFORMATION = 1e-11


def running_sums(values: Array, segments: Array) -> Array:
    """Add up along the first axis, starting again with each of the sorted `segments`."""
    if not len(segments) or segments[0] == segments[-1]:
        return np.cumsum(values, axis=0)
    table = pd.DataFrame(values.reshape(len(values), -1))
    return table.groupby(segments, sort=False).cumsum().to_numpy().reshape(values.shape)


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk at each event."""

    #: The slot of each sample, and the stratum of each slot.
    slots: Array
    strata: Array
    #: The samples that had an event, in the order of their slots.
    events: Array
    ties: str

    @classmethod
    def of(cls, time: Array, event: Array, strata: Array, ties: str) -> "RiskSets":
        """Sort the samples into slots."""
        order = np.lexsort((event, -time, strata))
        keys = np.column_stack([strata, time, event])[order]
        starts = np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)]
        slots = np.empty(len(order), int)
        slots[order] = np.cumsum(starts) - 1
        return cls(slots, keys[starts, 0], order[event[order] == 1], ties)

    @cached_property
    def membership(self) -> sparse.csr_array:
        """A row per slot, with a 1 at each of its samples."""
        return membership(self.slots, len(self.strata))

    def gone(self, present: Array) -> Array:
        """Return the share of its own slot that has left each event's risk set.

        Efron lets tied events leave in equal steps. `present` has a column per set of rows.
        """
        counted, own = present[self.events].astype(int), self.slots[self.events]
        if self.ties == "breslow":
            return np.zeros(counted.shape)
        before = np.cumsum(counted, axis=0) - counted
        before_in_slot = before - before[np.searchsorted(own, own)]
        return before_in_slot / np.maximum((self.membership @ present)[own], 1)

    def sums(self, values: Array, gone: Array) -> Array:
        """Add up each column of `values` over the risk set of each event."""
        by_slot, own = self.membership @ values, self.slots[self.events]
        return running_sums(by_slot, self.strata)[own] - gone * by_slot[own]

    def exposure(self, per_event: Array, share_left: Array) -> Array:
        """Add up, for each slot, the events at which it is at risk; its own by `share_left`."""
        own, count = self.slots[self.events], len(self.strata)
        totals = np.bincount(own, per_event, count)
        following = np.r_[np.where(np.diff(self.strata) == 0, totals[1:], 0), 0]
        earlier = running_sums(following[::-1], self.strata[::-1])[::-1]
        return earlier + np.bincount(own, per_event * share_left, count)


class Derivatives(NamedTuple):
    """The log partial likelihood, its gradient and the information, of each set of rows."""

    log_likelihood: Array
    score: Array
    information: Array


def derivatives(sets: RiskSets, risk: Array, variables: list[Array]) -> Derivatives:
    """Differentiate along the `variables`. `risk` has a column per set of rows, 0 outside it."""
    present = risk > 0
    counted, gone = present[sets.events], sets.gone(present)
    total = np.where(counted, sets.sums(risk, gone), np.inf)
    log_likelihood = np.log(np.where(counted, risk[sets.events] / total, 1)).sum(axis=0)
    means = [sets.sums(risk * variable, gone) / total for variable in variables]
    score = np.empty((risk.shape[1], len(variables)))
    information = np.empty((*score.shape, len(variables)))
    for a, variable in enumerate(variables):
        score[:, a] = (variable[sets.events] * counted - means[a]).sum(axis=0)
        for b in range(a + 1):
            products = sets.sums(risk * variable * variables[b], gone) / total
            covariance = (products - means[a] * means[b]).sum(axis=0)
            information[:, a, b] = information[:, b, a] = covariance
    return Derivatives(log_likelihood, score, information)


def inverse_root(information: Array) -> Array:
    """Return ``R`` with ``R'R`` the pseudo-inverse, for a matrix or a stack of them."""
    sizes, axes = np.linalg.eigh(information)
    scales = np.where(sizes > _NO_INFORMATION, sizes, np.inf) ** -0.5
    return scales[..., None] * np.swapaxes(axes, -1, -2)


def fit_risks(sets: RiskSets, covariates: Array, present: Array) -> Array:
    """Return the relative risks of the model fitted on each column of rows that are `present`."""
    if not len(covariates):
        return present.astype(float)

    def risks(coefficients: Array, rows: Array) -> Array:
        log_risk = covariates.T @ coefficients.T
        return rows * np.exp(np.maximum(log_risk - log_risk.max(axis=0), -_WIDEST_LOG_RISK))

    count, variables = present.shape[1], list(covariates[:, :, None])
    best, step = np.zeros((2, count, len(covariates)))
    highest, active = np.full(count, -np.inf), np.arange(count)
    for _ in range(_MAX_NEWTON_STEPS):
        trial = best[active] + step[active]
        found = derivatives(sets, risks(trial, present[:, active]), variables)
        root = inverse_root(found.information)
        whitened = np.einsum("jab,jb->ja", root, found.score)
        newton = np.einsum("jab,ja->jb", root, whitened)
        gained = found.log_likelihood >= highest[active] - 1e-10 * np.abs(found.log_likelihood)
        best[active[gained]] = trial[gained]
        highest[active[gained]] = found.log_likelihood[gained]
        step[active] = np.where(gained[:, None], newton, step[active] / 2)
        converged = gained & ((whitened**2).sum(axis=1) < _CONVERGED)
        best[active[converged]] += newton[converged]
        active = active[~converged]
        if not len(active):
            break
    return risks(best, present)


class EventsDeterminedError(ValueError):
    """The null model explains the events fully."""


@dataclass(frozen=True)
class Hazards:
    """The null model, fitted on all rows."""

    sets: RiskSets
    #: A row per numeric covariate, of unit variance.
    covariates: Array
    risk: Array
    #: For each event: the share of its slot that has left, and the risk of all who have not.
    gone: Array
    total: Array

    @classmethod
    def fit(cls, sets: RiskSets, covariates: Array) -> "Hazards":
        """Maximise the partial likelihood, and refuse a fit that leaves nothing to explain."""
        if not len(sets.events):
            raise ValueError(
                "y has no events: every time is censored. Check that the indicator is True for "
                "an event. If events are rare, use fewer or stratified folds."
            )
        everyone = np.ones((len(sets.slots), 1), bool)
        risk, gone = fit_risks(sets, covariates, everyone), sets.gone(everyone)
        hazards = cls(sets, covariates, risk[:, 0], gone[:, 0], sets.sums(risk, gone)[:, 0])
        diverged = risk.min() < 2 * np.exp(-_WIDEST_LOG_RISK)
        if diverged or np.abs(hazards.residuals).max() < 1e-6:
            raise EventsDeterminedError(
                "y leaves nothing to test: its events are fully determined by covariates, or none "
                "has a survivor of its stratum to be compared with. Drop the covariate that "
                "coincides with y, merge strata, or add samples."
            )
        return hazards

    def _accumulated(self, per_event: Array) -> Array:
        exposure = self.sets.exposure(per_event / self.total, 1 - self.gone)
        return self.risk * exposure[self.sets.slots]

    @cached_property
    def expected(self) -> Array:
        """Each sample's cumulative hazard: the number of events that it was expected to have."""
        return self._accumulated(np.ones(len(self.total)))

    @cached_property
    def residuals(self) -> Array:
        """The martingale residuals. A feature's score is its product with them."""
        return np.bincount(self.sets.events, minlength=len(self.risk)) - self.expected

    def means(self, values: Array) -> Array:
        """Return the mean of each column of `values` in each event's risk set."""
        sums = self.sets.sums(self.risk[:, None] * values, self.gone[:, None])
        return sums / self.total[:, None]

    @cached_property
    def adjustment(self) -> Array:
        """Rows whose squared products with a feature are the information lost to covariates."""
        if not len(self.covariates):
            return self.covariates
        of_means = [self._accumulated(mean) for mean in self.means(self.covariates.T).T]
        shared = self.expected * self.covariates - of_means
        return inverse_root(shared @ self.covariates.T) @ shared
