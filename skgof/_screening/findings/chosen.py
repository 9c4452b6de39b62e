"""Features that the user asks about after the screening: one choice, or many named sets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base.types import Array
from skgof._study.arithmetic.columns import Columns
from skgof._study.feature_sets import FeatureFinder, Found
from skgof._study.variables import in_memory, is_default_index


def _finder(names: pd.Index) -> FeatureFinder:
    """Look features up by the names in a result's table, stand-ins such as ``x0`` included."""
    return FeatureFinder(Columns(names.tolist(), "raise"))


def _is_list(value: Any) -> bool:
    listed = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return listed and getattr(value, "ndim", 1) == 1


def _find(finder: FeatureFinder, argument: str, features: Any, count: int) -> Found:
    try:
        found = finder.find(features)
    except TypeError as error:
        raise ValueError(f"{argument} must be a flat list of names or positions.") from error
    if found.unknown and isinstance(found.unknown[0], bool | np.bool_):
        raise ValueError(
            f"{argument} is a mask of {len(found.unknown):,} entries, but there are {count:,} "
            "features. Pass an entry for each, or list names or positions."
        )
    return found


@dataclass(frozen=True)
class ChosenFeatures:
    """Reads a ``features=`` argument, for a table with these names in each of some classes."""

    names: pd.Index
    classes: list[Any] | None

    def read(self, features: Any) -> Array:
        """Return a mask over the features for each class, or a single one."""
        shape = len(self.classes or [None]), len(self.names)
        if features is None:
            return np.ones(shape, bool)
        features = in_memory(features)
        if isinstance(features, pd.Series) and pd.api.types.is_bool_dtype(features):
            features = self._aligned(features)
        elif hasattr(features, "fit") or hasattr(features, "support"):
            features = self._support(features)
        elif np.isscalar(features):
            features = [features]
        if not _is_list(features):
            raise ValueError(
                "features must be a mask, a list of names or positions, or a fitted selector; "
                f"got a {type(features).__name__}. From a table, pass its index."
            )
        if self.classes is not None and _is_mask(features, shape[0] * shape[1]):
            return np.reshape(features, shape)
        found = _find(_finder(self.names), "features", features, len(self.names))
        if found.unknown:
            raise ValueError(
                f"features lists {found.unknown[0]!r}, which is none of the {shape[1]:,} features. "
                "Pass names from the table's index, positions from 0, or a mask of booleans."
            )
        mask = np.zeros(shape, bool)
        mask[:, found.positions] = True
        return mask

    def _aligned(self, mask: pd.Series) -> Array:
        """Match a labelled mask to the table, which may have been sorted since."""
        index = self.names
        if self.classes is not None and len(mask) != len(index):
            index = pd.MultiIndex.from_product([self.classes, index])
        given, wanted = mask.index.to_flat_index(), index.to_flat_index()
        unlabelled = is_default_index(given) and not wanted.isin(given).any()
        if unlabelled or given.equals(wanted):
            return np.asarray(mask.to_numpy(bool, na_value=False))
        if given.has_duplicates or not given.isin(wanted).all():
            raise ValueError(
                "features is a mask that is matched to the table by its index, which repeats "
                "names or has others. Keep the table's order, or list the positions."
            )
        return np.asarray(wanted.isin(given[mask.to_numpy(bool, na_value=False)]))

    def _support(self, selector: Any) -> Array:
        """Return what a selector, a classifier or a result of `select_features` keeps."""
        if hasattr(selector, "get_support"):
            support = selector.get_support()
        else:
            support = getattr(selector, "support_", getattr(selector, "support", None))
        if support is None or not _is_mask(support, len(self.names)):
            raise ValueError(
                f"features is a {type(selector).__name__}, but no selector fitted on these "
                f"{len(self.names):,} features. From a Pipeline, pass the step itself."
            )
        fitted_names = getattr(selector, "feature_names_in_", None)
        if fitted_names is None or not self.names.isin(fitted_names).any():
            return np.asarray(support)
        return self._aligned(pd.Series(support, index=fitted_names))


def _is_mask(features: Any, length: int) -> bool:
    if not isinstance(features, np.ndarray | list | tuple) or len(features) != length:
        return False
    return all(isinstance(entry, bool | np.bool_) for entry in features)


class NamedSets(NamedTuple):
    """Sets of columns that may overlap, or be empty."""

    names: pd.Index
    members: list[Array]
    #: How many distinct names of each set are not in X.
    n_missing: Array


def read_sets(sets: Any, columns: Columns) -> NamedSets:
    """Read a mapping from set names to features, skipping the names that X lacks."""
    if not isinstance(sets, Mapping | pd.Series) or len(sets) == 0:
        raise ValueError(
            "sets must be a non-empty dict from the name of each set to a list of its features; "
            f"got a {type(sets).__name__}. For a .gmt file, split each line at its tabs: the "
            "first field is the name, and the features start at the third."
        )
    index = columns.index()
    finder, count, integer_names = _finder(index), len(index), index.dtype.kind in "iu"
    names, members, n_missing = [], [], []
    for name, features in sets.items():
        if not _is_list(features):
            raise ValueError(
                f"sets[{name!r}] must be a list of features; got {features!r}. To turn a label "
                "per feature into sets, pass labels.groupby(labels).groups."
            )
        found = _find(finder, f"sets[{name!r}]", features, count)
        if not integer_names and found.unknown and isinstance(found.unknown[0], int):
            raise ValueError(
                f"sets[{name!r}] lists {found.unknown[0]}, which is no position among the "
                f"{count:,} columns of X. If it is a name, give it the type of X's column names."
            )
        names.append(name)
        members.append(found.positions)
        n_missing.append(len(set(found.unknown)))
    if not any(map(len, members)):
        raise ValueError(
            f"sets names no column of X, whose first is {index.tolist()[0]!r}. Pass X as a "
            "DataFrame or AnnData with the same kind of names, or list positions."
        )
    return NamedSets(pd.Index(names, name="set", tupleize_cols=False), members, np.array(n_missing))
