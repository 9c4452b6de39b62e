import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skgof import null_distribution, tabulate_limit, weights
from tests import slow


# From an independent finite-difference solution, good to about 0.005.
@pytest.mark.parametrize(
    ("options", "points"),
    [
        ({}, [3.617, 4.134, 5.161]),
        ({"interval": (0, 0.1)}, [2.254, 2.495, 3.035]),
        ({"alternative": "two-sided"}, [4.134, 4.602, 5.550]),
    ],
)
def test_reference_points(options, points):
    law, levels = null_distribution(None, **options), [0.9, 0.95, 0.99]
    assert np.all(law.cdf(np.add(points, -0.002)) < levels)
    assert np.all(law.cdf(np.add(points, 0.002)) > levels)


@pytest.mark.parametrize("weight", ["efkp", slow.efkp])
def test_the_far_ends_carry_mass(weight):
    law = null_distribution(None, weight=weight)
    assert law.cdf(1.41) == 0
    assert_allclose(law.cdf(2.14), 0.468, atol=1e-3)


def test_constant_weight_gives_the_kolmogorov_laws():
    x = np.array([0.1, 0.6, 1.36, 4, 10])
    law = null_distribution(None, weight=weights.Constant())
    assert_allclose(law.sf(x), np.exp(-2 * x**2), rtol=1e-4)
    law = null_distribution(None, weight=weights.Constant(), alternative="two-sided")
    assert_allclose(law.sf(x), special.kolmogorov(x), rtol=1e-4)


@pytest.mark.parametrize("weight", ["efkp", weights.StandardDeviation(), np.sqrt])
def test_exact_laws_tend_to_the_limit_on_an_inner_interval(weight):
    options, x = {"interval": (0.1, 0.6), "weight": weight, "alternative": "less"}, [-1, 0, 1, 4]
    limit = null_distribution(None, **options).sf(x)
    assert_allclose(null_distribution(10**9, **options).sf(x), limit, rtol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"weight": weights.StandardDeviation()},
        {"weight": slow.sd},
        {"statistic": "hc"},
        {"weight": lambda u: u * (1 - u)},
    ],
)
def test_a_weight_without_a_limit_law(options):
    with pytest.raises(ValueError, match="no limit law"):
        null_distribution(None, **options)


def test_published_values_are_as_printed():
    table = null_distribution(None, method="published")
    assert_allclose(table.isf([0.1, 0.05, 0.01]), [3.62, 4.14, 5.16])
    assert_allclose(table.cdf([0.74, 2.14]), [0.01, 0.5])
    with pytest.warns(UserWarning, match="outside the paper's Table 1"):
        assert_allclose(table.sf(9), 0.01)
    with pytest.raises(ValueError, match="covers levels"):
        table.isf(0.001)
    constant = null_distribution(None, alternative="two-sided", method="published")
    assert constant.ppf(0.95) == 4.57
    with pytest.raises(ValueError, match="only the 95% point"):
        constant.sf(3)
    with pytest.raises(ValueError, match="no table here"):
        null_distribution(None, interval=(0, 0.1), method="published")


@pytest.mark.parametrize(
    ("alternative", "end", "method", "rate"),
    [
        ("greater", 0.1, "asymptotic", 1),
        ("greater", 0.1, "published", 0.5),
        ("two-sided", 0.1, "asymptotic", 2),
        ("two-sided", 0.1, "published", 1),
        ("greater", 1, "published", 2),
        ("two-sided", 1, "asymptotic", 4),
    ],
)
def test_extreme_value_laws(alternative, end, method, rate):
    loglog = np.log(np.log(1000))
    a, b = np.sqrt(2 * loglog), 2 * loglog + np.log(loglog) / 2 - np.log(4 * np.pi) / 2
    options = {
        "statistic": "hc",
        "alternative": alternative,
        "interval": (0, end),
        "method": method,
    }
    law = null_distribution(1000, **options)
    assert_allclose(law.cdf((1.5 + b) / a), np.exp(-rate * np.exp(-1.5)))
    assert_allclose(law.sf(law.isf(0.05)), 0.05)
    with pytest.raises(ValueError, match="n >= 3"):
        null_distribution(2, **options)


def test_tabulation_reproduces_table_1():
    n_paths = 2500
    law = tabulate_limit(50_000, n_paths, random_state=0)
    levels = law.table["cdf"].to_numpy()
    printed = null_distribution(None, method="published").ppf(levels)
    error = np.sqrt(levels * (1 - levels) / n_paths)
    assert np.all(np.abs(law.cdf(printed) - levels) < 3.5 * error + 0.003)


@pytest.mark.parametrize("alternative", ["less", "two-sided"])
def test_tabulation_agrees_with_the_computed_law(alternative):
    options = {"alternative": alternative, "interval": (0.2, 0.7)}
    simulated = tabulate_limit(5000, 3000, increments=stats.uniform(), random_state=1, **options)
    slow.assert_rate(simulated.samples > 3, null_distribution(None, **options).sf(3))


def test_tabulation_ignores_n_jobs_and_shows_progress(capsys):
    one = tabulate_limit(20_000, 500, random_state=0)
    assert capsys.readouterr().err == ""
    two = tabulate_limit(20_000, 500, random_state=0, n_jobs=2, verbose=1)
    assert "Tabulation" in capsys.readouterr().err
    assert_array_equal(one.samples, two.samples)
    assert one.cdf(one.ppf(0.95)) == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_steps": 1}, "n_steps must be"),
        ({"n_paths": 10**8}, "limited to"),
        ({"n_steps": 4, "interval": (0, 0.2)}, "No step"),
        ({"increments": stats.t(2)}, "finite, positive variance"),
        ({"random_state": "seed"}, "random_state must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_tabulation_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        tabulate_limit(**options)


def test_a_weight_that_jumps_has_no_computed_limit():
    with pytest.raises(ValueError, match="continuous weight only"):
        null_distribution(None, weight=lambda u: np.where(u < 0.3, 2, 1), interval=(0.1, 0.9))


def test_a_narrow_corridor_is_surely_left():
    law = null_distribution(None, alternative="two-sided", weight=weights.Constant())
    assert law.sf([1e-10, 0.05, 0.2]).tolist() == [1, 1, 1]


def test_many_values_share_the_limit_computation():
    law, x = null_distribution(None, interval=(0, 0.1)), np.linspace(1.8, 4, 3000)
    assert_allclose(law.sf(x)[::400], [law.sf(value) for value in x[::400]], rtol=2e-4)
