"""Ways to make correlated z-scores cross a boundary more often than chance would.

The z-scores are ``noise @ root``, with independent standard normal noise and the symmetric
root of their correlation matrix. Each class here is a list of other laws for the noise. It
draws from them, and gives their densities relative to the standard normal one.

A law's *strength* is ``sqrt(2 KL)``, its distance from the null law: a shift by ``b``
standard deviations has strength ``b``, and suits events as rare as ``exp(-b**2 / 2)``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from skgof._base import Array

_BIN_WIDTH = 0.125
_BIN_REACH = 7.0
_BISECTIONS = 10


class Tilts(ABC):
    """Some laws for the noise."""

    n_laws: int

    @abstractmethod
    def draw(self, laws: Array, rng: np.random.Generator) -> Array:
        """Return a row of noise from each of `laws`, which are sorted positions in the list."""

    @abstractmethod
    def log_ratios(self, noise: Array, z: Array) -> Array:
        """Return each row's log density under each law, less that under the null law."""


class Untilted(Tilts):
    """The null law itself, which keeps every importance weight bounded."""

    n_laws = 1

    def __init__(self, n: int) -> None:
        self._n = n

    def draw(self, laws: Array, rng: np.random.Generator) -> Array:
        """Draw standard normal noise."""
        return rng.standard_normal((len(laws), self._n))

    def log_ratios(self, noise: Array, z: Array) -> Array:
        """Return zeros."""
        return np.zeros((len(noise), 1))


class OneFarDirection(Tilts):
    """The null law, given that the noise passes a level along one of some unit directions.

    There is a law for each of the evenly spaced `levels`; the direction and its sign are
    random. This suits crossings by one test, or by one cluster of correlated tests.
    """

    def __init__(self, directions: Array, levels: Array) -> None:
        self._directions, self._levels, self.n_laws = directions, levels, len(levels)
        self._log_tails = special.log_ndtr(-levels)

    def draw(self, laws: Array, rng: np.random.Generator) -> Array:
        """Replace the noise along a random direction by a draw from the normal tail."""
        directions = self._directions[rng.integers(len(self._directions), size=len(laws))]
        far = special.ndtri_exp(self._log_tails[laws] - rng.standard_exponential(len(laws)))
        far *= rng.choice([-1, 1], len(laws))
        noise = rng.standard_normal(directions.shape)
        along = np.einsum("ij,ij->i", noise, directions)
        return noise + (far - along)[:, None] * directions

    def log_ratios(self, noise: Array, z: Array) -> Array:
        """Compare the share of directions past each level with its expectation."""
        step = self._levels[1] - self._levels[0]
        counts = _histograms(np.abs(noise @ self._directions.T), self._levels[0], step, self.n_laws)
        past = np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1]
        with np.errstate(divide="ignore"):
            return np.log(past / (2 * len(self._directions))) - self._log_tails


class WiderFactors(Tilts):
    """The null density times ``exp(rate * sum(z**2) / 2)``: leading factors widen the most.

    This suits crossings by several clusters at once.
    """

    def __init__(self, eigenvalues: Array, eigenvectors: Array, strengths: Array) -> None:
        def variances(rates: Array) -> Array:
            return 1 / (1 - rates[:, None] * eigenvalues)

        def rate_at(depth: Array) -> Array:
            return -np.expm1(-depth) / eigenvalues.max()

        def divergence(depth: Array) -> Array:
            variance = variances(rate_at(depth))
            return (variance - 1 - np.log(variance)).sum(axis=1) / 2

        self._rates = rate_at(_solve_rising(divergence, strengths**2 / 2, highest=10))
        self._spreads = np.sqrt(variances(self._rates))
        self._eigenvectors, self.n_laws = eigenvectors, len(strengths)

    def draw(self, laws: Array, rng: np.random.Generator) -> Array:
        """Draw each factor with its own spread."""
        spreads = self._spreads[laws]
        return (spreads * rng.standard_normal(spreads.shape)) @ self._eigenvectors.T

    def log_ratios(self, noise: Array, z: Array) -> Array:
        """Return the tilt, less its normalising constant."""
        squares = np.einsum("ij,ij->i", z, z)
        return squares[:, None] * self._rates / 2 - np.log(self._spreads).sum(axis=1)


