"""Reading an estimator's arguments, and holding later input to the columns of the fit."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import validate_data

from skgof._base import Array, warn
from skgof._estimators.score_functions import by_name
from skgof._scores.catalog import SCORES
from skgof._study import Table, read_table
from skgof._study.containers import is_anndata
from skgof._study.matrix import column_names
from skgof._study.variables import is_default_index


def read_features(estimator: Any, X: Any, nan_policy: str, *, reset: bool = True) -> Table:
    """Read X, and record its columns or check them against those recorded."""
    table = read_table(X, nan_policy)
    check_columns(estimator, X if table.columns.named else table.X, reset)
    if reset and isinstance(estimator, SelectorMixin):
        vars(estimator).pop("_keeps_frames_", None)
        if table.frame is not None:
            estimator._keeps_frames_ = True
    return table


def takes_gaps(estimator: Any) -> bool:
    """Whether NaN in X is omitted, or is a value to the estimator's score."""
    named = SCORES.get(str(by_name(estimator.score_func)))
    return bool(estimator.nan_policy == "omit" or (named is not None and named.smooth))


def takes_outputs(estimator: Any) -> bool:
    """Whether the estimator's score tests a ``y`` of several columns."""
    named = SCORES.get(str(by_name(estimator.score_func)))
    return named is not None and "outputs" in named.targets


def check_columns(estimator: Any, X: Any, reset: bool) -> None:
    """Do scikit-learn's bookkeeping of the columns, and extend it to names that are not text."""
    names = column_names(X)
    if is_anndata(X) or type(X).__module__.startswith("pyarrow"):
        X = pd.DataFrame(np.empty((0, len(names or ()))), columns=names)
    try:
        validate_data(estimator, X, skip_check_array=True, reset=reset)
    except ValueError as error:
        if type(error).__name__ != "DuplicateError":  # older scikit-learn takes repeated names
            raise
        labels = pd.Index(names, tupleize_cols=False)
        raise ValueError(
            f"X repeats the feature name {labels[labels.duplicated()].tolist()[0]!r}, and "
            "scikit-learn's estimators need distinct names. For an AnnData, call "
            "X.var_names_make_unique(); for a table, rename or drop the repeated columns."
        ) from error
    if reset:
        has_other_names = names is not None and not hasattr(estimator, "feature_names_in_")
        estimator._column_labels_ = _labels(names) if has_other_names else None
    else:
        warn_of_other_labels(estimator, names)


def _labels(names: Any) -> Array:
    return pd.Index(names, tupleize_cols=False).to_numpy()


def warn_of_other_labels(estimator: Any, names: list[Any] | None) -> None:
    """Warn if names that scikit-learn does not check, such as integers, have changed."""
    fitted = estimator._column_labels_
    if fitted is None or names is None or len(names) != len(fitted):
        return
    labels = _labels(names)
    changed = np.flatnonzero((labels != fitted) & ~(pd.isna(labels) & pd.isna(fitted)))
    if len(changed):
        k = changed[0]
        warn(
            f"Column {k} of X is named {names[k]!r}, but was {fitted.tolist()[k]!r} in fit. "
            "Columns are matched by position: put them in the order of the fit, or pass "
            "X.to_numpy() if they are."
        )


def fitted_names(estimator: Any) -> Any:
    """Return the column names of the fit; None if X had none, or only counted its columns."""
    labels = estimator._column_labels_
    if labels is None or is_default_index(pd.Index(labels, tupleize_cols=False)):
        return getattr(estimator, "feature_names_in_", None)
    return labels


def require_y(estimator: Any, y: Any, otherwise: str = "") -> None:
    """Refuse a missing target, in the words that scikit-learn's checks look for."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None. "
            f"Call fit(X, y){otherwise}."
        )


def refuse_design(**arguments: Any) -> None:
    """Refuse arguments that shape the scores when the p-values are supplied."""
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"{name} has no effect on p-values that are already computed. Leave it out, "
                "or call fit(X, y) to score the features here."
            )


def warn_of_unused_scale(scale: str) -> None:
    """Warn of a `scale` when there are no supplied p-values for it to describe."""
    if scale != "p":
        warn(
            f"scale={scale!r} has no effect here: it describes supplied p-values, and this fit "
            "scores X against y. Leave it out, or supply the p-values."
        )
