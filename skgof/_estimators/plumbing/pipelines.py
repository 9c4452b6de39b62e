"""Tracing the features that the last step of a Pipeline keeps back to the columns of X."""

from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skgof._base import Array
from skgof._study.arithmetic.columns import feature_index


class Step(NamedTuple):
    """An estimator, and what leads the names of its ``fit`` arguments in its Pipeline."""

    estimator: Any
    prefix: str


def steps_of(estimator: Any, prefix: str = "") -> list[Step]:
    """Return the steps that do something, through nested Pipelines; or the estimator alone."""
    if not isinstance(estimator, Pipeline):
        return [Step(estimator, prefix)]
    active = [(name, step) for name, step in estimator.steps if step not in (None, "passthrough")]
    return [inner for name, step in active for inner in steps_of(step, f"{prefix}{name}__")]


class Wins(NamedTuple):
    """What one fit kept."""

    #: Positions in X, or else in `offered`.
    kept: Array
    #: The names of the features that reached the selector, unless all are columns of X.
    offered: Array | None = None


def wins_of(fitted: Any) -> Wins:
    """Return what a fitted selector keeps, or a fitted Pipeline that ends in one."""
    steps = [step.estimator for step in steps_of(fitted)]
    kept = steps[-1].get_support(indices=True)
    if len(steps) == 1:
        return Wins(kept)
    names = columns = _names_in(steps[0])
    for step, following in pairwise(steps):
        names = _names_out(step, names, following)
    if len(set(columns)) < len(columns):
        raise ValueError(
            "X repeats column names, so they cannot be traced through the Pipeline. Make them "
            "unique, or pass X.to_numpy()."
        )
    positions = pd.Index(columns).get_indexer(names)
    return Wins(np.unique(positions[kept])) if positions.min() >= 0 else Wins(kept, names)


def _names_in(step: Any) -> Array:
    if hasattr(step, "feature_names_in_"):
        return np.asarray(step.feature_names_in_)
    if not hasattr(step, "n_features_in_"):
        raise _untraceable(step)
    return np.array(feature_index(None, step.n_features_in_), object)


def _names_out(step: Any, names: Array, following: Any) -> Array:
    """Ask the step. One that cannot say is taken to keep its columns, if it keeps their number."""
    if hasattr(step, "get_feature_names_out"):
        return np.asarray(step.get_feature_names_out(names))
    if hasattr(following, "feature_names_in_"):
        return np.asarray(following.feature_names_in_)
    if getattr(following, "n_features_in_", len(names)) != len(names):
        raise _untraceable(step)
    return names


def _untraceable(step: Any) -> ValueError:
    return ValueError(
        f"selector has a step, {step!r}, that does not say which columns it passes on. Give it "
        "get_feature_names_out, or apply it to X beforehand."
    )


def count_wins(fits: list[Wins], columns: pd.Index) -> pd.Series:
    """Count the wins of each of the `columns` of X, or of each feature that a Pipeline made."""
    if all(fit.offered is None for fit in fits):
        kept = np.concatenate([fit.kept for fit in fits])
        return pd.Series(np.bincount(kept, minlength=len(columns)), columns)
    counts: Counter[Any] = Counter()
    for fit in fits:
        if fit.offered is None:
            counts.update(columns[fit.kept])
        else:
            counts.update(dict.fromkeys(fit.offered, 0))
            counts.update(set(fit.offered[fit.kept]))
    return pd.Series(list(counts.values()), feature_index(counts, len(counts)))


def fits_with_gaps(model: Any) -> bool:
    """Whether a model declares that it takes NaN, or has a step that fills them in."""
    steps = [step.estimator for step in steps_of(model)]
    has_imputer = any(hasattr(step, "missing_values") for step in steps)
    return has_imputer or all(get_tags(step).input_tags.allow_nan for step in steps)
