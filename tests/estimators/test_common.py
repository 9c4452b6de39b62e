"""scikit-learn's own checks, none of them waived."""

import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import estimator_checks

from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
)

SELECTORS = [
    SparseSignalSelector(),
    SparseSignalSelector("rank", rule="fdr", nan_policy="omit"),
    SparseSignalSelector("moderated", alpha=0.05, n_permutations=19),
    SparseSignalSelectorCV(LogisticRegression(), cv=2),
    SparseSignalSelectorCV(Ridge(), cv=3),
    SparseSignalSelector(ranking="conditional"),
    SparseSignalSelector(ranking="conditional", k=1),
    SparseSignalSelector("nonlinear"),
    SparseSignalSelector("nonlinear", ranking="conditional", k=1),
    SparseSignalSelector("nonlinear", ranking="conditional", nan_policy="omit"),
    SparseSignalSelector(ranking="conditional", nan_policy="omit"),
    SparseSignalSelectorCV(LogisticRegression(), cv=2, nan_policy="omit"),
    SparseSignalSelectorCV(DecisionTreeClassifier(random_state=0), cv=2, score_func="nonlinear"),
]
ESTIMATORS = [
    *SELECTORS,
    CsCsHMDetector(),
    SparseSignalClassifier(),
    CsCsHMDetector(decorrelate=True, n_permutations=39),
    SparseSignalClassifier(covariance="shrunk", ranking="decorrelated"),
    SparseSignalClassifier(k="all", include=[0]),
    SparseSignalClassifier(ranking="conditional", nan_policy="omit"),
    CsCsHMDetector(score_func="nonlinear", n_permutations=39),
    CsCsHMDetector(nan_policy="omit", n_permutations=39),
]

pytestmark = pytest.mark.filterwarnings(
    "ignore:No feature passes rule='fdr'", "ignore:sample_weight reaches the model"
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_column_names_are_checked(estimator):
    estimator_checks.check_dataframe_column_names_consistency("estimator", estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_output_checks(selector, check):
    getattr(estimator_checks, check)("selector", selector)
