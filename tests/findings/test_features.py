"""Findings from a study."""

import pickle

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.feature_selection import SelectKBest, f_classif

from skgof import SparseSignalSelector, screen_features, screen_pvalues, screen_sets
from skgof._inference.permutation import adjustment
from skgof._inference.permutation.adjustment import StepDown
from skgof._inference.permutation.driver import Permutations, PermutedKeys, Shuffles
from skgof._screening.findings.calibrated import calibrate
from skgof.plot import DiscoveryBoundDisplay, VolcanoDisplay

QUICK = {"n_permutations": 39, "random_state": 0}
RNG = np.random.default_rng(0)
Y, THREE = np.arange(36) % 2, np.array(list("abc"))[np.arange(36) % 3]
AGE, SITE = RNG.normal(50, 10, 36) + 5 * Y, np.array(list("uvw"))[np.arange(36) // 12]
COUNTS = RNG.poisson(1 + 6 * np.outer(Y, np.arange(30) < 8)).astype(float)
COUNTS[:, -1] = 2
GAPPY = np.where(RNG.random(COUNTS.shape) < 0.1, np.nan, COUNTS)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.table, second.table, atol=1e-10)
    pd.testing.assert_frame_equal(first.curve(), second.curve())


@pytest.mark.parametrize("weakest", [2, 256])
def test_step_down_is_westfall_and_youngs(weakest, monkeypatch):
    monkeypatch.setattr(adjustment, "_WEAKEST", weakest)
    rng = np.random.default_rng(1)
    observed, permuted = -rng.integers(1, 12, 9) / 3, -rng.integers(1, 9, (50, 9)) / 3
    single = [
        (1 + np.sum(permuted[:, observed >= key].min(axis=1) <= key)) / 51 for key in observed
    ]
    expected = [np.max(single, where=observed <= key, initial=0) for key in observed]
    step_down = StepDown.of(observed * (1 + 1e-13))
    assert_allclose(step_down.pvalues(step_down.count(permuted), 50), expected)


@pytest.mark.parametrize(("discrete", "n_real"), [(False, 0), (True, 10)])
def test_error_rates_with_few_permutations(discrete, n_real):
    rng, runs, y = np.random.default_rng(2), 250, np.arange(20) % 2 - 0.5
    bound_errors = family_errors = 0
    for _ in range(runs):
        X = rng.normal(size=(20, 40)) + rng.normal(size=(20, 1))
        X[:, :n_real] += 2 * y[:, None]
        X = 2.0 * (X > 0) if discrete else X
        stream = Shuffles(np.zeros(20, int)), Permutations(9, rng)
        keys = PermutedKeys(lambda orders, level, X=X: [-np.abs(y[orders.rows] @ X)])
        allowances, pvalue_fwer, _ = calibrate(keys, np.ones(40, bool), *stream, 0.2)
        bound_errors += np.any(np.sort(allowances[n_real:]) < np.arange(1, 41 - n_real))
        family_errors += pvalue_fwer[n_real:].min() <= 0.2
    low, high = stats.binom.interval(0.99, runs, 0.2)
    assert max(bound_errors, family_errors) <= high
    assert n_real > 0 or min(bound_errors, family_errors) >= low


def test_the_bound_beats_simes_on_many_weak_features_and_sees_a_lone_one():
    rng, y = np.random.default_rng(3), np.arange(60) % 2
    noise = rng.normal(size=(60, 1000))
    many = screen_features(noise + 0.6 * np.outer(y, np.arange(1000) < 200), y, random_state=0)
    assert 2 * screen_pvalues(many.table["pvalue"]).true_discoveries() < many.true_discoveries()
    assert many.true_discoveries(range(200, 1000)) == 0
    lone = screen_features(noise + 1.5 * np.outer(y, np.arange(1000) == 7), y, random_state=0)
    assert np.flatnonzero(lone.select()).tolist() == [7]


@pytest.mark.parametrize("score", ["auto", "welch", "rank", "moderated", "chi2", f_classif])
def test_every_score_reports_its_tests_and_the_difference_of_means(score):
    X = COUNTS[:, :-1]
    findings = screen_features(X, Y, score_func=score, **QUICK)
    assert_allclose(findings.table["pvalue"], SparseSignalSelector(score).fit(X, Y).pvalues_)
    difference = X[Y == 1].mean(axis=0) - X[Y == 0].mean(axis=0)
    assert_allclose(findings.table["effect"], difference, atol=1e-12)
    assert 6 <= findings.true_discoveries() <= 8


