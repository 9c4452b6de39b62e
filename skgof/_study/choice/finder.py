"""Matching an argument to the columns of X: a choice of features, or a value for each."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from inspect import GEN_CLOSED, getgeneratorstate, isgenerator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, squeeze_frame, warn
from skgof._study.arithmetic.columns import Columns
from skgof._study.choice.names import (
    Names,
    as_labelled_mask,
    flags_of,
    has_booleans,
    is_blank,
    is_integer,
    spelled_number,
)
from skgof._study.variables import in_memory, is_default_index

#: This many entries of 0 and 1 are more likely a mask of the wrong length than positions.
_LIKELY_A_MASK = 4
_NO_NAMES = (
    "X has no column names: if an earlier step of a Pipeline dropped them, call "
    "set_output(transform='pandas') on the Pipeline."
)


class Found(NamedTuple):
    """The distinct columns that a choice means, in order, and the entries that mean none."""

    positions: Array
    unknown: list[Any]


def read_choice(argument: str, features: Any, columns: Columns) -> Array:
    """Return the sorted positions of the chosen columns, all of which must exist."""
    return FeatureFinder(columns).find_all(argument, features)


def is_list(value: Any) -> bool:
    """Whether a value holds entries one after another, as text and tables do not."""
    listed = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return listed and getattr(value, "ndim", 1) == 1


class FeatureFinder:
    """Reads choices among the same columns, and gives each kind of warning once.

    A repeated name means all its columns, and a blank means none. Whole numbers are positions,
    unless the names are integers.
    """

    def __init__(self, columns: Columns, in_pipeline: bool = False) -> None:
        self.names = Names(columns)
        #: Whether an earlier step may have taken the user's names from X.
        self._in_pipeline = in_pipeline
        self._warned: set[str] = set()

    def find_all(self, argument: str, features: Any) -> Array:
        """Return the positions of the chosen columns, and refuse an entry that means none."""
        found = self.find(argument, features)
        for entry in found.unknown:
            if not is_blank(entry):
                raise ValueError(
                    f"{argument} lists {entry!r}, which is no column of X. {self.advice(entry)}"
                )
        return found.positions

    def advice(self, unknown: Any) -> str:
        """Say what to pass in place of an entry that means no column."""
        names = self.names
        meant = names.near(unknown)
        if meant is not None:
            return f"X has {meant!r}: spell the names as X does, in type and letter case."
        example = f"List names such as {names.index[:1].tolist()[0]!r}"
        if names.are_integers:
            return f"{example}, or pass a mask. Integers are read as names, since X's are."
        advice = f"{example}, or positions from 0 to {names.count - 1}, or pass a mask."
        return advice if names.given or not isinstance(unknown, str) else f"{advice} {_NO_NAMES}"

    def find(self, argument: str, features: Any) -> Found:
        """Return the chosen columns, and the entries that mean none."""
        if type(features) is not list:
            features = _as_sequence(argument, features)
        flags = flags_of(features)
        if flags is not None and self._is_mask(argument, features):
            if isinstance(features, pd.Series):
                return self._by_label(argument, flags, features.index.to_flat_index())
            return self._by_place(argument, flags)
        entries = features.tolist() if hasattr(features, "tolist") else features
        try:
            return self._listed(argument, entries)
        except TypeError as error:
            raise ValueError(f"{argument} must be a flat list of names or positions.") from error

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(message)

    def _is_mask(self, argument: str, flags: Any) -> bool:
        """Whether flags are a mask; 0 and 1 could also be the first two positions."""
        length, count = len(flags), self.names.count
        if has_booleans(flags):
            return True
        if isinstance(flags, pd.Series) and self._has_names(flags.index):
            return True
        if length == count and len(set(flags)) < length:  # positions have no reason to repeat
            return True
        if length >= _LIKELY_A_MASK:
            self._warn_once(
                "flags",
                f"{argument} holds only 0 and 1, and is read as a list of features. If it is a "
                f"mask, pass a boolean for each of the {count:,} features.",
            )
        return False

    def _has_names(self, labels: pd.Index) -> bool:
        """Whether the labels of a Series are names of columns, and not just its row numbers."""
        labels = labels.to_flat_index()
        return labels.dtype.kind not in "iu" and bool(labels.isin(self.names.index).any())

    def _by_place(self, argument: str, flags: Array) -> Found:
        if len(flags) != self.names.count:
            raise ValueError(
                f"{argument} is a mask of {len(flags):,} entries, but there are "
                f"{self.names.count:,} features, so it means no column. Pass an entry for each, "
                "or list names or positions."
            )
        return Found(np.flatnonzero(flags), [])

    def _by_label(self, argument: str, flags: Array, labels: pd.Index) -> Found:
        """Match a labelled mask by name, wherever there are names to match."""
        names = self.names
        if labels.equals(names.index):
            return self._by_place(argument, flags)
        known = labels.isin(names.index)
        if is_default_index(labels) and not known.all():
            return self._by_place(argument, flags)
        if not known.any() and not names.given:
            return self._without_names(argument, flags, labels)
        if not known.any() or labels[known].has_duplicates:
            cause = "repeats names" if known.any() else "has none of their names"
            raise ValueError(
                f"{argument} is a mask that is matched to the features by its index, which "
                f"{cause}. Fix the index, or pass its .to_numpy() to match by position."
            )
        chosen = names.index.isin(labels[flags])
        return Found(np.flatnonzero(chosen), labels[flags & ~known].tolist())

    def _without_names(self, argument: str, flags: Array, labels: pd.Index) -> Found:
        """Match a labelled mask to columns that have only positions."""
        numbered = labels.dtype.kind in "iu"
        if numbered and labels.is_unique and labels.isin(range(self.names.count)).all():
            return Found(np.sort(labels[flags].to_numpy(int)), [])
        found = self._by_place(argument, flags)
        if not (numbered and labels.is_monotonic_increasing):
            self._warn_once(
                "labels",
                f"{argument} has labels, but X has no column names to match them to, so it is "
                "matched by position. Pass X as a DataFrame, or pass the mask's .to_numpy() if "
                "the order is right.",
            )
        return found

    def _listed(self, argument: str, entries: list[Any]) -> Found:
        names = self.names
        filled = [entry for entry in entries if not is_blank(entry)]
        unknown = [entry for entry in entries if is_blank(entry)]
        positions: set[int] = set()
        if not names.are_integers and all(map(is_integer, filled)):
            positions.update(entry for entry in filled if 0 <= entry < names.count)
            outside = [entry for entry in filled if entry not in positions]
            if not outside:
                self._warn_of_ids(argument, filled)
            unknown += outside
        else:
            for entry in filled:
                columns = names.positions.get(entry)
                if columns is None and names.are_integers:
                    columns = names.positions.get(spelled_number(entry))
                if columns is None:
                    unknown.append(entry)
                else:
                    positions.update(columns)
            if self._in_pipeline and not names.given and not unknown:
                self._warn_once(
                    "stand-ins",
                    f"{argument} lists {filled[0]!r}, which is read as a position counted from "
                    f"'x0'. {_NO_NAMES} If you mean positions, pass whole numbers.",
                )
        return Found(np.array(sorted(positions), int), unknown)

    def _warn_of_ids(self, argument: str, positions: list[int]) -> None:
        """Warn where whole numbers, read as positions, may be meant as names."""
        names = self.names
        if "ids" in self._warned or not names.by_number:
            return
        for position in positions:
            if names.are_ids or position in names.by_number:
                name = names.index[position]
                if spelled_number(name) != position:
                    self._warn_once(
                        "ids",
                        f"{argument} lists whole numbers, which are read as positions, though "
                        f"the names of the features spell whole numbers too: {position} means "
                        f"the column named {str(name)!r}. If they are names, give them the type "
                        "of X's names, as with map(str, ids). If they are positions, pass the "
                        "names at those positions, or a mask.",
                    )
                    return


def _as_sequence(argument: str, features: Any) -> Any:
    """Return a list, an array or a Series."""
    features = as_labelled_mask(in_memory(features, argument))
    if np.isscalar(features):
        return [features]
    if not is_list(features):
        raise ValueError(
            f"{argument} must be a mask, or a flat list of names or positions; got a "
            f"{type(features).__name__}. From a table, pass its index."
        )
    if isinstance(features, np.ndarray | pd.Series):
        return features
    return _unspent(argument, features) if isinstance(features, Iterator) else list(features)


def _unspent(argument: str, entries: Iterator[Any]) -> list[Any]:
    """Read an iterator so that it can be read again; or else refuse it once it is used up."""
    with suppress(TypeError):
        return list(deepcopy(entries))
    is_spent = isgenerator(entries) and getgeneratorstate(entries) == GEN_CLOSED
    listed = list(entries)
    if is_spent or not (listed or isgenerator(entries)):
        raise ValueError(f"{argument} is an iterator that is used up. Pass a list.")
    return listed


def align(values: Any, name: str, columns: Columns) -> Any:
    """Put a Series in the order of the named columns; leave all else as it is."""
    values = in_memory(values, name)
    values = squeeze_frame(values)
    if not isinstance(values, pd.Series):
        return values
    index = values.index.to_flat_index()
    if not columns.named:
        counts_up = index.dtype.kind in "iu" and index.is_monotonic_increasing
        if not counts_up:
            warn(
                f"{name} has labels, but X has no column names to match them to, so it is matched "
                "by position. Pass X as a DataFrame (in a Pipeline, use "
                f"set_output(transform='pandas')), or pass {name}.to_numpy() if the order is right."
            )
        return values
    names = columns.index()
    unlabelled = is_default_index(index) and not names.isin(index).any()
    if unlabelled or index.equals(names):
        return values
    absent, wanted = names[~names.isin(index)], index.isin(names)
    if len(absent) or index[wanted].has_duplicates:
        cause = f"lacks {absent.tolist()[0]!r}" if len(absent) else "repeats names"
        raise ValueError(
            f"{name} is matched to the columns of X by its index, which {cause}. Fix the "
            f"index, or pass {name}.to_numpy() to match by position."
        )
    return values[wanted].iloc[index[wanted].get_indexer(names)]
