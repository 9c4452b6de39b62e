"""One test over the levels of a category: an analysis of variance, or a contingency table."""

from functools import partial

import numpy as np
from scipy import sparse

from skgof._base import Array
from skgof._scores.kernels.pillai import TraceTest, whitening_of
from skgof._study import Design, Nuisance, membership
from skgof._study.arithmetic.averaging import averaging
from skgof._study.column_kinds import pooled_levels


def category_test(X: Array, design: Design) -> TraceTest:
    """Return the test of each column, whose values name its levels.

    A subject with several rows has a share of each level.
    """
    design = design.unranked()
    most = max(design.n - design.nuisance.rank - 1, 1)
    members, mixtures = [], []
    for column in X.T:
        codes = pooled_levels(column)
        levels = membership(codes, codes.max() + 1)
        if design.cells is not None:
            levels = levels @ averaging(design.cells).T
        members.append(levels)
        mixtures.append(_mixtures(levels, design.nuisance, most))
    rank = np.array([len(rows) for rows in mixtures])
    to_columns = membership(np.repeat(np.arange(len(rank)), rank), len(rank))
    mixing = sparse.block_diag(mixtures, "csr")
    traces = partial(_traces, sparse.vstack(members, "csr"), mixing, to_columns)
    return TraceTest(traces, rank, design, by_chi2=design.target.kind == "classes")


def _mixtures(levels: sparse.csr_array, nuisance: Nuisance, most: int) -> Array:
    """Return the mixtures of the levels that the nuisance leaves orthonormal."""
    gram = (levels @ levels.T).toarray()
    in_strata = (levels @ nuisance.membership.T).toarray()
    fitted = np.hstack([in_strata / np.sqrt(nuisance.counts), levels @ nuisance.rows.T])
    rows = whitening_of(gram - fitted @ fitted.T, np.diag(gram), most)
    return rows[rows.any(axis=1)]


def _traces(
    levels: sparse.csr_array, mixing: sparse.csr_array, to_columns: sparse.csr_array, effects: Array
) -> Array:
    squares = sum((mixing @ (levels @ rows.T)) ** 2 for rows in effects.transpose(1, 0, 2))
    return (to_columns @ squares).T
