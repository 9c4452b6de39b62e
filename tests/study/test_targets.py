"""Targets that are easily misread: survival tables, clusters, and the name of a column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skgof import SparseSignalClassifier, SparseSignalSelector, screen_features
from skgof._study.matrix import read_table
from skgof._study.study import read_study
from skgof._study.target import ALL_KINDS

RANDOM = np.random.default_rng(0)
X, TIME, EVENT = RANDOM.normal(size=(100, 4)), RANDOM.exponential(size=100), np.arange(100) % 3 > 0
CLUSTERS = np.arange(100) % 25 - 1


def coded(censored, event):
    return np.where(EVENT, event, censored)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": TIME, "status": coded(1, 2)},
        {"fustat": EVENT, "futime": TIME},
        {"OS": coded(0, 1), "OS.time": TIME},
        {"OS_MONTHS": TIME, "OS_STATUS": coded("0:LIVING", "1:DECEASED")},
        {"days_to_death": TIME, "vital_status": pd.Categorical(coded("Alive", "Dead"))},
        {"T": TIME, "E": coded(0, 1)},
        {"a": TIME, "b": coded("alive", "dead")},
        {"time": TIME, "status": np.arange(100) % 3},
        {"start": TIME / 2, "stop": TIME, "event": EVENT},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_a_survival_table_read_as_outputs_warns(columns):
    with pytest.warns(UserWarning, match="ignores censoring"):
        SparseSignalSelector().fit(X, pd.DataFrame(columns))


@pytest.mark.parametrize(
    "columns", [{"time": TIME, "sex": coded(1, 2)}, {"weight": TIME, "status": EVENT}]
)
def test_other_outputs_do_not_warn(columns):
    assert SparseSignalSelector().fit(X, pd.DataFrame(columns)).pvalues_.shape == (4,)


@pytest.mark.parametrize("order", [["time", "status"], ["status", "time"]])
@pytest.mark.parametrize("codes", [(1, 2), ("Alive", "Dead"), ("living", "deceased"), (-1, 1)])
def test_cox_names_the_status_and_how_to_recode_it(order, codes):
    y = pd.DataFrame({"time": TIME, "status": coded(*codes)})[order]
    for form in y, y.to_records(index=False):
        with pytest.raises(ValueError, match=rf"y\['status'\] == {codes[1]!r}"):
            SparseSignalSelector("cox").fit(X, form)


@pytest.mark.parametrize("name", ["censorship", "is_censored", "isCensored", "CNSR", "alive"])
def test_a_status_that_may_be_reversed_warns(name):
    expected = SparseSignalSelector("cox").fit(X, pd.DataFrame({"uncensored": EVENT, "time": TIME}))
    y = pd.DataFrame({name: EVENT, "time": TIME})
    for form in y, y.to_records(index=False):
        with pytest.warns(UserWarning, match="1 means censored"):
            assert_array_equal(SparseSignalSelector("cox").fit(X, form).pvalues_, expected.pvalues_)


@pytest.mark.parametrize("y", [CLUSTERS, CLUSTERS.astype(float), np.where(CLUSTERS, CLUSTERS, 24)])
def test_clusters_from_minus_one(y):
    slope = SparseSignalSelector("pearson").fit(X, y + 100).pvalues_
    for fit in SparseSignalSelector().fit, SparseSignalSelector().partial_fit:
        with pytest.warns(UserWarning, match="from -1, and is read as a quantity") as caught:
            assert fit(X, y).pvalues_ == pytest.approx(slope)
        assert len(caught) == 1
    study = read_study(read_table(X, "raise"), y, ALL_KINDS, expected="classes")
    assert study.target.kind == "classes"


def test_numbers_from_minus_one_that_are_clear():
    assert SparseSignalSelector("pearson").fit(X, CLUSTERS).score_func_ == "pearson"
    assert SparseSignalSelector().fit(X, pd.Categorical(CLUSTERS)).score_func_ == "anova"
    assert SparseSignalSelector().fit(X, CLUSTERS - 11).score_func_ == "pearson"


@pytest.mark.parametrize(
    "call",
    [
        lambda: screen_features(X, "kind"),
        lambda: SparseSignalClassifier().fit(X, "kind"),
        lambda: SparseSignalSelector().partial_fit(X, "kind"),
        lambda: SparseSignalSelector("cox").fit(X, ["kind", "time"]),
        lambda: screen_features(X, EVENT, covariates=["kind", "age"]),
        lambda: screen_features(X, EVENT, groups="kind"),
    ],
)
def test_a_name_in_place_of_its_column(call):
    with pytest.raises(ValueError, match=r"adata\.obs\[+'kind'"):
        call()
