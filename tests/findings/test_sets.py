"""Tests of sets of features."""

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_selection import f_classif

from skgof import screen_sets, sparse_signal_test
from skgof._inference.permutation.driver import Permutations, PermutedKeys, Shuffles
from skgof._inference.pvalues.scales import SCALES
from skgof._screening.findings.sets import table as set_table
from skgof._screening.findings.sets.evidence import SetEvidence, SetFamily, by_size
from skgof._screening.findings.sets.permuted import SetMeasure, permute_sets

QUICK = {"n_permutations": 99, "random_state": 0}
Y = np.arange(40) % 2
X = np.random.default_rng(0).normal(size=(40, 200)) + 2 * np.outer(Y, np.arange(200) < 3)
SETS = {"rare": range(60), "null": range(100, 170), "pair": [0, 199], "lone": [50]}


@settings(max_examples=25)
@given(
    st.lists(st.sets(st.integers(0, 79), min_size=1), min_size=1, max_size=5),
    st.sampled_from(["cscshm", "hc", "berk-jones"]),
    st.sampled_from([0.1, 0.37, 1]),
)
def test_evidence_is_the_statistic_of_each_set(sets, name, alpha0):
    p = np.random.default_rng(len(sets)).integers(1, 98, (4, 80)) / 97
    members = [np.array(sorted(columns)) for columns in [*sets, range(70)]]
    family = SetFamily(name, alpha0, "efkp")
    evidence = SetEvidence(by_size(members, family))(np.log(p), SCALES["log"])[:, 0]
    for columns, found in zip(members, evidence.T, strict=True):
        statistic = family.statistic(len(columns))
        end, smallest = statistic.interval[1], p[:, columns].min(axis=1)
        value = sparse_signal_test(p[:, columns], statistic=name, alpha0=end, axis=1).statistic
        without_excess = np.where(smallest < end, -smallest, -1)
        expected = np.where(value > 0, np.arcsinh(value / statistic.unit), without_excess)
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("name", ["cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"])
def test_every_statistic(name):
    table = screen_sets(X, Y, SETS, statistic=name, **QUICK)
    expected = sparse_signal_test(f_classif(X, Y)[1][:60], statistic=name).statistic
    assert table.loc["rare", "statistic"] == pytest.approx(expected)
    assert table.loc["lone", "pvalue"] > 0.05
    assert (table["pvalue"] <= table[["qvalue", "pvalue_fwer"]].min(axis=1)).all()
    if name != "hc+":  # which leaves out the smallest p-values
        assert table.loc["rare", "pvalue"] == 0.01
        assert set(table.loc["rare", "leading_features"][:3]) == {"x0", "x1", "x2"}


@pytest.mark.parametrize("size", [1, 4, 60])
def test_null_pvalues_are_uniform(size):
    rng = np.random.default_rng(size)
    shared = np.repeat(rng.normal(size=(40, 300)), size, axis=1)
    sets = dict(enumerate(np.arange(300 * size).reshape(300, size)))
    table = screen_sets(rng.normal(size=shared.shape) + shared / 3, Y, sets, **QUICK)
    assert stats.kstest(table["pvalue"], "uniform").pvalue > 0.01


def test_error_rates_with_more_draws_and_real_sets():
    rng, y, family = np.random.default_rng(1), Y - 0.5, SetFamily("cscshm", 1, "efkp")
    members, pvalues, family_errors = list(np.arange(40).reshape(20, 2)), [], 0
    for _ in range(60):
        Z = rng.normal(size=(40, 40)) + 2 * np.outer(y, np.arange(40) < 8)
        keys = PermutedKeys(lambda orders, _, Z=Z: [-np.abs(y[orders.rows] @ Z) / 3], SCALES["z"])

        def measure(places, keys=keys):
            evidence = SetEvidence(by_size([members[k] for k in places], family))
            return SetMeasure(
                [lambda orders: evidence(*keys.keys(orders, 1), keys.scale)], keys.task
            )

        draws = Shuffles(np.zeros(40, int)), Permutations(39, rng)
        tests = permute_sets(measure, 20, *draws, 350)
        pvalues += tests.pvalue[4:].tolist()
        family_errors += tests.pvalue_fwer[4:].min() <= 0.2
    assert family_errors <= stats.binom.isf(0.01, 60, 0.2)
    for level in (0.02, 0.1, 0.3):
        low, high = stats.binom.interval(0.995, len(pvalues), level)
        assert low <= np.sum(np.array(pvalues) <= level) <= high


