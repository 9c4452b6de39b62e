"""Cox's score test.

``data/cox_score_results.csv`` holds the score tests of ``coxph`` in R's survival 3.5-3, a
feature at a time, on the synthetic ``data/cox_inputs.csv``.
"""

from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import BaseEstimator
from statsmodels.duration.hazard_regression import PHReg

from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
    cox_scores,
    selection_frequency,
)
from skgof._scores.cox import cox_score
from skgof._screening.scoring.entry import read_and_score
from skgof._study.matrix import read_table
from tests import slow

DATA = Path(__file__).parents[1] / "data"
INPUTS, RESULTS = (pd.read_csv(DATA / f"cox_{name}.csv") for name in ("inputs", "score_results"))
FORMS = [np.asarray, sparse.csr_array, sparse.csc_matrix]


def survival(event, time):
    return np.rec.fromarrays([np.asarray(event, bool), time], names=["event", "time"])


def simulate(rng, log_risk):
    time, end = rng.exponential(np.exp(-log_risk)), rng.exponential(2, len(log_risk))
    return survival(time < end, np.minimum(time, end))


X, Y = INPUTS.filter(like="x").to_numpy(), survival(INPUTS["event"], INPUTS["time"])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("stratified", [False, True])
def test_against_r(form, ties, stratified):
    expected = RESULTS[(RESULTS["ties"] == ties) & (RESULTS["stratified"] == stratified)]
    strata = INPUTS["stratum"] if stratified else None
    found = cox_scores(form(X), Y, covariates=strata, ties=ties)
    assert_allclose(found, expected[["chisq", "pvalue"]].T, rtol=1e-8)
    summary = read_and_score(read_table(form(X), "raise"), Y, cox_score(ties), strata).summary
    assert_allclose(summary.effect, expected["score_U"] / expected["information"], rtol=1e-8)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("stratified", [False, True])
def test_covariates_and_holes_against_statsmodels(ties, stratified):
    data, numbers = X[:, 7:11].copy(), X[:, :2]
    data[:, 2:][np.random.default_rng(0).random((60, 2)) < 0.2] = np.nan
    expected = []
    for x in data.T:
        rows = ~np.isnan(x)
        strata = INPUTS["stratum"].to_numpy()[rows] if stratified else None
        options = {"status": Y.event[rows], "strata": strata, "ties": ties}
        at_null = np.r_[0, PHReg(Y.time[rows], numbers[rows], **options).fit().params]
        model = PHReg(Y.time[rows], np.c_[x, numbers][rows], **options)
        score = model.score(at_null)
        expected.append(-score @ np.linalg.solve(model.hessian(at_null), score))
    covariates = pd.DataFrame(numbers).assign(**({"s": INPUTS["stratum"]} if stratified else {}))
    for form in FORMS:
        found = cox_scores(form(data), Y, covariates=covariates, ties=ties, nan_policy="omit")
        assert_allclose(found[0], expected, rtol=1e-7)


def slow_statistic(x, event, time):
    score = information = 0
    for when in np.unique(time[event]):
        dying = event & (time == when)
        score += x[dying].sum()
        for k in range(dying.sum()):
            weights = np.where(dying, 1 - k / dying.sum(), time >= when)
            mean = np.average(x, weights=weights)
            score -= mean
            information += np.average((x - mean) ** 2, weights=weights)
    return score**2 / information if information > 1e-9 else 0


@given(
    arrays(float, (9, 3), elements=st.sampled_from([0, 1, 2, -3, np.nan]), fill=st.nothing()),
    arrays(int, 9, elements=st.integers(0, 4), fill=st.nothing()),
    arrays(bool, 9, fill=st.nothing()),
    st.sampled_from(FORMS),
    st.sampled_from([(0, 1), (1e9, 1), (0, 1e-200), (0, 1e200)]),
)
def test_against_the_definition(values, time, event, form, move):
    assume(np.any(event & (time < time.max())))
    offset, unit = move
    found = cox_scores(form(values * unit + offset), survival(event, time), nan_policy="omit")[0]
    expected = [slow_statistic(x[x == x], event[x == x], time[x == x]) for x in values.T]
    assert_allclose(found, expected, atol=1e-9)


def test_tables_in_either_order_and_dask():
    expected = cox_scores(X, Y)
    for y in INPUTS[["time", "event"]], INPUTS[["event", "time"]].to_numpy(), Y.tolist():
        assert_allclose(cox_scores(X, y), expected)
    detector = CsCsHMDetector(n_permutations=19, alpha0=0.5, random_state=0)
    critical_value = detector.fit(X, Y).critical_value_
    detector.fit(da.from_array(X, (25, 5)), Y)
    assert_allclose(detector.pvalues_, expected[1])
    assert_allclose(detector.critical_value_, critical_value)


