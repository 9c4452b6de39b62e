"""Models that see a bounded block of a Dask array."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit

from benchmarks.designs import survival
from skgof import SparseSignalClassifier, SparseSignalSelector, SparseSignalSelectorCV
from skgof._estimators import folds
from skgof._screening.selection import block

RNG = np.random.default_rng(0)
X = RNG.normal(size=(900, 120))
HIDDEN = X[:, :3] @ [1.5, 0.6, 0.6] + 0.5 * RNG.normal(size=900)
X[:, 60:] = X[:, :1] + 0.1 * X[:, 60:]  # by themselves, these copies beat the other two causes
Y = HIDDEN > 0
DESIGNS = {
    "classes": (Y, {}),
    "a covariate": (HIDDEN, {"covariates": X[:, 9]}),
    "survival": (survival(RNG, HIDDEN, 0.9), {}),
    "subjects": (Y, {"groups": np.arange(900) % 450 + 450 * Y}),
}


def lazy(form=np.asarray):
    return da.from_array(X, (250, 70)).map_blocks(form, meta=form(X[:0, :0]))


@pytest.fixture
def small_blocks(monkeypatch):
    """Let a block hold 24 columns and 600 rows, and return the sizes of those that are read."""
    sizes, gathered = [], block.gathered

    def counted(*arguments):
        part = gathered(*arguments)
        sizes.append(np.prod(part.shape))
        return part

    monkeypatch.setattr(block, "_MIN_COLUMNS", 24)
    for module in block, folds:
        monkeypatch.setattr(module, "BLOCK_ENTRIES", 24 * 600)
        monkeypatch.setattr(module, "gathered", counted)
    return sizes


@pytest.mark.parametrize("k", [None, 4, "all"])
@pytest.mark.parametrize("design", DESIGNS)
def test_an_array_that_fits_in_a_block_gives_the_same_panel(k, design):
    (y, arguments), selector = DESIGNS[design], SparseSignalSelector(ranking="conditional", k=k)
    found, expected = (clone(selector).fit(data, y, **arguments) for data in (lazy(), X))
    assert_array_equal(found.support_, expected.support_)
    assert_allclose(found.summary()["gain"], expected.summary()["gain"], atol=1e-5)


@pytest.mark.parametrize("k", [None, 6])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_second_screen_finds_what_copies_crowd_out(small_blocks, k, design):
    y, arguments = DESIGNS[design]
    selector = SparseSignalSelector(ranking="conditional", k=k, include=[20])
    selector.fit(lazy(sparse.csr_matrix if k else np.asarray), y, **arguments)
    assert selector.support_[[1, 2, 20]].all() if k else selector.ranking_[1:3].max() <= 8
    assert sorted(selector.ranking_) == list(range(1, 121))
    assert max(small_blocks) <= 24 * 600


def test_a_panel_that_is_wider_than_a_block(small_blocks):
    assert SparseSignalSelector(ranking="conditional", k=100).fit(lazy(), Y).n_selected_ == 100


@pytest.mark.parametrize("covariance", ["diagonal", "shrunk"])
def test_the_classifier(small_blocks, covariance):
    classifier = SparseSignalClassifier(ranking="conditional", k=20, covariance=covariance)
    expected = clone(classifier).fit(X, Y).score(X, Y)
    assert classifier.fit(lazy(), Y).score(lazy(), Y) > expected - 0.03
    assert_allclose(classifier.predict_proba(lazy()), classifier.predict_proba(X))
    assert max(small_blocks) <= 24 * 600


def test_the_cv_selector(small_blocks):
    splits = ShuffleSplit(2, test_size=0.2, random_state=0)
    selector = SparseSignalSelectorCV(LogisticRegression(), cv=splits, ranking="conditional")
    assert selector.fit(lazy(), Y).support_[1:3].all()
    assert max(small_blocks) <= 24 * 610
