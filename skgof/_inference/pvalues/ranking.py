"""Finding and ranking the few small p-values that matter, with as little sorting as possible."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from skgof._base import TILE, Array
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.scales import Scale
from skgof._statistics.statistic import Statistic, Tail

#: With fewer p-values in the search range than this, a histogram does not pay.
_WORTH_SCREENING = 200


class Screened(NamedTuple):
    """The sorted keys that may hold a peak and their ranks, in rows padded with rank 0."""

    keys: Array
    ranks: Array


def smallest_keys(keys: Array, count: int, cutoff: float = -np.inf) -> Array:
    """Sort each row's `count` smallest keys and all up to `cutoff`; NaN sorts last."""
    if len(keys) == 1 and keys.size > TILE:
        found, _ = sift(keys, np.fmax(cutoff, likely_bound(keys[0], count)))
        if len(found) >= count:
            found.sort()
            return found[None]
    width = max(count, int((keys <= cutoff).sum(axis=1).max()))
    if width < 0.7 * keys.shape[1]:
        keys = np.partition(keys, width - 1, axis=1)[:, :width]
    return np.sort(keys, axis=1)[:, :width]


def likely_bound(keys: Array, count: int) -> float:
    """Return, from a sample, a key that most likely has `count` others below it."""
    sample = np.sort(keys[:: max(len(keys) // 2**14, 1)])
    expected = count * len(sample) / len(keys)
    return float(sample[min(int(expected + 4 * expected**0.5 + 4), len(sample) - 1)])


def sift(keys: Array, cutoff: float) -> tuple[Array, Array]:
    """Return the keys up to `cutoff`, row after row, and how many each row has."""
    flat, ends = keys.reshape(-1), np.arange(len(keys) + 1) * keys.shape[1]
    parts, before = [], np.zeros(len(ends), int)
    for start in range(0, len(flat), TILE):
        chunk = flat[start : start + TILE]
        hits = np.flatnonzero(chunk <= cutoff)
        parts.append(chunk.take(hits))
        before += np.searchsorted(hits, ends - start)
    return np.concatenate(parts), np.diff(before)


def read_tail(statistic: Statistic, keys: Array, scale: Scale) -> Tail:
    """Return what `statistic` needs of each row of `keys`, a set of ``statistic.n``.

    A shorter row holds the set's smallest p-values; the rest count as 1.
    """
    count, level = statistic.needs
    n, cutoff = statistic.n, scale.cutoff(level)
    if keys.shape[1] == 0:
        return Tail(np.zeros((len(keys), 1)))
    expected = min(level * n, keys.shape[1])
    screened = screen(keys, scale, n, expected, cutoff, statistic.contenders)
    if screened is None:
        log_p = scale.log_p(smallest_keys(keys, count, cutoff)[:, :n])
        return Tail(np.fmin(log_p, 0))  # a short row's NaN becomes p = 1
    filled = screened.ranks > 0
    log_p = np.zeros(filled.shape)
    log_p[filled] = scale.log_p(screened.keys[filled])
    return Tail(log_p, np.maximum(screened.ranks, 1))


def screen(
    keys: Array,
    scale: Scale,
    n: int,
    expected: float,
    cutoff: float,
    contenders: Callable[[Array, Array], Array | None],
) -> Screened | None:
    """Count the keys up to `cutoff` in bins, and sort only the bins that may hold a peak.

    Returns None if screening does not apply. `contenders` is as `Statistic.contenders`.
    """
    if expected < _WORTH_SCREENING:
        return None
    n_rows, n_bins = len(keys), int(6 * np.sqrt(expected))
    low, high = scale.key_at(1 / n), min(cutoff, scale.key_at(1 - 1 / n))
    if not high - low > 1e-9 * n_bins * max(abs(low), abs(high)):
        return None
    edges, step = np.linspace(low, high, n_bins + 1, retstep=True)
    values, sizes = sift(keys, cutoff)
    place = np.clip(values, edges[0], edges[-1] - step / 2)
    place -= edges[0]
    place *= 1 / step
    bins = place.astype(np.intp)
    if n_rows > 1:
        bins += np.repeat(np.arange(n_rows) * n_bins, sizes)
    within = np.bincount(bins, minlength=n_rows * n_bins).reshape(n_rows, n_bins)
    counts = np.cumsum(within, axis=1)
    keep = contenders(counts, np.r_[-np.inf, scale.log_p(edges[1:-1]), 0])
    if keep is None:
        return None
    chosen = np.flatnonzero(keep.ravel().take(bins))
    # A kept p-value's rank is its place among the kept, plus all that were dropped before.
    dropped = np.cumsum(np.where(keep, 0, within), axis=1)
    kept = (counts - dropped)[:, -1]
    filled = np.arange(max(kept.max(), 1)) < kept[:, None]
    padded, ranks = np.full(filled.shape, np.inf), np.zeros(filled.shape)
    padded[filled] = values.take(chosen)
    padded.sort(axis=1)
    ranks[filled] = np.nonzero(filled)[1] + 1 + np.repeat(dropped[keep], within[keep])
    return Screened(padded, ranks)


class Ranking:
    """The head of one sorted set of p-values, read as far as it is needed.

    Neighbours whose keys differ by a relative `tolerance` or less are tied. Computed
    scores need this, as rounding depends on a column's place in the matrix.
    """

    def __init__(self, pvalues: PValues, tolerance: float = 0) -> None:
        self.n, self.keys, self.scale = int(pvalues.n[0]), pvalues.keys[0], pvalues.scale
        #: How many of the `n` p-values are at hand; the others are larger.
        self.listed = int(pvalues.listed[0])
        self._tolerance = tolerance
        self._sorted, self._ends = np.empty(0), np.empty(0, bool)

    def apart(self, keys: Array) -> Array:
        """Say which of some sorted keys are not tied with the next."""
        reach = keys[:-1]
        if self._tolerance:
            reach = reach + self._tolerance * np.clip(np.abs(reach), 1, 1e300)
        return keys[1:] > reach

    def head(self, count: int) -> tuple[Array, Array]:
        """Return the `count` smallest keys, and whether each is the last of its ties."""
        count = max(min(count, self.listed), 0)
        if len(self._ends) < count:
            keys = smallest_keys(self.keys[None], min(count + 1, self.listed))[0, : self.listed]
            self._sorted, self._ends = keys, self.apart(keys)
            if len(keys) == self.listed:
                self._ends = np.append(self._ends, True)
        return self._sorted[:count], self._ends[:count]

    def round_down(self, size: int) -> int:
        """Return the largest size up to `size` that splits no ties."""
        ends = self.head(size)[1][::-1]
        return len(ends) - int(ends.argmax()) if ends.any() else 0

    def round_up(self, size: int) -> int:
        """Return the smallest size from `size` on that splits no ties."""
        if size == 0 or size >= self.listed:
            return min(size, self.listed)
        if self.head(size)[1][-1]:
            return size
        # Equal keys are counted at once. Keys tied within the tolerance may chain further.
        count = int(np.count_nonzero(self.keys <= self.key(size)))
        while not (ends := self.head(count)[1][size - 1 :]).any():
            count *= 2
        return size + int(ends.argmax())

    def key(self, size: int) -> float:
        """Return the largest key among the first `size`; NaN, which admits none, for 0."""
        return float(self.head(size)[0][-1]) if size else np.nan

    def ranks(self) -> Array:
        """Return each p-value's rank, the highest of its ties; omitted ones come last."""
        keys, ends = self.head(self.listed)
        return np.r_[np.flatnonzero(ends) + 1, len(self.keys)][
            np.searchsorted(keys[ends], self.keys)
        ]

    def support(self, size: int) -> Array:
        """Return the mask of the first `size` p-values."""
        return self.keys <= self.key(size)


class Places:
    """An order that is given by each entry's place, and needs no p-values.

    Places count from 1, and ties share their highest. Entries past the first `listed` are omitted.
    """

    def __init__(self, places: Array, listed: int) -> None:
        self._places, self.listed = places, listed
        #: The sizes that split no ties, from 0 on.
        self._ends = np.r_[0, np.unique(places[places <= listed])]

    @classmethod
    def led_by(cls, first: Array, ranking: Ranking) -> "Places":
        """Return a ranking with some entries moved to its head, omitted ones too."""
        ranks = ranking.ranks()
        passed = len(first) - np.searchsorted(np.sort(ranks[first]), ranks, side="right")
        places = ranks + passed
        places[first[np.argsort(ranks[first], kind="stable")]] = np.arange(1, len(first) + 1)
        return cls(places, ranking.listed + int(np.count_nonzero(ranks[first] > ranking.listed)))

    def round_down(self, size: int) -> int:
        """Return the largest size up to `size` that splits no ties."""
        return int(self._ends[np.searchsorted(self._ends, size, side="right") - 1])

    def round_up(self, size: int) -> int:
        """Return the smallest size from `size` on that splits no ties."""
        return int(self._ends[np.searchsorted(self._ends, min(size, self.listed))])

    def ranks(self) -> Array:
        """Return each entry's place."""
        return self._places.copy()

    def support(self, size: int) -> Array:
        """Return the mask of the first `size` entries."""
        return self._places <= size


Order: TypeAlias = Ranking | Places


def exactly(order: Order, size: int, strength: Array) -> Array:
    """Return the mask of the first `size` entries, splitting ties and taking omitted ones last.

    Of tied entries the stronger is kept, and then the later, as in ``SelectKBest``.
    """
    kept = order.support(order.round_down(size))
    tied = ~kept if size > order.listed else order.support(order.round_up(size)) & ~kept
    positions = np.flatnonzero(tied)
    # Copies of a column differ by rounding, which must not decide between them.
    rounded = np.log1p(np.abs(np.nan_to_num(strength[positions]))).round(8)
    best_first = positions[np.argsort(rounded, kind="stable")[::-1]]
    kept[best_first[: size - np.count_nonzero(kept)]] = True
    return kept
