"""The decorrelating detector: five tests for signal, calibrated together."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skgof._base import Array
from skgof._base.memory import EFFECTS
from skgof._inference.permutation.driver import Draws, Permutations, PermutedKeys
from skgof._inference.permutation.orders import Orders
from skgof._inference.permutation.verdict import Verdict, draw_pvalues, judge, smallest_pvalue
from skgof._inference.pvalues.tails import read_tail
from skgof._inference.selection import Rule
from skgof._screening.alike.spreads import ToWhiten
from skgof._screening.decorrelation.decorrelated import Decorrelated, decorrelated
from skgof._screening.scoring.scored import Scored
from skgof._statistics.statistic import Statistic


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
