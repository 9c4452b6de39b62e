"""The target ``y``, and the decision whether it holds classes or a quantity."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from skgof._base.types import Array
from skgof._study.columns import half_difference, power_of_two
from skgof._study.suspicious import warn_of_suspicious_values
from skgof._study.variables import Quantities, Variable, look_like_classes, read_variable

Kind: TypeAlias = Literal["classes", "numeric"]
#: The kinds of target that a caller accepts.
Kinds: TypeAlias = tuple[Kind, ...]
CLASSES_OR_NUMERIC: Kinds = ("classes", "numeric")


@dataclass(frozen=True)
class Target:
    """``y`` with its kind, which is decided once and holds for any subset of the rows."""

    variable: Variable
    kind: Kind

    @property
    def values(self) -> Array:
        """What a model, a scorer or a splitter gets as ``y``."""
        return self.variable.values

    def take(self, rows: Any) -> "Target":
        """Return some of the rows."""
        return replace(self, variable=self.variable.take(rows))

    def as_argument(self) -> Any:
        """Return a ``y`` for any estimator, from which ours read the same kind again."""
        if self.kind == "numeric":
            return self.variable.values.view(Quantities)
        return self.variable.as_argument()


def read_target(y: Any, shape: tuple[int, int], kinds: Kinds, expected: Kind | None) -> Target:
    """Read ``y`` for an X of this shape as one of `kinds`: if it can be, as the `expected` one."""
    n = shape[0]
    _refuse_transposed(y, shape)
    variable = read_variable("y", y, n)
    warn_of_suspicious_values(variable)
    expected = "numeric" if isinstance(y, Quantities) else expected
    if expected == "numeric" and expected in kinds and variable.values.dtype.kind in "iuf":
        return Target(variable, "numeric")
    if expected == "classes" and expected in kinds:
        return Target(variable, "classes")
    return Target(variable, choose_kind(kinds, variable.encoding.distinct, n, variable.numeric))


def _refuse_transposed(y: Any, shape: tuple[int, int]) -> None:
    length = len(y) if isinstance(y, list | tuple) else getattr(y, "shape", None)
    length = length[0] if isinstance(length, tuple) and length else length
    if isinstance(length, int) and length == shape[1] != shape[0]:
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


class Frame(NamedTuple):
    """An origin and a unit that bring numbers to a moderate size."""

    origin: Array
    unit: Array

    @classmethod
    def around(cls, values: Array) -> "Frame":
        """Return a frame that suits `values`."""
        size = np.abs(half_difference(values, values[:1])).max() or abs(float(values[0]))
        return cls(values[:1].copy(), power_of_two(np.array([size])))

    def express(self, values: Array) -> Array:
        """Return ``(values - origin) / (2 unit)``."""
        return half_difference(values, self.origin) / self.unit


@dataclass(frozen=True)
class Response:
    """The target as numbers: class codes, or a quantity of moderate size."""

    values: Array
    #: None for a quantity.
    n_classes: int | None = None

    def take(self, rows: Any) -> "Response":
        """Return some of the rows."""
        return replace(self, values=self.values[rows])
