"""What the selectors share: a stored ranking, its table, and `transform`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skgof._base import Array
from skgof._estimators.plumbing.inputs import (
    check_columns,
    fitted_names,
    takes_gaps,
    takes_outputs,
    warn_of_other_labels,
)
from skgof._estimators.plumbing.state import RankedEstimator, stored_screening
from skgof._study import is_dask, read_table
from skgof._study.arithmetic.columns import feature_index
from skgof._study.containers import AsArray, dense_values, is_anndata
from skgof._study.frames import as_plain_frame, frame_part
from skgof._study.matrix import column_names, missing_as_nan, read_dask

_PROBE = object()


class RankedSelector(SelectorMixin, RankedEstimator):
    """A selector that keeps the head of a ranking."""

    nan_policy: str
    #: Whether `fit` saw text or dates. An older pickle never did.
    _keeps_frames_ = False

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_.copy()

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected features.

        Parameters
        ----------
        X : array-like, sparse matrix, DataFrame, AnnData or Dask array
            Samples by features. An AnnData stays one, unless `set_output` asks for a frame.
            A Dask array stays lazy. If `fit` saw text or dates, a frame stays a frame of
            its kind, with the types and the levels that its columns have.

        Returns
        -------
        array of shape (n_samples, n_selected)
            The selected columns.
        """
        check_is_fitted(self)
        if X is _PROBE:
            return np.empty((0, np.count_nonzero(self.support_)))
        if is_anndata(X):
            return self._transform_anndata(X)
        if is_dask(X):
            return self._transform_dask(X)
        if self._keeps_frames_ and column_names(X) is not None:
            check_columns(self, X, reset=False)
            return frame_part(X, slice(None), self.get_support(indices=True))
        warn_of_other_labels(self, column_names(X))
        try:
            return super().transform(missing_as_nan(as_plain_frame(X, self.nan_policy)))
        except ValueError as error:
            if "NaN" in str(error):
                self._refuse_gaps(X)
            raise

    def _refuse_gaps(self, X: Any) -> None:
        """Refuse what scikit-learn's ``transform`` does, by the column and with the way out."""
        if not takes_gaps(self):
            table = read_table(X, "raise")
            table.columns.check_all(table.X)

    def _empty_output(self) -> Any:
        """Return no rows, in the container that `set_output` or scikit-learn's settings ask for.

        scikit-learn has no public way to read that choice, but applies it to `transform`.
        """
        return RankedSelector.transform(self, _PROBE)

    def _transform_anndata(self, X: Any) -> Any:
        check_columns(self, X, reset=False)
        kept, wanted = X[:, self.get_support(indices=True)], self._empty_output()
        if isinstance(wanted, pd.DataFrame):
            return pd.DataFrame(dense_values(kept), index=X.obs_names, copy=True)
        if not isinstance(wanted, np.ndarray):
            return dense_values(kept).copy()
        self._refuse_gaps(X)
        kept = kept.copy()
        kept.__array__ = AsArray(kept)  # for the next step of a Pipeline
        return kept

    def _transform_dask(self, X: Any) -> Any:
        X = read_dask(X, needs_row_count=False)
        check_columns(self, X, reset=False)
        wanted = self._empty_output()
        computed_by_pandas = isinstance(wanted, pd.DataFrame) and not sparse.issparse(X._meta)
        if not (isinstance(wanted, np.ndarray) or computed_by_pandas):
            raise ValueError(
                "X is a Dask array, and set_output can make a frame only of dense chunks, with "
                "pandas. Call set_output(transform='default'), which keeps X lazy."
            )
        return X[:, self.get_support(indices=True)]

    def summary(self) -> pd.DataFrame:
        """Return a table with a row per feature, in the order of the columns.

        Returns
        -------
        DataFrame
            Indexed by feature name, with the columns ``score``, ``pvalue``,
            ``log_pvalue``, ``rank`` (1 is best; ties share their highest rank),
            ``tested`` and ``selected``. The decorrelated ranking adds
            ``decorrelated_pvalue``. The conditional one adds ``gain``, what the feature
            adds at its place as a share of what all features explain. For a panel of `k`,
            ``gain`` is a share of the loss without features, and ``class`` names the class
            that each kept feature sets apart most.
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
        tags.input_tags.allow_nan = takes_gaps(self)
        tags.target_tags.required = True
        tags.target_tags.multi_output = takes_outputs(self)
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