class HeavierTails(Tilts):
    """Independent entries whose density is raised past some level, and perhaps shifted too.

    This suits crossings by many scattered tests, as Berk-Jones and HC+ have them when the
    correlation is weak. The tilt is constant on narrow bins, so a histogram gives all ratios.
    The entries are those of the noise along `axes`, which are orthonormal rows. Shifting them
    all moves the z-scores `leverage` times as far as shifting one does.
    """

    def __init__(self, axes: Array, leverage: float, strengths: Array) -> None:
        edges = np.arange(-_BIN_REACH, _BIN_REACH + _BIN_WIDTH / 2, _BIN_WIDTH)
        centres = np.r_[edges - _BIN_WIDTH / 2, edges[-1] + _BIN_WIDTH / 2]
        self._axes, self._null_cdf = axes, np.r_[0, special.ndtr(edges), 1]
        null_shares = np.diff(self._null_cdf)
        per_entry, levels, softness, shifts = _shapes(strengths / np.sqrt(len(axes)))
        slopes = shifts * per_entry
        # The steps are even about z = 0, which a common shift moves away from the entries' 0.
        scores = centres + (leverage - 1) * slopes[:, None]
        steps = special.expit((np.abs(scores) - levels[:, None]) / softness[:, None])

        def log_ratios(heights: Array) -> Array:
            tilt = slopes[:, None] * centres + heights[:, None] * steps
            return tilt - np.log(np.exp(tilt) @ null_shares)[:, None]

        def divergence(heights: Array) -> Array:
            logs = log_ratios(heights)
            return (np.exp(logs) * logs) @ null_shares

        self._log_ratios = log_ratios(_solve_rising(divergence, per_entry**2 / 2, highest=35))
        shares = np.exp(self._log_ratios) * null_shares
        self._cdfs = np.pad(np.cumsum(shares, axis=1), [(0, 0), (1, 0)])
        self.n_laws = len(steps)

    def draw(self, laws: Array, rng: np.random.Generator) -> Array:
        """Invert each law's distribution function."""
        u = rng.random((len(laws), len(self._axes)))
        for law in np.unique(laws):
            rows = slice(*np.searchsorted(laws, [law, law + 1]))
            u[rows] = np.interp(u[rows], self._cdfs[law], self._null_cdf)
        entries = special.ndtri(np.clip(u, 1e-16, 1 - 1e-16))
        n_axes, n = self._axes.shape
        if n_axes == n:
            return entries @ self._axes
        noise = rng.standard_normal((len(laws), n))
        return noise + (entries - noise @ self._axes.T) @ self._axes

    def log_ratios(self, noise: Array, z: Array) -> Array:
        """Add up the entries' ratios, bin by bin."""
        n_edges = len(self._null_cdf) - 2
        counts = _histograms(noise @ self._axes.T, -_BIN_REACH, _BIN_WIDTH, n_edges)
        return counts.astype(float) @ self._log_ratios.T


def _shapes(strengths: Array) -> Array:
    """List the laws: a column each, of strength, level, softness and shift.

    The density steps up at the level, over about the softness. The shift is a share of the
    strength, and the height of the step supplies the rest.
    """
    shapes = [(level, 0.001, 0.0) for level in np.arange(0.25, _BIN_REACH, _BIN_WIDTH)]
    shapes += [(level, 0.25, 0.0) for level in np.arange(0.5, _BIN_REACH, 0.5)]
    for level in np.arange(0.5, 5.5, 0.25):
        for shift in (0.2, 0.4, 0.6, 0.75, 0.9):
            shapes += [(level, 0.08, shift), (level, 0.08, -shift)]
    return np.array([(strength, *shape) for strength in strengths for shape in shapes]).T


def _histograms(values: Array, first_edge: float, width: float, n_edges: int) -> Array:
    """Count each row's values before, between and after evenly spaced edges."""
    bins = np.clip((values - first_edge) / width + 1, 0, n_edges).astype(np.intp)
    bins += np.arange(len(values))[:, None] * (n_edges + 1)
    counts = np.bincount(bins.ravel(), minlength=len(values) * (n_edges + 1))
    return counts.reshape(len(values), n_edges + 1)


def _solve_rising(function: Callable[[Array], Array], targets: Array, highest: float) -> Array:
    """Find roughly where in (0, `highest`) a rising function meets each target."""
    low, high = np.zeros(len(targets)), np.full(len(targets), float(highest))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = function(middle) < targets
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2
