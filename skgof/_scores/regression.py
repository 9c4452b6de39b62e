"""What the target explains of each column, after covariates."""

import numpy as np

from skgof._base.types import Array, Matrix
from skgof._scores.summaries import Partition, repeated
from skgof._study.columns import CANCELLATION, Block, Columns, careful_blocks, quick_sums
from skgof._study.design import RANK_TOLERANCE, Design

#: What a projection leaves of a column that lies in its span.
_LEFTOVER = 1e-24


def adjusted_partition(X: Matrix, design: Design, columns: Columns) -> Partition:
    """Return the sums of squares of the partial F test."""
    (n, p), known = X.shape, len(design.baseline)
    model = np.vstack([design.baseline, design.effect])
    _, parts, (total,), hard = quick_sums(X, model, np.ones((1, n)))
    parts **= 2
    residual = total - parts.sum(axis=0)
    hard |= residual < CANCELLATION * total
    constants = (repeated(v * 1.0, p) for v in (len(model) - known, n - len(model), 1))
    result = Partition(parts[known:].sum(axis=0), residual, *constants)
    for indices, block in careful_blocks(X, hard, columns):
        result.put(indices, _read_block(block, model, known))
    return result


def _read_block(block: Block, model: Array, known: int) -> Partition:
    (null, null_rank), (full, rank) = _residuals(block, model[:known]), _residuals(block, model)
    noise = _LEFTOVER * (block.values**2).sum(axis=0)
    explained, residual = (((r * r).sum(axis=0)) for r in (null - full, full))
    df = rank - null_rank, block.present.sum(axis=0) - rank
    return Partition(
        explained * (explained > noise), residual * (residual > noise), *df, block.unit
    )


def _residuals(block: Block, model: Array) -> tuple[Array, Array]:
    """Return each column's residuals on its own rows, and the model's rank there."""
    residuals = block.values - model.T @ (model @ block.values)
    rank = np.full(block.values.shape[1], float(len(model)))
    partial = np.flatnonzero(~block.present.all(axis=0))
    for part in np.array_split(partial, max(len(partial) * model.size // 2**20, 1)):
        own_rows = model * block.present.T[part, None]
        _, sizes, basis = np.linalg.svd(own_rows, full_matrices=False)
        basis *= sizes[..., None] > RANK_TOLERANCE
        values = block.values.T[part, :, None]
        residuals[:, part] = (values - basis.transpose(0, 2, 1) @ (basis @ values))[..., 0].T
        rank[part] = (sizes > RANK_TOLERANCE).sum(axis=1)
    return residuals, rank
