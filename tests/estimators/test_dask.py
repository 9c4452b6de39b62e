"""Dask arrays and joblib's Dask backend, on a real cluster on the loopback interface."""

import os

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from skgof import CsCsHMDetector, SparseSignalSelector, SparseSignalSelectorCV
from skgof.datasets import make_rare_weak_classification

X, Y = make_rare_weak_classification(48, 90, n_classes=3, effect_size=1.5, random_state=0)
X, Y = np.round(X[np.argsort(Y)], 1), np.sort(Y)
X[:, :2] = np.c_[X[:, 0] + 1e9, np.full(48, 0.1)]


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(silence_logs=50, **options) as cluster, Client(cluster) as client:
        yield client


def assert_same(selector, lazy, data, y, **design):
    found, expected = clone(selector).fit(lazy, y, **design), clone(selector).fit(data, y, **design)
    assert_allclose(found.log_pvalues_, expected.log_pvalues_, rtol=1e-9, atol=1e-11)
    assert_array_equal(found.support_, expected.support_)


@pytest.mark.parametrize(
    "chunks", [-1, (5, -1), (-1, 7), (2, 50), ((1, 0, 30, 17), (89, 0, 1))], ids=str
)
@pytest.mark.parametrize("name", ["anova", "pearson", "welch", "moderated", "rank"])
def test_any_chunking(client, chunks, name):
    assert_same(SparseSignalSelector(name), da.from_array(X, chunks), X, Y)


def test_designs_holes_and_lazy_labels(client):
    holes = np.where(np.arange(X.size).reshape(X.shape) % 17 == 0, np.nan, X)
    lazy, selector = da.from_array(holes, (10, 40)), SparseSignalSelector(nan_policy="omit")
    assert_same(selector, lazy, holes, da.from_array(Y, 10))
    assert_same(selector, lazy, holes, Y, covariates=np.arange(48) % 5, groups=np.arange(48) // 2)
    assert_same(SparseSignalSelector("chi2"), da.from_array(X > 0, 20), X > 0, Y)
    with pytest.raises(ValueError, match="Column 77 of X contains NaN"):
        SparseSignalSelector().fit(da.from_array(np.where(np.arange(90) == 77, np.nan, X), 20), Y)


def test_x_is_never_collected_and_transform_is_lazy(client, monkeypatch):
    lazy = da.from_array(X, (10, 40))
    with monkeypatch.context() as patch:
        patch.setattr(da.Array, "__dask_postcompute__", lambda _: pytest.fail("X was collected"))
        selector = SparseSignalSelector(alpha=0.05, n_permutations=39, random_state=0)
        reduced = selector.fit_transform(lazy, Y)
        batches = (
            SparseSignalSelector().partial_fit(lazy[:20], Y[:20]).partial_fit(lazy[20:], Y[20:])
        )
    assert isinstance(reduced, da.Array)
    assert_array_equal(reduced.compute(), X[:, selector.support_])
    assert_allclose(batches.pvalues_, selector.pvalues_)
    in_memory = clone(selector).fit(X, Y).detector_
    assert selector.detector_.pvalue_ == in_memory.pvalue_
    assert_allclose(selector.detector_.critical_value_, in_memory.critical_value_)


def test_the_joblib_backend(client):
    detector = CsCsHMDetector(random_state=0, n_jobs=2)
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=3, n_jobs=2)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    with joblib.parallel_config(backend="dask"):
        remote = clone(detector).fit(X, Y), clone(selector).fit(X[:, 2:], Y)
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(after.values()) > sum(before.values())
    assert remote[0].pvalue_ == detector.fit(X, Y).pvalue_
    assert_allclose(remote[0].critical_value_, detector.critical_value_, rtol=1e-12)
    expected = selector.fit(X[:, 2:], Y).cv_results_["mean_test_score"]
    assert_allclose(remote[1].cv_results_["mean_test_score"], expected)


def test_a_worker_lost_midway(client, tmp_path):
    marker = tmp_path / "lost"

    def lose_a_worker_once(block, block_id=None):
        if block_id == (3, 1) and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    lazy = da.from_array(X, (8, 30)).map_blocks(lose_a_worker_once, meta=X[:0, :0])
    assert_same(SparseSignalSelector(), lazy, X, Y)
    assert marker.exists()
    client.wait_for_workers(2)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (SparseSignalSelector(lambda X, y: None), "callable score_func"),
        (SparseSignalSelector(feature_groups=range(90)), "needs X in memory"),
    ],
)
def test_what_needs_x_in_memory_says_so(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(da.from_array(X), Y)


def test_unknown_chunk_sizes():
    lazy = da.from_array(X, 10)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        SparseSignalSelector().fit(lazy[lazy[:, 0] > 0], Y)
