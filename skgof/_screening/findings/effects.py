"""How large each feature's link to the target is, in the feature's own units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, Matrix, as_dense, divide
from skgof._scores.cox import CoxSummary
from skgof._scores.kernels.moments import ClassMoments
from skgof._scores.kernels.regression import residuals
from skgof._scores.score import Score
from skgof._screening.scoring.scored import Scored
from skgof._study import Columns, Design, Nuisance, Tile, Variable, indicators, quick_sums
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.arithmetic.columns import careful_tiles
from skgof._study.arithmetic.nuisance import RANK_TOLERANCE
from skgof._study.arithmetic.units import Units
from skgof._study.target import choose_kind
from skgof._study.variables import read_variable

_NOISE, _NEAR_TIE = 1e-13, 1e-9


class _Contrast(NamedTuple):
    """A variable on which the features are regressed."""

    #: The class or the output that it stands for; None for a lone quantity.
    label: Any
    #: Its values, at a moderate size.
    row: Array
    #: What one step along `row` is in the target's units.
    unit: float = 1.0


def _of_quantity(label: Any, variable: Variable) -> _Contrast:
    units = Units.around(variable.values)
    return _Contrast(label, units.express(variable.values), 2 * float(units.unit[0]))


def _of_classes(variable: Variable) -> list[_Contrast]:
    """Compare each class with the rest, or the second of two with the first."""
    rows = indicators(variable.encoding.codes)
    each = [_Contrast(*pair) for pair in zip(variable.label_list, rows, strict=True)]
    return each[1:] if len(each) == 2 else each


def _of_outputs(y: Any, score: Score) -> list[_Contrast]:
    contrasts = []
    for name, column in pd.DataFrame(as_dense(y)).items():
        variable = read_variable("y", column, len(column))
        distinct = variable.encoding.distinct
        if choose_kind(score.targets, distinct, len(column), variable.numeric) == "numeric":
            contrasts.append(_of_quantity(name, variable))
        elif set(distinct.tolist()) <= {0, 1}:
            contrasts.append(_Contrast(name, variable.values.astype(float)))
        else:
            contrasts += [c._replace(label=f"{name}={c.label}") for c in _of_classes(variable)]
    return contrasts


def effect_columns(scored: Scored) -> dict[str, Any]:
    """Return the column ``effect``, and ``effect_of``, which names its class or output.

    A target that only a callable score models has neither. A category has no slope, nor has a
    curve, and so theirs are empty.
    """
    empty = np.full(scored.tests.width, scored.score.smooth)
    empty[scored.columns.categories] = True
    if empty.all():
        return {"effect": np.full(len(empty), np.nan)}
    columns = _linear_effects(scored)
    if not empty.any():
        return columns
    blanks = {"effect": np.nan, "effect_of": None}
    return {name: np.where(empty, blanks[name], values) for name, values in columns.items()}


def _linear_effects(scored: Scored) -> dict[str, Any]:
    target, tested = scored.design.target, scored.tests.tested
    if isinstance(scored.summary, CoxSummary):
        return {"effect": scored.summary.effect}
    if target.kind == "classes":
        contrasts = _of_classes(target.variable)
    elif target.kind == "numeric":
        contrasts = [_of_quantity(None, target.variable)]
    elif target.kind == "outputs":
        contrasts = _of_outputs(target.values, scored.score)
    else:
        return {}
    labels, rows, units = zip(*contrasts, strict=True)
    if isinstance(scored.summary, ClassMoments) and scored.data is scored.X:
        slopes = _differences_from_rest(scored.summary)[-len(rows) :]
    else:
        slopes = scored.map_columns(_slopes, np.array(rows))
    spreads = np.linalg.norm(scored.design.nuisance.remove(np.array(rows)), axis=1)
    explained = np.abs(slopes) * spreads[:, None]
    # The first of those that tie, so that rounding does not choose.
    strongest = np.argmax(explained >= explained.max(axis=0) * (1 - _NEAR_TIE), axis=0)
    effect = slopes[strongest, np.arange(len(tested))] / np.array(units)[strongest]
    columns = {"effect": np.where(tested, effect, 0)}
    if target.kind != "numeric":
        columns["effect_of"] = pd.Index(labels, tupleize_cols=False).to_numpy()[strongest]
    return columns


def _differences_from_rest(moments: ClassMoments) -> Array:
    """Return each class's mean less that of the other rows, without reading X again."""
    count, deviations = moments.count, moments.mean - moments.grand_mean
    total = count.sum(axis=0)
    size = np.sqrt(
        divide(moments.residual.sum(axis=0) + (count * moments.mean**2).sum(axis=0), total)
    )
    is_real = (np.abs(deviations) > _NOISE * size) & (count > 0)
    return divide(deviations * total, total - count) * is_real * moments.unit


def slopes_as_tested(scored: Scored) -> Array:
    """Return the slope, on the second of two classes, of what the score compares, such as ranks."""
    contrast = scored.design.response.values[None].astype(float)
    return scored.map_columns(_slopes_as_read, scored.score, contrast)[0]


def _slopes_as_read(
    X: Matrix, columns: Columns, design: Design, score: Score, rows: Array
) -> Array:
    return _slopes(score.read(X, design, columns), columns, replace(design, cells=None), rows)


def _slopes(X: Matrix, columns: Columns, design: Design, contrasts: Array) -> Array:
    """Regress each column on each contrast and the covariates, on the rows that it has."""
    analysed = X if design.cells is None else cell_means(X, design.cells, columns)
    left = design.nuisance.remove(contrasts)
    weights = divide(left, _squares(left, contrasts)[:, None])
    sums = quick_sums(analysed, weights, np.ones((1, design.n)))
    slopes = _without_noise(sums.first, np.linalg.norm(weights, axis=1)[:, None], sums.second)
    for indices, tile in careful_tiles(analysed, sums.hard, columns):
        slopes[:, indices] = _tile_slopes(tile, design.nuisance, contrasts) * tile.unit
    return slopes


def _without_noise(products: Array, lengths: Array, column_squares: Array) -> Array:
    """Set to 0 the products with the columns that are rounding error, and so have no sign."""
    return np.where(np.abs(products) > _NOISE * lengths * np.sqrt(column_squares), products, 0)


def _squares(left: Array, whole: Array) -> Array:
    """Sum the squares of each row of `left`; 0 if they are rounding error beside `whole`."""
    squares = (left**2).sum(axis=1)
    noise = RANK_TOLERANCE**2 * (whole**2).sum(axis=1)
    return np.where(squares > noise, squares, 0)


def _tile_slopes(tile: Tile, nuisance: Nuisance, contrasts: Array) -> Array:
    slopes = np.empty((len(contrasts), tile.values.shape[1]))
    for k, contrast in enumerate(contrasts):
        on_own_rows = Tile(contrast[:, None] * tile.present, tile.present, tile.origin, tile.unit)
        left = residuals(on_own_rows, nuisance).values
        squares = _squares(left.T, on_own_rows.values.T)
        products = (left * tile.values).sum(axis=0)
        products = _without_noise(products, np.sqrt(squares), (tile.values**2).sum(axis=0))
        slopes[k] = divide(products, squares)
    return slopes
