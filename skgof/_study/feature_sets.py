"""Arguments that refer to the columns of X: a value per feature, or sets of features."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base.checks import squeeze_frame, warn
from skgof._base.memory import TILE
from skgof._base.types import Array
from skgof._study.arithmetic.columns import Columns
from skgof._study.variables import in_memory, is_default_index

_MAX_BLOCK_ENTRIES = 5 * 10**7


def align(values: Any, name: str, columns: Columns) -> Any:
    """Put a Series in the order of the named columns; leave all else as it is."""
    values = in_memory(values)
    values = squeeze_frame(values)
    if not isinstance(values, pd.Series):
        return values
    index = values.index.to_flat_index()
    if not columns.named:
        counts_up = index.dtype.kind in "iu" and index.is_monotonic_increasing
        if not counts_up:
            warn(
                f"{name} has labels, but X has no column names to match them to, so it is matched "
                "by position. Pass X as a DataFrame (in a Pipeline, use "
                f"set_output(transform='pandas')), or pass {name}.to_numpy() if the order is right."
            )
        return values
    names = columns.index()
    unlabelled = is_default_index(index) and not names.isin(index).any()
    if unlabelled or index.equals(names):
        return values
    absent, wanted = names[~names.isin(index)], index.isin(names)
    if len(absent) or index[wanted].has_duplicates:
        cause = f"lacks {absent.tolist()[0]!r}" if len(absent) else "repeats names"
        raise ValueError(
            f"{name} is matched to the columns of X by its index, which {cause}. Fix the "
            f"index, or pass {name}.to_numpy() to match by position."
        )
    return values[wanted].iloc[index[wanted].get_indexer(names)]


class Found(NamedTuple):
    """The distinct columns that a list of features means, and the entries that mean none."""

    positions: Array
    unknown: list[Any]


class FeatureFinder:
    """Looks up features by name, position or mask. A repeated name means all its columns."""

    def __init__(self, columns: Columns) -> None:
        self._count = len(columns.names)
        self._by_name: dict[Any, list[int]] = defaultdict(list)
        for position, name in enumerate(columns.names if columns.named else ()):
            self._by_name[name].append(position)
        self._integer_names = columns.named and all(_is_integer(name) for name in columns.names)

    def find(self, features: Any) -> Found:
        """Whole numbers are positions, unless the names of the columns are whole numbers."""
        listed = features.tolist() if hasattr(features, "tolist") else list(features)
        if listed and all(isinstance(entry, bool | np.bool_) for entry in listed):
            if len(listed) == self._count:
                return Found(np.flatnonzero(listed), [])
            return Found(np.empty(0, int), listed)
        if not self._integer_names and all(_is_integer(entry) for entry in listed):
            positions = [entry for entry in listed if 0 <= entry < self._count]
            unknown = [entry for entry in listed if not 0 <= entry < self._count]
        else:
            positions = [k for entry in listed for k in self._by_name.get(entry, ())]
            unknown = [entry for entry in listed if entry not in self._by_name]
        return Found(np.unique(np.array(positions, int)), unknown)


def _is_integer(value: Any) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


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
            finder = FeatureFinder(columns)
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

    def batches(self, n: int) -> Iterator[BlockBatch]:
        """Yield blocks of one size, as many at a time as fill a tile of `n` rows."""
        sizes = np.diff(self.starts)
        if sizes.max() * n > _MAX_BLOCK_ENTRIES:
            raise ValueError(
                f"feature_groups has a block of {sizes.max():,} features on {n:,} rows; their "
                f"product is limited to {_MAX_BLOCK_ENTRIES:,}. Split the block."
            )
        for size in np.unique(sizes):
            alike, step = np.flatnonzero(sizes == size), max(TILE // (n * size), 1)
            for start in range(0, len(alike), step):
                chosen = alike[start : start + step]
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
    found = finder.find(members)
    if found.unknown:
        cause = f"lists {found.unknown[0]!r}, which is no column of X"
    elif not len(found.positions):
        cause = "is empty"
    else:
        return found.positions
    raise ValueError(f"feature_groups[{key!r}] {cause}. List column names or positions.")
