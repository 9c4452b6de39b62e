"""The pieces from which the remedies are made, against slow and obvious versions."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgof import CsCsHMDetector, screen_features, screen_sets
from skgof._inference.permutation.adjustment import PooledDraws, StepDown
from skgof._inference.permutation.driver import Permutations
from skgof._scores.catalog import SCORES
from skgof._screening.alike.cautions import least_pvalue
from skgof._screening.alike.group_sizes import matched_sizes, random_places
from skgof._screening.alike.neighbours import neighbours
from skgof._screening.alike.remedies import permutable
from skgof._screening.decorrelation import within_sets
from skgof._screening.findings.bound import bounds_along, least_real
from skgof._screening.scoring.entry import read_and_score
from skgof._study.matrix import read_table
from tests.studies import factor_model

SEEDS = st.integers(0, 10**6)


def score(X, y, name="auto", **design):
    return read_and_score(read_table(X, "omit"), y, SCORES[name], **design)


@given(SEEDS, st.integers(2, 4), st.integers(1, 6))
def test_matched_classes_of_one_size_have_the_same_sizes(seed, n_classes, each):
    sizes = np.random.default_rng(seed).integers(1, 50, (n_classes, each))
    classes = np.repeat(np.arange(n_classes), each)
    matched = matched_sizes(sizes.ravel(), classes, np.zeros(sizes.size, int)).reshape(sizes.shape)
    assert (matched <= sizes).all()
    assert_array_equal(np.sort(matched), np.tile(np.sort(sizes).min(axis=0), (n_classes, 1)))


@given(SEEDS)
def test_random_places_number_each_code_from_zero(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(4, size=30)
    places = random_places(codes, rng)
    for code in np.unique(codes):
        assert sorted(places[codes == code]) == list(range(np.sum(codes == code)))


@given(SEEDS, st.integers(20, 400))
def test_neighbours_are_intervals_within_strata_whatever_the_sign(seed, n):
    rng = np.random.default_rng(seed)
    points, strata = rng.normal(size=(n, 1)), rng.integers(2, size=n)
    codes = neighbours(points, strata, np.sqrt(len(points)) / 2)
    assert_array_equal(neighbours(-points, strata, np.sqrt(len(points)) / 2), codes)
    for stratum in 0, 1:
        along = codes[strata == stratum][np.argsort(points[strata == stratum, 0])]
        assert np.count_nonzero(np.diff(along)) == len(set(along)) - 1
        assert not set(along) & set(codes[strata != stratum])


@given(st.lists(st.sampled_from([0, 1, 2, 4, 7, np.inf]), min_size=1, max_size=25))
def test_the_bound_along_any_order_is_that_of_each_head(allowances):
    allowances = np.array(allowances, float)
    heads = [least_real(allowances[: k + 1]) for k in range(len(allowances))]
    assert_array_equal(bounds_along(allowances), heads)


@pytest.mark.parametrize(("width", "error"), [(12, 1e-9), (1500, 0.02)])
@given(seed=SEEDS)
def test_pooled_qvalues_are_benjamini_and_hochbergs_on_the_pooled_law(width, error, seed):
    keys = -np.random.default_rng(seed).integers(1, 3 * width, (8, width)).astype(float)
    observed, pooled = keys[0], PooledDraws.of(keys[0])
    pvalues = np.searchsorted(np.sort(keys, axis=None), observed, "right") / keys.size
    read = np.sort(keys)[:, pooled.places]
    found = pooled.qvalues(pooled.count(read[1:4]) + pooled.count(read[4:]), 7)
    assert_allclose(found, stats.false_discovery_control(pvalues), rtol=error)


@pytest.mark.parametrize(
    ("y", "design"),
    [
        ([0, 0, 0, 1, 1, 1], {}),
        ([0, 0, 1, 1, 1, 1], {}),
        ([0, 0, 1, 1, 2, 2], {}),
        ([0.5, 1.5, 2.5, 3.5, 4.5], {}),
        ([0.1, 0.2, 0.7, 1.9, 1.9], {}),
        ([0, 1, 0, 1, 0, 1], {"groups": [0, 0, 1, 1, 2, 2]}),
        ([0, 1, 1, 0, 0, 1], {"covariates": list("aaabbb")}),
    ],
)
def test_the_least_pvalue_is_the_share_of_orders_that_tie(y, design):
    scored = score(np.random.default_rng(0).normal(size=(len(y), 1)), y, **design)
    effect, strata = scored.design.effect, scored.design.shuffles.strata
    orders = [list(o) for o in permutations(range(len(y))) if (strata[list(o)] == strata).all()]
    ties = [np.allclose(effect[:, o].T @ effect[:, o], effect.T @ effect) for o in orders]
    assert_allclose(least_pvalue(scored.design, two_sided=True), np.mean(ties))


def alike_designs():
    rng = np.random.default_rng(3)
    X, y, age = factor_model(rng, 96, 150), np.arange(96) % 2, rng.normal(size=96)
    X[:, :5] += y[:, None]
    uneven = np.repeat(np.arange(24), np.repeat([2, 3, 5, 6], 6))
    yield X, y, {}
    yield X, y, {"name": "welch"}
    yield np.where(rng.random(X.shape) < 0.2, np.nan, X), y, {}
    yield X, y, {"groups": np.arange(96) // 8}
    yield X, uneven % 2, {"groups": uneven}
    yield X * np.exp(age)[:, None], y, {"covariates": age}
    yield X + age[:, None], age + rng.normal(size=96) > 0, {"covariates": age}
    yield X * (1 + y[:, None]), np.roll(y, 1) | (age > 1), {"covariates": y.astype(str)}


@pytest.mark.parametrize(("X", "y", "design"), list(alike_designs()))
def test_a_design_that_needs_no_remedy_is_permuted_as_it_is(X, y, design):
    scored, rng = score(X, y, **design), np.random.default_rng(0)
    assert permutable(scored, Permutations(99, rng), 0.05, whitened=True).scored is scored
    assert rng.random() == np.random.default_rng(0).random()


@pytest.mark.parametrize("shape", [(30, 80), (90, 20)])
@pytest.mark.parametrize("dense_entries", [10**6, 10])
def test_a_set_is_whitened_as_the_detector_whitens_it_alone(shape, dense_entries, monkeypatch):
    monkeypatch.setattr(within_sets, "_DENSE_ENTRIES", dense_entries)
    rng, (n, size) = np.random.default_rng(0), shape
    X, y = factor_model(rng, n, 2 * size), np.arange(n) % 2
    X[:, :4] += 1.2 * y[:, None]
    options = {"decorrelate": True, "alpha0": 0.5, "n_permutations": 39, "random_state": 0}
    sets = {"own": range(size), "other": range(size, 2 * size), "lone": [size]}
    row = screen_sets(X, y, sets, **options).loc["own"]
    alone = CsCsHMDetector(**options).fit(X[:, :size], y).decorrelated_pvalues_
    assert row["decorrelated"]
    assert_allclose(row["statistic"], CsCsHMDetector(alpha0=0.5).fit(alone).statistic_, rtol=1e-6)


@pytest.mark.parametrize("statistic", ["cscshm", "hc+", "omnibus"])
def test_whitened_sets_take_every_statistic_and_further_draws(statistic):
    rng, y = np.random.default_rng(0), np.arange(60) % 3
    X = factor_model(rng, 60, 120)
    X[:, :5] += 1.0 * y[:, None]
    sets = {"null": range(60, 120), "real": range(50), "lone": [70]}
    options = {"n_permutations": 39, "max_permutations": 199, "random_state": 0}
    table = screen_sets(X, y, sets, statistic=statistic, decorrelate=True, **options)
    assert table.loc["real", "pvalue"] <= 0.02 < table.loc["null", "pvalue"]


def test_too_many_loadings_are_refused(monkeypatch):
    monkeypatch.setattr(within_sets, "MAX_LOADINGS", 10)
    X = np.random.default_rng(0).normal(size=(20, 10))
    with pytest.raises(ValueError, match="limited to 10"):
        screen_sets(X, np.arange(20) % 2, {"all": range(10)}, decorrelate=True)


def test_qvalue_perm_agrees_with_qvalue_where_the_law_fits():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = rng.normal(size=(200, 400)) + 0.4 * np.outer(y, np.arange(400) < 60)
    table = screen_features(X, y, random_state=0).table
    assert_allclose(table["qvalue_perm"], table["qvalue"], atol=0.01)


@given(SEEDS)
def test_the_step_down_skips_only_what_is_sure(seed):
    rng = np.random.default_rng(seed)
    observed, *draws = -rng.chisquare(1, (6, 600)).round(2) * rng.lognormal(size=(6, 1))
    step_down = StepDown.of(observed)
    best = np.minimum.accumulate(np.array(draws)[:, step_down.weakest_first], axis=1)
    assert_array_equal(step_down.count(np.array(draws)), (best <= step_down.reach).sum(axis=0))
