"""An exact size and features that are always kept, under every ranking and in every estimator."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV
from skgof.datasets import make_rare_weak_classification
from skgof.plot import QQDisplay, SelectionCurveDisplay

X, Y = make_rare_weak_classification(60, 100, n_informative=6, effect_size=1.5, random_state=0)
FRAME = pd.DataFrame(X).add_prefix("g")
WEAKEST = np.argsort(SparseSignalSelector().fit(X, Y).pvalues_)[-2:]
RANKINGS = ["marginal", "decorrelated", "conditional"]


@pytest.mark.parametrize("k", [1, 2, 7, 200, "all"])
def test_the_marginal_k_is_select_k_best(k):
    doubled = np.c_[X, X]
    expected = SelectKBest(k=k).fit(doubled, Y).get_support()
    assert_array_equal(SparseSignalSelector(k=k).fit(doubled, Y).support_, expected)


def test_scores_split_pvalues_that_underflow():
    selector = SparseSignalSelector(lambda X, y: (-np.arange(100.0) % 100, np.zeros(100)), k=2)
    assert selector.fit(X, Y).get_support(indices=True).tolist() == [1, 2]


@settings(max_examples=60, derandomize=True)
@given(st.data())
def test_against_sorting(data):
    p = np.array(data.draw(st.lists(st.sampled_from([0.0011, 0.23, 0.71, np.nan]), min_size=3)))
    p[0] = 0.5
    included = data.draw(st.lists(st.integers(0, len(p) - 1), unique=True, max_size=3))
    k = data.draw(st.integers(max(len(included), 1), len(p)))
    selector = SparseSignalSelector(k=k, include=included, nan_policy="omit")
    selector.fit(np.zeros((2, len(p))), pvalues=p)
    order = sorted(range(len(p)), key=lambda j: (j not in included, np.nan_to_num(p[j], nan=2), -j))
    assert selector.get_support(indices=True).tolist() == sorted(order[:k])
    assert sorted(selector.ranking_[included]) == list(range(1, len(included) + 1))
    assert np.all(np.diff(selector.ranking_[order[len(included) :]]) >= 0)


@pytest.mark.parametrize("ranking", RANKINGS)
def test_a_grid_over_k(ranking):
    model = make_pipeline(SparseSignalSelector(ranking=ranking), LogisticRegression())
    grid = GridSearchCV(model, {"sparsesignalselector__k": [1, 5, 20]}, cv=2).fit(X, Y)
    assert grid.best_estimator_[0].n_selected_ == grid.best_params_["sparsesignalselector__k"] > 1


@pytest.mark.parametrize("ranking", RANKINGS)
def test_k_is_exact_with_copies_and_constants(ranking):
    data = np.c_[np.ones(60), X[:, :3], X[:, :3], np.zeros(60)]
    for k in range(1, 9):
        selector = SparseSignalSelector(ranking=ranking, k=k).fit(data, Y)
        assert (selector.n_selected_, selector.at_limit_) == (k, False)
        assert selector.support_[[0, 7]].sum() == max(k - 6, 0)
    with pytest.warns(UserWarning, match="k=9 is greater than n_features=8"):
        assert selector.set_params(k=9).fit(data, Y).support_.all()


@pytest.mark.parametrize("ranking", RANKINGS)
@pytest.mark.parametrize("size", [{}, {"k": 2}, {"k": 5}, {"k": 70}, {"max_features": 4}])
def test_included_features_come_first_and_count(ranking, size):
    data, options = FRAME.assign(flat=1.0), {"ranking": ranking, **size}
    included = [WEAKEST[0], 100]
    selector = SparseSignalSelector(include=[f"g{WEAKEST[0]}", "flat"], **options).fit(data, Y)
    assert selector.ranking_[included].tolist() == [1, 2]
    assert_array_equal(selector.support_, selector.ranking_ <= selector.n_selected_)
    assert all(selector.n_selected_ == wanted for wanted in size.values())
    for include, covariance in (included, "diagonal"), (np.isin(range(101), included), "shrunk"):
        classifier = SparseSignalClassifier(include=include, covariance=covariance, **options)
        assert_array_equal(classifier.fit(data, Y).coef_[0, :100] != 0, selector.support_[:100])
    assert_frame_equal(pickle.loads(pickle.dumps(selector)).summary(), selector.summary())
    assert np.isfinite(SelectionCurveDisplay.from_estimator(selector).line_.get_ydata()).all()
    assert len(QQDisplay.from_estimator(selector).observed) == 100


def test_included_features_join_the_cut_and_leave_its_curve():
    plain = SparseSignalSelector().fit(X, Y)
    include = [*WEAKEST, plain.ranking_.argmin()]
    selector = SparseSignalSelector(include=include).fit(X, Y)
    assert_array_equal(selector.support_, plain.support_ | np.isin(range(100), include))
    assert_frame_equal(selector.selection_curve(), plain.selection_curve())
    soft = SparseSignalClassifier(thresholding="soft", include=WEAKEST[:1]).fit(X, Y)
    assert soft.coef_[0, WEAKEST[0]] != 0


@pytest.mark.parametrize("ranking", RANKINGS)
def test_every_cross_validated_size_holds_the_included(ranking):
    model, options = LogisticRegression(), {"ranking": ranking, "include": WEAKEST}
    cv = SparseSignalSelectorCV(model, cv=2, scoring="neg_log_loss", min_features=1, **options)
    assert cv.set_params(max_features=8).fit(X, Y).support_[WEAKEST].all()
    assert cv.cv_results_["n_features"][0] == 2
    alone = cross_val_score(model, X[:, WEAKEST], Y, cv=2, scoring="neg_log_loss").mean()
    assert_allclose(cv.cv_results_["mean_test_score"][0], alone, rtol=1e-5)


def test_batches_and_dask_give_the_same():
    options = {"k": 4, "include": WEAKEST}
    expected = SparseSignalSelector(**options).fit(X, Y).support_
    streamed = SparseSignalSelector(**options).partial_fit(X[:30], Y[:30])
    assert_array_equal(streamed.partial_fit(X[30:], Y[30:]).support_, expected)
    assert_array_equal(SparseSignalSelector(**options).fit(da.from_array(X), Y).support_, expected)


@pytest.mark.parametrize("ranking", RANKINGS)
def test_without_detected_signal_only_the_included_stay(ranking):
    test = {"alpha": 0.05, "n_permutations": 39, "random_state": 0}
    selector = SparseSignalSelector(ranking=ranking, k=5, include=[3, 4], **test)
    assert selector.fit(X, Y).n_selected_ == 5
    assert selector.fit(X, np.arange(60) % 2).get_support(indices=True).tolist() == [3, 4]


def test_k_says_when_it_splits_a_block():
    selector = SparseSignalSelector(feature_groups=np.arange(100) // 4, k=8)
    assert len(set(selector.fit(X, Y).get_support(indices=True) // 4)) == 2
    with pytest.warns(UserWarning, match="k=6 ends inside a block"):
        assert selector.set_params(k=6).fit(X, Y).n_selected_ == 6


@pytest.mark.parametrize("estimator", [SparseSignalSelector, SparseSignalClassifier])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"k": k}, "k, unless None or 'all', must be") for k in (0, -1, 2.5, True, "ten", [5])],
        ({"k": 5, "max_features": 5}, "Leave one of them out"),
        ({"k": 5, "min_features": 6}, "min_features=6 exceeds k=5"),
        ({"k": 1, "include": [3, 4]}, "include holds 2 features.*k=1"),
        ({"max_features": 1, "include": [3, 4]}, "include holds 2 features.*max_features=1"),
        ({"include": ["nope"]}, "include lists 'nope'"),
        ({"include": [100]}, "include lists 100"),
        ({"include": [True, False]}, "include is a mask of 2"),
    ],
)
def test_bad_values(estimator, options, message):
    with pytest.raises(ValueError, match=message):
        estimator(**options).fit(FRAME, Y)
