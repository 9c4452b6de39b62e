"""The omnibus statistic, which lives here because it is made of null laws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._base import Array
from skgof._null.distribution import pvalue
from skgof._null.exact import ExactLaw
from skgof._null.shared import Cells
from skgof._statistics.statistic import CERTAIN, Boundary, Statistic, Tail

#: Beyond this the members' levels underflow.
_LARGEST = 680


@dataclass
class Omnibus(Statistic):
    """Minus the log of the smallest of its members' exact p-values."""

    members: tuple[Statistic, ...]
    #: A p-value is at most 1.
    floor = 0.0

    def __post_init__(self) -> None:
        self.n, self.interval = self.members[0].n, self.members[0].interval

    def options(self) -> dict[str, Any]:
        """Give those of the first member, which has the weight."""
        return self.members[0].options() | {"statistic": "omnibus"}

    def contenders(self, counts: Array, log_edges: Array) -> Array | None:
        """Keep the bins that any member needs."""
        masks = [member.contenders(counts, log_edges) for member in self.members]
        if any(mask is None for mask in masks):
            return None
        return np.asarray(np.array(masks).any(axis=0))

    def parts(self, tail: Tail) -> Array:
        """Evaluate each member."""
        return np.concatenate([member.parts(tail) for member in self.members], axis=1)

    def combine(self, parts: Array) -> tuple[Array, Array]:
        """Calibrate each member once for all rows, and keep the strongest."""
        laws = map(ExactLaw, self.members)
        levels = np.transpose([pvalue(law, parts[:, k, 0]) for k, law in enumerate(laws)])
        best = np.arange(len(parts)), levels.argmin(axis=1)
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(levels[best]), parts[..., 1][best]

    def evaluate(self, tail: Tail) -> tuple[Array, Array]:
        """Return the statistic, located where the strongest member peaks."""
        return self.combine(self.parts(tail))

    def matching_boundary(self, tail: Tail) -> Boundary:
        """Where the members' p-values underflow, let the last member order the sets."""
        if self.evaluate(tail)[0][0] < _LARGEST:
            return super().matching_boundary(tail)
        return self.members[-1].matching_boundary(tail)

    def boundary(self, x: float) -> Boundary:
        """Return the envelope of the members' boundaries at level ``exp(-x)``."""
        if x < 0:
            return CERTAIN
        level = float(np.clip(np.exp(-x), 1e-300, 1 - 1e-9))
        each = [m.boundary(ExactLaw(m).isf(level)) for m in self.members]

        def envelope(ranks: Array) -> Array:
            bounds = np.full(len(ranks), -np.inf)
            for one in each:
                bound = ranks >= one.first
                bounds[bound] = np.maximum(bounds[bound], one.logit(ranks[bound]))
            return bounds

        first, last = min(one.first for one in each), min(one.last for one in each)
        return Boundary(first, last, each[0].cap, envelope)


class OmnibusLaw(ExactLaw):
    """The exact law of `Omnibus`."""

    def _sf(self, x: float) -> float:
        return super()._sf(x) if x < _LARGEST else 0.0

    def _cells(self) -> Cells:
        """Smooth over the kinks: the members' interleave, and cannot be placed."""
        return Cells(lambda k: np.sinh(k / 200), 0, 1400, 1e-4)
