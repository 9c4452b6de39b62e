"""Cox's score test under many orders, and its declaration as a score.

The survival times move together with the covariates, against what the covariates leave of
each feature. Without numeric covariates this is an exact shuffle within the strata.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse, special

from skgof._base.checks import check_choice
from skgof._base.types import Array, Matrix
from skgof._inference.permutation import Orders
from skgof._scores.cox import Terms, beyond_covariates, cox_summary, cox_test, tile_terms
from skgof._scores.score import BatchLogP, Score
from skgof._scores.sifting import SLACK, chi2_log_p
from skgof._study.columns import Columns, careful_tiles
from skgof._study.design import Design
from skgof._study.hazards import TIES, Hazards

#: With more rows, running sums are quicker than products with a row per event.
_MOST_ROWS_FOR_PRODUCTS = 600
#: Components that take less than this share of a feature's squares are bounded, not computed.
_MINOR_SHARE = 0.1
#: Sparser matrices are quicker one order at a time than in dense tiles.
_WORTH_TILES = 0.02
_ORDERS_AT_ONCE = 32


@dataclass(frozen=True)
class _Components:
    """The information as ``expected @ x**2 - |rows @ x|**2``, with the weightiest rows first."""

    rows: Array
    #: The largest share of ``expected @ x**2`` that each row can take.
    shares: Array

    @classmethod
    def of(cls, hazards: Hazards) -> "_Components":
        rows = np.vstack([hazards.means(np.eye(len(hazards.risk))), hazards.adjustment])
        root = np.sqrt(hazards.expected)
        _, sizes, axes = np.linalg.svd(rows / np.where(root > 0, root, 1), full_matrices=False)
        return cls(sizes[:, None] * axes * root, sizes**2)


def _by_products(
    values: Array, hazards: Hazards, components: _Components, orders: Orders, level: float
) -> Array:
    """Return the statistics that may reach `level`, and 0 for the others.

    The few major components bound the information from below. Only the columns that could
    be significant with so little are multiplied by the minor ones.
    """
    n, width = values.shape
    is_major = components.shares > _MINOR_SHARE
    major, minor = components.rows[is_major], components.rows[~is_major]
    linear = orders.apply(np.vstack([hazards.residuals, major]))
    products = (linear.reshape(-1, n) @ values).reshape(len(orders), -1, width)
    score, squares = products[:, 0], hazards.expected[orders.rows] @ values**2
    information = squares - np.einsum("okj,okj->oj", products[:, 1:], products[:, 1:])
    least = information - components.shares[~is_major].max(initial=0) * squares
    wanted = score**2 >= SLACK * special.chdtri(1, level) * least
    by_column = np.ascontiguousarray(values.T)
    for k, rows in enumerate(orders.rows):
        chosen = np.flatnonzero(wanted[k])
        rest = by_column[chosen] @ minor.T[rows]
        information[k, chosen] -= np.einsum("jk,jk->j", rest, rest)
    statistic = np.zeros(score.shape)
    terms = Terms(score[wanted], information[wanted], squares[wanted])
    statistic[wanted] = terms.summary(np.ones(1)).statistic
    return statistic


def _by_running_sums(values: Array, present: Array, hazards: Hazards, orders: Orders) -> Array:
    moved = (tile_terms(values[back], present[back], hazards) for back in np.argsort(orders.rows))
    return np.array([terms.summary(np.ones(1)).statistic for terms in moved])


def _log_p(
    X: Matrix,
    design: Design,
    columns: Columns,
    components: _Components | None,
    orders: Orders,
    level: float,
) -> Array:
    statistic = np.empty((len(orders), X.shape[1]))
    for indices, tile in careful_tiles(X, np.ones(X.shape[1], bool), columns):
        values = beyond_covariates(tile, design.nuisance)
        quick = tile.present.all(axis=0) & (components is not None)
        if components is not None and quick.any():
            complete = values[:, quick]
            statistic[:, indices[quick]] = np.vstack(
                [
                    _by_products(complete, design.hazards, components, batch, level)
                    for batch in orders.batches(_ORDERS_AT_ONCE)
                ]
            )
        if not quick.all():
            rest, present = values[:, ~quick], tile.present[:, ~quick]
            statistic[:, indices[~quick]] = _by_running_sums(rest, present, design.hazards, orders)
    return chi2_log_p(statistic, 1, level)


def permute_cox(X: Matrix, design: Design, columns: Columns) -> BatchLogP | None:
    """Use dense tiles, unless a loop over the stored entries is quicker and as valid."""
    n, p = X.shape
    tall = n > _MOST_ROWS_FOR_PRODUCTS
    quicker_in_a_loop = sparse.issparse(X) and (tall or X.nnz < _WORTH_TILES * n * p)
    if quicker_in_a_loop and not len(design.nuisance.rows):
        return None
    return partial(_log_p, X, design, columns, None if tall else _Components.of(design.hazards))


COX = Score(
    "cox",
    cox_test,
    targets=("survival",),
    summarize=cox_summary,
    covariates="any",
    linear=True,
    dask="permuted",
    permute=permute_cox,
)


def cox_score(ties: str) -> Score:
    """Return the score with this way of counting tied events."""
    check_choice("ties", ties, TIES)
    return replace(COX, prepare_design=partial(replace, ties=ties))
