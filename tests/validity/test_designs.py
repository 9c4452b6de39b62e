"""A quick slice of benchmarks/validity.py: the level holds where samples are not alike."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from benchmarks.designs import DESIGNS, N_REAL, WIDTH, Case, effects, skewed, survival
from skgof import CsCsHMDetector, SparseSignalSelector, anova_scores, screen_features, screen_sets
from skgof._scores.catalog import SCORES
from skgof._screening.alike.bends import with_curves
from skgof._screening.alike.neighbours import among_neighbours
from skgof._screening.scoring.entry import read_and_score
from skgof._study.matrix import read_table

# These designs earn warnings about the features' own p-values, which have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ALPHA, RUNS = 0.1, 40
MOST_ERRORS = stats.binom.isf(0.003, RUNS, ALPHA)
#: Without its remedy, each of these errs several times too often.
BY_THE_BOUND = [
    "the same with `rank`",
    "three conditions of 8 to 60 cells",
    "10% against 70% missing, skewed",
    "the same, a numeric y",
    "a curved covariate",
    "bent: `cox`, a U-shaped hazard",
    "bent: three years of seasons",
    "bent: a drift on each plate",
    "bent: a product of two in four",
    "tall: a covariate",
    "tall: gaps that go with y",
]
BY_THE_DETECTOR = [
    "donors of 20 against 120 cells, `rank`",
    "5 small donors against 15, `welch`",
    "`welch`, 10 wider rows against 50",
    "wider in half of the features",
    "30% against 5% missing",
]


def detector(case, seed, decorrelate=True, n_permutations=19):
    options = dict(case.options)
    design = {name: options.pop(name, None) for name in ("covariates", "groups")}
    options |= {"decorrelate": decorrelate, "n_permutations": n_permutations, "random_state": seed}
    return CsCsHMDetector(alpha=ALPHA, **options).fit(case.X, case.y, **design)


def findings(case, seed):
    return screen_features(
        case.X, case.y, alpha=ALPHA, n_permutations=19, random_state=seed, **case.options
    )


def draw(name, seed=0, strength=0):
    return DESIGNS[name].draw(np.random.default_rng(seed), strength)


@pytest.mark.parametrize("name", BY_THE_BOUND)
def test_the_bound_holds(name):
    errors = sum(findings(draw(name, k), k).true_discoveries() > 0 for k in range(RUNS))
    assert errors <= MOST_ERRORS


@pytest.mark.parametrize("name", [*BY_THE_DETECTOR, "`cox` and a covariate"])
def test_the_decorrelating_detector_holds(name):
    assert sum(detector(draw(name, k), k).reject_ for k in range(RUNS)) <= MOST_ERRORS


@pytest.mark.parametrize("name", [*BY_THE_BOUND, *BY_THE_DETECTOR, "uneven doses"])
def test_strong_signal_is_still_found(name):
    case = draw(name, strength=2)
    assert detector(case, 0, n_permutations=99).reject_
    assert findings(case, 0).true_discoveries(range(N_REAL)) > 0


def test_signal_in_survival_times_is_still_found():
    """The benchmark's design has too few events for one run to show this."""
    rng = np.random.default_rng(0)
    age, hidden = rng.normal(size=(2, 150))
    X = skewed(rng, 150) * np.exp(0.4 * age)[:, None] + effects(hidden, 2)
    case = Case(X, survival(rng, age + hidden, 0.7), {"covariates": age})
    assert detector(case, 0, n_permutations=99).reject_
    assert findings(case, 0).true_discoveries(range(N_REAL)) > 0


def test_uneven_doses_of_skewed_features():
    cases = (draw("uneven doses", k) for k in range(3 * RUNS))
    errors = sum(findings(case, 0).table["pvalue_fwer"].min() <= ALPHA for case in cases)
    assert errors <= stats.binom.isf(0.003, 3 * RUNS, ALPHA)


def test_real_features_do_not_pass_null_ones_through_the_prior():
    errors = 0
    for seed in range(RUNS):
        rng, y = np.random.default_rng(seed), np.arange(8) // 4
        X = rng.normal(size=(8, 500)) + 3 * np.outer(y, np.arange(500) < 100)
        options = {"score_func": "moderated", "n_permutations": 99, "random_state": seed}
        errors += screen_features(X, y, **options).table["pvalue_fwer"][100:].min() <= ALPHA
    assert errors <= MOST_ERRORS


def test_whitening_carries_no_signal_from_set_to_set():
    errors = found = 0
    for seed in range(RUNS):
        rng, y = np.random.default_rng(seed), np.arange(200) % 2
        X = rng.normal(size=(200, 100)) + 1.5 * rng.normal(size=(200, 1))
        X[:, :50] += 0.5 * y[:, None]
        sets = {"null": range(50, 100), "mixed": range(45, 100)}
        table = screen_sets(X, y, sets, decorrelate=True, n_permutations=19, random_state=seed)
        errors += table.loc["null", "pvalue"] <= ALPHA
        found += table.loc["mixed", "pvalue"] <= ALPHA
    assert errors <= MOST_ERRORS
    assert found > 0.8 * RUNS


