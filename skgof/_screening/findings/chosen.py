"""Features that the user asks about after the screening, in every class or in each by itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array
from skgof._study import Columns
from skgof._study.choice import read_choice
from skgof._study.choice.names import as_labelled_mask, flags_of
from skgof._study.variables import in_memory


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
        features = as_labelled_mask(in_memory(features, "features"))
        if _is_selector(features):
            features = self._support(features)
        mask = np.zeros(shape, bool)
        if self._is_mask_of_rows(features):
            rows = Columns(table_index(self.names, self.classes).tolist(), "raise")
            mask.flat[read_choice("features", features, rows)] = True
        else:
            mask[:, read_choice("features", features, self._columns())] = True
        return mask

    def _columns(self) -> Columns:
        unnamed = Columns(range(len(self.names)), "raise")
        if self.names[0] == "x0" and self.names.equals(unnamed.index()):
            return unnamed
        return Columns(self.names.tolist(), "raise")

    def _is_mask_of_rows(self, features: Any) -> bool:
        """Whether a mask has an entry for each class and feature, or is labelled by both."""
        if self.classes is None or not isinstance(features, pd.Series | np.ndarray | list | tuple):
            return False
        if getattr(features, "ndim", 1) != 1 or flags_of(features) is None:
            return False
        if isinstance(features, pd.Series) and features.index.nlevels > 1:
            return not features.index.to_flat_index().isin(self.names).any()
        return len(features) == len(self.classes) * len(self.names)

    def _support(self, selector: Any) -> Any:
        """Return what a selector, a classifier or a result of `select_features` keeps."""
        if hasattr(selector, "get_support"):
            support = selector.get_support()
        else:
            support = getattr(selector, "support_", getattr(selector, "support", None))
        if np.shape(support) != (len(self.names),) or np.asarray(support).dtype != bool:
            raise ValueError(
                f"features is a {type(selector).__name__}, but no selector fitted on these "
                f"{len(self.names):,} features. From a Pipeline, pass the step itself."
            )
        fitted_names = getattr(selector, "feature_names_in_", None)
        if fitted_names is None or not self.names.isin(fitted_names).any():
            return np.asarray(support)
        return pd.Series(support, index=fitted_names)


def table_index(names: pd.Index, classes: list[Any] | None) -> pd.Index:
    """Return the labels of the table's rows, in the order in which it was made."""
    return names if classes is None else pd.MultiIndex.from_product([classes, names])


def _is_selector(features: Any) -> bool:
    # A Series has an attribute for each of its labels.
    if isinstance(features, pd.Series | pd.DataFrame):
        return False
    return hasattr(features, "fit") or hasattr(features, "support")
