"""The selector: which features to keep."""

from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgof._base import Seed, check_choice
from skgof._estimators.detector import check_calibration, detector_on_pvalues, detector_on_study
from skgof._estimators.plumbing.inputs import (
    read_features,
    refuse_design,
    require_y,
    warn_of_unused_scale,
)
from skgof._estimators.plumbing.selector_options import (
    RULE_OPTIONS,
    check_alpha,
    detector_options,
    needs_all_rows,
)
from skgof._estimators.plumbing.state import fitting, stored_screening, unless
from skgof._estimators.score_functions import by_name
from skgof._estimators.selector_base import RankedSelector
from skgof._inference.selection import Rule
from skgof._scores.catalog import ScoreFunc, find_score, resolved
from skgof._scores.kernels.summaries import FeatureTests
from skgof._screening.scoring.entry import read_and_score
from skgof._screening.scoring.stream import Stream
from skgof._screening.selection.request import Request
from skgof._screening.selection.screening import (
    RANKINGS,
    Screening,
    rank_features,
    screen_without_labels,
)
from skgof._statistics.weights import WeightLike
from skgof._study import Table
from skgof._study.study import read_batch
from skgof._study.supplied import read_feature_pvalues


class SparseSignalSelector(RankedSelector):
    """Keep the features that help a model to predict.

    On real data, call ``SparseSignalSelector(ranking="conditional", k=10)`` for a panel of
    ten, or leave out `k` to let the data choose. Before trees, add ``score_func="nonlinear"``.
    A DataFrame may hold text, categories and dates. The defaults suit independent features, and
    are a drop-in replacement for Higher Criticism thresholding: see `select_features`.
    Constant features get p = 1, and are kept only where `k` or `include` demands it.

    Parameters
    ----------
    score_func : str or callable, default="auto"
        "anova", "pearson", "nonlinear", "welch", "rank", "moderated", "chi2", "cox" (see
        `anova_scores` and its siblings), or a function of ``X, y`` that returns
        ``(scores, pvalues)``.
        "auto" is "anova" for classes, "pearson" for a numeric target, their joint test for
        several outputs, and "cox" for scikit-survival's structured `y`.
    ranking : {"marginal", "decorrelated", "conditional"}, default="marginal"
        The order of the features. "marginal" is by their own p-values. "decorrelated" is
        by their p-values once what they share is removed, and is cut in the same way.
        With "conditional", each next feature is the one that adds most to those before
        it, and the list stops by itself; the `rule` only caps it. Under "nonlinear" a feature
        may add a curve or an interaction, and the `rule` plays no part.
    k : int or "all", optional
        Keep exactly this many features, as in ``SelectKBest``; ties are split. It is the
        size to tune in a grid. With ``ranking="conditional"`` the panel is fitted to this
        size by the model's own loss, and need not be the head of the list.
    include : list of names or positions, or mask, optional
        Features that are always kept. They rank first, and count towards `k`,
        `min_features` and `max_features`. The conditional ranking chooses the others given them.
    alpha0 : float, default=0.1
        The share of the ranks to search, in (0, 1].
    rule : {"cscshm", "hc", "fdr"}, default="cscshm"
        The cut: ours, Higher Criticism's, or Benjamini and Hochberg's.
    weight : "efkp", Weight or callable, default="efkp"
        The weight of ``rule="cscshm"``; see `skgof.weights`.
    fdr : float, default=0.05
        The false discovery rate of ``rule="fdr"``.
    alpha : float, optional
        Run `CsCsHMDetector` at this level first, and keep only `min_features` if it
        finds nothing. It decorrelates unless the ranking is "marginal". By default the
        selector always selects.
    min_features : int, default=1
        Keep at least this many features; 0 is allowed.
    max_features : int, optional
        Keep at most this many features. It only caps the selector's own size: to set or
        tune the size, use `k`.
    feature_groups : array-like of shape (n_features,) or dict, optional
        Blocks that get one joint p-value each, and are kept or dropped whole. Give a
        label per feature, or a dict from block names to column names or positions. In
        a dict, blocks may overlap, and a feature in none is a block by itself.
    method : {"auto", "exact", "permutation", "asymptotic", "published"}, default="auto"
        The detector's calibration.
    n_permutations : int, default=999
        The detector's number of permutations.
    scale : {"p", "log", "-log10", "z", "z-upper"}, default="p"
        What the values in ``fit(X, pvalues=...)`` are; see `sparse_signal_test`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or score each column on the rows it has. Under "nonlinear"
        they are never refused, and count as evidence unless they are omitted.
    random_state : int, Generator or RandomState, optional
        The detector's seed.
    n_jobs : int, optional
        The detector's number of joblib workers.
    verbose : int, default=0
        Show the progress of the detector and of a nonlinear panel; needs the ``progress`` extra.

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The test statistics; ``-log10(p)`` for supplied p-values.
    pvalues_ : ndarray of shape (n_features,)
        The p-values.
    log_pvalues_ : ndarray of shape (n_features,)
        Their natural logs, which do not underflow.
    decorrelated_pvalues_ : ndarray of shape (n_features,)
        The p-values that are cut with ``ranking="decorrelated"``. They order the features,
        but are only roughly uniform without signal.
    ranking_ : ndarray of shape (n_features,)
        Each feature's place, from 1 for the best.
    tested_ : ndarray of bool
        False for constant features and omitted p-values, which are reported as p = 1.
    support_ : ndarray of bool
        True for the kept features.
    n_selected_ : int
        The number kept.
    threshold_ : float
        The largest kept p-value; 0 if none is kept.
    statistic_ : float
        The height of the `selection_curve` at the rule's own cut.
    at_limit_ : bool
        Whether the cut sits at the end of the search range, so that `alpha0`, not the
        data, set the size. Try the conditional ranking, or `SparseSignalSelectorCV`.
    score_func_ : str or callable
        The score used: what "auto" chose, or "precomputed".
    detector_ : CsCsHMDetector
        The fitted detector, if `alpha` is set.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray
        The feature names, if X had any.

    See Also
    --------
    select_features : The same cut on p-values, as a function.
    SparseSignalSelectorCV : Choose the cut by cross-validation.

    Examples
    --------
    >>> from skgof import SparseSignalSelector
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(effect_size=2, random_state=0)
    >>> SparseSignalSelector().fit_transform(X, y).shape
    (100, 41)
    >>> panel = SparseSignalSelector(ranking="conditional", k=5, include=[0])
    >>> panel.fit_transform(X, y).shape
    (100, 5)
    """

    _options_fixed_by_fit = RULE_OPTIONS
    _options_since_format_1: ClassVar[dict[str, Any]] = {
        "ranking": "marginal",
        "k": None,
        "include": None,
    }

    def __init__(
        self,
        score_func: ScoreFunc = "auto",
        *,
        ranking: str = "marginal",
        k: int | str | None = None,
        include: Any = None,
        alpha0: float = 0.1,
        rule: str = "cscshm",
        weight: WeightLike = "efkp",
        fdr: float = 0.05,
        alpha: float | None = None,
        min_features: int = 1,
        max_features: int | None = None,
        feature_groups: Any = None,
        method: str = "auto",
        n_permutations: int = 999,
        scale: str = "p",
        nan_policy: str = "raise",
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.score_func = score_func
        self.ranking = ranking
        self.k = k
        self.include = include
        self.alpha0 = alpha0
        self.rule = rule
        self.weight = weight
        self.fdr = fdr
        self.alpha = alpha
        self.min_features = min_features
        self.max_features = max_features
        self.feature_groups = feature_groups
        self.method = method
        self.n_permutations = n_permutations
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
        pvalues: ArrayLike | None = None,
        covariates: Any = None,
        groups: ArrayLike | None = None,
    ) -> "SparseSignalSelector":
        """Score the features and choose the cut.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.
        y : array-like, optional
            Class labels, a quantity, several outputs or survival times; for a callable
            `score_func`, anything with a row per sample, or None to screen without labels.
            Otherwise it is needed unless `pvalues` is given.
        pvalues : array-like of shape (n_features,), Series or dict, optional
            P-values from elsewhere, used in place of `y`. If X is a DataFrame, pandas
            input is matched to its columns by name. P-values computed from these same
            rows leak into cross-validation, and make noise look predictive: pass the
            function that computes them as `score_func` instead.
        covariates : array-like or DataFrame, optional
            What to adjust for, a row per sample. Numbers enter linearly; strings and
            categoricals get an effect per level.
        groups : array-like of shape (n_samples,), optional
            The subject of each row, for repeated measures. Rows of one subject and
            label are averaged. Subjects are then compared with each other, or each
            with itself if `y` varies within subjects; the features' p-values then assume
            that a subject's rows are equally correlated.

        Returns
        -------
        SparseSignalSelector
            The fitted selector.
        """
        with fitting(self):
            rule = self._check_options()
            table = read_features(self, X, self.nan_policy)
            request = Request.read(rule, table.columns, self.include, self.k, self.feature_groups)
            design = {
                "covariates": covariates,
                "groups": groups,
                "feature_groups": self.feature_groups,
            }
            if pvalues is not None:
                refuse_design(**design)
                self._select(request, self._screen_pvalues(table, pvalues))
                return self
            score_func = by_name(self.score_func)
            if y is None and callable(score_func):
                warn_of_unused_scale(self.scale)
                screening = screen_without_labels(score_func, table, self.ranking, **design)
                self.score_func_: ScoreFunc = score_func
                self._detect_in(screening.features)
                self._select(request, screening)
                return self
            require_y(self, y, " or fit(X, pvalues=p)")
            warn_of_unused_scale(self.scale)
            scored = read_and_score(table, y, find_score(score_func), **design)
            screening = rank_features(scored, self.ranking, request, verbose=self.verbose)
            stream = Stream.after_fit(scored) if self.ranking == "marginal" else None
            self._stream_ = None if stream is None else stream.to_state()
            self.score_func_ = resolved(score_func, scored.design.target.kind)
            if self.alpha is not None:
                named = X if table.columns.named else table.X
                self.detector_ = detector_on_study(detector_options(self), named, scored)
            self._select(request, screening)
        return self

    @unless(needs_all_rows)
    def partial_fit(self, X: Any, y: ArrayLike) -> "SparseSignalSelector":
        """Add a batch of rows; the result is that of `fit` on all rows so far.

        It needs the score "auto", "anova", "pearson", "welch" or "moderated". Classes
        may first appear in any batch. Until two have, nothing is tested or selected.
        After `fit`, it keeps that fit's reading of `y` as classes or numbers.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features.
        y : array-like of shape (n_samples,)
            Class labels or a numeric target.

        Returns
        -------
        SparseSignalSelector
            The updated selector.
        """
        score = find_score(by_name(self.score_func))
        first = not hasattr(self, "support_")
        state = getattr(self, "_stream_", None)
        if not first and (state is None or state["score"] != score.name):
            raise ValueError(
                "partial_fit cannot continue the last fit, which used pvalues, covariates, "
                "groups, a y of several columns, or another score_func or ranking. Start from "
                "a clone."
            )
        with fitting(self, fresh=False):
            rule = self._check_options()
            require_y(self, y)
            table = read_features(self, X, self.nan_policy, reset=first)
            request = Request.read(rule, table.columns, self.include, self.k)
            stream = Stream.from_state(state) if state else Stream(score)
            stream = stream.add(table, read_batch(table, y))
            self._stream_, self.score_func_ = stream.to_state(), resolved(score.name, stream.kind)
            tests = stream.tests()
            self._detect_in(tests)
            self._select(request, Screening(tests))
        return self

    def selection_curve(self) -> pd.DataFrame:
        """Return the curve that sets the cut, at every rank.

        Returns
        -------
        DataFrame
            Indexed by ``rank``, of blocks if there are any; ties appear once, at their
            highest rank. The columns are ``pvalue``, ``criterion`` (that is
            ``sqrt(n) (i/n - p) / q(i/n)``), ``in_range`` and ``selected``. For the
            conditional ranking it has a row per step: ``gain`` is what the step adds, as a
            share of what all features explain, and ``criterion`` is the running sum. For a
            panel that is fitted to `k`, both are shares of the loss without features.
        """
        check_is_fitted(self)
        return stored_screening(self).curve(Rule(**self._fitted_options_), self.support_)

    def _check_options(self) -> Rule:
        check_calibration(self)
        check_choice("ranking", self.ranking, RANKINGS)
        check_alpha(self)
        self._store_options()
        return Rule(**self._fitted_options_)

    def _screen_pvalues(self, table: Table, pvalues: Any) -> Screening:
        if self.ranking != "marginal":
            raise ValueError(
                f"ranking={self.ranking!r} needs X and y, and cannot order supplied pvalues. "
                "Call fit(X, y), or use ranking='marginal'."
            )
        table.columns.check_all(table.X)
        given = read_feature_pvalues(pvalues, table, self.scale)
        self.score_func_ = "precomputed"
        if self.alpha is not None:
            self.detector_ = detector_on_pvalues(detector_options(self), given)
        return Screening.of_pvalues(given)

    def _detect_in(self, tests: FeatureTests) -> None:
        """Fit the detector on the p-values alone, where there are no labels to permute."""
        self.__dict__.pop("detector_", None)
        if self.alpha is not None and tests.tested.any():
            options = detector_options(self) | {"scale": "log"}
            self.detector_ = detector_on_pvalues(options, tests.take(tests.tested).as_pvalues())

    def _select(self, request: Request, screening: Screening) -> None:
        detected = self.detector_.reject_ if hasattr(self, "detector_") else True
        screening = replace(screening, included=request.included)
        chosen = screening.select(request, detected)
        if detected:
            screening.warn_of_narrow_table(request, chosen.support)
        self.statistic_, self.at_limit_ = chosen.statistic, chosen.at_limit
        self._store_support(screening, chosen.support)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = not callable(by_name(self.score_func))
        return tags
