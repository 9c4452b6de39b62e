import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgof._base.special import log_beta_cdf, log_chi2_sf, log_poisson_pmf
from skgof._scores.kernels.f_law import FTail


@pytest.mark.parametrize(
    ("a", "b", "log_x"),
    [
        (2, 0.5, -1),
        (2, 0.5, -1e-20),
        (499, 0.5, -3.3),
        (499, 4, -1.3),
        (5e4, 1.5, -0.02),
        (3, 900, -2000),
    ],
)
def test_log_beta_cdf(a, b, log_x):
    with mpmath.workdps(50):
        expected = mpmath.log(mpmath.betainc(a, b, 0, mpmath.exp(log_x), regularized=True))
    assert_allclose(log_beta_cdf(a, b, log_x), float(expected), rtol=1e-11)


@pytest.mark.parametrize(("x", "df"), [(3, 1), (1300, 1), (1e6, 2), (2500, 40)])
def test_log_chi2_sf(x, df):
    expected = mpmath.log(mpmath.gammainc(df / 2, x / 2, regularized=True))
    assert_allclose(log_chi2_sf(x, df), float(expected), rtol=1e-12)


@pytest.mark.parametrize(
    ("k", "mean"), [(0, 2), (3, 1e-200), (15.5, 20), (16, 3), (1e9, 1e9 + 5e4)]
)
def test_log_poisson_pmf(k, mean):
    with mpmath.workdps(50):
        expected = k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1)
    assert_allclose(log_poisson_pmf(np.array([k]), np.array([mean])), float(expected), rtol=1e-11)


@pytest.mark.parametrize(("df1", "df2"), [(1, 1), (1, 98), (3, 20), (40, 5000)])
def test_the_f_table(df1, df2):
    f = np.r_[0, np.geomspace(1e-6, 20, 5000)]
    found = FTail(df1, df2)(-np.log1p(f * df1 / df2))
    assert_allclose(found, stats.f.logsf(f, df1, df2), rtol=1e-11, atol=1e-11)
