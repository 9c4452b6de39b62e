"""Each class against the rest, from sums that are taken once for all classes."""

from copy import copy
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from skgof._base import Array, Matrix, divide
from skgof._scores.kernels.moments import ClassMoments
from skgof._scores.kernels.summaries import Partition
from skgof._scores.linear import f_test
from skgof._scores.score import Score
from skgof._screening.scoring.entry import score_study
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, Study, Variable
from skgof._study.target import Target

#: Classes times strata times features, beyond which each class reads X for itself.
_MOST_CELLS = 2 * 10**7
#: A difference below this share of the values' size is rounding error.
_NOISE = 1e-13
#: Only keeps the count, the mean and the squares of each class.
_MOMENTS = Score("moments", f_test, own_model=True, streams=True, summarizes_apart=True)


class _Rows(NamedTuple):
    """The moments of some rows, with a row per stratum."""

    counts: Array
    mean: Array
    squares: Array

    def joined(self, other: "_Rows") -> "_Rows":
        counts, gap = self.counts + other.counts, other.mean - self.mean
        share = divide(other.counts, counts)
        squares = self.squares + other.squares + gap**2 * self.counts * share
        return _Rows(counts, self.mean + gap * share, squares)


class Comparison(NamedTuple):
    """A class against the rest."""

    scored: Scored
    #: The class's mean minus the rest's, within the strata.
    difference: Array


def sums_serve(score: Score, design: Design, n_classes: int, n_features: int) -> bool:
    """Whether the moments of each class in each stratum give the score's tests."""
    nuisance = design.nuisance
    by_levels_alone = design.cells is None and not len(nuisance.rows)
    few_cells = n_classes * len(nuisance.counts) * n_features <= _MOST_CELLS
    return score.summarize is None and by_levels_alone and few_cells


def compare_with_rest(
    study: Study, X: Matrix, score: Score, designs: dict[int, Design]
) -> dict[int, Comparison]:
    """Score X, which needs no preparing, for the design of each class; see `sums_serve`."""
    classes = study.target.variable.encoding.codes
    levels = next(iter(designs.values())).nuisance.levels
    shape = classes.max() + 1, levels.max() + 1
    cells = Variable("y", classes * shape[1] + levels, categorical=True)
    shared = score_study(Study(X, study.columns, Target(cells, "classes")), _MOMENTS)
    moments = shared.summary

    def by_class(field: Array) -> Array:
        spread = np.zeros((shape[0] * shape[1], X.shape[1]))
        spread[cells.encoding.distinct] = field
        return spread.reshape(*shape, -1)

    fields = (by_class(field) for field in (moments.count, moments.mean, moments.residual))
    each = [_Rows(*own) for own in zip(*fields, strict=True)]
    # Joining those before and after a class avoids a difference of sums, which could cancel.
    nothing = _Rows(*np.zeros((3, shape[1], X.shape[1])))
    before = list(accumulate(each, _Rows.joined, initial=nothing))
    after = list(accumulate(each[::-1], _Rows.joined, initial=nothing))[::-1]
    comparisons = {}
    for code, design in designs.items():
        inside, rest = each[code], before[code].joined(after[code + 1])
        difference, summary = _within_strata(inside, rest, moments.unit)
        if design.one_way:
            stacked = (np.vstack(pair) for pair in zip(rest, inside, strict=True))
            summary = ClassMoments(moments.origin, moments.unit, *stacked)
        scored = copy(shared)
        scored.score, scored.design, scored.summary = replace(score, prepare=None), design, summary
        scored.tests = score.finish(summary)
        comparisons[code] = Comparison(scored, np.where(scored.tests.tested, difference, 0))
    return comparisons


def _within_strata(
    inside: _Rows, rest: _Rows, unit: Array
) -> tuple[Array, Partition | ClassMoments]:
    """Fit one difference for all strata, each weighted by its precision."""
    counts, gaps = inside.counts + rest.counts, inside.mean - rest.mean
    weights = divide(inside.counts * rest.counts, counts)
    weight = weights.sum(axis=0)
    difference = divide((weights * gaps).sum(axis=0), weight)
    residual = (inside.squares + rest.squares + weights * (gaps - difference) ** 2).sum(axis=0)
    size = residual + (inside.counts * inside.mean**2 + rest.counts * rest.mean**2).sum(axis=0)
    explained = weight * difference**2
    noise = _NOISE**2 * size
    partition = Partition(
        explained=np.where(explained > noise, explained, 0),
        residual=np.where(residual > noise, residual, 0),
        df_explained=np.sign(weight),
        df_residual=(counts - np.sign(counts)).sum(axis=0) - np.sign(weight),
        unit=unit,
    )
    return np.where(explained > noise, difference * unit, 0), partition
