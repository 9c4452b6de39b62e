"""A ``y`` with more than one value per row: survival times, several outputs, or anything."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array, as_dense, warn
from skgof._study.arithmetic.nuisance import indicators
from skgof._study.arithmetic.units import Units
from skgof._study.suspicious import warn_of_suspicious_values
from skgof._study.variables import Variable, read_variable

_TIME_NAME = re.compile(
    r"time|duration|surv|days|week|month|follow|\b(years?|yrs|t|tte|ttp|ttr|stop|tenure|aval)\b"
    r"|\b(os|pfs|dfs|rfs|dss|efs|dmfs|pfi|dfi|lenfol)\b"
)
_STATUS_NAME = re.compile(
    r"event|stat|cens|cnsr|dea[dt]|died|decease|observed|alive|vital|relapse|recur|progress|fail"
    r"|\b(e|d|delta|outcome|arrest|churn|churned|os|pfs|dfs|rfs|dss|efs|dmfs|pfi|dfi)\b"
)
#: Names under which 1 usually says that the event was not seen.
_CENSORED_NAME = re.compile(
    r"(?<!not )(?<!non )\b(cens|(is)?censor\w*|cnsr|alive|living|survived)\b"
)
#: The data sets of scikit-survival give their event indicators these names.
_EVENT_FIELDS = ("y['cens']", "y['censor']")
_EVENT_WORD = re.compile(r"dead|death|died|deceased|^event|relapse|recurre|progressed|^yes|^true")
_NO_EVENT_WORD = re.compile(r"alive|living|censored")
#: A status has two values, or three with a competing risk.
_MOST_STATUSES = 3
_MAX_OUTPUTS, _MAX_OUTPUT_ENTRIES = 2_000, 5 * 10**7
SURVIVAL_FORMS = (
    "a structured array of the event indicator and the time, as scikit-survival's, or a table "
    "of those two columns"
)


def _words(column: Variable) -> str:
    """Return the name of a column in lower case, with its words apart."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name.removeprefix("y"))
    return " ".join(re.findall(r"[a-z]+", name.lower()))


def _is_indicator(column: Variable) -> bool:
    return column.values.dtype.kind in "biuf" and bool(np.isin(column.values, (0, 1)).all())


def _status_and_time(first: Variable, second: Variable) -> tuple[Variable, Variable]:
    """Tell the two apart: by type, then by coding, then by which has the fewer values."""

    def likeness_to_a_status(column: Variable) -> tuple[bool, bool, int]:
        fewness = 0 if _is_indicator(column) else -len(column.encoding.distinct)
        return column.values.dtype == bool, _is_indicator(column), fewness

    if likeness_to_a_status(second) > likeness_to_a_status(first):
        return second, first
    return first, second


def survival_numbers(columns: list[Variable], fields: tuple[str, ...] | None) -> Array:
    """Return the rank of each time, and 1 for an event or 0 for censoring.

    The `fields` of a structured array have a fixed order; the columns of a table have none.
    """
    event, time = _status_and_time(*columns)
    if not _is_indicator(event):
        raise ValueError(_recoding_advice(event))
    if fields and event is not columns[0]:
        raise ValueError(
            f"y has its fields swapped: the event indicator, {event.name}, must be the first "
            f"field and the time the second. Pass y[{list(fields[::-1])}]."
        )
    if not time.numeric:
        raise ValueError(f"{time.name} must hold the survival times as numbers. Convert it.")
    if time.values.min() < 0:
        raise ValueError(
            f"{time.name} has a negative time, {time.values.min():g}, at row "
            f"{time.values.argmin()}. Count the times from the start of follow-up, or drop the row."
        )
    return np.column_stack([time.encoding.codes, event.values]).astype(np.int64)


def _recoding_advice(status: Variable) -> str:
    codes = status.encoding.distinct.tolist()
    advice = "Code an event as True or 1, and a censored time as False or 0"
    if len(codes) <= _MOST_STATUSES:
        event = _likely_event(codes)
        advice += f": if {event!r} is the event, replace the column with {status.name} == {event!r}"
    return f"y has no event indicator: {status.name} holds {codes[:_MOST_STATUSES]}. {advice}."


def _likely_event(codes: list[Any]) -> Any:
    """Return a word for an event, or else the last code, as R's ``Surv`` reads 1 and 2."""
    return next((code for code in codes if _EVENT_WORD.search(str(code).lower())), codes[-1])


def warn_of_suspicious_survival(y: Any) -> None:
    """Warn if the name of the event indicator says that 1 is a censored time."""
    event, _ = _status_and_time(*_read_columns(y))
    is_event_field = is_structured(y) and event.name in _EVENT_FIELDS
    if _CENSORED_NAME.search(_words(event)) and not is_event_field:
        warn(
            f"{event.name} is read as the event indicator, with 1 or True for an event, but its "
            f"name suggests that 1 means censored. If so, replace it with {event.name} == 0. "
            "Either way, name the column 'event'."
        )


def _looks_like_a_status(column: Variable) -> bool:
    codes = column.encoding.distinct
    return len(codes) <= _MOST_STATUSES and bool(_STATUS_NAME.search(_words(column)))