def test_a_small_set_is_found_with_no_pvalue_below_alpha0():
    noise = np.random.default_rng(2).normal(size=(40, 6))
    noise = stats.zscore(noise.reshape(20, 2, 6), ddof=1).reshape(40, 6)
    weak = noise + 0.5 * Y[:, None]
    assert f_classif(weak, Y)[1].min() > 0.1
    row = screen_sets(weak, Y, {"all": range(6)}, random_state=0).loc["all"]
    assert row["pvalue"] < 0.05
    assert len(row["leading_features"]) == 6


def test_one_very_strong_feature_does_not_hide_the_other_leading_ones():
    shifts = np.r_[20, np.full(19, 2), np.zeros(77)]
    table = screen_sets(X[:, 3:100] + np.outer(Y, shifts), Y, {"s": range(97)}, **QUICK)
    leading = table.loc["s", "leading_features"]
    assert leading[0] == "x0"
    assert {f"x{k}" for k in range(20)} <= set(leading)
    assert len(leading) < 30


def test_more_draws_go_to_the_sets_that_need_them(monkeypatch):
    table = screen_sets(X, Y, SETS, max_permutations=1999, **QUICK)
    assert table.loc[["rare", "lone"], "n_permutations"].tolist() == [1999, 99]
    stopped = table[table["n_permutations"] < 1999]
    assert (stopped["pvalue"] * (stopped["n_permutations"] + 1) > 20).all()
    assert table.loc["rare", "pvalue"] == 1 / 2000
    monkeypatch.setattr(set_table, "_WORTH_A_COPY", 0)
    pd.testing.assert_frame_equal(screen_sets(X, Y, SETS, max_permutations=1999, **QUICK), table)


def test_names():
    frame = pd.DataFrame(X[:, :6], columns=list("aabcde")).assign(e=1.0)
    sets = {"some": ["a", "d", "z", "z", "e"], "absent": {"y", "z"}, "empty": []}
    table = screen_sets(frame, Y, sets, **QUICK)
    assert table["n_features"].tolist() == [3, 0, 0]
    assert table["n_missing"].tolist() == [1, 2, 0]
    assert table["leading_features"].tolist() == [["a"], [], []]
    assert table["qvalue"].tolist() == [0.01, 1, 1]


@pytest.mark.parametrize("container", [sparse.csr_array, lambda X: da.from_array(X, (40, 100))])
def test_containers_agree(container):
    options = {"covariates": X[:, -2], "max_permutations": 200, **QUICK}
    expected = screen_sets(X, Y, SETS, **options)
    pd.testing.assert_frame_equal(screen_sets(container(X), Y, SETS, **options), expected)


def test_results_do_not_depend_on_workers():
    options = {"n_permutations": 300, "max_permutations": 600, "random_state": 0}
    with joblib.parallel_config(backend="multiprocessing"):
        table = screen_sets(X, Y, SETS, n_jobs=2, **options)
    pd.testing.assert_frame_equal(table, screen_sets(X, Y, SETS, **options))


def test_decorrelation_finds_what_shared_factors_hide():
    rng = np.random.default_rng(3)
    hidden = X + 8 * rng.normal(size=(40, 3)) @ rng.normal(size=(3, 200))
    assert screen_sets(hidden, Y, SETS, **QUICK).loc["rare", "pvalue"] > 0.05
    table = screen_sets(hidden, Y, SETS, decorrelate=True, **QUICK)
    assert table.loc["rare", "pvalue_fwer"] <= 0.05 < table.loc["null", "pvalue"]
    assert table.loc["rare", "decorrelated"]
    assert table.loc["rare", "leading_features"][0] in ("x0", "x1", "x2")


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        ("pathways.gmt", {}, "For a .gmt file"),
        ({"a": "x0"}, {}, "must be a list"),
        ({"a": ["TP53"]}, {}, "names no column"),
        ({"a": [7157]}, {}, "no position"),
        (SETS, {"max_permutations": 10}, "max_permutations must be an integer >= 999"),
        (SETS, {"max_permutations": 10**9}, "limited"),
        (SETS, {"alpha0": 0}, "alpha0"),
        (SETS, {"statistic": "mean"}, "statistic must be"),
    ],
)
def test_bad_input(sets, options, message):
    with pytest.raises(ValueError, match=message):
        screen_sets(X, Y, sets, **options)
