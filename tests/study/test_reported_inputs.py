"""Inputs that other libraries and ordinary habits bring, each with its right answer."""

import copy
import gc
import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_wine
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import get_tags

from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    anova_scores,
    screen_features,
    screen_sets,
    selection_frequency,
)

RNG, Y = np.random.default_rng(0), np.arange(120) % 2
X = RNG.normal(size=(120, 30)) + np.outer(Y, np.arange(30) < 2)
FRAME = pd.DataFrame(X, columns=[f"x{k + 1}" for k in range(30)])
DAYS = pd.Series(pd.Timestamp("2021-03-01") + pd.to_timedelta((X[:, 0] * 50).round(), "D"))
WEIGHTS = RNG.integers(1, 9, 120)
QUICK = {"n_permutations": 39, "random_state": 0}


def annotated(values):
    return pytest.importorskip("anndata").AnnData(values)


def test_pools_keep_the_digits_of_sparse_years():
    rng, y = np.random.default_rng(0), np.arange(200_000) % 2
    years = 2015 + 0.002 * (rng.normal(size=(len(y), 1)) + 0.1 * y[:, None])
    data = np.hstack([years, rng.random((len(y), 3)) < 0.1]).astype(np.float32)
    dense, thin = (CsCsHMDetector(**QUICK).fit(each, y) for each in (data, sparse.csr_array(data)))
    assert thin.pvalue_ == dense.pvalue_ == 0.025
    assert_allclose(thin.statistic_, dense.statistic_, rtol=1e-3)


def test_batches_of_dates_with_a_time_zone():
    y, selector = DAYS.dt.tz_localize("Europe/Oslo"), SparseSignalSelector("pearson", k=1)
    for rows in slice(60), slice(60, None):
        selector.partial_fit(X[rows], y[rows])
    assert_allclose(selector.scores_, SparseSignalSelector("pearson", k=1).fit(X, y).scores_)


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_effects_are_per_nanosecond(unit):
    found = screen_features(X, DAYS.dt.as_unit(unit), score_func="pearson", **QUICK)
    assert_allclose(found.table["effect"].iloc[0], 1 / (50 * 86_400e9), rtol=0.01)


def test_dates_as_class_labels():
    y = np.array(["2020-01-01", "2021-06-01"], "datetime64[D]")[Y]
    classifier = SparseSignalClassifier(k=2).fit(X, y)
    assert set(classifier.predict(X)) == set(y)
    assert classifier.score(X, y) == SparseSignalClassifier(k=2).fit(X, Y).score(X, Y)


def test_long_integers_beside_floats():
    counts = (X[:, 0] * 5).astype(int)
    frame = pd.DataFrame({"long": counts + 2**60, "float": X[:, 1]})
    assert_allclose(anova_scores(frame, Y), anova_scores(np.c_[counts, X[:, 1]], Y))


def test_names_that_a_pipeline_lost():
    with pytest.warns(UserWarning, match="include lists 'x10'.*set_output"):
        make_pipeline(StandardScaler(), SparseSignalSelector(include=["x10"])).fit(FRAME, Y)
    with pytest.warns(UserWarning, match="feature_groups.*set_output"):
        SparseSignalSelector(feature_groups={"pair": ["x1", "x2"]}).fit(X, Y)
    with pytest.raises(ValueError, match="include lists 'age'.*set_output"):
        SparseSignalSelector(include=["age"]).fit(X, Y)


def test_an_iterator_holds_or_is_refused():
    selector = SparseSignalSelector(include=map("x{}".format, [7, 9]))
    for _ in range(2):
        assert selector.fit(FRAME, Y).support_[[6, 8]].all()
    selector.set_params(include=(name for name in ["x7"])).fit(FRAME, Y)
    with pytest.raises(ValueError, match="include is an iterator that is used up"):
        selector.fit(FRAME, Y)


