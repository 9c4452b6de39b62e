"""Inputs of the kinds that break other screening tools."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skgof
from skgof import CsCsHMDetector, SparseSignalSelector
from tests import slow

Y = np.array([0, 0, 0, 1, 1, 1])
X = np.array([[0], [1], [2], [4], [5], [6]])
P = 0.00804989
SCORES = ["anova", "pearson", "welch", "rank", "moderated", "chi2"]
FORMS = [np.asarray, sparse.csr_array]


def fit(X, y=Y, score_func="auto", **options):
    design = {name: options.pop(name) for name in ("covariates", "groups") if name in options}
    return SparseSignalSelector(score_func, **options).fit(X, y, **design)


@pytest.mark.parametrize("name", SCORES)
@pytest.mark.parametrize("form", FORMS)
def test_constant_columns_change_nothing(name, form):
    y, varied = np.arange(10) < 2, np.round(np.random.default_rng(0).normal(size=(10, 40)) * 2)
    padded = form(np.c_[np.full((10, 300), [0.1, 0, -1e300] * 100), varied])
    plain, wide = fit(form(varied), y, name), fit(padded, y, name)
    assert np.all(wide.pvalues_[:300] == 1)
    assert_array_equal(wide.support_, np.r_[np.zeros(300, bool), plain.support_])
    assert fit(padded, y, name, min_features=340).n_selected_ == 40
    detector = CsCsHMDetector(name, n_permutations=39, random_state=0)
    assert detector.fit(form(varied), y).pvalue_ == detector.fit(padded, y).pvalue_
    assert detector.n_tests_ == 40


def test_only_constant_columns():
    constant, y = np.full((10, 2), 0.1), np.arange(10) < 2
    selector = fit(constant, y)
    assert (selector.n_selected_, selector.pvalues_.tolist()) == (0, [1, 1])
    assert len(selector.summary()) == 2
    assert selector.selection_curve().empty
    detector = CsCsHMDetector().fit(constant, y)
    assert (detector.pvalue_, detector.reject_, detector.n_tests_) == (1, False, 0)


@pytest.mark.parametrize("name", ["anova", "pearson", "welch"])
@pytest.mark.parametrize("form", FORMS)
def test_a_perfect_separator_ranks_first(name, form):
    selector = fit(form(np.c_[X, [0.1, 0.1, 0.1, 0.2, 0.2, 0.2], X + 1e9 * Y[:, None]]), Y, name)
    assert selector.summary()["rank"].tolist() == [3, 1, 2]
    assert (selector.scores_[1], selector.pvalues_[1]) == (np.inf, 0)


@pytest.mark.parametrize("name", ["anova", "pearson", "welch"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "column",
    [
        X + 1e9,
        X - 1e15,
        (X + 1e4).astype(np.float32),
        (X * 50 - 128 - X * 8).astype(np.int8),
        (250 - X * 40).astype(np.uint8),
        X + 2**62,
        (X - 3) * 2**61,
        X.astype(np.uint64) + np.uint64(2**63),
        X.astype(np.longdouble) + 1e12,
        X * 1e-300,
        X * 1e170,
        (X - 3) * 5e307,
        (X * 1e30).astype(np.float32),
    ],
)
def test_any_offset_dtype_and_unit(name, form, column):
    selector = fit(form(column), Y, name)
    assert_allclose([selector.scores_[0], selector.pvalues_[0]], [24, P], rtol=1e-6)
    detector = CsCsHMDetector(name, alpha=0.3, n_permutations=99, random_state=0)
    assert detector.fit(form(column), Y).pvalue_ == detector.fit(X, Y).pvalue_


@pytest.mark.parametrize("name", SCORES)
def test_half_precision_booleans_and_lists(name):
    flags = np.array([[0], [0], [1], [1], [1], [1]])
    for given_x, plain in [
        (X.astype(np.float16), X),
        (flags > 0, flags),
        (X.tolist(), X),
        (X.astype(">f8"), X),
        (sparse.csr_array(flags > 0), flags),
    ]:
        assert_allclose(fit(given_x, Y, name).pvalues_, fit(plain, Y, name).pvalues_)


@pytest.mark.parametrize("y", [X[:, 0] + 1e12, X[:, 0] * 1e-250, X[:, 0] * 1e250, X[:, 0] + 2**62])
def test_any_offset_and_unit_of_the_target(y):
    assert_allclose(skgof.pearson_scores(Y[:, None], y)[0], 24)


@given(
    arrays(np.int64, (8, 3), elements=st.integers(-3, 3)),
    st.integers(-(10**12), 10**12),
    st.integers(-900, 900),
    st.sampled_from(["anova", "pearson", "welch", "rank"]),
    st.sampled_from(FORMS),
)
def test_scores_ignore_shifts_and_scales(values, offset, exponent, name, form):
    y = [0, 0, 0, 1, 1, 1, 2, 2]
    moved, plain = fit(form((values + offset) * 2.0**exponent), y, name), fit(values, y, name)
    assert_allclose(moved.log_pvalues_, plain.log_pvalues_, rtol=1e-9, atol=1e-12)
    assert_array_equal(moved.support_, plain.support_)


@pytest.mark.parametrize("name", ["anova", "pearson", "welch"])
def test_no_underflow(name):
    y, e = np.repeat([0, 1], 500), np.tile([-1, 1], 500)
    selector = fit(np.c_[e + 10 * y, e + 20 * y], y, name)
    assert_allclose(selector.log_pvalues_ / np.log(10), [-707.661, -1001.752], atol=1e-3)
    assert selector.support_.tolist() == [False, True]


def test_copies_stay_together_in_any_column_order():
    rng = np.random.default_rng(0)
    y, noise = np.arange(40) % 2, rng.normal(size=(40, 16))
    x = rng.normal(size=40) + 2 * y
    data = np.c_[x, x, 3 * x + 0.7, noise]
    for _ in range(20):
        order = rng.permutation(19)
        assert_array_equal(fit(data[:, order], y).support_, order < 3)
    assert fit(np.c_[X, X, X]).n_selected_ == 3


def test_nothing_found():
    flat = np.array([[1], [2], [3], [1], [2], [3]])
    assert (
        make_pipeline(SparseSignalSelector(), LogisticRegression()).fit(flat, Y).score(flat, Y)
        == 0.5
    )
    with pytest.warns(UserWarning, match="No features were selected"):
        assert SparseSignalSelector(min_features=0).fit_transform(flat, Y).shape == (6, 0)


@pytest.mark.parametrize("name", [*SCORES, f_classif])
@pytest.mark.parametrize(("bad", "message"), [(np.nan, "NaN.*nan_policy"), (np.inf, "infinity")])
def test_missing_values_are_named(name, bad, message):
    frame = pd.DataFrame({"fine": X[:, 0], "gappy": [0, 1, bad, 4, 5, 6]})
    with pytest.raises(ValueError, match=f"'gappy'.*{message}"):
        fit(frame, Y, name)
    with pytest.raises(ValueError, match=f"Column 1 .*{message}"):
        fit(sparse.csr_array(frame.to_numpy()), Y, name)


GAPPY = [0, 1, None, 4, 5, 6]


@pytest.mark.parametrize(
    "frame",
    [
        np.array(GAPPY, float)[:, None],
        np.ma.array(X, mask=X == 2),
        np.where(X == 2, pd.NA, X),
        pd.DataFrame({"a": GAPPY}, dtype="Float64"),
        pd.DataFrame({"a": GAPPY}, dtype="Int64"),
        pd.DataFrame({"a": GAPPY}, dtype="float64[pyarrow]"),
        pd.DataFrame({"a": GAPPY}, dtype="int64[pyarrow]"),
        pd.DataFrame({"a": GAPPY}, dtype=object),
        pd.DataFrame({"a": GAPPY}).astype(pd.SparseDtype(float, 0)),
        pl.DataFrame({"a": GAPPY}),
    ],
)
def test_missing_values_can_be_omitted(frame):
    selector = fit(frame, nan_policy="omit")
    assert_allclose([selector.scores_[0], selector.pvalues_[0]], [29.16, 0.01245], rtol=1e-3)
    kept = selector.transform(frame)
    assert pd.isna(kept.toarray() if sparse.issparse(kept) else kept).sum() == 1


@pytest.mark.parametrize("name", SCORES)
def test_columns_with_too_little_left_are_untested(name):
    nan = np.nan
    selector = fit(np.c_[X, [nan] * 6, [1, 2, 3, nan, nan, nan]], Y, name, nan_policy="omit")
    assert selector.tested_.tolist() == [True, False, False]
    assert selector.pvalues_[1:].tolist() == [1, 1]


@pytest.mark.parametrize("library", [pd, pl])
def test_frames(library):
    columns = {"a": X[:, 0], "b": [True, False, True, True, True, True], "c": X[::-1, 0] ** 0.5}
    selector = fit(library.DataFrame(columns), library.Series(Y))
    assert_allclose(selector.pvalues_, fit(np.column_stack(list(columns.values()))).pvalues_)
    assert selector.get_feature_names_out().tolist() == ["a"]


def test_sparse_duplicates_are_summed_on_a_copy():
    halves = sparse.csr_matrix((np.repeat(X[:, 0] / 2, 2), [0] * 12, range(0, 13, 2)))
    assert_allclose(fit(halves).scores_, 24)
    assert halves.nnz == 12


@pytest.mark.parametrize("name", ["anova", "pearson", "welch", "rank", "chi2"])
def test_sparse_input_is_never_densified(name):
    n, rng = 200_000, np.random.default_rng(0)
    huge = sparse.csr_array((np.ones(9000), rng.integers(n, size=(2, 9000))), (n, n))
    assert fit(huge, np.arange(n) % 2, name).tested_.sum() == len(np.unique(huge.indices))


@pytest.mark.parametrize(
    ("y", "chosen"),
    [
        (load_diabetes().target, "pearson"),
        (load_diabetes().target.astype(int), "pearson"),
        (np.arange(442) % 60 + 20, "pearson"),
        (np.arange(442) % 3 + 0.5, "pearson"),
        (np.arange(442) % 3 * 10.0, "anova"),
        (np.arange(442) % 40, "anova"),
        (np.arange(442) // 2, "anova"),
        ([Decimal(k % 7) / 2 for k in range(442)], "pearson"),
        (pd.Categorical(np.arange(442) % 60 + 20), "anova"),
    ],
)
@pytest.mark.filterwarnings("ignore:y holds .* different numbers")
def test_auto_tells_quantities_from_classes(y, chosen):
    assert fit(load_diabetes().data, y).score_func_ == chosen


def test_a_small_numeric_target():
    selector = fit(X, X[:, 0] + 0.5)
    assert (selector.score_func_, selector.pvalues_[0]) == ("pearson", 0)


@pytest.mark.parametrize(
    "y",
    [
        list("bbbaaa"),
        Y > 0,
        Y * 1.0,
        Y[:, None],
        pd.DataFrame({"y": Y}),
        pd.Series(Y, dtype="Int64"),
        pd.Series(list("aaabbb"), dtype="string"),
        pd.Categorical(list("cccaaa"), categories=list("abc")),
        pl.Series(list("aaabbb"), dtype=pl.Categorical),
        ["a", "a", "a", 1, 1, 1],
    ],
)
@pytest.mark.parametrize("name", ["auto", "pearson"])
def test_labels(y, name):
    assert_allclose(fit(X, y, name).scores_, 24)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.zeros(6), {}, "only one class"),
        (["a", "a", None, "b", "b", "b"], {}, "y is missing .* row 2"),
        (["a", "a", np.nan, "b", "b", "b"], {}, "y is missing"),
        (pd.Categorical([0, 0, None, 1, 1, 1]), {"nan_policy": "omit"}, "y is missing"),
        (Y[:5], {}, "one value for each of the 6 rows"),
        (list("abcdef"), {}, "no degrees of freedom"),
        (list("aabbcc"), {"score_func": "pearson"}, "needs a numeric y"),
        ([0, 0, 0, 0, 0, 1], {"score_func": "welch"}, "at least 2 samples"),
        (Y, {"covariates": Y}, "fully determined"),
        (Y, {"covariates": [1, 2, np.nan, 1, 2, 3]}, "covariates.* is missing"),
        (Y, {"covariates": [1, 2]}, "covariates.* one value for each"),
        (Y, {"groups": Y}, "more groups"),
        (Y, {"score_func": "welch", "covariates": X % 2}, "cannot adjust"),
        (Y, {"score_func": "chi2", "groups": [0, 0, 1, 2, 3, 3]}, "cannot adjust"),
        (Y, {"score_func": "rank", "covariates": X % 3}, "categorical covariates only"),
        (Y, {"score_func": "t"}, "score_func must be"),
        (Y, {"score_func": lambda X, y: np.ones(1)}, r"must return \(scores, pvalues\)"),
        (Y, {"score_func": lambda X, y: ([1], [7])}, "got the p-value 7"),
    ],
)
def test_bad_designs(y, options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, y, **options)


def test_unequal_spread():
    y, noise = np.repeat([0, 1], [10, 90]), np.random.default_rng(0).normal(size=(100, 4000))
    noise[:10] *= 3
    slow.assert_rate(fit(noise, y, "welch").pvalues_ < 0.05, 0.05)
    assert np.mean(fit(noise, y, "anova").pvalues_ < 0.05) > 0.3


def test_tied_ranks():
    column = np.repeat([0, 1], [35, 5])[:, None]
    assert_allclose(fit(column, np.repeat([0, 1], 20), "rank").pvalues_, 0.0183, atol=5e-5)


def test_binary_features_under_either_coding():
    column, y = np.repeat([1, 0], [34, 6]), np.repeat([0, 1], 20)
    assert_allclose(fit(np.c_[column, 1 - column], y, "chi2").pvalues_, 0.00789, atol=5e-6)
    with pytest.raises(ValueError, match="Column 1 of X has 40 distinct values"):
        fit(np.c_[column, np.arange(1, 41)], y, "chi2")


@pytest.mark.parametrize("name", ["auto", "welch", f_classif])
def test_repeated_measures(name):
    subjects = np.repeat(np.arange(6), 20)
    column = np.array([1, 2, 3, 2, 3, 4])[subjects, None]
    assert_allclose(fit(column, Y[subjects], name, groups=subjects).pvalues_, 0.288, atol=5e-4)


def test_few_informative_subjects_warn():
    subjects, y = np.repeat(np.arange(9), 2), np.r_[0, 1, 0, 1, [0] * 8, [1] * 6]
    with pytest.warns(UserWarning, match="within only 2 of the 9 groups"):
        fit(np.random.default_rng(0).normal(size=(18, 3)), y, groups=subjects)


@pytest.mark.parametrize(
    "code", [np.asarray, lambda b: np.array(["u", "v"])[b], lambda b: pl.DataFrame({"b": b})]
)
def test_batch_effect(code):
    batch, y = np.repeat([0, 1], 20), np.repeat([0, 1, 0, 1], [16, 4, 4, 16])
    data = np.c_[5 * batch + np.tile([-1, 1], 20), 0.3 * batch]
    selector = fit(data, y, covariates=code(batch))
    assert_allclose(selector.pvalues_, 1)
    assert selector.tested_.tolist() == [True, False]
    assert fit(data, y).pvalues_[0] < 1e-3


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_dates_and_sparse_covariates(zone):
    days = np.array([3, 1, 4, 1, 5, 9])
    dates = pd.Series(pd.Timestamp("2020-01-01", tz=zone) + pd.to_timedelta(days, "D"))
    for covariates in (dates, sparse.csr_array(days[:, None])):
        assert_allclose(fit(X, covariates=covariates).pvalues_, fit(X, covariates=days).pvalues_)


@pytest.mark.parametrize("form", FORMS)
def test_equal_subject_means_stay_equal(form):
    column = np.r_[[0.1, 0.2, 0.3] * 2, [0.3, 0.2, 0.1] * 2][:, None]
    assert fit(form(column), np.repeat([0, 1], 6), groups=np.arange(12) // 3).pvalues_ == 1
    counts, subjects = np.random.default_rng(0).poisson(1, (36, 50)), np.arange(36) // 3
    found, expected = (
        fit(form(counts * unit), subjects % 2, "rank", groups=subjects) for unit in (0.1, 1)
    )
    assert_allclose(found.pvalues_, expected.pvalues_)


def test_fewer_rows_in_a_small_class_warn():
    subjects = np.repeat(np.arange(12), [1] * 3 + [5] * 9)
    noise = np.random.default_rng(0).normal(size=(48, 3))
    with pytest.warns(UserWarning, match="fewer rows.*'welch'"):
        fit(noise, subjects < 3, groups=subjects)
    assert fit(noise, subjects < 3, "welch", groups=subjects).tested_.all()
