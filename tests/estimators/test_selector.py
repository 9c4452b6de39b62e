import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

from skgof import CsCsHMDetector, SparseSignalSelector, select_features, selection_frequency
from skgof.datasets import make_rare_weak_classification
from tests import slow

X, Y, TRUTH = make_rare_weak_classification(
    60, 300, effect_size=2, return_support=True, random_state=0
)
FRAME = pd.DataFrame(X).add_prefix("g")


@pytest.mark.parametrize("rule", ["cscshm", "hc", "fdr"])
@pytest.mark.parametrize("score_func", ["auto", f_classif])
def test_the_selector_applies_select_features(rule, score_func):
    selector = SparseSignalSelector(score_func, rule=rule).fit(X, Y)
    expected = select_features(f_classif(X, Y)[1], rule=rule)
    assert_array_equal(selector.get_support(), expected.support)
    assert_allclose(
        [selector.threshold_, selector.statistic_], [expected.threshold, expected.statistic]
    )
    assert selector.support_[TRUTH].all()


def test_summary_and_curve():
    selector = SparseSignalSelector().set_output(transform="pandas").fit(FRAME, Y)
    table, curve = selector.summary(), selector.selection_curve()
    assert table.index[table["selected"]].tolist() == selector.transform(FRAME).columns.tolist()
    assert_array_equal(table["rank"], table["pvalue"].rank())
    assert (
        curve["criterion"][curve["in_range"]].idxmax()
        == selector.n_selected_
        == curve["selected"].sum()
    )
    assert curve.loc[selector.n_selected_, "criterion"] == pytest.approx(selector.statistic_)


def test_supplied_pvalues_align_by_name():
    p = pd.Series(f_classif(X, Y)[1], FRAME.columns)
    expected = select_features(p).support
    for given in (
        p,
        p.sort_values(),
        p.sort_values().to_frame(),
        p.to_numpy(),
        p.reset_index(drop=True),
        pd.concat([p, pd.Series({"other": 0})]),
    ):
        selector = SparseSignalSelector().fit(FRAME, pvalues=given)
        assert_array_equal(selector.support_, expected)
        assert selector.threshold_ == p[expected].max()
    with pytest.raises(ValueError, match="lacks 'g0'"):
        SparseSignalSelector().fit(FRAME, pvalues=p[1:])
    with pytest.raises(ValueError, match="repeats names"):
        SparseSignalSelector().fit(FRAME, pvalues=pd.concat([p, p]))


def test_supplied_pvalues_with_scale_holes_and_alpha():
    values = np.r_[np.nan, 900, 800, -np.log10(np.linspace(0.01, 1, 297))]
    selector = SparseSignalSelector(scale="-log10", nan_policy="omit", alpha=0.05).fit(
        X, pvalues=values
    )
    assert selector.get_support(indices=True).tolist() == [1, 2]
    assert (selector.detector_.n_tests_, selector.detector_.method_) == (299, "exact")
    assert_allclose(selector.scores_[:3], [0, 900, 800])


def test_alpha_gates_the_selection():
    options, shuffled = {"alpha": 0.05, "random_state": 0}, np.arange(60) % 2
    assert SparseSignalSelector(**options).fit(X, Y).n_selected_ >= 6
    gated = SparseSignalSelector(min_features=2, **options).fit(X, shuffled)
    assert (gated.detector_.reject_, gated.n_selected_, gated.at_limit_) == (False, 2, False)
    with pytest.warns(UserWarning, match="no signal was found"):
        assert SparseSignalSelector(min_features=0, **options).fit(X, shuffled).n_selected_ == 0


def test_in_a_search_over_a_column_transformer():
    screen = ColumnTransformer(
        [("genes", SparseSignalSelector(), list(FRAME))], remainder="passthrough"
    )
    grid = {"columntransformer__genes__rule": ["cscshm", "fdr"]}
    search = GridSearchCV(make_pipeline(screen, LogisticRegression()), grid, cv=3)
    assert search.fit(FRAME.assign(age=np.arange(60) / 60), Y).best_score_ > 0.9
    assert search.best_estimator_[0].get_feature_names_out()[-1] == "remainder__age"


def test_metadata_routing():
    groups, age = np.arange(60) // 2 * 2 + Y, np.random.default_rng(0).normal(size=60)
    with config_context(enable_metadata_routing=True):
        selector = SparseSignalSelector().set_fit_request(covariates=True, groups=True)
        CsCsHMDetector().set_fit_request(covariates=True, groups=True)
        result = cross_validate(
            make_pipeline(selector, LogisticRegression()),
            X,
            Y,
            cv=GroupKFold(3),
            params={"covariates": age, "groups": groups},
            return_estimator=True,
            return_indices=True,
        )
    rows = result["indices"]["train"][0]
    direct = SparseSignalSelector().fit(X[rows], Y[rows], covariates=age[rows], groups=groups[rows])
    assert_array_equal(result["estimator"][0][0].pvalues_, direct.pvalues_)


