"""The distinct values of each column, for scores that see only their order or identity."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skgof._base.types import Array, Matrix
from skgof._study.columns import Columns


@dataclass(frozen=True)
class Levels:
    """The distinct non-zero values of each column; each NaN is a level of its own."""

    #: A row per level, with a 1 at each sample that has it.
    samples: sparse.csr_array
    column: Array
    value: Array
    n_columns: int

    @classmethod
    def read(cls, X: Matrix, columns: Columns) -> "Levels":
        """Sort the non-zero entries within their columns."""
        columns.check_all(X)
        entries = sparse.coo_array(X.astype(np.float32) if X.dtype == np.float16 else X)
        order = np.lexsort((entries.data, entries.col))
        order = order[entries.data[order] != 0]
        value, column = entries.data[order], entries.col[order]
        new = np.ones(len(order), bool)
        new[1:] = (value[1:] != value[:-1]) | (column[1:] != column[:-1])
        starts = np.flatnonzero(new)
        layout = np.ones(len(order)), entries.row[order], np.append(starts, len(order))
        samples = sparse.csr_array(layout, (len(starts), X.shape[0]))
        return cls(samples, column[starts], value[starts], X.shape[1])

    def per_column(self, values: Array) -> Array:
        """Add up a number per level within each column."""
        return np.bincount(self.column, values, self.n_columns)
