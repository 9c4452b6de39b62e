"""Splines that stand in for a boundary on runs of ranks where it is smooth."""

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from skgof._base import Array, ArrayFunction, Matrix
from skgof._null.quadrature import MARGIN, SHORT
from skgof._statistics.statistic import Boundary

_DEGREE = 7
_SPACING = 0.2
_TOLERANCE = 3e-8
_MAX_SEGMENTS = 12


def solve_nearly_triangular(matrix: Array, values: Array) -> Array:
    """Solve as a band matrix, which also spares LAPACK waking its threads for so little."""
    size, nonzero = len(matrix), matrix != 0
    rows = np.arange(size)
    below = max(int((rows - nonzero.argmax(axis=1)).max()), 0)
    padded = np.zeros((size, 2 * size + below))
    padded[:, size - 1 : 2 * size - 1] = matrix.T
    # Shifting column j up by j turns each diagonal into a row.
    bands = np.lib.stride_tricks.sliding_window_view(padded.ravel(), size + below)
    bands = bands[:: padded.shape[1] + 1].T
    return linalg.solve_banded((below, size - 1), bands, values, check_finite=False)


class Segment:
    """A basis for functions of the ranks `low` to `high`, fitted to the boundary.

    Ranks near the ends have a basis function each. Between them lies a spline in
    the logit of the position, so its nodes are graded geometrically to both ends.
    """

    def __init__(self, n: int, low: int, high: int, logit: ArrayFunction, detail: float) -> None:
        self.n, self.low, self.high, self.detail = n, low, high, detail
        self.short = high - low < SHORT
        if self.short:
            self.nodes, probes = np.arange(low, high + 1.0), np.empty(0)
        else:
            self.nodes, probes = self._place_nodes()
        size = len(self.nodes)
        values = logit(np.r_[self.nodes, probes])
        self.logits = values[:size]
        self.at_nodes, at_probes = np.split(self.basis(np.r_[self.nodes, probes]).toarray(), [size])
        self._shape = solve_nearly_triangular(self.at_nodes, self.logits - self._centre(self.nodes))
        error = self.interpolate(probes, at_probes) - values[size:]
        # In standard deviations of the count at that point of the boundary.
        error = np.abs(error) * np.sqrt(n) / (2 * np.cosh(values[size:] / 2))
        self.rough_near = probes[error.argmax()] if np.any(error > _TOLERANCE) else None

    def _place_nodes(self) -> tuple[Array, Array]:
        """Return the nodes, and ranks between them at which to check the spline."""
        edge = np.arange(MARGIN - 1)
        reach = self._position(np.array(self.high - len(edge)))
        count = max(int(2 * reach * self.detail / _SPACING) + 2, 2 * _DEGREE)
        even = np.linspace(-1, 1, count)
        # Splines are weakest at their ends, so the nodes close up there.
        position = reach * (even + np.sin(np.pi * even) / (2.5 * np.pi))
        inner = self.low - 1 + (self.high - self.low + 2) / (1 + np.exp(-position))
        inner = np.unique(np.round(inner))
        z, half = self._position(inner), (_DEGREE + 1) // 2
        self._knots = np.r_[[z[0]] * 2 * half, z[half:-half], [z[-1]] * 2 * half]
        nodes = np.r_[self.low + edge, inner, self.high - edge[::-1]]
        return nodes, np.floor((inner[1:] + inner[:-1]) / 2)

    def _position(self, ranks: Array) -> Array:
        return np.log((ranks - self.low + 1) / (self.high - ranks + 1))

    def _centre(self, ranks: Array) -> Array:
        return np.log(ranks / (self.n + 1 - ranks))

    def basis(self, ranks: Array) -> sparse.csr_array:
        """Evaluate the basis: a row per rank, with equally many entries in each."""
        size = len(self.nodes)
        from_low, from_high = ranks - self.low, self.high - ranks
        own = np.where(from_low < from_high, from_low, size - 1 - from_high).astype(int)
        if self.short:
            values, columns = np.ones((len(ranks), 1)), own[:, None]
        else:
            z = np.clip(self._position(ranks), self._knots[0], self._knots[-1])
            design = BSpline.design_matrix(z, self._knots, _DEGREE, extrapolate=True)
            values = design.data.reshape(-1, _DEGREE + 1)
            columns = design.indices.reshape(values.shape) + (MARGIN - 1)
            outer = np.minimum(from_low, from_high) < MARGIN - 1
            columns[outer] = own[outer, None]  # the entries of a row add up to 1
        starts = np.arange(len(ranks) + 1) * values.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(ranks), size))

    def interpolate(self, ranks: Array, basis: Matrix) -> Array:
        """Return the logit of the boundary at `ranks`, given the basis there."""
        return basis @ self._shape + self._centre(ranks)


def smooth_segments(n: int, low: int, high: int, logit: ArrayFunction) -> list[Segment] | None:
    """Split the ranks at the boundary's kinks; None if there are too many."""
    done: list[Segment] = []
    todo = [(low, high)]
    while todo:
        if len(done) + len(todo) > _MAX_SEGMENTS:
            return None
        run = todo.pop()
        segment = Segment(n, *run, logit, detail=1)
        if segment.rough_near is not None:
            segment = Segment(n, *run, logit, detail=2.2)
        if segment.rough_near is None:
            done.append(segment)
        else:
            kink = _find_kink(segment, segment.rough_near, logit)
            todo += [(segment.low, kink), (kink + 1, segment.high)]
    return done


def _find_kink(segment: Segment, rough_near: float, logit: ArrayFunction) -> int:
    """Zoom in on the largest fifth difference; return the last rank before it."""
    nodes, order, count = segment.nodes, 5, 48
    near = int(np.searchsorted(nodes, rough_near))
    low, high = int(nodes[near - 4]), int(nodes[near + 4])
    while True:
        step = max(int(np.ceil((high - low) / (count - 1))), 1)
        step = min(step, (segment.high - segment.low) // (count - 1))
        low = min(max(low, segment.low), segment.high - step * (count - 1))
        ranks = low + step * np.arange(count, dtype=float)
        roughness = np.abs(np.diff(logit(ranks) - segment._centre(ranks), order))
        # A kink between two ranks shows in the `order` windows that span both.
        gap = int(np.convolve(roughness, np.ones(order)).argmax())
        if step == 1:
            return int(ranks[gap])
        low, high = int(ranks[gap]) - 8 * step, int(ranks[gap]) + 9 * step


def every_bound(n: int, boundary: Boundary) -> Array:
    """Return the logits of all of a boundary's own bounds, by spline where it can."""
    segments = smooth_segments(n, boundary.first, boundary.last, boundary.logit)
    if segments is None:
        return boundary.logit(np.arange(boundary.first, boundary.last + 1.0))
    pieces = []
    for segment in sorted(segments, key=lambda segment: segment.low):
        ranks = np.arange(segment.low, segment.high + 1.0)
        pieces.append(segment.interpolate(ranks, segment.basis(ranks)))
    return np.concatenate(pieces)
