"""Several outputs, multilabel targets, and whatever a callable score understands."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import Ridge
from statsmodels.multivariate.manova import MANOVA

import skgof
from skgof import CsCsHMDetector, SparseSignalSelector, SparseSignalSelectorCV, selection_frequency
from skgof._scores.catalog import find_score
from skgof._screening.scoring.entry import read_and_score
from skgof._study.matrix import read_table
from tests import slow

N = 48
_rng = np.random.default_rng(0)
OUTPUTS = _rng.normal(size=(N, 3)) + _rng.normal(size=(N, 1))
LABELS, AGE, GRADE = (OUTPUTS > 0).astype(int), _rng.normal(size=N), np.arange(N) % 3
X = _rng.normal(size=(N, 8)) * (_rng.random((N, 8)) < 0.8)
X[:, 0] += 2 * OUTPUTS[:, 1]
HOLES = np.where(_rng.random(X.shape) < 0.1, np.nan, X)


def joint_f(data, effect, *null):
    found = []
    for x in data.T:
        rows, base = ~np.isnan(x), np.column_stack([np.ones(len(x)), *null])
        full, reduced = (
            sm.OLS(x[rows], model[rows]).fit() for model in (np.c_[base, effect], base)
        )
        found.append(full.compare_f_test(reduced)[1])
    return found


def pvalues(data, y, score_func="auto", **design):
    return SparseSignalSelector(score_func, nan_policy="omit").fit(data, y, **design).pvalues_


@pytest.mark.parametrize(
    ("y", "effect"),
    [
        (OUTPUTS, OUTPUTS),
        (np.c_[OUTPUTS * [1e-200, 1, 1e200], OUTPUTS.sum(axis=1), np.ones(N)], OUTPUTS),
        (LABELS.tolist(), LABELS),
        (sparse.coo_matrix(LABELS), LABELS),
        (pd.DataFrame(LABELS > 0), LABELS),
        (np.c_[GRADE, AGE**2], np.c_[GRADE == 1, GRADE == 2, AGE**2]),
        (pd.DataFrame({"a": list("uvw") * 16, "b": AGE**2}), np.c_[GRADE == 1, GRADE == 2, AGE**2]),
    ],
)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_joint_test(y, effect, form):
    assert_allclose(pvalues(form(X), y), joint_f(X, effect), rtol=1e-8)
    assert_allclose(pvalues(form(HOLES), y, covariates=AGE), joint_f(HOLES, effect, AGE), rtol=1e-8)


def test_named_scores():
    y = np.c_[GRADE, LABELS[:, 0]]
    assert_allclose(skgof.pearson_scores(X, y)[1], joint_f(X, y))
    assert_allclose(skgof.anova_scores(X, y)[1], joint_f(X, np.c_[y, GRADE == 1]))
    ranked = joint_f(stats.rankdata(X, axis=0), stats.rankdata(OUTPUTS, axis=0))
    assert_allclose(skgof.rank_scores(X, OUTPUTS)[1], ranked)
    assert_allclose(skgof.moderated_scores(X, np.eye(3)[GRADE]), skgof.moderated_scores(X, GRADE))
    assert_allclose(pvalues(da.from_array(X, (20, 3)), OUTPUTS), joint_f(X, OUTPUTS))


def test_groups_and_blocks():
    subjects = np.arange(N) // 3
    means = X.reshape(-1, 3, 8).mean(axis=1)
    assert_allclose(pvalues(X, OUTPUTS[subjects], groups=subjects), joint_f(means, OUTPUTS[:16]))
    within = joint_f(X, OUTPUTS, np.eye(16)[subjects][:, 1:])
    assert_allclose(pvalues(X, OUTPUTS, groups=subjects), within)
    found = SparseSignalSelector(feature_groups=np.arange(8) // 4).fit(X, OUTPUTS).pvalues_[-1]
    tests = MANOVA(X[:, 4:], sm.add_constant(OUTPUTS)).mv_test([("y", np.eye(4)[1:])])
    assert_allclose(found, tests.results["y"]["stat"].loc["Wilks' lambda", "Pr > F"])


def test_resampling_estimators():
    assert SparseSignalSelectorCV(Ridge(), cv=3).fit(X, pd.DataFrame(OUTPUTS)).support_[0]
    table = selection_frequency(
        SparseSignalSelector(), X, sparse.csr_array(LABELS), n_resamples=3, random_state=0
    )
    assert table["count"].iloc[0] == 3


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (SparseSignalSelector("welch"), LABELS, "For several outputs"),
        (skgof.SparseSignalClassifier(), LABELS, "For several outputs"),
        (SparseSignalSelector(), np.where(LABELS, OUTPUTS, np.nan), r"y\[0\] is missing"),
        (SparseSignalSelector(), np.eye(N), "fewer outputs"),
        (SparseSignalSelector(), np.ones((N, 2)), "only one class or value"),
        (SparseSignalSelector(), sparse.eye(N, 3000), "limited to 2,000"),
        (SparseSignalSelector(), [[1], [1, 2]] * 24, "MultiLabelBinarizer"),
    ],
)
def test_bad_outputs(estimator, y, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, y)


@pytest.mark.filterwarnings("ignore:Correlated features")
def test_false_alarms_with_correlated_outputs():
    rng, rejected, small = np.random.default_rng(0), [], []
    for seed in range(120):
        data, y = (rng.normal(size=(30, k)) + rng.normal(size=(30, 1)) for k in (30, 4))
        detector = CsCsHMDetector(n_permutations=19, alpha0=0.3, random_state=seed).fit(data, y)
        rejected.append(detector.reject_)
        small.append(detector.pvalues_[0] < 0.05)
    slow.assert_rate(rejected, 0.05)
    slow.assert_rate(small, 0.05)


ROWS = np.arange(N)
#: A y, and how to read from it the row that each of its entries came from.
ANYTHING = [
    (np.rec.fromarrays([ROWS % 2 == 0, ROWS], names="e,t"), lambda y: y["t"]),
    (np.rec.fromarrays([ROWS, ROWS, ROWS], names="a,b,c"), lambda y: y["c"]),
    (np.c_[ROWS, np.full(N, np.nan)], lambda y: y[:, 0]),
    (np.diag(ROWS + 0.5), lambda y: y.argmax(axis=1)),
    (np.tile(ROWS[:, None, None], (1, 2, 2)), lambda y: y[:, 1, 1]),
    (pd.DataFrame({"a": ROWS, "b": list("uv") * 24}), lambda y: y["a"].sort_index()),
    (sparse.csr_array(np.c_[ROWS, ROWS]), lambda y: y.toarray()[:, 0]),
    (pd.Series([{"row": k} for k in ROWS]), lambda y: y.sort_index().str["row"]),
    (np.array([chr(0x4E00 + k) for k in ROWS]), lambda y: y.view(np.int32) - 0x4E00),
    (ROWS * 1j, lambda y: y.imag),
]


class Indifferent(Ridge):
    def fit(self, X, y):
        return self

    def score(self, X, y):
        return 0.0


@pytest.mark.parametrize(("y", "rows_of"), ANYTHING)
def test_a_callable_gets_y_as_given(y, rows_of):
    data, in_step = np.c_[ROWS, X], []

    def score(X, given):
        assert type(given) is type(y)
        in_step.append(np.array_equal(X[:, 0], rows_of(given)))
        return skgof.pearson_scores(X, np.asarray(rows_of(given)))

    assert SparseSignalSelector(score).fit(data, y).support_[0]
    SparseSignalSelectorCV(Indifferent(), cv=2, score_func=score).fit(data, y)
    selection_frequency(SparseSignalSelector(score), data, y, n_resamples=2)
    assert_array_equal(in_step, [True] * 6)
    assert CsCsHMDetector(score, n_permutations=19, random_state=0).fit(data, y).reject_
    assert_array_equal(in_step[6:], [True] * 2 + [False] * 19)


def test_a_callable_with_groups_and_no_linear_stand_in():
    subjects, shapes = ROWS // 2, []
    y = np.tile(subjects[:, None, None], (1, 2, 2))
    score = find_score(lambda X, y: shapes.append(y.shape) or skgof.pearson_scores(X, y[:, 0, 0]))
    scored = read_and_score(read_table(X, "raise"), y, score, groups=subjects)
    assert shapes == [(24, 2, 2)]
    with pytest.raises(ValueError, match="only a callable"):
        _ = scored.design.effect
