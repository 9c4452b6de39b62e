"""A ridge model on a few features, and what a further feature would add to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, optimize

from skgof._base import Array, divide
from skgof._screening.selection.conditional.losses import Loss, Terms

#: The penalty on what was not chosen from the data, and so was not lucky: the covariates and the
#: included features. It only keeps a perfect fit finite.
LIGHT_PENALTY = 1.0
#: A candidate counts as if this share of it were new noise. Without that, one that nearly repeats
#: the panel could win by the little that is left of it.
DAMPING = 0.3
#: A fit stops within about this many standard errors of the optimum.
_TOLERANCE = 0.05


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
