"""The limit law: the supremum of a weighted Brownian bridge.

In time ``s = logit(u) / 2``, ``B(u) / sqrt(u (1-u))`` is a stationary
Ornstein-Uhlenbeck process, and the statistic exceeds ``x`` when the process meets the
barrier ``x q(u) / sqrt(u (1-u))``. Its diffusion equation is solved while ``u`` fits
a float. Further out the barrier barely moves, so crossings come at the rate for a
fixed barrier; that rate is integrated to infinity, since these ends carry real mass.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import integrate, special

from skgof._base import Array, Interval
from skgof._null.distribution import NullDistribution
from skgof._null.shared import Cells
from skgof._statistics.criterion import integral_criterion
from skgof._statistics.weights import LOGIT_LIMIT, Weight

#: The process is all but never this many standard deviations below zero.
_BOTTOM = -7.0
#: The normal tail underflows beyond this barrier.
_HIGHEST = 38.0
_UNSOLVABLE = (
    "The limit law is computed for a continuous weight only. Use method='exact', or tabulate_limit."
)


def count_open_ends(interval: Interval) -> int:
    """Return how many ends of (0, 1) an interval reaches."""
    return len({0, 1}.intersection(interval))


class LimitLaw(NullDistribution):
    """The law of ``sup B(u) / q(u)``, or of ``sup |B(u)| / q(u)``, over an interval."""

    def __init__(self, weight: Weight, interval: Interval, two_sided: bool) -> None:
        self._weight, self._unit = weight, weight._unit
        self._sides = 2 if two_sided else 1
        self._open_ends = count_open_ends(interval)
        self._floor = 0.0 if two_sided else -np.inf
        if self._open_ends:
            _check_has_limit(weight, interval)
            self._floor = float(np.sqrt(2 / weight._growth[0]))
        ends = np.arcsinh(np.clip(special.logit(interval), -LOGIT_LIMIT, LOGIT_LIMIT) / 2)
        self._clock = np.linspace(ends[0], ends[1], 2001)
        self._shape = self._unit_barrier(np.sinh(self._clock))
        if self._jumps():
            raise ValueError(_UNSOLVABLE)

    def _known_options(self) -> dict[str, Any]:
        ends = 2 * np.sinh(self._clock[[0, -1]])
        return {
            "statistic": "cscshm",
            "n": None,
            "interval": np.where(ends < 1 - LOGIT_LIMIT, 0, special.expit(ends)),
            "alternative": "two-sided" if self._sides == 2 else "greater",
            "weight": self._weight,
            "method": "asymptotic",
        }

    def _jumps(self) -> bool:
        """Whether the steepest step of the barrier stays as large when one zooms in."""
        low, high = np.clip(np.sinh(self._clock[[0, -1]]), -15, 15)
        for _ in range(3):
            s = np.linspace(low, high, 20_001)
            steps = np.abs(np.diff(np.log(self._unit_barrier(s))))
            low, high = s[steps.argmax()], s[steps.argmax() + 1]
        return bool(steps.max() > 1e-4)

    def _unit_barrier(self, s: Array) -> Array:
        log_u, log_v = special.log_expit(2 * s), special.log_expit(-2 * s)
        return np.exp(self._weight._log(log_u, log_v) - (log_u + log_v) / 2)

    def _sf(self, x: float) -> float:
        lowest = min(x * float(self._shape.min()), x * float(self._shape.max()))
        if x <= self._floor or lowest < _BOTTOM + 1:
            return 1.0
        if lowest > _HIGHEST:
            return 0.0
        hazard = self._open_ends * self._sides * self._far_hazard(x) if self._open_ends else 0
        if hazard > 40 or (self._sides == 2 and self._too_narrow(x)):
            return 1.0
        return float(np.clip(self._core(x, lowest) * np.exp(-hazard) - np.expm1(-hazard), 0, 1))

    def _cells(self) -> Cells:
        return Cells(lambda k: np.sinh(k / 500), -2500, 2500, 1e-4)

    def _too_narrow(self, x: float) -> bool:
        """Whether a path all but surely leaves, at the rate ``(pi / 2b)**2 - 1/2`` or more."""
        rate = np.maximum((np.pi / 2 / np.clip(x * self._shape, 1e-50, 10)) ** 2 - 0.5, 0)
        return bool(integrate.trapezoid(rate, np.sinh(self._clock)) > 20)

    def _far_hazard(self, x: float) -> float:
        """Integrate the crossing rate over one end, in ``depth = loglog(1/u)``."""

        def rate(log_depth: float) -> float:
            depth = np.exp(log_depth)
            half_square = min(x * x * float(self._weight._excess(depth)) / 2, 1e300)
            waiting = 2 * np.sqrt(np.pi) * special.dawsn(np.sqrt(half_square))
            return float(np.exp(min(depth - half_square, 50)) / (2 * waiting) * depth)

        start = np.log(np.log(LOGIT_LIMIT))
        breaks = start + 2.0 ** np.arange(-6, 5)
        hazard, *_ = integrate.quad(
            rate, start, 30, points=breaks, epsabs=0, epsrel=1e-6, full_output=1
        )
        return hazard

    def _core(self, x: float, lowest: float) -> float:
        """Return the chance of a crossing while the barrier is within reach.

        The unknown is the chance of an earlier crossing given the present height, on
        Lobatto nodes from the barrier down. Adding up the flux through the barrier
        keeps tiny probabilities accurate.
        """
        lowest = max(lowest, 0)
        highest = np.sqrt(lowest**2 + 60)
        near = np.flatnonzero(self._shape * x <= highest)
        span = self._clock[[max(near[0] - 1, 0), min(near[-1] + 1, len(self._clock) - 1)]]
        bottom = 0.0 if self._sides == 2 else _BOTTOM
        depth, first, end_weight = _lobatto(8 * int(2.5 + highest / 2.5))
        # No flux through the bottom: its node follows from the others.
        extend = np.vstack([np.eye(len(depth) - 1), -first[-1, :-1] / first[-1, -1]])
        second, first = (first @ first @ extend)[:-1], (first @ extend)[:-1]
        depth = depth[:-1]

        def barrier(clock: float) -> tuple[float, float]:
            s = np.sinh(clock)
            step = 1e-5 * np.cosh(clock)
            before, now, after = x * self._unit_barrier(s + np.array([-step, 0, step]))
            return now, (after - before) / (2 * step)

        def density(height: float) -> float:
            return float(np.exp((lowest**2 - height**2) / 2) / np.sqrt(2 * np.pi))

        def generator(clock: float, _: Array | None = None) -> Array:
            height, speed = barrier(clock)
            length = height - bottom
            drift = height - length * depth - speed * (1 - depth)
            matrix = second / length**2 + drift[:, None] / length * first
            # Row 0 is the flux. Its state is not the barrier's value, which is always 1.
            matrix[0] = -density(height) * (first[0] / length + end_weight * length * matrix[0])
            return matrix * np.cosh(clock)

        def slope(clock: float, state: Array) -> Array:
            return generator(clock) @ np.r_[1, state[1:]]

        def jacobian(clock: float, _: Array) -> Array:
            return np.where(depth > 0, generator(clock), 0)

        height = barrier(span[0])[0]
        state = np.zeros(len(depth))
        state[0] = end_weight * (height - bottom) * density(height)
        path = integrate.solve_ivp(
            slope, span, state, "LSODA", jac=jacobian, rtol=1e-6, atol=1e-8, max_step=0.25
        )
        if not path.success:
            raise ValueError(_UNSOLVABLE)
        crossed = special.ndtr(-height) + path.y[0, -1] * np.exp(-(lowest**2) / 2)
        return float(self._sides * crossed)


@cache
def _lobatto(size: int) -> tuple[Array, Array, float]:
    """Return Lobatto nodes on [0, 1], their derivative matrix and the end weight."""
    nodes = np.r_[-1, special.roots_jacobi(size - 2, 1, 1)[0], 1]
    legendre = special.eval_legendre(size - 1, nodes)
    matrix = 2 * legendre[:, None] / legendre / (nodes[:, None] - nodes + np.eye(size))
    matrix -= np.diag(matrix.sum(axis=1))
    return (nodes + 1) / 2, matrix, 1 / (size * (size - 1))


def _check_has_limit(weight: Weight, interval: Interval) -> None:
    verdict = integral_criterion(weight)
    if not verdict.converges:
        finding = "has no limit law" if verdict.converges is False else "has no known limit law"
        raise ValueError(
            f"weight {finding} on interval={interval}: {verdict.reason}. Use the exact "
            "law at a finite n, an interval away from 0 and 1, or weight='efkp'."
        )