def test_the_selector_tests_as_the_detector_does_and_scores_all_rows():
    case = draw("pairs of 10 and 100 cells", strength=1)
    selector = SparseSignalSelector(alpha=ALPHA, n_permutations=19, random_state=0)
    selector.fit(case.X, case.y, **case.options)
    assert selector.detector_.critical_value_ == detector(case, 0, False).critical_value_
    scores, pvalues = anova_scores(case.X, case.y, **case.options)
    assert_allclose(selector.scores_, scores)
    assert_allclose(findings(case, 0).table["pvalue"], pvalues)


REMEDIED = [
    "pairs of 10 and 100 cells",
    "10% against 70% missing, skewed",
    "`welch`, three classes",
    "three covariates",
    "the same, with gaps",
]


@pytest.mark.parametrize("name", REMEDIED)
@pytest.mark.parametrize("container", ["sparse", "dask", "sparse dask"])
def test_remedies_ignore_the_container_and_leave_x_alone(name, container):
    case = draw(name, strength=1)
    case.X.flags.writeable = False
    if "dask" in container:
        other = pytest.importorskip("dask.array").from_array(case.X, (len(case.X) // 2, 200))
        other = other.map_blocks(sparse.csr_matrix) if "sparse" in container else other
    else:
        other = sparse.csr_array(case.X)
    expected, found = findings(case, 0), findings(case._replace(X=other), 0)
    pd.testing.assert_frame_equal(found.table, expected.table)
    assert_allclose(detector(case._replace(X=other), 0).pvalue_, detector(case, 0).pvalue_)


@pytest.mark.parametrize("name", REMEDIED)
def test_remedies_ignore_column_order_label_names_and_units(name):
    case, rng = draw(name, strength=1), np.random.default_rng(1)
    order, units = rng.permutation(WIDTH), 2.0 ** rng.integers(-8, 8, WIDTH)
    renamed = np.array(list("zyx"))[case.y]
    other = findings(case._replace(X=(case.X * units)[:, order], y=renamed), 0)
    expected = findings(case, 0)
    assert_array_equal(other.table["pvalue_fwer"], expected.table["pvalue_fwer"].iloc[order])
    assert other.true_discoveries() == expected.true_discoveries()


@pytest.mark.parametrize("name", ["mixed table, `nonlinear`", "mixed table, the default score"])
def test_the_bound_holds_on_mixed_tables(name):
    errors = sum(findings(draw(name, k), k).true_discoveries() > 0 for k in range(RUNS // 4))
    assert errors <= stats.binom.isf(0.003, RUNS // 4, ALPHA)
    assert findings(draw(name, strength=2), 0).true_discoveries(range(N_REAL)) > 0


@pytest.mark.parametrize("name", [name for name in DESIGNS if name.startswith("tall")])
def test_tall_studies_are_pooled_and_keep_their_signal(name):
    case = draw(name, strength=2)
    assert "pools" in findings(case, 0).remedies[-1]
    assert detector(case, 0, n_permutations=39).reject_
    sets = {"real": range(N_REAL), "null": range(N_REAL, 20)}
    table = screen_sets(case.X, case.y, sets, decorrelate=True, n_permutations=39, **case.options)
    assert table.loc["real", "pvalue"] < ALPHA


def test_a_clear_curve_is_always_mended():
    for seed in range(30):
        X, y, options = draw("a curved covariate", seed)
        scored = read_and_score(read_table(X, "raise"), y, SCORES["auto"], **options)
        assert with_curves(scored) is not None


@pytest.mark.parametrize("name", ["`nonlinear`, seasons", "bent: seasons move the spreads too"])
def test_spreads_that_follow_a_curve_narrow_the_shuffles(name):
    remedies = [" ".join(findings(draw(name, seed), seed).remedies) for seed in range(8)]
    assert sum("like covariates" in sentences for sentences in remedies) >= 7


def test_curves_that_the_features_do_not_follow_take_no_terms():
    gained = []
    for seed in range(15):
        X, y, options = draw("bent: a product of two in four", seed)
        scored = read_and_score(read_table(X, "raise"), y, SCORES["auto"], **options)
        gained.append(with_curves(scored).scored.design.nuisance.rank - scored.design.nuisance.rank)
    assert np.median(gained) == 1


def test_for_survival_times_neighbours_only_narrow_the_shuffles():
    rng = np.random.default_rng(0)
    age = rng.normal(size=80)
    X = rng.normal(size=(80, 100)) * np.exp(age)[:, None]
    y = np.rec.fromarrays([age > 1.3, np.exp(-age + 0.2 * rng.normal(size=80))], names="event,time")
    scored = read_and_score(read_table(X, "raise"), y, SCORES["cox"], age)
    mended = among_neighbours(scored, whitened=True).scored.design
    assert among_neighbours(scored, whitened=False) is None
    assert mended.nuisance is scored.design.nuisance
    assert mended.shuffles.strata.max() > 3
