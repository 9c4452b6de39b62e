"""The conditional ranking, and both new rankings in every estimator."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skgof import (
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    selection_frequency,
)
from skgof._screening.selection.conditional import forward
from skgof.datasets import make_rare_weak_classification
from skgof.plot import QQDisplay, SelectionCurveDisplay
from tests import slow
from tests.studies import factor_model

X, Y, TRUTH = make_rare_weak_classification(
    80, 200, n_informative=10, effect_size=1, correlation=0.5, return_support=True, random_state=0
)
RANKINGS = ["decorrelated", "conditional"]


def panel(k, score_func="auto", **options):
    sizes = {"min_features": k, "max_features": k}
    return SparseSignalSelector(score_func, ranking="conditional", **sizes, **options)


def explained(A, target):
    """What scikit-learn's ridge regression explains, net of its penalty."""
    penalty = min(10, 1000 / len(A))
    ridge = Ridge(alpha=penalty, fit_intercept=False).fit(A, target)
    left = np.sum((target - ridge.predict(A).reshape(target.shape)) ** 2)
    return np.sum(target**2) - left - penalty * np.sum(ridge.coef_**2)


@pytest.mark.parametrize("shape", [(24, 30), (250, 10)])
@pytest.mark.parametrize("kind", ["classes", "numeric", "adjusted"])
def test_against_refitting_a_ridge_for_every_candidate(shape, kind):
    rng, (n, p) = np.random.default_rng(0), shape
    data, age = factor_model(rng, n, p) ** 3, rng.normal(size=n)
    y = np.arange(n) % 4 % 3 if kind == "classes" else rng.normal(size=n)
    null = np.c_[np.ones(n), age] if kind == "adjusted" else np.ones((n, 1))
    Z = slow.prepared(data, null)
    values, vectors = linalg.eigh(slow.whitening_matrix(Z, null.shape[1]))
    half = vectors * np.sqrt(values) @ vectors.T
    A, target = half @ Z, np.eye(3)[y] if kind == "classes" else y[:, None]
    A, target = A / np.linalg.norm(A, axis=0), half @ slow.residuals(target, null)
    chosen, shares = [], []
    for _ in range(5):
        gains = {j: explained(A[:, [*chosen, j]], target) for j in range(p) if j not in chosen}
        chosen.append(max(gains, key=gains.get))
        shares.append(gains[chosen[-1]] / explained(A, target))
    found = panel(5).fit(data, y, covariates=age if kind == "adjusted" else None)
    assert np.argsort(found.ranking_)[:5].tolist() == chosen
    assert_allclose(found.selection_curve()["criterion"], shares, rtol=3e-3)


def test_pools_on_wide_data_give_the_exact_order(monkeypatch):
    exact = panel(30).fit(X, Y)
    monkeypatch.setattr(forward, "_FINALISTS", 50)
    monkeypatch.setattr(forward, "_STEPS_PER_ROUND", 4)
    pooled = panel(30).fit(X, Y)
    assert_array_equal(np.argsort(pooled.ranking_)[:30], np.argsort(exact.ranking_)[:30])
    assert_allclose(pooled.summary()["gain"], exact.summary()["gain"], atol=1e-6)


def test_the_list_stops_by_itself_and_longer_ones_extend_it(monkeypatch):
    selector = SparseSignalSelector(ranking="conditional").fit(X, Y)
    assert 5 <= selector.n_selected_ <= 25
    assert selector.support_[TRUTH].sum() >= 8
    assert_array_equal(np.sort(selector.ranking_), np.arange(1, 201))
    assert_array_equal(panel(60).fit(X, Y).ranking_ <= selector.n_selected_, selector.support_)
    monkeypatch.setattr(forward, "LONGEST_PATH", 3)
    assert len(set(panel(60).fit(np.c_[X, -X], Y).get_support(indices=True) % 200)) == 60


def test_a_factor_that_hides_signal_from_the_marginal_cut_does_not_end_the_list():
    sizes = []
    for seed in range(6):
        data, y = make_rare_weak_classification(
            60, 500, correlation=0.9, effect_size=0.5, random_state=seed
        )
        sizes.append(SparseSignalSelector(ranking="conditional").fit(data, y).n_selected_)
    assert min(sizes) >= 5


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([np.asarray, sparse.csr_array]))
def test_copies_do_not_crowd_a_panel_in_any_column_order(seed, form):
    order = np.random.default_rng(seed).permutation(600)
    tripled = np.c_[X, -3 * X + 1, X]
    expected = np.sort(panel(12).fit(tripled, Y).get_support(indices=True) % 200)
    found = order[panel(12).fit(form(tripled[:, order]), Y).support_] % 200
    assert len(set(expected)) == 12
    assert_array_equal(np.sort(found), expected)


