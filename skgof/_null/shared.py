"""One null computation shared by many values of a statistic.

An exact survival function has a kink wherever one more rank enters its boundary, so
a spline through it is off by up to 1e-3. But it is smooth within each cell between
two kinks, and smooth from cell to cell at a fixed place within the cell. It is
interpolated in these two directions, and solved directly wherever a check fails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import make_interp_spline

from skgof._base import Array, ArrayFunction

#: Fewer values than this are solved one by one.
MANY = 100
_FIRST_NODES = 9


@dataclass(frozen=True)
class Cells:
    """Cell ``k`` runs from ``edge(k)`` to ``edge(k + 1)``, for ``low <= k < high``."""

    edge: ArrayFunction
    low: int
    high: int
    tolerance: float

    def locate(self, x: Array) -> Array:
        """Return the cell of each value, by bisection."""
        low, high = np.full(len(x), float(self.low)), np.full(len(x), float(self.high))
        while np.any(high - low > 1):
            middle = (low + high) // 2
            above = self.edge(middle) <= x
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return low


def shared_sf(sf: Callable[[float], float], x: Array, cells: Cells) -> Array:
    """Return `sf` at the sorted values `x`, from a few hundred calls at most."""
    result = np.full(len(x), np.nan)
    ends = cells.edge(np.array([cells.low, cells.high], float))
    inside = (x > ends[0]) & (x < ends[1])
    if inside.sum() >= MANY:
        result[inside] = np.minimum(np.exp(_interpolate(sf, x[inside], cells)), 1)
    direct = np.isnan(result)
    result[direct] = [sf(value) for value in x[direct].tolist()]
    return result


def _interpolate(sf: Callable[[float], float], x: Array, cells: Cells) -> Array:
    """Return ``log sf(x)``, with NaN where interpolation cannot be trusted."""
    cell = cells.locate(x)
    left, right = cells.edge(cell), cells.edge(cell + 1)
    width = np.median(np.arcsinh(right) - np.arcsinh(left))
    order = int(np.clip(np.log(cells.tolerance) / np.log(min(width, 1) / 2) + 1.5, 3, 10))
    # The outer places hug the cell's ends, so that no jump within a cell goes unseen.
    places = chebyshev.chebpts2(order) * (1 - 1e-9)

    def solve(k: float, at: Array) -> Array:
        a, b = cells.edge(np.array([k, k + 1]))
        return np.log([max(sf(a + (b - a) * (z + 1) / 2), 1e-300) for z in at])

    profiles = _fill_profiles(solve, cells, cell, places)
    series = np.linalg.solve(chebyshev.chebvander(places, order - 1), profiles.T)
    values = chebyshev.chebval(2 * (x - left) / (right - left) - 1, series, tensor=False)
    trusted = (np.abs(series[-1]) < 10 * cells.tolerance) & (values > -680)
    return np.where(trusted, values, np.nan)


def _fill_profiles(
    solve: Callable[[float, Array], Array], cells: Cells, cell: Array, places: Array
) -> Array:
    """Return ``log sf`` at `places` in each value's cell, adding nodes until it fits."""
    origin = cells.edge(cell[:1])[0]

    def position(k: Array) -> Array:
        return np.log1p(np.arcsinh(cells.edge(k) - origin))

    def cell_at(spot: Array) -> Array:
        return cells.locate(origin + np.sinh(np.expm1(spot)))

    profiles, spot = np.full((len(cell), len(places)), np.nan), position(cell)
    first = np.unique(np.r_[cell[[0, -1]], cell_at(np.linspace(0, spot[-1], _FIRST_NODES)[1:-1])])
    known = {k: solve(k, places) for k in first}
    gaps = list(pairwise(first))
    while gaps:
        nodes = np.array(sorted(known))
        spline = make_interp_spline(
            position(nodes), [known[k] for k in nodes], k=7 if len(nodes) > 7 else 1
        )
        lows, highs = np.transpose(gaps)
        spans = position(lows), position(highs)
        inner = [cell_at(spans[0] + share * (spans[1] - spans[0])) for share in (0.5, 0.25)]
        gaps = []
        for low, high, *probes in zip(lows, highs, *inner, strict=True):
            rows = slice(np.searchsorted(cell, low, "right"), np.searchsorted(cell, high))
            if rows.stop - rows.start <= 2:
                continue
            middle, other = np.clip(probes, low + 1, high - 1)
            guess = spline(position(np.array([middle, other])))
            found = solve(middle, places[:1])
            if (
                abs(guess[0, 0] - found[0]) < cells.tolerance
                and abs(guess[1, -1] - solve(other, places[-1:])[0]) < cells.tolerance
            ):
                profiles[rows] = spline(spot[rows])
            elif rows.stop - rows.start > 2 * len(places):
                known[middle] = np.r_[found, solve(middle, places[1:])]
                gaps += [(low, middle), (middle, high)]
    for k, profile in known.items():
        profiles[cell == k] = profile
    return profiles
