"""Options and routed arguments reach whatever they are meant for, or say that they do not."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn import config_context
from sklearn.ensemble import AdaBoostClassifier
from sklearn.feature_selection import RFECV, f_classif
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from skgof import (
    CsCsHMDetector,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    selection_frequency,
    weights,
)
from skgof.datasets import make_rare_weak_classification

X, Y = make_rare_weak_classification(120, 20, n_informative=3, effect_size=1, random_state=0)
P = np.random.default_rng(0).random((30, 50))
SITES, WEIGHTS = np.arange(120) // 40, np.random.default_rng(1).exponential(size=120)


def test_sites_as_groups():
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=LeaveOneGroupOut())
    with pytest.warns(UserWarning, match="averaged into 6.*groups_as='folds'"):
        averaged = selector.fit(X, Y, groups=SITES).pvalues_
    selector.set_params(groups_as="subjects").fit(X, Y, groups=SITES)
    assert_array_equal(selector.pvalues_, averaged)
    selector.set_params(groups_as="folds").fit(X, Y, groups=SITES)
    assert_allclose(selector.pvalues_, f_classif(X, Y)[1])
    assert selector.n_splits_ == 3
    with pytest.warns(UserWarning, match="pass them as covariates"):
        SparseSignalSelector().fit(X, Y, groups=SITES)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.filterwarnings("ignore:sample_weight reaches")
def test_weights_reach_the_model_and_the_scorer(routing):
    with config_context(enable_metadata_routing=True):
        model = LogisticRegression().set_fit_request(sample_weight=True)
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight=True)
        expected = cross_val_score(model, X, Y, scoring=scorer, params={"sample_weight": WEIGHTS})
    with config_context(enable_metadata_routing=routing):
        for scoring in scorer, "accuracy":
            selector = SparseSignalSelectorCV(model, scoring=scoring)
            results = selector.fit(X, Y, sample_weight=WEIGHTS).cv_results_
            assert_allclose(results["mean_test_score"][-1], expected.mean())


@pytest.mark.filterwarnings("ignore:sample_weight reaches")
def test_weights_are_routed_through_a_pipeline_only_where_requested():
    def results(inner):
        last = LogisticRegression().set_fit_request(sample_weight=True)
        pipeline = make_pipeline(SparseSignalSelectorCV(inner, cv=2), last)
        return pipeline.fit(X, Y, sample_weight=WEIGHTS)[0].cv_results_["mean_test_score"]

    plain = SparseSignalSelectorCV(LogisticRegression(), cv=2)
    with config_context(enable_metadata_routing=True):
        unrequested = results(LogisticRegression())
        requested = results(LogisticRegression().set_fit_request(sample_weight=True))
    assert_allclose(unrequested, plain.fit(X, Y).cv_results_["mean_test_score"])
    assert_allclose(
        requested, plain.fit(X, Y, sample_weight=WEIGHTS).cv_results_["mean_test_score"]
    )
    assert not np.allclose(requested, unrequested)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_a_splitter_inside_resamples(routing):
    selector = RFECV(LogisticRegression(), cv=GroupKFold(2), step=10)
    with config_context(enable_metadata_routing=routing):
        table = selection_frequency(selector, X, Y, groups=np.arange(120) // 4, n_resamples=2)
    assert table["count"].max() == 2


@pytest.mark.parametrize(
    "change", [{"statistic": "hc"}, {"alpha0": 0.9}, {"alpha": 0.9}, {"scale": "z"}]
)
def test_the_detector_predicts_with_its_fitted_settings(change):
    detector, ragged = CsCsHMDetector(nan_policy="omit").fit(P), np.where(P > 0.99, np.nan, P)
    expected = detector.decision_function(ragged)
    assert_array_equal(detector.set_params(**change).decision_function(ragged), expected)


def test_the_curve_is_that_of_the_fit():
    selector = SparseSignalSelector().fit(X, Y)
    expected = selector.selection_curve()
    assert_frame_equal(selector.set_params(rule="hc", alpha0=1).selection_curve(), expected)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (SparseSignalSelector(fdr=1e-9), "fdr=1e-09 has no effect"),
        (SparseSignalSelectorCV(LogisticRegression(), cv=2, fdr=0.2), "fdr=0.2 has no effect"),
        (SparseSignalSelector(rule="fdr", fdr=1e-30), "No feature passes"),
        (SparseSignalSelector(method="exact"), "without alpha"),
        (SparseSignalSelector(n_permutations=99), "n_permutations=99 has no effect without alpha"),
        (SparseSignalSelector(rule="fdr", k=5), "rule='fdr' has no effect with k=5"),
        (SparseSignalSelector(scale="z"), "scale='z' has no effect"),
        (CsCsHMDetector(scale="log", method="exact"), "scale='log' has no effect"),
    ],
)
def test_options_without_effect(estimator, message):
    with pytest.warns(UserWarning, match=message) as caught:
        estimator.fit(X, Y)
    assert len([each for each in caught if "X has only" not in str(each.message)]) == 1


def test_options_that_tools_set_on_every_step_are_silent():
    selector = SparseSignalSelector(n_jobs=2, verbose=1, random_state=0)
    assert_array_equal(selector.fit(X, Y).support_, SparseSignalSelector().fit(X, Y).support_)


def test_with_alpha_x_is_scored_once():
    calls = []
    selector = SparseSignalSelector(
        lambda X, y: calls.append(y) or f_classif(X, y), alpha=0.05, method="exact"
    )
    assert selector.fit(X, Y).detector_.reject_
    assert len(calls) == 1


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_unit_of_a_weight_does_not_matter(factor):
    def pvalue(weight):
        detector = CsCsHMDetector(weight=weight, n_permutations=99, alpha0=0.5, random_state=0)
        return detector.fit(X, np.arange(120) % 2).pvalue_

    q = weights.IteratedLogarithm()
    assert pvalue(lambda u: factor * q(u)) == pvalue(q) < 1


def test_the_multiprocessing_backend():
    detector = CsCsHMDetector(n_permutations=299, random_state=0, n_jobs=2)
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=2, n_jobs=2)
    with joblib.parallel_config(backend="multiprocessing"):
        found = detector.fit(X, Y).critical_value_, selector.fit(X, Y).best_score_
    selector.set_params(n_jobs=None)
    assert_allclose(found, [detector.fit(X, Y).critical_value_, selector.fit(X, Y).best_score_])


@pytest.mark.filterwarnings("ignore:y holds .* different numbers")
def test_endless_work_is_refused():
    with pytest.raises(ValueError, match="n_permutations is limited"):
        CsCsHMDetector(n_permutations=10**9).fit(X, Y)
    with pytest.raises(ValueError, match="n_resamples is limited"):
        selection_frequency(SparseSignalSelector(), X, Y, n_resamples=10**9)
    with pytest.raises(ValueError, match="5,000 classes .* limited"):
        SparseSignalSelector().fit(sparse.eye(10_000, 10**5), np.arange(10_000) // 2)


@pytest.mark.filterwarnings("ignore:y holds .* different numbers")
def test_many_classes_on_sparse_data_pickle_small_and_continue():
    data, y = sparse.random(1000, 5000, 0.002, "csr", random_state=0), np.arange(1000) % 100
    stored = pickle.dumps(SparseSignalSelector().fit(data[:800], y[:800]))
    assert len(stored) < 0.2 * 8 * 100 * 5000
    continued = pickle.loads(stored).partial_fit(data[800:], y[800:])
    assert_allclose(continued.pvalues_, SparseSignalSelector().fit(data, y).pvalues_)


def test_a_model_without_routing_support():
    with config_context(enable_metadata_routing=True):
        selector = SparseSignalSelectorCV(AdaBoostClassifier(n_estimators=2), cv=2)
        assert make_pipeline(selector, LogisticRegression()).fit(X, Y).score(X, Y) > 0.7


@pytest.mark.filterwarnings("ignore:sample_weight reaches")
def test_labelled_weights_in_another_order():
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=2)
    with pytest.warns(UserWarning, match="sample_weight is matched to the rows of X by position"):
        selector.fit(pd.DataFrame(X), Y, sample_weight=pd.Series(WEIGHTS)[::-1])


def test_a_subclass_may_have_a_ranking_of_its_own():
    selector = SparseSignalSelector().fit(X, Y)
    selector.ranking_ = "mine"
    assert pickle.loads(pickle.dumps(selector)).ranking_ == "mine"


@pytest.mark.parametrize("scoring", ["neg_max_error", lambda model, X, y: model.score(X, y)])
@pytest.mark.filterwarnings("ignore:sample_weight reaches")
def test_a_metric_without_weights_still_scores(scoring):
    selector = SparseSignalSelectorCV(Ridge(), cv=2, scoring=scoring)
    weighted = selector.fit(X, X[:, 0], sample_weight=WEIGHTS).best_score_
    assert np.isfinite(weighted)
    assert weighted != selector.fit(X, X[:, 0]).best_score_
