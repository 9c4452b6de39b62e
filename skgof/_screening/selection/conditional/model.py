"""A ridge model on a few features, under the loss that suits the target."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from skgof._base import Array, divide
from skgof._study import Design, indicators
from skgof._study.arithmetic.hazards import Hazards

#: Ridge penalties on the coefficients of features with unit variance, counted in samples. Chosen
#: features look better than they are, so these are far stronger than a final model's: part of the
#: signal stays unexplained, and on few samples a panel averages features that carry it.
CLASS_PENALTY = 100.0
#: For numbers and survival times, a larger panel has more room to average.
PENALTY_PER_FEATURE = 20.0
#: A row weighs one over the size of its class plus this. Large classes then count equally, and a
#: rare one gets its features too, but a handful of rows cannot fill the panel with their noise.
ADDED_ROWS = 20
#: Log risks and log odds are kept within this of the largest, so that none underflows.
_WIDEST_SCORE = 50
#: The penalty on what was not chosen from the data, and so was not lucky: the covariates and the
#: included features. It only keeps a perfect fit finite.
LIGHT_PENALTY = 1.0
#: A candidate counts as if this share of it were new noise. Without that, one that nearly repeats
#: the panel could win by the little that is left of it.
DAMPING = 0.3
#: A fit stops within about this many standard errors of the optimum.
_TOLERANCE = 0.05


class Terms(NamedTuple):
    """A loss and its derivatives by the scores, which have a row per output."""

    value: float
    #: Minus the first derivative.
    residuals: Array
    #: The diagonal of the second.
    curvature: Array


@dataclass(frozen=True)
class Loss:
    """A negative log likelihood of linear scores."""

    #: Takes the scores, and may overwrite them.
    terms: Callable[[Array], Terms]
    #: The number of scores of a sample.
    outputs: int
    penalty: float
    #: Rows of unit variance that every model holds: the constant, and what stands for covariates.
    fixed: Array
    #: The coefficients and the terms of the latest model alone. With many classes they are large.
    latest: list[Any] = field(default_factory=list)


def loss_of(design: Design, k: int) -> Loss:
    """Return the logistic loss for classes, Cox's for survival times, and else least squares.

    The penalty suits a panel of `k`.
    """
    constant, root_n = np.ones((1, design.n)), np.sqrt(design.n)
    if design.target.kind == "survival":
        fixed = np.vstack([constant, design.hazards.covariates])
        return Loss(partial(_cox, design.hazards), 1, PENALTY_PER_FEATURE * k, fixed)
    if design.target.kind != "classes":
        target = design.effect * root_n
        return Loss(partial(_squares, target), len(target), PENALTY_PER_FEATURE * k, constant)
    codes = design.response.values
    truth, counts = indicators(codes), np.bincount(codes)
    weights = 1 / (counts[codes] + ADDED_ROWS)
    weights /= weights.mean()
    fixed = np.vstack([constant, _predicted_by_covariates(design, truth) * root_n])
    penalty = CLASS_PENALTY / len(truth)  # a sample's curvature is one over the number of classes
    return Loss(partial(_logistic, codes, weights), len(truth), penalty, fixed)


def _predicted_by_covariates(design: Design, truth: Array) -> Array:
    """Return orthonormal rows that span the covariates' linear prediction of the classes.

    They are fewer than the classes, even for thousands of batches or pairs.
    """
    if not design.adjusted:
        return truth[:0]
    predicted = truth - design.nuisance.remove(truth) - truth.mean(axis=1, keepdims=True)
    _, sizes, rows = np.linalg.svd(predicted, full_matrices=False)
    return rows[sizes > 1e-6]


def _relative(scores: Array, axis: int) -> Array:
    scores -= scores.max(axis=axis, keepdims=True)
    return np.maximum(scores, -_WIDEST_SCORE, out=scores)


def _logistic(codes: Array, weights: Array, scores: Array) -> Terms:
    """Overwrite the scores, as there is a row of them for each of perhaps many classes."""
    truth = codes, np.arange(len(codes))
    log_odds = _relative(scores, axis=0)[truth]
    p = np.exp(scores, out=scores)
    total = p.sum(axis=0)
    p /= total
    residuals = p * -weights
    curvature = np.multiply(residuals, np.subtract(p, 1, out=p), out=p)
    residuals[truth] += weights
    return Terms(float(weights @ (np.log(total) - log_odds)), residuals, curvature)


def _squares(target: Array, scores: Array) -> Terms:
    residuals = target - scores
    return Terms(float((residuals**2).sum() / 2), residuals, np.ones(target.shape))


def _cox(null: Hazards, scores: Array) -> Terms:
    """Leave the risk sets' own means out of the curvature; the constant stands in for them."""
    risk = np.exp(_relative(scores[0], axis=0))
    total = null.sets.sums(risk[:, None], null.gone[:, None])[:, 0]
    hazards = replace(null, risk=risk, total=total)
    value = np.log(total / risk[null.sets.events]).sum()
    return Terms(float(value), hazards.residuals[None], hazards.expected[None])


