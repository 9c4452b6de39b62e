"""P-values as result files spell them: bounds, codes for missing, and far below 1e-308."""

import re
import unicodedata
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import Array, as_floats, check_choice
from skgof._inference.pvalues.scales import SCALES, Scale

_MISSING = {"", ".", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "null", "none"}
_BOUND = re.compile(r"(?:p\s*)?([<>])=?\s*(.+)")
#: Fortran's 1.5D-8, and 1.5 x 10^-8 as journals print it.
_EXPONENT = re.compile(r"(?<=[\d.])(?:d|\s*[x*]\s*10(?:\^|(?=-)))(?=[-+]?\d+$)")
_SYMBOLS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{EM DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "x",
        "\N{LESS-THAN OR EQUAL TO}": "<",
        "\N{GREATER-THAN OR EQUAL TO}": ">",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",
        "\N{ZERO WIDTH SPACE}": "",
    }
)
_SMALLEST_FLOAT = np.finfo(float).tiny


class ReadValues(NamedTuple):
    """Floats in the shape that was given, with NaN for missing ones, and their scale."""

    values: Array
    scale: str


def read_pvalues(name: str, values: Any, scale: str) -> ReadValues:
    """Read numbers or text from any container.

    The scale becomes "log" if a p-value is written that no float can hold.
    """
    check_choice("scale", scale, SCALES)
    try:
        cells = values if sparse.issparse(values) else np.asanyarray(values)
    except (TypeError, ValueError):
        return ReadValues(as_floats(name, values), scale)  # which explains the failure
    not_a_sequence = cells.ndim == 0 and np.iterable(values) and cells.dtype.kind == "O"
    if cells.dtype.kind not in "OSTU" or not_a_sequence:  # such as a dict or a generator
        return ReadValues(as_floats(name, cells), scale)
    cells = np.ma.filled(cells.astype(object), np.nan)
    cells = np.where(pd.isna(cells), np.nan, cells)
    try:
        numbers = cells.astype(float)
    except (TypeError, ValueError):
        numbers = _read_cells(name, cells, SCALES[scale])
    if SCALES[scale].plain:
        return _recover_underflow(cells, numbers, scale)
    return ReadValues(numbers, scale)


def _read_cells(name: str, cells: Array, scale: Scale) -> Array:
    numbers = np.empty(cells.size)
    for place, cell in enumerate(cells.flat):
        try:
            numbers[place] = _read_cell(cell, scale)
        except ValueError as error:
            index = ", ".join(map(str, np.unravel_index(place, cells.shape or (1,))))
            raise ValueError(
                f"{name} must hold real numbers, but {name}[{index}] is {cell!r:.60}. {error}"
            ) from None
    return numbers.reshape(cells.shape)


class _Spelling(NamedTuple):
    #: "<", ">", or "" for a value that is no bound.
    relation: str
    number: str

    @classmethod
    def of(cls, cell: Any) -> "_Spelling":
        """Split a cell into its relation and a number in Python's notation."""
        text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        text = unicodedata.normalize("NFKC", text).translate(_SYMBOLS)
        text = text.strip().strip("'\"").strip().lower()
        if text in _MISSING:
            return cls("", "nan")
        bound = _BOUND.fullmatch(text)
        relation, number = bound.groups() if bound else ("", text)
        return cls(relation, _EXPONENT.sub("e", number))


def _read_cell(cell: Any, scale: Scale) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        spelling = _Spelling.of(cell)
    try:
        number = float(spelling.number)
    except ValueError:
        raise ValueError(_advice(spelling.number)) from None
    if spelling.relation and _hides_its_size(spelling.relation, number, scale):
        raise ValueError(
            "That bound says only that the p-value is not small. Leave such values out and "
            "count them with n_tests=, or give them the p-value 1."
        )
    return number


def _hides_its_size(relation: str, bound: float, scale: Scale) -> bool:
    """Whether reading a bound as a value would overstate the evidence, as for ">0.05"."""
    beyond = bound + 1 if relation == ">" else bound - 1
    at_bound, past_bound = scale.keys(np.array([bound, beyond]))
    return bool(past_bound > at_bound and at_bound < scale.key_at(0.5))


def _advice(text: str) -> str:
    if re.fullmatch(r"[-+]?\d*,\d+(e[-+]?\d+)?", text):
        return "It has a decimal comma; read the file with decimal=',', or replace the commas."
    if text.endswith("%"):
        return "It is a percentage; remove the sign and divide by 100."
    if re.fullmatch(r".*\d\s*\*+", text):
        return "Remove the significance stars."
    return (
        "Text is read if it is a number, a bound such as '<2.2e-16', or a code for missing "
        "such as '.' or 'NA'. Select the column of p-values, without headers, or mend the cell."
    )


def _recover_underflow(cells: Array, p: Array, scale: str) -> ReadValues:
    """Turn to logs if some text, such as "1e-400", is too small for a float."""
    exact_logs = {}
    for place in np.flatnonzero(p < _SMALLEST_FLOAT):
        cell = cells.flat[place]
        if isinstance(cell, str | bytes | Decimal):
            exact_logs[place] = _exact_log(_Spelling.of(cell).number)
    out_of_range = np.any((p < 0) | (p > 1))  # reported later, on the scale that was given
    if out_of_range or not np.isfinite(list(exact_logs.values())).any():
        return ReadValues(p, scale)
    log_p = np.array(SCALES[scale].log_p(p))
    log_p.flat[list(exact_logs)] = list(exact_logs.values())
    return ReadValues(log_p, "log")


def _exact_log(number: str) -> float:
    try:
        return float(Decimal(number).ln())
    except InvalidOperation:  # a zero with a sign, or an exponent past even Decimal's range
        return -np.inf
