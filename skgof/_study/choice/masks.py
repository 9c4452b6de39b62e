"""Masks over the features: booleans or 0 and 1, with or without labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skgof._base.types import Array
from skgof._study.choice.names import is_blank

_BOOLEANS = (bool, np.bool_)
_NUMBERS = (int, float, np.integer, np.floating)


def flags_of(values: Any) -> Array | None:
    """Return values that are all booleans, or all 0 and 1, as booleans. A blank is False."""
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind == "b":
        return np.asarray(np.ma.filled(values, False))
    flags, all_blank = [], True
    for value in values:
        blank = is_blank(value)
        if not blank and not (isinstance(value, _BOOLEANS + _NUMBERS) and value in (0, 1)):
            return None
        flags.append(not blank and bool(value))
        all_blank &= blank
    return None if all_blank else np.array(flags)


def has_booleans(values: Any) -> bool:
    """Whether flags are written as True and False, and so cannot be positions or names."""
    return any(isinstance(value, _BOOLEANS) for value in values)


def as_labelled_mask(features: Any) -> Any:
    """Return a dict or a one-column frame of flags as a Series, and all else as it is."""
    if isinstance(features, Mapping) and flags_of(features.values()) is not None:
        labels = pd.Index(list(features), tupleize_cols=False)
        return pd.Series(flags_of(features.values()), labels)
    one_column = isinstance(features, pd.DataFrame) and features.shape[1] == 1
    if one_column and flags_of(features.iloc[:, 0]) is not None:
        return features.iloc[:, 0]
    return features
