import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgof import select_features
from skgof._inference import selection
from skgof._inference.pvalues.checked import read_set
from skgof._inference.pvalues.ranking import Ranking
from skgof.weights import ChibisovOReilly, IteratedLogarithm, StandardDeviation
from tests import slow


@pytest.mark.parametrize(("rule", "q"), [("cscshm", slow.efkp), ("hc", slow.sd)])
@pytest.mark.parametrize("n", [1, 2, 9, 100, 3001, 80_000])
def test_against_a_loop_over_the_ranks(rule, q, n):
    rng = np.random.default_rng(n)
    p = np.where(rng.random(n) < 0.02, rng.random(n) ** 8, rng.random(n))
    for alpha0 in (0.1, 0.29, 1):
        result = select_features(p, rule=rule, alpha0=alpha0)
        assert_array_equal(result.support, slow.selected(p, q, alpha0))
        assert result.threshold == p[result.support].max()
        assert result.n_selected == result.support.sum()


def test_a_misleading_stride_does_not_hide_ranks():
    p = np.random.default_rng(0).uniform(0.01, 0.05, 2**17)
    p[::8] /= 100
    assert_array_equal(select_features(p, alpha0=0.2).support, slow.selected(p, slow.efkp, 0.2))


def test_planted_features_are_kept():
    sizes = []
    for seed in range(100):
        z = np.random.default_rng(seed).standard_normal(10_000)
        z[:100] += 5
        result = select_features(z, scale="z")
        sizes.append((result.n_selected, result.support[:100].sum()))
        assert not result.at_limit
    kept, planted = np.mean(sizes, axis=0)
    assert 97 <= kept <= 105
    assert planted >= 93


def test_fdr_is_benjamini_hochberg_over_all_ranks():
    p = np.round(np.random.default_rng(0).random(2000) ** 5, 3)
    with pytest.warns(UserWarning, match="rounded"):
        result = select_features(p, rule="fdr", fdr=0.1)
    assert_array_equal(result.support, stats.false_discovery_control(p) <= 0.1)
    assert result.n_selected > 1000
    assert not result.at_limit


@pytest.mark.filterwarnings("ignore:No features were selected")
def test_fdr_is_controlled():
    P = np.random.default_rng(0).random((3000, 50))
    slow.assert_rate(
        [select_features(p, rule="fdr", min_features=0).n_selected > 0 for p in P], 0.05
    )


def test_at_limit_and_the_statistic():
    p = np.linspace(0.001, 1, 1000) ** 3
    result = select_features(p)
    assert (result.n_selected, result.at_limit) == (100, True)
    assert_allclose(result.statistic, np.sqrt(1000) * (0.1 - p[99]) / slow.efkp(0.1))
    assert not select_features(p, max_features=50).at_limit


@pytest.mark.parametrize(
    ("p", "options", "size", "at_limit"),
    [
        ([0] * 30 + [0.5] * 70, {"min_features": 0}, 30, True),
        ([1e-9] * 3 + [1e-5] * 30 + [0.5] * 67, {}, 3, True),
        ([1e-9] * 3 + [1] * 97, {}, 3, False),
        ([1e-9] * 3 + [1e-8] * 4 + [1] * 93, {"max_features": 5}, 3, False),
        ([1e-9] * 3 + [0.5] * 4 + [1] * 93, {"min_features": 4}, 7, False),
        ([0.2, 0.3], {"min_features": 5}, 2, False),
    ],
)
def test_ties_and_bounds(p, options, size, at_limit):
    result = select_features(p, **options)
    assert (result.n_selected, result.at_limit) == (size, at_limit)


def test_an_empty_selection_warns():
    with pytest.warns(UserWarning, match="no signal was found"):
        result = select_features(np.ones(30), min_features=0)
    assert (result.n_selected, result.threshold, result.support.any()) == (0, 0, False)
    with pytest.warns(UserWarning, match="more than max_features=2"):
        assert select_features([0, 0, 0, 1], max_features=2).n_selected == 0


