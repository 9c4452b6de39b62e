import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgof import confidence_band
from tests import slow

KINDS = ["cscshm", "ks", "eicker-jaeschke", "equal-local-levels"]
BANDS = [(kind, "exact") for kind in KINDS] + [(kind, "published") for kind in KINDS[:3]]


def order_statistic_bounds(band):
    return band.lower, np.r_[band.upper_before, band.upper[:-1]]


# From crossprob (Moscovich and Nadler 2017).
@pytest.mark.parametrize(
    ("n", "coverage", "constant"),
    [(20, 0.946845, 4.609837), (100, 0.933090, 4.767451), (1000, 0.936719, 4.725313)],
)
def test_reference_values(n, coverage, constant):
    published = confidence_band(range(n), method="published")
    assert published.critical_value == 4.57
    assert_allclose(published.coverage, coverage, rtol=1e-6)
    assert_allclose(confidence_band(range(n)).critical_value, constant, rtol=1e-6)


@pytest.mark.parametrize(("kind", "method"), BANDS)
@pytest.mark.parametrize("n", [5, 250])
def test_the_reported_coverage_is_true(kind, method, n):
    band = confidence_band(range(n), kind=kind, method=method)
    lower, upper = order_statistic_bounds(band)
    assert_allclose(1 - slow.crossing(lower, upper), band.coverage, rtol=1e-7)
    samples = np.sort(np.random.default_rng(0).random((10_000, n)))
    slow.assert_rate(((lower <= samples) & (samples <= upper)).all(axis=1), band.coverage)
    if method == "exact":
        assert_allclose(band.coverage, 0.95)


def test_the_shapes_of_the_bands():
    n, inner = 400, slice(50, 350)
    ks = confidence_band(range(n), kind="ks", confidence_level=0.9)
    assert_allclose((ks.upper - ks.ecdf)[inner], stats.kstwo.ppf(0.9, n), rtol=1e-5)
    ours = confidence_band(range(n), method="asymptotic")
    assert_allclose(ours.critical_value, 4.602, atol=0.002)
    assert_allclose(
        (ours.ecdf - ours.lower)[inner], ours.critical_value * slow.efkp(ours.ecdf[inner]) / 20
    )
    equal, ranks = confidence_band(range(n), kind="equal-local-levels"), np.arange(1, n + 1)
    assert_allclose(
        stats.beta.cdf(equal.lower, ranks, n + 1 - ranks), equal.critical_value / 2, rtol=1e-6
    )


def test_evaluation_anywhere_and_with_ties():
    with pytest.warns(UserWarning, match="conservative"):
        band = confidence_band([3, 1, 2, 2, *range(4, 40)])
    assert band.ecdf[1] == band.ecdf[2] == 3 / 40
    lower, upper = band([-np.inf, 2, 2.5, np.inf])
    assert lower.tolist() == [0, band.lower[2], band.lower[2], band.lower[-1]]
    assert upper.tolist() == [band.upper[0], band.upper[2], band.upper[2], 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence_level": 95}, "confidence_level must be"),
        ({"kind": "dkw"}, "kind must be"),
        ({"confidence_level": 0.9, "method": "published"}, "only the 95% point"),
        ({"kind": "equal-local-levels", "method": "published"}, "method='exact'"),
        ({"x": [1]}, "at least 2"),
        ({"x": [1, 2], "kind": "eicker-jaeschke", "method": "published"}, "n >= 3"),
        ({"x": np.arange(10**6 + 1)}, "at most 1,000,000"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        confidence_band(**{"x": range(10)} | options)
