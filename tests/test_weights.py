import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgof import sparse_signal_test, weights
from tests import slow

U = np.array([1e-12, 0.01, 0.22, 0.5, 0.9])
W = U * (1 - U)


@pytest.mark.parametrize(
    ("weight", "expected"),
    [
        (weights.IteratedLogarithm(), slow.efkp(U)),
        (weights.ChibisovOReilly(0.1), W**0.4),
        (weights.ChibisovOReillyLog(0.3), W**0.5 * np.log(np.log(1 / W)) ** 0.8),
        (weights.StandardDeviation(), W**0.5),
    ],
)
def test_formulas(weight, expected):
    assert_allclose(weight(U), expected, rtol=1e-12)
    assert weight([0, 1]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("weight", "c", "verdict"),
    [
        ("efkp", None, True),
        ("efkp", 1, False),
        ("efkp", 1.01, True),
        (slow.efkp, 0.9, False),
        (slow.efkp, 1.1, True),
        (weights.ChibisovOReilly(0.01), 0.01, True),
        (weights.ChibisovOReillyLog(0.01), 0.01, True),
        (weights.StandardDeviation(), 100, False),
        (slow.sd, None, False),
        (lambda u: (u * (1 - u)) ** 0.3, None, True),
        (lambda u: slow.efkp(u) ** 0.5 * slow.sd(u) ** 0.5, None, None),
        (np.sqrt, None, None),
    ],
)
def test_criterion_verdicts(weight, c, verdict):
    assert weights.integral_criterion(weight, c).converges is verdict


@pytest.mark.parametrize("weight", ["efkp", slow.efkp])
def test_criterion_integral(weight):
    # In s = logit(u), the integrand of I(q, 2) is log(1 / (u (1-u)))**-2.
    half = mpmath.quad(
        lambda s: (2 * mpmath.log(2 * mpmath.cosh(s / 2))) ** -2, [0, 5, 50, mpmath.inf]
    )
    assert_allclose(weights.integral_criterion(weight, 2).integral, 2 * float(half), rtol=1e-6)


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (lambda u: u - 0.5, "weight must be positive"),
        (lambda u: 0 * u, "weight must be positive"),
        (lambda u: np.nan * u, "weight must be positive"),
        (math.sqrt, "numpy.vectorize"),
        ("sd", "weight must be 'efkp'"),
        (weights.StandardDeviation, "an instance"),
    ],
)
def test_bad_weights(weight, message):
    with pytest.raises(ValueError, match=message):
        sparse_signal_test([0.01, 0.5], weight=weight)


def test_bad_parameters():
    with pytest.raises(ValueError, match="nu must be"):
        weights.ChibisovOReilly(0.5)
    with pytest.raises(ValueError, match="sigma must be"):
        weights.ChibisovOReillyLog(0)
    with pytest.raises(ValueError, match="u must lie"):
        weights.Constant()(2)
