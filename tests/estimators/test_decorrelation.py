"""The decorrelating detector and the decorrelated ranking."""

import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, stats
from scipy.special import expit, logit
from sklearn.feature_selection import f_classif

from skgof import CsCsHMDetector, SparseSignalSelector, select_features
from skgof._inference.permutation.driver import Shuffles
from skgof._inference.permutation.verdict import smallest_pvalue
from skgof._screening.detection.verdicts import MEMBERS
from skgof.datasets import make_rare_weak_classification
from tests import slow
from tests.studies import factor_model, null_study


def decorrelated(X, y, score_func="auto", **design):
    selector = SparseSignalSelector(score_func, ranking="decorrelated", nan_policy="omit")
    return selector.fit(X, y, **design).decorrelated_pvalues_


def detector(**options):
    return CsCsHMDetector(decorrelate=True, **{"n_permutations": 39, "random_state": 0} | options)


@pytest.mark.parametrize("shape", [(30, 80), (90, 12)])
@pytest.mark.parametrize("target", ["two", "three", "numeric"])
@pytest.mark.parametrize("adjusted", [False, True])
def test_against_a_whitening_matrix(shape, target, adjusted):
    rng, (n, p) = np.random.default_rng(0), shape
    X, age = factor_model(rng, n, p), rng.normal(size=(n, 1))
    y = X[:, 0] + X[:, 1] if target == "numeric" else np.arange(n) % (2 + (target == "three"))
    null = np.c_[np.ones(n), age] if adjusted else np.ones((n, 1))
    Z = slow.prepared(X, null)
    Y = slow.standardized(
        y[:, None] if target == "numeric" else np.eye(y.max() + 1)[y][:, 1:], null
    )
    W = slow.whitening_matrix(Z, null.shape[1])
    r2, q, df = slow.squared_cosines(Z, Y, W), Y.shape[1], n - null.shape[1]
    law, before = stats.beta(q / 2, (df - q) / 2), slow.squared_cosines(Z, Y, np.eye(n))
    lift = max(logit(min(law.median(), np.median(before))) - logit(np.median(r2)), 0)
    r2 = expit(logit(r2) + lift)
    found = decorrelated(X, y, covariates=age if adjusted else None)
    assert_allclose(found, law.sf(r2), rtol=1e-6)


def test_whitening_is_generalised_least_squares():
    """Outside values: statsmodels' GLS of a feature on y, under the levelled covariance."""
    rng = np.random.default_rng(1)
    X, y = factor_model(rng, 30, 200), rng.normal(size=30)
    Z = slow.prepared(X, np.ones((30, 1)))
    covariance = linalg.inv(np.linalg.matrix_power(slow.whitening_matrix(Z), 2))
    t = [sm.GLS(x, sm.add_constant(y), sigma=covariance).fit().tvalues[1] for x in Z.T]
    found, expected = stats.f(1, 28).isf(decorrelated(X, y)), np.square(t)
    assert_allclose(found / expected, np.median(found / expected), rtol=1e-5)


def test_many_samples_find_nearly_the_same_factors():
    rng = np.random.default_rng(0)
    for n, p in (520, 600), (600, 300):
        X, y = factor_model(rng, n, p), np.arange(n) % 2
        Z, Y = (slow.prepared(a, np.ones((n, 1))) for a in (X, y[:, None]))
        exact = slow.squared_cosines(Z, Y, slow.whitening_matrix(Z))
        found = stats.beta(0.5, n / 2 - 1).isf(decorrelated(X, y))
        assert np.corrcoef(found, exact)[0, 1] > 0.97


def test_independent_features_are_left_as_they_are():
    X, y = make_rare_weak_classification(50, 1000, n_informative=0, random_state=1)
    X = stats.norm.cdf(X)  # nothing to clip
    assert_allclose(np.log(decorrelated(X, y)), np.log(f_classif(X, y)[1]), atol=0.05)


