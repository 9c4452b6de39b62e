import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgof import CsCsHMDetector, detection_boundary, detection_power, null_distribution
from skgof.datasets import make_rare_weak_classification, make_sparse_mixture
from tests import slow

SINGLE = ["cscshm", "hc", "hc+", "hc*", "berk-jones"]
# From 3,000 independent simulations each, at n = 10,000: cscshm, hc, hc+, berk-jones, omnibus.
REGIMES = {
    (0.55, 0.12): [0.25, 0.18, 0.35, 0.37, 0.31],
    (0.60, 0.20): [0.39, 0.34, 0.49, 0.50, 0.47],
    (0.70, 0.35): [0.49, 0.49, 0.46, 0.51, 0.52],
    (0.80, 0.55): [0.56, 0.57, 0.34, 0.50, 0.54],
    (0.90, 0.90): [0.65, 0.66, 0.25, 0.57, 0.63],
}


@pytest.mark.parametrize(("beta", "r"), REGIMES)
def test_omnibus_is_never_far_behind(beta, r):
    power = {s: detection_power(10_000, beta=beta, r=r, statistic=s) for s in [*SINGLE, "omnibus"]}
    assert power["omnibus"] > max(power[s] for s in SINGLE) - 0.051
    del power["hc*"]
    assert_allclose(list(power.values()), REGIMES[beta, r], atol=0.045)


@pytest.mark.parametrize("model", ["normal", "chi2"])
def test_power_agrees_with_simulation(model):
    options, rng = {"beta": 0.6, "r": 0.35, "model": model, "df": 3}, np.random.default_rng(0)
    P = np.array([make_sparse_mixture(300, random_state=rng, **options)[0] for _ in range(1500)])
    for statistic in [*SINGLE, "omnibus"]:
        detected = CsCsHMDetector(statistic=statistic).fit(P[0]).predict(P)
        slow.assert_rate(detected, detection_power(300, statistic=statistic, **options))


@pytest.mark.parametrize("r", [0, 0.1, 0.3, 0.6, 2])
def test_power_against_the_step_by_step_recursion(r):
    n, share = 2000, 2000**-0.55
    t = slow.lower_bounds(n, null_distribution(n, interval=(0, 0.3)).isf(0.05), interval=(0, 0.3))
    mapped = (1 - share) * t + share * stats.norm.sf(stats.norm.isf(t) - np.sqrt(2 * r * np.log(n)))
    assert_allclose(
        detection_power(n, beta=0.55, r=r, alpha0=0.3), slow.crossing(mapped), rtol=1e-7
    )


def test_power_grows_with_n_only_above_the_boundary():
    rho = detection_boundary(0.8)
    above, below = (
        [detection_power(n, beta=0.8, r=f * rho) for n in (10**3, 10**9)] for f in (2, 0.3)
    )
    assert above[1] > above[0] + 0.3
    assert below[1] < below[0]


def test_generators():
    p, support, x = make_sparse_mixture(
        10**5, beta=0.3, r=0.5, return_observations=True, random_state=0
    )
    assert_allclose(p, stats.norm.sf(x))
    slow.assert_rate(support, 10**-1.5)
    assert_allclose(x[support].mean(), np.sqrt(np.log(10**5)), atol=0.07)
    options = {"n_informative": 3, "correlation": 0.5, "return_support": True, "random_state": 0}
    X, y, support = make_rare_weak_classification(20_000, 10, **options)
    assert_allclose(abs(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)), 0.7 * support, atol=0.05)
    assert_allclose(np.cov(X[y == 0].T), 0.5 + 0.5 * np.eye(10), atol=0.06)
    assert_array_equal(X, make_rare_weak_classification(20_000, 10, **options)[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: detection_boundary(0.3), "beta must lie"),
        (lambda: detection_power(100, beta=1.5, r=0.2), "beta must be"),
        (lambda: detection_power(100, beta=0.6, r=-1), "r must be"),
        (lambda: make_sparse_mixture(100, beta=0.6, r=0.2, model="t"), "model must be"),
        (lambda: make_rare_weak_classification(10, 5, n_informative=6), "exceeds n_features"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_overwhelming_signal():
    assert detection_power(10**6, beta=0.6, r=20, model="chi2", df=1, alpha0=1) == pytest.approx(1)