def test_what_the_covariates_explain_is_untested():
    covariates = pd.DataFrame({"age": X[:, 0], "site": INPUTS["stratum"]})
    data = np.c_[X[:, 1], 3 * X[:, 0] + 1, INPUTS["stratum"] == "a", np.zeros(60)]
    for form in FORMS:
        selector = SparseSignalSelector().fit(form(data), Y, covariates=covariates)
        assert selector.tested_.tolist() == [True, False, False, False]


def test_a_covariate_level_without_events():
    found = cox_scores(X, Y, covariates=np.where(~Y.event & (np.arange(60) < 30), 1.0, 0.0))
    rest = Y.event | (np.arange(60) >= 30)
    assert_allclose(found, cox_scores(X[rest], Y[rest]), rtol=1e-6)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (survival(Y.event, Y.time - 2), {}, "negative time"),
        (survival(np.zeros(60), Y.time), {}, "no events"),
        (Y[["time", "event"]], {}, "fields swapped"),
        (survival(Y.event, np.where(Y.event, Y.time, np.nan)), {}, r"y\['time'\] is missing"),
        (survival(Y.event, Y.time.astype(str)), {}, "times as numbers"),
        (np.c_[Y.event + 1, Y.time], {"score_func": "cox"}, "no event indicator"),
        (np.rec.fromarrays([Y.event, Y.time, Y.time]), {}, "not a survival target"),
        (Y.time, {"score_func": "cox"}, "needs a survival target"),
        (Y[:50], {}, "each of the 60 rows"),
        (Y, {"score_func": "rank"}, "score_func='cox'"),
        (Y, {"groups": np.arange(60) // 2}, "one row per subject"),
        (Y, {"feature_groups": np.arange(12) // 2}, "'cox' does not"),
        (Y, {"covariates": np.arange(60).astype(str).astype(object) + "x"}, "merge strata"),
        (survival(Y.event, np.arange(60)), {"covariates": np.arange(60)}, "fully determined"),
    ],
)
def test_bad_targets(y, options, message):
    design = {name: options.pop(name) for name in ("covariates", "groups") if name in options}
    with pytest.raises(ValueError, match=message):
        SparseSignalSelector(**options).fit(X, y, **design)


def test_other_refusals():
    with pytest.raises(ValueError, match="ties must be one of"):
        cox_scores(X, Y, ties="exact")
    with pytest.raises(ValueError, match="structured array"):
        SparseSignalClassifier().fit(X, Y)
    with pytest.raises(ValueError, match="all rows at once"):
        SparseSignalSelector().partial_fit(X, Y)
    with pytest.warns(UserWarning, match="looks like survival times"):
        SparseSignalSelector().fit(X, INPUTS[["time", "event"]])


class Concordant(BaseEstimator):
    def fit(self, X, y):
        self.coef_ = np.linalg.lstsq(X, y["time"] - y["time"].mean(), rcond=None)[0]
        return self

    def score(self, X, y):
        return stats.kendalltau(X @ self.coef_, y["time"]).statistic


def test_every_estimator_finds_the_hazard():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(150, 60))
    y = simulate(rng, data[:, 0] - data[:, 1])
    selector = SparseSignalSelector(alpha=0.05, n_permutations=39, max_features=2, random_state=0)
    assert_array_equal(selector.fit(data, y).get_support(indices=True), [0, 1])
    assert selector.score_func_ == selector.detector_.score_func_ == "cox"
    assert SparseSignalSelectorCV(Concordant(), cv=3).fit(data, y).support_[:2].all()
    for target in y, pd.DataFrame(y):
        table = selection_frequency(SparseSignalSelector("cox"), data, target, n_resamples=3)
        assert table["count"].tolist()[:2] == [3, 3]


@pytest.mark.parametrize("adjusted", [False, True])
def test_false_alarms_on_censored_noise(adjusted):
    rng, rejected, small = np.random.default_rng(0), [], []
    for seed in range(100):
        age, site = rng.normal(size=80), rng.integers(2, size=80)
        data = rng.normal(size=(80, 30)) + 0.7 * rng.normal(size=(80, 1))
        confounding = (0.7 * age + site) * adjusted
        covariates = {"age": age, "site": site == 1} if adjusted else None
        detector = CsCsHMDetector(n_permutations=19, alpha0=0.3, random_state=seed)
        detector.fit(data + confounding[:, None], simulate(rng, confounding), covariates=covariates)
        rejected.append(detector.reject_)
        small.append(detector.pvalues_ < 0.05)
    slow.assert_rate(rejected, 0.05)
    assert 0.035 < np.mean(small) < 0.075
