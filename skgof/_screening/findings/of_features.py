"""From a study, or from p-values, to `Findings`."""

from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array, warn
from skgof._inference.permutation.adjustment import benjamini_hochberg, holm
from skgof._inference.permutation.driver import Permutations
from skgof._inference.permutation.tail_scale import count_in_all
from skgof._inference.pvalues.checked import PValues
from skgof._screening.alike.cautions import can_reach
from skgof._screening.alike.remedies import Permutable, feature_by_feature, permutable
from skgof._screening.findings.bound import Bound, Dependence, allowances_of_pvalues
from skgof._screening.findings.calibrated import calibrate
from skgof._screening.findings.effects import effect_columns
from skgof._screening.findings.result import Findings
from skgof._screening.scoring.few_rows import single_precision_keys
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.screening import Screening
from skgof._statistics.statistic import whole_share

#: The permutations contradict a q-value if they give a rate that is this many times the level.
_TIMES_AS_HIGH = 3
#: They may contradict this share of the features that the q-values list, without a warning.
_MAX_CONTRADICTED = 0.2


def _spread(values: Array, tested: Array, otherwise: float) -> Array:
    """Give each tested feature its value."""
    result = np.full(len(tested), otherwise, float)
    result[tested] = values
    return result


def _test_columns(screening: Screening, n_tests: int, pvalue_fwer: Array) -> dict[str, Any]:
    tests, pvalues = screening.features, screening.pvalues
    qvalues = benjamini_hochberg(pvalues[tests.tested], n_tests)
    return {
        "score": tests.statistic,
        "pvalue": pvalues,
        "qvalue": _spread(qvalues, tests.tested, 1),
        "pvalue_fwer": pvalue_fwer,
        "log_pvalue": tests.log_p,
        "tested": tests.tested,
    }


def _findings(columns: dict[str, Any], names: pd.Index, alpha: float, bound: Bound) -> Findings:
    table = pd.DataFrame(columns, index=names.copy(), copy=True)
    return Findings(table, alpha, None, names, (bound,))


def findings_of_pvalues(
    given: PValues, names: pd.Index, dependence: Dependence, alpha: float
) -> Findings:
    """Return the findings among one set of p-values from elsewhere."""
    screening, n_tests = Screening.of_pvalues(given), int(given.n[0])
    tests = screening.features
    pvalues = screening.pvalues[tests.tested]
    allowances = allowances_of_pvalues(pvalues, n_tests, dependence, alpha)
    bound = Bound(
        _spread(allowances, tests.tested, np.inf),
        tests.log_p,
        tests.tested,
        n_tests,
        predicate="real",
        basis=dependence.assumption,
    )
    pvalue_fwer = _spread(holm(pvalues, n_tests), tests.tested, 1)
    return _findings(_test_columns(screening, n_tests, pvalue_fwer), names, alpha, bound)


def findings_of_study(scored: Scored, alpha: float, permutations: Permutations) -> Findings:
    """Return the findings among the features of a scored study."""
    with permutations.running(count_in_all(permutations.count)) as running:
        alike = permutable(scored, running, alpha)
        findings = calibrated_findings(scored, alike, effect_columns(scored), alpha, running, "y")
    if qvalues_mislead(findings, alike, permutations):
        warn_of_qvalues()
    return findings


def calibrated_findings(
    scored: Scored,
    alike: Permutable,
    effects: dict[str, Any],
    alpha: float,
    permutations: Permutations,
    target: str,
) -> Findings:
    """Join the features' own tests, on all rows, with the guarantees from permuting `alike`."""
    tests, permuted = scored.tests, feature_by_feature(alike.scored)
    n_tests, judged = int(np.count_nonzero(tests.tested)), tests.tested & permuted.tests.tested
    keys = single_precision_keys(permuted) if alike.pooled else permuted.permuted()
    guarantees = calibrate(keys, judged, permuted.design.shuffles, permutations, alpha)
    predicate = f"associated with {target}"
    if scored.design.adjusted:
        predicate += " after adjustment"
    basis = f"{permutations.count:,} permutations"
    if alike.pooled:
        basis += f" of {permuted.design.n:,} pools of rows"
    bound = Bound(
        guarantees.allowances, tests.log_p, tests.tested, n_tests, predicate, basis, alike.remedies
    )
    columns = {name: column for name, column in effects.items() if name != "effect_of"}
    columns |= _test_columns(Screening(tests), n_tests, guarantees.pvalue_fwer)
    if "effect_of" in effects:
        columns["effect_of"] = effects["effect_of"]
    findings = _findings(columns, scored.columns.index(), alpha, bound)
    findings.table["qvalue_perm"] = guarantees.qvalue
    return findings


def qvalues_mislead(findings: Findings, alike: Permutable, permutations: Permutations) -> bool:
    """Whether the permutations contradict the list that ``qvalue`` gives at the findings' level.

    Those that are too few ever to reach that level contradict nothing, nor do those that lack
    most of the data.
    """
    table, alpha = findings.table, findings.alpha
    by_permutation = table["qvalue_perm"].to_numpy()[table["qvalue"].to_numpy() <= alpha]
    contradicted = np.count_nonzero(by_permutation > _TIMES_AS_HIGH * alpha)
    if alike.large_loss is not None or contradicted <= _MAX_CONTRADICTED * len(by_permutation):
        return False
    return whole_share(alpha, permutations.count + 1) > 0 and can_reach(alike.scored, alpha)


def warn_of_qvalues() -> None:
    """Say what `qvalues_mislead` found."""
    warn(
        "The permutations contradict qvalue: it calls features significant that chance often "
        "matches. The score's law fits poorly where classes are small or features are skewed or "
        "rare. Read qvalue_perm and pvalue_fwer in place of qvalue and pvalue."
    )
