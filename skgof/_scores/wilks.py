"""One test for each block of correlated features: the paper's chi-square model."""

import numpy as np
from scipy import sparse

from skgof._base import TILE, Array, Matrix, divide, how_many
from skgof._base.special import log_beta_cdf
from skgof._scores.kernels.summaries import FeatureTests
from skgof._study import Columns, Design, Nuisance, Tile
from skgof._study.arithmetic.columns import take_columns
from skgof._study.choice.blocks import FeatureBlocks


def block_tests(
    X: Matrix, blocks: FeatureBlocks, design: Design, columns: Columns, effects: Array
) -> FeatureTests:
    """Return Wilks's test of each block, with a row for each of the `effects`.

    With two classes or a numeric target this is Hotelling's exact test; otherwise it
    is Rao's approximation. A block is reduced to its rank, and to at most half the
    residual degrees of freedom by its leading principal components. These do not
    depend on the target, so the test stays valid.
    """
    n, (n_effects, d, _) = X.shape[0], effects.shape
    df_error, count = design.df_residual, len(blocks)
    X = X.tocsc() if sparse.issparse(X) else X
    rank, log_wilks = np.empty(count), np.empty((n_effects, count))
    for chosen, members in blocks.batches(n):
        raw = take_columns(X, members.ravel())
        columns.check(raw, members.ravel())
        basis = _components(raw, members.shape, design.nuisance)[:, : max(df_error // 2, 1)]
        rank[chosen] = basis.any(axis=2).sum(axis=1)
        step = how_many(4 * TILE, basis.shape[0] * basis.shape[1] * d)
        for start in range(0, n_effects, step):
            some = slice(start, start + step)
            log_wilks[some, chosen] = _log_wilks(basis, effects[some])
    power, df1, df2 = _rao_f(np.maximum(rank, 1), d, df_error)
    statistic = np.expm1(-log_wilks / power) * df2 / df1
    tested = np.broadcast_to(rank > 0, statistic.shape)
    return FeatureTests(statistic, log_beta_cdf(df2 / 2, df1 / 2, log_wilks / power), tested)


def _rao_f(rank: Array, df_effect: int, df_error: int) -> tuple[Array, Array, Array]:
    """Return the root of lambda that nearly gives an F statistic, and its two df (Rao 1951)."""
    df1 = rank * df_effect
    power = np.sqrt(np.where(df1 > 2, divide(df1**2 - 4, rank**2 + df_effect**2 - 5), 1))
    return power, df1, (df_error - (rank - df_effect + 1) / 2) * power - (df1 - 2) / 2


def _log_wilks(basis: Array, effects: Array) -> Array:
    """Return the log of Wilks's lambda, a row per effect and a column per block."""
    (n_blocks, rank, n), (n_effects, d, _) = basis.shape, effects.shape
    cosines = basis.reshape(-1, n) @ effects.reshape(-1, n).T
    cosines = cosines.reshape(n_blocks, rank, n_effects, d)
    # Both products have the squared canonical correlations as eigenvalues; take the smaller.
    subscripts = "brei,brej->ebij" if d <= rank else "bied,bjed->ebij"
    left = 1 - np.linalg.eigvalsh(np.einsum(subscripts, cosines, cosines))
    left = np.where(left < 1e-13, 0, np.minimum(left, 1))
    with np.errstate(divide="ignore"):
        return np.log(left).sum(axis=2)


def _components(raw: Array, shape: tuple[int, ...], nuisance: Nuisance) -> Array:
    """Return each block's principal components as unit rows; zero rows beyond its rank."""
    tile = Tile.read(raw)
    if not tile.present.all():
        raise ValueError(
            "X contains NaN, which feature_groups cannot omit, as a block is tested on "
            "whole rows. Impute first."
        )
    rows = nuisance.remove(tile.values.T)
    length = np.linalg.norm(rows, axis=1, keepdims=True)
    length[length < 1e-11] = 0
    _, sizes, basis = np.linalg.svd(divide(rows, length).reshape(*shape, -1), full_matrices=False)
    return np.where(sizes[..., None] > 1e-6, basis, 0)


def to_features(tests: FeatureTests, blocks: FeatureBlocks) -> FeatureTests:
    """Give each feature the test of its block; of the best, if it has several."""
    block = np.repeat(np.arange(len(blocks)), np.diff(blocks.starts))
    best_first = np.lexsort((~tests.tested[block], tests.log_p[block]))
    _, first_mention = np.unique(blocks.members[best_first], return_index=True)
    return tests.take(block[best_first][first_mention])