@pytest.mark.filterwarnings("ignore:No feature passes", "ignore:pvalues looks rounded")
@given(
    st.lists(
        st.sampled_from([0, 1e-8, 1e-3, 0.02, 0.3, 1]) | st.floats(0, 1), min_size=1, max_size=60
    ),
    st.sampled_from(["cscshm", "hc", "fdr"]),
    st.integers(1, 5),
)
def test_the_selection_is_a_threshold_whatever_the_order(values, rule, fewest):
    p, options = np.array(values), {"rule": rule, "min_features": fewest, "alpha0": 0.3}
    result = select_features(p, **options)
    assert_array_equal(result.support, p <= result.threshold)
    assert_array_equal(select_features(p[::-1], **options).support[::-1], result.support)
    assert result.n_selected == result.support.sum() >= min(fewest, len(p))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "bh"}, "rule must be"),
        ({"fdr": 1}, "fdr must be"),
        ({"min_features": -1}, "min_features must be"),
        ({"max_features": 0.5}, "max_features must be"),
        ({"min_features": 3, "max_features": 2}, "exceeds"),
        ({"pvalues": np.ones((2, 2))}, "one-dimensional"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        select_features(**{"pvalues": [0.1, 0.2]} | options)


@pytest.mark.parametrize(
    "kind", ["null", "sparse", "dense", "deficit", "rounded", "zeros", "holes"]
)
@pytest.mark.parametrize(
    "options", [{}, {"alpha0": 1}, {"rule": "hc", "max_features": 500}], ids=str
)
@pytest.mark.filterwarnings("ignore:pvalues looks rounded")
def test_screening_by_histogram_changes_nothing(monkeypatch, kind, options):
    rng = np.random.default_rng(0)
    u, rare = rng.random(250_000), rng.random(250_000) < 0.01
    p = {
        "null": u,
        "sparse": np.where(rare, u**6, u),
        "dense": u**9,
        "deficit": u**0.7,
        "rounded": u.round(4),
        "zeros": np.where(u < 0.2, 0, u),
        "holes": np.where(rare, np.nan, u**1.02),
    }[kind]
    options = options | {"nan_policy": "omit", "min_features": 0}
    if kind == "zeros":
        options.pop("max_features", None)
    fast = [
        select_features(p, **options),
        select_features(stats.norm.isf(p), scale="z-upper", **options),
    ]
    monkeypatch.setattr(selection, "_WORTH_SCREENING", np.inf)
    plain = select_features(p, **options)
    for result in fast:
        assert_array_equal(result.support, plain.support)
        assert (result.n_selected, result.at_limit) == (plain.n_selected, plain.at_limit)
        assert_allclose([result.statistic, result.threshold], [plain.statistic, plain.threshold])


SIGNAL = np.r_[1e-9, 1e-8, np.linspace(0.1, 1, 98)]


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        (SIGNAL, {"fdr": 1e-9}, "fdr=1e-09 has no effect with rule='cscshm'"),
        (SIGNAL, {"rule": "hc", "fdr": 0.1}, "fdr=0.1 has no effect"),
        (SIGNAL, {"rule": "hc", "weight": ChibisovOReilly(0.2)}, "weight has no effect"),
        (SIGNAL, {"rule": "fdr", "weight": np.sqrt}, "weight has no effect"),
        (SIGNAL[2:], {"rule": "fdr"}, "No feature passes.*min_features=0"),
    ],
)
def test_options_without_effect_warn_unless_quiet(p, options, message):
    with pytest.warns(UserWarning, match=message):
        result = select_features(p, **options)
    defaults = {"rule": "cscshm", "alpha0": 0.1, "weight": "efkp", "fdr": 0.05}
    rule = selection.Rule(**defaults | options, min_features=1, max_features=None)
    quiet = rule.select(Ranking(read_set("p", p, "p", "raise")), quiet=True)
    assert_array_equal(quiet.support, result.support)


def test_options_with_effect_do_not_warn():
    assert select_features(SIGNAL, rule="fdr", fdr=0.01).n_selected == 2
    assert select_features(SIGNAL[2:], rule="fdr", min_features=3).n_selected == 3
    for weight in (IteratedLogarithm(), StandardDeviation()):
        assert select_features(SIGNAL, rule="hc", weight=weight).n_selected == 2


@given(st.lists(st.integers(0, 30), min_size=1, max_size=50), st.sampled_from([0, 0.011]))
def test_rounding_up_finds_the_end_of_a_tie(steps, tolerance):
    log_p = -np.array(steps) / 100 - np.pi / 100
    gaps = np.diff(np.sort(log_p), append=np.inf)
    for size in range(1, len(steps) + 1):
        ranking = Ranking(read_set("p", log_p, "log", "raise"), tolerance)
        assert ranking.round_up(size) == size + np.argmax(gaps[size - 1 :] > tolerance)


def test_rounding_up_sorts_no_further_than_the_tie():
    p = np.r_[[1e-9] * 5, np.random.default_rng(0).random(1000)]
    ranking = Ranking(read_set("p", p, "p", "raise"))
    assert ranking.round_up(2) == 5
    assert len(ranking._sorted) < 20