def test_an_included_column_brings_its_block():
    options = {"include": [10], "feature_groups": np.arange(30) // 3}
    for selector in SparseSignalSelector(), SparseSignalSelectorCV(LogisticRegression(), cv=2):
        assert selector.set_params(**options).fit(X, Y).support_[9:12].all()
    with pytest.warns(UserWarning, match="include splits a block"):
        SparseSignalSelector(k=1, **options).fit(X, Y)


def test_a_source_that_names_the_database():
    pairs = pd.DataFrame({"gene": FRAME.columns[:6], "pathway_name": [*"aaabbb"], "source": "KEGG"})
    assert screen_sets(FRAME, Y, pairs, **QUICK).index.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="not clear which hold the sets"):
        screen_sets(FRAME, Y, pairs.rename(columns={"pathway_name": "label"}), **QUICK)
    lone = pd.DataFrame({"source": "TP53", "target": FRAME.columns[:3], "weight": [1, 2, 3]})
    assert screen_sets(FRAME, Y, lone, **QUICK).index.tolist() == ["TP53"]


def test_a_count_or_a_price_that_is_read_as_classes():
    cycles, data = np.repeat(np.arange(100)[::-1], 4), np.tile(X > 0, (4, 1))[:400]
    with pytest.warns(UserWarning, match="100 different numbers.*'pearson'"):
        SparseSignalSelector().fit(data, cycles)
    with pytest.warns(UserWarning, match="each is read as a class"):
        SparseSignalSelector("chi2").fit(data, 9.99 + cycles / 3)
    assert SparseSignalSelector().fit(data, pd.Categorical(cycles)).score_func_ == "anova"


@pytest.mark.filterwarnings("error")
def test_a_narrow_table_that_loses_clear_features():
    wine, message = (
        load_wine(return_X_y=True),
        "X has only 1. columns.*k, or let SparseSignalSelectorCV",
    )
    for estimator in SparseSignalSelector(), SparseSignalClassifier():
        with pytest.warns(UserWarning, match=message):
            estimator.fit(*wine)
    causes = np.random.default_rng(0).normal(size=(500, 12))
    with pytest.warns(UserWarning, match=message):
        SparseSignalSelector(ranking="conditional").fit(causes, causes[:, :6].sum(axis=1))
    assert SparseSignalSelector(k=5).fit(*wine).n_selected_ == 5
    assert SparseSignalSelector().fit(X, Y).n_selected_ == 2


def test_weights_that_the_ranking_ignores():
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=2)
    with pytest.warns(UserWarning, match="ranking of the features is unweighted"):
        selector.fit(X, Y, sample_weight=WEIGHTS)
    assert selector.fit(X, Y, sample_weight=1 + Y).support_[:2].all()  # these only balance


@pytest.mark.filterwarnings("ignore:sample_weight reaches")
@pytest.mark.parametrize("name", ["sample_weight", "logisticregression__sample_weight"])
def test_weights_reach_the_end_of_a_pipeline_and_the_scoring(name):
    def scores(model, **weights):
        selector = SparseSignalSelectorCV(model, cv=2, scoring="accuracy").fit(X, Y, **weights)
        return selector.cv_results_["mean_test_score"]

    idle = StandardScaler(with_mean=False, with_std=False)
    found = scores(make_pipeline(idle, LogisticRegression()), **{name: WEIGHTS})
    assert_allclose(found, scores(LogisticRegression(), sample_weight=WEIGHTS))


def test_frequencies_behind_an_encoder():
    frame = FRAME.iloc[:, 5:8].assign(dose=np.array(["1,5", "2,5"])[Y])
    encoder = make_column_transformer((OneHotEncoder(), ["dose"]), remainder="passthrough")
    pipeline = make_pipeline(encoder, SparseSignalSelector(k=2))
    counts = selection_frequency(pipeline, frame, Y, n_resamples=3)["count"]
    assert counts.tolist() == [3, 3, 0, 0, 0]


