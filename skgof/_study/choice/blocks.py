"""The blocks of ``feature_groups``, whose features are tested and kept together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import TILE, Array, check_limit, pieces
from skgof._study.arithmetic.columns import Columns
from skgof._study.choice.finder import FeatureFinder, align

_MAX_BLOCK_ENTRIES = 5 * 10**7


class BlockBatch(NamedTuple):
    """Some blocks of one size, and a row of member columns for each."""

    blocks: Array
    members: Array


@dataclass(frozen=True)
class FeatureBlocks:
    """Block ``b`` holds the columns ``members[starts[b]:starts[b + 1]]``."""

    members: Array
    starts: Array

    @classmethod
    def read(cls, feature_groups: Any, columns: Columns) -> "FeatureBlocks":
        """Read a label per feature, or a mapping from block names to members."""
        count = len(columns.names)
        if isinstance(feature_groups, Mapping):
            finder = FeatureFinder(columns, in_pipeline=True)
            listed = [_block_members(key, part, finder) for key, part in feature_groups.items()]
            members = np.concatenate([np.empty(0, int), *listed])
            alone = np.setdiff1d(np.arange(count), members)
            sizes = np.r_[[len(part) for part in listed], np.ones(len(alone))].astype(int)
            return cls(np.r_[members, alone], np.r_[0, np.cumsum(sizes)])
        labels = np.asarray(align(feature_groups, "feature_groups", columns), dtype=object)
        if labels.shape != (count,) or pd.isna(labels).any():
            raise ValueError(
                f"feature_groups must give one label, none missing, to each of the {count} "
                "features of X, or be a dict from block names to lists of features."
            )
        codes = pd.factorize(labels)[0]
        return cls(np.argsort(codes, kind="stable"), np.r_[0, np.cumsum(np.bincount(codes))])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def around(self, features: Array) -> Array:
        """Return the columns of all blocks that hold one of the `features`."""
        holds_one = np.logical_or.reduceat(np.isin(self.members, features), self.starts[:-1])
        return np.unique(self.members[np.repeat(holds_one, np.diff(self.starts))])

    def batches(self, n: int) -> Iterator[BlockBatch]:
        """Yield blocks of one size, as many at a time as fill a tile of `n` rows."""
        sizes = np.diff(self.starts)
        what = "The size of a block of feature_groups, times the rows,"
        check_limit(what, sizes.max() * n, _MAX_BLOCK_ENTRIES, "Split the block.")
        for size in np.unique(sizes):
            alike, step = np.flatnonzero(sizes == size), max(TILE // (n * size), 1)
            for chosen in pieces(alike, step):
                yield BlockBatch(chosen, self.members[self.starts[chosen, None] + np.arange(size)])


def read_blocks(feature_groups: Any, columns: Columns) -> FeatureBlocks | None:
    """Read a ``feature_groups=`` argument, which may be None."""
    return None if feature_groups is None else FeatureBlocks.read(feature_groups, columns)


def _block_members(key: Any, members: Any, finder: FeatureFinder) -> Array:
    if np.isscalar(members):
        raise ValueError(
            f"feature_groups[{key!r}] must be a list of features; got {members!r}. To give each "
            "feature the label of its block, pass a Series or an array."
        )
    positions = finder.find_all(f"feature_groups[{key!r}]", members)
    if not len(positions):
        raise ValueError(f"feature_groups[{key!r}] is empty. List column names or positions.")
    return positions
