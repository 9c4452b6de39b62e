"""The thresholded linear classifier."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from skgof._base import Array, Matrix, check_choice, warn
from skgof._estimators.plumbing.inputs import read_features, require_y
from skgof._estimators.plumbing.state import RankedEstimator, fitting
from skgof._inference.selection import Rule
from skgof._scores.linear import ANOVA
from skgof._screening.scoring.entry import score_study
from skgof._screening.scoring.on_dask import gathered
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.block import row_blocks, scored_block
from skgof._screening.selection.discriminant import (
    THRESHOLDINGS,
    diagonal_discriminant,
    fill_missing,
    read_priors,
    shrunk_discriminant,
)
from skgof._screening.selection.request import Request
from skgof._screening.selection.screening import rank_features
from skgof._statistics.weights import WeightLike
from skgof._study import Table, Variable
from skgof._study.study import read_study
from skgof._study.variables import in_memory, may_be_classes


class SparseSignalClassifier(ClassifierMixin, RankedEstimator):
    """Select features and classify by a weighted sum of them, as Donoho and Jin do.

    On real data, call ``SparseSignalClassifier(ranking="conditional", covariance="shrunk")``,
    with ``k=10`` for a panel of ten. X needs no scaling. By default, features are standardised
    within the classes, ranked by ANOVA and cut as in `SparseSignalSelector`. Each kept feature
    then votes with a weight that depends on its z-score.

    Parameters
    ----------
    thresholding : {"clip", "hard", "soft"}, default="clip"
        The size of a kept feature's weight: 1, ``|z|``, or ``|z|`` minus the threshold.
        With more than two classes ``|z|`` is the root of the F statistic.
    covariance : {"diagonal", "shrunk"}, default="diagonal"
        "diagonal" lets each kept feature vote by itself, as `thresholding` says. "shrunk"
        weighs them together, by their covariance within the classes shrunk towards its
        diagonal. Use it on real data, and with any `ranking` but "marginal".
    ranking : {"marginal", "decorrelated", "conditional"}, default="marginal"
        The order of the features; see `SparseSignalSelector`.
    k : int or "all", optional
        Keep exactly this many features; see `SparseSignalSelector`. It is the size to tune
        in a grid.
    include : list of names or positions, or mask, optional
        Features that are always kept; see `SparseSignalSelector`.
    alpha0 : float, default=0.1
        The share of the ranks to search, in (0, 1].
    rule : {"cscshm", "hc", "fdr"}, default="cscshm"
        The cut; "hc" gives the classifier of Donoho and Jin (2008).
    weight : "efkp", Weight or callable, default="efkp"
        The weight function of ``rule="cscshm"``; see `skgof.weights`.
    fdr : float, default=0.05
        The false discovery rate of ``rule="fdr"``.
    min_features : int, default=1
        Keep at least this many features.
    max_features : int, optional
        Keep at most this many features. It only caps the classifier's own size: to set or
        tune the size, use `k`.
    priors : array-like of shape (n_classes,), Series or dict, optional
        The class probabilities, by label or in the order of `classes_`; by default their
        shares in the training data. Equal priors aim at the balanced error.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or fit on those present and predict with the training
        mean in their place.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients of the raw features; 0 for those dropped.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts, with the priors.
    priors_ : ndarray of shape (n_classes,)
        The priors used.
    mean_ : ndarray of shape (n_features,)
        The training mean of each feature.
    scores_, pvalues_, log_pvalues_, tested_ : ndarray of shape (n_features,)
        The ANOVA of each feature.
    decorrelated_pvalues_, ranking_ : ndarray of shape (n_features,)
        The order of the features, as in `SparseSignalSelector`.
    support_, n_selected_, threshold_, at_limit_ : ndarray, int, float, bool
        The cut, as in `SparseSignalSelector`.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray
        The feature names, if X had any.

    Notes
    -----
    The probabilities come from a model of the training scores. Selection makes
    these optimistic; `~sklearn.calibration.CalibratedClassifierCV` corrects that.

    Examples
    --------
    >>> from skgof import SparseSignalClassifier
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(200, effect_size=1, random_state=0)
    >>> classifier = SparseSignalClassifier().fit(X[:100], y[:100])
    >>> classifier.score(X[100:], y[100:]) > 0.95
    True
    """

    _options_since_format_1: ClassVar[dict[str, Any]] = {
        "covariance": "diagonal",
        "ranking": "marginal",
        "k": None,
        "include": None,
    }

    def __init__(
        self,
        *,
        thresholding: str = "clip",
        covariance: str = "diagonal",
        ranking: str = "marginal",
        k: int | str | None = None,
        include: Any = None,
        alpha0: float = 0.1,
        rule: str = "cscshm",
        weight: WeightLike = "efkp",
        fdr: float = 0.05,
        min_features: int = 1,
        max_features: int | None = None,
        priors: ArrayLike | None = None,
        nan_policy: str = "raise",
    ) -> None:
        self.thresholding = thresholding
        self.covariance = covariance
        self.ranking = ranking
        self.k = k
        self.include = include
        self.alpha0 = alpha0
        self.rule = rule
        self.weight = weight
        self.fdr = fdr
        self.min_features = min_features
        self.max_features = max_features
        self.priors = priors
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: ArrayLike) -> "SparseSignalClassifier":
        """Select the features and weigh them.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.
        y : array-like of shape (n_samples,)
            Class labels.

        Returns
        -------
        SparseSignalClassifier
            The fitted classifier.
        """
        rule = Rule(
            self.rule, self.alpha0, self.weight, self.fdr, self.min_features, self.max_features
        )
        check_choice("thresholding", self.thresholding, THRESHOLDINGS)
        check_choice("covariance", self.covariance, ("diagonal", "shrunk"))
        if self.covariance == "shrunk" and self.thresholding != "clip":
            warn(
                f"thresholding={self.thresholding!r} has no effect with covariance='shrunk', "
                "which weighs the features together. Leave it out."
            )
        with fitting(self):
            require_y(self, y)
            table = self._read(X, reset=True)
            request = Request.read(rule, table.columns, self.include, self.k)
            study = read_study(table, y, ANOVA.targets, expected="classes")
            _check_classes(y, study.target.variable)
            scored = score_study(study, ANOVA)
            self.classes_ = study.target.variable.labels
            codes = study.target.variable.encoding.codes
            self.priors_ = read_priors(self.priors, self.classes_, np.bincount(codes))
            screening = rank_features(scored, self.ranking, request)
            chosen = screening.select(request)
            self._store_options()
            self._store_support(screening, chosen.support)
            self.at_limit_ = chosen.at_limit
            moments, support = scored.summary, chosen.support
            screening.warn_of_narrow_table(request, support)
            X, codes = _kept_block(scored, np.flatnonzero(support))
            if self.covariance == "shrunk":
                fitted = shrunk_discriminant(X, codes, moments, support)
            else:
                by_z = self.ranking == "marginal" and not (request.k or len(request.included))
                fitted = diagonal_discriminant(X, codes, moments, support, self.thresholding, by_z)
            self.mean_ = fitted.centre
            coef, intercept = fitted.coef, fitted.intercept + np.log(self.priors_)
            if len(self.classes_) == 2:
                coef, intercept = np.diff(coef, axis=0), np.diff(intercept)
            self.coef_, self.intercept_ = coef, intercept
        return self

    def _read(self, X: Any, reset: bool) -> Table:
        table = read_features(self, X, self.nan_policy, reset=reset)
        if not reset and table.frame is None:  # fit has warned of any numbered levels
            return table
        way_out = "Put a OneHotEncoder before it, or SparseSignalSelector before a tree model"
        return replace(table, columns=table.columns.without_categories("the classifier", way_out))

    def decision_function(self, X: Any) -> Array:
        """Return the linear scores.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, the log odds of the second; otherwise a score per class.
        """
        check_is_fitted(self)
        table = self._read(X, reset=False)
        table.columns.check_all(table.X)
        kept, parts = np.flatnonzero(self.support_), []
        for block in row_blocks(table.X, kept):
            table.columns.take(kept).check_all(block)
            parts.append(fill_missing(block, self.mean_[kept]) @ self.coef_[:, kept].T)
        scores = np.vstack(parts) + self.intercept_
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_log_proba(self, X: Any) -> Array:
        """Return the log probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.log_expit(np.column_stack([-scores, scores]))
        return special.log_softmax(scores, axis=1)

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Array:
        """Return the most probable class.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        # Of the two features in scikit-learn's accuracy check, the search range holds one.
        tags.classifier_tags.poor_score = True
        return tags


def _kept_block(scored: Scored, kept: Array) -> tuple[Matrix, Array]:
    """Return the kept columns and the class of each row; of a Dask array, a bounded block."""
    if not scored.lazy or not len(kept):
        return gathered(scored.X, kept), scored.design.response.values
    block = scored_block(scored, kept)
    return block.X, block.design.response.values


def _check_classes(y: Any, labels: Variable) -> None:
    if np.asarray(in_memory(y)).ndim == 2:
        column_or_1d(labels.values[:, None], warn=True)
    if labels.numeric and not may_be_classes(labels.encoding.distinct):
        raise ValueError(
            "Unknown label type: y is continuous, and a classifier needs classes. For a "
            "numeric target, put SparseSignalSelector before a regressor."
        )
