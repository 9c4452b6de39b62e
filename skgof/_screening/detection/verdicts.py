"""Whether there is any signal: among sets of p-values, or among the features of a study."""

from dataclasses import dataclass, replace

import numpy as np

from skgof._base import Array
from skgof._inference.detection import critical_values, evaluate_sets, set_pvalues
from skgof._inference.permutation.driver import Permutations, permutation_test
from skgof._inference.permutation.verdict import Verdict
from skgof._inference.pvalues.checked import PValues
from skgof._null.catalog import Family
from skgof._screening.alike.cautions import warn_if_blind
from skgof._screening.alike.remedies import permutable
from skgof._screening.alike.spreads import to_whiten
from skgof._screening.decorrelation.standardized import require_quantities
from skgof._screening.detection.joint_test import MEMBERS, Evidence, joint_test
from skgof._screening.scoring.scored import Scored

_PERMUTING = ("auto", "permutation")


@dataclass(frozen=True)
class Detection:
    """The result of the test, with an entry per set of p-values."""

    method: str
    n_tests: Array
    statistic: Array
    pvalue: Array
    critical_value: Array
    #: Only from the decorrelating detector.
    evidence: Evidence | None = None
    #: What was done to the study before it was permuted.
    remedies: tuple[str, ...] = ()


def detect_in_sets(sets: PValues, family: Family, method: str, alpha: float) -> Detection:
    """Test each set against the law of independent p-values."""
    if method == "permutation":
        raise ValueError(
            "method='permutation' needs X and y to permute. For p-values use method='exact'."
        )
    method = "exact" if method == "auto" else method
    statistic, _ = evaluate_sets(family, sets)
    pvalue = set_pvalues(family, method, sets.n, statistic)
    critical_value = critical_values(family, method, sets.n, alpha)
    return Detection(method, sets.n, statistic, pvalue, critical_value)


def detect_in_study(
    scored: Scored, family: Family, method: str, alpha: float, permutations: Permutations
) -> Detection:
    """Test the p-values of a study's features, by default against permutations."""
    if method not in _PERMUTING:
        if not scored.tests.tested.any():
            return _nothing_tested(method)
        return detect_in_sets(scored.tests.as_pvalues(), family, method, alpha)
    permutations.warn_if_too_few(alpha)
    with permutations.running(permutations.count + 1) as running:
        mended = permutable(scored, running, alpha)
        alike, remedies = mended.scored, mended.remedies
        sets = alike.tests.as_pvalues()
        if sets.n[0] == 0:
            return replace(_nothing_tested("permutation"), remedies=remedies)
        statistic = family.sides(int(sets.n[0]))["greater"]
        verdict = permutation_test(
            statistic, alike.permuted(), alike.design.shuffles, running, alpha
        )
    if verdict.pvalue > alpha:
        warn_if_blind(alike)
    return _permuted(sets.n, evaluate_sets(family, sets)[0][0], verdict, remedies)


def detect_decorrelated(
    scored: Scored, family: Family, method: str, alpha: float, permutations: Permutations
) -> Detection:
    """Test the features both as they are and decorrelated."""
    if method not in _PERMUTING:
        raise ValueError(
            f"method={method!r} assumes independent features, and decorrelation is calibrated "
            "only by permutation. Use method='auto'."
        )
    require_quantities(scored, "decorrelate=True")
    permutations.warn_if_too_few(alpha)
    with permutations.running(permutations.count + 1) as running:
        mended = permutable(scored, running, alpha, whitened=True)
        alike, remedies = mended.scored, mended.remedies
        n = int(np.count_nonzero(alike.tests.tested))
        if n == 0:
            pvalues = {member.name: 1.0 for member in MEMBERS}
            evidence = Evidence(pvalues, None, np.empty(0, int), alike.tests.log_p)
            return replace(_nothing_tested("permutation"), evidence=evidence, remedies=remedies)
        source = to_whiten(alike)
        result = joint_test(alike, source, family.sides(n)["greater"], running, alpha)
    detection = _permuted(
        np.array([n]), result.statistic, result.verdict, remedies + source.remedies
    )
    return replace(detection, evidence=result.evidence)


def _nothing_tested(method: str) -> Detection:
    """Return the result where every feature is constant."""
    return Detection(method, np.zeros(1, int), np.zeros(1), np.ones(1), np.full(1, np.inf))


def _permuted(
    n_tests: Array, statistic: float, verdict: Verdict, remedies: tuple[str, ...]
) -> Detection:
    pvalue, critical_value = np.array([verdict.pvalue]), np.array([verdict.critical_value])
    return Detection(
        "permutation", n_tests, np.array([statistic]), pvalue, critical_value, remedies=remedies
    )
