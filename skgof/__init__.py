"""Detect and select rare, weak signal among many features, with exact p-values."""

from skgof import datasets, plot, weights
from skgof._estimators.classifier import SparseSignalClassifier
from skgof._estimators.detector import CsCsHMDetector
from skgof._estimators.plumbing.formats import keep_old_module_names as _keep_old_module_names
from skgof._estimators.score_functions import (
    anova_scores,
    chi2_scores,
    cox_scores,
    moderated_scores,
    nonlinear_scores,
    pearson_scores,
    rank_scores,
    welch_scores,
)
from skgof._estimators.screen_features import screen_features, screen_pvalues
from skgof._estimators.screen_sets import screen_sets
from skgof._estimators.selector import SparseSignalSelector
from skgof._estimators.selector_cv import SparseSignalSelectorCV
from skgof._estimators.stability import selection_frequency
from skgof._inference.bands import ConfidenceBand, confidence_band
from skgof._inference.counts import CountsResult, compare_counts
from skgof._inference.detection import SparseSignalResult, sparse_signal_test
from skgof._inference.goodness_of_fit import GoodnessOfFitResult, cscshm_test
from skgof._inference.power import detection_boundary, detection_power
from skgof._inference.selection import SelectionResult, select_features
from skgof._null.catalog import null_distribution
from skgof._null.distribution import NullDistribution
from skgof._null.tabulation import TabulatedDistribution, tabulate_limit
from skgof._screening.findings.result import Findings

__version__ = "0.2.0"

_keep_old_module_names()

__all__ = [
    "ConfidenceBand",
    "CountsResult",
    "CsCsHMDetector",
    "Findings",
    "GoodnessOfFitResult",
    "NullDistribution",
    "SelectionResult",
    "SparseSignalClassifier",
    "SparseSignalResult",
    "SparseSignalSelector",
    "SparseSignalSelectorCV",
    "TabulatedDistribution",
    "anova_scores",
    "chi2_scores",
    "compare_counts",
    "confidence_band",
    "cox_scores",
    "cscshm_test",
    "datasets",
    "detection_boundary",
    "detection_power",
    "moderated_scores",
    "nonlinear_scores",
    "null_distribution",
    "pearson_scores",
    "plot",
    "rank_scores",
    "screen_features",
    "screen_pvalues",
    "screen_sets",
    "select_features",
    "selection_frequency",
    "sparse_signal_test",
    "tabulate_limit",
    "weights",
    "welch_scores",
]
