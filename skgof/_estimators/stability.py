"""How often each feature is selected when the rows are resampled."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from skgof._base.checks import check_integer, check_number, check_seed
from skgof._base.parallel import run_tasks
from skgof._base.types import Array, Seed
from skgof._estimators.resampling import row_arguments, take_rows
from skgof._estimators.selector_base import feature_index
from skgof._study.matrix import read_matrix
from skgof._study.target import encode, look_like_classes, read_labels


def selection_frequency(
    selector: Any,
    X: Any,
    y: ArrayLike,
    *,
    n_resamples: int = 100,
    sample_fraction: float = 0.5,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """Refit a selector on random subsets of the rows, and count each feature's wins.

    Rows are drawn without replacement, since a repeated row would count as fresh
    evidence. Classes keep their shares, and groups stay whole.

    Parameters
    ----------
    selector : selector
        Any scikit-learn selector; it is cloned.
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        Class labels or a numeric target.
    n_resamples : int, default=100
        The number of subsets.
    sample_fraction : float, default=0.5
        The share of the rows, or of the groups, in each subset.
    covariates : array-like or DataFrame, optional
        Passed to the selector's ``fit``.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; also passed to the selector's ``fit``, if it takes them.
    random_state : int, Generator or RandomState, optional
        The seed. The subsets do not depend on `n_jobs`.
    n_jobs : int, optional
        Number of joblib workers.
    verbose : int, default=0
        Show a progress bar; needs the ``progress`` extra.

    Returns
    -------
    DataFrame
        A row per feature, in the order of the columns and indexed by name, with the
        ``count`` of subsets that selected it and their ``frequency``.

    Examples
    --------
    >>> from skgof import SparseSignalSelector, selection_frequency
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(100, 200, effect_size=2, random_state=0)
    >>> table = selection_frequency(SparseSignalSelector(), X, y, random_state=0)
    >>> int((table["frequency"] > 0.9).sum())
    4
    """
    if not hasattr(selector, "get_support"):
        raise ValueError(
            f"selector must have get_support, as SparseSignalSelector does; got {selector!r}."
        )
    check_integer("n_resamples", n_resamples, 1)
    fraction = check_number("sample_fraction", sample_fraction)
    matrix, columns = read_matrix(X, "omit", allow_dask=False)
    labels, numeric = read_labels("y", y, matrix.shape[0])
    extras = row_arguments(covariates, groups, len(labels))
    distinct, codes = encode(labels)
    strata = codes if not numeric or look_like_classes(distinct, len(labels)) else 0 * codes
    units = extras.get("groups", np.arange(len(labels)))
    if not has_fit_parameter(selector, "groups"):
        extras.pop("groups", None)
    subsets = _subsets(units, strata, fraction, n_resamples, check_seed(random_state))
    data = X if hasattr(X, "columns") else matrix
    target = y if isinstance(y, pd.Series) else labels
    chosen = run_tasks(
        _select,
        ((selector, data, target, extras, rows) for rows in subsets),
        total=n_resamples,
        label="Resamples",
        n_jobs=n_jobs,
        verbose=verbose,
    )
    count = np.bincount(np.concatenate(chosen), minlength=matrix.shape[1])
    index = feature_index(columns.names if hasattr(X, "columns") else None, len(count))
    return pd.DataFrame({"count": count, "frequency": count / n_resamples}, index=index)


def _subsets(
    units: Array, strata: Array, fraction: float, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield row indices: a share of the units of each stratum, and at least two."""
    of_unit = strata[np.unique(units, return_index=True)[1]]
    if np.any(of_unit[units] != strata):
        of_unit = 0 * of_unit
    pools = [np.flatnonzero(of_unit == stratum) for stratum in np.unique(of_unit)]
    for _ in range(count):
        drawn = [rng.permutation(pool)[: max(round(fraction * len(pool)), 2)] for pool in pools]
        yield np.flatnonzero(np.isin(units, np.concatenate(drawn)))


def _select(selector: Any, X: Any, y: Any, extras: dict[str, Array], rows: Array) -> Array:
    fitted = clone(selector).fit(take_rows(X, rows), take_rows(y, rows), **take_rows(extras, rows))
    return fitted.get_support(indices=True)
