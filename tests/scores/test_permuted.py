"""Batches of permutations against scoring each permuted study afresh."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import skgof
from skgof._scores import cox
from skgof._scores.catalog import SCORES
from skgof._scores.kernels.f_law import tabulated_log_p
from skgof._screening.scoring.entry import read_and_score
from skgof._study.matrix import read_table

N = 36
_rng = np.random.default_rng(0)
ROWS, AGE = np.arange(N), _rng.normal(size=N)
X = np.round(_rng.normal(size=(N, 50)) * 1.5) * (_rng.random((N, 50)) < np.linspace(1, 0.05, 50))
X[:, :4] = np.c_[X[:, 0] + 1e8, X[:, 1] * 1e-150, np.full(N, 0.3), ROWS % 2]
X[:, 5] = ROWS % 3 == 2  # one of the covariates
HOLES = np.where(_rng.random(X.shape) < np.tile([0, 0.1, 0.1, 0, 0.8], 10), np.nan, X)
TARGETS = {
    "two": ROWS % 2,
    "uneven": np.digitize(ROWS % 12, [1, 5]),
    "numeric": _rng.normal(size=N),
    "outputs": _rng.normal(size=(N, 2)),
}
SURVIVAL = np.rec.fromarrays([_rng.random(N) < 0.7, _rng.integers(20, size=N)])
DESIGNS = {
    "plain": {},
    "batch": {"covariates": ROWS < 12},
    "both": {"covariates": pd.DataFrame({"age": AGE, "site": list("aab") * 12})},
    "paired": {"groups": ROWS // 3},
}
CASES = [
    *((name, target, "plain") for name in ("welch", "chi2") for target in ("two", "uneven")),
    *((name, target, "plain") for name in ("auto", "rank", "moderated") for target in TARGETS),
    *((name, target, "both") for name in ("auto", "moderated") for target in ("uneven", "numeric")),
    ("auto", "two", "paired"),
    ("auto", "numeric", "paired"),
    ("rank", "two", "batch"),
]


def score(data, y, name, **design):
    return read_and_score(read_table(data, "omit"), y, name, **design)


def some_orders(scored):
    return scored.design.shuffles.draw(6, np.random.default_rng(0)).led_by_identity()


def assert_keys(scored, orders, expected):
    permuted = scored.permuted()

    def rows(level):
        return [
            np.array(row)
            for keys in permuted.keys(orders, level)
            for row in permuted.scale.log_p(keys)
        ]

    assert_allclose(rows(1), expected, rtol=1e-7, atol=1e-7)
    for found, wanted in zip(rows(0.2), expected, strict=True):
        smallest = [np.sort(row[row < np.log(0.2)]) for row in (found, wanted)]
        assert_allclose(*smallest, rtol=1e-7)


@pytest.mark.parametrize(("name", "target", "design"), CASES)
@pytest.mark.parametrize("data", [X, HOLES, sparse.csr_array(HOLES)], ids=["X", "NaN", "sparse"])
def test_batches_agree_with_the_loop(name, target, design, data):
    arguments = {"y": TARGETS[target], **DESIGNS[design]}
    scored = score(data, name=SCORES[name], **arguments)
    looped = score(data, name=replace(SCORES[name], permute=None, r2_scale=None), **arguments)
    orders = some_orders(scored)
    assert_keys(scored, orders, np.vstack(list(looped.permuted().keys(orders, 1))))


@pytest.mark.parametrize("design", ["plain", "batch", "both"])
@pytest.mark.parametrize("most_rows", [0, 100])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_cox_moves_what_the_covariates_leave(design, most_rows, form, monkeypatch):
    monkeypatch.setattr(cox, "_MOST_ROWS_FOR_PRODUCTS", most_rows)
    data = np.c_[X[:, 8:22], HOLES[:, 6:8]]
    scored = score(form(data), SURVIVAL, SCORES["cox"], **DESIGNS[design])
    left, orders = data.copy(), some_orders(scored)
    if design == "both":
        model = np.c_[np.ones(N), AGE, ROWS % 3 == 2]
        for x in left.T:
            x -= model @ np.linalg.lstsq(model[x == x], x[x == x], rcond=None)[0]
    expected = [
        skgof.cox_scores(left[back], SURVIVAL, **DESIGNS[design], nan_policy="omit", log=True)[1]
        for back in np.argsort(orders.rows)
    ]
    assert_keys(scored, orders, expected)


def test_the_tables_of_the_f_law():
    rng = np.random.default_rng(0)
    df1, df2 = rng.choice([1, 2, 8, 9], 4000), np.exp(rng.uniform(0, 6, 4000))
    ratio = np.expm1(rng.uniform(0, 9, 4000) ** 2 / df2)
    expected = stats.f.logsf(ratio * df2 / df1, df1, df2)
    assert_allclose(tabulated_log_p(ratio, df1, df2), expected, atol=1e-8, rtol=0)
