"""The recorded results that were wrong, each with what has changed and why.

Everything else of these cases is still held to its record, as are their old pickles.
"""

from typing import NamedTuple


class Correction(NamedTuple):
    #: The parts of the result that may differ.
    changed: tuple[str, ...]
    reason: str


_GUARANTEES = (
    "/table/pvalue_fwer",
    "/sentence",
    "/all",
    "/some",
    "/selected",
    "/curve",
    "/one class",
)
_PRIOR = Correction(
    _GUARANTEES,
    "Real features inflated the prior under each permutation, so null features passed for real.",
)
_DIRECTION = Correction(
    ("/table/direction",), "The direction came from the means, and could contradict the rank test."
)
_SHOPS = "An unordered categorical of numbers was read as a quantity, and is now a category."
_CURVES = (
    "A covariate whose effect bends got three powers of its rank, which miss many bends. "
    "It now gets the spline terms that the features follow."
)
_TESTS = ("/scores_", "/log_pvalues_", "/pvalues_", "summary/")
_CUT = ("/statistic_", "/support_", "/threshold_", "selection_curve/", "get_feature", "transform")

CORRECTED = {
    ("bf0acdf", "three unordered auto three"): Correction(_TESTS, _SHOPS),
    ("bf0acdf", "three unordered auto numeric"): Correction(_TESTS + _CUT, _SHOPS),
    ("bf0acdf", "detector curved covariate False"): Correction(
        ("/statistic_", "/critical_value_"), _CURVES
    ),
    ("bf0acdf", "detector curved covariate True"): Correction(
        ("/critical_value_", "/decorrelated_pvalues_"), _CURVES
    ),
    ("bf0acdf", "features curved covariate"): Correction(
        ("/table/pvalue_fwer", "/table/qvalue_perm"), _CURVES
    ),
    ("bf0acdf", "sets curved covariate"): Correction(
        ("/statistic", "/pvalue", "/qvalue", "/leading_features"), _CURVES
    ),
    ("5020bca", "features moderated three dense plain"): _PRIOR,
    ("5020bca", "markers moderated frame"): _PRIOR,
    ("5020bca", "markers rank frame"): _DIRECTION,
    ("5020bca", "markers rank sparse holes"): _DIRECTION,
    ("5020bca", "markers paired"): Correction(
        _GUARANTEES,
        "A subject's mean of 2 rows of the class was exchanged with its mean of 4 of the rest.",
    ),
    ("5020bca", "sets decorrelated"): Correction(
        ("/statistic", "/pvalue", "/qvalue", "/leading_features", "/decorrelated"),
        "Whitening all columns together spread the signal of one set into others.",
    ),
}
