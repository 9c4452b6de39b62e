"""The loss by which a panel is fitted, for each kind of target."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skgof._base import Array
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
