"""Curves in the numeric covariates, for which a design can be adjusted."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from skgof._base import SLAB, Array, how_many
from skgof._study.arithmetic.hazards import EventsDeterminedError
from skgof._study.arithmetic.nuisance import indicators
from skgof._study.arithmetic.splines import splines
from skgof._study.design import Design

#: Each term of a curve needs this many rows, or events.
_ROWS_PER_TERM = 4
#: The pieces of a spline that is fitted unasked, and of those that are tried in turn.
_MOST_PIECES = 16
_PIECES = 2 ** np.arange(7)
#: Surfaces are tried over the pairs of this many numeric covariates.
_MOST_IN_PAIRS = 8


def room_for_terms(design: Design) -> int:
    """Return how many terms the nuisance may gain, for the sake of the test and of memory."""
    informative = design.df_residual
    if design.target.kind == "survival":
        informative = min(informative, int(design.response.values[:, 1].sum()))
    return min(max(informative, 0) // _ROWS_PER_TERM, how_many(8 * SLAB, design.n))


def with_terms(design: Design, rows: Array) -> Design:
    """Return the design adjusted for more rows; itself, if they would leave no test."""
    nuisance = design.nuisance.with_rows(design.nuisance.complement(rows))
    adjusted = replace(design, nuisance=nuisance, curved=True)
    try:
        return adjusted if adjusted.leaves_a_test else design
    except EventsDeterminedError:
        return design


def with_plain_curves(design: Design) -> Design:
    """Adjust for a spline of each numeric covariate: in all, about the root of the rows' number."""
    numeric = design.numeric_covariates
    terms_each = min(np.sqrt(design.n), room_for_terms(design)) // len(numeric) if numeric else 0
    if terms_each < 2:
        return design
    n_pieces = min(2 ** int(np.log2(terms_each - 1)), _MOST_PIECES)
    return with_terms(design, np.vstack([splines(row, n_pieces) for row in numeric]))


def ladders(design: Design) -> Iterator[Iterator[Array]]:
    """Yield each way in which the covariates may bend, as ever finer sets of terms.

    Those are a curve in each numeric covariate, one within each level of a factor, and a
    surface over each pair. No set has more terms than there is room for.
    """
    numeric, room = design.numeric_covariates, room_for_terms(design)
    factors = [codes.astype(int) for codes in design.factors]
    if len(factors) > 1 and not design.shuffles.flip:
        factors.append(design.shuffles.strata)
    for values in numeric:
        yield _within_levels(values, np.zeros(design.n, int), room)
    for values in numeric:
        yield from (_within_levels(values, codes, room) for codes in factors if codes.any())
    for first, second in combinations(numeric[:_MOST_IN_PAIRS], 2):
        yield _surfaces(first, second, room)


def _within_levels(values: Array, codes: Array, room: int) -> Iterator[Array]:
    n_levels, centred = codes.max() + 1, values - values.mean()
    if n_levels > room:
        return
    member = indicators(codes)
    yield member * centred if n_levels > 1 else centred[None] ** 2
    for n_pieces in _PIECES[n_levels * (_PIECES + 1) <= room]:
        terms = np.zeros((n_levels, n_pieces + 2, len(values)))
        for own, inside in zip(terms, member > 0, strict=True):
            own[:, inside] = splines(values[inside], n_pieces)
        yield terms.reshape(-1, len(values))


def _surfaces(first: Array, second: Array, room: int) -> Iterator[Array]:
    yield ((first - first.mean()) * (second - second.mean()))[None]
    for n_pieces in _PIECES[min(room, _PIECES[-1]) >= (_PIECES + 2) ** 2]:
        terms = splines(first, n_pieces)[:, None] * splines(second, n_pieces)
        yield terms.reshape(-1, len(first))
