"""Screening by a user's function of X alone."""

from collections.abc import Callable
from typing import Any

from skgof._scores.custom import custom_score, tests_without_labels
from skgof._screening.selection.screening import Screening
from skgof._study import Table
from skgof._study.matrix import is_dask


def screen_without_labels(
    function: Callable[[Any, Any], Any], table: Table, ranking: str, **needing_y: Any
) -> Screening:
    """Score the features with ``y=None``, and refuse the arguments that need a target."""
    given = [name for name, value in needing_y.items() if value is not None]
    if ranking != "marginal":
        given.append(f"ranking={ranking!r}")
    if given:
        raise ValueError(
            f"{given[0]} needs a target, but y is None. Leave it out, or call fit(X, y)."
        )
    if is_dask(table.X):
        raise ValueError(
            "A callable score_func cannot be applied to a Dask array chunk by chunk. Pass "
            "X.compute()."
        )
    columns = custom_score(function).admit(table.columns)
    return Screening(tests_without_labels(function, table.X, columns))
