"""The result of a conditional search, which estimators store as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array


@dataclass(frozen=True)
class Path:
    """The conditional order of the features."""

    #: Each feature's place, from 1; the untested share the last.
    places: Array
    #: What each feature adds at its place. In the list, that is a share of what all features
    #: explain; in a panel, a share of the loss without features.
    gains: Array
    #: The number of features that were added one by one.
    steps: int
    #: The size at which the list stops by itself, or that of the panel.
    size: int
    #: The size at which it would have been stopped in any case.
    cap: int
    #: Whether it stopped at a cap that the end of the rule's search range set.
    at_limit: bool
    #: For a panel of classes: their labels, and the one that each feature serves; -1 for none.
    classes: Array | None = None
    serves: Array | None = None

    @property
    def explained(self) -> float:
        """The sum of the gains up to where the path stops."""
        return float(self.gains[self.places <= min(self.size, self.steps)].sum())

    def table(self) -> dict[str, Any]:
        """Return the columns that the path adds to a table with a row per feature."""
        if self.classes is None:
            return {"gain": self.gains}
        are_dates = self.classes.dtype.kind in "mM"
        labels = pd.Index(self.classes if are_dates else self.classes.tolist(), tupleize_cols=False)
        return {"gain": self.gains, "class": pd.Categorical.from_codes(self.serves, labels)}


def places_after(chosen: Sequence[int], gains: Array, tested: Array) -> Array:
    """Return each feature's place: the `chosen`, the others by their gains, the untested."""
    head = np.array(chosen, int)
    others = tested.copy()
    others[head] = False
    rest = np.flatnonzero(others)
    order = np.r_[head, rest[np.argsort(-gains[rest], kind="stable")]]
    places = np.full(len(tested), len(tested))
    places[order] = np.arange(1, len(order) + 1)
    return places
