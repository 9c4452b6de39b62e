"""Covariates that change more than the means.

Permuting what a linear model leaves of the target takes that remainder, or else the features,
to have one law at all values of the covariates. Where neither has, rows are permuted only among
neighbours, which the covariates give a like target.
"""

from dataclasses import replace

import numpy as np

from skgof._base import Array
from skgof._inference.permutation.driver import Shuffles
from skgof._screening.alike.association import association_pvalue, means_of, members_of
from skgof._screening.alike.remedy import Remedy
from skgof._screening.alike.sample import sample_columns, squared_deviations
from skgof._screening.scoring.entry import rescored
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, Nuisance, indicators
from skgof._study.arithmetic.splines import places
from skgof._study.variables import encode

#: A remedy needs both the target and the features to follow the covariates. The target gives one
#: weak test and the features many, so those are judged more strictly; and one must be clear.
_TARGET_LEVEL, _FEATURE_LEVEL, _BOTH_LEVEL = 0.2, 0.06, 0.002
#: A remainder below this share of their mean says no more about the spread than one at it.
_NEAR_ZERO = 0.1
#: Curves are fitted only if each has this many rows.
_ROWS_PER_CURVE = 8
#: Each set of neighbours costs a degree of freedom. There are about the root of the number
#: of rows, up to this many, and none is cut below `_FEWEST_NEIGHBOURS`.
_MOST_CUTS, _FEWEST_NEIGHBOURS = 6, 4


def among_neighbours(scored: Scored, whitened: bool) -> Remedy | None:
    """Return the study with neighbours as strata, or None if it needs none.

    Cox's own permutations move the covariates with the times, and hold without any. Its
    `whitened` features are tested against residuals, as for other targets.
    """
    design = scored.design
    by_residuals = whitened or scored.score.smooth or len(scored.columns.categories)
    if design.target.kind == "survival" and not by_residuals:
        return None
    if design.exactly_adjusted or not scored.tests.tested.any():
        return None
    within_strata = means_of(design.shuffles.strata)
    straight = within_strata.complement(_model_rows(design))
    curves = _curves(design)
    probes = within_strata.complement(np.vstack([straight, curves]))
    if not len(probes):
        return None
    of_target = _link(_target_moments(design), probes, design)
    # Among the many terms of a curve that test is too weak, so the features alone decide.
    if of_target > _TARGET_LEVEL and not design.curved:
        return None
    sample = sample_columns(scored)
    # Real features would follow whatever the target does, so their slopes on it are taken out.
    slopes = sample.values @ np.linalg.pinv(design.effect - design.effect @ curves.T @ curves, 1e-6)
    sample = sample._replace(values=sample.values - slopes @ design.effect)
    level = min(_FEATURE_LEVEL, _BOTH_LEVEL / min(of_target, _TARGET_LEVEL) * (1 + 1e-9))
    if _link(squared_deviations(sample), probes, design) > level:
        return None
    mended = _with_one_spread(_stratified(design, probes, curves), straight)
    action = "Rows were shuffled only among those with like covariates"
    return Remedy(rescored(scored, scored.X, mended), action)


def _model_rows(design: Design) -> Array:
    """Return rows that span what the covariates say of the target, beyond the strata."""
    target = _target_rows(design)
    return np.vstack([design.nuisance.rows, target - design.nuisance.remove(target)])


def _target_rows(design: Design) -> Array:
    if design.target.kind == "classes":
        return indicators(design.response.values, design.response.n_classes)
    return np.atleast_2d(design.response.values.T).astype(float)


def _curves(design: Design) -> Array:
    """Return orthonormal rows for the simple shapes by which a spread may follow the covariates."""
    target = _target_rows(design)[-1]
    numeric = design.numeric_covariates
    if len(design.slopes) > 1 and numeric:
        numeric.append((target - design.nuisance.remove(target)).round(12))
    centred = [2 * places(row) - 1 for row in numeric]
    curves = np.empty((0, design.n))
    for power in 2, 1, 3:
        if (len(curves) + len(centred) + len(design.slopes)) * _ROWS_PER_CURVE <= design.n:
            curves = np.vstack([curves, *(row**power for row in centred)])
    return design.nuisance.complement(curves)


def _target_moments(design: Design) -> Array:
    """Return rows whose link to the covariates shows that the remainder's law changes.

    The remainder of a class, or of a survival time, changes with its mean.
    """
    if design.target.kind in ("classes", "survival"):
        return np.vstack([_target_rows(design), _distances(design)])
    return np.vstack([design.effect, _distances(design)])


def _distances(design: Design) -> Array:
    """Return how far each row's target lies from what the covariates predict."""
    return np.linalg.norm(design.effect, axis=0)


def _link(values: Array, probes: Array, design: Design) -> float:
    """Return the p-value of a link between the rows of `values` and the covariates' `probes`."""
    shuffles = Shuffles(design.shuffles.strata)
    return association_pvalue(values, lambda orders: orders.apply(probes), shuffles)


def _stratified(design: Design, probes: Array, curves: Array) -> Design:
    strata = design.shuffles.strata
    if not design.shuffles.flip:
        target = _target_rows(design)
        moments = np.vstack([target, _distances(design)])
        spreads = np.r_[np.full(len(target), np.sqrt(target.var(axis=1).sum())), moments[-1].std()]
        fitted = (moments / np.maximum(spreads, 1e-12)[:, None]) @ probes.T @ probes
        smallest = max(np.sqrt(design.n) / 2, design.n / 2 ** (_MOST_CUTS + 1), _FEWEST_NEIGHBOURS)
        strata = neighbours(fitted.T, strata, smallest)
    narrowed = replace(design, shuffles=replace(design.shuffles, strata=strata))
    if design.target.kind == "survival":  # a hazard for each stratum would use up few events
        return narrowed
    rows = np.vstack([design.nuisance.rows, curves])
    adjusted = replace(narrowed, nuisance=Nuisance.spanning([strata, design.nuisance.levels], rows))
    return adjusted if adjusted.leaves_a_test else narrowed


def _with_one_spread(design: Design, covariates: Array) -> Design:
    """Divide what is left of a quantity by its spread, as far as the covariates predict that."""
    if design.target.kind != "numeric":
        return design
    distances = _distances(design)
    logs = np.log(distances + _NEAR_ZERO * distances.mean())
    predicted = logs @ covariates.T @ covariates
    spreads = np.exp(np.clip(predicted, *np.quantile(predicted, [0.02, 0.98])))
    return replace(design, given_effect=design.nuisance.complement(design.effect / spreads))


def neighbours(points: Array, strata: Array, smallest: float) -> Array:
    """Halve the strata again and again, each along the direction in which it varies most."""
    waiting, codes = members_of(strata), np.empty(len(points), int)
    while waiting:
        members = waiting.pop()
        codes[members] = members.min()
        if len(members) < 2 * smallest:
            continue
        centred = points[members] - points[members].mean(axis=0)
        along = (centred @ np.linalg.svd(centred, full_matrices=False)[2][0]).round(9)
        # The median itself goes with the nearer half, so the direction's sign does not matter.
        beyond = along > np.median(along) if np.median(along) < 0 else along >= np.median(along)
        if beyond.any() and not beyond.all():
            waiting += [members[beyond], members[~beyond]]
    return encode(codes).codes
