"""The conditional panel of the score "nonlinear"."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from benchmarks.designs import survival
from skgof import SparseSignalSelector, plot
from skgof._scores.catalog import SCORES
from skgof._screening.scoring.entry import read_and_score
from skgof._screening.selection.conditional.kernel import model, sample
from skgof._screening.selection.conditional.kernel.scan import Scanner
from skgof._study.matrix import read_table

RNG = np.random.default_rng(0)
X = RNG.normal(size=(600, 30))
X[:, 4] = X[:, 0] + 0.05 * X[:, 4]
SIGNAL = X[:, 0] + 1.5 * np.abs(X[:, 1]) + 1.5 * np.sign(X[:, 2]) * X[:, 3]
NOISY = SIGNAL + 0.3 * RNG.normal(size=600)
TARGETS = {
    "numeric": NOISY,
    "two": NOISY > 1,
    "three": np.digitize(NOISY, [0.5, 2]),
    "survival": survival(RNG, SIGNAL, 0.9),
}


def panel(k=None, **options):
    return SparseSignalSelector("nonlinear", ranking="conditional", k=k, **options)


@pytest.mark.parametrize("target", TARGETS)
def test_it_takes_a_curve_and_an_interaction_and_one_of_two_copies(target):
    kept = panel(4).fit(X, TARGETS[target]).support_
    assert kept[1:4].all()
    assert kept[0] != kept[4]
    own = panel().fit(X, TARGETS[target])
    assert own.support_[1:4].all()
    assert own.n_selected_ <= 8


@pytest.mark.parametrize("k", [2, 10, None])
def test_a_pair_that_matters_only_jointly(k):
    data = np.random.default_rng(1).normal(size=(1000, 200))
    y = (data[:, 17] * data[:, 130] > 0) ^ (np.arange(1000) % 10 == 0)
    assert panel(k).fit(data, y).support_[[17, 130]].all()


@pytest.mark.parametrize("share", [0.5, 0.05])
def test_it_keeps_little_from_noise(share):
    rng = np.random.default_rng(2)
    fits = (panel().fit(rng.normal(size=(500, 100)), rng.random(500) < share) for _ in range(3))
    assert np.mean([fit.n_selected_ for fit in fits]) <= 5


def test_units_and_containers_do_not_matter():
    data = np.where(np.abs(X) < 0.3, 0, X)
    data[::11, ::3] = np.nan
    expected = panel(6).fit(data, NOISY).ranking_
    for other in np.exp(data) * 1e100, sparse.csr_array(data), da.from_array(data, (100, 7)):
        assert_array_equal(panel(6).fit(other, NOISY * 1e-9).ranking_, expected)


def test_included_columns_and_covariates_are_not_repeated():
    assert panel(4, include=[4]).fit(X, NOISY).get_support(indices=True).tolist() == [1, 2, 3, 4]
    assert panel(3).fit(X, NOISY, covariates=X[:, 0]).support_[1:4].all()
    assert panel(1, include=[9]).fit(X, NOISY).support_[9]
    assert panel(include=[9]).fit(X, NOISY).support_[[1, 2, 3, 9]].all()


def test_subjects_and_a_sample_of_the_rows(monkeypatch):
    subjects = np.repeat(np.arange(600), 2)
    assert panel(4).fit(X[subjects], NOISY[subjects], groups=subjects).support_[1:4].all()
    monkeypatch.setattr(sample, "MOST_ROWS", 400)
    assert panel(4).fit(X, NOISY).support_[1:4].all()


def test_constants_copies_and_more_columns_than_rows():
    data = np.column_stack([np.ones(20), X[:20], X[:20]])
    for k in 5, "all":
        selector = panel(k).fit(data, X[:20, 7] > 0)
        assert selector.n_selected_ == (61 if k == "all" else 5)
        assert selector.ranking_[8] == 1 or selector.ranking_[38] == 1
    assert panel(2).fit(np.ones((20, 3)), np.arange(20) % 2).n_selected_ == 2


def test_the_summary_the_curve_and_the_progress_bar(capsys):
    selector = panel(4, verbose=1).fit(X, NOISY)
    assert "Columns" in capsys.readouterr().err
    table = selector.summary()
    assert 0.7 < table["gain"].sum() == table.query("selected")["gain"].sum() < 1
    assert len(plot.SelectionCurveDisplay.from_estimator(selector).line_.get_xdata()) == 4


def test_the_loss_is_that_of_a_plain_ridge_regression():
    scored = read_and_score(read_table(X, "raise"), NOISY, SCORES["nonlinear"])
    drawn = sample.draw_sample(scored, np.empty(0, int))
    scanner, members = Scanner(drawn), (0, 1, 2)
    kernel_model = model.KernelModel(scanner, 20)
    ranks = np.column_stack([scanner.places[k][drawn.codes[k]] for k in members]).astype(float)
    centres = kernel_model._centres
    kernel = np.exp(-np.abs(ranks[:, None] - ranks[centres]).sum(axis=2) / np.sqrt(3))
    own = [scanner.additive_terms(k)[drawn.codes[k]] for k in members]
    features = np.hstack([kernel - kernel.mean(axis=0), *own])
    penalty = np.eye(features.shape[1]) * model._TERM_PENALTY
    penalty[:20, :20] = kernel[centres] + np.eye(20) * (model._JITTER + 600 * model._JITTER_PER_ROW)
    hat = 1 / 600 + features @ np.linalg.solve(features.T @ features + penalty, features.T)
    expected = ((drawn.target - hat @ drawn.target) ** 2).sum() / (1 - np.trace(hat) / 600) ** 2
    wider = kernel_model.adding(kernel_model.null, (*members, 9))
    assert_allclose(kernel_model.dropping(wider, 9).loss, expected, rtol=1e-3)
