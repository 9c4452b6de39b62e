"""Warnings of rows that are not independent, which no permutation of single rows allows for."""

import numpy as np

from skgof._base.arrays import divide
from skgof._base.checks import warn
from skgof._base.memory import TILE, how_many
from skgof._base.types import Array, Matrix
from skgof._screening.scoring.on_dask import dense_columns
from skgof._screening.scoring.scored import Scored
from skgof._study.arithmetic.columns import Tile
from skgof._study.arithmetic.nuisance import Nuisance
from skgof._study.design import Design
from skgof._study.variables import encode

#: Neighbouring rows are suspect from this correlation on, if it is so many standard errors too.
_SERIAL, _STANDARD_ERRORS = 0.3, 3
#: This many consecutive rows measure it well.
_STRETCH = 2000
#: A class is taken for oversampled if this share of its distinct rows recur, at least so many
#: of them, and so many times the share of the other rows.
_RECURRING, _FEWEST_RECURRING, _TIMES_THE_OTHERS = 0.4, 5, 5
_FEWEST_COLUMNS, _MOST_COLUMNS = 8, 100


def warn_of_dependent_rows(studies: list[Scored], X: Matrix) -> None:
    """Warn, once, if a study in memory whose rows all count as samples has copies or a drift."""
    judged = [
        scored
        for scored in studies
        if scored.design.cells is None and not scored.lazy and scored.design.target.kind != "opaque"
    ]
    if not judged or not judged[0].features.tested.any():
        return
    tested = np.flatnonzero(judged[0].features.tested)
    count = min(how_many(4 * TILE, X.shape[0], _FEWEST_COLUMNS), _MOST_COLUMNS, len(tested))
    chosen = tested[np.linspace(0, len(tested) - 1, count).astype(int)]
    values = Tile.read(dense_columns(X, chosen)).values
    designs = [scored.design for scored in judged]
    rows = _distinct_rows(values)
    if rows.max() + _FEWEST_RECURRING < len(rows) and any(
        _has_copies(rows, each) for each in designs
    ):
        warn(
            "The rows of one class recur far more than the others, as after oversampling. Copies "
            "count as fresh evidence, so noise passes for signal. Screen the rows as they were "
            "measured, and oversample afterwards; or pass each row's original as groups."
        )
    elif (correlation := _serial_correlation(values, designs)) > 0:
        warn(
            f"Consecutive rows are not independent: they correlate at {correlation:.2f}, and y "
            "runs along them too, so noise may pass for signal. For a time series, pass blocks "
            "of time as groups; for repeated measures, the subjects; for batches, covariates."
        )


def _distinct_rows(values: Array) -> Array:
    """Return a code that equal rows share."""
    weights = np.random.default_rng(0).random(values.shape[1])
    return encode((values * weights).sum(axis=1)).codes


def _has_copies(rows: Array, design: Design) -> bool:
    if design.target.kind != "classes":
        return False
    n_rows = rows.max() + 1
    pairs, counts = np.unique(design.response.values * n_rows + rows, return_counts=True)
    distinct, recurring = np.bincount(pairs // n_rows), np.bincount(pairs // n_rows, counts > 1)
    share = recurring / distinct
    stands_out = (share >= _RECURRING) & (share > _TIMES_THE_OTHERS * share.min())
    return bool(np.any(stands_out & (recurring >= _FEWEST_RECURRING)))


def _serial_correlation(values: Array, designs: list[Design]) -> float:
    """Return the features' typical correlation from row to row if it can mislead, and else 0."""
    design, rows = designs[0], slice(_STRETCH)
    noise = _STANDARD_ERRORS / np.sqrt(min(design.n, _STRETCH))
    if max(_next_row_correlations(each.effect).max() for each in designs) < max(_SERIAL, noise):
        return 0
    fitted = [design.nuisance.rows[:, rows], *(each.effect[:, rows] for each in designs)]
    model = Nuisance.spanning(
        [encode(design.nuisance.levels[rows]).codes], np.vstack(fitted).round(12)
    )
    typical = float(np.median(_next_row_correlations(model.remove(values[rows].T).round(12))))
    return typical if typical >= max(_SERIAL, noise) else 0


def _next_row_correlations(centred: Array) -> Array:
    return divide((centred[:, 1:] * centred[:, :-1]).sum(axis=1), (centred**2).sum(axis=1))
