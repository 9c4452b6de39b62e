"""The fitted state of an estimator: set all at once, and stored in a known format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skgof._base.types import Array
from skgof._scores.summaries import Scores

#: Raise this, and convert older states in `__setstate__`, when stored attributes change.
FORMAT_VERSION = 1


class StoredEstimator(BaseEstimator):
    """Stores a test per feature, and pickles with its format version."""

    def _store_tests(self, features: Scores, blocks: Scores | None = None) -> None:
        self.scores_, self.log_pvalues_, self.tested_ = (
            np.require(a, requirements="W")
            for a in (features.statistic, features.log_p, features.tested)
        )
        self.pvalues_ = np.exp(self.log_pvalues_)
        self._block_log_pvalues_ = None if blocks is None else blocks.log_p[blocks.tested]

    def _tests(self) -> Scores:
        return Scores(self.scores_, self.log_pvalues_, self.tested_)

    def _counted_log_pvalues(self) -> Array:
        """Return the log p-values that were ranked: of the tested features, or blocks."""
        blocks = self._block_log_pvalues_
        return self.log_pvalues_[self.tested_] if blocks is None else blocks

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skgof_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_skgof_format")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, and this release "
                f"of skgof reads formats up to {FORMAT_VERSION}. Upgrade skgof."
            )
        super().__setstate__(state)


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
