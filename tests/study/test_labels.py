"""Labels and other per-row arguments that used to be misread in silence."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, train_test_split

import skgof
from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    selection_frequency,
)

FRAME = pd.DataFrame({"real": [0, 1, 2, 4, 5, 6], "noise": [1, 5, 1, 6, 2, 6]}, list("abcdef"))
Y = np.array([0, 0, 0, 1, 1, 1])
CODES = np.arange(150) % 25 * 7
X = np.random.default_rng(0).normal(size=(150, 12))
X[:, 0] += 5 * (CODES % 2)
CATEGORICALS = [
    pd.Categorical,
    pd.CategoricalIndex,
    lambda codes: pd.Series(codes, dtype="category"),
    lambda codes: pd.DataFrame({"c": pd.Categorical(codes)}),
    lambda codes: pa.array(codes).dictionary_encode(),
    lambda codes: pa.table({"c": pa.array(codes).dictionary_encode()}),
    lambda codes: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(codes).dictionary_encode())),
    lambda codes: pl.Series(codes.astype(str), dtype=pl.Categorical),
    lambda codes: dd.from_pandas(pd.Series(codes, dtype="category"), 2),
]


def cv(model=None, **options):
    model = SparseSignalClassifier() if model is None else model
    return SparseSignalSelectorCV(model, cv=KFold(2), **options)


@pytest.mark.parametrize("container", CATEGORICALS)
def test_a_categorical_target_stays_classes(container):
    y, expected = container(CODES), skgof.rank_scores(X, CODES.astype(str))[1]
    assert expected[0] < 1e-12
    assert_allclose(SparseSignalSelector("rank").fit(X, y).pvalues_, expected)
    assert_allclose(cv(score_func="rank").fit(X, y).pvalues_, expected)
    table = selection_frequency(SparseSignalSelector("rank"), X, y, n_resamples=4, random_state=0)
    assert table["count"].iloc[0] == 4


@pytest.mark.parametrize("container", [*CATEGORICALS, lambda codes: {"c": pd.Categorical(codes)}])
def test_a_categorical_covariate_stays_levels(container):
    y = np.arange(150) // 25 % 2
    expected = skgof.anova_scores(X, y, covariates=CODES.astype(str))[1]
    assert_allclose(cv().fit(X, y, covariates=container(CODES)).pvalues_, expected)


@pytest.mark.parametrize("name", ["auto", "rank", "moderated"])
def test_the_model_says_what_the_target_is(name):
    grades, function = np.arange(150) % 5, SparseSignalSelector(name)
    regression = cv(Ridge(), score_func=name).fit(X, grades)
    assert_allclose(regression.pvalues_, function.fit(X, grades + 0.5).pvalues_)
    classification = cv(score_func=name).fit(X, CODES)
    assert_allclose(classification.pvalues_, function.fit(X, CODES.astype(str)).pvalues_)


def test_resamples_of_a_quantity_stay_a_quantity():
    chosen, years = [], np.r_[np.arange(129) % 3, np.arange(3, 24)] + 2000

    class Spy(SparseSignalSelector):
        def fit(self, X, y):
            chosen.append(super().fit(X, y).score_func_)
            return self

    selection_frequency(Spy(), X, years, n_resamples=3, random_state=0)
    assert chosen == ["pearson"] * 3


@pytest.mark.parametrize("argument", ["y", "covariates", "groups"])
@pytest.mark.parametrize("container", [pd.Series, pd.DataFrame])
def test_labelled_rows_in_another_order(argument, container):
    given = {"y": Y, "covariates": [1, 2, 2, 1, 1, 2], "groups": np.arange(6)}
    plain = {"y": Y, argument: given[argument]}
    labelled = plain | {argument: container(given[argument], index=list("adbecf"))}
    with pytest.warns(UserWarning, match=f"{argument} is matched to the rows of X by position"):
        found = SparseSignalSelector().fit(FRAME, **labelled)
    assert_array_equal(found.pvalues_, SparseSignalSelector().fit(FRAME, **plain).pvalues_)


@pytest.mark.parametrize(
    "call",
    [
        skgof.welch_scores,
        SparseSignalClassifier().fit,
        SparseSignalSelector().partial_fit,
        CsCsHMDetector(method="exact").fit,
        lambda X, y: selection_frequency(SparseSignalSelector(), X, y, n_resamples=1),
        lambda X, y: skgof.anova_scores(X.to_numpy(), y, groups=X["real"]),
    ],
)
def test_every_way_in_checks_the_order(call):
    with pytest.warns(UserWarning, match="another order"):
        call(FRAME, pd.Series(Y, list("bacdef")))


def test_an_index_that_was_never_meant_to_match_is_clean():
    train, _, y, _ = train_test_split(pd.DataFrame(X), pd.Series(CODES % 2), random_state=0)
    expected = skgof.anova_scores(train, y)
    assert_allclose(skgof.anova_scores(train.reset_index(drop=True), y), expected)
    assert_allclose(skgof.anova_scores(FRAME, pd.Series(Y))[1][0], 0.00804989, rtol=1e-6)


def test_priors_go_by_their_labels():
    y = np.array(["b", "a"])[Y]
    for priors in pd.Series({"b": 0.9, "a": 0.1}), {"b": 0.9, "a": 0.1}, pd.Series([0.1, 0.9]):
        assert_allclose(SparseSignalClassifier(priors=priors).fit(FRAME, y).priors_, [0.1, 0.9])
    with pytest.warns(UserWarning, match="matched by position"):
        SparseSignalClassifier(priors=pd.Series({"B": 0.9, "A": 0.1})).fit(FRAME, y)
    with pytest.raises(ValueError, match="the classes are"):
        SparseSignalClassifier(priors={"a": 0.5, "c": 0.5}).fit(FRAME, y)


def fit_with(argument, labels):
    n = len(labels)
    arguments = {"y": np.arange(n) // 2 % 2} | {argument: labels}
    return SparseSignalSelector().fit(X[:n], **arguments)


@pytest.mark.parametrize("argument", ["y", "covariates", "groups"])
@pytest.mark.parametrize(
    "pair",
    [
        ("ctl", "ctl "),
        ("ctl", "CTL"),
        ("ctl", "ctl."),
        ("caf\u00e9", "cafe\u0301"),
        ("a b", "a\u00a0b"),
        ("ctl", "\ufeffctl"),
        (1, "1"),
    ],
)
def test_one_label_with_two_spellings(argument, pair):
    labels = np.repeat(np.array([*pair, "x", "y", "z", "w"], object), 4)
    with pytest.warns(UserWarning, match=f"{argument}.* two spellings"):
        found = fit_with(argument, labels)
    assert_allclose(found.pvalues_, fit_with(argument, pd.Categorical(labels)).pvalues_)


def test_a_later_batch_with_another_spelling():
    selector = SparseSignalSelector().partial_fit(FRAME, ["ctl", "case"] * 3)
    with pytest.warns(UserWarning, match="two spellings"):
        selector.partial_fit(FRAME, ["Ctl", "case"] * 3)


@pytest.mark.parametrize("argument", ["y", "covariates"])
@pytest.mark.parametrize(
    "levels",
    [[1, 2, -9], [0, 1, 999], [1, 2, -1], [0.5, 7.5, -99], ["a", "b", "NA"], ["a", "b", "."]],
)
def test_codes_for_missing(argument, levels):
    with pytest.warns(UserWarning, match="code for missing"):
        fit_with(argument, np.repeat(levels, 4))


@pytest.mark.parametrize(
    "labels",
    [
        [-1, 0, 1] * 4,
        [-1, 1] * 6,
        np.arange(-12, 12),
        np.arange(60, 100),
        ["+", "-", "+/-"] * 4,
        ["A+", "A-", "none"] * 4,
        (np.arange(120) % 30 + 100).astype(str),
        [*map(str, range(1, 23)), "X", "Y"] * 4,
    ],
)
def test_labels_that_only_look_odd_are_clean(labels):
    assert fit_with("y", labels).tested_.all()


@pytest.mark.parametrize("argument", ["y", "covariates"])
@pytest.mark.parametrize(("odd", "mark"), [(".", "."), ("<0.1", "."), ("1,5", ","), ("n.d.", ".")])
def test_numbers_as_text(argument, odd, mark):
    text = [f"{k % 39 / 4:.2f}".replace(".", mark) for k in range(119)]
    with pytest.warns(UserWarning, match="numbers as text"):
        fit_with(argument, [*text, odd])


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("holes", [False, True])
def test_ten_thousand_pairs(form, holes):
    before, after = (
        np.random.default_rng(0).normal(size=(2, 10_000, 3)) + np.arange(10_000)[:, None] % 7
    )
    if holes:
        after[::9, 1] = np.nan
    rows = np.arange(20_000)
    found = skgof.anova_scores(
        form(np.r_[before, after]), rows // 10_000, groups=rows % 10_000, nan_policy="omit"
    )
    assert_allclose(found[1], stats.ttest_rel(before, after, nan_policy="omit").pvalue, rtol=1e-8)


def test_many_levels_equal_their_indicators():
    y, site, age = np.arange(150) // 25 % 2, np.arange(150) % 4, X[:, -1] ** 2
    holes = np.where(np.arange(X.size).reshape(X.shape) % 31 == 0, np.nan, X)
    as_factors = {"many": pd.Categorical(CODES), "few": pd.Categorical(site), "age": age}
    as_numbers = np.c_[np.eye(25)[CODES // 7], np.eye(4)[site], age]
    for data in X, holes, sparse.csc_array(X * (X > 0)):
        assert_allclose(
            skgof.anova_scores(data, y, covariates=as_factors, nan_policy="omit"),
            skgof.anova_scores(data, y, covariates=as_numbers, nan_policy="omit"),
        )


def test_resamples_do_not_judge_the_covariates_again():
    pairs, y = (np.arange(24) // 2).astype(str), np.arange(24) % 2
    options = {"n_resamples": 3, "sample_fraction": 0.8, "random_state": 0}
    table = selection_frequency(SparseSignalSelector(), X[:24], y, covariates=pairs, **options)
    assert table["count"].iloc[0] == 3