@pytest.mark.parametrize("columns", [["x1"], make_column_selector(dtype_include="number")])
def test_a_model_that_picks_columns_from_a_frame(columns):
    model = make_pipeline(
        make_column_transformer((StandardScaler(), columns)), LogisticRegression()
    )
    with pytest.raises(ValueError, match="it gets arrays"):
        SparseSignalSelectorCV(model, cv=2).fit(FRAME, Y)


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, annotated], ids=["dense", "sparse", "anndata"]
)
def test_blanks_in_dropped_columns(form):
    selector = SparseSignalSelector(k=2).fit(form(X), Y)
    with pytest.raises(ValueError, match="29'? of X contains NaN.*nan_policy"):
        selector.transform(form(np.where(np.arange(30) == 29, np.nan, X)))


def test_one_hot_blocks_under_the_conditional_ranking():
    with pytest.raises(ValueError, match="pass the category column unencoded"):
        SparseSignalSelector(ranking="conditional", feature_groups=np.arange(30) // 3).fit(X, Y)


def test_tags():
    assert get_tags(SparseSignalSelector()).target_tags.multi_output
    assert not get_tags(SparseSignalSelector("welch")).target_tags.multi_output
    filling = make_pipeline(SimpleImputer(), LogisticRegression())
    models = LogisticRegression(), filling, DecisionTreeClassifier()
    tags = (get_tags(SparseSignalSelectorCV(model, nan_policy="omit")) for model in models)
    assert [each.input_tags.allow_nan for each in tags] == [False, True, True]


def test_workers_get_the_settings_and_the_warning_filters():
    def score(X, y):
        assert sklearn.get_config()["working_memory"] == 7
        if len(y) < 120:
            warnings.warn("from a fold", UserWarning, stacklevel=1)
        return anova_scores(X, y)

    with sklearn.config_context(working_memory=7):
        assert CsCsHMDetector(score, n_jobs=2, **QUICK).fit(X, Y).reject_
        if not sklearn.__version__.startswith("1.6"):  # which carries no filters
            with pytest.raises(UserWarning, match="from a fold"):
                SparseSignalSelectorCV(LogisticRegression(), score_func=score, n_jobs=2).fit(X, Y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_the_anndata_from_transform_pickles_and_copies(form):
    kept = SparseSignalSelector(k=2).fit_transform(annotated(form(X)), Y)
    stored, shallow = pickle.dumps(kept), copy.copy(kept)
    del kept
    gc.collect()
    assert b"skgof" not in stored
    opened = pickle.loads(stored)
    for data in opened, shallow:
        assert_array_equal(np.asarray(data, float), X[:, :2])
    opened.X = opened.X * 2
    assert_array_equal(np.asarray(pickle.loads(pickle.dumps(opened))), 2 * X[:, :2])


def test_a_view_of_a_lazy_anndata_in_the_classifier_and_the_cv_selector():
    view = annotated(da.from_array(X, 25))[10:]
    found = SparseSignalClassifier().fit(view, Y[10:]).predict_proba(view)
    assert_allclose(found, SparseSignalClassifier().fit(X[10:], Y[10:]).predict_proba(X[10:]))
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=2)
    assert_allclose(
        selector.fit(view, Y[10:]).best_score_, selector.fit(X[10:], Y[10:]).best_score_
    )


def test_dask_rows_that_a_mask_chose():
    lazy = da.from_array(X, 25)
    kept = SparseSignalSelector(k=2).fit(X, Y).transform(lazy[lazy[:, 0] > 0])
    assert_array_equal(kept.compute(), X[X[:, 0] > 0, :2])


def test_the_table_of_sets_in_an_anndata_file(tmp_path):
    data, table = annotated(X), screen_sets(FRAME, Y, {"a": ["x1", "x2"], "b": ["x9"]}, **QUICK)
    data.uns["sets"] = table.assign(leading_features=table["leading_features"].str.join(","))
    data.write_h5ad(tmp_path / "cells.h5ad")
    stored = pytest.importorskip("anndata").read_h5ad(tmp_path / "cells.h5ad").uns["sets"]
    assert set(stored.loc["a", "leading_features"].split(",")) == {"x1", "x2"}
