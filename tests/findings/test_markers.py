"""Each class against the rest, and pools of rows for tall studies."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from skgof import CsCsHMDetector, SparseSignalSelector, screen_features, screen_sets
from skgof._scores.catalog import SCORES
from skgof._screening import pools
from skgof._screening.scoring.entry import read_and_score
from skgof._screening.scoring.few_rows import single_precision_keys
from skgof._screening.scoring.row_sums import sums_by_code
from skgof._study.matrix import read_table

QUICK = {"n_permutations": 39, "random_state": 0}


def cells(n, width, shares, rng, lift=1.0):
    """Return log counts in which class k has the markers 2k and 2k + 1, and the classes."""
    y = rng.choice(len(shares), n, p=shares)
    rates = 0.3 + lift * (np.arange(width) // 2 == y[:, None])
    return np.log1p(rng.poisson(rates)).astype(np.float32), y


SMALL, KINDS = cells(90, 12, [0.5, 0.3, 0.2], np.random.default_rng(0), lift=3)
TALL, TALL_KINDS = cells(10_000, 16, [0.6, 0.396, 0.004], np.random.default_rng(0), lift=2)
BATCH = np.array(list("uvw"))[np.arange(10_000) % 3]


def as_dask(X):
    return pytest.importorskip("dask.array").from_array(X, (len(X) // 3, 10))


FORMS = {
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "dask": as_dask,
    "sparse dask": lambda X: as_dask(X).map_blocks(sparse.csr_matrix),
}
DESIGNS = {
    "plain": {},
    "batch": {"covariates": BATCH[:90]},
    "two factors": {"covariates": np.c_[BATCH[:90], np.sort(BATCH[:90])]},
}


@pytest.mark.parametrize(
    ("score", "design"),
    [*product(["auto", "rank", "moderated"], DESIGNS), ("welch", "plain"), ("chi2", "plain")],
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_shared_sums_give_each_class_its_own_tests(score, design, gaps):
    X = np.where(np.random.default_rng(1).random(SMALL.shape) < gaps, np.nan, SMALL.astype(float))
    X[:, -1], X[:, -2] = 3, 1e7 + (KINDS == 1)
    options = {"score_func": score, "nan_policy": "omit", **DESIGNS[design], **QUICK}
    markers = screen_features(X, KINDS, per_class=True, **options)
    for kind in range(3):
        alone = screen_features(X, kind == KINDS, **options).table
        for column in "effect", "pvalue", "tested":
            assert_allclose(markers.table.loc[kind, column], alone[column], rtol=1e-6, atol=1e-9)
        nonzero = np.where(np.isnan(X), np.nan, X != 0)
        for column, rows in {"nonzero_in": kind == KINDS, "nonzero_out": kind != KINDS}.items():
            assert_allclose(markers.table.loc[kind, column], np.nanmean(nonzero[rows], axis=0))


@pytest.mark.parametrize("covariates", [None, DESIGNS["two factors"]["covariates"]])
def test_the_direction_of_ranks_is_that_of_the_test(covariates):
    y = np.arange(90) % 2
    x = np.where(y == 1, np.where(np.arange(90) % 5 == 0, 100, 0), 1 + np.arange(90) / 100)
    options = {"score_func": "rank", "covariates": covariates, **QUICK}
    row = screen_features(x[:, None], y, per_class=True, **options).table.loc[1].iloc[0]
    assert row["effect"] > 0
    assert row["direction"] == "down"


def test_clusters_from_minus_one_are_classes():
    y = np.arange(250) % 25 - 1
    X = np.random.default_rng(0).normal(size=(250, 4))
    assert screen_features(X, y, per_class=True, **QUICK).classes == list(range(-1, 24))


def test_welch_leaves_a_class_of_one_row_untested():
    y = np.r_[9, KINDS[1:]]
    with pytest.warns(UserWarning, match=r"\[9\] are untested"):
        markers = screen_features(SMALL, y, per_class=True, score_func="welch", **QUICK)
    assert markers.table.groupby("class")["tested"].any().tolist() == [True, True, True, False]
    assert markers.true_discoveries()[9] == 0 < markers.true_discoveries()[0]
    assert not markers.table.isna().any(axis=None)


@given(st.integers(0, 10**6), st.sampled_from([np.asarray, sparse.csr_array, sparse.csc_array]))
def test_sums_by_code(seed, form):
    rng = np.random.default_rng(seed)
    X, codes = rng.poisson(0.5, (20, 5)).astype(np.int8), np.r_[3, rng.integers(-1, 4, 19)]
    (found,) = sums_by_code(form(X), [codes])
    expected = np.array([X[codes == code].sum(axis=0) for code in range(4)])
    # Each column may be shifted, which moves a sum by the number of its rows.
    shifts = np.linalg.lstsq(np.bincount(codes + 1)[1:, None], found - expected, rcond=None)[0]
    assert_allclose(found - np.bincount(codes + 1)[1:, None] * shifts, expected, atol=1e-5)


@given(st.lists(st.integers(10, 200_000), min_size=2, max_size=6))
def test_every_class_keeps_its_rows_but_for_a_far_larger_one(sizes):
    sizes = np.array(sizes)
    plan = pools.plan_for(sizes[:, None])
    kept = plan.counts[:, 0] * plan.rows_each
    assert (kept <= sizes).all()
    assert (kept >= 0.95 * np.minimum(sizes, 20 * (sizes.sum() - sizes))).all()
    assert plan.counts.min() >= 10


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("score", "covariates"), [("auto", BATCH), ("rank", None), ("welch", None)]
)
def test_pooled_markers_in_every_container(form, score, covariates):
    options = {"score_func": score, "covariates": covariates, "per_class": True, **QUICK}
    expected = screen_features(TALL, TALL_KINDS, **options)
    found = screen_features(FORMS[form](TALL), TALL_KINDS, **options)
    assert repr(found).count("pools of rows") == 3
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-5)
    for kind in range(3):
        assert found.for_class(kind).true_discoveries([2 * kind, 2 * kind + 1]) == 2


def test_pools_change_the_guarantees_alone():
    y = TALL_KINDS == 1
    pooled, rows = (screen_features(TALL, y, pool=pool, **QUICK) for pool in ("auto", False))
    assert ("pools" in repr(pooled), "pools" in repr(rows)) == (True, False)
    own = ["effect", "score", "pvalue", "qvalue"]
    pd.testing.assert_frame_equal(pooled.table[own], rows.table[own])
    assert pooled.true_discoveries(range(4)) == rows.true_discoveries(range(4)) == 4


@pytest.mark.parametrize(
    ("X", "y", "options"),
    [
        (TALL[1:], TALL_KINDS[1:] == 1, {}),
        (TALL, TALL_KINDS + np.linspace(0, 0.1, 10_000), {}),
        (TALL, TALL_KINDS == 1, {"covariates": pd.Categorical(np.arange(10_000) // 40)}),
    ],
)
def test_rows_are_permuted_where_pools_cannot_serve(X, y, options):
    found, rows = (screen_features(X, y, pool=pool, **options, **QUICK) for pool in ("auto", False))
    pd.testing.assert_frame_equal(found.table, rows.table)
    assert "pools" not in repr(found)


def test_the_detector_and_the_sets_pool_and_a_selector_does_not():
    y = TALL_KINDS == 1
    pooled, rows = (CsCsHMDetector(pool=pool, **QUICK).fit(TALL, y) for pool in ("auto", False))
    assert pooled.reject_
    assert pooled.critical_value_ != rows.critical_value_
    assert_array_equal(pooled.pvalues_, rows.pvalues_)
    selector = SparseSignalSelector(alpha=0.05, **QUICK).fit(TALL, y)
    assert selector.detector_.critical_value_ == rows.critical_value_
    assert CsCsHMDetector(decorrelate=True, **QUICK).fit(TALL, TALL_KINDS).reject_
    table = screen_sets(TALL, y, {"real": [2, 9], "null": [10, 11]}, decorrelate=True, **QUICK)
    assert table.loc["real", "pvalue"] < 0.05 < table.loc["null", "pvalue"]


@pytest.mark.filterwarnings("ignore:The permutations contradict")
def test_pools_hold_the_level_on_rare_values_in_batches_of_unequal_depth(monkeypatch):
    monkeypatch.setattr(pools, "FEWEST_ROWS", 1000)
    monkeypatch.setattr(pools, "_POOLS", 100)
    errors, runs = 0, 100
    for seed in range(runs):
        rng, batch = np.random.default_rng(seed), np.arange(1500) % 2
        y = rng.random(1500) < 0.05 + 0.2 * batch
        X = rng.poisson(np.outer(0.3 + batch, np.geomspace(0.002, 1, 40)))
        X[:, -5:] += y[:, None]
        found = screen_features(
            X, y, covariates=batch, alpha=0.2, n_permutations=19, random_state=seed
        )
        assert "pools" in repr(found)
        errors += found.true_discoveries(range(35)) > 0
    assert errors <= stats.binom.isf(0.005, runs, 0.2)


def test_a_dask_array_is_read_a_few_times_for_all_markers():
    reads = []

    def read(chunk):
        reads.append(chunk.size)
        return chunk

    X = as_dask(TALL).map_blocks(read, meta=TALL[:0])
    screen_features(X, TALL_KINDS, per_class=True, covariates=BATCH, **QUICK)
    assert sum(reads) < 4 * TALL.size


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: screen_features(SMALL, KINDS, per_class=True, **options),
        lambda **options: screen_sets(SMALL, KINDS, {"s": [0]}, max_permutations=400, **options),
        lambda **options: CsCsHMDetector(decorrelate=True, **options).fit(SMALL, KINDS),
    ],
)
def test_one_progress_bar_for_the_whole_call(call, capsys):
    call(verbose=1, **QUICK)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "100%" in shown.split("\r")[-1]


@pytest.mark.parametrize("pool", [True, "yes", 0, None])
def test_bad_pool(pool):
    with pytest.raises(ValueError, match="pool must be 'auto'"):
        screen_features(SMALL, KINDS, pool=pool)
    with pytest.raises(ValueError, match="pool must be 'auto'"):
        CsCsHMDetector(pool=pool).fit(SMALL, KINDS)


@pytest.mark.parametrize(
    ("score", "y", "covariates"),
    [
        ("anova", KINDS, None),
        ("anova", KINDS == 2, BATCH[:90]),
        ("anova", np.arange(90) < 6, None),
        ("welch", KINDS == 2, None),
        ("welch", np.arange(90) < 6, None),
    ],
)
def test_single_precision_gives_the_scores_of_each_order(score, y, covariates):
    X = SMALL.astype(float) + 1e4
    scored = read_and_score(read_table(X, "raise"), y, SCORES[score], covariates)
    orders = scored.design.shuffles.draw(5, np.random.default_rng(0))
    shares = -np.vstack(list(single_precision_keys(scored).keys(orders, 1)))
    found = shares / (1 - shares) * scored.design.df_residual / len(scored.design.effect)
    for rows, statistics in zip(orders.rows, found, strict=True):
        expected = read_and_score(read_table(X, "raise"), y[rows], SCORES[score], covariates)
        assert_allclose(statistics, expected.tests.statistic, rtol=1e-3, atol=1e-6)
