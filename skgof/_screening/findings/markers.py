"""The markers of each class: its findings against the rest."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, Matrix, check_limit, warn
from skgof._inference.permutation.driver import Permutations
from skgof._inference.permutation.tail_scale import count_in_all
from skgof._scores.score import Score
from skgof._screening.alike.cautions import warn_of_data, warn_of_few_permutations
from skgof._screening.alike.remedies import each_permutable
from skgof._screening.findings.bound import Bound
from skgof._screening.findings.effects import effect_columns, slopes_as_tested
from skgof._screening.findings.of_features import (
    calibrated_findings,
    qvalues_mislead,
    warn_of_qvalues,
)
from skgof._screening.findings.result import Findings
from skgof._screening.scoring.against_rest import compare_with_rest, sums_serve
from skgof._screening.scoring.entry import prepared, score_design
from skgof._screening.scoring.row_sums import nonzero_shares
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, Study, Variable
from skgof._study.design import make_design
from skgof._study.target import Target, choose_kind
from skgof._study.variables import may_be_classes

#: Classes times features, each of which is a row of the table.
_MAX_ROWS = 2 * 10**7
#: Whole numbers are labels only if they have this many rows each, on average.
_ROWS_PER_LABEL = 1.5


class _Marked(NamedTuple):
    """A class against the rest."""

    scored: Scored
    effect: Array
    #: Of the sign that the test saw, which for ranks need not be that of `effect`.
    as_tested: Array


def findings_per_class(
    study: Study, score: Score, alpha: float, permutations: Permutations
) -> Findings:
    """Return the findings for each class against the rest, each with its own guarantee."""
    _check_per_class(study.target, score, study.X.shape[1])
    codes = study.target.variable.encoding.codes
    labels, names = study.target.variable.label_list, study.columns.index()
    marked = _score_classes(study, score, _designs(study, score))
    warn_of_data([each.scored for each in marked.values()], study.X)
    with permutations.running(len(marked) * count_in_all(permutations.count)) as running:
        found = _calibrate(marked, labels, alpha, running)
    like = next(iter(found.values()))
    each = [found.get(code) or _untested(like, label) for code, label in enumerate(labels)]
    rows = pd.concat([findings.table for findings in each], ignore_index=True)
    signs = [marked[k].as_tested if k in marked else np.zeros(len(names)) for k in range(len(each))]
    directions = np.nan_to_num(np.sign(np.concatenate(signs)) + 1, nan=-1).astype(int)
    rows["direction"] = pd.Categorical.from_codes(directions, ["down", "none", "up"])
    shares = nonzero_shares(study.X, codes)
    for name, share in ("nonzero_in", shares.inside), ("nonzero_out", shares.outside):
        share[:, study.columns.categories] = np.nan
        rows[name] = share.ravel()
    rows["qvalue_perm"] = rows.pop("qvalue_perm")  # released columns keep their places
    rows.index = pd.MultiIndex.from_product([labels, names], names=["class", "feature"])
    return Findings(rows, alpha, labels, names, tuple(findings._bounds[0] for findings in each))


def _designs(study: Study, score: Score) -> dict[int, Design]:
    """Return the design of each class that can be tested against the rest, by its code."""
    classes, codes = study.target.variable.encoding
    designs, too_small = {}, []
    for code, label in enumerate(classes.tolist()):
        own = replace(study, target=Target(Variable("y", (codes == code).astype(int)), "classes"))
        try:
            if score.unequal_variances and np.bincount(make_design(own).response.values).min() < 2:
                too_small.append(label)
            else:
                designs[code] = score.design(own)
        except ValueError as error:
            raise ValueError(f"For class {label!r} against the rest: {error}") from error
    cause = f"score_func={score.name!r} needs 2 samples in a class and 2 in the rest"
    if not designs:
        raise ValueError(f"{cause}, which no class of y has. Use score_func='anova'.")
    if too_small:
        warn(f"{cause}, so the class(es) {too_small} are untested. To test them, use 'anova'.")
    return designs


def _score_classes(study: Study, score: Score, designs: dict[int, Design]) -> dict[int, _Marked]:
    """Score every class, with all that they can share done once."""
    n_classes, design = len(study.target.variable.encoding.distinct), next(iter(designs.values()))
    same_rows = all(each.cells is None for each in designs.values())
    same_rows &= not len(study.columns.categories)
    if same_rows and sums_serve(score, design, n_classes, study.X.shape[1]):
        tested = means = compare_with_rest(study, study.X, score, designs)
        if score.prepare is not None:
            tested = compare_with_rest(
                study, prepared(study.X, score, study.columns), score, designs
            )
        return {
            code: _Marked(scored, means[code].difference, difference)
            for code, (scored, difference) in tested.items()
        }
    values, of_values = study.X, score
    if same_rows and score.linear and score.prepare is not None:
        values, of_values = prepared(study.X, score, study.columns), replace(score, prepare=None)
    marked = {}
    for code, design in designs.items():
        scored = score_design(of_values, values, design, study.columns)
        effect = as_tested = effect_columns(_in_own_units(scored, study.X))["effect"]
        if score.linear and score.prepare is not None:
            as_tested = slopes_as_tested(scored) * scored.tests.tested
        marked[code] = _Marked(scored, effect, as_tested)
    return marked


def _in_own_units(scored: Scored, X: Matrix) -> Scored:
    """Return the study with the user's values in place of prepared ones, for its effects."""
    in_units = copy(scored)
    in_units.X = X
    return in_units


