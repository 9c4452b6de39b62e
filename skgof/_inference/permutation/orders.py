"""Rearrangements of the samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skgof._base.types import Array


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
        for part in np.array_split(np.arange(len(self)), -(-len(self) // size)):
            yield Orders(self.rows[part], None if self.signs is None else self.signs[part])

    def led_by_identity(self) -> "Orders":
        """Put the observed order in the first one's place."""
        self.rows[0] = np.arange(self.rows.shape[1])
        if self.signs is not None:
            self.signs[0] = 1
        return self

    def apply(self, vectors: Array) -> Array:
        """Rearrange each row of `vectors`, into the shape (orders, vectors, samples)."""
        moved = vectors[:, self.rows].transpose(1, 0, 2)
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
        strata = self.strata
        unmoved = np.tile(np.arange(len(strata)), (count, 1))
        if self.flip:
            negated = rng.random((count, strata.max() + 1)) < 0.5
            return Orders(unmoved, np.where(negated, -1.0, 1.0)[:, strata])
        shuffled = rng.permuted(unmoved, axis=1)
        grouped = np.argsort(strata[shuffled], axis=1, kind="stable")
        rows = np.empty_like(shuffled)
        rows[:, np.argsort(strata, kind="stable")] = np.take_along_axis(shuffled, grouped, axis=1)
        return Orders(rows)
