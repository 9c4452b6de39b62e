"""Studies at the edge of what the remedies and the pools can serve."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from skgof import CsCsHMDetector, screen_features, screen_sets

QUICK = {"n_permutations": 39, "random_state": 0}
TALL_Y = np.repeat([0, 1], 6000)
TALL = np.random.default_rng(0).normal(size=(12_000, 5)) + np.outer(TALL_Y, [1, 0, 0, 0, 0])
#: Eight donors of 2 rows against eight of 20.
DONORS = np.repeat(np.arange(16), [2] * 8 + [20] * 8)
CASES = (DONORS >= 8).astype(int)
LOSES_MOST_ROWS = pytest.mark.filterwarnings("ignore:82% of the rows were left out")


@pytest.mark.parametrize("form", [np.asarray, lambda X: sparse.csr_matrix(X, dtype=np.float32)])
def test_the_rounding_of_pools_is_no_signal(form):
    da = pytest.importorskip("dask.array")
    y = np.repeat([0, 1], [11_800, 200])
    X = np.tile(np.random.default_rng(0).random(20), (12_000, 1))
    X[0, 10:] = 2  # in a row that the pools leave out
    X = da.from_array(form(X), chunks=((3000, 4000, 4800, 200), 20), asarray=False)
    detector = CsCsHMDetector(**QUICK).fit(X, y)
    assert (detector.pvalue_, detector.n_tests_) == (1, 0)


@pytest.mark.parametrize("score", ["auto", "welch"])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_pools_do_not_depend_on_the_units(score, unit):
    expected, found = (
        screen_features(X, TALL_Y, score_func=score, **QUICK) for X in (TALL, TALL * unit)
    )
    assert "pools" in repr(found)
    assert_array_equal(found.table["pvalue_fwer"], expected.table["pvalue_fwer"])


@pytest.mark.parametrize("X", [TALL * 2e307, sparse.csr_array(TALL * 2e307)])
def test_rows_are_permuted_where_pools_would_overflow(X):
    findings = screen_features(X, TALL_Y, per_class=True, **QUICK)
    assert "pools" not in repr(findings)
    assert findings.for_class(1).true_discoveries([0]) == 1


def test_pools_keep_the_few_rows_that_a_stratum_has_of_its_other_class():
    strata = np.repeat(np.arange(100), 120)
    y = strata % 2
    y[::120] ^= 1
    X = TALL[:, 1:] + np.outer(y, [1, 0, 0, 0])
    findings = screen_features(X, y, covariates=pd.Categorical(strata), **QUICK)
    assert findings.true_discoveries([0]) == 1


@LOSES_MOST_ROWS
def test_thinning_may_leave_covariates_that_the_score_would_refuse():
    X = TALL[: len(DONORS), 1:] + np.outer(CASES, [5, 0, 0, 0])
    lanes = pd.Categorical(np.arange(len(DONORS)) % 2)
    findings = screen_features(
        X, CASES, score_func="rank", covariates=lanes, groups=DONORS, **QUICK
    )
    assert findings.true_discoveries([0]) == 1


@LOSES_MOST_ROWS
def test_sets_that_vary_only_in_dropped_rows_show_no_signal():
    X = np.zeros((len(DONORS), 2))
    X[-1] = 1
    table = screen_sets(X, CASES, {"rare": [0, 1]}, score_func="welch", groups=DONORS, **QUICK)
    assert table.loc["rare", ["n_features", "pvalue", "pvalue_fwer"]].tolist() == [2, 1, 1]


def test_spreads_are_evened_out_near_the_largest_floats():
    y = (np.arange(200) < 60).astype(int)
    X = np.random.default_rng(0).gamma(4, size=(200, 30)) - 4
    X *= np.where(y, 3, 1)[:, None]
    expected, found = (
        screen_features(each, y, score_func="welch", **QUICK).table["pvalue_fwer"]
        for each in (X, X / np.abs(X).max() * 1.7e308)
    )
    assert_array_equal(found, expected)


@LOSES_MOST_ROWS
def test_gaps_are_sought_without_a_warning_of_overflow():
    X = (TALL[: len(DONORS)] * 1e4).astype(np.float16)
    X[0, 0] = np.nan
    options = {"score_func": "welch", "groups": DONORS, "nan_policy": "omit", **QUICK}
    assert screen_features(np.abs(X), CASES, **options).table["tested"].all()


def test_a_score_for_classes_takes_any_numbers_as_labels():
    doses = np.tile([0, 0.5, 1], 20)
    findings = screen_features(TALL[:60], doses, score_func="anova", per_class=True, **QUICK)
    assert findings.table.index.unique("class").tolist() == [0, 0.5, 1]


@pytest.mark.parametrize("per_class", [False, True])
@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (6, {"groups": [0, 1, 2] * 2, "score_func": "moderated"}, "too small"),
        (60, {"alpha": 0.005}, "cannot give"),
    ],
)
def test_too_few_permutations_do_not_contradict_the_qvalues(n, options, message, per_class):
    y = np.repeat([0, 1], n // 2)
    X = TALL[:n] + np.outer(y, [20, 0, 0, 0, 0])
    with pytest.warns(UserWarning, match=message) as caught:
        findings = screen_features(X, y, per_class=per_class, **options, **QUICK)
    assert findings.table["qvalue"].iloc[0] < 0.005
    assert not any("contradict" in str(warning.message) for warning in caught)
