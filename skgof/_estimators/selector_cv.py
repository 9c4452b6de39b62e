"""The selector whose cut is chosen by cross-validation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn import config_context, get_config
from sklearn.base import MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import validate_data

from skgof._base.checks import check_choice, check_integer
from skgof._base.parallel import run_tasks
from skgof._base.types import Array, Matrix
from skgof._estimators.inputs import require_y
from skgof._estimators.resampling import row_arguments, take_rows
from skgof._estimators.score_functions import by_name
from skgof._estimators.selector import SparseSignalSelector
from skgof._estimators.selector_base import RankedSelector
from skgof._estimators.state import fitting
from skgof._inference.ladder import SIZE_RULES, choose_size, size_ladder
from skgof._scores.blocks import FeatureBlocks
from skgof._scores.catalog import ScoreFunc, resolved
from skgof._statistics.weights import WeightLike
from skgof._study.matrix import read_matrix
from skgof._study.target import encode, read_labels


class SparseSignalSelectorCV(MetaEstimatorMixin, RankedSelector):
    """Keep as many of the top-ranked features as a model needs, by cross-validation.

    The candidates are the cut of `SparseSignalSelector` and a ladder of sizes that
    doubles up to all features. Each fold ranks the features once, on its training part.

    Parameters
    ----------
    estimator : estimator
        The model that judges each size. Include its scaler in a Pipeline.
    cv : int, splitter or iterable, default=5
        As in scikit-learn. With `groups`, an integer keeps each group in one fold.
    scoring : str or callable, optional
        As in scikit-learn. For a classifier with ``predict_proba`` the default is the
        probability given to the true class, averaged within and then across the classes:
        a smooth balanced accuracy. For other estimators it is their ``score``.
    size_rule : {"one-se", "best"}, default="one-se"
        Take the smallest size within one standard error of the best, or the best.
    score_func : str or callable, default="auto"
        See `SparseSignalSelector`. "auto" follows the kind of `estimator`.
    alpha0 : float, default=0.1
        The search range of the candidate cut. It does not limit the ladder.
    rule : {"cscshm", "hc", "fdr"}, default="cscshm"
        The rule of the candidate cut.
    weight : "efkp", Weight or callable, default="efkp"
        The weight of ``rule="cscshm"``; see `skgof.weights`.
    fdr : float, default=0.05
        The false discovery rate of ``rule="fdr"``.
    min_features : int or "auto", default="auto"
        The foot of the ladder. "auto" is the cut or the square root of the number of
        features, whichever is smaller: below that, on few samples, a size tends to
        win by luck.
    max_features : int, optional
        The top of the ladder. Set it if `estimator` is slow on all features.
    feature_groups : array-like of shape (n_features,) or dict, optional
        Blocks that are kept or dropped whole; see `SparseSignalSelector`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score on those present and pass them on to `estimator`.
    n_jobs : int, optional
        Number of joblib workers for the folds.
    verbose : int, default=0
        Show a progress bar; needs the ``progress`` extra.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        An entry per candidate, by size: ``n_features``, ``is_cut``, ``mean_test_score``,
        ``std_test_score``, ``rank_test_score`` and ``split0_test_score`` onwards.
    best_index_ : int
        The candidate that `size_rule` chose.
    best_score_ : float
        Its mean test score. Having been chosen, it is optimistic.
    n_splits_ : int
        The number of folds.
    scores_, pvalues_, log_pvalues_, tested_ : ndarray of shape (n_features,)
        The tests on all the data, as in `SparseSignalSelector`.
    support_, n_selected_, threshold_ : ndarray, int, float
        The selection.
    score_func_ : str or callable
        The score used.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray
        The feature names, if X had any.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skgof import SparseSignalSelectorCV
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(100, 500, effect_size=1, random_state=0)
    >>> selector = SparseSignalSelectorCV(LogisticRegression()).fit(X, y)
    >>> 5 <= selector.n_selected_ <= 50
    True
    """

    def __init__(
        self,
        estimator: Any,
        *,
        cv: Any = 5,
        scoring: Any = None,
        size_rule: str = "one-se",
        score_func: ScoreFunc = "auto",
        alpha0: float = 0.1,
        rule: str = "cscshm",
        weight: WeightLike = "efkp",
        fdr: float = 0.05,
        min_features: int | str = "auto",
        max_features: int | None = None,
        feature_groups: Any = None,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.size_rule = size_rule
        self.score_func = score_func
        self.alpha0 = alpha0
        self.rule = rule
        self.weight = weight
        self.fdr = fdr
        self.min_features = min_features
        self.max_features = max_features
        self.feature_groups = feature_groups
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: ArrayLike, *, covariates: Any = None, groups: ArrayLike | None = None
    ) -> "SparseSignalSelectorCV":
        """Cross-validate the candidate sizes, and cut the ranking of all the data.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            Class labels or a numeric target.
        covariates : array-like or DataFrame, optional
            What the scores adjust for; see `SparseSignalSelector.fit`.
        groups : array-like of shape (n_samples,), optional
            The subject of each row, for the splitter and the scores.

        Returns
        -------
        SparseSignalSelectorCV
            The fitted selector.
        """
        check_choice("size_rule", self.size_rule, SIZE_RULES)
        scorer = self._scorer()
        with fitting(self):
            require_y(self, y)
            matrix, columns = read_matrix(X, self.nan_policy, allow_dask=False)
            validate_data(self, X, skip_check_array=True)
            columns.check_all(matrix)
            labels = read_labels("y", y, matrix.shape[0])[0]
            extras = row_arguments(covariates, groups, len(labels))
            ranker = self._ranker()
            if self.feature_groups is not None:
                ranker.feature_groups = FeatureBlocks.read(self.feature_groups, columns).as_dict()
            full = clone(ranker).fit(matrix, labels, **extras)
            ranking, rule = full._tests().ranking(), full._rule()
            if full.n_selected_ == 0:
                raise ValueError(
                    "No feature can be kept: all are constant, or more than max_features share "
                    "the best p-value. Check X, or raise max_features."
                )
            auto = min(full.n_selected_, round(ranking.n**0.5))
            sizes = size_ladder(ranking, rule, auto if self.min_features == "auto" else rule.fewest)
            sizes = np.union1d(sizes, full.n_selected_)
            is_cut = sizes == full.n_selected_
            splits = list(
                self._splitter(labels, groups).split(matrix, labels, extras.get("groups"))
            )
            shared = ranker, self.estimator, scorer, np.where(is_cut, 0, sizes), get_config()
            folds = run_tasks(
                _score_fold,
                ((matrix, labels, extras, *split, *shared) for split in splits),
                total=len(splits),
                label="Folds",
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )
            self._store_results(sizes, is_cut, np.array(folds))
            self.score_func_ = full.score_func_
            self._store_tests(full._tests())
            self._block_log_pvalues_ = full._block_log_pvalues_
            self._store_support(ranking.support(sizes[self.best_index_]))
        return self

    def _ranker(self) -> SparseSignalSelector:
        score_func = by_name(self.score_func)
        if is_classifier(self.estimator) or is_regressor(self.estimator):
            score_func = resolved(score_func, is_classifier(self.estimator))
        fewest = 1 if self.min_features == "auto" else self.min_features
        return SparseSignalSelector(
            score_func,
            alpha0=self.alpha0,
            rule=self.rule,
            weight=self.weight,
            fdr=self.fdr,
            min_features=check_integer("min_features, unless 'auto',", fewest, 1),
            max_features=self.max_features,
            nan_policy=self.nan_policy,
        )

    def _scorer(self) -> Any:
        if isinstance(self.estimator, type) or not hasattr(self.estimator, "fit"):
            raise ValueError(
                "estimator must be a scikit-learn model, such as LogisticRegression(); got "
                f"{self.estimator!r}."
            )
        if isinstance(self.scoring, list | tuple | set | dict):
            raise ValueError("scoring must be a single metric, as it chooses the size.")
        probabilistic = is_classifier(self.estimator) and hasattr(self.estimator, "predict_proba")
        if self.scoring is None and probabilistic:
            return _expected_balanced_accuracy
        return check_scoring(self.estimator, self.scoring)

    def _splitter(self, labels: Array, groups: Any) -> Any:
        classifier = is_classifier(self.estimator)
        if groups is not None and isinstance(self.cv, int | np.integer | None):
            return (StratifiedGroupKFold if classifier else GroupKFold)(
                5 if self.cv is None else self.cv
            )
        return check_cv(self.cv, labels, classifier=classifier)

    def _store_results(self, sizes: Array, is_cut: Array, scores: Array) -> None:
        if scores.size == 0 or not np.isfinite(scores).all():
            raise ValueError(
                "cv gave no folds, or scoring was not finite on one. Use fewer folds, so that "
                "each has enough samples of every class, or another scoring."
            )
        mean = scores.mean(axis=0)
        self.cv_results_ = {
            "n_features": sizes,
            "is_cut": is_cut,
            "mean_test_score": mean,
            "std_test_score": scores.std(axis=0),
            "rank_test_score": rankdata(-mean, "min").astype(int),
            **{f"split{k}_test_score": row for k, row in enumerate(scores)},
        }
        self.best_index_ = choose_size(scores, self.size_rule)
        self.best_score_, self.n_splits_ = float(mean[self.best_index_]), len(scores)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = get_tags(self.estimator).input_tags.sparse
        return tags


def _expected_balanced_accuracy(model: Any, X: Matrix, y: Array) -> float:
    """Return the mean probability given to the true class, each class counting equally."""
    of_truth = (model.predict_proba(X) * (y[:, None] == model.classes_)).sum(axis=1)
    codes = encode(y)[1]
    return float(np.mean(np.bincount(codes, of_truth) / np.bincount(codes)))


def _score_fold(
    X: Matrix,
    y: Array,
    extras: dict[str, Array],
    train: Array,
    test: Array,
    ranker: SparseSignalSelector,
    estimator: Any,
    scorer: Any,
    sizes: Array,
    config: dict[str, Any],
) -> list[float]:
    """Score each size on one fold; the size 0 stands for the fold's own cut."""
    with config_context(**config):
        X_train, X_test = X[train], X[test]
        fitted = clone(ranker).fit(X_train, y[train], **take_rows(extras, train))
        ranking, rule = fitted._tests().ranking(), fitted._rule()
        # Ties may leave a fold nothing within max_features; a model needs a column.
        actual = [
            rule.bound(ranking, s or fitted.n_selected_) or ranking.round_up(1) for s in sizes
        ]
        scores = {}
        for size in dict.fromkeys(actual):
            kept = np.flatnonzero(ranking.support(size)) if size else [0]
            model = clone(estimator).fit(X_train[:, kept], y[train])
            scores[size] = float(scorer(model, X_test[:, kept], y[test]))
        return [scores[size] for size in actual]