@dataclass(frozen=True)
class Model:
    """The best coefficients of some rows under a loss."""

    loss: Loss
    #: The loss's fixed rows, and then the `features` with unit variance.
    rows: Array
    penalties: Array
    features: tuple[int, ...]
    #: A row per output, and a column for each of `rows`.
    coef: Array

    @classmethod
    def null(cls, loss: Loss) -> "Model":
        """Return the model without features."""
        penalties = np.full(len(loss.fixed), LIGHT_PENALTY)
        return cls(loss, loss.fixed, penalties, (), np.zeros((loss.outputs, len(penalties))))._fit()

    @property
    def terms(self) -> Terms:
        """The loss and its derivatives at `coef`."""
        latest = self.loss.latest
        if not latest or latest[0] is not self.coef:
            latest.clear()
            latest += [self.coef, self.loss.terms(self.coef @ self.rows)]
        return latest[1]

    @cached_property
    def value(self) -> float:
        """The loss with the penalty."""
        return self.terms.value + float((self.penalties * self.coef**2).sum() / 2)

    @property
    def feature_rows(self) -> Array:
        """The row of each of the `features`."""
        return self.rows[len(self.loss.fixed) :]

    @property
    def feature_coef(self) -> Array:
        """The coefficients of the `features`, with a row per output."""
        return self.coef[:, len(self.loss.fixed) :]

    def adding(self, features: Any, rows: Array, penalty: float) -> "Model":
        """Return the fitted model with one more feature, or with several."""
        new = np.ravel(features).tolist()
        penalties = np.r_[self.penalties, np.full(len(new), penalty)]
        start, rows = np.pad(self.coef, ((0, 0), (0, len(new)))), np.vstack([self.rows, rows])
        return Model(self.loss, rows, penalties, (*self.features, *new), start)._fit()

    def shares_in_turn(self) -> Array:
        """Split what the features explain in their order, as if the loss were quadratic."""
        steps = linalg.solve_triangular(self._inverse_root.T, self.coef.T)[len(self.loss.fixed) :]
        return divide((steps**2).sum(axis=1), (steps**2).sum())

    def dropping(self, feature: int) -> "Model":
        """Return the fitted model without one of its features."""
        place = len(self.loss.fixed) + self.features.index(feature)
        others = tuple(other for other in self.features if other != feature)
        rows, penalties = np.delete(self.rows, place, 0), np.delete(self.penalties, place)
        return Model(self.loss, rows, penalties, others, np.delete(self.coef, place, 1))._fit()

    def promise(self, candidates: Array, slopes: Array) -> Array:
        """Return the score statistic of each row of `candidates`, given the model's own rows.

        `slopes` are their products with the residuals, with a row per output.
        """
        information = self.terms.curvature @ np.square(candidates).T
        shared = self._inverse_root @ (self.rows @ (candidates * self._weights).T)
        new_share = 1 - divide((shared**2).sum(axis=0), information.mean(axis=0))
        return divide(slopes**2, information).sum(axis=0) / (new_share + DAMPING)

    @cached_property
    def _weights(self) -> Array:
        """One curvature for all outputs, which spares a factorisation for each."""
        return self.terms.curvature.mean(axis=0)

    @cached_property
    def _inverse_root(self) -> Array:
        """``R``, where ``R'R`` is the inverse of the information about one row of `coef`."""
        information = (self.rows * self._weights) @ self.rows.T + np.diag(self.penalties)
        return linalg.lapack.dtrtri(np.linalg.cholesky(information), lower=True)[0]

    def _fit(self) -> "Model":
        """Minimise from `coef` on. Steps are measured in standard errors, so a few suffice."""

        def coef_after(step: Array) -> Array:
            return self.coef + step.reshape(self.coef.shape) @ self._inverse_root

        def value_and_slope(step: Array) -> tuple[float, Array]:
            coef = coef_after(step)
            terms, pull = self.loss.terms(coef @ self.rows), self.penalties * coef
            slope = (pull - terms.residuals @ self.rows.T) @ self._inverse_root.T
            return terms.value + float((pull * coef).sum() / 2), slope.ravel()

        start, options = np.zeros(self.coef.size), {"gtol": _TOLERANCE}
        best = optimize.minimize(
            value_and_slope, start, jac=True, method="L-BFGS-B", options=options
        )
        return Model(self.loss, self.rows, self.penalties, self.features, coef_after(best.x))
