import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import f_classif

from skgof import CsCsHMDetector, anova_scores, sparse_signal_test
from skgof._inference.permutation.driver import Shuffles
from skgof._screening.detection import verdicts as detection
from skgof.datasets import make_rare_weak_classification
from tests import slow
from tests.studies import null_study

P = np.random.default_rng(0).random((40, 200)) ** np.linspace(1, 1.5, 40)[:, None]


@pytest.mark.parametrize(
    "shape", [np.asarray, list, pd.Series, pd.DataFrame, lambda p: p[None], lambda p: p[:, None]]
)
def test_one_set(shape):
    detector, expected = CsCsHMDetector().fit(shape(P[-1])), sparse_signal_test(P[-1])
    assert (detector.statistic_, detector.pvalue_) == (expected.statistic, expected.pvalue)
    assert (detector.reject_, detector.n_tests_, detector.method_) == (True, 200, "exact")
    assert detector.predict(shape(P[-1])).tolist() == [1]
    assert detector.predict(P).shape == (40,)


def test_a_set_per_row():
    frame = pd.DataFrame(P).add_prefix("channel")
    detector = CsCsHMDetector("precomputed").fit(frame, np.arange(40))
    assert_array_equal(detector.pvalue_, sparse_signal_test(P).pvalue)
    assert_array_equal(detector.score_samples(frame), detector.statistic_)
    assert_array_equal(
        detector.decision_function(frame), detector.statistic_ - detector.critical_value_
    )
    assert_array_equal(detector.predict(frame), detector.reject_)
    assert 0 < detector.reject_.sum() < 40
    with pytest.raises(ValueError, match="feature names"):
        detector.predict(frame.iloc[:, ::-1])


def test_rows_with_missing_values_get_their_own_critical_value():
    ragged = P[:3].copy()
    ragged[1, 20:] = np.nan
    detector = CsCsHMDetector(nan_policy="omit").fit(ragged)
    short = CsCsHMDetector().fit(ragged[1, :20])
    assert detector.n_tests_.tolist() == [200, 20, 200]
    assert detector.critical_value_[1] == short.critical_value_
    assert detector.fit(P).decision_function(ragged)[1] == short.statistic_ - short.critical_value_


def test_labels_replace_the_row_methods():
    X, y = make_rare_weak_classification(40, 100, random_state=0)
    with pytest.raises(NotFittedError):
        CsCsHMDetector().predict(P)
    detector = CsCsHMDetector(method="exact").fit(X, y)
    assert_allclose(detector.pvalue_, sparse_signal_test(f_classif(X, y)[1]).pvalue)
    with pytest.raises(AttributeError, match="fitted on X, y"):
        detector.predict(P)
    assert hasattr(detector.fit(P), "predict")
    assert not hasattr(detector, "scores_")