def test_blocks_find_what_single_features_miss():
    rng, labels = np.random.default_rng(0), np.arange(300) // 3
    data = np.repeat(rng.normal(size=(60, 100)), 3, axis=1) + 0.05 * rng.normal(size=(60, 300))
    data[:, 30] += 0.2 * Y
    selector = SparseSignalSelector(feature_groups=labels, alpha=0.05, random_state=0).fit(data, Y)
    assert selector.support_[30:33].all()
    assert np.all(np.ptp(selector.support_.reshape(-1, 3) * 1, axis=1) == 0)
    assert selector.detector_.n_tests_ == len(selector.selection_curve()) + 1 == 100
    assert selector.set_params(min_features=1, max_features=4).fit(data, Y).n_selected_ == 3
    assert SparseSignalSelector().fit(data, Y).pvalues_[30:33].min() > 0.05


def test_overlapping_named_blocks():
    best = FRAME.columns[TRUTH][0]
    sets = {"with": [best, "g0", "g1"], "without": ["g1", "g2"]}
    selector = SparseSignalSelector(feature_groups=sets).fit(FRAME, Y)
    assert selector.support_[:3].tolist() == [True, True, False]
    assert_allclose(selector.pvalues_[4:], f_classif(X, Y)[1][4:])


@pytest.mark.parametrize("kind", ["one-hot", "oversized", "adjusted"])
def test_awkward_blocks_have_valid_pvalues(kind):
    rng, n, design = np.random.default_rng(0), 40, {}
    size = 70 if kind == "oversized" else 4
    data = rng.normal(size=(n, 1500, size)) + rng.normal(size=(n, 1500, 1))
    y = np.arange(n) % 2
    if kind == "one-hot":
        data = np.eye(size)[data.argmax(axis=2)]
    if kind == "adjusted":
        design = {"covariates": y + rng.normal(size=n)}
        data += design["covariates"][:, None, None]
    selector = SparseSignalSelector(feature_groups=np.arange(1500 * size) // size)
    slow.assert_rate(selector.fit(data.reshape(n, -1), y, **design).pvalues_[::size] < 0.05, 0.05)


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({}, {}, "requires y.*pvalues=p"),
        ({}, {"pvalues": [0.1]}, "1 entries for the 300 features"),
        ({}, {"pvalues": np.ones(300), "covariates": Y}, "covariates has no effect"),
        ({"feature_groups": [1, 2]}, {"y": Y}, "one label"),
        ({"feature_groups": {"a": ["nope"]}}, {"y": Y}, "'nope', which is no column"),
        ({"feature_groups": {"g0": 0, "g1": 0}}, {"y": Y}, "must be a list"),
        ({"feature_groups": {"a": [True, False]}}, {"y": Y}, "mask of 2 entries"),
        ({"feature_groups": {"a": []}}, {"y": Y}, "is empty"),
        ({"feature_groups": range(300), "score_func": "welch"}, {"y": Y}, "needs score_func"),
        ({"alpha": 1}, {"y": Y}, "alpha must be"),
    ],
)
def test_bad_input(options, data, message):
    with pytest.raises(ValueError, match=message):
        SparseSignalSelector(**options).fit(FRAME, **data)


def test_selection_frequency():
    options = {"n_resamples": 30, "random_state": 0}
    table = selection_frequency(SparseSignalSelector(), FRAME, Y, **options)
    assert table.index.tolist() == FRAME.columns.tolist()
    assert table["frequency"][TRUTH].min() > 0.8 > table["frequency"][~TRUTH].max()
    parallel = selection_frequency(SparseSignalSelector(), X, Y, n_jobs=2, **options)
    assert_array_equal(parallel["count"], table["count"])


def test_resamples_keep_groups_whole_and_classes_balanced():
    seen, groups = [], np.repeat(np.arange(20), 3)

    class Spy(SparseSignalSelector):
        def fit(self, X, y, groups):
            seen.append(
                (np.unique(groups, return_counts=True)[1].tolist(), np.bincount(y).tolist())
            )
            return super().fit(X, y, groups=groups)

    selection_frequency(Spy(), X, (groups < 4) * 1, groups=groups, n_resamples=5)
    assert seen == [([3] * 10, [24, 6])] * 5


def test_block_members_as_a_mask_or_as_integer_names():
    expected = SparseSignalSelector(feature_groups={"a": [1, 2]}).fit(X, Y).pvalues_
    numbered = pd.DataFrame(X, columns=np.arange(300) + 1)
    for members in ([2, 3], np.isin(np.arange(300), [1, 2])):
        assert_allclose(
            SparseSignalSelector(feature_groups={"a": members}).fit(numbered, Y).pvalues_, expected
        )


@pytest.mark.filterwarnings("ignore:y holds .* different numbers")
def test_resamples_of_many_small_classes_and_of_other_selectors():
    y = np.repeat(np.arange(25), 4)
    data = np.random.default_rng(0).normal(size=(100, 50)) + 9 * np.outer(y % 2, np.arange(50) < 2)
    for selector in (SparseSignalSelector(), SelectKBest(k=2)):
        table = selection_frequency(selector, data, y, groups=np.arange(100), n_resamples=5)
        assert table["count"].tolist()[:2] == [5, 5]
