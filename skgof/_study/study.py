"""The study: everything the user gave, checked once. Folds and resamples are its subsets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array, Matrix
from skgof._study.arithmetic.columns import Columns
from skgof._study.frames import warn_of_row_numbers
from skgof._study.matrix import Table, rows_of
from skgof._study.suspicious import warn_of_suspicious_values
from skgof._study.target import Kind, Kinds, Target, read_target, refuse_transposed
from skgof._study.variables import Variable, read_argument, read_variable, warn_of_row_order


@dataclass(frozen=True)
class Study:
    """Features, target, covariates and subjects, row by row."""

    X: Matrix
    columns: Columns
    target: Target
    covariates: tuple[Variable, ...] = ()
    #: The subject of each row, for repeated measures.
    groups: Variable | None = None

    def take(self, rows: Array) -> "Study":
        """Return the study on some of its rows."""
        return replace(
            self,
            X=rows_of(self.X, rows),
            target=self.target.take(rows),
            covariates=tuple(covariate.take(rows) for covariate in self.covariates),
            groups=None if self.groups is None else self.groups.take(rows),
        )


def read_study(
    table: Table,
    y: Any,
    kinds: Kinds,
    covariates: Any = None,
    groups: Any = None,
    expected: Kind | None = None,
) -> Study:
    """Read the arguments that go with X; see `read_target` for the kinds."""
    n = table.X.shape[0]
    y, groups = read_argument("y", y, n), read_argument("groups", groups, n)
    covariates = read_argument("covariates", covariates, n)
    target = read_target(y, table.X.shape, kinds, expected)
    adjusted_for = () if covariates is None else _read_covariates(covariates, n)
    subjects = None if groups is None else read_variable("groups", groups, n)
    for covariate in adjusted_for:
        warn_of_suspicious_values(covariate)
    if subjects is not None:
        warn_of_suspicious_values(subjects, identifiers=True)
    warn_of_row_order(table.row_labels, {"y": y, "covariates": covariates, "groups": groups})
    warn_of_row_numbers(table.X, table.columns, _is_sorted(target))
    return Study(table.X, table.columns, target, adjusted_for, subjects)


def read_batch(table: Table, y: Any) -> Variable:
    """Read the ``y`` of some rows, too few to say what kind it is."""
    y = read_argument("y", y, table.X.shape[0])
    refuse_transposed(y, table.X.shape)
    labels = read_variable("y", y, table.X.shape[0])
    warn_of_row_order(table.row_labels, {"y": y})
    warn_of_row_numbers(table.X, table.columns, _is_sorted(Target(labels, "classes")))
    return labels


def _is_sorted(target: Target) -> bool:
    """Whether the rows of each value of the target lie together."""
    distinct, codes = target.variable.encoding
    if target.kind == "classes":
        return bool(np.count_nonzero(np.diff(codes)) < len(distinct))
    if target.kind == "opaque":
        return False
    steps = np.diff(codes[:, None] if target.numbers is None else target.numbers, axis=0)
    return bool(np.any((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)))


def _read_covariates(covariates: Any, n: int) -> tuple[Variable, ...]:
    if sparse.issparse(covariates):
        covariates = covariates.toarray()
    if isinstance(covariates, dict):
        named = list(covariates.items())
    elif np.ma.isMA(covariates):
        named = list(enumerate(covariates.reshape(len(covariates), -1).T))
    else:
        if not isinstance(covariates, pd.DataFrame | pd.Series | pd.Index | pd.Categorical | list):
            covariates = covariates if hasattr(covariates, "isna") else np.asarray(covariates)
        try:
            named = list(pd.DataFrame(covariates).items())
        except ValueError as error:
            raise ValueError(f"covariates must be a column or a table: {error}") from error
    return tuple(read_variable(f"covariates[{name!r}]", column, n) for name, column in named)