def test_batched_draws_equal_a_loop():
    X, y = factor_model(np.random.default_rng(0), 24, 150), np.arange(24) % 3
    Z = slow.prepared(X, np.ones((24, 1)))
    W, (values, vectors), draws = slow.whitening_matrix(Z), linalg.eigh(Z @ Z.T), []
    excess = 1 - values[-12] / values[-11:]
    orders = Shuffles(np.zeros(24, int)).draw(40, np.random.default_rng(0))
    for order in orders.led_by_identity().rows:
        Y = slow.standardized(np.eye(3)[y[order]][:, 1:], np.ones((24, 1)))
        r2, basis, p = slow.squared_cosines(Z, Y, W), linalg.orth(Y), f_classif(X, y[order])[1]
        whitened_p = stats.beta(1, 10.5).sf(r2)
        statistics = {
            "marginal": slow.detection_statistic(p, "cscshm", 0.1),
            "largest": -p.min(),
            "factors": np.sum((vectors[:, -11:].T @ basis) ** 2, axis=1) @ excess,
            "decorrelated": slow.detection_statistic(whitened_p, "cscshm", 0.1),
            "decorrelated sum": np.sum(r2[whitened_p < 0.1] ** 3),
        }
        draws.append([statistics[member.name] for member in MEMBERS])
    own = stats.rankdata(-np.round(draws, 9), "max", axis=0) / 40
    ranked = [(min(row / [2, 1, 1, 4, 4]), row.prod()) for row in own]
    found = detector().fit(X, y)
    assert_allclose(list(found.test_pvalues_.values()), own[0])
    assert found.pvalue_ == np.mean([key <= ranked[0] for key in ranked])
    assert found.reject_ == (found.statistic_ > found.critical_value_)


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_combined_statistic_treats_all_draws_alike(seed, members):
    rng = np.random.default_rng(seed)
    values, order = rng.integers(6, size=(30, members)) * 1.0, rng.permutation(30)
    assert_allclose(smallest_pvalue(values[order]), smallest_pvalue(values)[order])


@pytest.mark.parametrize("kind", ["censored", "batch", "age", "repeated", "paired", "longitudinal"])
@pytest.mark.filterwarnings("ignore:No permutation beats")
def test_false_alarms_stay_at_the_level(kind):
    rng = np.random.default_rng(0)
    joint = detector(n_permutations=19, random_state=rng)
    studies = (null_study(kind, rng) for _ in range(300))
    slow.assert_rate([joint.fit(X, y, **design).reject_ for X, y, design in studies], 0.05)


@pytest.mark.filterwarnings("ignore:Correlated features")
def test_it_finds_and_names_what_shared_factors_hide():
    rng, y, found = np.random.default_rng(0), np.arange(60) % 2, []
    for _ in range(10):
        X = factor_model(rng, 60, 500)
        X[:, :8] += 0.5 * X[:, :8].std(axis=0) * y[:, None]
        joint = detector().fit(X, y)
        found.append(
            [joint.reject_, CsCsHMDetector(n_permutations=39, random_state=0).fit(X, y).reject_]
        )
    assert np.mean(found, axis=0)[0] == 1 > 0.5 > np.mean(found, axis=0)[1]
    assert joint.detected_by_.startswith("decorrelated")
    assert set(joint.leading_features_[:5]) <= set(range(8))
    quiet = detector().fit(factor_model(rng, 60, 500), y)
    assert (quiet.detected_by_, len(quiet.leading_features_)) == (None, 0)


