from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skgof import null_distribution, sparse_signal_test, weights
from skgof._null import crossing
from skgof._null.quadrature import sum_rule
from tests import slow

# Computed independently of this package. The last column names the solvers: a last-exit
# recursion, and crossprob (Moscovich and Nadler 2017).
REFERENCE = pd.read_csv(Path(__file__).parents[1] / "data" / "null_tail.csv")


def kinked(u):
    return np.minimum(u, 1 - u) ** 0.25


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=lambda row: str(row.Index))
def test_reference_tail(row):
    law = null_distribution(
        row.n, statistic=row.statistic, alternative=row.alternative, interval=(row.a, row.b)
    )
    assert_allclose(law.sf(row.x), row.sf, rtol=1e-7)


@pytest.mark.parametrize(("n", "value"), [(100, 3.558065), (1000, 3.353182), (10_000, 3.222203)])
def test_reference_critical_values(n, value):
    assert_allclose(null_distribution(n, interval=(0, 0.1)).isf(0.05), value, rtol=1e-6)


@pytest.mark.parametrize("n", [1, 7, 140, 2500, 100_000])
def test_constant_weight_gives_kolmogorov_smirnov(n):
    x = np.array([0.3, 0.8, 1.36, 2.5, 9])
    one_sided = null_distribution(n, weight=weights.Constant())
    assert_allclose(one_sided.sf(x), stats.ksone.sf(x / np.sqrt(n), n), rtol=1e-6)
    two_sided = null_distribution(n, weight=weights.Constant(), alternative="two-sided")
    # Above n = 140, kstwo is itself an approximation.
    assert_allclose(
        two_sided.sf(x), stats.kstwo.sf(x / np.sqrt(n), n), rtol=1e-6 if n <= 140 else 2e-5
    )


@pytest.mark.parametrize("n", [3, 40, 600])
@pytest.mark.parametrize("q", [slow.efkp, kinked, np.sqrt])
@pytest.mark.parametrize("interval", [(0, 1), (0, 0.3), (0.2, 0.9)])
def test_against_the_step_by_step_recursion(n, q, interval):
    x, (a, b) = 2.2, interval
    lower = slow.lower_bounds(n, x, q, interval)
    upper = (
        1 - slow.lower_bounds(n, x, lambda v: q(np.clip(1 - v, 0, 1 - 1e-16)), (1 - b, 1 - a))[::-1]
    )
    expected = {
        "greater": slow.crossing(lower),
        "less": slow.crossing(np.zeros(n), upper),
        "two-sided": slow.crossing(lower, upper),
    }
    for alternative, value in expected.items():
        law = null_distribution(n, alternative=alternative, interval=interval, weight=q)
        assert_allclose(law.sf(x), value, rtol=1e-7, atol=1e-11)


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interval": (0.2, 0.9)},
        {"standardize": "empirical"},
        {"statistic": "berk-jones", "interval": (0, 0.5)},
        {"weight": weights.ChibisovOReillyLog(1)},
    ],
    ids=str,
)
def test_collocation_equals_back_substitution_far_into_the_tail(monkeypatch, options, alternative):
    law, x = null_distribution(700, alternative=alternative, **options), [0, 0.3, 3, 12, 40, 500]
    fast = law.sf(x)
    monkeypatch.setattr(crossing, "_FEW_STATES", np.inf)
    assert_allclose(fast, law.sf(x), rtol=3e-7, atol=1e-300)


def test_ten_million_against_an_exact_formula():
    # Daniels (1945): P(sup F_n(u) / u >= c) = 1 / c at every n.
    law = null_distribution(10**7, weight=lambda u: u)
    c = np.array([1.001, 1.5, 20, 1e6])
    assert_allclose(law.sf(np.sqrt(10**7) * (c - 1)), 1 / c, rtol=1e-7)


def test_a_jagged_weight_is_solved_directly_or_refused():
    def jagged(u):
        return 1 + 0.002 * np.abs(np.sin(60 * np.pi * u))

    expected = slow.crossing(slow.lower_bounds(1500, 1.1, jagged))
    assert_allclose(null_distribution(1500, weight=jagged).sf(1.1), expected, rtol=1e-7)
    with pytest.raises(ValueError, match="weight has too many kinks"):
        null_distribution(50_000, weight=jagged).sf(1.1)


@pytest.mark.parametrize("stop", [5, 70, 10**6])
def test_sum_rule(stop):
    points, rule = sum_rule(np.array([1, stop + 1]), stop, 3)
    k = np.arange(1, stop + 1)
    sums = (rule / np.sqrt(points * (stop + 1 - points))).sum(axis=1)
    assert_allclose(sums, [np.sum(1 / np.sqrt(k * (stop + 1 - k))), 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("statistic", "n", "rtol"),
    [
        ("cscshm", 50, 1e-6),
        ("cscshm", 3000, 1e-6),
        ("hc+", 400, 1e-6),
        ("hc*", 400, 1e-6),
        ("berk-jones", 400, 1e-6),
        ("omnibus", 40, 2e-3),
    ],
)
def test_many_values_share_one_computation(statistic, n, rtol):
    P = np.random.default_rng(0).random((1200, n))
    P[:100, :3] **= 6
    together = sparse_signal_test(P, statistic=statistic).pvalue
    alone = [sparse_signal_test(p, statistic=statistic).pvalue for p in P[::17]]
    assert_allclose(together[::17], alone, rtol=rtol)


def test_sharing_needs_few_solves(monkeypatch):
    law, calls = null_distribution(1000, interval=(0, 0.1)), []
    solve = law._sf
    monkeypatch.setattr(law, "_sf", lambda x: calls.append(x) or solve(x))
    law.sf(np.linspace(0.2, 8, 50_000))
    assert len(calls) < 1000


@given(
    n=st.integers(1, 400),
    end=st.sampled_from([0.05, 0.3, 1]),
    q=st.floats(1e-12, 0.9),
    alternative=st.sampled_from(["greater", "less", "two-sided"]),
)
def test_isf_is_the_smallest_value_with_that_tail(n, end, q, alternative):
    law = null_distribution(n, interval=(0, end), alternative=alternative)
    x = law.isf(q)
    assert law.sf(x) <= q * (1 + 1e-9)
    assert law.sf(x - 1e-5 * max(x, 1)) >= q * (1 - 1e-9)


def test_shapes_and_ends():
    law = null_distribution(10)
    assert law.sf([[-np.inf, -1], [np.inf, 1e200]]).tolist() == [[1, 1], [0, 0]]
    assert isinstance(law.cdf(2), float)
    assert law.ppf([0, 1]).tolist() == [0, np.inf]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: null_distribution(0), "n must be an integer"),
        (lambda: null_distribution(2.5), "n must be an integer"),
        (lambda: null_distribution(5, interval=(0.5, 0.1)), "interval must be"),
        (lambda: null_distribution(5, interval=0.1), "interval must be"),
        (lambda: null_distribution(5, alternative="up"), "alternative must be"),
        (lambda: null_distribution(10**7, alternative="two-sided"), "two-sided.*asymptotic"),
        (lambda: null_distribution(10**10), "limited to"),
        (lambda: null_distribution(50, statistic="hc+", alternative="less"), "needs alternative"),
        (
            lambda: null_distribution(50, statistic="berk-jones", standardize="empirical"),
            "needs stat",
        ),
        (lambda: null_distribution(5).sf(np.nan), "NaN"),
        (lambda: null_distribution(5).ppf(1.5), "q must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