@pytest.mark.parametrize("y", [Y, 1e3 * AGE + 1e3 * RNG.normal(size=36)], ids=["two", "numeric"])
@pytest.mark.parametrize("X", [COUNTS + 1e6, GAPPY], ids=["offset", "gappy"])
def test_effects_are_adjusted_as_the_tests_are(X, y):
    covariates = pd.DataFrame({"age": AGE, "site": SITE})
    table = screen_features(X, y, covariates=covariates, nan_policy="omit", **QUICK).table
    model = np.column_stack([y, AGE, pd.get_dummies(SITE, dtype=float)])
    for k in (0, 20):
        fit = sm.OLS(X[:, k], model, missing="drop").fit()
        assert table["effect"].iloc[k] == pytest.approx(fit.params[0], rel=1e-5)
        assert table["pvalue"].iloc[k] == pytest.approx(fit.pvalues[0], rel=1e-5)


def test_effects_of_repeated_measures_and_of_ranks():
    subjects = np.r_[np.repeat(np.arange(8), 4), 0, 0, 1, 1]
    means = pd.DataFrame(COUNTS).groupby([Y, subjects]).mean()
    table = screen_features(COUNTS, Y, groups=subjects, score_func="rank", **QUICK).table
    assert_allclose(table["effect"], (means.loc[1] - means.loc[0]).mean(), atol=1e-9)
    table = screen_features(COUNTS, AGE, score_func="rank", **QUICK).table
    assert_allclose(table["effect"], np.polyfit(AGE, COUNTS, 1)[0], atol=1e-12)


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, (36, 16))])
def test_survival(container):
    time = np.random.default_rng(4).exponential(np.exp(-4.0 * Y))
    y = np.rec.fromarrays([np.arange(36) % 5 > 0, time], names="event,time")
    findings = screen_features(container(COUNTS), y, **QUICK)
    model = sm.PHReg(time, COUNTS[:, :1], y.event, ties="efron")
    one_step = -model.score(np.zeros(1)) / model.hessian(np.zeros(1))
    assert findings.table["effect"].iloc[0] == pytest.approx(one_step.item())
    assert 6 <= findings.true_discoveries() <= 8
    assert screen_sets(container(COUNTS), y, {"s": range(9)}, **QUICK).loc["s", "pvalue"] == 0.025


def test_several_outputs_report_the_one_that_explains_most():
    outputs = pd.DataFrame({"ill": Y, "days": 365 * AGE, "kind": THREE})
    X = np.c_[COUNTS[:, 0], AGE + COUNTS[:, 20], COUNTS[:, 21] - 9 * (THREE == "c")]
    table = screen_features(X, outputs, **QUICK).table
    assert table["effect_of"].tolist() == ["ill", "days", "kind=c"]
    variables = [Y, 365 * AGE, 1.0 * (THREE == "c")]
    slopes = [np.polyfit(variable, x, 1)[0] for variable, x in zip(variables, X.T, strict=True)]
    assert_allclose(table["effect"], slopes)


def test_a_target_that_only_a_callable_reads_has_no_effect():
    def by_length(X, y):
        return f_classif(X, [len(tags) for tags in y])

    y = [["tag"] * (1 + label) for label in Y]
    findings = screen_features(COUNTS[:, :-1], y, score_func=by_length, **QUICK)
    assert findings.true_discoveries() == 8
    assert "effect" not in findings.table


def test_markers():
    X = GAPPY + 9 * np.outer(THREE == "b", np.arange(30) == 12)
    findings = screen_features(X, THREE, per_class=True, nan_policy="omit", **QUICK)
    inside, outside = pd.DataFrame(X[THREE == "b"]), pd.DataFrame(X[THREE != "b"])
    table = findings.table.loc["b"]
    assert_allclose(table["effect"], inside.mean() - outside.mean(), atol=1e-12)
    assert_allclose(table["nonzero_in"], (inside > 0).sum() / inside.count())
    assert_allclose(table["nonzero_out"], (outside > 0).sum() / outside.count())
    assert findings.table.xs("x12", level=1)["direction"].tolist() == ["down", "up", "down"]
    assert findings.true_discoveries("x12")["b"] == findings.for_class("b").true_discoveries() == 1
    assert ("b", "x12") in findings.table.index[findings.select()]
    own_rows = findings.table["direction"] == "up"
    assert findings.true_discoveries(own_rows).to_dict() == {"a": 0, "b": 1, "c": 0}
    assert "associated with class 'b'" in str(findings).splitlines()[1]

    together = screen_features(X, THREE, nan_policy="omit", **QUICK).table.loc["x12"]
    assert together["effect_of"] == "b"
    assert together["effect"] == pytest.approx(table.loc["x12", "effect"])


