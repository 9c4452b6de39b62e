import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgof import CsCsHMDetector, null_distribution, select_features, sparse_signal_test
from tests import slow

STATISTICS = ["cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"]


@pytest.mark.parametrize("name", STATISTICS[:-1])
@pytest.mark.parametrize("n", [25, 900, 70_000])
def test_statistics_equal_their_definitions(name, n):
    rng = np.random.default_rng(n)
    for power, alpha0 in [(1, 0.1), (1.3, 0.5), (0.5, 0.2), (1, 1)]:
        p = rng.random(n) ** power
        result = sparse_signal_test(p, statistic=name, alpha0=alpha0)
        expected = slow.detection_statistic(p, name, alpha0)
        assert_allclose(result.statistic, expected, rtol=1e-9, atol=1e-9)


def test_the_location_attains_the_statistic():
    P = np.random.default_rng(0).random((30, 2000)) ** 1.1
    result = sparse_signal_test(P)
    u = result.statistic_location
    ecdf = (u[:, None] * (1 + 1e-12) >= P).mean(axis=1)
    assert_allclose(np.sqrt(2000) * (ecdf - u) / slow.efkp(u), result.statistic)


def test_omnibus_recalibrates_the_smaller_pvalue():
    p = np.random.default_rng(1).random(3000) ** 1.08
    smaller = min(sparse_signal_test(p, statistic=s).pvalue for s in ("cscshm", "berk-jones"))
    result = sparse_signal_test(p, statistic="omnibus")
    assert_allclose(np.exp(-result.statistic), smaller)
    assert smaller < result.pvalue < 2 * smaller


@pytest.mark.parametrize("n", [10, 100, 1000, 10_000])
def test_false_alarms_at_each_size(n):
    rng = np.random.default_rng(n)
    detector = CsCsHMDetector().fit(rng.random(n))
    slow.assert_rate([detector.predict(rng.random((500, n))) for _ in range(8)], 0.05)


@pytest.mark.parametrize("name", STATISTICS)
def test_each_statistic_holds_its_level(name):
    P = np.random.default_rng(2).random((20_000, 200))
    detector = CsCsHMDetector(statistic=name).fit(P[0])
    law = null_distribution(200, statistic=name, interval=(0, 0.1))
    size = law.sf(detector.critical_value_)
    # The law of "hc+" has atoms, so it cannot always spend the whole level.
    assert 0.05 >= size - 1e-9 > (0.04 if name == "hc+" else 0.0499)
    slow.assert_rate(detector.predict(P), size)


def test_the_pvalue_counts_an_atom():
    p = np.r_[0.001, 0.002, 0.003, np.linspace(0.2, 1, 97)]
    result = sparse_signal_test(p, statistic="hc+")
    assert result.pvalue > stats.binom.sf(2, 100, 0.01) > 0.07
    law = null_distribution(100, statistic="hc+", interval=(0, 0.1))
    assert result.pvalue > law.sf(result.statistic + 1e-9) + 0.01


@pytest.mark.parametrize(
    ("scale", "convert"),
    [
        ("log", np.log),
        ("-log10", lambda p: -np.log10(p)),
        ("z", lambda p: stats.norm.isf(p / 2) * (-1) ** np.arange(len(p))),
        ("z-upper", stats.norm.isf),
    ],
)
@pytest.mark.parametrize("rule", ["cscshm", "fdr"])
def test_scales(scale, convert, rule):
    p = np.r_[np.random.default_rng(0).random(500) ** 2, [0.1] * 300, 0, 1]
    with np.errstate(divide="ignore"):
        given_values = convert(p)
    for part in (slice(None), slice(-2)):
        expected, result = (
            sparse_signal_test(p[part]),
            sparse_signal_test(given_values[part], scale=scale),
        )
        assert_allclose([result.statistic, result.pvalue], [expected.statistic, expected.pvalue])
    chosen = select_features(given_values, scale=scale, rule=rule)
    assert_array_equal(chosen.support, select_features(p, rule=rule).support)
    assert_allclose(chosen.threshold, p[chosen.support].max())


def test_logs_reach_below_the_smallest_float():
    weaker, stronger = (sparse_signal_test([v, -0.5, -1], scale="log") for v in (-800, -900))
    assert weaker.statistic < stronger.statistic < np.inf


