"""Arguments with one value per feature, matched to the columns by their labels."""

from typing import Any

import pandas as pd

from skgof._base import squeeze_frame, warn
from skgof._study.arithmetic.columns import Columns
from skgof._study.variables import in_memory, is_default_index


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
