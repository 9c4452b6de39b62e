"""How often each feature is selected when the rows are resampled."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import config_context, get_config
from sklearn.base import clone

from skgof._base.checks import check_integer, check_number, check_seed
from skgof._base.parallel import run_tasks
from skgof._base.types import Array, Seed
from skgof._estimators.plumbing.routing import take_arguments, take_rows, takes_groups
from skgof._estimators.score_functions import by_name
from skgof._estimators.selector_base import RankedSelector
from skgof._scores.catalog import find_score
from skgof._study.arithmetic.nuisance import constant_within
from skgof._study.frames import as_plain_frame
from skgof._study.matrix import read_table
from skgof._study.study import Study, read_study
from skgof._study.target import ALL_KINDS, Kinds
from skgof._study.variables import warn_of_row_order

_MAX_RESAMPLES = 10**5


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
    **params: Any,
) -> pd.DataFrame:
    """Refit a selector on random subsets of the rows, and count each feature's wins.

    Rows are drawn without replacement, since a repeated row would count as fresh
    evidence. Classes keep their shares, as do the events of a survival target, and
    groups stay whole.

    Parameters
    ----------
    selector : selector
        Any scikit-learn selector; it is cloned.
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Any target that the selector takes.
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
        per row are resampled too.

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
    if check_integer("n_resamples", n_resamples, 1) > _MAX_RESAMPLES:
        raise ValueError(
            f"n_resamples is limited to {_MAX_RESAMPLES:,}; got {n_resamples:,}. Lower it: "
            "1,000 give a frequency to within 0.03."
        )
    fraction = check_number("sample_fraction", sample_fraction)
    table = read_table(X, "omit", allow_dask=False)
    study = read_study(table, y, _kinds(selector), covariates, groups)
    warn_of_row_order(table.row_labels, params)
    if study.covariates:
        each = [covariate.as_checked() for covariate in study.covariates]
        params["covariates"] = pd.DataFrame(dict(enumerate(each)), table.row_labels)
    if study.groups is not None and takes_groups(selector):
        params["groups"] = study.groups.encoding.codes
    data = as_plain_frame(X, "omit") if hasattr(X, "columns") else table.X
    if isinstance(selector, RankedSelector) or not study.target.one_column:
        labels = study.target.as_argument()
    else:
        labels = study.target.variable.as_argument()
    subsets = _subsets(study, fraction, n_resamples, check_seed(random_state))
    chosen = run_tasks(
        _select,
        ((selector, data, labels, params, rows, get_config()) for rows in subsets),
        total=n_resamples,
        label="Resamples",
        n_jobs=n_jobs,
        verbose=verbose,
    )
    count = np.bincount(np.concatenate(chosen), minlength=table.X.shape[1])
    columns = {"count": count, "frequency": count / n_resamples}
    return pd.DataFrame(columns, index=table.columns.index())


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


def _select(
    selector: Any, X: Any, y: Any, params: dict[str, Any], rows: Array, config: dict[str, Any]
) -> Array:
    with config_context(**config):
        fitted = clone(selector).fit(
            take_rows(X, rows), take_rows(y, rows), **take_arguments(params, rows, X.shape[0])
        )
    return fitted.get_support(indices=True)
