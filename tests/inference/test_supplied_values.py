"""P-values as result files hold them: rounded, as text, or only the smallest."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgof import select_features, sparse_signal_test
from skgof._inference.bands import qq_points
from skgof._inference.pvalues.text import read_pvalues
from skgof._null.catalog import STATISTICS
from tests import slow

UNIFORM = np.random.default_rng(0).random(100_000)


def grid(n):
    return (np.arange(n) + 0.5) / n


def significant(p, digits):
    return np.array([float(f"{value:.{digits}g}") for value in p])


@pytest.mark.parametrize(
    ("p", "message"),
    [
        (grid(2000).round(3), "steps of 0.001, and 1 p-value is exactly 0"),
        (grid(2000).round(1), "steps of 0.1, and 100 p-values are exactly 0"),
        (grid(2000).round(3).astype(np.float32), "steps of 0.001"),
        (grid(2000).round(3).astype(str), "steps of 0.001"),
        (np.r_[UNIFORM.round(4), np.nan], "steps of 0.0001"),
        (np.r_[0, UNIFORM[:20].round(6)], "steps of 1e-06"),
        (np.floor(UNIFORM[:5000] * 999) / 999, "steps of 0.001"),
    ],
)
@pytest.mark.parametrize("function", [sparse_signal_test, select_features])
def test_zeros_from_rounding_warn(function, p, message):
    with pytest.warns(UserWarning, match=message):
        function(p, nan_policy="omit")


@pytest.mark.parametrize(
    ("scale", "convert"), [("log", np.log), ("-log10", lambda p: -np.log10(p))]
)
def test_rounding_is_seen_through_a_logarithm(scale, convert):
    with np.errstate(divide="ignore"), pytest.warns(UserWarning, match="exactly 0"):
        sparse_signal_test(convert(grid(2000).round(3)), scale=scale)


def test_coarse_z_scores_warn_when_the_ties_matter():
    z = stats.norm.isf(UNIFORM)
    with pytest.warns(UserWarning, match="steps of 0.1. Among 100,000 tests"):
        assert sparse_signal_test(z.round(1), scale="z").pvalue < 0.01
    assert sparse_signal_test(z.round(3), scale="z").pvalue > 0.05
    assert sparse_signal_test(z[:100].round(1), scale="z").pvalue > 0.05


@pytest.mark.parametrize(
    "p",
    [
        UNIFORM,
        UNIFORM[:3000].astype(np.float32),
        significant(UNIFORM[:3000], 3),
        significant(UNIFORM[:3000], 6),
        np.r_[3e-12, UNIFORM.round(4).clip(1e-4)],
        grid(2000),
        [0.3, 1],
    ],
)
def test_a_zero_among_precise_values_is_underflow(p):
    assert sparse_signal_test(np.r_[0, p]).pvalue == 0


def test_the_advice_on_rounding_holds_the_level():
    P = np.random.default_rng(1).random((1000, 300)).round(2)
    assert np.mean(sparse_signal_test(np.minimum(P + 0.01, 1)).pvalue <= 0.05) <= 0.05


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("<2.2e-16", 2.2e-16),
        (" < 2.2E-16 ", 2.2e-16),
        ("P<.0001", 1e-4),
        ("\N{LESS-THAN OR EQUAL TO}0.001", 1e-3),
        (">0.99", 0.99),
        ("1.5D-8", 1.5e-8),
        ("1.5 x 10^-8", 1.5e-8),
        ("1.5\N{MULTIPLICATION SIGN}10\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT EIGHT}", 1.5e-8),
        ("1e\N{MINUS SIGN}5", 1e-5),
        (b"<0.01", 0.01),
        ("0e-400", 0),
        *[(code, np.nan) for code in (".", "", " ", "NA", "#N/A", "-nan", None, pd.NA)],
    ],
)
def test_spellings(text, number):
    read = read_pvalues("p", np.array([text, "0.5"], object), "p")
    assert_array_equal(read.values, [number, 0.5])
    assert read.scale == "p"


@pytest.mark.parametrize(
    ("text", "scale", "cause"),
    [
        ("0,05", "p", "decimal comma"),
        ("5%", "p", "percentage"),
        ("0.01 **", "p", "stars"),
        (">0.05", "p", "not small"),
        ("<1.3", "-log10", "not small"),
        ("P", "p", "headers"),
    ],
)
def test_unreadable_text_is_shown(text, scale, cause):
    with pytest.raises(ValueError, match=rf"pvalues\[1\] is '{text[:3]}.*{cause}"):
        sparse_signal_test(["0.5", text], scale=scale)


@pytest.mark.parametrize(
    "container",
    [
        list,
        np.array,
        pd.Series,
        pd.Categorical,
        pl.Series,
        lambda cells: pd.Series(cells, dtype="string[pyarrow]"),
        lambda cells: pd.DataFrame({"a": cells, "b": 0.5}),
        lambda cells: pl.DataFrame({"a": cells}),
    ],
)
def test_text_below_the_smallest_float(container):
    cells = container(["1e-400", "<2.2e-16", ".", "0", "<3e-320"])
    read = read_pvalues("p", cells, "p")
    assert (read.scale, read.values.shape) == ("log", np.shape(cells))
    expected = [-921.0340372, np.log(2.2e-16), np.nan, -np.inf, np.log(3) - 320 * np.log(10)]
    assert_allclose(read.values.reshape(5, -1)[:, 0], expected, rtol=1e-10)


def test_every_function_reads_text():
    cells = [Decimal("1e-400"), "1e-500", ".", 0.4]
    assert select_features(cells, nan_policy="omit").support.tolist() == [0, 1, 0, 0]
    assert np.isfinite(sparse_signal_test(cells, nan_policy="omit").statistic)
    assert_allclose(qq_points(cells, 0.95, "p", "omit", 10)["observed"][:2], [500, 400])
    assert_array_equal(read_pvalues("p", [">300", "."], "-log10").values, [300, np.nan])
    with pytest.raises(ValueError, match=r"pvalues\[1\] = -0.5 is outside \[0, 1\]"):
        sparse_signal_test(["1e-400", "-0.5"])


@given(st.lists(st.floats(1e-300, 1), min_size=1))
def test_printed_floats_are_read_back_exactly(values):
    read = read_pvalues("p", [".", *(f"<{value!r}" for value in values)], "p")
    assert_array_equal(read.values[1:], values)


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("end", [0.2, 0.01, 0])
def test_unlisted_pvalues_count_as_one(name, end):
    p = UNIFORM[:2500] ** 1.02
    listed = sparse_signal_test(p[p < end], n_tests=len(p), statistic=name)
    padded = sparse_signal_test(np.where(p < end, p, 1), statistic=name)
    whole = sparse_signal_test(p, statistic=name)
    assert listed.n == len(p)
    assert_allclose([listed.statistic, listed.pvalue], [padded.statistic, padded.pvalue])
    assert listed.pvalue == whole.pvalue if end > 0.1 else listed.pvalue >= whole.pvalue


def test_a_list_that_reaches_alpha0_holds_the_level():
    P = np.sort(np.random.default_rng(0).random((4000, 1000)), axis=1)[:, :40]
    P[P >= 0.01] = np.nan
    result = sparse_signal_test(P, n_tests=1000, alpha0=0.01, nan_policy="omit")
    slow.assert_rate(result.pvalue <= 0.05, 0.05)


@pytest.mark.parametrize("rule", ["cscshm", "hc", "fdr"])
@pytest.mark.parametrize("n", [2000, 300_000])
def test_selection_from_the_smallest(rule, n):
    z = np.random.default_rng(0).standard_normal(n)
    z[: n // 100] += 5
    p = np.sort(stats.norm.sf(z))
    whole = select_features(p, rule=rule)
    for size in (n // 5, n // 10, n // 12, n // 30):
        part = select_features(p[:size], rule=rule, n_tests=n)
        assert_array_equal(part.support, whole.support[:size])
        assert (part.statistic, part.at_limit) == (whole.statistic, False)
    short = select_features(p[:5], rule=rule, n_tests=n)
    assert (short.n_selected, short.at_limit) == (5, True)
    assert select_features(p[:5], rule=rule, n_tests=n, min_features=9).n_selected == 5
    assert select_features([], rule=rule, n_tests=n).support.shape == (0,)


@pytest.mark.parametrize("function", [sparse_signal_test, select_features])
@pytest.mark.parametrize("n_tests", [2, 0, 10.5, True, "10", 10**30])
def test_bad_n_tests(function, n_tests):
    with pytest.raises(ValueError, match="n_tests"):
        function([0.1, 0.2, 0.3], n_tests=n_tests)
