"""Bringing a target or a covariate to a moderate size."""

from typing import NamedTuple

import numpy as np

from skgof._base import Array
from skgof._study.arithmetic.columns import half_difference, power_of_two


class Units(NamedTuple):
    """An origin and a unit that bring numbers to a moderate size."""

    origin: Array
    unit: Array

    @classmethod
    def around(cls, values: Array) -> "Units":
        """Return the units that suit `values`."""
        size = np.abs(half_difference(values, values[:1])).max() or abs(float(values[0]))
        return cls(values[:1].copy(), power_of_two(np.array([size])))

    def express(self, values: Array) -> Array:
        """Return ``(values - origin) / (2 unit)``."""
        return half_difference(values, self.origin) / self.unit
