"""One test for each block of correlated features: the paper's chi-square model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base.special import log_beta_cdf
from skgof._base.types import Array, Matrix
from skgof._scores.summaries import Scores, divide
from skgof._study.columns import TILE, Block, Columns, take_columns
from skgof._study.design import Design, project_out

_MAX_BLOCK_ENTRIES = 5 * 10**7


@dataclass(frozen=True)
class FeatureBlocks:
    """Block ``b`` holds the columns ``members[starts[b]:starts[b + 1]]``."""

    members: Array
    starts: Array

    @classmethod
    def read(cls, feature_groups: Any, columns: Columns) -> "FeatureBlocks":
        """Read a label per feature, or a mapping from block names to members."""
        names = pd.Index(columns.names)
        if isinstance(feature_groups, Mapping):
            listed = [_positions(key, part, names) for key, part in feature_groups.items()]
            members = np.concatenate([np.empty(0, int), *listed])
            alone = np.setdiff1d(np.arange(len(names)), members)
            sizes = np.r_[[len(part) for part in listed], np.ones(len(alone))].astype(int)
            return cls(np.r_[members, alone], np.r_[0, np.cumsum(sizes)])
        labels = np.asarray(align(feature_groups, "feature_groups", columns), dtype=object)
        if labels.shape != (len(names),) or pd.isna(labels).any():
            raise ValueError(
                f"feature_groups must give one label, none missing, to each of the {len(names)} "
                "features of X, or be a dict from block names to lists of features."
            )
        codes = pd.factorize(labels)[0]
        return cls(np.argsort(codes, kind="stable"), np.r_[0, np.cumsum(np.bincount(codes))])

    def as_dict(self) -> dict[int, Array]:
        """Return the blocks by position, a form that needs no column names."""
        return dict(enumerate(np.split(self.members, self.starts[1:-1])))

    def to_features(self, scores: Scores) -> Scores:
        """Give each feature the test of its block; of the best, if it has several."""
        block = np.repeat(np.arange(scores.width), np.diff(self.starts))
        order = np.lexsort((~scores.tested[block], scores.log_p[block]))
        return scores.take(block[order][np.unique(self.members[order], return_index=True)[1]])

    def batches(self, n: int) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of one size, a tile at a time, with a row of members for each."""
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
                yield chosen, self.members[self.starts[chosen, None] + np.arange(size)]


def align(values: Any, name: str, columns: Columns) -> Any:
    """Put a Series in the order of the columns of a DataFrame; leave all else as it is."""
    if isinstance(values, pd.DataFrame) and 1 in values.shape:
        values = values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    if not isinstance(values, pd.Series) or isinstance(columns.names, range):
        return values
    names, index = pd.Index(columns.names), values.index
    unlabelled = index.equals(pd.RangeIndex(len(index))) and not names.isin(index).any()
    if unlabelled or index.equals(names):
        return values
    absent = names[~names.isin(index)]
    if len(absent) or index[index.isin(names)].has_duplicates:
        cause = f"lacks {absent.tolist()[0]!r}" if len(absent) else "repeats names"
        raise ValueError(
            f"{name} is matched to the columns of X by its index, which {cause}. Fix the "
            f"index, or pass {name}.to_numpy() to match by position."
        )
    return values[index.isin(names)].loc[names]


def _positions(key: Any, members: Any, names: pd.Index) -> Array:
    if np.isscalar(members):
        raise ValueError(
            f"feature_groups[{key!r}] must be a list of features; got {members!r}. To give each "
            "feature the label of its block, pass a Series or an array."
        )
    listed = pd.Index(list(members))
    if listed.dtype == bool and len(listed) == len(names):
        return _positions(key, np.flatnonzero(listed), pd.RangeIndex(len(names)))
    by_position = listed.dtype.kind in "iu" and names.dtype.kind not in "iu"
    known = pd.RangeIndex(len(names)) if by_position else names
    unknown = listed[~listed.isin(known) | (listed.dtype == bool)]
    if len(unknown) or not len(listed):
        cause = (
            f"lists {unknown.tolist()[0]!r}, which is no column of X"
            if len(unknown)
            else "is empty"
        )
        raise ValueError(f"feature_groups[{key!r}] {cause}. List column names or positions.")
    return np.unique(known.get_indexer_for(listed))


def block_tests(
    X: Matrix, blocks: FeatureBlocks, design: Design, columns: Columns, effects: Array
) -> Scores:
    """Return Wilks's test of each block, with a row for each of the `effects`.

    With two classes or a numeric target this is Hotelling's exact test; otherwise it
    is Rao's approximation. A block is reduced to its rank, and to at most half the
    residual degrees of freedom by its leading principal components. These do not
    depend on the target, so the test stays valid.
    """
    n, (n_effects, d, _) = X.shape[0], effects.shape
    df_error, count = n - len(design.baseline) - d, len(blocks.starts) - 1
    X = X.tocsc() if sparse.issparse(X) else X
    rank, log_wilks = np.empty(count), np.empty((n_effects, count))
    for chosen, members in blocks.batches(n):
        raw = take_columns(X, members.ravel())
        columns.check(raw, members.ravel())
        basis = _components(raw, members.shape, design.baseline)[:, : max(df_error // 2, 1)]
        rank[chosen] = basis.any(axis=2).sum(axis=1)
        cosines = (basis.reshape(-1, n) @ effects.reshape(-1, n).T).reshape(*basis.shape[:2], -1, d)
        left = 1 - np.linalg.eigvalsh(np.einsum("brei,brej->ebij", cosines, cosines))
        with np.errstate(divide="ignore"):
            log_wilks[:, chosen] = np.log(np.where(left < 1e-13, 0, np.minimum(left, 1))).sum(
                axis=2
            )
    r = np.maximum(rank, 1)
    power = np.where(r * d > 2, np.sqrt(np.abs(divide((r * d) ** 2 - 4, r * r + d * d - 5))), 1)
    df1, df2 = r * d, (df_error - (r - d + 1) / 2) * power - (r * d - 2) / 2
    statistic = np.expm1(-log_wilks / power) * df2 / df1
    tested = np.broadcast_to(rank > 0, statistic.shape)
    return Scores(statistic, log_beta_cdf(df2 / 2, df1 / 2, log_wilks / power), tested)


def _components(raw: Array, shape: tuple[int, ...], baseline: Array) -> Array:
    """Return each block's principal components as unit rows; zero rows beyond its rank."""
    block = Block.read(raw)
    if not block.present.all():
        raise ValueError(
            "X contains NaN, which feature_groups cannot omit, as a block is tested on "
            "whole rows. Impute first."
        )
    rows = project_out(block.values.T, baseline)
    length = np.linalg.norm(rows, axis=1, keepdims=True)
    length[length < 1e-11] = 0
    _, sizes, basis = np.linalg.svd(divide(rows, length).reshape(*shape, -1), full_matrices=False)
    return basis * (sizes[..., None] > 1e-6)
