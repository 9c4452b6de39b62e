"""The conditional panel of ``k``, which is fitted by the model's own loss."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression, Ridge
from statsmodels.duration.hazard_regression import PHReg

from skgof import SparseSignalSelector
from skgof._base.memory import Budget
from skgof._scores.catalog import find_score
from skgof._screening.scoring.entry import read_and_score
from skgof._screening.selection.conditional import candidates, features
from skgof._screening.selection.conditional.model import ADDED_ROWS, DAMPING, Model, loss_of
from skgof._study.matrix import read_table
from skgof.datasets import make_rare_weak_classification

X, Y = make_rare_weak_classification(
    90, 120, n_classes=3, n_informative=12, effect_size=1, random_state=0
)
KINDS = ["classes", "numeric", "outputs", "survival"]


def panel(k, score_func="auto", **options):
    return SparseSignalSelector(score_func, ranking="conditional", k=k, **options)


def chosen(selector):
    return selector.get_support(indices=True).tolist()


def target(kind, signal, rng):
    noisy = signal + 0.5 * rng.normal(size=len(signal))
    if kind == "survival":
        time = rng.exponential(np.exp(-2 * signal)).round(2) + 0.01
        return np.rec.fromarrays([time < 3, np.minimum(time, 3)], names="event,time")
    outputs = np.c_[noisy, signal + rng.normal(size=len(signal))]
    return {"classes": noisy > 0, "numeric": noisy, "outputs": outputs}[kind]


def fitted(data, y):
    """The model on all columns of `data`, which are taken as they are."""
    design = read_and_score(read_table(data, "raise"), y, find_score("auto")).design
    model = Model.null(loss_of(design, k=data.shape[1]))
    for feature, row in enumerate(data.T):
        model = model.adding(feature, row, model.loss.penalty)
    return model


def test_the_logistic_model_is_scikit_learns():
    y, data = np.minimum(np.arange(90) % 5, 2), X[:, :4] - X[:, :4].mean(axis=0)
    data[:, 0] += y - 1
    model = fitted(data, y)
    weights = 1 / (np.bincount(y)[y] + ADDED_ROWS)
    expected = LogisticRegression(C=1 / model.loss.penalty).fit(data, y, weights / weights.mean())
    assert_allclose(model.feature_coef, expected.coef_, atol=0.01)


def test_the_score_statistic_of_least_squares_is_the_exact_gain():
    data = X[:, :4] - X[:, :4].mean(axis=0)
    y = data @ [1, 0.5, 0, 1] + X[:, 4]
    y = (y - y.mean()) / y.std()
    model, new = fitted(data[:, :3], y), data[:, 3]
    expected = Ridge(alpha=model.loss.penalty).fit(data[:, :3], y).coef_
    assert_allclose(np.abs(model.feature_coef[0]), np.abs(expected), atol=0.003)
    # Damping acts as a penalty on the candidate.
    gain = model.value - model.adding(3, new, DAMPING * new @ new).value
    promise = model.promise(new[None], model.terms.residuals @ new[:, None])
    assert_allclose(promise, 2 * gain, rtol=0.02)


def test_the_cox_loss_is_statsmodels():
    y = target("survival", X[:, 0] / 2, np.random.default_rng(0))
    model = fitted(X[:, :3], y)
    expected, coef = PHReg(y["time"], X[:, :3], y["event"], ties="efron"), model.feature_coef[0]
    assert_allclose(model.terms.value, -expected.loglike(coef))
    assert_allclose(model.terms.residuals[0] @ X[:, :3], expected.score(coef))
    assert_allclose(expected.score(coef), model.loss.penalty * coef, atol=0.5)


def test_a_rare_class_gets_its_marker_and_is_named():
    y = np.repeat(["b", "a", "rare"], [150, 150, 10])
    data = np.random.default_rng(0).normal(size=(310, 60))
    data[:, :20] += 1.5 * np.c_[(y == "a") * 1 - (y == "b")]
    data[:, 59] -= 2.5 * (y == "rare")
    table = panel(3).fit(data, y).summary()
    assert table.loc["x59", ["selected", "class"]].tolist() == [True, "rare"]
    assert_array_equal(table["class"].notna(), table["selected"])
    assert panel(59).fit(data, y).summary()["class"].notna().sum() == 59


def test_of_two_classes_a_feature_serves_the_one_in_which_it_is_high():
    data = X[:, :20] + 3 * np.outer(Y == 0, np.r_[1, -1, np.zeros(18)])
    table = panel(2).fit(data, np.where(Y == 0, "case", "control")).summary()
    assert table["class"].iloc[:2].tolist() == ["case", "control"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_single_feature_gives_way_to_a_better_pair(kind):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(2000, 10))
    data[:, 2] = data[:, 0] + data[:, 1] + 1.2 * data[:, 2]
    y = target(kind, data[:, 0] + data[:, 1], rng)
    assert (chosen(panel(1).fit(data, y)), chosen(panel(2).fit(data, y))) == ([2], [0, 1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [{"k": 2}, {"min_features": 2, "max_features": 2}])
def test_the_others_are_chosen_given_the_included(kind, size):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(200, 30))
    data[:, 1] = data[:, 0] + 0.6 * data[:, 1]
    y = target(kind, data[:, 0] + 0.5 * data[:, 2], rng)
    selector = SparseSignalSelector(ranking="conditional", include=[0], **size).fit(data, y)
    assert chosen(selector) == [0, 2]
    assert (
        0 < selector.selection_curve()["criterion"].iloc[-1] == pytest.approx(selector.statistic_)
    )
    assert selector.statistic_ < 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", [np.asarray, np.sign, lambda age: np.where(age > 0, "old", "new")])
def test_what_a_covariate_explains_is_not_chosen(kind, form):
    rng = np.random.default_rng(0)
    data, age = rng.normal(size=(300, 20)), rng.choice([-1.0, 1.0], 300) * rng.uniform(1, 1.1, 300)
    data[:, 0] += 3 * age
    y = target(kind, age + 0.6 * data[:, 1], rng)
    assert chosen(panel(1).fit(data, y)) == [0]
    assert chosen(panel(1).fit(data, y, covariates=form(age))) == [1]


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([np.asarray, sparse.csr_array]))
def test_copies_units_and_order_change_nothing(seed, form):
    rng = np.random.default_rng(seed)
    rows, order = rng.permutation(90), rng.permutation(360)
    tripled = np.c_[X, -3 * X + 1, X * 1e-9][np.ix_(rows, order)]
    found = order[panel(6).fit(form(tripled), Y[rows]).support_] % 120
    assert sorted(found) == chosen(panel(6).fit(X, Y))


def test_more_near_copies_than_a_pool_holds_do_not_crowd_the_panel():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    sources = rng.normal(size=(200, 5)) + np.outer(y, [3, 2, 1, 1, 1])
    family = np.repeat(range(5), [700, 700, 1, 1, 1])
    data = sources[:, family] + 0.1 * rng.normal(size=(200, len(family)))
    assert family[panel(5).fit(data, y).support_].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
def test_pools_and_their_copies_give_the_same_panel(monkeypatch, form):
    expected = panel(6).fit(X, Y)
    monkeypatch.setattr(candidates, "FINALISTS", 50)
    assert_array_equal(panel(6).fit(form(X), Y).support_, expected.support_)
    monkeypatch.setattr(candidates, "_FINALISTS_COPY", Budget(0, 0))
    found = panel(6).fit(form(X), Y)
    assert_allclose(found.summary()["gain"], expected.summary()["gain"], atol=1e-5)


@pytest.mark.parametrize("score_func", ["auto", "rank"])
@pytest.mark.parametrize(
    "design", [{}, {"covariates": np.arange(90) // 2 % 4 > 0, "groups": np.arange(90) // 2}]
)
@pytest.mark.filterwarnings("ignore:y varies within only")
def test_sparse_input_with_holes_equals_dense(monkeypatch, score_func, design):
    data = np.c_[np.where(X > 0.5, X, 0), np.ones(90), X[:, 0] + 1e8]
    data[::7, ::9] = np.nan
    dense, thin = (
        panel(8, score_func, nan_policy="omit").fit(form(data), Y, **design)
        for form in (np.asarray, sparse.csr_matrix)
    )
    assert_array_equal(thin.support_, dense.support_)
    assert (dense.ranking_[120], dense.n_selected_) == (122, 8)
    monkeypatch.setattr(features, "SLAB", 0)
    for form in sparse.csr_matrix, sparse.csc_array:
        in_strips = panel(8, score_func, nan_policy="omit").fit(form(data), Y, **design)
        assert_allclose(in_strips.summary()["gain"], dense.summary()["gain"], atol=1e-4)


def test_a_perfect_separator_and_more_features_than_rows():
    y = np.arange(8) % 2
    selector = panel(20).fit(np.c_[y, X[:8]], y)
    assert (selector.ranking_[0], selector.n_selected_) == (1, 20)
    assert 0 < selector.statistic_ < 1


def test_huge_sparse_input_is_never_densified():
    n, rng = 30_000, np.random.default_rng(0)
    entries = np.ones(600), (rng.integers(n, size=600), np.arange(600) % 40)
    assert panel(3).fit(sparse.csr_array(entries, (n, 10**5)), np.arange(n) % 2).n_selected_ == 3


def test_a_large_panel_is_the_head_of_the_list():
    head = SparseSignalSelector(ranking="conditional", min_features=51, max_features=51)
    assert_array_equal(panel(51).fit(X, Y).support_, head.fit(X, Y).support_)
