"""The scores as functions in scikit-learn's style, for `SelectKBest` and its kin."""

from inspect import isfunction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgof._base import Array
from skgof._scores.catalog import SCORES, ScoreFunc
from skgof._scores.cox import cox_score
from skgof._scores.score import Score
from skgof._screening.scoring.entry import read_and_score
from skgof._study import read_table


def _score(
    score: Score, X: Any, y: Any, covariates: Any, groups: Any, nan_policy: str, log: bool
) -> tuple[Array, Array]:
    tests = read_and_score(read_table(X, nan_policy), y, score, covariates, groups).tests
    return np.array(tests.statistic), np.array(tests.log_p) if log else np.exp(tests.log_p)


def anova_scores(
    X: Any,
    y: ArrayLike,
    *,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature for a difference in class means, by one-way ANOVA.

    Unlike `~sklearn.feature_selection.f_classif`, it loses no digits to an offset, to
    float32 or to integers, and gives a constant column p = 1.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Class labels. Several columns, such as multilabel indicators, are tested jointly.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        The F statistics.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> from skgof import anova_scores
    >>> X, y = [[0], [1], [2], [4], [5], [6]], [0, 0, 0, 1, 1, 1]
    >>> scores, pvalues = anova_scores(X, y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    24.000 0.00805
    """
    return _score(SCORES["anova"], X, y, covariates, groups, nan_policy, log)


def pearson_scores(
    X: Any,
    y: ArrayLike,
    *,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature for a linear relation with a numeric target.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The numeric target. Several columns are tested jointly.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        The F statistics, ``(n - 2) r**2 / (1 - r**2)``.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> from skgof import pearson_scores
    >>> X, y = [[0], [1], [2], [4], [5], [6]], [0.3, 0.9, 2.5, 3.1, 5.2, 5.9]
    >>> scores, pvalues = pearson_scores(X, y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    90.637 0.00068
    """
    return _score(SCORES["pearson"], X, y, covariates, groups, nan_policy, log)


def welch_scores(
    X: Any,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature for a difference in class means, with unequal variances.

    Use it when a small class may be the more variable, where ANOVA is too liberal.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        Class labels, each at least twice.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        Welch's F statistics; ``t**2`` for two classes.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> from skgof import welch_scores
    >>> X, y = [[0], [1], [2], [4], [7], [10]], [0, 0, 0, 1, 1, 1]
    >>> scores, pvalues = welch_scores(X, y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    10.800 0.06204
    """
    return _score(SCORES["welch"], X, y, None, groups, nan_policy, log)


def rank_scores(
    X: Any,
    y: ArrayLike,
    *,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature by its ranks, corrected for ties.

    This is the Kruskal-Wallis test for classes, and Spearman's for a numeric target.
    With paired groups or categorical covariates it is the partial F test on the ranks.
    Numeric covariates are refused, as ranking would bend their effect.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Class labels or a numeric target. Several columns are tested jointly.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        The H statistics for classes, otherwise F statistics.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> from skgof import rank_scores
    >>> X, y = [[0], [1], [2], [4], [5], [6]], [0, 0, 0, 1, 1, 1]
    >>> scores, pvalues = rank_scores(X, y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    3.857 0.04953
    """
    return _score(SCORES["rank"], X, y, covariates, groups, nan_policy, log)


def moderated_scores(
    X: Any,
    y: ArrayLike,
    *,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature with its variance shrunk towards that of the others.

    This is the empirical-Bayes F test of Smyth (2004), for very few samples. The
    features should share their units, as log expression values do.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Class labels or a numeric target. Several columns are tested jointly.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        The moderated F statistics.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> from skgof import moderated_scores
    >>> X, y = [[0, 1], [1, 5], [4, 2], [5, 9]], [0, 0, 1, 1]
    >>> scores, pvalues = moderated_scores(X, y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    18.384 0.02228
    """
    return _score(SCORES["moderated"], X, y, covariates, groups, nan_policy, log)


def chi2_scores(
    X: Any, y: ArrayLike, *, nan_policy: str = "raise", log: bool = False
) -> tuple[Array, Array]:
    """Test each categorical feature for independence of the classes.

    This is Pearson's contingency test, without continuity correction. Each distinct
    value is a category, so the coding does not matter, as it does for
    `~sklearn.feature_selection.chi2`. A column with more than ``max(10, n_samples / 2)``
    distinct non-zero values is refused.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        Class labels.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        The chi-square statistics.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> from skgof import chi2_scores
    >>> X, y = [[1]] * 34 + [[0]] * 6, [0] * 20 + [1] * 20
    >>> scores, pvalues = chi2_scores(X, y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    7.059 0.00789
    """
    return _score(SCORES["chi2"], X, y, None, None, nan_policy, log)


def cox_scores(
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    ties: str = "efron",
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature for an effect on the hazard, by the score test of Cox's model.

    For a feature with two values and no tied times, this is the log-rank test.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features, with one row per subject.
    y : structured array of shape (n_samples,), or table of shape (n_samples, 2)
        The event indicator and then the time, as in scikit-survival. The columns of a
        table may come in either order. The indicator is true, or 1, for an event.
    covariates : array-like or DataFrame, optional
        Strings, booleans and categoricals are strata, each combination with its own
        baseline hazard. Numbers enter the model that is fitted without the feature.
    ties : {"efron", "breslow"}, default="efron"
        How events at one time are counted.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        The chi-square statistics, on one degree of freedom.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import cox_scores
    >>> event, time = [True, True, False, True, True, False], [1, 2, 3, 5, 8, 9]
    >>> y = np.rec.fromarrays([event, time], names=["event", "time"])
    >>> scores, pvalues = cox_scores([[6], [5], [4], [2], [1], [0]], y)
    >>> print(f"{scores[0]:.3f} {pvalues[0]:.5f}")
    5.587 0.01810
    """
    return _score(cox_score(ties), X, y, covariates, None, nan_policy, log)


def nonlinear_scores(
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    nan_policy: str = "raise",
    log: bool = False,
) -> tuple[Array, Array]:
    """Test each feature for any smooth link with `y`: a trend, a U, or a change of spread.

    This is Neyman's smooth test, on polynomials of a number's rank up to the third degree.
    A category gets one test over its levels.

    Parameters
    ----------
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features. A frame may hold text, categories and dates.
    y : array-like
        Class labels, a quantity, several outputs or survival times.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`. Numbers enter as smooth curves.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    nan_policy : {"raise", "omit"}, default="raise"
        By default a gap is a value, so gaps that go with `y` are evidence, and nothing is
        raised. With "omit" they give none.
    log : bool, default=False
        Return the natural logs of the p-values, which do not underflow.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        Minus the logs of the p-values to the base 10, which compare columns of any kind.
    pvalues : ndarray of shape (n_features,)
        The p-values, or their logs.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import nonlinear_scores
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> scores, pvalues = nonlinear_scores(X, abs(X[:, 1]) > 1)
    >>> (pvalues < 0.001).tolist()
    [False, True, False]
    """
    return _score(SCORES["nonlinear"], X, y, covariates, groups, nan_policy, log)


def by_name(score_func: ScoreFunc) -> ScoreFunc:
    """Return the name of one of these functions, so that it takes the fast path too."""
    if isfunction(score_func) and score_func.__globals__ is globals():
        return score_func.__name__.removesuffix("_scores")
    return score_func
