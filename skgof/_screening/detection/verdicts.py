"""Whether there is any signal: among sets of p-values, or among the features of a study.

The decorrelating detector runs five tests, and calibrates them together.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skgof._base import Array
from skgof._base.memory import EFFECTS
from skgof._inference.detection import critical_values, evaluate_sets, set_pvalues
from skgof._inference.permutation.driver import (
    Draws,
    Orders,
    Permutations,
    PermutedKeys,
    permutation_test,
)
from skgof._inference.permutation.verdict import Verdict, draw_pvalues, judge, smallest_pvalue
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import read_tail
from skgof._inference.selection import Rule
from skgof._null.catalog import Family
from skgof._screening.alike.cautions import warn_if_blind
from skgof._screening.alike.remedies import permutable
from skgof._screening.alike.spreads import ToWhiten, to_whiten
from skgof._screening.decorrelation.decorrelated import Decorrelated, decorrelated
from skgof._screening.decorrelation.standardized import require_quantities
from skgof._screening.scoring.scored import Scored
from skgof._statistics.statistic import Statistic

_PERMUTING = ("auto", "permutation")


class _Member(NamedTuple):
    name: str
    #: Its share of the level.
    weight: int
    #: Whether it looks at the decorrelated p-values.
    decorrelated: bool


#: The last two get most of the level. One suits a very few signals, the other more, and on
#: independent features the first of them is nearly the marginal test.
MEMBERS = (
    _Member("marginal", 2, decorrelated=False),
    _Member("largest", 1, decorrelated=False),
    _Member("factors", 1, decorrelated=False),
    _Member("decorrelated", 4, decorrelated=True),
    _Member("decorrelated sum", 4, decorrelated=True),
)
#: The sum takes the features with p-values below this, whatever the search range.
_SUMMED_LEVEL = 0.1


@dataclass(frozen=True)
class Evidence:
    """Which test found the signal, and where."""

    #: The permutation p-value of each member, not adjusted for the others.
    pvalues: dict[str, float]
    #: The member with the strongest evidence; None if nothing is detected.
    detected_by: str | None
    #: The columns behind that evidence, best first.
    leading_features: Array
    decorrelated_log_p: Array


class JointResult(NamedTuple):
    """What the tests found together, and each by itself."""

    statistic: float
    verdict: Verdict
    evidence: Evidence


class _Measured(NamedTuple):
    """A row per order."""

    marginal_parts: Array
    smallest_key: Array
    shared_variance: Array
    decorrelated_parts: Array
    decorrelated_sum: Array


def _sum_of_sixth_powers(keys: Array, cutoff: float) -> Array:
    """Add up ``r^6`` in each row of keys ``-r^2``: between a sum of squares and a maximum."""
    r2 = np.where(keys <= cutoff, -keys, 0)
    return np.einsum("kj,kj,kj->k", r2, r2, r2)


def _draw(
    statistic: Statistic,
    marginal: PermutedKeys,
    whitened: PermutedKeys,
    view: Decorrelated,
    source: ToWhiten,
    orders: Orders,
) -> _Measured:
    level = max(statistic.needs.level or 1, _SUMMED_LEVEL)
    marginal_parts, smallest, decorrelated_parts, sums = [], [], [], []
    for keys in marginal.keys(orders, level):
        smallest.append(np.minimum(keys.min(axis=1), marginal.scale.cutoff(level)))
        marginal_parts.append(statistic.parts(read_tail(statistic, keys, marginal.scale)))
    for keys in whitened.keys(source.draws(orders), level):
        sums.append(_sum_of_sixth_powers(keys, whitened.scale.cutoff(_SUMMED_LEVEL)))
        decorrelated_parts.append(statistic.parts(read_tail(statistic, keys, whitened.scale)))
    shared = np.zeros(len(orders))
    if not source.flipped:  # else the factors would show the classes' spreads, and so abstain
        batches = orders.batches(EFFECTS.batch_size(view.X, view.design.effect.nbytes))
        shared = np.concatenate(
            [view.whitening.shared_variance(view.design.effects(b)) for b in batches]
        )
    return _Measured(
        np.concatenate(marginal_parts),
        np.concatenate(smallest),
        shared,
        np.concatenate(decorrelated_parts),
        np.concatenate(sums),
    )


def joint_test(
    scored: Scored,
    source: ToWhiten,
    statistic: Statistic,
    permutations: Permutations,
    alpha: float,
) -> JointResult:
    """Run all `MEMBERS` on the same orders, and calibrate their smallest weighted p-value."""
    marginal, view = scored.permuted(), decorrelated(source.scored)
    draw = partial(_draw, statistic, marginal, view.permuted(), view, source)
    batches = Draws(scored.design.shuffles, permutations).after_observed(draw, marginal.task)
    draws = _Measured(*map(np.concatenate, zip(*batches, strict=True)))
    by_name = {
        "marginal": statistic.combine(draws.marginal_parts)[0],
        "largest": -marginal.scale.log_p(draws.smallest_key),
        "factors": draws.shared_variance,
        "decorrelated": statistic.combine(draws.decorrelated_parts)[0],
        "decorrelated sum": draws.decorrelated_sum,
    }
    values = np.column_stack([by_name[member.name] for member in MEMBERS])
    weights = np.array([member.weight for member in MEMBERS])
    joint, own = smallest_pvalue(values, weights), draw_pvalues(values)[0]
    verdict = judge(joint, alpha)
    pvalues = {member.name: float(p) for member, p in zip(MEMBERS, own, strict=True)}
    evidence = Evidence(pvalues, None, np.empty(0, int), view.tests.log_p)
    if verdict.pvalue <= alpha:
        best = MEMBERS[int(own.argmin())]
        leading = _leading(view if best.decorrelated else scored, statistic.interval[1])
        evidence = replace(evidence, detected_by=best.name, leading_features=leading)
    return JointResult(float(joint[0]), verdict, evidence)


def _leading(scored: Scored, alpha0: float) -> Array:
    """Return the features that the default rule keeps, best first."""
    rule = Rule("cscshm", alpha0, "efkp", fdr=0.05, min_features=1, max_features=None)
    kept = np.flatnonzero(rule.select(scored.tests.ranking(), quiet=True).support)
    return kept[np.argsort(scored.tests.log_p[kept], kind="stable")]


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
    return _permuted(int(sets.n[0]), evaluate_sets(family, sets)[0][0], verdict, remedies)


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
    remedies += source.remedies
    detection = _permuted(n, result.statistic, result.verdict, remedies)
    return replace(detection, evidence=result.evidence)


def _nothing_tested(method: str) -> Detection:
    """Return the result where every feature is constant."""
    return Detection(method, np.zeros(1, int), np.zeros(1), np.ones(1), np.full(1, np.inf))


def _permuted(n: int, statistic: float, verdict: Verdict, remedies: tuple[str, ...]) -> Detection:
    n_tests, value, pvalue, critical_value = (np.array([each]) for each in (n, statistic, *verdict))
    return Detection("permutation", n_tests, value, pvalue, critical_value, remedies=remedies)
