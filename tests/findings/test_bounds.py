"""Findings from p-values alone."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

from skgof import screen_pvalues, select_features, sparse_signal_test
from skgof._screening.findings.bound import DEPENDENCES

SHORT_LISTS = st.lists(st.floats(1e-4, 1).map(lambda u: u**3 * 0.987654321), min_size=1, max_size=6)


def closed_testing(p, chosen, alpha, dependence):
    """Return the size of `chosen` less its largest overlap with a set that is not rejected."""
    most_null = 0
    for size in range(1, len(p) + 1):
        ranks = np.arange(1, size + 1)
        factor = size if dependence == "positive" else size * np.sum(1 / ranks)
        for null in combinations(range(len(p)), size):
            if np.all(np.sort(p[list(null)]) * factor > ranks * alpha):
                most_null = max(most_null, len(set(null) & chosen))
    return len(chosen) - most_null


@given(SHORT_LISTS, st.sets(st.integers(0, 5)), st.sampled_from(["positive", "any"]))
def test_the_bound_is_that_of_closed_testing(p, chosen, dependence):
    p, chosen = np.array(p), {k for k in chosen if k < len(p)}
    findings = screen_pvalues(p, dependence=dependence, alpha=0.2)
    assert findings.true_discoveries(chosen) == closed_testing(p, chosen, 0.2, dependence)


def test_adjusted_pvalues_match_statsmodels():
    p = np.random.default_rng(0).random(300) ** 4
    p[10:14] = p[9]
    table = screen_pvalues(p).table
    assert_allclose(table["qvalue"], multipletests(p, method="fdr_bh")[1])
    assert_allclose(table["pvalue_fwer"], multipletests(p, method="holm")[1])
    assert_array_equal(table["pvalue"], p)


def test_independent_finds_something_exactly_when_the_exact_test_rejects():
    rng = np.random.default_rng(1)
    outcomes = set()
    for p in rng.random((16, 40)) ** 1.35:
        found = screen_pvalues(p, dependence="independent").true_discoveries() > 0
        assert found == (sparse_signal_test(p, alpha0=0.5).pvalue <= 0.05)
        outcomes.add(found)
    assert outcomes == {True, False}


def test_the_exact_boundary_allows_more_as_the_null_features_grow():
    p = np.geomspace(1e-6, 0.49, 500)
    sizes = [1, 2, 3, 4, 5, 6, 10, 11, 50, 51, 1000, 1001]
    allowances = [DEPENDENCES["independent"].allowances(p, n, 0.05) for n in sizes]
    assert np.all(np.diff(allowances, axis=0) >= 0)


@pytest.mark.parametrize(("dependence", "rho"), [("positive", 0), ("positive", 0.5), ("any", 0.5)])
def test_error_rate(dependence, rho):
    rng = np.random.default_rng(2)
    z = np.sqrt(1 - rho) * rng.normal(size=(150, 40)) + np.sqrt(rho) * rng.normal(size=(150, 1))
    z[:, :15] += 4
    screened = (screen_pvalues(row, scale="z-upper", dependence=dependence, alpha=0.2) for row in z)
    errors = sum(findings.true_discoveries(range(15, 40)) > 0 for findings in screened)
    assert errors <= stats.binom.isf(0.01, 150, 0.2)


@pytest.mark.parametrize("dependence", DEPENDENCES)
def test_a_short_list_counts_the_others_as_one(dependence):
    p = np.random.default_rng(3).random(30) ** 6 / 20
    short = screen_pvalues(p, n_tests=200, dependence=dependence)
    padded = screen_pvalues(np.r_[p, np.ones(170)], dependence=dependence)
    pd.testing.assert_frame_equal(short.table, padded.table[:30])
    assert short.true_discoveries() == padded.true_discoveries() > 0


def test_an_empty_list_finds_nothing():
    findings = screen_pvalues([], n_tests=100)
    assert findings.true_discoveries() == len(findings.select()) == len(findings.table) == 0
    assert str(findings).startswith("No feature")


@pytest.mark.parametrize("fdp", [0, 0.1, 0.5])
def test_select_is_the_longest_top_list_that_splits_no_ties(fdp):
    p = np.repeat(np.random.default_rng(4).random(40) ** 7, 2)
    findings = screen_pvalues(p)
    lists = [p <= cut for cut in np.unique(p)]
    fit = [top for top in lists if top.sum() - findings.true_discoveries(top) <= fdp * top.sum()]
    assert_array_equal(findings.select(fdp), fit[-1])


def test_missing_values_and_other_scales():
    findings = screen_pvalues(pd.Series({"a": 400, "b": np.nan, "c": 0.1}), **MINUS_LOG)
    assert findings.table["tested"].tolist() == [True, False, True]
    assert findings.table.loc["a", "score"] == pytest.approx(400)
    assert findings.table.notna().all(axis=None)
    assert str(findings).startswith("The top feature is real, at 95% confidence (2 tested;")


MINUS_LOG = {"scale": "-log10", "nan_policy": "omit"}
NAMED = pd.Series([1e-9, 0.5, 1e-8, 0.7, 1e-7], index=["a", "b", "a", "c", "d"])


@pytest.mark.parametrize(
    ("features", "expected"),
    [
        (None, 3),
        ("a", 2),
        (["d", "b"], 1),
        ({"a", "d"}, 3),
        ([0, 0, 1], 1),
        ([], 0),
        (NAMED < 5e-8, 2),
        (pd.Series({"d": True, "b": False}), 1),
        (np.array([False, True, True, True, False]), 1),
        (select_features(NAMED, rule="fdr"), 3),
    ],
)
def test_ways_to_choose_features(features, expected):
    assert screen_pvalues(NAMED).true_discoveries(features) == expected


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_a_sorted_table_still_means_the_same_features():
    findings = screen_pvalues([0.9, 0.5, 1e-9])
    findings.table.sort_values("pvalue", inplace=True)
    assert findings.true_discoveries(findings.table["pvalue"] < 0.01) == 1
    assert findings.true_discoveries(findings.table.index[:1]) == 1


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (["e"], "lists 'e'"),
        ([5], "lists 5"),
        ([True, False], "mask of 2 entries"),
        (NAMED.to_frame(), "pass its index"),
        ([[0, 1]], "flat list"),
        (NAMED.sort_values() < 0.1, "repeats"),
    ],
)
def test_unclear_features_are_refused(features, message):
    with pytest.raises(ValueError, match=message):
        screen_pvalues(NAMED).true_discoveries(features)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dependence": "none"}, "dependence must be"),
        ({"alpha": 5}, "alpha must be"),
        ({"n_tests": 2}, "less than"),
        ({"n_tests": 10**12, "dependence": "independent"}, "dependence='positive'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        screen_pvalues(NAMED, **options)
