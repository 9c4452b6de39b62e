"""Smooth functions of a variable, which no change of its units can alter."""

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline

from skgof._base import Array


def places(values: Array) -> Array:
    """Return the mid-ranks along the last axis, spread over the interval from 0 to 1."""
    return (stats.rankdata(values, axis=-1) - 0.5) / values.shape[-1]


def splines(values: Array, n_pieces: int) -> Array:
    """Return a row for each of ``n_pieces + 2`` quadratic B-splines, on equally many rows a piece.

    They are smooth in the values. In the ranks they would carry the chance spacing of the rows,
    and leave a part of any quick curve. Tied knots leave rows of zeros.
    """
    edges = np.unique(np.quantile(values, np.linspace(0, 1, n_pieces + 1)))
    rows = np.zeros((n_pieces + 2, len(values)))
    if len(edges) > 1:
        knots = np.pad(edges, 2, mode="edge")
        BSpline.design_matrix(values, knots, 2).T.toarray(out=rows[: len(edges) + 1])
    return rows
