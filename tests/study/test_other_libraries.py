"""AnnData in Pipelines, lazy containers, and scikit-learn's metadata routing."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from skgof import SparseSignalSelector, SparseSignalSelectorCV
from skgof._study import containers
from skgof._study.matrix import read_table

Y = np.arange(24) % 2
X = np.random.default_rng(0).poisson(1 + 4 * np.outer(Y, np.arange(5) == 1)).astype(float)
FORMS = [np.asarray, sparse.csr_matrix, sparse.csc_matrix]


def annotated(values):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"kind": pd.Categorical(Y)}, [f"cell{k}" for k in range(24)])
    return anndata.AnnData(values, obs, pd.DataFrame(index=list("abcde")))


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_anndata_in_a_pipeline(form, output):
    pipeline = make_pipeline(SparseSignalSelector(), LogisticRegression())
    expected = cross_val_predict(pipeline, X, Y, cv=2, method="predict_proba")
    data = annotated(form(X))
    pipeline.set_output(transform=output)
    for train, test in (slice(12, None), slice(12)), (slice(12), slice(12, None)):
        assert_allclose(
            pipeline.fit(data[train], Y[train]).predict_proba(data[test]), expected[test]
        )
    assert_allclose(cross_val_predict(pipeline, data, Y, cv=2, method="predict_proba"), expected)


def test_what_anndata_becomes(monkeypatch):
    data = annotated(sparse.csr_matrix(X))
    selector = SparseSignalSelector().fit(data, Y)
    with config_context(transform_output="pandas"):
        pd.testing.assert_frame_equal(selector.transform(data), data.to_df()[["b"]])
    kept = selector.transform(data)
    assert type(kept) is type(data)
    assert sparse.issparse(kept.X)
    assert_array_equal(np.asarray(pickle.loads(pickle.dumps(kept))), X[:, [1]])
    monkeypatch.setattr(containers, "MAX_DENSIFIED", 10)
    with pytest.raises(ValueError, match="dense copy is limited"):
        LogisticRegression().fit(kept, Y)


@pytest.mark.parametrize("form", FORMS)
def test_a_view_of_a_lazy_anndata_stays_lazy(form):
    reads = []

    def chunk(values):
        reads.append(values.shape)
        return form(values)

    lazy = da.from_array(X, (8, 5)).map_blocks(chunk, meta=form(X[:0, :0]))
    rows = np.arange(24) % 5 > 0
    try:
        da.from_array(X, (8, 5)).map_blocks(form)[rows].compute()
    except ValueError:  # older Dask cannot take a mask of sparse chunks
        rows = slice(3, None)
    view = annotated(lazy)[rows]
    assert type(read_table(view, "raise").X) is da.Array
    assert not reads
    expected = SparseSignalSelector().fit(X[rows], Y[rows]).pvalues_
    assert_allclose(SparseSignalSelector().fit(view, view.obs["kind"]).pvalues_, expected)


@pytest.mark.filterwarnings("ignore:.*read_lazy|.*zarr")
def test_anndata_read_lazily(tmp_path):
    pytest.importorskip("xarray")
    experimental = pytest.importorskip("anndata.experimental")
    annotated(sparse.csr_matrix(X)).write_h5ad(tmp_path / "cells.h5ad")
    view = experimental.read_lazy(tmp_path / "cells.h5ad")[4:]
    expected = SparseSignalSelector().fit(X[4:], Y[4:]).pvalues_
    assert_allclose(SparseSignalSelector().fit(view, view.obs["kind"]).pvalues_, expected)
    with pytest.raises(ValueError, match=r"covariates is a lazy table.*to_memory"):
        SparseSignalSelector().fit(view, Y[4:], covariates=view.obs)


def test_the_matrix_of_a_backed_anndata(tmp_path):
    annotated(sparse.csr_matrix(X)).write_h5ad(tmp_path / "cells.h5ad")
    backed = pytest.importorskip("anndata").read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for data in backed, backed.X:
        with pytest.raises(ValueError, match="still on disk"):
            SparseSignalSelector().fit(data, Y)
    backed.file.close()


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_repeated_names_in_anndata():
    data = annotated(X)
    data.var_names = list("abcaa")
    try:
        outcome = SparseSignalSelector().fit(data, Y).get_feature_names_out().tolist()
    except ValueError as error:  # recent scikit-learn refuses them
        outcome = str(error)
    assert outcome == ["b"] or "var_names_make_unique" in outcome


def test_a_polars_query_must_be_collected():
    query, selector = pl.DataFrame(X).lazy(), SparseSignalSelector().fit(X, Y)
    with pytest.raises(ValueError, match="X is a polars LazyFrame"):
        selector.transform(query)
    with pytest.raises(ValueError, match="X is a polars LazyFrame"):
        selector.fit(query, Y)
    with pytest.raises(ValueError, match="covariates is a polars LazyFrame"):
        selector.fit(X, Y, covariates=query)


def test_set_output_on_dask():
    selector, dense = SparseSignalSelector().fit(X, Y), da.from_array(X)
    assert_array_equal(selector.set_output(transform="pandas").transform(dense), X[:, [1]])
    for output, data in ("pandas", dense.map_blocks(sparse.csr_matrix)), ("polars", dense):
        with pytest.raises(ValueError, match="Dask array, and set_output"):
            selector.set_output(transform=output).transform(data)


def test_a_scorer_gets_the_groups_that_it_requests():
    seen, subjects = set(), np.arange(24) // 2

    def accuracy(y, predicted, groups=None):
        seen.add(tuple(groups))
        return np.mean(y == predicted)

    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(accuracy).set_score_request(groups=True)
        selector = SparseSignalSelectorCV(LogisticRegression(), cv=GroupKFold(2), scoring=scorer)
        selector.fit(X, Y, groups=subjects)
    assert seen == {tuple(subjects[test]) for _, test in GroupKFold(2).split(X, Y, subjects)}


def test_the_routing_shows_the_selectors_own_requests():
    selector = SparseSignalSelectorCV(LogisticRegression())
    assert selector.get_metadata_routing().fit.requests == {"covariates": None, "groups": None}
    with config_context(enable_metadata_routing=True):
        selector.estimator.set_fit_request(sample_weight=True)
        routing = selector.set_fit_request(groups=True).get_metadata_routing()
    assert routing.fit.requests["groups"] is True
    assert routing.consumes("fit", ["sample_weight", "groups"]) == {"sample_weight", "groups"}
