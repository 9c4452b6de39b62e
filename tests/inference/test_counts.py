from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgof import compare_counts, select_features, sparse_signal_test
from skgof._inference.binomial import Cells
from skgof._null.catalog import STATISTICS
from tests import slow

TABLE = pd.read_csv(Path(__file__).parents[1] / "data" / "two_sample_counts.csv", comment="#")
A, B = TABLE["count1"].to_numpy(), TABLE["count2"].to_numpy()


def binomial_tests(a, b):
    shares = (a.sum() - a) / (a.sum() + b.sum() - a - b)
    cells = zip(a.tolist(), (a + b).tolist(), shares, strict=True)
    return np.array([stats.binomtest(*cell).pvalue if cell[1] else 1 for cell in cells])


def test_against_scipy_and_two_sample_hc():
    result = compare_counts(A, B, random_state=0)
    assert_allclose(result.pvalues, TABLE["scipy_binomtest_two_sided"], rtol=1e-10)
    mirrored = Cells.of(A, A + B, A.sum(), (A + B).sum()).mirrored_pvalues()
    assert_allclose(mirrored, TABLE["p_two_sided"], rtol=1e-10)
    theirs = result.two_sample_hc()
    # two_sample_test(count1, count2) of TwoSampleHC 0.4.2.
    assert_allclose([theirs.statistic, theirs.threshold], [1.6098316954, 0.0492797092], rtol=1e-8)
    assert (result.pvalue <= 0.003, np.flatnonzero(result.support).tolist()) == (True, [4, 19])


@pytest.mark.parametrize("name", STATISTICS)
def test_the_statistic_is_that_of_the_occupied_cells(name):
    result = compare_counts(A, B, statistic=name, alpha0=0.3, n_permutations=9)
    p = result.pvalues[A + B > 0]
    assert_allclose(result.statistic, sparse_signal_test(p, statistic=name, alpha0=0.3).statistic)
    rule = "hc" if name.startswith("hc") else "cscshm"
    assert_array_equal(result.support[A + B > 0], select_features(p, rule=rule, alpha0=0.3).support)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 400)), max_size=6))
def test_cells_equal_scipy_whichever_table_comes_first(cells):
    a, b = np.array([(1, 0), (0, 1), *cells]).T
    expected = binomial_tests(a, b)
    for pair in ((a, b), (b, a)):
        assert_allclose(
            compare_counts(*pair, n_permutations=1).pvalues, expected, rtol=1e-8, atol=1e-250
        )


def test_the_pvalue_is_that_of_all_reshuffles():
    a, b = np.array([4, 1, 1, 0]), np.array([1, 2, 2, 3])

    def statistic(first):
        return slow.detection_statistic(binomial_tests(first, a + b - first), "berk-jones", 0.5)

    tables = [np.array(t) for t in product(*map(range, a + b + 1)) if sum(t) == a.sum()]
    chances = stats.multivariate_hypergeom.pmf(tables, a + b, a.sum())
    exact = chances @ [statistic(table) >= statistic(a) - 1e-9 for table in tables]
    options = {"statistic": "berk-jones", "alpha0": 0.5, "n_permutations": 99_999}
    assert_allclose(compare_counts(a, b, **options, random_state=0).pvalue, exact, atol=0.004)


def test_false_alarms_on_multinomial_tables():
    rng, zipf = np.random.default_rng(0), 1 / np.arange(1, 101)
    pairs = rng.multinomial([400, 900], zipf / zipf.sum(), size=(400, 2))
    pvalues = [compare_counts(a, b, n_permutations=19, random_state=rng).pvalue for a, b in pairs]
    slow.assert_rate(np.array(pvalues) <= 0.05, 0.05)


def test_tables_align_by_key():
    a, b = Counter(x=30, y=2, z=7), Counter(w=4, z=9, x=5)
    expected = compare_counts([30, 2, 7, 0], [5, 0, 9, 4], random_state=0)
    pairs = [(a, b), (pd.Series(a), b), (pd.Series(a).to_frame(), pd.Series(b, dtype="Int64"))]
    for pair in pairs:
        result = compare_counts(*pair, random_state=0)
        assert result.pvalues.to_dict() == dict(zip("xyzw", expected.pvalues, strict=True))
        assert (result.pvalue, result.support.idxmax()) == (expected.pvalue, "x")
    bigrams = [{(key, 1): count for key, count in table.items()} for table in (a, b)]
    result = compare_counts(pd.Series(bigrams[0]), bigrams[1], random_state=0)
    assert_array_equal(result.counts, expected.counts)
    rows = sparse.csr_matrix(expected.counts.T)
    assert compare_counts(rows[0], rows[1], random_state=0).pvalue == expected.pvalue
    with pytest.warns(UserWarning, match="share no key"):
        compare_counts({1: 3, 2: 4}, {"1": 3, "2": 4})


def test_the_extremes():
    same = compare_counts(A, A)
    assert (same.pvalue, same.support.any(), same.pvalues.min()) == (1, False, 1)
    far = compare_counts([10**8, 10**8, 5000, 3], [10**8, 10**8, 0, 3], n_permutations=99)
    assert (far.pvalue, far.support.tolist()) == (0.01, [False, False, True, False])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"a": [3, -1]}, r"a\[1\] = -1 is negative"),
        ({"b": {"x": 2, "y": 0.5}}, r"b\['y'\] = 0.5 is no whole number"),
        ({"a": [3, np.nan]}, "is missing"),
        ({"a": [3, np.inf]}, "not finite"),
        ({"a": [0, 0]}, "only zeros"),
        ({"a": Counter()}, "empty"),
        ({"a": ["to", "be"]}, "Counter"),
        ({"a": np.ones((2, 2))}, "one count per cell"),
        ({"a": [1, 2, 3]}, "a has 3 cells and b has 2"),
        ({"a": [1, 0], "b": [4, 0]}, "one cell only"),
        ({"a": pd.Series([1, 2], ["x", "x"]), "b": {"x": 1}}, "repeats the key 'x'"),
        ({"a": [10**9, 1]}, "limited to"),
        ({"n_permutations": 10**9}, "limited to"),
        ({"a": np.ones(10**4), "b": np.ones(10**4), "n_permutations": 10**7}, "times the cells"),
        ({"n_permutations": 0}, "n_permutations must be"),
        ({"statistic": "chi2"}, "statistic must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        compare_counts(**{"a": [3, 4], "b": [5, 6]} | options)
