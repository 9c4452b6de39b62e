"""What the selectors share: a stored ranking, its table, and `transform`."""

from typing import Any

import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgof._base.types import Array
from skgof._estimators.plumbing.inputs import check_columns, fitted_names, warn_of_other_labels
from skgof._estimators.plumbing.state import RankedEstimator, stored_screening
from skgof._study.arithmetic.columns import feature_index
from skgof._study.frames import as_plain_frame
from skgof._study.matrix import column_names, is_anndata, is_dask, missing_as_nan, read_dask


class RankedSelector(SelectorMixin, RankedEstimator):
    """A selector that keeps the head of a ranking."""

    nan_policy: str

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_.copy()

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected features.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features. An AnnData stays one, and a Dask array stays lazy.

        Returns
        -------
        array of shape (n_samples, n_selected)
            The selected columns.
        """
        check_is_fitted(self)
        if is_anndata(X):
            check_columns(self, X, reset=False)
            return X[:, self.get_support(indices=True)].copy()
        if is_dask(X):
            X = read_dask(X)
            check_columns(self, X, reset=False)
            return X[:, self.get_support(indices=True)]
        warn_of_other_labels(self, column_names(X))
        return super().transform(missing_as_nan(as_plain_frame(X, self.nan_policy)))

    def summary(self) -> pd.DataFrame:
        """Return a table with a row per feature, in the order of the columns.

        Returns
        -------
        DataFrame
            Indexed by feature name, with the columns ``score``, ``pvalue``,
            ``log_pvalue``, ``rank`` (1 is best; ties share their highest rank),
            ``tested`` and ``selected``. The decorrelated ranking adds
            ``decorrelated_pvalue``. The conditional one adds ``gain``, what the feature
            adds at its place as a share of what all features explain.
        """
        check_is_fitted(self)
        index = feature_index(fitted_names(self), self.n_features_in_)
        columns = {
            "score": self.scores_,
            "pvalue": self.pvalues_,
            "log_pvalue": self.log_pvalues_,
            **stored_screening(self).table(),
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