def _calibrate(
    marked: dict[int, _Marked], labels: list[Any], alpha: float, permutations: Permutations
) -> dict[int, Findings]:
    found, misleading, losses = {}, False, []
    permutable = each_permutable([each.scored for each in marked.values()], permutations)
    for (code, each), alike in zip(marked.items(), permutable, strict=True):
        name, effects = f"class {labels[code]!r}", {"effect": each.effect}
        warn_of_few_permutations(alike.scored, alpha, f"The design of {name}")
        found[code] = calibrated_findings(each.scored, alike, effects, alpha, permutations, name)
        misleading |= qvalues_mislead(found[code], alike, permutations)
        if alike.large_loss is not None:
            losses.append(alike.large_loss.caution([f"the rest beside {name}", name]))
    if losses:
        warn(f"{losses[0]} {len(losses)} class(es) lose most data so; see findings.remedies.")
    if misleading:
        warn_of_qvalues()
    return found


def _untested(like: Findings, label: Any) -> Findings:
    """Return findings with the columns of `like`, in which no feature is tested."""
    ones = dict.fromkeys(["pvalue", "qvalue", "pvalue_fwer", "qvalue_perm"], 1.0)
    table = like.table.assign(effect=0.0, score=0.0, log_pvalue=0.0, tested=False, **ones)
    zeros = np.zeros(len(table))
    predicate = f"associated with class {label!r}"
    bound = Bound(zeros + np.inf, zeros, zeros.astype(bool), 0, predicate, "too few samples")
    return replace(like, table=table, _bounds=(bound,))


def _could_be_labels(y: Variable, score: Score) -> bool:
    """Whether the score would take y for classes anyway, or it holds whole numbers that repeat."""
    distinct, codes = y.encoding
    if len(distinct) <= 2 or not y.numeric:
        return True
    repeats = may_be_classes(distinct) and len(codes) >= _ROWS_PER_LABEL * len(distinct)
    return repeats or choose_kind(score.targets, distinct, len(codes), numeric=True) == "classes"


def _check_per_class(target: Target, score: Score, n_features: int) -> None:
    distinct = target.variable.encoding.distinct
    if target.kind != "classes" or not _could_be_labels(target.variable, score):
        raise ValueError(
            "per_class=True needs classes, but y was not read as such. If it holds labels, pass "
            "pandas.Categorical(y) and a score_func for classes; otherwise leave per_class out."
        )
    if len(distinct) < 2:
        raise ValueError("per_class=True compares each class with the rest, but y has only one.")
    what = "With per_class=True the table has a row for each class and feature, and"
    way_out = "Merge classes, or screen one at a time, with y == label as the target."
    check_limit(what, len(distinct) * n_features, _MAX_ROWS, way_out)
