"""Whether there is any signal: among sets of p-values, or among the features of a study."""

from dataclasses import dataclass, replace

import numpy as np

from skgof._base.types import Array
from skgof._inference.detection import critical_values, evaluate_sets, set_pvalues
from skgof._inference.permutation.driver import Permutations, permutation_test
from skgof._inference.pvalues.checked import PValues
from skgof._null.catalog import Family
from skgof._screening.decorrelation.decorrelated import decorrelated
from skgof._screening.detection.joint_test import MEMBERS, Evidence, joint_test
from skgof._screening.scoring.scored import Scored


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
    method = "permutation" if method == "auto" else method
    sets = scored.tests.as_pvalues()
    n = int(sets.n[0])
    if n == 0:  # every feature is constant
        return Detection(method, sets.n, np.zeros(1), np.ones(1), np.full(1, np.inf))
    if method != "permutation":
        return detect_in_sets(sets, family, method, alpha)
    statistic, _ = evaluate_sets(family, sets)
    verdict = permutation_test(
        family.sides(n)["greater"], scored.permuted(), scored.design.shuffles, permutations, alpha
    )
    return Detection(
        method, sets.n, statistic, np.array([verdict.pvalue]), np.array([verdict.critical_value])
    )


def detect_decorrelated(
    scored: Scored, family: Family, method: str, alpha: float, permutations: Permutations
) -> Detection:
    """Test the features both as they are and decorrelated."""
    if method not in ("auto", "permutation"):
        raise ValueError(
            f"method={method!r} assumes independent features, and decorrelation is calibrated "
            "only by permutation. Use method='auto'."
        )
    whitened, n = decorrelated(scored), int(np.count_nonzero(scored.tests.tested))
    if n == 0:
        pvalues = {member.name: 1.0 for member in MEMBERS}
        evidence = Evidence(pvalues, None, np.empty(0, int), whitened.tests.log_p)
        nothing = detect_in_study(scored, family, method, alpha, permutations)
        return replace(nothing, evidence=evidence)
    result = joint_test(scored, whitened, family.sides(n)["greater"], permutations, alpha)
    return Detection(
        method="permutation",
        n_tests=np.array([n]),
        statistic=np.array([result.statistic]),
        pvalue=np.array([result.verdict.pvalue]),
        critical_value=np.array([result.verdict.critical_value]),
        evidence=result.evidence,
    )
