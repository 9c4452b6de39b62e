"""Covariates that change more than the means.

Permuting what a linear model leaves of the target takes that remainder, or else the features,
to have one law at all values of the covariates. Where neither has, rows are permuted only among
neighbours, which the covariates give a like target, and the adjustment may bend.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from skgof._base.types import Array
from skgof._inference.permutation.orders import Shuffles
from skgof._screening.alike.association import association_pvalue
from skgof._screening.alike.sample import sample_columns, squared_deviations
from skgof._screening.scoring.entry import rescored
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.nuisance import Nuisance
from skgof._study.design import Design
from skgof._study.variables import encode

#: The target gives one weak test, and the features many, so they are judged more strictly.
_TARGET_LEVEL, _FEATURE_LEVEL = 0.1, 0.02
#: Curves are fitted only if each has this many rows.
_ROWS_PER_CURVE = 8
#: Each set of neighbours costs a degree of freedom. There are about the root of the number
#: of rows, up to this many, and none is cut below `_FEWEST_NEIGHBOURS`.
_MOST_CUTS, _FEWEST_NEIGHBOURS = 6, 4


def among_neighbours(scored: Scored) -> Scored:
    """Return the study with neighbours as strata, or itself if it needs none."""
    design = scored.design
    if design.exactly_adjusted or not scored.tests.tested.any():
        return scored
    straight = _within_strata(design).complement(_model_rows(design))
    curves = _curves(design)
    probes = _within_strata(design).complement(np.vstack([straight, curves]))
    if not len(probes):
        return scored
    if not _follow(_target_moments(design), probes, design, _TARGET_LEVEL):
        return scored
    sample = sample_columns(scored)
    spreads_follow = _follow(squared_deviations(sample), probes, design, _FEATURE_LEVEL)
    if not (spreads_follow or _follow(sample.values, curves, design, _FEATURE_LEVEL)):
        return scored
    return rescored(scored, scored.X, _stratified(design, probes, curves))


def _within_strata(design: Design) -> Nuisance:
    return Nuisance(design.shuffles.strata, np.empty((0, design.n)))


def _model_rows(design: Design) -> Array:
    """Return rows that span what the covariates say of the target, beyond the strata."""
    target = _target_rows(design)
    return np.vstack([design.nuisance.rows, target - design.nuisance.remove(target)])


def _target_rows(design: Design) -> Array:
    if design.target.kind == "classes":
        return np.eye(design.response.n_classes or 0)[design.response.values].T
    return np.atleast_2d(design.response.values.T).astype(float)


def _curves(design: Design) -> Array:
    """Return orthonormal rows for a bend in each numeric covariate, and in their joint effect."""
    target = _target_rows(design)[-1]
    numeric = [row for row in design.slopes if len(np.unique(row)) > 2]
    if len(design.slopes) > 1 and numeric:
        numeric.append((target - design.nuisance.remove(target)).round(12))
    places = [2 * (stats.rankdata(row) - 0.5) / design.n - 1 for row in numeric]
    curves = np.empty((0, design.n))
    for power in 2, 1, 3:
        if (len(curves) + len(places) + len(design.slopes)) * _ROWS_PER_CURVE <= design.n:
            curves = np.vstack([curves, *(row**power for row in places)])
    return design.nuisance.complement(curves)


def _target_moments(design: Design) -> Array:
    """Return rows whose link to the covariates shows that the remainder's law changes.

    The remainder of a class, or of a survival time, changes with its mean.
    """
    if design.target.kind in ("classes", "survival"):
        return np.vstack([_target_rows(design), (design.effect**2).sum(axis=0)])
    return np.vstack([design.effect, (design.effect**2).sum(axis=0)])


def _follow(values: Array, probes: Array, design: Design, level: float) -> bool:
    if not len(probes):
        return False
    shuffles = Shuffles(design.shuffles.strata)
    return association_pvalue(values, lambda orders: orders.apply(probes), shuffles) <= level


def _stratified(design: Design, probes: Array, curves: Array) -> Design:
    strata = design.shuffles.strata
    if not design.shuffles.flip:
        target = _target_rows(design)
        moments = np.vstack([target, np.sqrt((design.effect**2).sum(axis=0))])
        spreads = np.r_[np.full(len(target), np.sqrt(target.var(axis=1).sum())), moments[-1].std()]
        fitted = (moments / np.maximum(spreads, 1e-12)[:, None]) @ probes.T @ probes
        strata = neighbours(fitted.T, strata)
    rows = np.vstack([design.nuisance.rows, curves])
    nuisance = Nuisance.spanning([strata, design.nuisance.levels], rows)
    stratified = replace(
        design, nuisance=nuisance, shuffles=replace(design.shuffles, strata=strata)
    )
    leaves_a_test = len(stratified.effect) and stratified.df_residual > 0
    return stratified if leaves_a_test else replace(design, shuffles=stratified.shuffles)


def neighbours(points: Array, strata: Array) -> Array:
    """Halve the strata again and again, each along the direction in which it varies most."""
    n = len(points)
    smallest = max(np.sqrt(n) / 2, n / 2 ** (_MOST_CUTS + 1), _FEWEST_NEIGHBOURS)
    order = np.argsort(strata, kind="stable")
    waiting = np.split(order, np.flatnonzero(np.diff(strata[order])) + 1)
    codes = np.empty(n, int)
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
