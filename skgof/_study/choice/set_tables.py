"""Sets from a table: a row for each pair of set and feature, or a cell for each."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import check_limit
from skgof._study.choice.names import Names, flags_of, is_blank, spelled_number
from skgof._study.variables import is_default_index

#: What decoupler, msigdbr, clusterProfiler and people call the two columns, most telling first.
_SET_HEADERS = (
    *("gsname", "geneset", "set", "setname", "pathway", "term", "genesetname", "pathwayname"),
    *("termname", "gsid", "genesetid", "setid", "pathwayid", "termid", "source", "tf"),
)
_FEATURE_HEADER = re.compile(r".*(gene|symbol|entrez|ensembl|feature).*|target|member|protein")
_FORMS = (
    "Pass a long table of two columns, the set and the feature, as table[['gs_name', "
    "'gene_symbol']]; or a table of True and False, with a row per feature and a column per set."
)


def read_set_table(table: pd.DataFrame, names: Names, most_sets: int) -> dict[Any, Any]:
    """Return the features of each set, in the order in which the sets first appear."""
    if table.empty:
        raise ValueError(f"sets is an empty table. {_FORMS}")
    memberships = _as_memberships(table)
    if memberships is None:
        return _from_pairs(table, names, most_sets)
    return _from_memberships(memberships, names, most_sets)


def check_set_count(count: int, most_sets: int) -> None:
    """Refuse more sets than can be tested."""
    way_out = "Drop those that are too small or too large to matter, or screen them in parts."
    check_limit("The number of sets", count, most_sets, way_out)


def _as_named_in_x(labels: Any, names: Names) -> list[Any]:
    """Return labels as X spells them: reading a table from a file turns ids into numbers."""
    entries: list[Any] = labels.tolist()
    if pd.api.types.infer_dtype(entries) == "string":
        return entries
    for place, entry in enumerate(entries):
        number = None if isinstance(entry, str) else spelled_number(entry)
        if number is not None and entry not in names.positions:
            by_name = names.are_ids and not names.are_integers
            entries[place] = names.by_number.get(number, str(number)) if by_name else number
    return entries


def _n_known(labels: Any, names: Names) -> int:
    """Count the distinct labels that name a column, however they are spelled."""
    distinct = labels.unique().tolist()
    return sum(label in names.positions or names.near(label) is not None for label in distinct)


def _holds_flags(column: pd.Series) -> bool:
    return flags_of(column.unique()) is not None or bool(column.isna().all())


def _as_memberships(table: pd.DataFrame) -> pd.DataFrame | None:
    """Return a table of flags with its labels in the index; None if it holds other things."""
    try:
        flagged = [_holds_flags(column) for _, column in table.items()]
    except TypeError as error:
        raise ValueError(
            "sets has lists in its cells. Give each feature a row, with sets.explode(column)."
        ) from error
    if all(flagged):
        return table
    if len(flagged) > 1 and all(flagged[1:]):
        labels = pd.Index(table.iloc[:, 0])
        if len(flagged) > 2 or labels.is_unique:
            return table.iloc[:, 1:].set_axis(labels)
    return None


def _from_memberships(table: pd.DataFrame, names: Names, most_sets: int) -> dict[Any, Any]:
    if _has_sets_in_rows(table, names):
        table = table.T
    check_set_count(table.shape[1], most_sets)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].tolist()[0]
        raise ValueError(f"sets repeats the set name {repeated!r}. Rename or merge the two.")
    labels = table.index.to_flat_index()
    masks = ((name, column.isin([1, True]).to_numpy(bool)) for name, column in table.items())
    if is_default_index(labels) or not names.given or labels.equals(names.index):
        return {name: pd.Series(mask, labels) for name, mask in masks}
    features = _as_named_in_x(labels, names)
    return {name: [features[row] for row in np.flatnonzero(mask)] for name, mask in masks}


def _has_sets_in_rows(table: pd.DataFrame, names: Names) -> bool:
    """Whether the features lie along the columns: by their names, or else by their number."""
    in_rows, in_columns = (
        0 if is_default_index(labels) else _n_known(labels, names) for labels in table.axes
    )
    if in_rows != in_columns:
        return in_columns > in_rows
    return bool(table.shape[1] == names.count != table.shape[0])


def _from_pairs(table: pd.DataFrame, names: Names, most_sets: int) -> dict[Any, Any]:
    set_column, feature_column = _pair_columns(table, names)
    codes, labels = pd.factorize(set_column.to_numpy(object))
    check_set_count(len(labels), most_sets)
    members: list[list[Any]] = [[] for _ in labels]
    nameless = {-1, *(code for code, label in enumerate(labels) if is_blank(label))}
    features = _as_named_in_x(feature_column, names)
    for row, (code, feature) in enumerate(zip(codes.tolist(), features, strict=True)):
        if is_blank(feature):
            continue
        if code in nameless:
            raise ValueError(
                f"sets has no set for {feature!r} in row {row} of its column {set_column.name!r}. "
                "Fill it in, or drop the row."
            )
        members[code].append(feature)
    # A feature may be listed twice, and positions 0 and 1 would then pass for a mask.
    distinct = (list(dict.fromkeys(listed)) for listed in members)
    pairs = zip(labels.tolist(), distinct, strict=True)
    return {label: listed for label, listed in pairs if not is_blank(label)}


def _pair_columns(table: pd.DataFrame, names: Names) -> tuple[pd.Series, pd.Series]:
    """Find the column of sets and that of features: by their headers, or by what they hold."""
    columns = [column for _, column in table.items()]
    headers = [re.sub(r"[^a-z]", "", str(header).lower()) for header in table.columns]
    of_sets = next((headers.index(header) for header in _SET_HEADERS if header in headers), None)
    of_features = [
        place
        for place, header in enumerate(headers)
        if place != of_sets and _FEATURE_HEADER.fullmatch(header)
    ]
    if of_sets is not None and headers[of_sets] == "source" and columns[of_sets].nunique() == 1:
        # That is decoupler's name for the sets, but others name the database so.
        others = table.iloc[:, [k for k in range(len(columns)) if k not in of_features]]
        if (others.select_dtypes(exclude=["number", "bool"]).nunique() > 1).any() and of_features:
            of_sets = None
    if of_sets is not None and of_features:
        best = max(of_features, key=lambda place: _n_known(columns[place], names))
        return columns[of_sets], columns[best]
    if len(columns) != 2:
        raise ValueError(
            f"sets has the columns {table.columns.tolist()[:8]}, and it is not clear which hold "
            f"the sets and the features. {_FORMS}"
        )
    first, second = columns
    if of_sets is not None:
        return columns[of_sets], columns[1 - of_sets]
    in_first, in_second = _n_known(first, names), _n_known(second, names)
    if in_first and in_second and first.dropna().is_unique and second.dropna().is_unique:
        raise ValueError(
            "sets lists features in both of its columns. If each column is a set, pass "
            f"sets.melt(). {_FORMS}"
        )
    return (second, first) if in_first > in_second else (first, second)
