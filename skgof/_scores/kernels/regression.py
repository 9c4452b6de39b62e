"""What the target explains of each column, after covariates."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import SLAB, TILE, Array, Matrix, divide, how_many, pieces
from skgof._base.memory import LEVEL_SUMS
from skgof._scores.kernels.moments import check_class_count
from skgof._scores.kernels.own_rows import fit_on_own_rows
from skgof._scores.kernels.summaries import Partition, QuickRead, repeated
from skgof._study import Columns, Design, Nuisance, Tile, indicators, quick_sums, strips
from skgof._study.arithmetic.columns import careful_tiles, half_difference
from skgof._study.arithmetic.gaps import loses_digits, sparse_strip, split_gaps
from skgof._study.arithmetic.nuisance import RANK_TOLERANCE
from skgof._study.arithmetic.stored import stored_pieces
from skgof._study.arithmetic.sums import CANCELLATION, FEW_CLASSES, class_sums

#: What a projection leaves of a column that lies in its span.
LEFTOVER = 1e-24


def adjusted_partition(X: Matrix, design: Design, columns: Columns) -> Partition:
    """Return the sums of squares of the partial F test."""
    check_class_count(len(design.effect), X.shape[1])
    has_gaps = split_gaps(X, columns).missing is not None
    result, hard = _read_with_gaps(X, design, columns) if has_gaps else _read_quickly(X, design)
    for indices, tile in careful_tiles(X, hard, columns):
        result.put(indices, _read_tile(tile, design))
    return result


def _read_with_gaps(X: Matrix, design: Design, columns: Columns) -> QuickRead:
    """Read a sparse matrix with NaN, at a cost that follows its entries."""
    gapped = split_gaps(sparse.csc_array(X), columns)
    result, hard = Partition(*np.zeros((5, X.shape[1]))), loses_digits(gapped)
    model_size = len(design.nuisance.rows) + len(design.effect)
    for indices in pieces(np.flatnonzero(~hard), max(16 * TILE // model_size**2, 1)):
        strip = sparse_strip(gapped, indices)
        split, smallest_pivot = fit_on_own_rows(strip, design.nuisance, design.effect[..., None])
        cancels = split.residual < CANCELLATION * strip.total_squares
        hard[indices] = (cancels | (smallest_pivot < CANCELLATION))[:, 0]
        result.put(indices, split.partition())
    return QuickRead(result, hard)


def _read_quickly(X: Matrix, design: Design) -> QuickRead:
    (n, p), nuisance, effect = X.shape, design.nuisance, design.effect
    model = [effect, nuisance.rows]
    # The sums of a few levels are taken in the same pass as all others.
    few_levels = len(nuisance.counts) <= FEW_CLASSES
    if few_levels:
        model.append(indicators(nuisance.levels) / np.sqrt(nuisance.counts)[:, None])
    origin, parts, (total,), hard = quick_sums(X, np.vstack(model), np.ones((1, n)))
    parts **= 2
    residual = total - parts.sum(axis=0)
    if not few_levels:
        with np.errstate(all="ignore"):
            residual -= np.where(hard, 0, _level_squares(X, origin, nuisance))
    hard |= residual < CANCELLATION * total
    result = Partition(
        explained=parts[: len(effect)].sum(axis=0),
        residual=residual,
        df_explained=repeated(float(len(effect)), p),
        df_residual=repeated(float(design.df_residual), p),
        unit=repeated(1.0, p),
    )
    return QuickRead(result, hard)


def _level_squares(X: Matrix, origin: Array, nuisance: Nuisance) -> Array:
    """Return the squares of ``X - origin`` that the means of the levels explain."""
    weights, squares = 1 / nuisance.counts, np.zeros(X.shape[1])
    if not sparse.issparse(X):
        for part in strips(X.shape):
            sums = nuisance.membership @ half_difference(X[:, part], origin[part])
            squares[part] = 4 * weights @ sums**2
    elif len(weights) <= LEVEL_SUMS.batch_size(X, 8 * X.shape[1]):
        squares = weights @ class_sums(X, nuisance.levels, len(weights)).first ** 2
    else:  # the sums of so many levels stay sparse
        member, X = sparse.csc_array(nuisance.membership), sparse.csc_array(X)
        for _, columns, piece in stored_pieces(X):
            squares[columns] = weights @ (member @ piece).power(2)
    return squares


class Residuals(NamedTuple):
    """What a model leaves of each column on the rows that it has, and the model's rank there."""

    values: Array
    rank: Array


def _read_tile(tile: Tile, design: Design) -> Partition:
    null = residuals(tile, design.nuisance)
    full = residuals(tile, design.nuisance.with_rows(design.effect))
    noise = LEFTOVER * (tile.values**2).sum(axis=0)
    explained = ((null.values - full.values) ** 2).sum(axis=0)
    residual = (full.values**2).sum(axis=0)
    return Partition(
        explained=np.where(explained > noise, explained, 0),
        residual=np.where(residual > noise, residual, 0),
        df_explained=full.rank - null.rank,
        df_residual=tile.present.sum(axis=0) - full.rank,
        unit=tile.unit,
    )


def residuals(tile: Tile, model: Nuisance) -> Residuals:
    """Fit the model to each column of a tile; a missing value leaves 0."""
    values = model.remove(tile.values.T)
    rank = np.full(len(values), float(model.rank))
    gappy = np.flatnonzero(~tile.present.all(axis=0))
    step = how_many(SLAB // 2, model.rows.size + len(model.levels))
    for part in pieces(gappy, step):
        values[part], rank[part] = _gappy_residuals(
            tile.values[:, part], tile.present[:, part], model
        )
    return Residuals(values.T, rank)


def _gappy_residuals(values: Array, present: Array, model: Nuisance) -> Residuals:
    """Return a row of residuals for each column, none of which has all samples."""
    counts = model.membership @ present

    def centre(vectors: Array) -> Array:
        means = divide(model.membership @ (vectors * present), counts)
        return ((vectors - means[model.levels]) * present).T

    left, rank = centre(values), np.count_nonzero(counts, axis=0)
    if len(model.rows):
        own_rows = np.stack([centre(row[:, None]) for row in model.rows], axis=1)
        _, sizes, basis = np.linalg.svd(own_rows, full_matrices=False)
        basis[sizes <= RANK_TOLERANCE] = 0
        left = left - np.einsum("jk,jki->ji", np.einsum("jki,ji->jk", basis, left), basis)
        rank = rank + np.count_nonzero(sizes > RANK_TOLERANCE, axis=1)
    return Residuals(left, rank)