@pytest.mark.parametrize(
    ("options", "variant"),
    [
        *(
            ({"statistic": s}, "plain")
            for s in ["cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"]
        ),
        *(
            ({"score_func": s}, "plain")
            for s in ["pearson", "welch", "rank", "moderated", "chi2", f_classif]
        ),
        ({"feature_groups": np.arange(120) // 3}, "plain"),
        ({"nan_policy": "omit"}, "holes"),
        ({"score_func": "rank"}, "sparse"),
        ({"alpha0": 1}, "sparse"),
        ({}, "float32"),
    ],
    ids=lambda value: str(value).partition(" at 0x")[0][:40],
)
def test_batched_permutations_equal_a_loop(options, variant, monkeypatch):
    X, y = make_rare_weak_classification(24, 120, n_classes=3, correlation=0.3, random_state=1)
    X = np.round(X, 0 if options.get("score_func") == "chi2" else 5)
    if variant == "holes":
        X[::5, ::3] = np.nan
    X = {"sparse": sparse.csr_array(X * (X > 0)), "float32": X.astype(np.float32)}.get(variant, X)
    detector = CsCsHMDetector(n_permutations=39, alpha=0.1, random_state=0, **options).fit(X, y)
    orders = Shuffles(np.zeros(24, int)).draw(40, np.random.default_rng(0)).led_by_identity().rows
    plain = CsCsHMDetector(method="exact", **options)
    # Only the statistics are compared, and their exact law is slow.
    monkeypatch.setattr(detection, "set_pvalues", lambda *_: np.ones(1))
    monkeypatch.setattr(detection, "critical_values", lambda *_: np.ones(1))
    draws = np.array([plain.fit(X, y[order]).statistic_ for order in orders])
    assert_allclose(detector.statistic_, draws[0])
    assert detector.pvalue_ == np.mean(draws >= draws[0] - 1e-9)
    assert_allclose(detector.critical_value_, np.sort(draws[1:])[-4], rtol=1e-7)
    assert detector.reject_ == (detector.statistic_ > detector.critical_value_)


def test_equivalent_labellings_count_as_ties():
    X = np.c_[[0.1, 0.1, 0.1, 0.2, 0.2, 0.2], [0, 1, 2, 4, 5, 6]]
    for columns in ([0], [1], [0, 1]):
        detector = CsCsHMDetector(n_permutations=1999, random_state=0)
        with pytest.warns(UserWarning, match="too small ever to reach alpha"):
            detector.fit(X[:, columns], [0, 0, 0, 1, 1, 1])
        assert 0.08 < detector.pvalue_ < 0.12


def test_the_result_ignores_n_jobs(capsys):
    X, y = make_rare_weak_classification(40, 3000, n_informative=0, random_state=0)
    one = CsCsHMDetector(random_state=np.random.RandomState(0)).fit(X, y)
    assert capsys.readouterr().err == ""
    two = CsCsHMDetector(random_state=np.random.RandomState(0), n_jobs=2, verbose=1).fit(X, y)
    assert "Permutations" in capsys.readouterr().err
    assert (one.pvalue_, one.critical_value_) == (two.pvalue_, two.critical_value_)


@pytest.mark.filterwarnings("ignore:Some values of y have fewer rows")
@pytest.mark.parametrize(
    "kind", ["correlated", "batch", "age", "repeated", "paired", "longitudinal", "uneven"]
)
@pytest.mark.filterwarnings("ignore:Correlated features")
def test_false_alarms_stay_at_the_level(kind):
    rng = np.random.default_rng(0)
    detector = CsCsHMDetector(n_permutations=39, random_state=rng)
    studies = (null_study(kind, rng) for _ in range(1000))
    slow.assert_rate([detector.fit(X, y, **design).reject_ for X, y, design in studies], 0.05)


@pytest.mark.parametrize("kind", ["batch", "age", "repeated", "paired", "longitudinal"])
@pytest.mark.parametrize("name", ["auto", "moderated"])
def test_signal_is_still_found_under_each_design(kind, name):
    X, y, design = null_study(kind, np.random.default_rng(0))
    X[:, :5] += 9 * y[:, None]
    assert CsCsHMDetector(name, n_permutations=99, random_state=0).fit(X, y, **design).reject_


def test_too_few_permutations_warn():
    X, y = make_rare_weak_classification(20, 30, random_state=0)
    with pytest.warns(UserWarning, match="Raise it to 19"):
        assert CsCsHMDetector(n_permutations=10).fit(X, y).critical_value_ == np.inf


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({}, {"X": [0.01, 5.0]}, "5.0 .*scale="),
        ({}, {"X": []}, "empty"),
        ({}, {"X": np.ones((2, 2, 2))}, "vector or a matrix"),
        ({}, {"X": sparse.eye(3)}, "sparse"),
        ({}, {"X": pd.DataFrame({"p": [0.1, 0.2], "id": ["a", "b"]})}, "'id'"),
        ({}, {"X": P, "groups": range(40)}, "groups has no effect"),
        ({"method": "permutation"}, {"X": P}, "needs X and y"),
        ({"score_func": "anova"}, {"X": P}, "requires y"),
        ({"alpha": 5}, {"X": P}, "alpha must be"),
        ({"n_permutations": 0}, {"X": P}, "n_permutations must be"),
    ],
)
def test_bad_input(options, data, message):
    with pytest.raises(ValueError, match=message):
        CsCsHMDetector(**options).fit(**data)


@pytest.mark.parametrize("statistic", ["cscshm", "hc+", "hc*", "berk-jones"])
@pytest.mark.filterwarnings("ignore:Correlated features")
def test_permutations_across_many_strips_of_columns(statistic):
    X, y = make_rare_weak_classification(20, 17_000, correlation=0.3, random_state=0)
    X[:, 4000::7] = X[:, 4000::7] * 1e-250 + 1e-244
    detector = CsCsHMDetector(
        statistic=statistic, n_permutations=39, alpha=0.3, random_state=0
    ).fit(X, y)
    orders = Shuffles(np.zeros(20, int)).draw(40, np.random.default_rng(0)).led_by_identity().rows
    draws = [
        slow.detection_statistic(anova_scores(X, y[order])[1], statistic, 0.1) for order in orders
    ]
    assert_allclose(detector.critical_value_, np.sort(draws[1:])[-12], rtol=1e-7)
    assert detector.pvalue_ == np.mean(np.array(draws) >= draws[0])
