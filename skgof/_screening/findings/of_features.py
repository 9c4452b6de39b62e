"""From a study, or from p-values, to `Findings`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skgof._base.checks import check_seed, warn
from skgof._base.types import Array
from skgof._inference.permutation.adjustment import benjamini_hochberg, holm
from skgof._inference.permutation.driver import Permutations
from skgof._inference.pvalues.checked import PValues
from skgof._screening.findings.allowances import Dependence, allowances_of_pvalues
from skgof._screening.findings.bound import Bound
from skgof._screening.findings.calibrated import calibrate
from skgof._screening.findings.effects import effect_columns, marker_columns
from skgof._screening.findings.result import Findings
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.screening import Screening
from skgof._study.matrix import Table
from skgof._study.target import Target

#: Classes times features, each of which is a row of the table.
_MAX_ROWS = 2 * 10**7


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


def findings_of_study(
    scored: Scored, alpha: float, permutations: Permutations, target: str = "y"
) -> Findings:
    """Return the findings among the features of a scored study."""
    tests, permuted, shuffles = scored.tests, scored.permuted(), scored.design.shuffles
    n_tests = int(np.count_nonzero(tests.tested))
    if shuffles.flip and 2.0 ** -shuffles.strata.max() > alpha:
        warn(
            f"y varies within {shuffles.strata.max() + 1} groups, too few for permutations to "
            f"reach alpha={alpha:g}. If they are sites or batches, pass them as covariates."
        )
    guarantees = calibrate(permuted, tests.tested, shuffles, permutations, alpha)
    predicate = f"associated with {target}"
    if scored.design.adjusted:
        predicate += " after adjustment"
    basis = f"{permutations.count:,} permutations"
    bound = Bound(guarantees.allowances, tests.log_p, tests.tested, n_tests, predicate, basis)
    columns = effect_columns(scored)
    effect_of = columns.pop("effect_of", None)
    columns |= _test_columns(Screening(tests), n_tests, guarantees.pvalue_fwer)
    if effect_of is not None:
        columns["effect_of"] = effect_of
    return _findings(columns, scored.columns.index(), alpha, bound)


def findings_per_class(
    table: Table,
    target: Target,
    score_against: Callable[[Array], Scored],
    alpha: float,
    permutations: Permutations,
) -> Findings:
    """Return the findings for each class against the rest, each with its own guarantee."""
    _check_per_class(target, table.X.shape[1])
    classes, codes = target.variable.encoding
    labels, each = classes.tolist(), []
    permutations = replace(permutations, random_state=check_seed(permutations.random_state))
    for code, label in enumerate(labels):
        inside = codes == code
        try:
            scored = score_against(inside.astype(int))
        except ValueError as error:
            raise ValueError(f"For class {label!r} against the rest: {error}") from error
        findings = findings_of_study(scored, alpha, permutations, f"class {label!r}")
        _add_markers(findings.table, marker_columns(scored, inside))
        each.append(findings)
    names = table.columns.index()
    rows = pd.concat([findings.table for findings in each], ignore_index=True)
    rows.index = pd.MultiIndex.from_product([labels, names], names=["class", "feature"])
    return Findings(rows, alpha, labels, names, tuple(findings._bounds[0] for findings in each))


def _add_markers(table: pd.DataFrame, shares: dict[str, Array]) -> None:
    del table["effect_of"]  # the index names the class
    signs = np.sign(table["effect"].to_numpy()).astype(int)
    table["direction"] = pd.Categorical.from_codes(signs + 1, ["down", "none", "up"])
    for name, share in shares.items():
        table[name] = share


def _check_per_class(target: Target, n_features: int) -> None:
    if target.kind != "classes":
        raise ValueError(
            "per_class=True needs classes, but y was not read as such. If it holds labels, pass "
            "pandas.Categorical(y) and a score_func for classes; otherwise leave per_class out."
        )
    n_classes = len(target.variable.encoding.distinct)
    if n_classes < 2:
        raise ValueError("per_class=True compares each class with the rest, but y has only one.")
    if n_classes * n_features > _MAX_ROWS:
        raise ValueError(
            f"per_class=True would give a row to each of {n_features:,} features in "
            f"{n_classes:,} classes; the table is limited to {_MAX_ROWS:,} rows. Merge classes, "
            "or screen one at a time, with y == label as the target."
        )
