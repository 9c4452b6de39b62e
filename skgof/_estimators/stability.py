"""How often each feature is selected when the rows are resampled."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import clone

from skgof._base import Array, Seed, check_integer, check_limit, check_number, check_seed
from skgof._base.parallel import run_tasks
from skgof._estimators.plumbing.routing import (
    Step,
    Wins,
    count_wins,
    steps_of,
    take_arguments,
    take_rows,
    takes_groups,
    wins_of,
)
from skgof._estimators.score_functions import by_name
from skgof._estimators.selector_base import RankedSelector
from skgof._scores.catalog import find_score
from skgof._study import Columns, Study, Table, is_dask, read_table
from skgof._study.arithmetic.nuisance import constant_within
from skgof._study.frames import as_plain_frame
from skgof._study.matrix import column_names, is_anndata
from skgof._study.study import read_study
from skgof._study.target import ALL_KINDS, Kinds
from skgof._study.variables import warn_of_row_order

_MAX_RESAMPLES = 10**5


def selection_frequency(
    selector: Any,
    X: Any,
    y: ArrayLike | None,
    *,
    n_resamples: int = 100,
    sample_fraction: float = 0.5,
    covariates: Any = None,
    groups: ArrayLike | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    **params: Any,
) -> pd.DataFrame:
    """Refit a selector on random subsets of the rows, and count how often each feature is kept.

    Rows are drawn without replacement, since a repeated row would count as fresh
    evidence. Classes keep their shares, as do the events of a survival target, and
    groups stay whole.

    Parameters
    ----------
    selector : selector or Pipeline
        Any scikit-learn selector, or a Pipeline that ends in one; it is cloned. A Pipeline
        is refitted whole on each subset.
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Any target that the selector takes; None for one that needs no labels.
    n_resamples : int, default=100
        The number of subsets, at most 100,000.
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
    **params : dict
        Passed to the selector's ``fit``, as ``sample_weight`` might be; those with an entry
        per row are resampled too. For a Pipeline, name them as its ``fit`` expects.

    Returns
    -------
    DataFrame
        A row per feature, in the order of the columns and indexed by name, with the
        ``count`` of subsets that selected it and their ``frequency``. If a Pipeline makes new
        features, as an encoder does, the rows are those that reach its selector.

    Examples
    --------
    >>> from skgof import SparseSignalSelector, selection_frequency
    >>> from skgof.datasets import make_rare_weak_classification
    >>> X, y = make_rare_weak_classification(100, 200, effect_size=2, random_state=0)
    >>> table = selection_frequency(SparseSignalSelector(), X, y, random_state=0)
    >>> int((table["frequency"] > 0.9).sum())
    4
    """
    steps = steps_of(selector)
    last = steps[-1].estimator if steps else None
    if not hasattr(last, "get_support"):
        raise ValueError(
            "selector must have get_support, as SparseSignalSelector does, or be a Pipeline that "
            f"ends in such a step; got {selector!r}. To leave out a final model, pass "
            "pipeline[:-1]."
        )
    way_out = "Lower it: 1,000 give a frequency to within 0.03."
    check_integer("n_resamples", n_resamples, 1)
    check_limit("n_resamples", n_resamples, _MAX_RESAMPLES, way_out)
    fraction = check_number("sample_fraction", sample_fraction)
    table = _read(X, is_encoded_later=len(steps) > 1)
    # Without labels, all rows are of one class.
    target = np.zeros(table.X.shape[0], int) if y is None else y
    study = read_study(table, target, _kinds(last), covariates, groups)
    warn_of_row_order(table.row_labels, params)
    params |= _design_arguments(selector, steps[-1], study, table.row_labels)
    labels = None if y is None else _labels(study, last)
    data, names = _data(X, table, steps[0].estimator), table.columns.index()
    subsets = _subsets(study, fraction, n_resamples, check_seed(random_state))
    chosen = run_tasks(
        _select,
        ((selector, data, labels, params, rows) for rows in subsets),
        total=n_resamples,
        label="Resamples",
        n_jobs=n_jobs,
        verbose=verbose,
    )
    count = count_wins(chosen, names)
    return pd.DataFrame({"count": count, "frequency": count / n_resamples})


def _read(X: Any, is_encoded_later: bool) -> Table:
    """Read X; but only the labels of a table whose cells are for a Pipeline to understand."""
    names = column_names(X)
    holds_text = isinstance(X, np.ndarray) and X.dtype.kind in "OSU" and X.ndim == 2
    if is_encoded_later and (holds_text or hasattr(X, "columns")):
        cells = X if holds_text else np.broadcast_to(0, X.shape)
        row_labels = X.index if isinstance(X, pd.DataFrame) else None
        return Table(cells, Columns(names or range(X.shape[1]), "omit"), row_labels)
    table = read_table(X, "omit")
    if is_dask(table.X):
        raise ValueError(
            "X is a Dask collection or a lazy AnnData, which this call cannot take. Screen with "
            "the selector first, or pass X.compute(); for an AnnData, X.to_memory()."
        )
    return table


def _design_arguments(selector: Any, last: Step, study: Study, row_labels: Any) -> dict[str, Any]:
    """Return the covariates and the groups, under the names by which they reach the last step."""
    routed = bool(last.prefix) and get_config()["enable_metadata_routing"]
    prefix, taker = ("", selector) if routed else (last.prefix, last.estimator)
    arguments = {}
    if study.covariates:
        each = [covariate.as_checked() for covariate in study.covariates]
        arguments[f"{prefix}covariates"] = pd.DataFrame(dict(enumerate(each)), row_labels)
    if study.groups is not None and takes_groups(taker):
        arguments[f"{prefix}groups"] = study.groups.encoding.codes
    return arguments


def _labels(study: Study, selector: Any) -> Any:
    if isinstance(selector, RankedSelector) or not study.target.one_column:
        return study.target.as_argument()
    return study.target.variable.as_argument()


def _data(X: Any, table: Table, first_step: Any) -> Any:
    """Return X in a form whose rows can be taken, and which keeps the names of its columns."""
    if is_anndata(X) and getattr(first_step, "include", None) is not None:
        return X
    return as_plain_frame(X, "omit") if hasattr(X, "columns") else table.X


def _kinds(selector: Any) -> Kinds:
    """Accept any target, unless a score reads two plain columns as survival times."""
    if not isinstance(selector, RankedSelector):
        return ALL_KINDS
    targets = find_score(by_name(selector.score_func)).targets
    return targets if targets == ("survival",) else ALL_KINDS


def _subsets(
    study: Study, fraction: float, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield row indices: a share of the subjects of each class, and at least two."""
    n = study.X.shape[0]
    subjects = np.arange(n) if study.groups is None else study.groups.encoding.codes
    strata = np.zeros(subjects.max() + 1, int)
    classes = study.target.classes
    if classes is not None and constant_within(classes, subjects):
        strata[subjects] = classes
    pools = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
    for _ in range(count):
        drawn = [rng.permutation(pool)[: max(round(fraction * len(pool)), 2)] for pool in pools]
        yield np.flatnonzero(np.isin(subjects, np.concatenate(drawn)))


def _select(selector: Any, X: Any, y: Any, params: dict[str, Any], rows: Array) -> Wins:
    labels = None if y is None else take_rows(y, rows)
    arguments = take_arguments(params, rows, X.shape[0])
    return wins_of(clone(selector).fit(take_rows(X, rows), labels, **arguments))
