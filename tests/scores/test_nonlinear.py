"""The smooth test on ranks: against plain regressions, other libraries and simulation."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_selection import SelectKBest
from statsmodels.multivariate.manova import MANOVA

from benchmarks.designs import survival
from skgof import CsCsHMDetector, SparseSignalSelector, nonlinear_scores, screen_features

RNG = np.random.default_rng(0)
N = 240
X = RNG.normal(size=(N, 8))
TARGETS = {
    "two": (X[:, 0] ** 2 + 0.3 * RNG.normal(size=N) > 0.5).astype(int),
    "three": np.digitize(X[:, 0] ** 2 + 0.3 * RNG.normal(size=N), [0.2, 1]),
    "numeric": X[:, 0] ** 2 + RNG.normal(size=N),
    "survival": survival(RNG, np.minimum(X[:, 0] ** 2, 3), 0.8),
}
AWKWARD = np.where((np.abs(X) < 0.4) | (np.arange(8) == 7), 0, X.round(1))
AWKWARD[::9, 1:4] = np.nan


def terms_of(column):
    """Three powers of the rank, 0 at a gap, and a mark for the gaps."""
    gaps = np.isnan(column)
    t = (2 * stats.rankdata(column, nan_policy="omit") - 1) / np.sum(~gaps) - 1
    powers = [np.where(gaps, 0, t**power) for power in (1, 2, 3)]
    return np.column_stack([*powers, gaps] if gaps.any() else powers)


@pytest.mark.parametrize("column", range(4))
def test_two_classes_are_a_regression_on_the_terms(column):
    y, terms = TARGETS["two"], terms_of(AWKWARD[:, column])
    model = np.column_stack([np.ones(N), terms])
    residual = np.linalg.lstsq(model, y, rcond=None)[1][0]
    df1, df2 = terms.shape[1], N - model.shape[1]
    expected = stats.f.sf((N * y.var() / residual - 1) * df2 / df1, df1, df2)
    assert_allclose(nonlinear_scores(AWKWARD, y)[1][column], expected, rtol=1e-6)


@pytest.mark.parametrize("column", range(3))
def test_three_classes_are_statsmodels_pillai_test(column):
    y = TARGETS["three"]
    model = MANOVA(terms_of(AWKWARD[:, column]), np.column_stack([np.ones(N), y == 1, y == 2]))
    table = model.mv_test([("y", np.eye(3)[1:])]).results["y"]["stat"]
    found = nonlinear_scores(AWKWARD, y)[1][column]
    assert_allclose(found, table.loc["Pillai's trace", "Pr > F"], rtol=1e-6)


@pytest.mark.parametrize("target", TARGETS)
def test_a_u_is_found_for_every_target(target):
    pvalues = nonlinear_scores(X, TARGETS[target])[1]
    assert pvalues[0] < 1e-8 < 1e-3 < pvalues[1:].min()


def test_spreads_and_gaps_are_signal_unless_gaps_are_omitted():
    y, data = np.arange(N) % 2, X.copy()
    data[:, 0] *= 1 + y
    data[(y == 1) & (np.arange(N) % 3 == 0), 1] = np.nan
    assert SelectKBest(nonlinear_scores, k=1).fit(data[:, [2, 0]], y).get_support()[1]
    assert nonlinear_scores(data, y)[1][:2].max() < 1e-6
    assert nonlinear_scores(data, y, nan_policy="omit")[1][1] > 0.01


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("design", [{}, {"covariates": X[:, 7]}], ids=str)
def test_every_container_gives_the_same_tests(nan_policy, target, design):
    def log_p(data):
        return nonlinear_scores(data, TARGETS[target], nan_policy=nan_policy, log=True, **design)[1]

    expected = log_p(AWKWARD)
    assert expected[7] == 0
    for data in sparse.csr_array(AWKWARD), sparse.csc_array(AWKWARD), da.from_array(AWKWARD, 50):
        assert_allclose(log_p(data), expected, rtol=1e-6, atol=1e-8)


@given(st.floats(0.1, 3), st.sampled_from([-1e200, -1, 1e-200]), st.sampled_from(list(TARGETS)))
def test_only_the_ranks_count(bend, unit, target):
    expected = nonlinear_scores(X, TARGETS[target])
    assert_allclose(nonlinear_scores(np.exp(bend * X) * unit, TARGETS[target]), expected, rtol=1e-7)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
def test_pvalues_are_uniform_given_a_covariate_that_all_follow(target, nan_policy):
    rng = np.random.default_rng(1)
    noise = np.exp(rng.normal(size=(N, 2000)) + X[:, :1])
    noise[rng.random(noise.shape) < 0.1] = np.nan
    options = {"covariates": X[:, 0], "nan_policy": nan_policy}
    assert 0.025 < np.mean(nonlinear_scores(noise, TARGETS[target], **options)[1] < 0.05) < 0.08


def test_repeated_rows_of_a_subject_are_no_evidence():
    rng, subjects = np.random.default_rng(2), np.arange(N) // 4
    noise = rng.normal(size=(N // 4, 1000))[subjects] + 0.3 * rng.normal(size=(N, 1000))
    assert np.mean(nonlinear_scores(noise, subjects % 2)[1] < 0.05) > 0.3
    assert 0.025 < np.mean(nonlinear_scores(noise, subjects % 2, groups=subjects)[1] < 0.05) < 0.08


@pytest.mark.parametrize("target", TARGETS)
def test_the_tests_feed_the_cut_the_detector_and_the_findings(target):
    y, options = TARGETS[target], {"n_permutations": 199, "random_state": 0}
    for ranking in "marginal", "decorrelated":
        assert SparseSignalSelector("nonlinear", ranking=ranking).fit(AWKWARD, y).support_[0]
    assert CsCsHMDetector("nonlinear", decorrelate=True, **options).fit(AWKWARD, y).reject_
    findings = screen_features(AWKWARD, y, score_func="nonlinear", **options)
    assert findings.true_discoveries([0]) == 1
    assert findings.table["effect"].isna().all()


def test_markers_have_no_direction():
    options = {"score_func": "nonlinear", "per_class": True, "n_permutations": 39}
    findings = screen_features(X, pd.Categorical(TARGETS["three"]), random_state=0, **options)
    assert findings.table["direction"].isna().all()
    assert findings.top(1).index.tolist() == [(label, "x0") for label in range(3)]
