"""Rearrangements of the samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skgof._base import TILE, Array, how_many, pieces


@dataclass(frozen=True)
class Orders:
    """Rearrangements of the samples, a row each."""

    #: Sample ``i`` gets the target of sample ``rows[k, i]`` under order ``k``.
    rows: Array
    #: What that target is then multiplied by, 1 or -1; None for all 1.
    signs: Array | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def batches(self, size: int) -> Iterator["Orders"]:
        """Yield the orders in even batches of at most `size`."""
        for members in np.array_split(np.arange(len(self)), -(-len(self) // size)):
            part = slice(members[0], members[-1] + 1)
            yield Orders(self.rows[part], None if self.signs is None else self.signs[part])

    def led_by_identity(self) -> "Orders":
        """Put the observed order in the first one's place."""
        self.rows[0] = np.arange(self.rows.shape[1])
        if self.signs is not None:
            self.signs[0] = 1
        return self

    def apply(self, vectors: Array) -> Array:
        """Rearrange each row of `vectors`, into the shape (orders, vectors, samples)."""
        moved = vectors.take(self.rows, axis=1).transpose(1, 0, 2)
        return moved if self.signs is None else moved * self.signs[:, None]


@dataclass(frozen=True)
class Shuffles:
    """The rearrangements of the samples that leave the null law as it is."""

    strata: Array
    #: Instead of shuffling within a stratum, negate all of it or none.
    flip: bool = False

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.strata)

    def identity(self) -> Orders:
        """Return the observed order."""
        return Orders(np.arange(self.size)[None])

    def draw(self, count: int, rng: np.random.Generator) -> Orders:
        """Return `count` random orders."""
        index = np.int32 if self.size < 2**31 else np.int64
        rows = np.tile(np.arange(self.size, dtype=index), (count, 1))
        if self.flip:
            negated = rng.random((count, self.strata.max() + 1)) < 0.5
            return Orders(rows, np.where(negated, np.int8(-1), np.int8(1))[:, self.strata])
        rng.permuted(rows, axis=1, out=rows)
        if self.strata.any():
            for some in pieces(rows, how_many(TILE, self.size)):
                self._keep_within_strata(some)
        return Orders(rows)

    def _keep_within_strata(self, shuffled: Array) -> None:
        """Hand each stratum its own samples, in the order in which a free shuffle has them."""
        grouped = np.argsort(self._narrow_strata.take(shuffled), axis=1, kind="stable")
        shuffled[:, self._by_stratum] = np.take_along_axis(shuffled, grouped, axis=1)

    @cached_property
    def _narrow_strata(self) -> Array:
        """The strata in as few bytes as hold them, which NumPy sorts in linear time."""
        return self.strata.astype(np.min_scalar_type(self.strata.max()))

    @cached_property
    def _by_stratum(self) -> Array:
        return np.argsort(self._narrow_strata, kind="stable")
