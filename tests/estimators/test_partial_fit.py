import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skgof import SparseSignalSelector
from skgof.datasets import make_rare_weak_classification

X, Y = make_rare_weak_classification(45, 40, n_classes=3, effect_size=2, random_state=0)
X, Y = X[np.argsort(-Y)], np.sort(Y)[::-1]
X[:, :6] = np.c_[X[:, 0] + 1e9, X[:, 1] * 1e-200, X[:, 2] * 1e200, [0.1] * 45, Y * 0.1, X[:, 5] > 1]
X[:9, 6] = X[::4, 7] = np.nan
TARGETS = {
    "codes": Y,
    "text": np.array(list("abc"))[Y],
    "real": (Y + X[:, 9]) * 1e-30,
    "whole": np.round(20 * X[:, 9]) + 1e6,
}


@given(
    cuts=st.sets(st.integers(1, 44), max_size=6),
    case=st.sampled_from(
        [("auto", t) for t in TARGETS]
        + [
            ("welch", "text"),
            ("anova", "codes"),
            ("pearson", "codes"),
            ("moderated", "codes"),
            ("moderated", "real"),
        ]
    ),
    form=st.sampled_from([np.asarray, sparse.csr_array]),
)
def test_batches_give_the_result_of_fit(cuts, case, form):
    name, y = case[0], TARGETS[case[1]]
    whole = SparseSignalSelector(name, nan_policy="omit").fit(X, y)
    selector = SparseSignalSelector(name, nan_policy="omit")
    for rows in np.split(np.arange(45), sorted(cuts)):
        selector = pickle.loads(pickle.dumps(selector.partial_fit(form(X[rows]), y[rows])))
    assert_allclose(selector.log_pvalues_, whole.log_pvalues_, rtol=1e-9, atol=1e-11)
    assert_array_equal(selector.support_, whole.support_)
    assert_array_equal(selector.tested_, whole.tested_)
    assert selector.score_func_ == whole.score_func_


@pytest.mark.parametrize("target", ["codes", "real"])
def test_partial_fit_continues_fit_and_fit_starts_over(target):
    y, data = TARGETS[target], X[:, 8:]
    selector = SparseSignalSelector(alpha=0.05, method="exact")
    expected = selector.fit(data, y).detector_.pvalue_
    selector.fit(data[:25], y[:25]).partial_fit(data[25:], y[25:])
    assert_allclose(selector.detector_.pvalue_, expected, rtol=1e-8)
    assert_allclose(selector.fit(data, y).detector_.pvalue_, expected)


def test_a_failed_batch_changes_nothing():
    selector = SparseSignalSelector().partial_fit(X[9:30, 8:], Y[9:30])
    for data, y, message in [
        (X[:, :32], Y, "NaN"),
        (X[:, 9:], Y, "features"),
        (X[:, 8:], TARGETS["text"], "one type"),
    ]:
        with pytest.raises(ValueError, match=message):
            selector.partial_fit(data, y)
    selector.partial_fit(X[30:, 8:], Y[30:])
    assert_allclose(selector.pvalues_, SparseSignalSelector().fit(X[9:, 8:], Y[9:]).pvalues_)


@pytest.mark.parametrize(
    "options",
    [
        {"score_func": "rank"},
        {"score_func": "chi2"},
        {"score_func": max},
        {"alpha": 0.05},
        {"feature_groups": [0]},
    ],
)
def test_what_needs_all_rows_says_so(options):
    selector = SparseSignalSelector(**options)
    assert not hasattr(selector, "partial_fit")
    with pytest.raises(ValueError, match="all rows"):
        selector.partial_fit(X, Y)


def test_an_adjusted_fit_cannot_be_continued():
    selector = SparseSignalSelector().fit(X[:, 8:], Y, covariates=np.arange(45) % 2)
    with pytest.raises(ValueError, match="cannot continue"):
        selector.partial_fit(X[:, 8:], Y)


def test_classes_cannot_turn_into_a_quantity_after_fit():
    selector = SparseSignalSelector().fit(X[:, 8:], Y)
    with pytest.raises(ValueError, match="now has fractional values"):
        selector.partial_fit(X[:, 8:], Y + 0.5)
