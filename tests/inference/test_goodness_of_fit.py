from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgof import cscshm_test, null_distribution, weights
from tests import slow

ALTERNATIVES = ["two-sided", "greater", "less"]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("standardize", ["null", "empirical"])
@pytest.mark.parametrize("interval", [(0, 1), (0, 0.3), (0.4, 0.7), (0.8, 1)])
@pytest.mark.parametrize("q", [slow.efkp, np.sqrt])
def test_the_statistic_is_the_supremum(alternative, standardize, interval, q):
    for n in (2, 9, 300):
        x = np.random.default_rng(n).random(n)
        result = cscshm_test(
            x, alternative=alternative, interval=interval, weight=q, standardize=standardize
        )
        expected = slow.supremum(x, q, interval, alternative, standardize == "empirical")
        assert_allclose(result.statistic, expected, atol=1e-7)


def test_a_supremum_between_the_observations():
    q, x = weights.ChibisovOReillyLog(3), [0.05, 0.08, 0.1]
    result = cscshm_test(x, alternative="greater", weight=q)
    assert_allclose(result.statistic, slow.supremum(x, q), rtol=1e-6)
    samples = np.random.default_rng(0).random((1500, 3))
    slow.assert_rate([slow.supremum(u, q) >= result.statistic for u in samples], result.pvalue)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("standardize", ["null", "empirical"])
@pytest.mark.parametrize(("n", "interval"), [(30, (0, 1)), (3, (0.55, 0.8))])
def test_the_law_in_simulation(alternative, standardize, n, interval):
    law = null_distribution(n, alternative=alternative, interval=interval, standardize=standardize)
    samples = np.random.default_rng(0).random((1500, n))
    # This weight peaks at a jump or at an end, so a coarse grid loses nothing.
    values = np.array(
        [
            slow.supremum(u, slow.efkp, interval, alternative, standardize == "empirical", grid=51)
            for u in samples
        ]
    )
    for x in (-0.5, 0.3, 2, law.isf(0.05) + 1e-6):
        slow.assert_rate(values > x, law.sf(x))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_constant_weight_is_ks_1samp(alternative):
    x = np.random.default_rng(3).normal(0.2, 1, 80)
    ours = cscshm_test(x, "norm", alternative=alternative, weight=weights.Constant())
    theirs = stats.ks_1samp(x, stats.norm.cdf, alternative=alternative, method="exact")
    assert_allclose(tuple(ours), [np.sqrt(80) * theirs.statistic, theirs.pvalue], rtol=1e-8)
    assert ours.statistic_location == theirs.statistic_location
    assert ours.statistic_sign == theirs.statistic_sign


def test_every_way_to_give_the_cdf():
    x = np.random.default_rng(0).normal(1, 2, 40)
    ways = [
        (stats.norm(1, 2), ()),
        (stats.norm, (1, 2)),
        (stats.norm.cdf, (1, 2)),
        (lambda t, scale: stats.norm.cdf(t, 1, scale), 2),
    ]
    if hasattr(stats, "Normal"):
        ways.append((stats.Normal(mu=1, sigma=2), ()))
    for cdf, args in ways:
        assert_allclose(cscshm_test(x, cdf, args)[1], cscshm_test(x, "norm", (1, 2)).pvalue)


def test_both_tails_keep_their_digits():
    x = np.array([-1, 0.2, 0.5, 12])
    assert_allclose(cscshm_test(x, "norm").pvalue, 8 * stats.norm.sf(12), rtol=1e-6)
    assert_allclose(cscshm_test(-x, "norm").pvalue, cscshm_test(x, "norm").pvalue)
    assert cscshm_test([0.5, 1.5]).pvalue == 0


