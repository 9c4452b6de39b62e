"""Many named sets of features, from a dict, a table or a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, warn
from skgof._study.arithmetic.columns import Columns
from skgof._study.choice.finder import FeatureFinder, Found, is_list
from skgof._study.choice.gmt import read_gmt
from skgof._study.choice.names import Names, as_labelled_mask, is_blank, is_integer
from skgof._study.choice.set_tables import check_set_count, read_set_table
from skgof._study.variables import in_memory

MAX_SETS = 1_000_000
#: Collections spell a few names in their own way, such as C1ORF43. A share this large is a
#: sign of another convention, as between human and mouse genes.
_MANY_LOST = 0.1
#: One set among many has another convention if it loses most of its names, and this many.
_MANY_LOST_IN_A_SET = 3
_SAME_NAMES = "Pass X as a DataFrame or AnnData with the same kind of names, or list positions."


class NamedSets(NamedTuple):
    """Sets of columns that may overlap, or be empty."""

    names: pd.Index
    members: list[Array]
    #: How many distinct names of each set are not in X.
    n_missing: Array


def read_sets(sets: Any, columns: Columns) -> NamedSets:
    """Read the ``sets=`` argument, skipping the names that X lacks."""
    finder = FeatureFinder(columns)
    listed = _as_mapping(sets, finder.names)
    check_set_count(len(listed), MAX_SETS)
    names, members, n_missing = [], [], []
    misspelled = _Misspelled(finder.names)
    for name, features in listed.items():
        found = _find_set(finder, f"sets[{name!r}]", features)
        names.append(name)
        members.append(found.positions)
        n_missing.append(len(set(found.unknown)))
        misspelled.count(found)
    if not any(map(len, members)):
        raise ValueError(
            f"sets names no column of X, whose first is {finder.names.index[:1].tolist()[0]!r}. "
            + (misspelled.advice() if misspelled.lost else _SAME_NAMES)
        )
    if misspelled.are_many():
        warn(
            f"sets has {len(misspelled.lost):,} names that X lacks only in their spelling, and "
            f"they are skipped. {misspelled.advice()}"
        )
    return NamedSets(pd.Index(names, name="set", tupleize_cols=False), members, np.array(n_missing))


def _as_mapping(sets: Any, names: Names) -> Any:
    if isinstance(sets, str | os.PathLike):
        return read_gmt(Path(sets).expanduser(), names.positions, MAX_SETS)
    sets = in_memory(sets, "sets")
    if isinstance(sets, pd.DataFrame):
        return read_set_table(sets, names, MAX_SETS)
    if not isinstance(sets, Mapping | pd.Series) or len(sets) == 0:
        raise ValueError(
            "sets must be a non-empty dict from the name of each set to a list of its features, "
            "the path of a .gmt file, a long table of set and feature, or a table of memberships; "
            f"got a {type(sets).__name__}."
        )
    return sets


def _find_set(finder: FeatureFinder, argument: str, features: Any) -> Found:
    if type(features) is not list:
        features = as_labelled_mask(in_memory(features, argument))
        if not is_list(features):
            raise ValueError(
                f"{argument} must be a list of features; got {features!r}. If sets is a Series "
                "that pairs features with sets, pass it as a long table, sets.reset_index()."
            )
    found = finder.find(argument, features)
    first = next((entry for entry in found.unknown if not is_blank(entry)), None)
    if is_integer(first) and not finder.names.are_integers:
        raise ValueError(
            f"{argument} lists {first}, which is no position among the {finder.names.count:,} "
            "columns of X. If it is a name, give it the type of X's column names."
        )
    return found


class _Misspelled:
    """The entries that miss a column only by letter case, by spaces, or by being numbers."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._found = np.zeros(names.count, bool)
        self._ruin_a_set = False
        #: Each such entry, with the name that X has for it.
        self.lost: dict[Any, Any] = {}

    def count(self, found: Found) -> None:
        """Take note of one set."""
        self._found[found.positions] = True
        near = {entry: self._names.near(entry) for entry in found.unknown}
        lost = {entry: name for entry, name in near.items() if name is not None}
        self.lost.update(lost)
        self._ruin_a_set |= len(lost) >= max(len(found.positions), _MANY_LOST_IN_A_SET)

    def are_many(self) -> bool:
        """Whether the spelling costs a good part of all names, or most of one set."""
        lost = len(self.lost)
        return self._ruin_a_set or lost >= _MANY_LOST * (lost + self._found.sum())

    def advice(self) -> str:
        """Show one such entry, and the way out."""
        entry, name = next(iter(self.lost.items()))
        return (
            f"It lists {entry!r} where X has {name!r}. Give both the same letter case, type and "
            "spacing, as with X.columns.str.upper(), or use sets made for X's species."
        )
