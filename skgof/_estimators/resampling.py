"""What is sliced along with X when its rows are resampled."""

from typing import Any

import pandas as pd

from skgof._base.types import Array
from skgof._study.design import read_covariates, read_groups


def row_arguments(covariates: Any, groups: Any, n: int) -> dict[str, Array]:
    """Return those of `covariates` and `groups` that are given, as plain arrays."""
    arguments = {}
    if covariates is not None:
        arguments["covariates"] = read_covariates(covariates, n).T
    if groups is not None:
        arguments["groups"] = read_groups(groups, n)
    return arguments


def take_rows(data: Any, rows: Array) -> Any:
    """Index the rows of an array, a frame, or each array of a dict."""
    if isinstance(data, dict):
        return {name: values[rows] for name, values in data.items()}
    return data.iloc[rows] if isinstance(data, pd.DataFrame | pd.Series) else data[rows]
