"""What the selectors share: a stored ranking, its table, and `transform`."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skgof._base.types import Array
from skgof._estimators.state import StoredEstimator
from skgof._study.matrix import is_dask, missing_as_nan


def feature_index(names: Any, count: int) -> pd.Index:
    """Return the feature names, or scikit-learn's stand-ins ``x0``, ``x1``, ..."""
    return pd.Index([f"x{k}" for k in range(count)] if names is None else names, name="feature")


class RankedSelector(SelectorMixin, StoredEstimator):
    """Keeps the head of a ranking by p-value."""

    nan_policy: str

    def _store_support(self, support: Array) -> None:
        self.support_, self.n_selected_ = support, int(np.count_nonzero(support))
        self.threshold_ = float(self.pvalues_[support].max(initial=0))

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_.copy()

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected features.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame or Dask array
            Samples by features. A Dask array stays lazy.

        Returns
        -------
        array of shape (n_samples, n_selected)
            The selected columns.
        """
        check_is_fitted(self)
        if not is_dask(X):
            return super().transform(missing_as_nan(X))
        validate_data(self, X, skip_check_array=True, reset=False)
        return X[:, self.get_support(indices=True)]

    def summary(self) -> pd.DataFrame:
        """Return a table with a row per feature, in the order of the columns.

        Returns
        -------
        DataFrame
            Indexed by feature name, with the columns ``score``, ``pvalue``,
            ``log_pvalue``, ``rank`` (1 is best; ties share their highest rank),
            ``tested`` and ``selected``.
        """
        check_is_fitted(self)
        index = feature_index(getattr(self, "feature_names_in_", None), self.n_features_in_)
        columns = {
            "score": self.scores_,
            "pvalue": self.pvalues_,
            "log_pvalue": self.log_pvalues_,
            "rank": self._tests().ranking().ranks(),
            "tested": self.tested_,
            "selected": self.support_,
        }
        return pd.DataFrame(columns, index=index)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