@pytest.mark.parametrize("name", ["cscshm", "hc", "berk-jones", "omnibus"])
def test_end_points(name):
    zero = sparse_signal_test([0, 0.3, 1], statistic=name)
    assert (zero.statistic, zero.pvalue, zero.statistic_location) == (np.inf, 0, 0)
    assert sparse_signal_test(np.ones(20), statistic=name).pvalue == 1
    assert sparse_signal_test([0.5], statistic=name).pvalue == 1
    assert_allclose(sparse_signal_test([0.01], statistic=name).pvalue, 0.01)


def test_result_tables():
    text = "ID pvalue LOG10P\na 1e-6 6\nb NA NA\nc 0.01 2\nd 1 0\ne NA NA\nf 0.1 1"
    table = pd.read_csv(io.StringIO(text), sep=" ")
    clean = [1e-6, 0.01, 1, 0.1]
    for frame in (table, table.convert_dtypes(), table.convert_dtypes(dtype_backend="pyarrow")):
        for column, scale in (("pvalue", "p"), ("LOG10P", "-log10")):
            options = {"nan_policy": "omit", "scale": scale, "alpha0": 0.5}
            result = sparse_signal_test(frame[column], **options)
            assert result.n == 4
            assert_allclose(result.pvalue, sparse_signal_test(clean, alpha0=0.5).pvalue)
            support = select_features(frame[column], **options).support
            assert table["ID"][support].tolist() == ["a", "c"]


@pytest.mark.parametrize("name", ["cscshm", "hc*"])
def test_axes_and_ragged_sets(name):
    P = np.random.default_rng(0).random((2, 60, 3))
    P[0, :5, 1] = np.nan
    options = {"nan_policy": "omit", "statistic": name}
    result = sparse_signal_test(P, axis=1, **options)
    assert result.n.tolist() == [[60, 55, 60], [60, 60, 60]]
    assert_allclose(result.pvalue[0, 1], sparse_signal_test(P[0, 5:, 1], **options).pvalue)
    assert sparse_signal_test(P, axis=None, **options).n == 355


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40), st.floats(0, 1), st.randoms())
def test_order_is_irrelevant_and_smaller_is_stronger(values, factor, random):
    p = np.array(values)
    result = sparse_signal_test(p)
    assert_array_equal(p, values)
    assert 0 <= result.pvalue <= 1
    assert sparse_signal_test(random.sample(values, len(values))) == result
    assert sparse_signal_test(p * factor).pvalue <= result.pvalue * (1 + 1e-8) + 1e-290


@pytest.mark.parametrize(
    ("pvalues", "options", "message"),
    [
        ([0.01, 5.0], {}, r"pvalues\[1\] = 5.0 .*scale="),
        ([-0.2, 0.5], {}, r"-0.2 .*scale="),
        ([0.2, np.inf], {}, "inf is outside"),
        ([0.2], {"scale": "log"}, "0.2 is outside"),
        ([], {}, "empty"),
        ([0.1, np.nan], {}, r"pvalues\[1\] is NaN.*nan_policy"),
        (np.ma.array([0.1, 0.2], mask=[0, 1]), {}, "is NaN"),
        ([np.nan], {"nan_policy": "omit"}, "only NaN"),
        (["a", "b"], {}, "real numbers"),
        (sparse.eye(3), {}, "sparse"),
        ([0.1], {"alpha0": 0}, "alpha0 must be"),
        ([0.1], {"axis": 1}, "axis must be"),
        ([0.1], {"statistic": "ks"}, "statistic must be"),
        ([0.1], {"nan_policy": "propagate"}, "nan_policy must be"),
        ([0.1] * 5, {"statistic": "hc+"}, "empty for n = 5"),
        ([0.1] * 15, {"statistic": "hc*"}, "empty for n = 15"),
        ([0.1], {"statistic": "berk-jones", "method": "asymptotic"}, "exact law only"),
    ],
)
def test_bad_input(pvalues, options, message):
    with pytest.raises(ValueError, match=message):
        sparse_signal_test(pvalues, **options)


def test_a_lone_column_warns():
    with pytest.warns(UserWarning, match="axis=0"):
        sparse_signal_test(pd.DataFrame({"p": [0.01, 0.5]}))
