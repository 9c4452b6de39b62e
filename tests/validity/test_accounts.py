"""Every result says what was done to its study, and what that cost."""

import pickle
import re

import numpy as np
import pytest

from benchmarks.designs import DESIGNS
from skgof import CsCsHMDetector, screen_features, screen_pvalues, screen_sets
from skgof._inference.permutation.driver import Permutations
from skgof._scores.catalog import SCORES
from skgof._screening.alike.remedies import permutable
from skgof._screening.scoring.entry import read_and_score
from skgof._study.matrix import read_table

QUICK = {"n_permutations": 39, "random_state": 0}
NOISE = np.random.default_rng(0).normal(size=(12_010, 8))


def accounts(X, y, covariates=None, groups=None, decorrelate=False, **options):
    design, options = {"covariates": covariates, "groups": groups}, options | QUICK
    table = screen_sets(X, y, {"s": range(5)}, decorrelate=decorrelate, **design, **options)
    detector = CsCsHMDetector(decorrelate=decorrelate, **options).fit(X, y, **design)
    assert table.attrs["remedies"] == detector.remedies_
    return detector.remedies_, screen_features(X, y, **design, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pairs of 10 and 100 cells", "dropped at random"),
        ("10% against 70% missing, skewed", "hidden at random"),
        ("`welch`, three classes", "one spread"),
        ("uneven doses", "ranks"),
        ("a curved covariate", "covariates"),
    ],
)
def test_each_remedy_is_named_in_every_result(name, words):
    X, y, options = DESIGNS[name].draw(np.random.default_rng(0), 0)
    remedies, findings = accounts(X, y, **options)
    assert findings.remedies == remedies == pickle.loads(pickle.dumps(findings)).remedies
    assert words in remedies[0]
    assert repr(findings).split("\n")[1:] == list(remedies)
    assert words in findings._repr_html_()


@pytest.mark.filterwarnings("ignore:Correlated")
def test_flipped_signs_are_named_only_where_features_are_decorrelated():
    X, y, options = DESIGNS["`welch`, 10 wider rows against 50"].draw(np.random.default_rng(0), 0)
    remedies, findings = accounts(X, y, decorrelate=True, **options)
    assert "flipped" in remedies[0]
    assert findings.remedies == ()


def test_nothing_done_is_an_empty_tuple():
    remedies, findings = accounts(NOISE[:40], np.arange(40) % 2)
    assert remedies == findings.remedies == screen_pvalues([0.1, 0.2]).remedies == ()
    assert CsCsHMDetector().fit(np.linspace(0.01, 1, 50)).remedies_ == ()


def test_pools_count_the_rows_left_over():
    (sentence,), findings = accounts(NOISE, np.arange(12_010) % 2)
    assert findings.remedies == (sentence,)
    assert "570 pools; that left out 40 of the 12,010 rows" in sentence  # 21 rows in each


def arms():
    """Return three arms of eight donors, with 20, 20 and 2 rows a donor."""
    donors = np.repeat(np.arange(24), np.repeat([20, 20, 2], 8))
    return NOISE[: len(donors)], np.array(["a", "b", "<i>"])[donors // 8], donors


@pytest.mark.filterwarnings("ignore:Some values of y have fewer rows")
def test_a_class_with_few_rows_is_named_with_the_loss():
    X, y, donors = arms()
    with pytest.warns(UserWarning, match="86% of the rows.*class '<i>'.*Leave out"):
        remedies, _ = accounts(X, y, groups=donors)
    assert "left out 85.7% of the rows" in remedies[0]  # 48 of 336 stay


@pytest.mark.filterwarnings("ignore:Some values of y have fewer rows")
def test_markers_have_remedies_for_each_class_and_warn_once():
    X, y, donors = arms()
    with pytest.warns(UserWarning, match="the few in class '<i>'") as caught:
        findings = screen_features(X, y, groups=donors, per_class=True, **QUICK)
    assert sum("left out" in str(warning.message) for warning in caught) == 1
    (own,) = findings.for_class("<i>").remedies
    assert f"Class '<i>': {own}" in findings.remedies
    assert "<i>" not in findings._repr_html_()


def test_the_share_of_hidden_values_is_that_which_went():
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], 30)
    X = rng.normal(size=(90, 600)) + 0.9 * np.outer(y == 0, np.arange(600) < 60)
    X[:, :550][rng.random((90, 550)) < np.array([0.03, 0.03, 0.8])[y, None]] = np.nan
    scored = read_and_score(read_table(X, "omit"), y, SCORES["auto"])
    with pytest.warns(UserWarning, match="of the values.*class 2"):
        mended = permutable(scored, Permutations(99, rng), 0.05)
    went = 1 - np.isfinite(mended.scored.X).sum() / np.isfinite(X).sum()
    assert float(re.findall(r"([\d.]+)%", mended.remedies[0])[0]) == pytest.approx(
        100 * went, abs=2
    )
    with pytest.warns(UserWarning, match="left out") as caught:
        screen_features(X, y, nan_policy="omit", **QUICK)
    assert len(caught) == 1  # and so none that blames qvalue
