import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize, special, stats

from skgof import SparseSignalResult, sparse_signal_test
from skgof._inference.detection import detection_family, evaluate_sets
from skgof._inference.pvalues.checked import PValues
from skgof._null.catalog import STATISTICS
from tests import slow

GBJ = pd.read_csv(Path(__file__).parents[1] / "data" / "gbj.csv", comment="#")


def exchangeable(n, rho):
    return rho + (1 - rho) * np.eye(n)


def autoregressive(n, rho):
    return linalg.toeplitz(rho ** np.arange(n))


def z_test(z, R, **options):
    return sparse_signal_test(z, correlation=R, **{"scale": "z", "random_state": 0} | options)


def assert_near(result, expected, error=0):
    assert abs(result.pvalue - expected) <= 3 * np.hypot(result.pvalue_se, error), result


@pytest.mark.parametrize("case", GBJ.itertuples(), ids=GBJ["case"])
def test_against_gbj(case):
    z = np.array(case.z.split(), float)
    R = (
        autoregressive(len(z), case.rho)
        if case.structure == "ar1"
        else exchangeable(len(z), case.rho)
    )
    if case.structure == "block":
        R = np.kron(np.eye(len(z) // case.block_size), exchangeable(case.block_size, case.rho))
    result = z_test(z, R, statistic="hc", alpha0=1)
    assert_allclose(result.statistic, case.hc, rtol=1e-8)
    assert_near(result, case.hc_pvalue, case.hc_se)
    assert result.pvalue_se < 0.02 * result.pvalue


@pytest.mark.parametrize(
    ("name", "scale"),
    [*((name, "z") for name in STATISTICS), ("cscshm", "z-upper"), ("berk-jones", "z-upper")],
)
def test_against_plain_simulation_with_a_singular_matrix(name, scale):
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((8, 24))
    loadings /= np.linalg.norm(loadings, axis=0)
    Z = rng.standard_normal((20_000, 8)) @ loadings
    P = stats.norm.sf(Z) if scale == "z-upper" else 2 * stats.norm.sf(np.abs(Z))
    family = detection_family(name, 0.25, "efkp")
    if name == "omnibus":
        Z, P = Z[:600], P[:600]
    draws = evaluate_sets(family, PValues.check("P", P, "p", "raise"))[0]
    row = np.argsort(draws)[-len(draws) // 30]
    expected = np.mean(draws >= draws[row] * (1 - 1e-9))
    result = z_test(Z[row], loadings.T @ loadings, statistic=name, scale=scale, alpha0=0.25)
    assert_near(result, expected, np.sqrt(expected / len(draws)))


def integrated_over_the_factor(bounds, rho):
    """Given the common factor the tests are independent, so the slow solver applies."""
    z, factors = stats.norm.isf(bounds / 2), np.arange(0.125, 8, 0.25)
    shifts, spread = factors[:, None] * np.sqrt(rho), np.sqrt(1 - rho)
    mapped = special.ndtr((shifts - z) / spread) + special.ndtr((-shifts - z) / spread)
    return 0.5 * stats.norm.pdf(factors) @ [slow.crossing(row) for row in mapped]


@pytest.mark.parametrize(
    ("name", "rho", "signal"),
    [("cscshm", 0.5, [6.1]), ("berk-jones", 0.1, [2.9] * 7), ("berk-jones", 0.4, [4.2] * 8)],
)
def test_far_in_the_tail(name, rho, signal):
    n, z = 12, np.r_[signal, np.zeros(12 - len(signal))]
    result = z_test(z, exchangeable(n, rho), statistic=name, alpha0=0.5)

    def berk_jones_bound(share):
        def excess(log_u):
            u = np.exp(log_u)
            terms = special.rel_entr([share, 1 - share], [u, 1 - u])
            return n * terms.sum() - result.statistic

        return np.exp(optimize.brentq(excess, -300, np.log(share) - 1e-9))

    if name == "cscshm":
        bounds = slow.lower_bounds(n, result.statistic, interval=(0, 0.5))
    else:
        bounds = np.array([berk_jones_bound(j / n) for j in range(1, n + 1)])
    expected = integrated_over_the_factor(bounds, rho)
    assert 1e-10 < expected < 1e-6
    assert_allclose(result.pvalue, expected, rtol=0.1)


@pytest.mark.parametrize("name", ["berk-jones", "omnibus"])
def test_copies_of_one_test_count_once_even_past_underflow(name):
    result = z_test(np.full(60, 6.0), np.ones((60, 60)), statistic=name)
    assert result.statistic > 1000
    assert_near(result, 2 * stats.norm.sf(6))


@pytest.mark.parametrize("name", STATISTICS)
def test_the_identity_gives_the_exact_law(name):
    z = np.random.default_rng(0).normal(0, 1.5, 30)
    assert z_test(z, np.eye(30), statistic=name) == z_test(z, None, statistic=name)


def test_the_ends():
    R = exchangeable(3, 0.5)
    results = [z_test(z, R) for z in ([0, 0.1, 0], [np.inf, 0, 0], [45, 0, 0])]
    assert [(r.pvalue, r.pvalue_se) for r in results] == [(1, 0), (0, 0), (0, 0)]
    assert_allclose(z_test([30, 0, 0], R).pvalue, 6 * stats.norm.sf(30), rtol=0.05)


Z, R = np.array([2.5, -0.3, 2.2, 0.8, -1.9]), autoregressive(5, 0.7)
NAMES = list("abcde")
NAMED = pd.DataFrame(R, NAMES, NAMES)


def test_names_are_matched():
    expected, order = z_test(Z[[3, 0, 2]], R[np.ix_([3, 0, 2], [3, 0, 2])]), ["d", "a", "c"]
    z = pd.Series(Z, NAMES)[order]
    for matrix in (NAMED, NAMED.iloc[::-1], NAMED.reset_index(drop=True)):
        assert z_test(z, matrix) == expected
    assert z_test(pd.Series(Z)[[3, 0, 2]], pd.DataFrame(R)) == expected
    assert z_test(z.to_frame().T, NAMED).pvalue.tolist() == [expected.pvalue]
    assert z_test(z.to_frame(), NAMED, axis=0).pvalue.tolist() == [expected.pvalue]
    assert z_test(pd.Series(Z), NAMED) == z_test(pd.Series(Z, NAMES), pd.DataFrame(R))


def test_omitted_and_unlisted_tests():
    holed = R.copy()
    holed[4] = holed[:, 4] = np.nan
    assert z_test(np.r_[Z[:4], np.nan], holed, nan_policy="omit") == z_test(Z[:4], R[:4, :4])
    assert z_test(Z[[0, 2, 4]], R, n_tests=5) == z_test(Z, R)
    both = z_test([Z, np.r_[Z[:4], np.nan]], R, nan_policy="omit")
    assert both.n.tolist() == [5, 4]
    assert_allclose(both.pvalue, [z_test(Z, R).pvalue, z_test(Z[:4], R[:4, :4]).pvalue], rtol=0.05)


def test_pvalues_count_as_two_sided_and_the_seed_matters():
    assert_allclose(
        z_test(2 * stats.norm.sf(np.abs(Z)), R, scale="p").pvalue, z_test(Z, R).pvalue, rtol=0.05
    )
    assert z_test(Z, R, random_state=1).pvalue != z_test(Z, R).pvalue


def test_a_rounded_matrix_is_repaired():
    precise = np.corrcoef(np.random.default_rng(0).standard_normal((30, 10)))
    rounded, z = precise.round(2), np.linspace(0, 3, 30)
    with pytest.warns(UserWarning, match="not positive semidefinite.*repaired"):
        repaired = z_test(z, rounded)
    assert_array_equal(rounded, precise.round(2))
    assert_allclose(repaired.pvalue, z_test(z, precise.astype(np.float32)).pvalue, rtol=0.05)


@pytest.mark.parametrize(
    ("z", "matrix", "message"),
    [
        (Z, R[:4], "square"),
        (Z, 0.5, "square"),
        (Z, R[:4, :4], "4 rows for 5 tests"),
        (Z, 2 * R, "diagonal must be 1"),
        (Z, np.triu(R), "both triangles"),
        (Z, exchangeable(5, 1.5), r"outside \[-1, 1\]"),
        (Z, exchangeable(5, np.nan), "not finite"),
        (Z, exchangeable(5, -0.6), "more than rounding explains"),
        (pd.Series(Z, list("abcdx")), NAMED, "lack 'x'"),
        (pd.Series(Z, NAMES), pd.DataFrame(R, list("aabcd"), list("aabcd")), "repeat 'a'"),
        (np.zeros(2001), R, "limited to 2,000 tests"),
        (np.zeros((10_001, 5)), R, "limited to 10,000 sets"),
    ],
)
def test_bad_input(z, matrix, message):
    with pytest.raises(ValueError, match=message):
        z_test(z, matrix)


@pytest.mark.parametrize("diagonal", [0, 0.5, 1, 2, np.nan])
@pytest.mark.parametrize("empty", [0, np.nan])
@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
def test_a_triangle_is_called_one(diagonal, empty, nan_policy):
    triangle = np.where(np.tri(5, dtype=bool), R, empty)
    np.fill_diagonal(triangle, diagonal)
    shuffled = pd.Series(Z, NAMES)[list("cadbe")]
    for z, matrix in (
        (Z, triangle),
        (Z, triangle.T),
        (shuffled, pd.DataFrame(triangle, NAMES, NAMES)),
    ):
        with pytest.raises(ValueError, match="triangular"):
            z_test(z, matrix, nan_policy=nan_policy)


@pytest.mark.parametrize("diagonal", [1, np.nan])
@pytest.mark.parametrize("constant", [[0], [2], [2, 4]])
def test_a_row_of_nan_is_omitted_or_named(diagonal, constant):
    matrix, rest = R.copy(), np.setdiff1d(range(5), constant)
    matrix[constant], matrix[:, constant] = np.nan, np.nan
    matrix[constant, constant] = diagonal
    assert z_test(Z, matrix, nan_policy="omit") == z_test(Z[rest], R[np.ix_(rest, rest)])
    with pytest.raises(ValueError, match=f"the test {constant[0]}: .*'omit'"):
        z_test(Z, matrix)
    with pytest.raises(ValueError, match=f"the test '{NAMES[constant[-1]]}'"):
        z_test(pd.Series(Z, NAMES)[::-1], pd.DataFrame(matrix, NAMES, NAMES))


def test_an_entry_keeps_its_place_when_tests_are_omitted():
    matrix = R.copy()
    matrix[3, 4] = matrix[4, 3] = np.nan
    with pytest.raises(ValueError, match=r"correlation\[3, 4\]"):
        z_test(np.r_[np.nan, Z[1:]], matrix, nan_policy="omit")
    with pytest.raises(ValueError, match="leaves nothing"):
        z_test(Z, exchangeable(5, np.nan), nan_policy="omit")


def test_other_methods_are_refused():
    with pytest.raises(ValueError, match="independent p-values"):
        z_test(Z, R, method="asymptotic")


def test_results_without_a_standard_error_still_open():
    result = SparseSignalResult(1.0, 0.5, 0.01, 10)
    del result.__dict__["pvalue_se"]
    assert pickle.loads(pickle.dumps(result)) == SparseSignalResult(1.0, 0.5, 0.01, 10, 0.0)
