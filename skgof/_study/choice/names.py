"""The names of the columns, and the ways in which a user may spell them."""

import re
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skgof._study.arithmetic.columns import Columns

_WHOLE_NUMBER = re.compile(r"\s*(\d{1,18})(\.0*)?\s*")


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
