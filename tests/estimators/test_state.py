"""Fits are all or nothing, leave their input alone, and outlive the release that made them."""

import pickle
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import f_classif
from sklearn.utils.validation import check_is_fitted

from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
)
from skgof._estimators.plumbing.formats import FORMAT_VERSION
from tests.stored import X, Y, fit_all, outputs

DATA = Path(__file__).parents[1] / "data"
ESTIMATORS = [
    CsCsHMDetector(n_permutations=19),
    SparseSignalSelector(),
    SparseSignalClassifier(),
    SparseSignalSelectorCV(SparseSignalClassifier(), cv=2),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_failed_fit_changes_nothing(estimator):
    estimator, bad = clone(estimator), np.full((len(Y), 3), np.nan)
    with pytest.raises(ValueError, match="NaN"):
        estimator.fit(bad, Y)
    with pytest.raises(NotFittedError):
        check_is_fitted(estimator)
    before = dict(vars(estimator.fit(X, Y)))
    with pytest.raises(ValueError, match="NaN"):
        estimator.fit(bad, Y)
    assert vars(estimator).keys() == before.keys()
    assert all(getattr(estimator, name) is value for name, value in before.items())


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_memory_mapped_input_is_only_read(estimator, tmp_path):
    np.save(tmp_path / "X.npy", X.astype(np.float32))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_allclose(clone(estimator).fit(mapped, Y).pvalues_, f_classif(X, Y)[1], rtol=1e-4)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_permutations(n_jobs):
    calls = []

    def score(X, y):
        calls.append(None)
        if len(calls) == 40:
            signal.raise_signal(signal.SIGINT)
        return f_classif(X, y)

    detector = CsCsHMDetector(score, n_permutations=10**6, n_jobs=n_jobs, verbose=1)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            detector.fit(X, Y)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) < 10**4
    assert not hasattr(detector, "n_features_in_")


def test_a_progress_bar_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"skgof\[progress\]"):
        CsCsHMDetector(verbose=1).fit(X, Y)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_stored_format_opens_whole(version):
    stored = pickle.loads((DATA / f"format_{version}.pickle").read_bytes())
    for name, fresh in fit_all().items():
        if name in stored:
            assert vars(stored[name]).keys() == vars(fresh).keys()
            assert_array_equal(repr(stored[name]), repr(fresh))
            for old, new in zip(outputs(stored[name]), outputs(fresh), strict=True):
                # A panel's gains come from fits that stop early, in single precision.
                assert_allclose(old, new, rtol=1e-7, atol=1e-4 if name == "panel" else 0)


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
def test_an_absent_option_is_filled_in(version):
    state = SparseSignalClassifier(ranking="decorrelated").__getstate__()
    del state["covariance"]
    opened = SparseSignalClassifier.__new__(SparseSignalClassifier)
    opened.__setstate__(state | {"_skgof_format": version})
    assert (opened.covariance, opened.ranking) == ("diagonal", "decorrelated")


def test_a_newer_format_is_refused():
    state = SparseSignalSelector().__getstate__() | {"_skgof_format": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match="Upgrade skgof"):
        SparseSignalSelector().__setstate__(state)
