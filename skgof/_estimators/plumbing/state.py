"""The fitted state of an estimator: set all at once, and stored in a known format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skgof._base import Array
from skgof._estimators.plumbing.formats import FORMAT_VERSION, upgrade
from skgof._scores.kernels.summaries import FeatureTests
from skgof._screening.selection.conditional.path import Path
from skgof._screening.selection.screening import Screening


class StoredEstimator(BaseEstimator):
    """Stores a `Screening` as plain arrays, and pickles with its format version."""

    #: The options that methods read after `fit`, and which `set_params` must not reach.
    _options_fixed_by_fit: ClassVar[tuple[str, ...]] = ()
    #: The options that an older pickle may lack, with the values that it then gets.
    _options_since_format_1: ClassVar[dict[str, Any]] = {}

    def _store_options(self) -> None:
        self._fitted_options_ = {name: getattr(self, name) for name in self._options_fixed_by_fit}

    def _store_screening(self, screening: Screening) -> None:
        features = screening.features
        self.scores_ = np.require(features.statistic, requirements="W")
        self.log_pvalues_ = np.require(features.log_p, requirements="W")
        self.tested_ = np.require(features.tested, requirements="W")
        self.pvalues_ = screening.pvalues
        self._block_log_pvalues_ = screening.block_log_p
        self._decorrelated_log_pvalues_ = screening.decorrelated_log_p
        self._path_ = None if screening.path is None else vars(screening.path)
        self._included_ = screening.included
        if screening.decorrelated_log_p is not None:
            self.decorrelated_pvalues_ = np.exp(screening.decorrelated_log_p)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skgof_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        added, fixed = self._options_since_format_1, self._options_fixed_by_fit
        super().__setstate__(upgrade(state, type(self).__name__, added, fixed))


def stored_screening(estimator: StoredEstimator) -> Screening:
    """Return the screening of a fitted estimator."""
    features = FeatureTests(estimator.scores_, estimator.log_pvalues_, estimator.tested_)
    return Screening(
        features,
        block_log_p=estimator._block_log_pvalues_,
        decorrelated_log_p=estimator._decorrelated_log_pvalues_,
        path=None if estimator._path_ is None else Path(**estimator._path_),
        included=estimator._included_,
    )


class _Places:
    """Each feature's place, from 1 for the best; ties share their highest."""

    # Computed when read, since a fit sorts only the best features. Unlike a property, this
    # gives way to an attribute of the same name that a subclass sets.
    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        check_is_fitted(estimator)
        return stored_screening(estimator).ranking().ranks()


class RankedEstimator(StoredEstimator):
    """Keeps the head of a ranking of the features."""

    def _store_support(self, screening: Screening, support: Array) -> None:
        self._store_screening(screening)
        self.support_, self.n_selected_ = support, int(np.count_nonzero(support))
        self.threshold_ = screening.threshold(support)

    ranking_ = _Places()


@contextmanager
def fitting(estimator: BaseEstimator, fresh: bool = True) -> Iterator[None]:
    """Clear the last fit if `fresh`, and restore it if the block fails or is interrupted."""
    attributes = vars(estimator)
    before = dict(attributes)
    try:
        for name in before:
            if fresh and name.endswith("_") and not name.startswith("__"):
                del attributes[name]
        yield
    except BaseException:
        attributes.clear()
        attributes.update(before)
        raise


class UnavailableError(ValueError, AttributeError):
    """A method does not apply to this estimator; `hasattr` then says False."""


def unless(obstacle: Callable[[Any], str | None]) -> Callable[[Any], Any]:
    """Hide a method while `obstacle` gives a reason.

    Unlike scikit-learn's ``available_if``, the reason is the error's own message.
    """

    class Guarded:
        def __init__(self, method: Any) -> None:
            self.method = method

        def __get__(self, estimator: Any, owner: type | None = None) -> Any:
            reason = None if estimator is None else obstacle(estimator)
            if reason:
                raise UnavailableError(f"{self.method.__name__} is not available: {reason}")
            return self.method.__get__(estimator, owner)

    return Guarded
