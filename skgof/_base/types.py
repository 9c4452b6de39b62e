"""Type aliases."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
ArrayFunction: TypeAlias = Callable[[Array], Array]
Interval: TypeAlias = tuple[float, float]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

#: A NumPy, SciPy sparse or Dask matrix of samples by features.
Matrix: TypeAlias = Any