FORMS = {
    "float32": lambda X: X.astype(np.float32),
    "columns first": np.asfortranarray,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "dask": lambda X: da.from_array(X, (25, 30)),
    "sparse dask": lambda X: da.from_array(X, (25, 30)).map_blocks(
        sparse.coo_matrix, meta=np.empty((0, 0))
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", ["wide", "tall", "ranks", "design"])
def test_every_form_of_x_gives_the_same(form, case):
    n, p = (48, 12) if case == "tall" else (36, 50)
    X, y = np.round(factor_model(np.random.default_rng(0), n, p) * 8), np.arange(n) % 3
    X = X * (X > 0)
    X[:, 0], X[:, 1], X[::5, 2], X[:, 3] = 0.5, X[:, 1] + 2**22, np.nan, np.nan
    X[y > 0, 4] = np.nan
    design = {"groups": np.arange(n) // 6, "covariates": X[:, 9]} if case == "design" else {}
    options = {"score_func": "rank" if case == "ranks" else "auto", "nan_policy": "omit"}
    data = FORMS[form](X)
    expected, found = (detector(**options).fit(x, y, **design) for x in (X, data))
    assert_allclose(found.decorrelated_pvalues_, expected.decorrelated_pvalues_, rtol=1e-4)
    assert found.test_pvalues_ == expected.test_pvalues_
    assert found.decorrelated_pvalues_[[0, 3]].tolist() == [1, 1]
    if not isinstance(data, da.Array):
        assert_array_equal(data.toarray() if sparse.issparse(data) else data, X)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(-200, 200), st.sampled_from([(12, 30), (30, 6), (5, 1)]))
def test_units_offsets_and_order_do_not_matter(seed, exponent, shape):
    rng = np.random.default_rng(seed)
    X, y, order = factor_model(rng, *shape), np.arange(shape[0]) % 2, rng.permutation(shape[1])
    moved = (X[:, order] + rng.choice([0, 1e4], shape[1])) * 10.0**exponent
    assert_allclose(decorrelated(moved, y), decorrelated(X, y)[order], rtol=1e-6)


def test_the_ranking_is_the_usual_cut_of_the_detectors_pvalues():
    X, y = make_rare_weak_classification(60, 300, correlation=0.6, random_state=0)
    options = {"alpha": 0.05, "n_permutations": 39, "random_state": 0}
    selector = SparseSignalSelector(ranking="decorrelated", **options).fit(X, y)
    p, table = selector.detector_.decorrelated_pvalues_, selector.summary()
    assert_array_equal(selector.support_, select_features(p).support)
    assert_array_equal(selector.ranking_, stats.rankdata(p))
    assert_allclose(table[["pvalue", "decorrelated_pvalue"]].T, [f_classif(X, y)[1], p])
    assert selector.threshold_ == p[selector.support_].max()
    assert selector.selection_curve()["selected"].sum() == selector.n_selected_


def test_strong_shared_signal_keeps_its_order():
    X, y = np.random.default_rng(0).normal(size=(60, 1000)), np.arange(60) % 2
    X[:, :100] += 3 * y[:, None]
    selector = SparseSignalSelector(ranking="decorrelated", max_features=20).fit(X, y)
    assert selector.n_selected_ == selector.support_[:100].sum() == 20


@pytest.mark.parametrize("ranking", ["decorrelated", "conditional"])
def test_only_the_marginal_ranking_controls_the_fdr(ranking):
    X, y = make_rare_weak_classification(40, 100, effect_size=3, random_state=0)
    with pytest.warns(UserWarning, match="controls the false discovery rate only"):
        SparseSignalSelector(ranking=ranking, rule="fdr").fit(X, y)


def test_constant_columns_alone():
    joint = detector().fit(np.ones((8, 3)), np.arange(8) % 2)
    assert (joint.pvalue_, joint.detected_by_) == (1, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exact"}, "only by permutation"),
        ({"score_func": "chi2"}, "sees features as quantities"),
        ({"score_func": f_classif}, "sees features as quantities"),
        ({"feature_groups": [0, 0, 1]}, "cannot be combined with feature_groups"),
        ({"score_func": "precomputed"}, "needs X and y"),
        ({"decorrelate": "no"}, "True or False"),
    ],
)
def test_what_cannot_work(options, message):
    X = np.random.default_rng(0).integers(1, 3, (12, 3)) / 2
    with pytest.raises(ValueError, match=message):
        detector().set_params(**options).fit(X, np.arange(12) % 2)
