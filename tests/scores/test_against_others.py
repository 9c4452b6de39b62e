"""Each score against SciPy or statsmodels, dense and sparse, whole and with holes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from sklearn.feature_selection import SelectKBest
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.oneway import anova_oneway

import skgof
from skgof import SparseSignalSelector
from tests import slow

FORMATS = [np.asarray, np.asfortranarray, sparse.csr_matrix, sparse.csc_array, sparse.coo_array]


def split(x, y):
    return [x[y == k] for k in np.unique(y)]


def spearman(x, y):
    return stats.pearsonr(stats.rankdata(x), stats.rankdata(y))


OUTSIDE = {
    "anova": lambda x, y: stats.f_oneway(*split(x, y))[:2],
    "welch": lambda x, y: tuple(anova_oneway(split(x, y), use_var="unequal"))[:2],
    "rank": lambda x, y: stats.kruskal(*split(x, y))[:2],
    "chi2": lambda x, y: stats.chi2_contingency(pd.crosstab(x, y), correction=False)[:2],
}


def make(n_classes=3, holes=False, n=60, p=12):
    rng = np.random.default_rng(0)
    y = np.sort(rng.integers(n_classes, size=n))
    X = np.round(rng.normal(size=(n, p)) * 1.5 + 0.3 * y[:, None]) * (rng.random((n, p)) < 0.7)
    X[:, 0] += 50
    if holes:
        X[:, 2:][rng.random((n, p - 2)) < 0.1] = np.nan
    return X, y


def by_column(test, X, *others):
    return np.transpose([test(x[x == x], *(o[x == x] for o in others)) for x in X.T])


@pytest.mark.parametrize("name", OUTSIDE)
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("form", FORMATS)
def test_class_scores(name, n_classes, holes, form):
    X, y = make(n_classes, holes)
    found = getattr(skgof, f"{name}_scores")(form(X), y, nan_policy="omit")
    assert_allclose(found, by_column(OUTSIDE[name], X, y), rtol=1e-9)


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("form", FORMATS)
def test_numeric_targets(holes, form):
    X, y = make(holes=holes)
    y = np.round(np.exp(y + np.random.default_rng(1).normal(size=len(y))), 1)
    for function, test in ((skgof.pearson_scores, stats.pearsonr), (skgof.rank_scores, spearman)):
        if not (holes and test is spearman):
            expected = by_column(lambda x, t, test=test: tuple(test(x, t)), X, y)[1]
            assert_allclose(function(form(X), y, nan_policy="omit")[1], expected, rtol=1e-9)


@pytest.mark.parametrize("shape", [(30, 40_000), (3000, 300)])
@pytest.mark.parametrize("order", "CF")
def test_across_tiles(shape, order):
    rng = np.random.default_rng(0)
    X, y = np.asarray(rng.normal(size=shape), order=order), rng.integers(3, size=shape[0])
    assert_allclose(skgof.anova_scores(X, y), stats.f_oneway(*split(X, y))[:2], rtol=1e-8)


@pytest.mark.parametrize("target", ["classes", "numeric"])
@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_covariates_give_the_partial_f_test(target, holes, form):
    (X, y), rng = make(holes=holes), np.random.default_rng(2)
    table = pd.DataFrame(
        {"age": rng.normal(50, 9, len(y)) + 4 * y, "site": rng.choice(list("abc"), len(y))}
    )
    null = sm.add_constant(pd.get_dummies(table, drop_first=True, dtype=float)).to_numpy()
    effect = np.eye(3)[y][:, 1:] if target == "classes" else y[:, None]

    def partial_f(x, null, effect):
        return sm.OLS(x, np.c_[null, effect]).fit().compare_f_test(sm.OLS(x, null).fit())[:2]

    function = skgof.anova_scores if target == "classes" else skgof.pearson_scores
    found = function(form(X), y, covariates=table.assign(twice=2 * table["age"]), nan_policy="omit")
    assert_allclose(found, by_column(partial_f, X, null, effect), rtol=1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("holes", [False, True])
def test_groups_between_subjects_are_averaged(form, holes):
    X, _ = make(holes=holes)
    groups = np.random.default_rng(0).integers(14, size=len(X))
    means = pd.DataFrame(X).groupby(groups).mean()
    for name in ("anova", "welch", "rank"):
        function = getattr(skgof, f"{name}_scores")
        expected = function(means.round(12), means.index % 2, nan_policy="omit")
        found = function(form(X), groups % 2, groups=groups, nan_policy="omit")
        assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("copies", [1, 5])
def test_groups_within_subjects_are_paired(copies):
    rng = np.random.default_rng(0)
    before, after = rng.normal(size=(2, 15, 6)) + rng.normal(0, 10, (15, 6))
    rows = rng.permutation(np.repeat(np.arange(30), copies))
    found = skgof.anova_scores(np.r_[before, after][rows], rows // 15, groups=rows % 15)
    assert_allclose(found[1], stats.ttest_rel(before, after).pvalue, rtol=1e-9)


def test_moderated_follows_smyth():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 3)
    X = rng.normal(size=(6, 4000)) * np.sqrt(2 * 5 / rng.chisquare(5, 4000))
    variance = (X[:3].var(axis=0, ddof=1) + X[3:].var(axis=0, ddof=1)) / 2
    e = np.log(variance) - special.digamma(2) + np.log(2)
    grid = np.linspace(3, 8, 500_001)
    prior_df = grid[
        np.abs(special.polygamma(1, grid / 2) + special.polygamma(1, 2) - e.var(ddof=1)).argmin()
    ]
    prior = np.exp(e.mean() + special.digamma(prior_df / 2) - np.log(prior_df / 2))
    assert_allclose([prior_df, prior], [5, 2], rtol=0.15)
    shrunk = (prior_df * prior + 4 * variance) / (prior_df + 4)
    t = (X[:3].mean(axis=0) - X[3:].mean(axis=0)) / np.sqrt(shrunk * 2 / 3)
    scores, p = skgof.moderated_scores(X, y)
    assert_allclose([scores, p], [t**2, 2 * stats.t.sf(abs(t), prior_df + 4)], rtol=1e-4)
    slow.assert_rate(p < 0.05, 0.05)
    assert_allclose(skgof.moderated_scores(X * 1e-200, y)[1], p, rtol=1e-8)


@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_blocks_give_wilks_test(n_classes, form):
    X, y = make(n_classes)
    labels = np.array(list("abcbcddddeec"))
    found = SparseSignalSelector(feature_groups=labels).fit(form(X), y).pvalues_
    assert_allclose(found[0], OUTSIDE["anova"](X[:, 0], y)[1])
    for block in "bcde":
        model = MANOVA(X[:, labels == block], sm.add_constant(np.eye(n_classes)[y][:, 1:]))
        table = model.mv_test([("y", np.eye(n_classes)[1:])]).results["y"]["stat"]
        assert_allclose(found[labels == block], table.loc["Wilks' lambda", "Pr > F"], rtol=1e-7)


@pytest.mark.parametrize("name", [*OUTSIDE, "pearson", "moderated"])
def test_select_k_best_and_the_selector_take_the_functions(name):
    (X, y), function = make(), getattr(skgof, f"{name}_scores")
    X[:, 5] += 4 * y
    assert SelectKBest(function, k=1).fit(X, y).get_support(indices=True) == [5]
    selector = SparseSignalSelector(function).fit(X, y)
    assert selector.score_func_ == name
    assert_allclose(selector.log_pvalues_, function(X, y, log=True)[1])
