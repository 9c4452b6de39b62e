"""Exact finite-sample laws, from the boundaries of a statistic."""

from typing import Any

import numpy as np
from scipy.special import logit

from skgof._base import Array, check_limit
from skgof._null.crossing import crossing_probability
from skgof._null.distribution import NullDistribution
from skgof._null.shared import Cells
from skgof._statistics.statistic import Boundary, PointwiseStatistic, Statistic

MAX_ONE_SIDED = 10**9
MAX_TWO_SIDED = 10**6
#: This boundary is stored rank by rank.
MAX_EMPIRICAL = 10**8


class ExactLaw(NullDistribution):
    """The law of ``statistic(U)``, or of its maximum with ``mirror(1 - U)``."""

    def __init__(self, statistic: Statistic, mirror: Statistic | None = None) -> None:
        self._statistic, self._mirror = statistic, mirror
        self._floor = statistic.floor if mirror is None else 0.0
        self._unit = statistic.unit
        kind, limit = (
            ("one-sided", MAX_ONE_SIDED) if mirror is None else ("two-sided", MAX_TWO_SIDED)
        )
        way_out = "Use the limit law, with method='asymptotic'."
        check_limit(f"For the exact {kind} law, n", statistic.n, limit, way_out)

    def _known_options(self) -> dict[str, Any]:
        two_sided = {} if self._mirror is None else {"alternative": "two-sided"}
        return self._statistic.options() | two_sided | {"method": "exact"}

    def _sf(self, x: float) -> float:
        mirror = None if self._mirror is None else self._mirror.boundary(x)
        return crossing_probability(self._statistic.n, self._statistic.boundary(x), mirror)

    def _cells(self) -> Cells | None:
        """Place the kinks: one more rank enters when ``x`` is a term at the right end."""
        statistic = self._statistic
        if self._mirror is not None or not isinstance(statistic, PointwiseStatistic):
            return None
        n, end = statistic.n, statistic.interval[1]
        # Past the last kink, any cells will do: widen them geometrically.
        if end == 1:
            return Cells(lambda k: np.sinh(k / 50), -500, 15_000, 1e-7)

        def edge(k: Array) -> Array:
            term = statistic.term(np.minimum(k, n), np.full(k.shape, np.log(end)))
            return term / self._unit * np.exp(np.maximum(k - n, 0) / 50)

        return Cells(edge, int(n * end), n + 15_000, 1e-7)


class EmpiricalLaw(ExactLaw):
    """The law of Remark 3.1's statistic, which counts as 0 where ``F_n`` is 0 or 1."""

    def __init__(self, statistic: Statistic, mirror: Statistic | None = None) -> None:
        super().__init__(statistic, mirror)
        way_out = "Use standardize='null', or method='asymptotic'."
        check_limit("With standardize='empirical', n", statistic.n, MAX_EMPIRICAL, way_out)

    def _sf(self, x: float) -> float:
        n, (start, _) = self._statistic.n, self._statistic.interval
        if x < 0:
            # Only a sample with a point before the interval can stay below 0.
            none_before = Boundary(n, n - 1, float(logit(1 - start)), np.asarray)
            return crossing_probability(n, self._statistic.boundary(x), none_before)
        total = super()._sf(x)
        for side in (self._statistic, self._mirror):
            # A sample wholly before the interval is below the bounds, yet scores 0.
            if side is not None and side.boundary(x).first <= n:
                total -= side.interval[0] ** n
        return max(total, 0.0)
