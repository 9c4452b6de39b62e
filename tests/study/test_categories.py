"""Columns of text, categories and dates."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from benchmarks.designs import survival
from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    plot,
    screen_features,
    screen_sets,
    selection_frequency,
)

RNG, N = np.random.default_rng(0), 300
SHOP = RNG.choice(["north", "east", "south", None], N)
FRAME = pd.DataFrame(
    {
        "size": RNG.normal(size=N),
        "shop": SHOP,
        "colour": pd.Categorical(RNG.choice(["red", "green", "blue"], N)),
        "opened": pd.Timestamp("2020-01-01") + pd.to_timedelta(RNG.integers(900, size=N), "D"),
        "noise": RNG.normal(size=N),
    }
)
PRICE = 2.0 * np.isin(SHOP, ["east", None]) + FRAME["size"].to_numpy() + RNG.normal(size=N)
TARGETS = {
    "auto": PRICE > 1,
    "pearson": PRICE,
    "cox": survival(RNG, PRICE, 0.8),
    "nonlinear": PRICE,
}
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.from_pandas, "arrow": pa.Table.from_pandas}
QUICK = {"n_permutations": 39, "random_state": 0}


def pvalues(frame, y, score_func="auto", **design):
    return SparseSignalSelector(score_func, k=1).fit(frame, y, **design).pvalues_


def test_a_category_is_an_anova_or_a_contingency_table_with_blanks_as_a_level():
    shop = FRAME["shop"].fillna("blank")
    by_shop = [PRICE[shop == level] for level in shop.unique()]
    assert_allclose(pvalues(FRAME, PRICE)[1], stats.f_oneway(*by_shop).pvalue)
    classes = np.digitize(PRICE, [0, 2])
    expected = stats.chi2_contingency(pd.crosstab(shop, classes)).pvalue
    for score_func in "auto", "anova":
        assert_allclose(pvalues(FRAME, classes, score_func)[1], expected)
    assert_allclose(pvalues(FRAME[["shop", "colour"]], classes, "chi2")[0], expected)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("score_func", TARGETS)
@pytest.mark.parametrize("ranking", ["marginal", "decorrelated", "conditional"])
def test_a_column_is_one_feature_and_keeps_its_type(library, score_func, ranking):
    frame = LIBRARIES[library](FRAME)
    selector = SparseSignalSelector(score_func, ranking=ranking, k=3, include=["opened"])
    selector = pickle.loads(pickle.dumps(selector.fit(frame, TARGETS[score_func])))
    assert selector.summary().query("selected").index.tolist() == ["size", "shop", "opened"]
    assert selector.transform(frame).equals(LIBRARIES[library](FRAME[["size", "shop", "opened"]]))


@pytest.mark.parametrize("score_func", ["auto", "chi2", "nonlinear"])
@pytest.mark.parametrize("ranking", ["decorrelated", "conditional"])
def test_a_table_of_categories_alone(score_func, ranking):
    frame, y = FRAME[["colour", "shop"]], PRICE > 1
    assert SparseSignalSelector(score_func, ranking=ranking).fit(frame, y).support_[1]
    assert CsCsHMDetector(score_func, decorrelate=True, **QUICK).fit(frame, y).reject_


def test_numbered_shops_are_no_quantity():
    shops = np.array([10, 20, 30])[np.arange(N) % 3]
    frame = FRAME[["size", "noise"]].assign(shop=pd.Categorical(shops))
    selector = SparseSignalSelector(k=1).fit(frame, (shops == 20) + 0.1 * frame["size"])
    assert_array_equal(selector.transform(frame), shops[:, None])
    assert isinstance(selector.transform(frame), np.ndarray)  # as released


@pytest.mark.parametrize("ranking", ["marginal", "conditional"])
@pytest.mark.parametrize("score_func", ["auto", "nonlinear"])
def test_many_postcodes_do_not_win_by_their_number(ranking, score_func):
    rng = np.random.default_rng(1)
    codes = {f"code{k}": [f"P{code}" for code in rng.integers(60 + k, size=N)] for k in range(20)}
    frame = FRAME[["size"]].assign(**codes)
    y = 0.3 * frame["size"] + rng.normal(size=N)
    assert SparseSignalSelector(score_func, ranking=ranking, k=1).fit(frame, y).support_[0]


def test_dates_are_a_quantity_in_any_unit_or_zone():
    days = FRAME["opened"]
    y = days.rank() + 300 * FRAME["noise"] + 0.1
    expected = stats.pearsonr((days - days.min()).dt.days, y).pvalue
    forms = days.dt.as_unit("s"), days.dt.tz_localize("Asia/Tokyo"), days - days[0], days.dt.date
    assert_allclose(pvalues(pd.DataFrame(dict(zip("abcd", forms, strict=True))), y), expected)


@pytest.mark.parametrize("cell", ["?", "1,5"])
def test_text_that_is_nearly_all_numbers_is_refused(cell):
    frame = FRAME.assign(size=[cell, *FRAME["size"][1:].astype(str)])
    with pytest.raises(ValueError, match=f"'size' of X.*row 0 holds '[{cell}]+'.*to_numeric"):
        pvalues(frame, PRICE)


@pytest.mark.parametrize("form", ["id-{}", "{:05}"])
def test_an_identifier_is_untested(form):
    with pytest.warns(UserWarning, match="'key' of X differs in nearly every row"):
        selector = SparseSignalSelector(k=1).fit(
            FRAME.assign(key=[*map(form.format, range(N))]), PRICE
        )
    assert selector.tested_.tolist() == [True] * 5 + [False]


def test_what_cannot_take_categories_names_the_way_out():
    with pytest.raises(ValueError, match="'shop' of X.*score_func='rank' cannot.*'nonlinear'"):
        pvalues(FRAME, PRICE, "rank")
    with pytest.raises(ValueError, match="the classifier cannot take.*OneHotEncoder"):
        SparseSignalClassifier().fit(FRAME, PRICE > 1)


def test_unseen_levels_pass_through():
    selector = SparseSignalSelector(k=2).fit(FRAME, PRICE)
    assert set(selector.transform(FRAME.assign(shop="west"))["shop"]) == {"west"}


def test_trees_get_their_categories():
    frame, trees = FRAME.astype({"shop": "category"}), HistGradientBoostingRegressor(max_iter=25)
    panel = SparseSignalSelector("nonlinear", ranking="conditional", k=2)
    assert cross_val_score(make_pipeline(panel, trees), frame, PRICE, cv=2).mean() > 0.5
    trees.set_params(categorical_features=["shop"])  # which only a frame has
    sized = SparseSignalSelectorCV(trees, cv=2, include=["shop"], max_features=2).fit(frame, PRICE)
    assert sized.get_feature_names_out().tolist() == ["size", "shop"]


@pytest.mark.parametrize("library", LIBRARIES)
def test_findings_sets_and_frequencies(library):
    frame = LIBRARIES[library](FRAME)
    findings = screen_features(frame, PRICE, **QUICK)
    assert findings.true_discoveries(["size", "shop"]) == 2
    assert findings.table["effect"].isna().tolist() == [False, True, True, False, False]
    assert len(plot.VolcanoDisplay.from_findings(findings).points_.get_xdata()) == 2
    sets = {"real": ["shop", "noise"], "null": ["colour", "opened"]}
    table = screen_sets(frame, PRICE, sets, decorrelate=True, **QUICK)
    assert (table["pvalue"] < 0.05).tolist() == [True, False]
    counts = selection_frequency(SparseSignalSelector(k=2), frame, PRICE, n_resamples=5)["count"]
    assert counts.tolist() == [5, 5, 0, 0, 0]
