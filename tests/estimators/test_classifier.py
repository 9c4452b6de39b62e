import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

from skgof import SparseSignalClassifier, select_features
from skgof._screening.selection import discriminant
from skgof.datasets import make_rare_weak_classification

X, Y = make_rare_weak_classification(80, 400, effect_size=1.2, random_state=0)
THRESHOLDINGS = ["clip", "hard", "soft"]


@pytest.mark.parametrize("thresholding", THRESHOLDINGS)
def test_two_classes_follow_donoho_and_jin(thresholding):
    z, p = stats.ttest_ind(X[Y == 1], X[Y == 0])
    kept = select_features(p, rule="hc").support
    size = {"clip": 1, "hard": abs(z), "soft": abs(z) - abs(z)[~kept].max()}[thresholding]
    spread = np.sqrt((X[Y == 0].var(axis=0, ddof=1) + X[Y == 1].var(axis=0, ddof=1)) / 2)
    votes = (X - X.mean(axis=0)) / spread @ (kept * np.sign(z) * size)
    classifier = SparseSignalClassifier(thresholding=thresholding, rule="hc").fit(X, Y)
    odds = LinearDiscriminantAnalysis().fit(votes[:, None], Y).decision_function(votes[:, None])
    # scikit-learn divides the pooled variance by n, or by n - 2 before version 1.8.
    factor = classifier.decision_function(X) / odds
    assert_allclose(factor, factor[0])
    assert factor[0] in (pytest.approx(1), pytest.approx(78 / 80))
    assert_array_equal(classifier.coef_[0] != 0, kept)


@pytest.mark.parametrize("thresholding", THRESHOLDINGS)
def test_many_classes_are_accurate_and_calibrated(thresholding):
    data, y = make_rare_weak_classification(
        6000, 300, n_informative=24, n_classes=4, random_state=0
    )
    names = np.array(list("wxyz"))[y]
    classifier = SparseSignalClassifier(thresholding=thresholding).fit(data[:3000], names[:3000])
    accuracy = classifier.score(data[3000:], names[3000:])
    assert classifier.coef_.shape == (4, 300)
    assert accuracy > 0.7
    assert_allclose(classifier.predict_proba(data[3000:]).max(axis=1).mean(), accuracy, atol=0.03)


def test_priors_shift_the_log_odds():
    even, skewed = (SparseSignalClassifier(priors=p).fit(X, Y) for p in (None, [0.9, 0.1]))
    assert_allclose(even.decision_function(X) - skewed.decision_function(X), np.log(9))
    for priors in ([1], [0.5, 0.6], [0, 1]):
        with pytest.raises(ValueError, match="priors must be 2 positive"):
            SparseSignalClassifier(priors=priors).fit(X, Y)


@pytest.mark.parametrize("change", [lambda X: X * 1e-100, lambda X: X + 1e6, sparse.csr_array])
def test_units_offsets_and_format_do_not_matter(change):
    expected = SparseSignalClassifier().fit(X, Y).decision_function(X)
    found = SparseSignalClassifier().fit(change(X), Y).decision_function(change(X))
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("thresholding", THRESHOLDINGS)
def test_perfect_and_useless_features(thresholding):
    classifier = SparseSignalClassifier(thresholding=thresholding)
    perfect = np.c_[X, 0.1 * Y, np.ones(80)]
    assert_allclose(classifier.fit(perfect, Y).predict_proba(perfect), np.eye(2)[Y], atol=1e-3)
    assert_allclose(
        classifier.fit(np.ones((4, 2)), [0, 1, 1, 1]).predict_proba([[1, 5]]), [[0.25, 0.75]]
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_missing_value_casts_no_vote(form):
    holes = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    classifier = SparseSignalClassifier(nan_policy="omit").fit(form(holes), Y)
    filled = np.where(np.isnan(holes), np.nanmean(holes, axis=0), X)
    assert_allclose(classifier.decision_function(form(holes)), classifier.decision_function(filled))


@pytest.mark.parametrize("n_classes", [2, 3])
def test_shrunk_lies_between_fisher_and_logistic_regression(n_classes, monkeypatch):
    data, y = make_rare_weak_classification(
        60, 40, n_informative=8, n_classes=n_classes, correlation=0.6, random_state=0
    )
    classifier, Z = SparseSignalClassifier(covariance="shrunk", min_features=40), stats.zscore(data)
    means = np.array([Z[y == k].mean(axis=0) for k in range(n_classes)])
    within = np.cov((Z - means[y]).T, bias=True)
    fisher = np.linalg.solve(0.97 * np.eye(40) + 0.03 * within, means.T).T
    fisher = np.diff(fisher, axis=0) if n_classes == 2 else fisher
    monkeypatch.setattr(discriminant, "STRENGTH", 1e6)
    found = classifier.fit(Z, y).coef_
    assert_allclose(found / linalg.norm(found), fisher / linalg.norm(fisher), atol=2e-3)
    monkeypatch.setattr(discriminant, "STRENGTH", 10)
    monkeypatch.setattr(discriminant, "SHRINKAGE", 1)
    # For two classes scikit-learn fits one vector, where we penalise two halves of it.
    logistic = LogisticRegression(C=0.2 if n_classes == 2 else 0.1, tol=1e-9, max_iter=1000)
    expected = logistic.fit(Z, y).predict_proba(Z)
    assert_allclose(classifier.fit(data, y).predict_proba(data), expected, atol=1e-5)


@pytest.mark.parametrize("change", [lambda X: X * 1e-100, lambda X: X + 1e6, sparse.csr_array])
def test_shrunk_ignores_units_and_beats_the_diagonal_on_correlated_features(change):
    data, y = make_rare_weak_classification(
        1100, 400, effect_size=0.8, correlation=0.7, random_state=3
    )
    data[:, :40] += 0.3 * y[:, None]
    options = {"min_features": 40, "max_features": 40}
    together = SparseSignalClassifier(covariance="shrunk", **options)
    expected = together.fit(data[:100], y[:100]).decision_function(data[100:])
    found = together.fit(change(data[:100]), y[:100]).decision_function(change(data[100:]))
    assert_allclose(found, expected, atol=1e-4)
    alone = SparseSignalClassifier(**options).fit(data[:100], y[:100]).score(data[100:], y[100:])
    assert np.mean((found > 0) == y[100:]) > alone + 0.1


def test_shrunk_without_features_or_with_an_idle_option():
    classifier = SparseSignalClassifier(covariance="shrunk")
    assert_allclose(
        classifier.fit(np.ones((4, 2)), [0, 1, 1, 1]).predict_proba([[1, 5]]), [[0.25, 0.75]]
    )
    with pytest.warns(UserWarning, match="thresholding='soft' has no effect"):
        classifier.set_params(thresholding="soft").fit(X, Y)
