"""Smooth functions of a variable's rank, which no change of its units can alter."""

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline

from skgof._base.types import Array


def places(values: Array) -> Array:
    """Return the mid-ranks along the last axis, spread over the interval from 0 to 1."""
    return (stats.rankdata(values, axis=-1) - 0.5) / values.shape[-1]


def splines(values: Array, n_pieces: int) -> Array:
    """Return a row for each quadratic B-spline of the rank, on equally many rows a piece."""
    knots = np.r_[0, 0, np.linspace(0, 1, n_pieces + 1), 1, 1]
    return BSpline.design_matrix(places(values), knots, 2).T.toarray()
