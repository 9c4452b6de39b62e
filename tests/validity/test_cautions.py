"""What no remedy mends is said, and clean studies hear nothing."""

import warnings

import numpy as np
import pytest
from scipy import sparse

from skgof import CsCsHMDetector, SparseSignalSelector, screen_features, screen_sets
from tests.studies import factor_model

QUICK = {"n_permutations": 99, "random_state": 0}
Y = np.arange(60) % 2


def counts(depths, rng):
    return rng.poisson(depths[:, None] * rng.lognormal(1, 1, 100))


CALLS = {
    "features": lambda X, y, **more: screen_features(X, y, **QUICK, **more),
    "markers": lambda X, y, **more: screen_features(X, y, per_class=True, **QUICK, **more),
    "sets": lambda X, y, **more: screen_sets(X, y, {"s": range(5)}, **QUICK, **more),
    "detector": lambda X, y, **more: CsCsHMDetector(**QUICK).fit(X, y, **more),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("form", [np.asarray, lambda X: sparse.csr_array(X.astype(np.float32))])
def test_one_class_sequenced_deeper(call, form):
    with pytest.warns(UserWarning, match="row totals go with y"):
        CALLS[call](form(counts(1.0 + Y, np.random.default_rng(0))), Y)


def test_depth_that_is_unrelated_or_adjusted_for_or_many_real_genes_are_clean():
    rng = np.random.default_rng(0)
    depths = rng.lognormal(0.5 * Y, 0.4)
    assert screen_features(counts(depths[::-1] / np.exp(0.5 * Y[::-1]), rng), Y, **QUICK).alpha
    assert screen_features(counts(depths, rng), Y, covariates=depths, **QUICK).alpha
    X = rng.poisson(5 + 10 * np.outer(Y, np.arange(100) < 40))
    assert screen_features(X, Y, **QUICK).true_discoveries() >= 38


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("seed", range(3))
def test_three_against_three_always_names_the_least_pvalue(call, seed):
    X = np.random.default_rng(seed).normal(size=(6, 10))
    with pytest.warns(UserWarning, match="only 10 distinct.* below 0.1"):
        CALLS[call](X, Y[:6])


def test_four_against_four_is_enough():
    X = np.random.default_rng(0).normal(size=(8, 10)) + 9 * Y[:8, None]
    assert CsCsHMDetector(random_state=0).fit(X, Y[:8]).reject_


def test_qvalues_that_the_permutations_contradict():
    rng, y = np.random.default_rng(0), np.arange(205) < 5
    X = rng.binomial(1, 0.005, (205, 500))
    with pytest.warns(UserWarning, match="contradict qvalue"):
        table = screen_features(X, y, **QUICK).table
    assert table["qvalue"].min() < 0.05 < table["qvalue_perm"].min()


def test_very_skewed_classes_of_unequal_spread():
    rng, y = np.random.default_rng(0), np.arange(60) < 8
    X = (rng.lognormal(size=(60, 300)) - np.exp(0.5)) * np.where(y, 3, 1)[:, None]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        screen_features(X, y, score_func="welch", **QUICK)
    assert any("so skewed" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "estimator", [CsCsHMDetector(**QUICK), SparseSignalSelector(alpha=0.05, **QUICK)], ids=repr
)
def test_the_plain_detector_says_once_that_it_is_blind(estimator):
    X = factor_model(np.random.default_rng(1), 60, 500)
    with pytest.warns(UserWarning, match="decorrelate=True.*filterwarnings") as caught:
        estimator.fit(X, Y)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Correlated")
        estimator.fit(X, Y)


@pytest.mark.parametrize("law", ["standard_normal", "standard_cauchy", "exponential"])
@pytest.mark.parametrize("shape", [(12, 20_000), (60, 3000), (1000, 50)])
def test_it_is_quiet_on_independent_features(law, shape):
    X = getattr(np.random.default_rng(2), law)(size=shape)
    assert CsCsHMDetector(**QUICK).fit(X, np.arange(shape[0]) % 2).pvalue_ > 0.05