@pytest.mark.parametrize("score_func", ["auto", "rank"])
@pytest.mark.parametrize(
    "design", [{}, {"covariates": np.arange(80) % 3 > 0, "groups": np.arange(80) // 2}]
)
def test_sparse_input_with_holes_equals_dense(score_func, design):
    data = np.c_[np.where(X > 0.5, X, 0), np.ones(80), X[:, 0] + 1e8]
    data[::7, ::9] = np.nan
    y = np.arange(80) % 2 if design else Y
    dense, thin = (
        panel(15, score_func, nan_policy="omit").fit(form(data), y, **design)
        for form in (np.asarray, sparse.csr_matrix)
    )
    assert_array_equal(thin.support_, dense.support_)
    assert (dense.ranking_[200], dense.n_selected_) == (202, 15)


def test_huge_sparse_input_is_never_densified():
    n, rng = 30_000, np.random.default_rng(0)
    huge = sparse.csr_array(
        (np.ones(600), (rng.integers(n, size=600), np.arange(600) % 40)), (n, 10**5)
    )
    assert panel(5).fit(huge, np.arange(n) % 2).n_selected_ == 5


@pytest.mark.parametrize("ranking", RANKINGS)
def test_shuffled_labels_stay_at_chance(ranking):
    rng = np.random.default_rng(0)
    model = SparseSignalClassifier(ranking=ranking, covariance="shrunk")
    accuracy = [cross_val_score(model, X, rng.permutation(Y), cv=3).mean() for _ in range(12)]
    assert abs(np.mean(accuracy) - 0.5) < 0.06


@pytest.mark.parametrize("ranking", RANKINGS)
def test_every_estimator_and_display_takes_the_ranking(ranking):
    model, selector = LogisticRegression(), SparseSignalSelector(ranking=ranking).fit(X, Y)
    cv = SparseSignalSelectorCV(model, ranking=ranking, cv=3, min_features=4, max_features=32)
    results = cv.fit(X, Y).cv_results_
    fixed = SparseSignalSelector(ranking=ranking, min_features=4, max_features=4)
    expected = cross_val_score(make_pipeline(fixed, model), X, Y, cv=3).mean()
    assert cv.set_params(scoring="accuracy").fit(X, Y).cv_results_["mean_test_score"][0] == expected
    assert results["n_features"][results["is_cut"]] == selector.n_selected_
    assert_array_equal(cv.support_, cv.summary()["rank"] <= cv.n_selected_)
    for thresholding in "clip", "soft":
        classifier = SparseSignalClassifier(ranking=ranking, thresholding=thresholding).fit(X, Y)
        assert_array_equal(classifier.coef_[0] != 0, selector.support_)
    assert_array_equal(classifier.ranking_, pickle.loads(pickle.dumps(selector)).ranking_)
    table = selection_frequency(selector, X, Y, n_resamples=10, random_state=0)
    assert table["frequency"][TRUTH].mean() > 0.7 > 0.2 > table["frequency"][~TRUTH].mean()
    assert (
        SelectionCurveDisplay.from_estimator(selector).cut_.get_xdata()[0] == selector.n_selected_
    )
    assert len(QQDisplay.from_estimator(selector).observed) == 200


@pytest.mark.parametrize("ranking", RANKINGS)
def test_alpha_runs_the_decorrelating_detector(ranking):
    options = {"alpha": 0.05, "n_permutations": 39, "random_state": 0}
    selector = SparseSignalSelector(ranking=ranking, **options)
    assert selector.fit(X, Y).detector_.decorrelate
    assert selector.n_selected_ > 1
    assert selector.fit(X, np.arange(80) % 2).n_selected_ == 1


@pytest.mark.parametrize("ranking", RANKINGS)
def test_what_cannot_work(ranking):
    selector = SparseSignalSelector(ranking=ranking)
    assert not hasattr(selector, "partial_fit")
    with pytest.raises(ValueError, match="cannot order supplied pvalues"):
        selector.fit(X, pvalues=np.linspace(0.1, 1, 200))
    with pytest.raises(ValueError, match="ranking must be one of"):
        SparseSignalClassifier(ranking="best").fit(X, Y)
    assert selector.fit(np.ones((80, 3)), Y).n_selected_ == 0


@pytest.mark.parametrize("ranking", RANKINGS)
@pytest.mark.parametrize("kind", ["survival", "outputs"])
def test_other_targets(ranking, kind):
    rng = np.random.default_rng(0)
    data = factor_model(rng, 120, 100)
    own = rng.normal(size=(120, 2))
    data[:, :2] += 1.5 * own
    y = own + 0.5 * rng.normal(size=(120, 2))
    if kind == "survival":
        time = rng.exponential(np.exp(-own.sum(axis=1)))
        y = np.rec.fromarrays([time < 3, np.minimum(time, 3)], names="event,time")
    options = {"alpha": 0.05, "n_permutations": 39, "random_state": 0}
    selector = SparseSignalSelector(ranking=ranking, **options).fit(data, y)
    assert selector.detector_.reject_
    assert sorted(selector.ranking_[:2]) == [1, 2]
