"""The ways in which a user may spell the names of columns, or mark them in a mask."""

import re
from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array
from skgof._study.arithmetic.columns import Columns

_BOOLEANS = (bool, np.bool_)
_NUMBERS = (int, float, np.integer, np.floating)
_WHOLE_NUMBER = re.compile(r"\s*(\d{1,18})(\.0*)?\s*")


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


def is_integer(value: Any) -> bool:
    """Whether a value is an integer, and no boolean."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def is_blank(value: Any) -> bool:
    """Whether an entry is an empty cell, which names nothing."""
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or value is pd.NA


def spelled_number(name: Any) -> int | None:
    """Return the whole number that a name such as ``"7157"`` or ``7157.0`` spells."""
    match = _WHOLE_NUMBER.fullmatch(str(name))
    return int(match[1]) if match else None


class Names:
    """Lookups by name, each built when it is first needed."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.given = columns.named
        self.count = len(columns.names)

    @cached_property
    def index(self) -> pd.Index:
        """The names, or the stand-ins ``x0``, ``x1``, ... of columns that have none."""
        return self._columns.index()

    @cached_property
    def positions(self) -> dict[Any, list[int]]:
        """The columns that bear each name."""
        positions: dict[Any, list[int]] = {}
        for position, name in enumerate(self.index.tolist()):
            positions.setdefault(name, []).append(position)
        return positions

    @cached_property
    def are_integers(self) -> bool:
        """Whether every name is an integer, so that integers cannot mean positions."""
        return self.given and all(map(is_integer, self._columns.names))

    @cached_property
    def by_number(self) -> dict[int, Any]:
        """The names that spell whole numbers, under those numbers."""
        spelled = ((spelled_number(name), name) for name in self.positions) if self.given else ()
        return {number: name for number, name in spelled if number is not None}

    @property
    def are_ids(self) -> bool:
        """Whether most names spell whole numbers."""
        return self.given and 2 * len(self.by_number) > len(self.positions)

    def near(self, entry: Any) -> Any:
        """Return a name that differs from `entry` only in letter case, spaces or type, or None."""
        if isinstance(entry, str) and _folded(entry) in self._by_folded:
            return self._by_folded[_folded(entry)]
        number = spelled_number(entry)
        return None if number is None else self.by_number.get(number)

    @cached_property
    def _by_folded(self) -> dict[str, str]:
        texts = (name for name in self.positions if isinstance(name, str))
        return {_folded(name): name for name in texts if name.strip()}


def _folded(name: str) -> str:
    return name.strip().casefold()
