"""The detector, which says whether there is any signal."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgof._base import Array, Seed, check_choice, check_flag, check_number
from skgof._estimators.plumbing.inputs import (
    check_columns,
    read_features,
    refuse_design,
    require_y,
    takes_gaps,
    takes_outputs,
    warn_of_unused_scale,
)
from skgof._estimators.plumbing.state import StoredEstimator, fitting, unless
from skgof._estimators.score_functions import by_name
from skgof._inference.detection import critical_values, detection_family, evaluate_sets
from skgof._inference.permutation.driver import Permutations
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.scales import SCALES
from skgof._null.catalog import METHODS, Family
from skgof._scores.catalog import ScoreFunc, find_score, resolved
from skgof._screening.detection.verdicts import (
    Detection,
    detect_decorrelated,
    detect_in_sets,
    detect_in_study,
)
from skgof._screening.scoring.entry import read_and_score
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.screening import Screening
from skgof._statistics.weights import WeightLike
from skgof._study.supplied import read_pvalue_rows


def _fitted_on_labels(detector: "CsCsHMDetector") -> str | None:
    if hasattr(detector, "scores_"):
        return (
            "this detector was fitted on X, y, which gives one verdict for all of X. Read "
            "reject_ and pvalue_, or fit on rows of p-values."
        )
    return None


class CsCsHMDetector(StoredEstimator):
    """Test whether any of many features or p-values carries signal.

    On real data, call ``CsCsHMDetector(decorrelate=True).fit(X, y)`` and read ``pvalue_``.

    - ``fit(p)`` tests one set of p-values: a vector, one column or one row.
    - ``fit(P)`` tests each row of a matrix of p-values. New rows can then be judged
      with `score_samples`, `decision_function` and `predict`.
    - ``fit(X, y)`` scores each feature against `y` and tests the scores. It permutes
      `y`, so the p-value holds however the features are correlated.

    Parameters
    ----------
    score_func : str or callable, default="auto"
        How to score X against y; see `SparseSignalSelector`. "precomputed" says that X
        holds p-values, and y is ignored.
    decorrelate : bool, default=False
        Also test the features after removing what they share, and calibrate all tests
        together on the same permutations. On correlated features this finds far weaker
        signal, in two to three times as long. It needs ``X, y``.
    alpha0 : float, default=0.1
        The end of the search range, in (0, 1].
    alpha : float, default=0.05
        The significance level.
    statistic : {"cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"}, default="cscshm"
        See `sparse_signal_test`.
    weight : "efkp", Weight or callable, default="efkp"
        The weight of "cscshm" and "omnibus"; see `skgof.weights`.
    feature_groups : array-like or dict, optional
        Blocks of features that get one p-value each; see `SparseSignalSelector`.
    method : {"auto", "exact", "permutation", "asymptotic", "published"}, default="auto"
        "auto" is "exact" for p-values and "permutation" for ``X, y``. All methods but
        "permutation" assume that the p-values are independent.
    n_permutations : int, default=999
        The number of permutations. The smallest p-value is ``1 / (n_permutations + 1)``.
    pool : "auto" or False, default="auto"
        From 10,000 rows on, "auto" permutes pools of rows, which is far quicker and as valid.
        That needs classes as `y`, the default, "rank" or "welch" score, and no numeric
        covariates. False always permutes the rows themselves.
    scale : {"p", "log", "-log10", "z", "z-upper"}, default="p"
        What supplied p-values are; see `sparse_signal_test`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave them out.
    random_state : int, Generator or RandomState, optional
        The seed of the permutations. The result does not depend on `n_jobs`.
    n_jobs : int, optional
        Number of joblib workers for the permutations.
    verbose : int, default=0
        Show a progress bar for the permutations; needs the ``progress`` extra.

    Attributes
    ----------
    statistic_ : float or ndarray
        The statistic. This and the next three have an entry per row after ``fit(P)``.
        With `decorrelate` it is minus the log of the tests' smallest weighted p-value.
    pvalue_ : float or ndarray
        The chance of a statistic at least this large when there is no signal.
    critical_value_ : float or ndarray
        The value that the statistic must exceed at level `alpha`.
    reject_ : bool or ndarray
        Whether signal is detected.
    n_tests_ : int or ndarray
        The number of p-values in a set, without missing ones and constant features. An
        array only if the rows differ in it.
    method_ : str
        The method used.
    remedies_ : tuple of str
        What was done to the study before it was permuted, and how much of the data that
        left out; empty if nothing was.
    score_func_ : str or callable
        The score used: what "auto" chose, or "precomputed".
    scores_, pvalues_, log_pvalues_, tested_ : ndarray of shape (n_features,)
        The test of each feature, after ``fit(X, y)``; see `SparseSignalSelector`.
    decorrelated_pvalues_ : ndarray of shape (n_features,)
        Each feature's p-value once what the features share is removed. This and the next
        three need `decorrelate`.
    test_pvalues_ : dict
        The permutation p-value of each test, not adjusted for the others: "marginal" and
        "decorrelated" (`statistic` on either kind of p-value), "largest" (the best single
        feature), "factors" (what the features share) and "decorrelated sum".
    detected_by_ : str or None
        The test with the smallest of these; None if no signal is detected.
    leading_features_ : ndarray of int
        The positions of the columns that stand out in that test, best first.
    n_features_in_ : int
        The number of features, or the length of a set.
    feature_names_in_ : ndarray
        The feature names, if X had any.

    See Also
    --------
    sparse_signal_test : The same test on p-values, as a function.
    SparseSignalSelector : Choose the features.

    Examples
    --------
    >>> from skgof import CsCsHMDetector
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(random_state=0)
    >>> detector = CsCsHMDetector(random_state=0).fit(X, y)
    >>> detector.reject_, detector.method_
    (True, 'permutation')
    >>> X, y = make_rare_weak_classification(effect_size=0.3, correlation=0.7, random_state=0)
    >>> CsCsHMDetector(decorrelate=True, random_state=0).fit(X, y).detected_by_
    'decorrelated sum'
    """

    _options_fixed_by_fit = ("statistic", "alpha0", "weight", "alpha", "scale")
    _options_since_format_1: ClassVar[dict[str, Any]] = {"decorrelate": False, "pool": "auto"}

    def __init__(
        self,
        score_func: ScoreFunc = "auto",
        *,
        decorrelate: bool = False,
        alpha0: float = 0.1,
        alpha: float = 0.05,
        statistic: str = "cscshm",
        weight: WeightLike = "efkp",
        feature_groups: Any = None,
        method: str = "auto",
        n_permutations: int = 999,
        pool: str | bool = "auto",
        scale: str = "p",
        nan_policy: str = "raise",
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.score_func = score_func
        self.decorrelate = decorrelate
        self.alpha0 = alpha0
        self.alpha = alpha
        self.statistic = statistic
        self.weight = weight
        self.feature_groups = feature_groups
        self.method = method
        self.n_permutations = n_permutations
        self.pool = pool
        self.scale = scale
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        *,
        covariates: Any = None,
        groups: ArrayLike | None = None,
    ) -> "CsCsHMDetector":
        """Run the test.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            P-values, one set or a set per row; or, with `y`, samples by features.
        y : array-like, optional
            The target; see `SparseSignalSelector.fit`.
        covariates : array-like or DataFrame, optional
            What to adjust for; see `SparseSignalSelector.fit`.
        groups : array-like of shape (n_samples,), optional
            The subject of each row; see `SparseSignalSelector.fit`.

        Returns
        -------
        CsCsHMDetector
            The fitted detector.
        """
        check_number("alpha", self.alpha)
        self._permutations()
        check_flag("decorrelate", self.decorrelate)
        with fitting(self):
            self._store_options()
            self._family().warn_if_weight_unused()
            if self.score_func == "precomputed" or (y is None and self.score_func == "auto"):
                refuse_design(
                    covariates=covariates, groups=groups, feature_groups=self.feature_groups
                )
                self._test_sets(self._read_sets(X, reset=True))
            else:
                score = find_score(by_name(self.score_func))
                require_y(self, y, ", or leave score_func='auto' for p-values")
                warn_of_unused_scale(self.scale)
                table = read_features(self, X, self.nan_policy)
                self._test_study(
                    read_and_score(table, y, score, covariates, groups, self.feature_groups)
                )
        return self

    def _permutations(self) -> Permutations:
        return replace(check_calibration(self), pool=self.pool)

    def _family(self) -> Family:
        options = self._fitted_options_
        return detection_family(options["statistic"], options["alpha0"], options["weight"])

    def _read_sets(self, X: Any, reset: bool) -> PValues:
        """Read a set per row, where a vector or a lone column is one set."""
        column_is_a_set = reset or self.n_features_in_ > 1
        scale = self._fitted_options_["scale"]
        sets = read_pvalue_rows(X, scale, self.nan_policy, column_is_a_set)
        check_columns(self, X if np.shape(X) == sets.keys.shape else sets.keys, reset)
        return sets

    def _test_sets(self, sets: PValues) -> None:
        if self.decorrelate:
            raise ValueError(
                "decorrelate=True needs X and y, as p-values do not show what the features share. "
                "Call fit(X, y), or see the correlation argument of sparse_signal_test."
            )
        self.score_func_: ScoreFunc = "precomputed"
        self._store(detect_in_sets(sets, self._family(), self.method, self.alpha))

    def _test_study(self, scored: Scored) -> None:
        self.score_func_ = resolved(by_name(self.score_func), scored.design.target.kind)
        permutations = self._permutations()
        detect = detect_decorrelated if self.decorrelate else detect_in_study
        self._store(detect(scored, self._family(), self.method, self.alpha, permutations))
        self._store_screening(Screening.of(scored))

    def _store(self, detection: Detection) -> None:
        def per_set(values: Array) -> Any:
            return values.item() if len(values) == 1 else values

        self.method_, self.remedies_ = detection.method, detection.remedies
        self.statistic_ = per_set(detection.statistic)
        self.pvalue_ = per_set(detection.pvalue)
        self.critical_value_ = per_set(detection.critical_value)
        self.reject_ = per_set(detection.pvalue <= self.alpha)
        n = detection.n_tests
        self.n_tests_ = n if np.ptp(n) else int(n[0])
        if (evidence := detection.evidence) is not None:
            self.decorrelated_pvalues_ = np.exp(evidence.decorrelated_log_p)
            self.test_pvalues_, self.detected_by_ = evidence.pvalues, evidence.detected_by
            self.leading_features_ = evidence.leading_features

    @unless(_fitted_on_labels)
    def score_samples(self, X: Any) -> Array:
        """Return the statistic of each row of p-values; larger means more signal.

        Parameters
        ----------
        X : array-like of shape (n_sets, n_tests)
            A set of p-values per row.

        Returns
        -------
        ndarray of shape (n_sets,)
            The statistics.
        """
        check_is_fitted(self)
        return evaluate_sets(self._family(), self._read_sets(X, reset=False))[0]

    @unless(_fitted_on_labels)
    def decision_function(self, X: Any) -> Array:
        """Return each row's statistic minus its critical value.

        Parameters
        ----------
        X : array-like of shape (n_sets, n_tests)
            A set of p-values per row.

        Returns
        -------
        ndarray of shape (n_sets,)
            Positive where signal is detected.
        """
        check_is_fitted(self)
        family, sets = self._family(), self._read_sets(X, reset=False)
        if np.ndim(self.n_tests_) == 0 and np.all(sets.n == self.n_tests_):
            critical_value = np.ravel(self.critical_value_)[0]
        else:
            alpha = self._fitted_options_["alpha"]
            critical_value = critical_values(family, self.method_, sets.n, alpha)
        return evaluate_sets(family, sets)[0] - critical_value

    @unless(_fitted_on_labels)
    def predict(self, X: Any) -> Array:
        """Return 1 for each row of p-values in which signal is detected, else 0.

        Parameters
        ----------
        X : array-like of shape (n_sets, n_tests)
            A set of p-values per row.

        Returns
        -------
        ndarray of shape (n_sets,)
            The verdicts.
        """
        return (self.decision_function(X) > 0).astype(int)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.score_func != "precomputed"
        tags.input_tags.allow_nan = takes_gaps(self)
        tags.target_tags.multi_output = takes_outputs(self)
        return tags


def check_calibration(estimator: Any) -> Permutations:
    """Check the options that the detector has, and that the selector passes on to it."""
    check_choice("method", estimator.method, ("auto", "permutation", *METHODS))
    check_choice("scale", estimator.scale, SCALES)
    return Permutations(
        estimator.n_permutations, estimator.random_state, estimator.n_jobs, estimator.verbose
    )


def detector_on_study(options: dict[str, Any], X: Any, scored: Scored) -> CsCsHMDetector:
    """Return a detector fitted on a study that is already scored; X only names the columns.

    It permutes the rows themselves, as a selector has no `pool` to say otherwise.
    """
    detector = CsCsHMDetector(**options, pool=False)
    detector._store_options()
    check_columns(detector, X, reset=True)
    detector._test_study(scored)
    return detector


def detector_on_pvalues(options: dict[str, Any], pvalues: PValues) -> CsCsHMDetector:
    """Return a detector fitted on p-values that are already checked."""
    detector = CsCsHMDetector(**options).set_params(score_func="precomputed")
    detector._store_options()
    check_columns(detector, pvalues.keys, reset=True)
    detector._test_sets(pvalues)
    return detector
