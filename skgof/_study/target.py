"""The target ``y``, and the decision what kind it is."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from skgof._base import Array
from skgof._study.outcomes import (
    SURVIVAL_FORMS,
    as_compound,
    is_structured,
    read_outputs,
    read_survival,
    row_codes,
    warn_of_suspicious_outputs,
    warn_of_suspicious_survival,
)
from skgof._study.suspicious import (
    look_like_clusters,
    warn_of_clusters,
    warn_of_measured_classes,
    warn_of_suspicious_values,
)
from skgof._study.variables import Quantities, Variable, length_of, look_like_classes, read_variable

#: "outputs" are several columns, tested jointly. Only a callable understands an "opaque" one.
Kind: TypeAlias = Literal["classes", "numeric", "outputs", "survival", "opaque"]
#: The kinds of target that a caller accepts.
Kinds: TypeAlias = tuple[Kind, ...]
CLASSES_OR_NUMERIC: Kinds = ("classes", "numeric")
#: What a linear model can be fitted to.
LINEAR_KINDS: Kinds = (*CLASSES_OR_NUMERIC, "outputs")
ALL_KINDS: Kinds = (*LINEAR_KINDS, "survival", "opaque")


@dataclass(frozen=True)
class Target:
    """``y`` with its kind, which is decided once and holds for any subset of the rows."""

    #: The classes or the quantity. For the other kinds, a code for each distinct row.
    variable: Variable
    kind: Kind
    #: ``y`` as the user gave it, unless it is one column.
    compound: Any = None
    #: A column per output; or the rank of the survival time, and the event indicator.
    numbers: Array | None = None

    @property
    def one_column(self) -> bool:
        """Whether ``y`` holds classes or one quantity."""
        return self.kind in CLASSES_OR_NUMERIC

    @property
    def values(self) -> Any:
        """What a model, a scorer, a splitter or a callable score gets as ``y``."""
        return self.variable.values if self.one_column else self.compound

    @property
    def classes(self) -> Array | None:
        """Codes whose shares a resample should keep: of the classes, or the event indicator."""
        if self.kind == "survival" and self.numbers is not None:
            return self.numbers[:, 1]
        return self.variable.encoding.codes if self.kind == "classes" else None

    def take(self, rows: Any) -> "Target":
        """Return some of the rows."""
        if self.one_column:
            return Target(self.variable.take(rows), self.kind)
        compound = getattr(self.compound, "iloc", self.compound)[rows]
        numbers = None if self.numbers is None else self.numbers[rows]
        return Target(self.variable.take(rows), self.kind, compound, numbers)

    def permuted(self, rows: Array) -> "Target":
        """Move the values, but not a pandas index, by which a callable might move them back."""
        moved = self.take(rows)
        if not hasattr(self.compound, "iloc"):
            return moved
        return replace(moved, compound=moved.compound.set_axis(self.compound.index))

    def as_argument(self) -> Any:
        """Return a ``y`` for any estimator, from which ours read the same kind again."""
        if self.kind == "numeric":
            return self.variable.values.view(Quantities)
        return self.variable.as_argument() if self.one_column else self.compound


def read_target(y: Any, shape: tuple[int, int], kinds: Kinds, expected: Kind | None) -> Target:
    """Read ``y`` for an X of this shape as one of `kinds`: if it can be, as the `expected` one."""
    refuse_transposed(y, shape)
    compound = as_compound(y)
    if compound is not None:
        return _read_compound(compound, shape[0], kinds, expected)
    if not set(kinds) & set(CLASSES_OR_NUMERIC):
        raise ValueError(
            f"This score_func needs a survival target, but y is one column. Pass {SURVIVAL_FORMS}."
        )
    variable = read_variable("y", y, shape[0])
    expected = "numeric" if isinstance(y, Quantities) else expected
    kind = _column_kind(variable, kinds, expected)
    guessed_quantity = kind == "numeric" and "classes" in kinds and expected != "numeric"
    if guessed_quantity and look_like_clusters(variable.encoding.distinct, shape[0]):
        warn_of_clusters(variable.encoding.distinct)
    else:
        warn_of_suspicious_values(variable, clusters=expected == "classes")
    if kind == "classes" and expected != "classes" and "opaque" not in kinds:
        warn_of_measured_classes(variable, guessed="numeric" in kinds)
    return Target(variable, kind)


def _column_kind(variable: Variable, kinds: Kinds, expected: Kind | None) -> Kind:
    if expected == "numeric" and expected in kinds and variable.values.dtype.kind in "iuf":
        return "numeric"
    if expected == "classes" and expected in kinds:
        return "classes"
    return choose_kind(kinds, variable.encoding.distinct, len(variable.values), variable.numeric)


def _read_compound(y: Any, n: int, kinds: Kinds, expected: Kind | None) -> Target:
    if y.shape[0] != n:
        raise ValueError(
            f"y must hold one value for each of the {n} rows of X, or one row; got shape "
            f"{y.shape}: inconsistent numbers of samples."
        )
    if "opaque" in kinds:
        with suppress(ValueError):
            return _read_understood(y, kinds, expected)
        return Target(Variable("y", row_codes(y), categorical=True), "opaque", y)
    target = _read_understood(y, kinds, expected)
    if target.kind == "outputs":
        warn_of_suspicious_outputs(y)
    elif target.kind == "survival":
        warn_of_suspicious_survival(y)
    return target


def _read_understood(y: Any, kinds: Kinds, expected: Kind | None) -> Target:
    """Read survival times or several outputs, each output as it would be read alone."""
    kind: Kind
    if "survival" in kinds and (is_structured(y) or "outputs" not in kinds):
        kind, numbers = "survival", read_survival(y)
    elif is_structured(y):
        raise ValueError(
            "y is a structured array, which this call cannot take. For survival times, use a "
            "selector or the detector with score_func='cox'."
        )
    elif "outputs" in kinds or y.ndim == 1:
        kind = "outputs"
        numbers = read_outputs(y, lambda column: _column_kind(column, kinds, expected) == "classes")
    else:
        raise ValueError(
            f"y must hold one value for each of the {y.shape[0]} rows of X here; got shape "
            f"{y.shape}. For several outputs, use a selector or the detector with score_func "
            "'auto', 'anova', 'pearson', 'rank' or 'moderated'."
        )
    codes = np.unique(numbers, axis=0, return_inverse=True)[1].ravel()
    return Target(Variable("y", codes, categorical=True), kind, y, numbers)


def refuse_transposed(y: Any, shape: tuple[int, int]) -> None:
    """Say so if ``y`` fits the columns of an X of this shape, and not its rows."""
    if length_of(y) == shape[1] != shape[0]:
        raise ValueError(
            f"y must hold one value for each of the {shape[0]} rows of X, but has one for each "
            f"of its {shape[1]} columns: inconsistent numbers of samples. If the features are "
            "in the rows, pass the transpose, X.T."
        )


def choose_kind(kinds: Kinds, distinct: Array, n: int, numeric: bool) -> Kind:
    """Return the kind of a target with these distinct values in `n` rows."""
    if not numeric:
        if "classes" not in kinds and len(distinct) > 2:
            raise ValueError(
                f"This score_func needs a numeric y, but y has {len(distinct)} categories. "
                "Use score_func='anova', or pass numbers."
            )
        return "classes"
    if "classes" in kinds and "numeric" in kinds:
        return "classes" if look_like_classes(distinct, n) else "numeric"
    return "classes" if "classes" in kinds else "numeric"


@dataclass(frozen=True)
class Response:
    """The target as numbers: class codes, a quantity of moderate size, or `Target.numbers`."""

    values: Array
    #: None unless the values are class codes.
    n_classes: int | None = None

    def take(self, rows: Any) -> "Response":
        """Return some of the rows."""
        return replace(self, values=self.values[rows])
