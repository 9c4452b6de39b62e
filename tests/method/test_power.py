"""How permutation tests share their level: no kind of signal may go without."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skgof import CsCsHMDetector, screen_features, screen_pvalues, screen_sets
from skgof._inference.permutation.verdict import smallest_pvalue
from tests.studies import factor_model

Y = np.arange(40) % 2


def with_pvalues(pvalues, shared=0.0):
    """Return features with exactly these p-values; their noise has the loadings `shared`."""
    rng, n = np.random.default_rng(0), len(Y)
    contrast = stats.zscore(Y) / np.sqrt(n)
    noise = rng.normal(size=(n, len(pvalues))) + shared * rng.normal(size=(n, 1))
    noise -= noise.mean(axis=0) + np.outer(contrast, contrast @ noise)
    t = stats.t(n - 2).isf(np.asarray(pvalues) / 2)
    return noise / np.linalg.norm(noise, axis=0) + np.outer(contrast, t / np.sqrt(n - 2))


def among_1000(count, pvalue):
    return np.r_[np.full(count, pvalue), np.full(1000 - count, 0.9)]


@pytest.mark.parametrize(
    ("count", "pvalue", "shared"),
    [(1, 6e-6, 0), (3, 1.2e-4, 0), (60, 0.009, 0.5), (400, 0.05, 0.5)],
    ids=["a lone feature", "a few", "a top list", "faint and everywhere"],
)
def test_the_bound_sees_each_kind_of_signal(count, pvalue, shared):
    X = with_pvalues(among_1000(count, pvalue), shared)
    assert screen_features(X, Y, random_state=0).true_discoveries() > 0


def test_few_permutations_still_give_the_bound_a_useful_shape():
    X = with_pvalues(among_1000(1, 1e-10))
    found = [screen_features(X, Y, n_permutations=19, random_state=seed) for seed in range(20)]
    assert sum(findings.true_discoveries() for findings in found) >= 18


def test_features_shown_to_be_real_sharpen_the_bound_for_the_others():
    weak = np.linspace(0.01, 0.1, 10)
    findings = screen_pvalues(np.r_[np.full(190, 1e-9), weak], dependence="independent")
    assert findings.true_discoveries(range(190, 200)) >= 5


def test_the_sentence_names_a_long_list_with_a_few_doubtful_features():
    pvalues = np.r_[np.full(10, 1e-9), np.full(90, 2.2e-4), np.full(900, 0.9)]
    assert "of the top 100 features" in str(screen_pvalues(pvalues))


def test_a_large_correlated_set_leaves_the_small_sets_their_share():
    sets = {"large": range(100)} | {f"small {k}": [100 + k] for k in range(5)}
    pvalues = np.r_[np.full(100, 0.9), 0.005, np.full(4, 0.9)]
    X = with_pvalues(pvalues, shared=1.5 * (np.arange(105) < 100))
    row = screen_sets(X, Y, sets, n_permutations=1999, random_state=0).loc["small 0"]
    assert row["pvalue_fwer"] < 1.5 * len(sets) * row["pvalue"]


def test_a_set_of_middling_evidence_stops_soon_after_its_pvalue_is_clear():
    options = {"n_permutations": 99, "max_permutations": 10_000, "random_state": 0}
    row = screen_sets(with_pvalues([0.1]), Y, {"one": [0]}, **options).loc["one"]
    assert 99 < row["n_permutations"] < 1000


def test_joining_five_tests_costs_each_a_small_factor_and_the_decorrelated_ones_least():
    rng, y, costs = np.random.default_rng(0), np.arange(24) % 2, []
    for _ in range(60):
        detector = CsCsHMDetector(decorrelate=True, n_permutations=199, random_state=rng)
        detector.fit(factor_model(rng, 24, 60), y)
        costs.append(detector.pvalue_ / pd.Series(detector.test_pvalues_))
    worst = pd.DataFrame(costs).max()
    assert worst.max() < 13
    assert worst.filter(like="decorrelated").max() < 4


def test_a_lone_feature_beside_many_near_copies_is_detected():
    X = with_pvalues(among_1000(1, 1e-4), shared=6 * (np.arange(1000) > 0))
    assert CsCsHMDetector(decorrelate=True, random_state=0).fit(X, Y).reject_


def test_the_other_tests_decide_between_draws_that_each_lead_in_one():
    joint = smallest_pvalue(np.array([[4.0, 3], [1, 4], [3, 2], [2, 1]]))
    assert joint[0] > joint[1] > joint[2]
