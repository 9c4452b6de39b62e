"""P-values that the user supplies in place of a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import squeeze_frame
from skgof._inference.pvalues.checked import PValues, read_set
from skgof._inference.pvalues.text import read_pvalues
from skgof._study.arithmetic.columns import feature_index
from skgof._study.choice.finder import align
from skgof._study.frames import check_numeric
from skgof._study.matrix import Table
from skgof._study.variables import in_memory, is_default_index


def read_pvalue_rows(X: Any, scale: str, nan_policy: str, column_is_a_set: bool) -> PValues:
    """Read a vector as one set of p-values, and a matrix as a set per row."""
    X = in_memory(X, "X")
    try:
        read = read_pvalues("X", X, scale)
    except ValueError:
        if isinstance(X, pd.DataFrame) and X.shape[1] > 1:
            check_numeric(X)  # names the column
        raise
    values = read.values
    if values.ndim > 2:
        raise ValueError(f"X must be a vector or a matrix of p-values; got shape {values.shape}.")
    if values.ndim < 2 or (values.shape[1] == 1 and column_is_a_set):
        values = values.reshape(-1)
    return PValues.check("X", values, read.scale, nan_policy)


def _as_labelled(pvalues: Any) -> Any:
    return pd.Series(pvalues) if isinstance(pvalues, Mapping) else in_memory(pvalues, "pvalues")


def read_named_pvalues(
    pvalues: Any, scale: str, nan_policy: str, n_tests: int | None
) -> tuple[PValues, pd.Index]:
    """Read one set of p-values, and the names that it has or that stand in for them."""
    pvalues = squeeze_frame(_as_labelled(pvalues))
    given = read_set("pvalues", pvalues, scale, nan_policy, n_tests)
    named = isinstance(pvalues, pd.Series) and not is_default_index(pvalues.index)
    return given, feature_index(pvalues.index if named else None, given.keys.shape[1])


def read_feature_pvalues(pvalues: Any, table: Table, scale: str) -> PValues:
    """Read a p-value for each column of X."""
    n_rows, n_features = table.X.shape
    pvalues = _as_labelled(pvalues)
    one_per_row = np.size(pvalues) == n_rows < n_features
    if not one_per_row:
        pvalues = align(pvalues, "pvalues", table.columns)
        given = read_set("pvalues", pvalues, scale, table.columns.nan_policy)
        if given.keys.shape[1] == n_features:
            return given
    advice = "pass one per feature."
    if one_per_row:
        advice = (
            "it has one per row. Cross-validation splits every argument that is as long as X, "
            "as pvalues is when X is square. Pass score_func=lambda X, y: (-p, p) instead."
        )
    raise ValueError(
        f"pvalues has {np.size(pvalues)} entries for the {n_features} features of X; {advice}"
    )
