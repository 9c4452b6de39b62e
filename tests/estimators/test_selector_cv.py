import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV
from skgof.datasets import make_rare_weak_classification

X, Y = make_rare_weak_classification(60, 150, n_informative=8, effect_size=1.2, random_state=0)
MODEL = LogisticRegression()


def soft_balanced_accuracy(model, X, y):
    return np.mean([model.predict_proba(X[y == k])[:, k].mean() for k in (0, 1)])


@pytest.mark.parametrize(
    ("scoring", "outside"), [(None, soft_balanced_accuracy), ("neg_brier_score",) * 2]
)
def test_each_candidate_equals_a_cross_validated_pipeline(scoring, outside):
    results = pd.DataFrame(
        SparseSignalSelectorCV(MODEL, scoring=scoring, min_features=1).fit(X, Y).cv_results_
    )
    assert set(results["n_features"]) >= {1, 2, 4, 8, 16, 32, 64, 128, 150}
    assert results["is_cut"].sum() == 1
    for _, row in results.iterrows():
        step = SparseSignalSelector() if row["is_cut"] else SelectKBest(k=row["n_features"])
        expected = cross_val_score(make_pipeline(step, MODEL), X, Y, scoring=outside)
        assert_allclose(row.filter(like="split").astype(float), expected)


def test_the_size_rules():
    best = SparseSignalSelectorCV(MODEL, size_rule="best", min_features=1).fit(X, Y)
    results = pd.DataFrame(best.cv_results_)
    assert results["rank_test_score"][best.best_index_] == 1
    floor = best.best_score_ - results.filter(like="split").loc[best.best_index_].sem()
    lean = SparseSignalSelectorCV(MODEL, min_features=1, n_jobs=2).fit(sparse.csr_array(X), Y)
    assert lean.n_selected_ == results["n_features"][results["mean_test_score"] >= floor].min()
    assert_array_equal(lean.support_, SelectKBest(k=lean.n_selected_).fit(X, Y).get_support())


def test_features_are_scored_once_per_fold_on_the_training_part():
    rows = []
    SparseSignalSelectorCV(
        MODEL, score_func=lambda X, y: rows.append(len(y)) or f_classif(X, y)
    ).fit(X, Y)
    assert sorted(rows) == [48] * 5 + [60]


@pytest.mark.parametrize("cv", [3, LeaveOneGroupOut()])
def test_groups_stay_in_one_fold(cv):
    groups, leaks = np.arange(60) // 10, []

    class Spy(LogisticRegression):
        def fit(self, X, y):
            self.seen_ = set(X[:, 0] // 100)
            return super().fit(X / 1000, y)

    def scoring(model, X, y):
        leaks.append(model.seen_ & set(X[:, 0] // 100))
        return 0

    tagged = X[:, :1] + 50 + 100 * groups[:, None]
    SparseSignalSelectorCV(Spy(), cv=cv, scoring=scoring).fit(tagged, Y, groups=groups)
    assert len(leaks) >= 3
    assert not any(leaks)


def test_blocks_bounds_covariates_and_other_models():
    frame = pd.DataFrame(X).add_prefix("g")
    blocks = {k: list(frame.columns[k : k + 3]) for k in range(0, 150, 3)}
    selector = SparseSignalSelectorCV(LinearSVC(), feature_groups=blocks, max_features=20)
    sizes = selector.fit(frame, Y, covariates=pd.Series(list("ab") * 30)).cv_results_["n_features"]
    assert np.all(sizes % 3 == 0)
    assert sizes.max() == 18
    regression = SparseSignalSelectorCV(Ridge()).fit(X, X[:, 0] + X[:, 1])
    assert regression.score_func_ == "pearson"
    assert regression.support_[:2].all()


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(SparseSignalSelector(), MODEL),
        make_pipeline(SparseSignalSelectorCV(MODEL, cv=3, max_features=64), MODEL),
        SparseSignalClassifier(),
    ],
)
def test_shuffled_labels_stay_at_chance(model):
    rng = np.random.default_rng(0)
    accuracy = [cross_val_score(model, X, rng.permutation(Y), cv=3).mean() for _ in range(20)]
    assert abs(np.mean(accuracy) - 0.5) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": LogisticRegression}, "estimator must be"),
        ({"size_rule": "1se"}, "size_rule must be"),
        ({"min_features": 0}, "min_features"),
        ({"scoring": ["f1", "accuracy"]}, "single metric"),
        ({"scoring": lambda *_: np.nan}, "not finite"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        SparseSignalSelectorCV(**{"estimator": MODEL} | options).fit(X, Y)


def test_a_multilabel_classifier():
    labels = np.c_[Y, X[:, 0] > 0]
    selector = SparseSignalSelectorCV(OneVsRestClassifier(MODEL), cv=2, max_features=16)
    assert selector.fit(X, labels).support_[0]