def test_ties_warn_and_nan_can_be_omitted():
    with pytest.warns(UserWarning, match="ties") as caught:
        cscshm_test([0.2, 0.2, 0.5])
    assert caught[0].filename == __file__
    assert cscshm_test([0.2, np.nan, 0.5], nan_policy="omit") == cscshm_test([0.2, 0.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": (0.9, 0.1)}, "interval must be"),
        ({"cdf": lambda x: 5 * x}, r"cdf must return probabilities in \[0, 1\]"),
        ({"cdf": stats.norm.sf}, "must not decrease"),
        ({"cdf": lambda x: 0.5}, "one value per observation"),
        ({"cdf": lambda x: x if x < 1 else 1}, "numpy.vectorize"),
        ({"interval": (0, 1e-17)}, "too narrow"),
        ({"cdf": "gauss"}, "cdf must be the name"),
        ({"cdf": "gamma"}, "args"),
        ({"cdf": "norm", "args": (0, -1)}, "gives nan"),
        ({"cdf": stats.poisson(2)}, "discrete"),
        ({"x": []}, "empty"),
        ({"x": [0.1, np.nan]}, "nan_policy"),
        ({"x": [0.1, np.inf]}, "infinite"),
        ({"x": [0.1], "standardize": "empirical"}, "at least 2"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        cscshm_test(**{"x": [0.1, 0.4, 0.8]} | options)


@pytest.mark.parametrize("n", [4, 100, 10_000])
@pytest.mark.parametrize("outlier", [20, 30, 35])
def test_one_gross_outlier(n, outlier):
    x = np.r_[stats.norm.ppf((np.arange(n) + 0.5) / n), outlier]
    assert_allclose(cscshm_test(x, "norm").pvalue, 2 * (n + 1) * stats.norm.sf(outlier), rtol=1e-6)


@pytest.mark.parametrize("standardize", ["null", "empirical"])
@pytest.mark.parametrize("start", [-3, 2])
def test_a_sample_outside_the_support_is_rejected(standardize, start):
    assert cscshm_test(start + np.linspace(0, 1, 100), standardize=standardize).pvalue < 1e-20


def test_a_lopsided_weight_is_as_precise_near_one_as_near_zero():
    x = np.random.default_rng(0).random(50)
    for alternative, mirror in [("greater", "less"), ("less", "greater")]:
        found = cscshm_test(x, weight=lambda u: 1 - u, alternative=alternative)
        assert_allclose(
            tuple(found), tuple(cscshm_test(1 - x, weight=lambda u: u, alternative=mirror))
        )
    # Every sample attains sqrt(n), at its largest value.
    largest = cscshm_test(x, weight=lambda u: 1 - u, alternative="greater")
    assert_allclose(largest.statistic, np.sqrt(50))
    assert largest.pvalue > 0.9999


@pytest.mark.parametrize(
    ("cdf", "args", "edge"),
    [
        ("expon", (), 0),
        ("gamma", (60, 0, 0.01), 0),
        (stats.uniform(-0.1, 10.3), (), 10.2),
        (lambda t: -np.expm1(-t), (), 0),
    ],
)
def test_a_value_on_the_edge_of_the_support_warns(cdf, args, edge):
    x = np.r_[edge, stats.expon.ppf((np.arange(1, 200) + 0.5) / 200)]
    with pytest.warns(UserWarning, match=f"x holds {edge}, on the edge"):
        assert cscshm_test(x, cdf, args).pvalue < 1e-12


def test_an_edge_that_decides_nothing_does_not_warn():
    x = np.r_[0, stats.expon.ppf((np.arange(1, 200) + 0.5) / 200)]
    assert cscshm_test(x, "expon", interval=(0.01, 1)).pvalue > 0.5
    assert cscshm_test(x, "expon", alternative="less").pvalue > 0.5
    assert cscshm_test(np.r_[x, -1], "expon").pvalue == 0


@pytest.mark.parametrize("law", [stats.expon, stats.uniform])
def test_the_bootstrap_recipe_works_when_the_support_is_fitted(law):
    page = (Path(__file__).parents[2] / "docs" / "calibration.md").read_text(encoding="utf-8")
    recipe = {}
    exec(page.split("```python")[-1].split("rng = ")[0], recipe)
    rng = np.random.default_rng(0)
    fitting, other = law.rvs(3, 2, size=60, random_state=rng), rng.normal(size=60)
    assert recipe["bootstrap_pvalue"](fitting, law, rng, n_copies=39) > 0.1
    assert recipe["bootstrap_pvalue"](other, law, rng, n_copies=39) <= 0.1


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy's newer laws")
def test_transformed_laws():
    normal = stats.Normal()
    pairs = [
        (stats.truncate(normal, -5, 5), stats.truncnorm(-5, 5)),
        (stats.exp(normal), stats.lognorm(1)),
        (stats.abs(normal), stats.halfnorm()),
        (normal**2, stats.chi2(1)),
        (2 * normal + 1, stats.norm(1, 2)),
        (stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=5), stats.beta(2, 4)),
    ]
    for new, classic in pairs:
        x = classic.rvs(20, random_state=0)
        for cdf in (new, new.cdf):
            assert_allclose(cscshm_test(x, cdf).pvalue, cscshm_test(x, classic).pvalue, rtol=1e-6)
    if hasattr(stats, "Binomial"):
        with pytest.raises(ValueError, match="discrete"):
            cscshm_test([1, 2], stats.Binomial(n=5, p=0.5))
