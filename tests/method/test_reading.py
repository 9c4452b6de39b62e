"""The thresholds by which targets, designs and columns are read."""

import numpy as np
import pytest
from scipy import stats

from skgof import CsCsHMDetector, SparseSignalSelector, anova_scores, chi2_scores, welch_scores


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(
    ("y", "score"),
    [
        pytest.param(np.arange(120) % 12 * 10 + 100, "anova", id="a dozen class codes"),
        pytest.param(np.repeat(np.delete(np.arange(1, 101), [12, 40]), 3), "anova", id="gaps"),
        pytest.param(np.repeat(np.r_[0:30, 30:70:2], 3), "pearson", id="counts that thin out"),
        pytest.param(np.r_[3:18, 5, 9], "pearson", id="whole numbers that seldom repeat"),
    ],
)
@pytest.mark.filterwarnings("ignore:y holds .* different numbers")
def test_whole_numbers_are_classes_only_if_they_look_like_labels(y, score):
    assert SparseSignalSelector().fit(noise(len(y), 5), y).score_func_ == score


def test_a_paired_study_with_a_few_dropouts_does_not_warn(recwarn):
    subjects, y = np.arange(36) // 2, np.arange(36) % 2
    anova_scores(noise(33, 5), np.delete(y, [0, 3, 4]), groups=np.delete(subjects, [0, 3, 4]))
    assert not recwarn


@pytest.mark.parametrize(
    ("n_groups", "rows_each", "warns"), [(3, 20, True), (12, 20, False), (4, 4, False)]
)
def test_only_a_few_large_groups_are_taken_for_sites(n_groups, rows_each, warns, recwarn):
    rows = np.arange(n_groups * rows_each)
    anova_scores(noise(len(rows), 5), rows % 2, groups=rows // rows_each)
    assert any("sites or batches" in str(warning.message) for warning in recwarn) == warns


def test_small_noisy_batches_are_no_signal():
    batch = np.arange(80) // 4
    is_mixed = batch < 5
    y = np.where(is_mixed, np.arange(80) % 2, batch % 2)
    X = noise(80, 100) * np.where(is_mixed, 10, 1)[:, None]
    detector = CsCsHMDetector(n_permutations=99, random_state=0)
    assert detector.fit(X, y, covariates=batch.astype(str)).pvalue_ > 0.05


def test_a_noisy_batch_coded_as_0_and_1_is_no_signal():
    is_noisy = np.arange(80) < 20
    y = np.where(is_noisy, np.arange(80) % 2, np.arange(80) == 79)
    X = noise(80, 100) * np.where(is_noisy, 10, 1)[:, None]
    detector = CsCsHMDetector(n_permutations=99, random_state=0)
    assert detector.fit(X, y, covariates=is_noisy.astype(float)).pvalue_ > 0.05


def test_signal_is_found_when_no_two_rows_share_all_their_levels():
    site, day = np.divmod(np.arange(36), 6)
    y = (site + day) % 2
    X = noise(36, 50) + 3 * np.outer(y, np.arange(50) < 5)
    detector = CsCsHMDetector(n_permutations=99, random_state=0)
    assert detector.fit(X, y, covariates=np.c_[site, day].astype(str)).reject_


def test_chi2_takes_a_few_categories_on_few_rows_but_no_measurement():
    y = np.arange(8) % 2
    assert chi2_scores(np.c_[[1, 2, 3, 4, 5, 6, 1, 2]], y)[0] == pytest.approx(8)
    with pytest.raises(ValueError, match="30 distinct values"):
        chi2_scores(noise(30, 1), np.arange(30) % 2)


@pytest.mark.parametrize(
    "X",
    [
        pytest.param(np.eye(40) * 0.5, id="columns too rare to repeat"),
        pytest.param(np.c_[np.r_[0.5, 1.5, 2.5, np.zeros(37)]], id="too few entries to judge"),
        pytest.param(
            np.tile(np.r_[np.ones(19), np.full(19, 2), 0.5, 1.5], (30, 1)).T, id="a few imputed"
        ),
    ],
)
def test_chi2_does_not_take_these_fractions_for_weights(X, recwarn):
    chi2_scores(X, np.arange(40) % 2)
    assert not recwarn


def test_welch_keeps_its_test_for_a_class_that_is_merely_precise():
    y = np.arange(40) < 5
    x = np.where(y, 1 + 1e-3 * noise(40), noise(40))
    expected = stats.ttest_ind(x[y], x[~y], equal_var=False).pvalue
    assert welch_scores(x[:, None], y)[1] == pytest.approx(expected)


def block_pvalue(X, y):
    return SparseSignalSelector(feature_groups=np.zeros(X.shape[1], int)).fit(X, y).pvalues_[0]


def test_a_block_wider_than_the_study_keeps_its_power():
    X, y = noise(40, 100), np.arange(40) % 2
    assert block_pvalue(X + 0.8 * y[:, None], y) < 1e-4


def test_a_block_shows_signal_in_a_small_difference_and_ignores_a_copy():
    X, y = noise(40, 8), np.arange(40) % 2
    X[:, 1] = X[:, 0] + 0.01 * (X[:, 1] + 3 * y)
    assert block_pvalue(X, y) < 1e-4
    assert block_pvalue(np.c_[X, 3 * X[:, 2]], y) == pytest.approx(
        block_pvalue(X, y), rel=1e-6, abs=0
    )


def test_a_strong_block_is_not_taken_for_a_perfect_one():
    X, y = noise(40, 2), np.arange(40) % 2
    assert 0 < block_pvalue(X + 100 * y[:, None], y) < 1e-50


def test_a_feature_that_a_covariate_nearly_explains_is_still_tested():
    (age, own), y = noise(2, 40), np.arange(40) % 2
    x = 1e4 * age + own + 3 * y
    assert anova_scores(x[:, None], y, covariates=age)[1] < 1e-6


def test_features_that_differ_a_little_are_not_tied():
    y = np.arange(40) % 2
    X = noise(40, 1) + np.outer(y, [1, 1.00001, 1.00002])
    assert SparseSignalSelector().fit(X, y).ranking_.tolist() == [3, 2, 1]
