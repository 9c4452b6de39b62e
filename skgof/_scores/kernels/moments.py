"""Moments of each column against the target, which merge across batches of rows.

All are moments of ``(X - origin) / unit``, so that offsets and units cost no digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import TALL, Array, Matrix, check_limit, divide
from skgof._scores.kernels.summaries import Columnwise, Partition, repeated
from skgof._study import Columns, Response, Tile, may_hold_nan, membership, quick_sums
from skgof._study.arithmetic.columns import careful_tiles, half_difference, power_of_two
from skgof._study.arithmetic.gaps import split_gaps
from skgof._study.arithmetic.nuisance import check_level_count
from skgof._study.arithmetic.sums import CANCELLATION, add_by_class, class_counts, class_sums

#: Classes times features, each of which takes a mean.
_MAX_CLASS_MEANS = 2 * 10**8


class _Alignment(NamedTuple):
    """A common origin and unit for two summaries."""

    origin: Array
    unit: Array
    #: What each side's means are multiplied by.
    mine: Array
    theirs: Array
    #: What is then added to the other side's.
    shift: Array


@dataclass
class _Moments(Columnwise):
    origin: Array
    unit: Array
    count: Array
    mean: Array
    #: Squares about the class means, or about the regression line.
    residual: Array

    def _extent(self) -> Array:
        squares = np.atleast_2d(self.residual + self.mean**2)
        return self.unit * np.sqrt(squares.max(axis=0))

    def _align(self, other: "_Moments") -> _Alignment:
        mine, theirs = (np.atleast_2d(m.count).any(axis=0) for m in (self, other))
        half_shift = np.where(mine & theirs, half_difference(other.origin, self.origin), 0)
        unit = power_of_two(np.max([self._extent(), other._extent(), np.abs(half_shift)], axis=0))
        origin = np.where(mine, self.origin, other.origin)
        return _Alignment(origin, unit, self.unit / unit, other.unit / unit, half_shift / unit * 2)


@dataclass
class ClassMoments(_Moments):
    """Counts and means with a row per class; squares too, unless they are pooled."""

    @classmethod
    def read(
        cls, X: Matrix, codes: Array, n_classes: int, columns: Columns, pooled: bool = True
    ) -> "ClassMoments":
        """Summarise X for the classes coded 0 to ``n_classes - 1``."""
        n, p = X.shape
        check_class_count(n_classes, p)
        check_level_count(n_classes, n)  # before any work: effects and panels need indicators
        filled, missing = split_gaps(X, columns)
        count = class_counts(codes, n_classes, missing)
        # A careful read of columns so tall would wait for the memory.
        skip_nan = (
            n > TALL and columns.nan_policy == "omit" and not sparse.issparse(X) and may_hold_nan(X)
        )
        if skip_nan:
            count = np.tile(count, p)
            add_by_class(X, codes, count, lambda values: -1.0 * np.isnan(values))
        origin, mean, squares, hard = class_sums(filled, codes, n_classes, pooled, skip_nan)
        mean /= np.maximum(count, 1)
        count = np.broadcast_to(count, mean.shape)
        fitted = np.einsum("kj,kj,kj->j" if pooled else "kj,kj,kj->kj", count, mean, mean)
        residual = np.subtract(squares, fitted, out=np.atleast_2d(fitted))
        squares *= CANCELLATION
        if not pooled:
            hard |= residual.sum(axis=0) < squares.sum(axis=0)
            residual[count == 1] = squares[count == 1] = 0
        hard |= (residual < squares).any(axis=0)
        moments = cls(origin, repeated(1.0, p), count, mean, residual)
        if hard.any():
            member = membership(codes, n_classes)
            pools = np.ones((1, n)) if pooled else member
            for indices, tile in careful_tiles(X, hard, columns):
                moments.put(indices, cls._read_tile(tile, codes, member, pools))
        return moments

    @classmethod
    def _read_tile(cls, tile: Tile, codes: Array, member: Matrix, pools: Matrix) -> "ClassMoments":
        count = member @ tile.present
        mean = divide(member @ tile.values, count)
        mean += divide(member @ ((tile.values - mean[codes]) * tile.present), count)
        residual = pools @ ((tile.values - mean[codes]) * tile.present) ** 2
        return cls(tile.origin, tile.unit, count, mean, residual)

    def spread(self, rows: Array, like: "ClassMoments") -> "ClassMoments":
        """Move the classes to `rows` among those of `like`, the others being empty."""
        count, mean, residual = (np.zeros(a.shape) for a in (like.count, like.mean, like.residual))
        count[rows], mean[rows] = self.count, self.mean
        residual[rows if len(residual) > 1 else slice(None)] = self.residual
        return ClassMoments(self.origin, self.unit, count, mean, residual)

    def merge(self, other: "ClassMoments") -> "ClassMoments":
        """Return the moments of both sets of rows together."""
        origin, unit, a, b, shift = self._align(other)
        count = self.count + other.count
        share = divide(other.count, count)
        gap = other.mean * b + shift - self.mean * a
        added = gap**2 * self.count * share
        residual = self.residual * a * a + other.residual * b * b
        residual += added if len(residual) > 1 else added.sum(axis=0)
        return ClassMoments(origin, unit, count, self.mean * a + gap * share, residual)

    @property
    def grand_mean(self) -> Array:
        """The mean over all classes."""
        return divide((self.count * self.mean).sum(axis=0), self.count.sum(axis=0))

    def partition(self) -> Partition:
        """Return the one-way analysis of variance."""
        explained = (self.count * (self.mean - self.grand_mean) ** 2).sum(axis=0)
        classes = np.sign(self.count).sum(axis=0)
        df_residual = self.count.sum(axis=0) - classes
        return Partition(explained, self.residual.sum(axis=0), classes - 1, df_residual, self.unit)


@dataclass
class LineMoments(_Moments):
    """The regression of each column on a numeric target ``y``."""

    slope: Array
    y_mean: Array
    y_squares: Array

    @classmethod
    def read(cls, X: Matrix, y: Array, columns: Columns) -> "LineMoments":
        """Summarise X against `y`, which is of moderate size."""
        (n, p), (filled, missing) = X.shape, split_gaps(X, columns)
        y_mean = y[0] + (y - y[0]).mean()
        powers = np.array([np.ones(n), y - y_mean, (y - y_mean) ** 2])
        of_all = powers.sum(axis=1, keepdims=True)
        # The gaps of a sparse column are taken off the sums of y.
        count, y_sum, y_total = of_all if missing is None else of_all - powers @ missing
        origin, (sums, products), (total,), hard = quick_sums(filled, powers[:2], powers[:1])
        mean, y_shift = divide(sums, count), divide(y_sum, count)
        y_squares = y_total - y_sum * y_shift
        slope = divide(products - sums * y_shift, y_squares)
        residual = total - count * mean**2 - y_squares * slope**2
        hard |= (residual < CANCELLATION * total) | (y_squares < CANCELLATION * of_all[2])
        unit, count, *of_y = (
            np.broadcast_to(v, p) for v in (1.0, count, y_mean + y_shift, y_squares)
        )
        moments = cls(origin, unit, count, mean, residual, slope, *of_y)
        for indices, tile in careful_tiles(X, hard, columns):
            moments.put(indices, cls._read_tile(tile, y))
        return moments

    @classmethod
    def _read_tile(cls, tile: Tile, y: Array) -> "LineMoments":
        count = tile.present.sum(axis=0, dtype=float)
        y_first = y[tile.present.argmax(axis=0)]
        y_mean = y_first + divide(((y[:, None] - y_first) * tile.present).sum(axis=0), count)
        mean = divide(tile.values.sum(axis=0), count)
        dx, dy = (tile.values - mean) * tile.present, (y[:, None] - y_mean) * tile.present
        y_squares = (dy * dy).sum(axis=0)
        slope = divide((dx * dy).sum(axis=0), y_squares)
        residual = ((dx - slope * dy) ** 2).sum(axis=0)
        return cls(tile.origin, tile.unit, count, mean, residual, slope, y_mean, y_squares)

    def _extent(self) -> Array:
        return super()._extent() + self.unit * np.abs(self.slope) * np.sqrt(self.y_squares)

    def merge(self, other: "LineMoments") -> "LineMoments":
        """Return the moments of both sets of rows together."""
        origin, unit, a, b, shift = self._align(other)
        count = self.count + other.count
        share = divide(other.count, count)
        dx, dy = other.mean * b + shift - self.mean * a, other.y_mean - self.y_mean
        weight, mine, theirs = self.count * share, self.slope * a, other.slope * b
        y_squares = self.y_squares + other.y_squares + weight * dy**2
        slope = divide(
            mine * self.y_squares + theirs * other.y_squares + weight * dx * dy, y_squares
        )
        # A sum of squares, never a difference, so a close fit keeps its digits.
        residual = (
            self.residual * a * a
            + other.residual * b * b
            + self.y_squares * (mine - slope) ** 2
            + other.y_squares * (theirs - slope) ** 2
            + weight * (dx - slope * dy) ** 2
        )
        mean, y_mean = self.mean * a + dx * share, self.y_mean + dy * share
        return LineMoments(origin, unit, count, mean, residual, slope, y_mean, y_squares)

    def partition(self) -> Partition:
        """Return the analysis of variance of the regression."""
        explained = self.slope**2 * self.y_squares
        return Partition(
            explained, self.residual, np.sign(self.y_squares), self.count - 2, self.unit
        )


def check_class_count(n_classes: int, n_features: int) -> None:
    """Refuse more class means than memory can be expected to hold."""
    what = f"y has {n_classes:,} classes and X has {n_features:,} features; their product"
    way_out = "Merge classes, screen in parts, or pass score_func='pearson' if y is a quantity."
    check_limit(what, n_classes * n_features, _MAX_CLASS_MEANS, way_out)


def read_moments(
    X: Matrix, response: Response, columns: Columns, pooled: bool = True
) -> ClassMoments | LineMoments:
    """Summarise X by class, or by its regression on a quantity."""
    if response.n_classes is None:
        return LineMoments.read(X, response.values, columns)
    return ClassMoments.read(X, response.values, response.n_classes, columns, pooled)
