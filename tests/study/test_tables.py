"""Kinds of X, and arguments that refer to its columns."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    selection_frequency,
)

Y = np.repeat([0, 1], 10)
X = np.random.default_rng(0).poisson(1 + 3 * np.outer(Y, np.arange(4) == 1)).astype(float)
FRAME = pd.DataFrame(X, columns=list("abcd"))
EXPECTED = SparseSignalSelector().fit(X, Y)


def annotated(values):
    anndata = pytest.importorskip("anndata")
    labels = {"obs": [f"cell{k}" for k in range(20)], "var": list("abcd")}
    return anndata.AnnData(values, **{k: pd.DataFrame(index=v) for k, v in labels.items()})


@pytest.mark.parametrize(
    "make",
    [
        lambda: pa.Table.from_pandas(FRAME),
        lambda: FRAME.set_axis(pd.MultiIndex.from_product([["u", "v"], ["x", "y"]]), axis=1),
        lambda: FRAME.astype({name: pd.SparseDtype(float, 0) for name in "abc"}),
        lambda: annotated(X),
        lambda: annotated(sparse.csr_matrix(X)),
    ],
    ids=["arrow", "multiindex", "one dense column", "anndata", "sparse anndata"],
)
def test_tables_work_wherever_a_frame_does(make):
    table = make()
    selector = SparseSignalSelector(alpha=0.05, random_state=0).fit(table, Y)
    assert_allclose(selector.summary()["pvalue"], EXPECTED.pvalues_)
    assert selector.summary().index[1] in ("b", ("u", "y"))
    assert selector.transform(table).shape == (20, 1)
    assert SparseSignalClassifier().fit(table, Y).score(table, Y) > 0.7
    assert SparseSignalSelectorCV(LogisticRegression(), cv=2).fit(table, Y).support_[1]
    counts = selection_frequency(SparseSignalSelector(), table, Y, n_resamples=3, random_state=0)
    assert counts.index.equals(selector.summary().index)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_anndata_stays_anndata(form):
    data = annotated(form(X))
    selector = SparseSignalSelector(feature_groups={"pair": ["b", "c"]}).fit(data[2:], Y[2:])
    kept = selector.transform(data)
    assert kept.var_names.tolist() == selector.get_feature_names_out().tolist() == ["b", "c"]
    assert sparse.issparse(kept.X) == (form is not np.asarray)
    with pytest.raises(ValueError, match="feature names"):
        selector.transform(data[:, ::-1])


def test_sparse_frames_are_never_densified_in_silence():
    mixed = FRAME.astype({name: pd.SparseDtype(float, 0) for name in "abc"})
    assert sparse.issparse(SparseSignalSelector().fit_transform(mixed, Y))
    gappy = FRAME.mask(FRAME == 0)
    with pytest.raises(ValueError, match="absent entries stand for NaN"):
        SparseSignalSelector().fit(gappy.astype(pd.SparseDtype(float)), Y)
    selector = SparseSignalSelector(nan_policy="omit")
    expected = selector.fit(gappy, Y).pvalues_
    with pytest.warns(UserWarning, match="stored one by one"):
        assert_allclose(selector.fit(gappy.astype(pd.SparseDtype(float)), Y).pvalues_, expected)


def test_dask_frames_and_series():
    lazy = dd.from_pandas(FRAME.assign(y=Y), 2)
    assert_allclose(SparseSignalSelector().fit(X, lazy["y"]).pvalues_, EXPECTED.pvalues_)
    for call in (lambda X: SparseSignalSelector().fit(X, Y)), EXPECTED.transform:
        for data in lazy, lazy["a"]:
            with pytest.raises(ValueError, match="to_dask_array"):
                call(data)


def with_duplicates(chunk):
    entries = sparse.csr_matrix(chunk)
    halves = np.repeat(entries.data / 2, 2), np.repeat(entries.indices, 2), 2 * entries.indptr
    return sparse.csr_matrix(halves, chunk.shape)


@pytest.mark.parametrize(
    "form",
    [with_duplicates, sparse.coo_matrix, sparse.lil_matrix, sparse.dok_array, sparse.csc_array],
)
@pytest.mark.parametrize("name", ["anova", "rank"])
def test_sparse_chunks_in_any_format(form, name):
    lazy = da.from_array(X, (7, 3)).map_blocks(form, meta=sparse.csr_matrix((0, 0)))
    selector = SparseSignalSelector(name, alpha=0.05, n_permutations=39, random_state=0)
    expected = selector.fit(X, Y).pvalues_, selector.detector_.critical_value_
    assert_allclose(selector.fit(lazy, Y).pvalues_, expected[0])
    assert_allclose(selector.detector_.critical_value_, expected[1])
    assert_array_equal(selector.transform(lazy).compute().toarray(), X[:, [1]])


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_genes_in_rows(method):
    with pytest.raises(ValueError, match=r"transpose, X\.T"):
        getattr(SparseSignalSelector(), method)(X.T, Y)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, np.array, list])
def test_a_text_cell_is_shown(container):
    cells = X.astype(str).tolist()
    cells[7][0] = "n.d."
    options = {"orient": "row"} if container is pl.DataFrame else {}
    with pytest.raises(ValueError, match=r"row 7 holds 'n\.d\.'"):
        SparseSignalSelector().fit(container(cells, **options), Y)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Unnamed: 0", np.arange(20)),
        ("patient", np.arange(20) + 101),
        ("index", np.arange(20) ** 2),
    ],
)
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_row_numbers_as_a_feature(name, values, method):
    with pytest.warns(UserWarning, match=f"'{name}' of X looks like row numbers"):
        getattr(SparseSignalSelector(), method)(FRAME.assign(**{name: values}), Y)


def test_integer_column_names():
    frame = FRAME.set_axis([7157, 672, 1, 0], axis=1)
    selector, classifier = SparseSignalSelector().fit(frame, Y), SparseSignalClassifier()
    assert selector.summary().index.tolist() == [7157, 672, 1, 0]
    for call in selector.transform, classifier.fit(frame, Y).predict:
        assert_array_equal(call(frame), call(X))
        with pytest.warns(UserWarning, match="named 672, but was 7157"):
            call(frame[[672, 7157, 1, 0]])
    assert SparseSignalSelector().fit(pd.DataFrame(X), Y).summary().index[0] == "x0"


def test_names_that_cannot_be_matched():
    p = pd.Series({"b": 1e-9, "a": 0.6, "c": 0.5, "d": 0.4})
    pipeline = make_pipeline(StandardScaler(), SparseSignalSelector())
    with pytest.warns(UserWarning, match="no column names to match"):
        assert pipeline.fit(FRAME, sparsesignalselector__pvalues=p)[1].support_[0]
    with pytest.warns(UserWarning, match="feature_groups has labels"):
        SparseSignalSelector(feature_groups=p > 0.45).fit(X, Y)
    pipeline.set_output(transform="pandas")
    assert pipeline.fit(FRAME, sparsesignalselector__pvalues=p)[1].support_[1]


def test_supplied_pvalues_as_text():
    text = pd.Series(["1e-400", "<2.2e-16", ".", "0.5"], list("abcd"))
    selector = SparseSignalSelector(nan_policy="omit", alpha=0.05).fit(FRAME, pvalues=text)
    assert_allclose(selector.log_pvalues_, [-921.034, np.log(2.2e-16), 0, np.log(0.5)], rtol=1e-6)
    for given in text, text.to_frame(), text.to_frame().T:
        assert CsCsHMDetector(nan_policy="omit").fit(given).n_tests_ == 3


def test_supplied_pvalues_in_cross_validation_with_a_square_x():
    pipeline = make_pipeline(SparseSignalSelector(), LogisticRegression())
    params = {"sparsesignalselector__pvalues": np.linspace(0.01, 1, 20)}
    with pytest.raises(ValueError, match="X is square"):
        cross_val_score(pipeline, np.tile(X, 5), Y, params=params, error_score="raise")
