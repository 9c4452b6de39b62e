"""A user's correlation matrix: aligned with the values, checked, and used for p-values."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, as_floats, check_limit, is_default_index, warn
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import read_tail
from skgof._null.catalog import Family
from skgof._null.correlated import CorrelatedNormal, Estimate, correlated_crossing
from skgof._null.distribution import pvalue

MAX_CORRELATED_TESTS = 2000
MAX_CORRELATED_SETS = 10_000
#: Rounding may put an entry this far from its mirror image, or from the value 1.
_ROUNDING = 0.011
#: A repair that moves no entry further than this is floating-point noise, or slight.
_NOISE, _SLIGHT = 1e-5, 0.1


class Correlation(NamedTuple):
    """The matrix of some tests, and what the user calls each: a name, or else a position."""

    matrix: Array
    names: list[Any]

    def take(self, tests: Array) -> "Correlation":
        """Return the part for some of the tests."""
        return Correlation(self.matrix[np.ix_(tests, tests)], [self.names[k] for k in tests])

    def undefined(self) -> Array:
        """Mark the tests that have NaN for every other, as a variant that does not vary has."""
        missing = np.isnan(self.matrix)
        if len(missing) <= 2:  # one NaN is then a whole row, for both tests
            return np.diag(missing)
        missing |= np.eye(len(missing), dtype=bool)
        return np.asarray(missing.all(axis=0) | missing.all(axis=1))


def labels_along(values: Any, axis: int | None) -> pd.Index | None:
    """Return the names of the tests, if the values carry any."""
    if isinstance(values, pd.Series):
        return values.index
    if axis is not None and np.ndim(values) == 2 and hasattr(values, "columns"):
        return pd.Index(values.columns) if axis in (1, -1) else getattr(values, "index", None)
    return None


def read_correlation(correlation: Any, labels: pd.Index | None, n: int) -> Correlation:
    """Return the `n` by `n` matrix of the tests, in their order; its entries are checked later."""
    way_out = "Split them into smaller sets, or drop tests that nearly repeat others."
    check_limit("correlation", n, MAX_CORRELATED_TESTS, way_out, " tests")
    matrix = as_floats("correlation", correlation)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise ValueError(
            f"correlation must be a square matrix; got shape {matrix.shape}. Pass a row and "
            "a column per test, with any names as the index."
        )
    names = labels
    if hasattr(correlation, "columns"):
        columns = pd.Index(correlation.columns)
        rows = getattr(correlation, "index", columns)
        # A file's header is read as text even where its first column is read as numbers.
        columns = rows if rows.map(str).equals(columns.map(str)) else columns
        if not (is_default_index(rows) or is_default_index(columns) or rows.equals(columns)):
            matrix = matrix[_find(columns, rows, "rows")]
        names = rows if is_default_index(columns) else columns
        if labels is not None and _go_by_name(labels, names):
            places = _find(labels, names, "names")
            matrix, names = matrix[np.ix_(places, places)], labels
        elif labels is not None and is_default_index(names):
            names = labels
    if len(matrix) != n:
        raise ValueError(
            f"correlation has {len(matrix):,} rows for {n:,} tests. Pass a row and a column per "
            "test, or name both the values and the matrix."
        )
    _refuse_triangular(matrix)
    return Correlation(matrix, list(range(n)) if names is None else names.tolist())


def _refuse_triangular(matrix: Array) -> None:
    """Refuse a matrix with at most one entry for each pair, in whatever order the tests are."""
    sizes = np.abs(np.nan_to_num(matrix))
    np.fill_diagonal(sizes, 0)
    filled = sizes > 0
    if sizes.max(initial=0) > _ROUNDING and not np.any(filled & filled.T):
        raise ValueError(
            "correlation is triangular. Pass a symmetric matrix, with both triangles filled and "
            "1 on the diagonal: put 0 in the empty triangle, add the transpose, and call "
            "numpy.fill_diagonal(matrix, 1)."
        )


def omit_undefined(sets: PValues, correlation: Correlation) -> PValues:
    """Leave out the tests whose row of the matrix is NaN, as if their values were."""
    undefined = correlation.undefined()
    if not undefined.any():
        return sets
    keys = np.where(undefined, np.nan, sets.keys)
    n = np.count_nonzero(~np.isnan(keys), axis=1)
    if not n.all():
        raise ValueError(
            "correlation is not finite for any test of a set, so omitting them leaves nothing. "
            "Compute it on samples in which the variants vary."
        )
    return replace(sets, keys=keys, n=n, unlisted=0)


def _go_by_name(labels: pd.Index, names: pd.Index) -> bool:
    if labels.equals(names) or is_default_index(labels):
        return False
    return not is_default_index(names) or bool(labels.isin(names).all())


def _find(wanted: pd.Index, names: pd.Index, what: str) -> Array:
    if not names.is_unique:
        raise ValueError(
            f"The {what} of correlation repeat {names[names.duplicated()][0]!r}, so they cannot "
            "be matched. Make them unique, or pass an array in the order of the values."
        )
    places = names.get_indexer(wanted)
    if np.any(places < 0):
        absent = wanted[places < 0]
        raise ValueError(
            f"The {what} of correlation lack {absent[0]!r} ({len(absent):,} absent in all). Drop "
            "those tests, or pass an array in the order of the values."
        )
    return places


def _check_entries(correlation: Correlation) -> None:
    matrix, names = correlation

    def refuse(bad: Array, advice: str) -> None:
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise ValueError(f"correlation[{names[i]!r}, {names[j]!r}] = {matrix[i, j]:g}{advice}")

    undefined = np.flatnonzero(correlation.undefined())
    if len(undefined):
        raise ValueError(
            f"correlation is not finite for the test {names[undefined[0]]!r}: its row is NaN, as "
            f"for a variant that does not vary ({len(undefined):,} such in all). Drop such tests, "
            "or pass nan_policy='omit' without n_tests."
        )
    refuse(
        ~np.isfinite(matrix),
        " is not finite. Drop one of those tests, or make its value NaN and omit it.",
    )
    refuse(
        np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING),
        ", but the diagonal must be 1. Divide a covariance by the standard deviations.",
    )
    refuse(np.abs(matrix) > 1 + _ROUNDING, " is outside [-1, 1]. Pass correlations.")
    refuse(
        np.abs(matrix - matrix.T) > _ROUNDING,
        " differs from its mirror image. Pass a symmetric matrix, with both triangles filled.",
    )


def _null_scores(correlation: Correlation, two_sided: bool) -> CorrelatedNormal | None:
    """Return z-scores with this correlation, repaired if need be; None if they are independent."""
    _check_entries(correlation)
    matrix = (correlation.matrix + correlation.matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    if np.abs(matrix - np.eye(len(matrix))).max() < 1e-12:
        return None
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < -1e-10:
        repaired = _repair(matrix, eigenvalues, eigenvectors)
        eigenvalues, eigenvectors = np.linalg.eigh(repaired)
    return CorrelatedNormal(np.maximum(eigenvalues, 0), eigenvectors, two_sided)


def _repair(matrix: Array, eigenvalues: Array, eigenvectors: Array) -> Array:
    """Set the negative eigenvalues to 0, and scale the diagonal back to 1."""
    repaired = (eigenvectors * np.maximum(eigenvalues, 0)) @ eigenvectors.T
    spreads = np.sqrt(np.diag(repaired))
    repaired = repaired / np.outer(spreads, spreads)
    moved = np.abs(repaired - matrix).max()
    finding = (
        f"correlation is not positive semidefinite: it has the eigenvalue {eigenvalues[0]:.2g}"
    )
    if moved > _SLIGHT:
        raise ValueError(
            f"{finding}, more than rounding explains. Compute all its entries from the same "
            "samples, and keep their signs."
        )
    if moved > _NOISE:
        warn(
            f"{finding}, as after rounding. It was repaired, which moved no entry by more than "
            f"{moved:.2g}. Pass more digits to avoid this."
        )
    return repaired


def correlated_pvalues(
    family: Family, sets: PValues, correlation: Correlation, rng: np.random.Generator
) -> list[Estimate]:
    """Return the p-value of each set, given the correlation of all its tests, omitted or not."""
    way_out = "Each is simulated alone, so pass them in parts."
    check_limit("correlation", len(sets.keys), MAX_CORRELATED_SETS, way_out, " sets")
    estimates, scores = [], None
    last_used: Array = np.empty(0, int)
    for keys, n in zip(sets.keys, sets.n.tolist(), strict=True):
        used = np.arange(n) if n == len(correlation.matrix) else np.flatnonzero(~np.isnan(keys))
        if not np.array_equal(used, last_used):
            scores = _null_scores(correlation.take(used), two_sided=not sets.scale.one_sided)
            last_used = used
        statistic = family.sides(n)["greater"]
        tail = read_tail(statistic, keys[None], sets.scale)
        if scores is None:
            exact = pvalue(family.law(n, "exact"), statistic.evaluate(tail)[0][0])
            estimates.append(Estimate(float(exact), 0.0))
        else:
            log_bounds = statistic.matching_boundary(tail).log_bounds(n)
            estimates.append(correlated_crossing(scores, log_bounds, rng))
    return estimates