def _tells_life_from_death(column: Variable) -> bool:
    codes = column.encoding.distinct
    few = len(codes) <= _MOST_STATUSES
    return few and any(_NO_EVENT_WORD.search(str(code).lower()) for code in codes)


def warn_of_survival_as_outputs(columns: list[Variable]) -> None:
    """Warn of a time and a status, perhaps with an entry time or an id, read as outputs."""
    if len(columns) > 3:
        return
    times = [column for column in columns if column.numeric and len(column.encoding.distinct) > 2]
    for status in columns:
        others = [time for time in times if time is not status]
        named = _looks_like_a_status(status) and any(_TIME_NAME.search(_words(t)) for t in others)
        if named or (others and _tells_life_from_death(status)):
            warn(
                f"y looks like survival times with the status in {status.name}, but is read as "
                f"{len(columns)} outputs, which ignores censoring. Pass score_func='cox' with the "
                "time and a status that is True for an event, or y.to_numpy() if they are outputs."
            )
            return


def as_compound(y: Any) -> Any:
    """Return ``y`` in a form whose rows can be taken; None if it is one plain column."""
    if sparse.issparse(y):
        return y if y.format in ("csr", "csc") else y.tocsr()
    if isinstance(y, pd.DataFrame):
        return y if y.shape[1] > 1 else None
    try:
        array = y if is_structured(y) or np.ma.isMA(y) else np.asarray(y)
    except ValueError:  # rows of unequal length
        return pd.Series(list(y), dtype=object).to_numpy()
    if array.ndim == 0:
        return None
    if is_structured(array) or array.size > len(array):
        mixes_types = isinstance(y, list | tuple) and array.dtype.kind in "US"
        return np.asarray(y, object) if mixes_types else array
    holds_collections = array.dtype == object and any(
        isinstance(entry, list | set | dict | np.ndarray) for entry in array.flat
    )
    if holds_collections or array.dtype.kind == "c":
        return y if isinstance(y, pd.Series) else array
    return None


def is_structured(y: Any) -> bool:
    """Whether ``y`` is an array with named fields."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def _read_columns(y: Any) -> list[Variable]:
    if is_structured(y):
        named = [(name, y[name]) for name in y.dtype.names]
    elif isinstance(y, pd.DataFrame):
        named = list(y.items())
    else:
        named = list(enumerate(y.T))
    return [read_variable(f"y[{name!r}]", column, y.shape[0]) for name, column in named]


def read_survival(y: Any) -> Array:
    """Return two columns: the rank of each time, and 1 for an event or 0 for censoring."""
    two_fields = is_structured(y) and len(y.dtype.names) == 2
    if not two_fields and (sparse.issparse(y) or y.shape[1:] != (2,)):
        raise ValueError(
            f"y is not a survival target. Pass {SURVIVAL_FORMS}. For delayed entry or competing "
            "risks, pass a callable score_func."
        )
    return survival_numbers(_read_columns(y), y.dtype.names if two_fields else None)


def read_outputs(y: Any, holds_classes: Callable[[Variable], bool]) -> Array:
    """Return a column for each quantity in ``y``, and for each class but the first."""
    if y.ndim != 2 or is_structured(y):
        raise ValueError(
            f"y must be a column or a table of real numbers or labels; got shape {y.shape} and "
            f"type {y.dtype}. Complex data not supported, nor lists of labels: encode those with "
            "MultiLabelBinarizer, or pass a callable score_func."
        )
    _check_size(*y.shape)
    columns = _read_columns(as_dense(y))
    as_classes = [holds_classes(column) for column in columns]
    widths = [
        len(column.encoding.distinct) - 1 if classes else 1
        for column, classes in zip(columns, as_classes, strict=True)
    ]
    _check_size(y.shape[0], sum(widths))
    rows = []
    for column, classes in zip(columns, as_classes, strict=True):
        if classes:
            rows.append(indicators(column.encoding.codes)[1:])
        else:
            rows.append(Units.around(column.values).express(column.values)[None])
    return np.vstack(rows).T


def _check_size(n: int, n_outputs: int) -> None:
    if n_outputs > _MAX_OUTPUTS or n * n_outputs > _MAX_OUTPUT_ENTRIES:
        raise ValueError(
            f"y has {n_outputs:,} outputs or classes on {n:,} rows; they are limited to "
            f"{_MAX_OUTPUTS:,}, and to {_MAX_OUTPUT_ENTRIES:,} when multiplied by the rows. "
            "Drop rare labels, or pass the leading principal components of y."
        )


def warn_of_suspicious_outputs(y: Any) -> None:
    """Warn of odd values in any output, and of two that look like a survival target."""
    if sparse.issparse(y):
        return
    columns = _read_columns(y)
    for column in columns:
        warn_of_suspicious_values(column)
    warn_of_survival_as_outputs(columns)


def row_codes(y: Any) -> Array:
    """Return a number for each distinct row, whatever the rows hold."""
    if sparse.issparse(y):
        lists = y.tolil()
        rows = list(zip(lists.rows, lists.data, strict=True))
    else:
        rows = (y.to_numpy() if hasattr(y, "to_numpy") else y).tolist()
    return pd.factorize(np.array([repr(row) for row in rows], object))[0]
