"""Labels that can be read, but were probably not meant as they stand."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array, warn
from skgof._study.variables import Variable, look_like_classes

_AS_THEY_ARE = "If they are meant as they stand, pass a pandas.Categorical."
_MISSING_NUMBERS = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)
MISSING_WORDS = {"", "?", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "null", "missing"}
MISSING_WORDS |= {str(code) for code in _MISSING_NUMBERS if code < 0}
_DASHES = re.compile("[\u2010-\u2015\u2212]")
#: A mark between groups of three digits, where another mark follows.
_THOUSANDS = r"(?<=\d)[. '](?=\d{3}[. '])"
_FEW_LEVELS = 8
#: More whole numbers than this may be a count, if each has few rows for so many of them.
_MANY_CLASSES = 20
_MAX_ROWS_EACH = 50


def look_like_clusters(distinct: Array, n: int) -> bool:
    """Whether numbers would pass for classes but for -1, which DBSCAN and its kin give to noise."""
    if len(distinct) <= _FEW_LEVELS or distinct[0] != -1:
        return False
    return look_like_classes(distinct[1:], n) and not look_like_classes(distinct, n)


def warn_of_clusters(distinct: Array) -> None:
    """Warn that a ``y`` which looks like clusters is read as a quantity."""
    warn(
        f"y holds {len(distinct)} whole numbers from -1, and is read as a quantity. If they are "
        "classes, such as clusters, pass pandas.Categorical(y). If -1 is a code for missing values "
        "or for noise, drop those rows. If y is a quantity, pass score_func='pearson'."
    )


def warn_of_measured_classes(y: Variable, guessed: bool) -> None:
    """Warn if numbers that look like a quantity are read as classes: by a guess, or by a score."""
    if not y.numeric:
        return
    distinct, n = y.encoding.distinct, len(y.values)
    count = len(distinct)
    if guessed:
        looks_measured = count > _MANY_CLASSES and n / count < min(count / 4, _MAX_ROWS_EACH)
    else:
        is_thin = count > max(_FEW_LEVELS, n / 2)
        looks_measured = is_thin or (count > _MANY_CLASSES and not look_like_classes(distinct, n))
    if looks_measured:
        warn(
            f"y holds {count:,} different numbers in {n:,} rows, and each is read as a class. If "
            "y is a quantity, such as a count or a price, pass score_func='pearson'. If it holds "
            "labels, pass a pandas.Categorical."
        )


def warn_of_suspicious_values(
    variable: Variable, identifiers: bool = False, clusters: bool = False
) -> None:
    """Warn of the first thing that looks wrong.

    `identifiers` are never measurements. Among many `clusters`, -1 is a label like any other.
    """
    if variable.categorical or variable.values.dtype.kind == "b":
        return
    distinct = variable.encoding.distinct
    if variable.numeric:
        if clusters and len(distinct) > _FEW_LEVELS:
            distinct = distinct[distinct != -1]
        problem = _missing_number(distinct, identifiers)
    else:
        labels = distinct.tolist()
        spellings = [_spelling(label) for label in labels]
        problem = None if identifiers else _numbers_as_text(labels, len(variable.values))
        problem = problem or _missing_word(labels, spellings) or _two_spellings(labels, spellings)
    if problem:
        warn(f"{variable.name} {problem}")


def _spelling(label: Any) -> str:
    """Return a label without the differences that typing and saving bring in."""
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", text)).casefold()
    visible = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    words = " ".join(visible.split()).strip("\"'").rstrip(". ")
    return re.sub(r"^(-?\d+)\.0$", r"\1", words)


def _two_spellings(labels: list[Any], spellings: list[str]) -> str | None:
    seen: dict[str, Any] = {}
    for label, spelling in zip(labels, spellings, strict=True):
        if spelling in seen:
            return (
                f"has the labels {seen[spelling]!a} and {label!a}, which look like two spellings "
                f"of one, but count as two. Spell them alike. {_AS_THEY_ARE}"
            )
        seen[spelling] = label
    return None


def _missing_word(labels: list[Any], spellings: list[str]) -> str | None:
    if len(labels) < 3:
        return None
    # Beside "+", a dash is a result.
    words = MISSING_WORDS - {"-", "--"} if "+" in spellings else MISSING_WORDS
    codes = [label for label, spelling in zip(labels, spellings, strict=True) if spelling in words]
    return _missing_code(codes[0]) if codes else None


def _missing_number(distinct: Array, identifiers: bool) -> str | None:
    """Find a usual code for missing values that lies apart from the other values."""
    is_code = np.isin(distinct, _MISSING_NUMBERS)
    rest = distinct[~is_code].astype(float)
    if len(rest) < 2:
        return None
    low, high = rest[0], rest[-1]
    for code in distinct[is_code].tolist():
        below = code < 0 and (low >= 0 or low - code > high - low)
        above = code > 0 and code - high > 2 * (high - low) and not identifiers
        if below or above:
            return _missing_code(code)
    # -1 is a label in its own right beside 0, or beside 1 alone.
    if len(rest) > 2 and low == -1 and rest[1] >= 1:
        return _missing_code(-1)
    return None


def _missing_code(code: Any) -> str:
    return (
        f"holds {code!r}, which looks like a code for missing values, but is read as a value. "
        f"Drop those rows. If it is a label of its own, pass a pandas.Categorical."
    )


def numbers_in(labels: Any) -> Array:
    """Return the number in each label, such as "<1,5", "$1,200.50" or "7%"; NaN if it has none."""
    text = pd.Series(labels, dtype=object).astype(str).str.strip().str.strip("<>=%$€£ ")
    digits = text.str.replace(",", ".").str.replace(_THOUSANDS, "", regex=True)
    return pd.to_numeric(digits, errors="coerce").to_numpy(float)


def _numbers_as_text(labels: list[Any], n: int) -> str | None:
    numbers = numbers_in(labels)
    readable = np.isfinite(numbers)
    if len(labels) <= _FEW_LEVELS or readable.mean() < 0.8:
        return None
    distinct = np.unique(numbers[readable])
    whole = np.all(distinct == np.floor(distinct))
    repeated_identifiers = whole and readable.all() and n >= 2 * len(labels)
    if repeated_identifiers or look_like_classes(distinct, n):
        return None
    culprit = "" if readable.all() else f" (one is {labels[int(readable.argmin())]!r})"
    return (
        f"holds numbers as text{culprit}, so it is read as {len(labels)} classes. Convert it "
        f"with pandas.to_numeric, and drop the rows without a number. {_AS_THEY_ARE}"
    )
