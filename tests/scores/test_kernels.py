"""Ranks and sums that are taken in pieces, against plain dense arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import skgof
from skgof._base.memory import Budget
from skgof._scores.kernels import ranks, regression
from skgof._scores.kernels.moments import ClassMoments
from skgof._study.arithmetic import averaging, stored, sums
from skgof._study.arithmetic.columns import Columns

FORMS = [np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]
NO_ROOM = Budget(0, 1)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(stored, "PIECE", 150)
    monkeypatch.setattr(sums, "PIECE", 150)
    monkeypatch.setattr(ranks, "RANKED", Budget(0, 40 * 150))
    monkeypatch.setattr(ranks, "TILE", 150)


def counts(dtype=float, missing=0.0):
    """Return 120 rows of small counts; the first column and the fourth row are empty."""
    rng = np.random.default_rng(0)
    X = (rng.poisson(3, (120, 14)) - 1) * (rng.random((120, 14)) < np.linspace(0, 1, 14))
    X[3] = 0
    return np.where(rng.random(X.shape) < missing, np.nan, X).astype(dtype)


def omitting(X):
    return Columns(range(X.shape[1]), "omit")


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def assert_ranks(X, given_as):
    expected = np.full(X.shape, np.nan)
    for column, ranked in zip(X.T, expected.T, strict=True):
        values = column[column == column]
        ranked[column == column] = stats.rankdata(np.unique(values, return_inverse=True)[1])
        if sparse.issparse(given_as):
            ranked -= np.sum(values < 0) + (np.sum(values == 0) + 1) / 2
    assert_array_equal(dense(ranks.mid_ranks(given_as, omitting(X))), expected)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(["f4", "f8", "i1", "i4", "i8", "u8", "?"]).flatmap(
        lambda dtype: arrays(dtype, st.tuples(st.integers(1, 12), st.integers(1, 4)))
    ),
    st.sampled_from(FORMS),
)
def test_ranks_of_any_numbers(X, form):
    X = np.where(np.isinf(X), X.dtype.type(0), X)
    assert_ranks(X, form(X))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "X",
    [counts("f4", 0.1), 1 + counts() * 2.0**-50, 2**62 + counts(int)],
    ids=["gaps", "last bits", "huge"],
)
def test_ranks_in_strips(X, form, small_pieces):
    assert_ranks(X, form(X))


def test_ranks_of_stored_zeros_and_unsorted_indices(small_pieces):
    X = sparse.csr_array(counts("f4"))
    X.data[::5], X.data[::10] = 0.0, -0.0
    assert np.shares_memory(ranks.mid_ranks(X, omitting(X)).indices, X.indices)
    backwards = X[:, np.arange(X.shape[1])[::-1]]
    before = backwards.indices.copy()
    assert_ranks(backwards.toarray(), backwards)
    assert_array_equal(backwards.indices, before)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("n_classes", [3, 40])
@pytest.mark.parametrize("X", [counts("i1"), counts("f4", 0.1), counts() * 1e-170])
def test_class_moments(X, n_classes, pooled, form, small_pieces):
    codes = np.random.default_rng(1).choice(np.delete(np.arange(n_classes), 1), len(X))
    found = ClassMoments.read(form(X), codes, n_classes, omitting(X), pooled)
    size = float(np.nanmax(X))
    groups = pd.DataFrame(X.astype(float) / size).groupby(codes)
    present, unit = np.unique(codes), found.unit / size
    assert_array_equal(found.count[present], groups.count())
    means = np.where(found.count > 0, found.mean * unit + found.origin.astype(float) / size, np.nan)
    assert_allclose(means[present], groups.mean(), atol=1e-12)
    squares = (groups.var(ddof=0) * groups.count()).fillna(0)
    residual = found.residual[0] if pooled else found.residual[present]
    # A column of zeros has any unit.
    assert_allclose(residual * unit * unit, squares.sum() if pooled else squares, atol=1e-12)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("way", ["sums", "entries or tiles"])
@pytest.mark.parametrize(
    "X", [counts("i1"), counts("f4", 0.3), counts() + 1e9 * (counts()[:1] > 1)]
)
def test_cell_means_leave_rows_out(X, way, form, small_pieces, monkeypatch):
    if way == "sums":
        monkeypatch.setattr(averaging, "TALL", 0)
    else:
        monkeypatch.setattr(averaging, "CELL_MEANS", NO_ROOM)
    cells = np.arange(len(X)) % 31 - 1
    expected = pd.DataFrame(X.astype(float)).groupby(cells).mean().drop(-1)
    if X.dtype.kind == "f":
        X = np.where(cells[:, None] < 0, np.inf, X)
    found = averaging.cell_means(form(X), cells, omitting(X))
    assert sparse.issparse(found) == sparse.issparse(form(X))
    assert_allclose(dense(found), expected, rtol=1e-15, atol=1e-9)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("n_levels", [5, 25])
@pytest.mark.parametrize("room", [NO_ROOM, regression.LEVEL_SUMS])
def test_sparse_sums_within_levels(form, n_levels, room, small_pieces, monkeypatch):
    monkeypatch.setattr(regression, "LEVEL_SUMS", room)
    X, rows = counts("f4"), np.arange(120)

    def scores(data):
        site = pd.Categorical(rows % n_levels)
        return skgof.SparseSignalSelector().fit(data, rows % 3, covariates=site).scores_

    assert_allclose(scores(form(X)), scores(X), rtol=1e-9)
