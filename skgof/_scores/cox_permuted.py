"""Cox's score test under many orders, and its declaration as a score.

The survival times move together with the covariates, against what the covariates leave of
each feature. Without numeric covariates this is an exact shuffle within the strata.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from skgof._base.arrays import pieces
from skgof._base.checks import check_choice
from skgof._base.memory import TILE, how_many
from skgof._base.types import Array, Matrix
from skgof._inference.permutation.orders import Orders
from skgof._scores.cox import Terms, beyond_covariates, cox_summary, cox_test, tile_terms
from skgof._scores.kernels.sifting import Picked, chi2_bound, chi2_log_p
from skgof._scores.score import BatchLogP, Score
from skgof._study.arithmetic.columns import Columns, Tile, take_columns
from skgof._study.arithmetic.hazards import TIES, Hazards
from skgof._study.design import Design

#: With more rows, running sums are quicker than products with a row per event.
_MOST_ROWS_FOR_PRODUCTS = 600
#: Components that take less than this share of a feature's squares are bounded, not computed.
_MINOR_SHARE = 0.1
#: Sparser matrices are quicker one order at a time than in dense tiles.
_WORTH_TILES = 0.02
#: A generous share of the squares for the rounding error of products in single precision.
_SINGLE_PRECISION = 1e-4


class _Products:
    """The information as ``expected @ x**2 - |rows @ x|**2``, with a row for each event.

    A few major components of those rows bound it from below, for which single precision
    is enough. Only the columns that could be significant with so little get all products.
    """

    def __init__(self, hazards: Hazards) -> None:
        rows = np.vstack([hazards.means(np.eye(len(hazards.risk))), hazards.adjustment])
        root = np.sqrt(hazards.expected)
        _, sizes, axes = np.linalg.svd(rows / np.where(root > 0, root, 1), full_matrices=False)
        is_major = sizes**2 > _MINOR_SHARE
        largest_minor = np.max(sizes[~is_major] ** 2, initial=_SINGLE_PRECISION)
        major = np.sqrt(sizes[is_major, None] ** 2 - largest_minor) * axes[is_major] * root
        self._expected = hazards.expected
        self._least_expected = (1 - largest_minor - _SINGLE_PRECISION) * hazards.expected
        self._few = np.vstack([hazards.residuals, major]).astype(np.float32)
        self._all = np.column_stack([hazards.residuals, rows.T])

    def _candidates(self, values: Array, orders: Orders, level: float) -> Array:
        """Return a row for each order, true for the columns that may reach `level`."""
        (n, width), values = values.shape, values.astype(np.float32)
        products = orders.apply(self._few).reshape(-1, n) @ values
        products = np.square(products, out=products).reshape(len(orders), -1, width)
        least = self._least_expected[orders.rows].astype(np.float32) @ values**2
        least -= products[:, 1:].sum(axis=1)
        return products[:, 0] >= float(chi2_bound(1, level)) * least

    def statistics(self, values: Array, orders: Orders, level: float) -> Array:
        """Return the statistics that may reach `level`, and 0 for the others."""
        by_column = np.ascontiguousarray(values.T)
        candidates = self._candidates(values, orders, level)
        terms = []
        for rows, wanted in zip(orders.rows, candidates, strict=True):
            chosen = by_column.compress(wanted, axis=0)
            products = chosen @ self._all.take(rows, axis=0)
            squares = np.square(chosen, out=chosen) @ self._expected[rows]
            score, means = products[:, 0].copy(), products[:, 1:]
            terms.append(Terms(score, squares - np.einsum("jk,jk->j", means, means), squares))
        return Picked(candidates).spread(Terms(*np.hstack(terms)).summary(np.ones(1)).statistic)


def _by_running_sums(values: Array, present: Array, hazards: Hazards, orders: Orders) -> Array:
    moved = (tile_terms(values[back], present[back], hazards) for back in np.argsort(orders.rows))
    return np.array([terms.summary(np.ones(1)).statistic for terms in moved])


def _log_p(
    X: Matrix,
    design: Design,
    products: _Products | None,
    orders: Orders,
    level: float,
) -> Array:
    log_p = np.empty((len(orders), X.shape[1]))
    for indices in pieces(np.arange(X.shape[1]), how_many(2 * TILE, max(design.n, len(orders)))):
        tile = Tile.read(take_columns(X, indices))
        values = beyond_covariates(tile, design.nuisance)
        slow = np.logical_or(products is None, ~tile.present.all(axis=0))
        statistic = np.empty((len(orders), len(indices)))
        if products is not None and not slow.all():
            statistic[:, ~slow] = products.statistics(values[:, ~slow], orders, level)
        if slow.any():
            present = tile.present[:, slow]
            statistic[:, slow] = _by_running_sums(values[:, slow], present, design.hazards, orders)
        log_p[:, indices[0] : indices[-1] + 1] = chi2_log_p(statistic, 1, level)
    return log_p


def permute_cox(X: Matrix, design: Design, columns: Columns) -> BatchLogP | None:
    """Use dense tiles, unless a loop over the stored entries is quicker and as valid."""
    n, p = X.shape
    tall = n > _MOST_ROWS_FOR_PRODUCTS
    quicker_in_a_loop = sparse.issparse(X) and (tall or X.nnz < _WORTH_TILES * n * p)
    if quicker_in_a_loop and not len(design.nuisance.rows):
        return None
    by_column = sparse.csc_array(X) if sparse.issparse(X) else X
    return partial(_log_p, by_column, design, None if tall else _Products(design.hazards))


COX = Score(
    "cox",
    cox_test,
    targets=("survival",),
    summarize=cox_summary,
    covariates="any",
    linear=True,
    categories=True,
    summarizes_apart=True,
    tests_apart=True,
    permute=permute_cox,
)


def cox_score(ties: str) -> Score:
    """Return the score with this way of counting tied events."""
    check_choice("ties", ties, TIES)
    return replace(COX, prepare_design=partial(replace, ties=ties))
