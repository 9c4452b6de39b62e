"""Columns on which a score's own assumptions fail."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_extraction.text import TfidfTransformer

import skgof
from skgof import SparseSignalSelector
from skgof._study.arithmetic import averaging, columns


@pytest.mark.parametrize("sizes", [(150, 150, 5), (300, 5), (100, 100, 4, 4)])
@pytest.mark.parametrize("change", [np.asarray, sparse.csr_array, lambda X: np.log1p(X) + 0.1])
def test_a_small_class_without_spread_is_no_finding(sizes, change):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(0).poisson(0.3, (len(y), 1000))
    X[:, 0] = y
    selector = SparseSignalSelector("welch", rule="fdr", min_features=0).fit(change(X), y)
    assert selector.n_selected_ <= 3
    assert selector.summary()["rank"].iloc[0] == 1


def test_a_large_class_without_spread_keeps_its_welch_test():
    y, values = np.repeat([0, 1], [20, 6]), np.array([1.0, 4, 2, 0, 3, 5])
    found = skgof.welch_scores(np.r_[np.zeros(20), values][:, None], y)[1]
    assert_allclose(found, stats.ttest_1samp(values, 0).pvalue)


def test_tf_idf_is_no_table_of_categories():
    counts, y = np.random.default_rng(0).poisson(0.1, (60, 80)), np.arange(60) % 2
    weights = TfidfTransformer().fit_transform(counts)
    for X in weights, weights.toarray().astype(np.float32):
        with pytest.warns(UserWarning, match="TF-IDF.*default score"):
            skgof.chi2_scores(X, y)
    assert_allclose(skgof.chi2_scores(counts / 3, y), skgof.chi2_scores(counts, y))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_chi2_across_strips(form):
    X, y = np.random.default_rng(0).integers(3, size=(500, 400)), np.arange(500) % 3
    found = skgof.chi2_scores(form(X), y)[0]
    assert_allclose(found[-1], stats.chi2_contingency(pd.crosstab(X[:, -1], y)).statistic)
    X[:, 390] = np.arange(500)
    with pytest.raises(ValueError, match="Column 390 of X has 499"):
        skgof.chi2_scores(form(X), y)


ROWS = np.arange(120)


@pytest.mark.parametrize(
    ("name", "y", "design"),
    [
        ("anova", ROWS % 3, {}),
        ("welch", ROWS % 2, {}),
        ("rank", ROWS % 2, {}),
        ("pearson", np.sin(ROWS), {}),
        ("anova", ROWS % 3, {"covariates": {"age": np.cos(ROWS), "site": (ROWS // 6).astype(str)}}),
        ("anova", ROWS % 2, {"groups": ROWS // 2}),
        ("anova", ROWS // 2 % 2, {"groups": ROWS // 2}),
        ("auto", np.c_[np.sin(ROWS), np.cos(ROWS)], {}),
    ],
)
def test_gaps_in_a_sparse_matrix_need_no_dense_tile(name, y, design, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 30)) * (rng.random((120, 30)) < 0.2)
    X[rng.random(X.shape) < 0.15] = np.nan
    selector = SparseSignalSelector(name, nan_policy="omit")
    expected = selector.fit(X, y, **design).log_pvalues_
    monkeypatch.setattr(averaging, "TILE", 50)
    monkeypatch.setattr(columns, "take_columns", lambda *_: pytest.fail("X was densified"))
    for form in sparse.csr_matrix, sparse.csc_array:
        assert_allclose(selector.fit(form(X), y, **design).log_pvalues_, expected, atol=1e-9)


def test_a_tall_dask_array_is_read_once_for_128_orders():
    da = pytest.importorskip("dask.array")
    X, reads = np.random.default_rng(0).normal(size=(5000, 3)), []
    lazy = da.from_array(X).map_blocks(lambda block: reads.append(1) or block, meta=X[:0])
    skgof.CsCsHMDetector(n_permutations=127, random_state=0).fit(lazy, np.arange(5000) % 2)
    assert len(reads) == 2
