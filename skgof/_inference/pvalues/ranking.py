"""Rankings that respect ties: by p-values, sorted only as far as they are read, or by places."""

from typing import TypeAlias

import numpy as np

from skgof._base import Array
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.tails import smallest_keys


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
