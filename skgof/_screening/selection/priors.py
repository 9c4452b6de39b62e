"""The prior probabilities of the classes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skgof._base import Array, as_vector, squeeze_frame, warn
from skgof._study.variables import is_default_index


def read_priors(priors: Any, classes: Array, counts: Array) -> Array:
    """Return a probability per class: its share of the rows, unless `priors` are given."""
    if priors is None:
        return counts / counts.sum()
    values = as_vector("priors", _by_label(priors, classes))
    if values.shape != counts.shape or not (values.min() > 0 and abs(values.sum() - 1) < 1e-6):
        raise ValueError(
            f"priors must be {len(counts)} positive numbers, one per class, that add up to 1; "
            f"got {priors!r}."
        )
    return values / values.sum()


def _by_label(priors: Any, classes: Array) -> Any:
    priors = squeeze_frame(priors)
    if not isinstance(priors, pd.Series | Mapping):
        return priors
    given, labels = dict(priors.items()), classes.tolist()
    if given.keys() == set(labels):
        return [given[label] for label in labels]
    mismatch = f"priors has the labels {list(given)}, but the classes are {labels}."
    if isinstance(priors, Mapping):
        raise ValueError(f"{mismatch} Give one probability for each class.")
    if not is_default_index(priors.index):
        warn(f"{mismatch} They are matched by position; fix the labels, or pass a list.")
    return priors
