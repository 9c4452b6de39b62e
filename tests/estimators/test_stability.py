"""`selection_frequency` on a Pipeline, and screening without labels."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skgof import SparseSignalSelector, anova_scores, selection_frequency

Y = np.arange(60) % 2
X = np.random.default_rng(0).normal(size=(60, 12)) + 8 * np.outer(Y, np.isin(range(12), [4, 9]))
FRAME = pd.DataFrame(X).add_prefix("g")
FEW = {"n_resamples": 4, "random_state": 0}


@pytest.mark.parametrize("data", [X, FRAME, pd.DataFrame(X, columns=np.arange(12) + 5)], ids=type)
def test_steps_that_keep_the_columns_change_nothing(data):
    selector = SparseSignalSelector(ranking="conditional", k=4)
    inner = make_pipeline(StandardScaler(), selector)
    pipeline = make_pipeline(FunctionTransformer(np.negative), "passthrough", inner)
    expected = selection_frequency(selector, data, Y, **FEW)
    assert_frame_equal(selection_frequency(pipeline, data, Y, **FEW), expected)
    assert expected["count"].sum() == 16


def test_dropped_and_moved_columns_are_traced():
    data = FRAME.assign(g0=np.nan, g1=1.0)
    moved = ColumnTransformer(
        [("first", "passthrough", ["g9"])], remainder="passthrough", verbose_feature_names_out=False
    )
    pipeline = make_pipeline(moved, SimpleImputer(), VarianceThreshold(), SelectKBest(k=2))
    with pytest.warns(UserWarning, match="Skipping features"):
        table = selection_frequency(pipeline, data, Y, **FEW)
    assert table["count"].to_dict() == dict.fromkeys(data, 0) | {"g4": 4, "g9": 4}


def test_new_features_are_counted_under_their_own_names():
    table = selection_frequency(make_pipeline(PCA(3), SparseSignalSelector(k=1)), FRAME, Y, **FEW)
    assert table["frequency"].to_dict() == {"pca0": 1, "pca1": 0, "pca2": 0}


@pytest.mark.parametrize("routing", [False, True])
def test_covariates_and_groups_reach_the_selector(routing):
    design = {"covariates": X[:, 4], "groups": np.arange(60) % 30, **FEW}
    expected = selection_frequency(SparseSignalSelector(k=3), X, Y, **design)
    with config_context(enable_metadata_routing=True):
        selector = SparseSignalSelector(k=3).set_fit_request(covariates=True, groups=True)
    with config_context(enable_metadata_routing=routing):
        table = selection_frequency(make_pipeline(StandardScaler(), selector), X, Y, **design)
    assert_frame_equal(table, expected)


def test_anndata_keeps_its_names_for_include():
    adata = pytest.importorskip("anndata").AnnData(FRAME.rename(index=str))
    table = selection_frequency(SparseSignalSelector(k=3, include=["g0"]), adata, Y, **FEW)
    assert table.index[table["frequency"] == 1].tolist() == ["g0", "g4", "g9"]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ((SparseSignalSelector(), LogisticRegression()), r"pass pipeline\[:-1\]"),
        ((FunctionTransformer(np.diff), SparseSignalSelector()), "does not say which columns"),
    ],
)
def test_pipelines_that_cannot_be_counted(steps, message):
    with pytest.raises(ValueError, match=message):
        selection_frequency(make_pipeline(*steps), X, Y, **FEW)


def two_humps(X, y):
    assert y is None
    Z = stats.zscore(X)
    return tuple(np.transpose([stats.kstest(column, "norm")[:2] for column in Z.T]))


def test_a_callable_screens_without_labels():
    selector = SparseSignalSelector(two_humps, alpha0=0.2)
    assert selector.fit(FRAME).get_feature_names_out().tolist() == ["g4", "g9"]
    assert_allclose(selector.pvalues_, two_humps(X, None)[1])
    assert_array_equal(selector.set_params(k=2).fit_transform(X), X[:, [4, 9]])
    gated = SparseSignalSelector(two_humps, alpha=0.05).fit(np.tile(X, (4, 1)))
    assert (gated.detector_.reject_, gated.detector_.method_) == (True, "exact")
    table = selection_frequency(selector, X, None, sample_fraction=0.9, **FEW)
    assert table["frequency"].iloc[[4, 9]].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"ranking": "conditional"}, {}, "ranking='conditional' needs a target"),
        ({"feature_groups": range(12)}, {}, "feature_groups needs a target"),
        ({}, {"covariates": Y}, "covariates needs a target"),
        ({}, {"X": da.from_array(X)}, "X.compute"),
        ({}, {"X": X * np.nan}, "contains NaN"),
        ({"alpha": 0.05, "method": "permutation"}, {}, "permutation"),
        ({"score_func": anova_scores}, {}, "requires y"),
    ],
)
def test_what_needs_labels(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        SparseSignalSelector(two_humps).set_params(**options).fit(**{"X": X, **arguments})