@pytest.mark.parametrize(
    "container",
    [sparse.csr_array, sparse.csc_matrix, lambda X: da.from_array(X, (20, 16))],
    ids=["csr", "csc", "dask"],
)
@pytest.mark.parametrize("X", [COUNTS, GAPPY], ids=["whole", "gappy"])
def test_containers_agree(container, X):
    options = {"per_class": True, "nan_policy": "omit", **QUICK}
    assert_same(screen_features(container(X), Y, **options), screen_features(X, Y, **options))


def test_names_may_repeat_and_selectors_are_matched_by_them():
    names = [f"g{k % 25}" for k in range(30)]
    frame = pd.DataFrame(COUNTS, columns=names)
    findings = screen_features(frame, Y, **QUICK)
    assert findings.table.index.tolist() == names
    assert findings.true_discoveries("g0") == findings.true_discoveries([0, 25]) == 1
    by_class = screen_features(frame, Y, per_class=True, **QUICK).for_class(1)
    assert by_class.table.index.tolist() == names


def test_anndata_and_selectors_fitted_on_other_orders():
    anndata = pytest.importorskip("anndata")
    frame = pd.DataFrame(COUNTS[:, :25]).add_prefix("g")
    findings = screen_features(anndata.AnnData(frame.rename(index=str)), Y, **QUICK)
    assert findings.true_discoveries(SelectKBest(k=3).fit(frame.iloc[:, ::-1], Y)) == 3
    with pytest.raises(ValueError, match="no selector fitted on these 25"):
        findings.true_discoveries(SelectKBest(k=3).fit(COUNTS[:, :9], Y))


def test_constant_features_are_untested():
    row = screen_features(COUNTS, Y, **QUICK).table.iloc[-1]
    assert row[["effect", "pvalue", "qvalue", "pvalue_fwer", "tested"]].tolist() == [0, 1, 1, 1, 0]
    nothing = screen_features(np.ones((36, 3)), Y, **QUICK)
    assert nothing.true_discoveries() == nothing.select().sum() == 0


def test_results_depend_on_no_backend_or_worker_count():
    options = {"n_permutations": 300, "random_state": 0}
    expected = screen_features(COUNTS, Y, **options)
    with joblib.parallel_config(backend="multiprocessing"):
        assert_same(screen_features(COUNTS, Y, n_jobs=2, **options), expected)


def test_the_sentence_survives_pickling():
    findings = pickle.loads(pickle.dumps(screen_features(COUNTS, Y, **QUICK)))
    assert str(findings) == (
        "The top 8 features are all associated with y, at 95% confidence "
        "(29 tested; 39 permutations)."
    )


def test_designs_that_can_find_nothing_warn():
    with pytest.warns(UserWarning, match="n_permutations=9"):
        assert screen_features(COUNTS, Y, n_permutations=9).true_discoveries() == 0
    with pytest.warns(UserWarning, match="design is too small"):
        findings = screen_features(COUNTS[:6, :8], Y[:6], random_state=0)
    assert findings.true_discoveries() == 0


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (AGE, {"per_class": True}, "needs classes"),
        (Y, {"per_class": "yes"}, "True or False"),
        (np.zeros(36), {"per_class": True}, "only one"),
        (Y, {"per_class": True, "covariates": Y}, "For class 0"),
        (Y, {"alpha": 0}, "alpha must be"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        screen_features(COUNTS, y, **options)


def test_displays():
    findings = screen_features(np.c_[COUNTS, Y], Y, **QUICK)
    bound = DiscoveryBoundDisplay.from_findings(findings, c="k")
    assert bound.line_.get_ydata()[-1] == findings.true_discoveries()
    assert bound.cut_.get_xdata()[0] == findings.select().sum()
    volcano = VolcanoDisplay.from_findings(findings, n_labels=1, color="k")
    assert_array_equal(volcano.points_.get_xdata(), findings.table["effect"][findings.select()])
    assert np.isfinite(volcano.points_.get_ydata()).all()
    assert [label.get_text() for label in volcano.labels_] == ["x30"]
    assert DiscoveryBoundDisplay.from_findings(screen_pvalues([0.5, 0.7])).cut_ is None
    with pytest.raises(ValueError, match="no effects"):
        VolcanoDisplay.from_findings(screen_pvalues([0.5]))
    with pytest.raises(ValueError, match="for_class"):
        VolcanoDisplay.from_findings(screen_features(COUNTS, Y, per_class=True, **QUICK))
