"""The selector whose cut is chosen by cross-validation."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.stats import rankdata
from sklearn.base import MetaEstimatorMixin, is_classifier, is_regressor
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils import Tags, get_tags

from skgof._base import Array, check_choice, check_integer, warn
from skgof._base.parallel import run_tasks
from skgof._estimators.folds import FoldJudge, FoldScreen, expected_balanced_accuracy
from skgof._estimators.plumbing.inputs import read_features, require_y, takes_gaps
from skgof._estimators.plumbing.routing import fits_with_gaps, model_router, route
from skgof._estimators.plumbing.state import fitting
from skgof._estimators.score_functions import by_name
from skgof._estimators.selector_base import RankedSelector
from skgof._inference.selection import Rule
from skgof._scores.catalog import ScoreFunc, find_score, resolved
from skgof._screening.scoring.entry import for_blocks
from skgof._screening.selection.block import widest_block
from skgof._screening.selection.ladder import SIZE_RULES, choose_size, size_ladder
from skgof._screening.selection.request import Request
from skgof._screening.selection.screening import Screening
from skgof._statistics.weights import WeightLike
from skgof._study import Study, is_dask, may_hold_nan
from skgof._study.arithmetic.nuisance import constant_within
from skgof._study.choice.blocks import read_blocks
from skgof._study.design import warn_of_sites
from skgof._study.study import read_study
from skgof._study.target import Kind
from skgof._study.variables import length_of, warn_of_row_order

_GROUP_ROLES = ("auto", "subjects", "folds")
_FEW_GROUPS, _MANY_ROWS = 20, 8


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
        See `SparseSignalSelector`. A classifier means classes, a regressor a numeric `y`.
    ranking : {"marginal", "decorrelated", "conditional"}, default="marginal"
        The order of the features; see `SparseSignalSelector`.
    include : list of names or positions, or mask, optional
        Features that every candidate keeps, and that count towards its size; see
        `SparseSignalSelector`.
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
    groups_as : {"auto", "subjects", "folds"}, default="auto"
        What ``groups`` are. "subjects" are kept in one fold, and their rows are averaged
        for the scores. "folds" go to the splitter alone, as sites or batches should.
        "auto" is "subjects", with a warning if they look like sites.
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
    decorrelated_pvalues_, ranking_ : ndarray of shape (n_features,)
        The order on all the data, as in `SparseSignalSelector`.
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

    #: Whether its model takes no NaN, though its score would. An older pickle passed them on.
    _refuses_gaps_ = False
    _options_since_format_1: ClassVar[dict[str, Any]] = {
        "ranking": "marginal",
        "groups_as": "auto",
        "include": None,
    }

    def __init__(
        self,
        estimator: Any,
        *,
        cv: Any = 5,
        scoring: Any = None,
        size_rule: str = "one-se",
        score_func: ScoreFunc = "auto",
        ranking: str = "marginal",
        include: Any = None,
        alpha0: float = 0.1,
        rule: str = "cscshm",
        weight: WeightLike = "efkp",
        fdr: float = 0.05,
        min_features: int | str = "auto",
        max_features: int | None = None,
        feature_groups: Any = None,
        groups_as: str = "auto",
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.scoring = scoring
        self.size_rule = size_rule
        self.score_func = score_func
        self.ranking = ranking
        self.include = include
        self.alpha0 = alpha0
        self.rule = rule
        self.weight = weight
        self.fdr = fdr
        self.min_features = min_features
        self.max_features = max_features
        self.feature_groups = feature_groups
        self.groups_as = groups_as
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        *,
        covariates: Any = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> "SparseSignalSelectorCV":
        """Cross-validate the candidate sizes, and cut the ranking of all the data.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features. If it holds text or dates, `estimator` gets frames of the kept
            columns; otherwise it gets arrays.
        y : array-like
            The target; see `SparseSignalSelector.fit`.
        covariates : array-like or DataFrame, optional
            What the scores adjust for; see `SparseSignalSelector.fit`.
        groups : array-like of shape (n_samples,), optional
            The subject of each row, for the splitter and the scores; see `groups_as`.
        **params : dict
            For the ``fit`` of `estimator`, or with metadata routing for whoever requests
            them. A ``sample_weight`` also weights the scoring, but not the features' scores.

        Returns
        -------
        SparseSignalSelectorCV
            The fitted selector.
        """
        check_choice("size_rule", self.size_rule, SIZE_RULES)
        scorer, rule, score_func = self._scorer(), self._rule(), by_name(self.score_func)
        score = find_score(score_func)
        routed = route(self, scorer, params, {"covariates": covariates, "groups": groups})
        with fitting(self):
            require_y(self, y)
            table = read_features(self, X, self.nan_policy)
            table = for_blocks(table, self.feature_groups)
            table = replace(table, columns=score.admit(table.columns))
            table.columns.check_all(table.X)
            request = Request.read(rule, table.columns, self.include, None, self.feature_groups)
            study = read_study(table, y, score.targets, covariates, groups, self._expected_kind())
            warn_of_row_order(table.row_labels, params)
            _warn_of_weights(routed.weights, study)
            splits, study = self._split(study), self._for_scores(study)
            screen = FoldScreen(
                score, read_blocks(self.feature_groups, table.columns), self.ranking, request
            )
            screening = screen.run(study)
            cut = screening.select(request).size
            sizes = self._candidates(screening, request.rule, cut)
            if is_dask(study.X):  # the model gets a bounded block of it
                sizes = sizes[sizes <= max(widest_block(study.X.shape[0]), cut, sizes[0])]
            judge = FoldJudge(screen, sizes, cut, self.estimator, scorer, routed, table.frame)
            folds = run_tasks(
                judge.test_scores,
                ((study, train, test) for train, test in splits),
                total=len(splits),
                label="Folds",
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )
            self._store_results(sizes, sizes == cut, np.array(folds))
            self.score_func_ = resolved(score_func, study.target.kind)
            if takes_gaps(self) and not fits_with_gaps(self.estimator) and _is_whole(study.X):
                self._refuses_gaps_ = True
            self._store_options()
            self._store_support(screening, screening.ranking().support(sizes[self.best_index_]))
        return self

    def get_metadata_routing(self) -> Any:
        """Return the routing of ``fit``'s arguments to the selector, `estimator` and `scoring`.

        Returns
        -------
        MetadataRouter
            See scikit-learn's metadata routing.
        """
        return model_router(self, self.estimator, self._scorer())

    def _rule(self) -> Rule:
        fewest = 1 if self.min_features == "auto" else self.min_features
        fewest = check_integer("min_features, unless 'auto',", fewest, 1)
        return Rule(self.rule, self.alpha0, self.weight, self.fdr, fewest, self.max_features)

    def _expected_kind(self) -> Kind | None:
        if is_classifier(self.estimator):
            return "classes"
        return "numeric" if is_regressor(self.estimator) else None

    def _for_scores(self, study: Study) -> Study:
        if check_choice("groups_as", self.groups_as, _GROUP_ROLES) == "folds":
            return replace(study, groups=None)
        if self.groups_as == "auto":
            way_out = "pass groups_as='folds'; if they are subjects, groups_as='subjects'"
            warn_of_sites(study, _FEW_GROUPS, _MANY_ROWS, way_out)
        return study

    def _candidates(self, screening: Screening, rule: Rule, cut: int) -> Array:
        if cut == 0:
            raise ValueError(
                "No feature can be kept: all are constant, or more than max_features share "
                "the best p-value. Check X, or raise max_features."
            )
        ranking = screening.ranking()
        foot = min(cut, round(ranking.listed**0.5)) if self.min_features == "auto" else rule.fewest
        return np.union1d(size_ladder(ranking, rule, foot), cut)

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
            return expected_balanced_accuracy
        return check_scoring(self.estimator, self.scoring)

    def _split(self, study: Study) -> list[tuple[Array, Array]]:
        classifier = is_classifier(self.estimator) and study.target.one_column
        labels = study.target.values
        groups = None if study.groups is None else study.groups.encoding.codes
        if groups is not None and isinstance(self.cv, int | np.integer | None):
            grouped = StratifiedGroupKFold if classifier else GroupKFold
            splitter = grouped(5 if self.cv is None else self.cv)
        else:
            splitter = check_cv(self.cv, labels, classifier=classifier)
        return list(splitter.split(study.X, labels, groups))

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
        tags.target_tags.multi_output &= get_tags(self.estimator).target_tags.multi_output
        if hasattr(self, "support_"):  # a model may take gaps without saying so
            tags.input_tags.allow_nan &= not self._refuses_gaps_
        elif tags.input_tags.allow_nan:
            tags.input_tags.allow_nan = fits_with_gaps(self.estimator)
        return tags


def _is_whole(X: Any) -> bool:
    return not is_dask(X) and not may_hold_nan(X.data if sparse.issparse(X) else X)


def _warn_of_weights(weights: Any, study: Study) -> None:
    """Warn of weights that do more than balance the classes."""
    n = study.X.shape[0]
    if length_of(weights) != n:
        return
    classes = study.target.classes if study.target.kind == "classes" else np.zeros(n, int)
    if not constant_within(np.ravel(weights), np.asarray(classes)):
        warn(
            "sample_weight reaches the model and the scoring, but the ranking of the features is "
            "unweighted. If the weights count merged rows, repeat each row that often instead."
        )
