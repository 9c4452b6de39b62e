"""Missing values that go with the target.

A filled row varies less than a whole one, and a class with few values left has skewed means.
So further values are hidden at random, until each feature has the same share in every class.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, divide
from skgof._screening.alike.association import goes_with_target, scarcest_class, target_steps
from skgof._screening.alike.remedy import Loss, Remedy
from skgof._screening.alike.sample import some_columns
from skgof._screening.scoring.entry import transformed
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, indicators
from skgof._study.arithmetic.columns import dense_tiles

_LEVEL = 0.03
#: A feature's own test allows for its gaps. They still mislead the permutations if this share
#: of the features with gaps are lopsided.
_MIN_LOPSIDED_FEATURES = 0.1
#: A feature is lopsided if some class has under this share of another's values.
_LOPSIDED = 0.55


class _Shares(NamedTuple):
    """Estimates the share of a column's values that each class has, given the covariates."""

    #: The class of each row of X.
    classes: Array
    #: A row per class, whose product with the mask of present values is its share.
    weights: Array

    @classmethod
    def of(cls, design: Design, steps: Array) -> "_Shares":
        member = indicators(steps)
        contrasts = np.linalg.pinv(design.nuisance.remove(member).T, rcond=1e-8)
        weights = 1 / design.n + contrasts - member.mean(axis=1) @ contrasts
        if design.cells is None:
            return cls(steps, weights)
        return cls(steps[design.cells], (weights / np.bincount(design.cells))[:, design.cells])

    def to_keep(self, present: Array) -> Array:
        """Return the share of each class's values to keep. One without any is not compared."""
        shares = np.clip((self.weights @ present).round(9), 0, 1)
        least = np.where(shares > 0, shares, 1).min(axis=0)
        return np.where(shares > 0, divide(least, shares), 1)


def with_like_gaps(scored: Scored, rng: np.random.Generator, filled: bool) -> Remedy | None:
    """Return the study with more values missing, or None if none need go.

    `filled` says that the gaps will be filled, as they are for decorrelation.
    """
    design = scored.design
    gappy = np.setdiff1d(np.flatnonzero(has_gaps(scored)), scored.columns.categories)
    if not len(gappy):
        return None
    present = ~np.isnan(some_columns(scored.X, scored.features.log_p, gappy))
    by_row = _by_analysed_row(present, design)
    shares = _Shares.of(design, target_steps(design, by_row))
    to_keep = shares.to_keep(present)
    is_lopsided = to_keep.min(axis=0) < _LOPSIDED
    if not filled and is_lopsided.mean() < _MIN_LOPSIDED_FEATURES:
        return None
    if not goes_with_target(by_row, design, _LEVEL):
        return None
    # The sample of the columns with gaps stands for all of them.
    n, p = scored.X.shape
    hidden = len(gappy) * (present * (1 - to_keep[shares.classes])).sum(axis=0).mean()
    given = n * p - len(gappy) * (~present).sum(axis=0).mean()
    scarce = scarcest_class(design, by_row.mean(axis=0))
    return Remedy(
        transformed(scored, _hide, shares, rng.random((3, n))),
        "Values were hidden at random, until the share of missing ones did not go with y",
        Loss(hidden / given, "values", scarce, "the rows or columns with the most gaps"),
    )


def has_gaps(scored: Scored) -> Array:
    """Return the mask of the columns with missing values."""
    if scored.columns.nan_policy != "omit" or scored.X.dtype.kind != "f":
        return np.zeros(scored.X.shape[1], bool)
    design = scored.design
    if design.cells is None and hasattr(scored.summary, "partition"):
        part = scored.summary.partition()  # its degrees of freedom count the rows that are there
        return part.df_explained + part.df_residual < design.n - design.nuisance.rank
    return scored.map_columns(lambda X, *_: _has_nan(X))


def _has_nan(X: Matrix) -> Array:
    """Return the mask of the columns with NaN, and of any whose sums overflow both ways."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.isnan(np.asarray(X.sum(axis=0))).ravel()


def _by_analysed_row(present: Array, design: Design) -> Array:
    if design.cells is None:
        return present.T.astype(float)
    sizes = np.bincount(design.cells)
    return np.array([np.bincount(design.cells, column) / sizes for column in present.T])


def _hide(X: Matrix, shares: _Shares, noise: Array) -> Matrix:
    """Return a copy of X with more NaN. A column's gaps seed its draws, whatever its place."""
    gappy = np.flatnonzero(_has_nan(X))
    rows, columns = [np.empty(0, int)], [np.empty(0, int)]
    offsets, slopes, marks = noise[0, :, None], noise[1, :, None], np.floor(1e4 * noise[2])
    for indices, tile in dense_tiles(X, gappy):
        present = ~np.isnan(tile)
        uniform = (offsets + slopes * (marks @ present)) % 1
        row, column = np.nonzero(present & (uniform > shares.to_keep(present)[shares.classes]))
        rows.append(row)
        columns.append(indices[column])
    places = np.concatenate(rows), np.concatenate(columns)
    if sparse.issparse(X):
        return X + type(X)((np.full(len(places[0]), np.nan, X.dtype), places), X.shape)
    hidden = np.array(X)
    hidden[places] = np.nan
    return hidden
