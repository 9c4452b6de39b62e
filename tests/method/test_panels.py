"""What the constants of the conditional list, the classifier and the size ladder are for."""

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV
from skgof._screening.selection.conditional import forward
from skgof.datasets import make_rare_weak_classification
from tests.studies import factor_model


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def kept(X, y, size=None):
    """Return the conditional list as it stops by itself, or its first `size` features."""
    sizes = {} if size is None else {"min_features": size, "max_features": size}
    return SparseSignalSelector(ranking="conditional", **sizes).fit(X, y).get_support(indices=True)


def test_the_list_holds_every_main_cause_and_none_of_the_faint_ones():
    X = noise(2000, 60)
    y = X[:, :4].sum(axis=1) + 0.22 * X[:, 4:16].sum(axis=1)
    assert kept(X, y).tolist() == [0, 1, 2, 3]


def test_signal_everywhere_gives_a_list_far_shorter_than_the_marginal_one_but_not_tiny():
    y = np.arange(100) % 2
    X = noise(100, 3000) + 0.5 * np.outer(y, np.arange(3000) < 1500)
    marginal = SparseSignalSelector().fit(X, y)
    assert marginal.n_selected_ / 6 < len(kept(X, y)) < marginal.n_selected_ / 1.5


def test_a_narrow_table_gets_a_panel_past_the_search_range_that_is_still_short():
    X = noise(1000, 100)
    assert len(kept(X, X[:, :20].sum(axis=1))) >= 14
    assert len(kept(X, X.sum(axis=1))) <= 45


def test_each_class_gets_room_for_its_own_markers():
    X, y = noise(600, 100), np.arange(600) % 6
    marked_class = np.arange(60) % 6
    X[:, :60] += 0.6 * (y[:, None] == marked_class)
    assert np.bincount(marked_class[kept(X, y)]).min() >= 5


def test_on_many_samples_a_second_measure_of_the_main_cause_precedes_a_minor_cause():
    X, cause = noise(10_000, 12), noise(10_000, seed=1)
    X[:, :2] = cause[:, None] + 0.2 * X[:, :2]
    assert kept(X, cause + 0.35 * X[:, 2], 2).tolist() == [0, 1]


def test_close_measures_of_one_cause_are_averaged_and_not_dropped_as_copies():
    X, cause = noise(60, 300), noise(60, seed=1)
    X[:, :5] = cause[:, None] + 0.15 * X[:, :5]
    assert kept(X, cause, 5).tolist() == [0, 1, 2, 3, 4]


def test_a_panel_of_hundreds_still_avoids_repeats():
    causes = noise(1000, 200)
    measured_twice = np.tile(causes, 2) + 0.2 * noise(1000, 400, seed=1)
    assert len(set(kept(measured_twice, causes.sum(axis=1), 200) % 200)) > 162


def test_a_very_long_list_takes_no_distinct_feature_for_a_copy():
    selector = SparseSignalSelector(ranking="conditional", min_features=1000)
    assert (selector.fit(noise(30, 1500), np.arange(30) % 2).summary()["gain"] > 0).all()


def test_the_shortcut_for_wide_data_keeps_the_panel(monkeypatch):
    X = factor_model(np.random.default_rng(0), 200, 8000)
    y = X[:, :20].sum(axis=1)
    quick = kept(X, y, 100)
    monkeypatch.setattr(forward, "_FINALISTS", X.shape[1])
    assert len(np.intersect1d(quick, kept(X, y, 100))) >= 95


def test_the_shrunk_classifier_is_right_as_often_as_it_says():
    X, y = make_rare_weak_classification(
        1080, 40, n_informative=20, effect_size=0.5, random_state=0
    )
    classifier = SparseSignalClassifier(covariance="shrunk", min_features=20).fit(X[:80], y[:80])
    confidence = classifier.predict_proba(X[80:]).max(axis=1).mean()
    assert confidence == pytest.approx(classifier.score(X[80:], y[80:]), abs=0.07)


def test_repeated_columns_are_not_whitened_into_rounding_error():
    X, y = noise(40, 6), np.arange(40) % 2
    X[:, 0] += 2 * y
    selector = SparseSignalSelector(ranking="decorrelated").fit(np.tile(X, 20), y)
    assert selector.decorrelated_pvalues_[0] < 0.01 < selector.decorrelated_pvalues_[1:6].min()


def test_cross_validation_pays_for_a_clear_gain_and_not_for_one_within_the_noise():
    X, y = noise(50, 4), np.arange(50) % 2
    luck_of_fold = np.array([-2, -1, 0, 1, 2]) / 100  # a standard error of 0.007
    score_of_size = {1: 0.786, 2: 0.796, 4: 0.8}

    def scorer(model, X_test, y_test):
        fold = np.flatnonzero(np.isin(X, X_test).any(axis=1))[0] // 10
        return score_of_size[X_test.shape[1]] + luck_of_fold[fold]

    selector = SparseSignalSelectorCV(DummyClassifier(), scoring=scorer, min_features=1)
    assert selector.fit(X, y).n_selected_ == 2


def test_cross_validation_tries_panels_well_below_the_cut_but_no_tiny_ones():
    X, y = make_rare_weak_classification(60, 1000, n_informative=200, effect_size=1, random_state=0)
    results = SparseSignalSelectorCV(DummyClassifier(), cv=2).fit(X, y).cv_results_
    (cut,) = results["n_features"][results["is_cut"]]
    assert 10 <= results["n_features"].min() <= 0.6 * cut
