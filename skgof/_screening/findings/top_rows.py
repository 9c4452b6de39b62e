"""The best rows of a table of findings, and how a notebook shows them."""

import html
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array


def best_rows(
    table: pd.DataFrame, first_order: pd.Index, classes: list[Any] | None, n: int
) -> pd.DataFrame:
    """Return the `n` best rows, or as many for each class, however the table has been sorted."""
    if "log_pvalue" not in table or (classes is not None and "class" not in table.index.names):
        raise ValueError(
            "findings.table has lost its column log_pvalue or its index, which top() needs. "
            "Edit a copy of the table instead."
        )
    untested = ~table["tested"].to_numpy(bool) if "tested" in table else np.zeros(len(table))
    places = _first_places(table.index, first_order)
    order = np.lexsort([places, untested, table["log_pvalue"].to_numpy()])
    if classes is not None or "nonzero_in" in table:  # markers, of all classes or of one
        order = order[_go_up(table)[order]]
    if classes is None:
        return table.iloc[order[:n]].copy()
    labels = table.index.get_level_values("class")
    codes = pd.Index(classes, tupleize_cols=False).get_indexer(labels)
    order = order[np.argsort(codes[order], kind="stable")]
    return table.iloc[order].groupby(codes[order]).head(n).copy()


def _first_places(labels: pd.Index, first_order: pd.Index) -> Array:
    """Return where each row stood at first; rows that share a name take its first place."""
    if labels.equals(first_order) or labels.nlevels != first_order.nlevels:
        return np.arange(len(labels))
    return np.asarray(first_order.unique().get_indexer(labels))


def _go_up(table: pd.DataFrame) -> Array:
    if "direction" not in table:
        raise ValueError(
            "findings.table has lost its column direction, which top() needs for markers. Edit "
            "a copy of the table instead."
        )
    # A category or a curve has no direction, and marks its class all the same.
    return np.asarray((table["direction"] == "up") | table["direction"].isna())


def as_html(sentences: list[str], rows: pd.DataFrame | None) -> str:
    """Return sentences above a table, with every name and label as plain text."""
    parts = [f"<p>{html.escape(sentence)}</p>" for sentence in sentences]
    if rows is not None and len(rows):
        table = _telling_columns(rows).to_html(escape=True, float_format="{:.3g}".format)
        # A browser would break 1e-16 at its hyphen.
        parts.append(table.replace("<td>", '<td style="white-space: nowrap">'))
        parts.append(
            "<p>These are the best rows. See <code>top(n)</code> and <code>table</code>.</p>"
        )
    # These classes keep a notebook from reading dollar signs in a name as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _telling_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns that add nothing to these rows, so that the rest fit on a page."""
    idle = []
    if "tested" in rows and rows["tested"].all():
        idle.append("tested")
    if "pvalue" in rows and rows["pvalue"].ne(0).all():  # the log tells only where p underflows
        idle.append("log_pvalue")
    return rows.drop(columns=idle)
