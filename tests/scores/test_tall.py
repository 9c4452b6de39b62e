"""Permutations of tall and narrow-typed data, against plain products in double precision."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import skgof
from skgof._base.memory import Budget
from skgof._inference.permutation.driver import Shuffles
from skgof._scores.catalog import SCORES
from skgof._scores.kernels import batches
from skgof._screening.scoring import projection, scored
from skgof._screening.scoring.entry import read_and_score
from skgof._study.arithmetic import products, stored
from skgof._study.matrix import read_table

N = 300
ROWS = np.arange(N)
_rng = np.random.default_rng(0)
X = _rng.poisson(0.7, (N, 70))
DESIGNS = {
    "two classes": {"y": ROWS % 2},
    "four classes": {"y": ROWS % 4},
    "batches": {"y": ROWS % 2, "covariates": pd.DataFrame({"a": ROWS % 3 == 0, "b": ROWS < 90})},
    "a slope": {"y": ROWS % 3, "covariates": _rng.normal(size=N)},
    "flips": {"y": _rng.normal(size=N), "groups": ROWS // 3},
}
FORMS = {
    "float32": X.astype("f4"),
    "int8 by columns": np.asfortranarray(X, "i1"),
    "offsets": X + 1e9 * (np.arange(70) % 9 == 4),
    "CSR": sparse.csr_array(X.astype("f4")),
    "CSC": sparse.csc_array(X.astype("i1")),
}


@pytest.mark.parametrize("n_strata", [1, 7, 290])
def test_orders_are_free_shuffles_sorted_into_their_strata(n_strata):
    strata, rng = ROWS * 7 % N % n_strata, np.random.default_rng(1)
    for rows in Shuffles(strata).draw(5, np.random.default_rng(1)).rows:
        free = rng.permutation(N)
        for stratum in range(n_strata):
            assert_array_equal(rows[strata == stratum], free[strata[free] == stratum])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("room", [2000, 10**6])
def test_products_in_pieces(design, form, room, monkeypatch):
    for module, name in (projection, "PIECE"), (projection, "TILE"), (products, "TILE"):
        monkeypatch.setattr(module, name, 100)
    monkeypatch.setattr(stored, "PIECE", 1000)
    monkeypatch.setattr(products, "_SHORTEST_SIDE", 16)
    monkeypatch.setattr(projection, "PRODUCTS", Budget(0, room))
    study = read_and_score(
        read_table(FORMS[form], "raise"), score=SCORES["auto"], **DESIGNS[design]
    )
    orders = study.design.shuffles.draw(7, np.random.default_rng(0))
    left = study.design.nuisance.remove(X.T.astype(float)).T
    expected = ((study.design.effects(orders) @ left) ** 2).sum(axis=1) / (left**2).sum(axis=0)
    found = np.vstack([keys.copy() for keys in study.permuted().keys(orders, 1)])
    assert_allclose(-found, expected, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("score_func", ["anova", "rank"])
@pytest.mark.filterwarnings("ignore:y holds .* different numbers")
def test_many_classes_are_added_up_to_the_same_verdict(score_func, monkeypatch):
    detector = skgof.CsCsHMDetector(score_func, n_permutations=39, random_state=0)
    by_sums = detector.fit(X, ROWS % 130).pvalue_, detector.critical_value_
    monkeypatch.setattr(scored, "_MOST_CLASSES_IN_A_PRODUCT", 1000)
    assert_allclose((detector.fit(X, ROWS % 130).pvalue_, detector.critical_value_), by_sums)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_welch_down_the_rows(form, n_classes, monkeypatch):
    data, y = X.astype(float), ROWS % n_classes
    data[:, 3], data[::7, 20], data[:, 30] = data[:, 3] + 1e9, np.nan, data[:, 30] * 1e-150
    study = read_and_score(read_table(form(data), "omit"), y, SCORES["welch"])
    orders = study.design.shuffles.draw(5, np.random.default_rng(0))
    in_strips = np.vstack(list(study.permuted().keys(orders, 1)))
    monkeypatch.setattr(batches, "TALL", 0)
    monkeypatch.setattr(stored, "PIECE", 1000)
    monkeypatch.setattr(products, "_SHORTEST_SIDE", 16)
    monkeypatch.setattr(products, "TILE", 200)
    found = np.vstack(list(study.permuted().keys(orders, 1)))
    assert_allclose(found, in_strips, rtol=1e-7, atol=1e-7)
    if n_classes == 2:
        moved = y[orders.rows[0]]
        expected = stats.ttest_ind(X[moved == 0, 40:], X[moved == 1, 40:], equal_var=False)
        assert_allclose(np.exp(found[0, 40:]), expected.pvalue, rtol=1e-6)


def test_equal_tables_of_counts_tie_in_every_type():
    """Rare counts give the same statistic under many orders."""
    rng = np.random.default_rng(0)
    rare, y = rng.random((6000, 3)) < 0.002, np.arange(6000) % 2
    forms = rare.astype(float), rare.astype("f4"), rare, sparse.csr_array(rare.astype("f4"))
    found = [skgof.screen_features(form, y, n_permutations=199, random_state=0) for form in forms]
    for other in found[1:]:
        assert_array_equal(other.table["pvalue_fwer"], found[0].table["pvalue_fwer"])
