"""The bound on the real features of one family of tests, along its top list."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skgof._base import Array
from skgof._scores.kernels.summaries import rank_log_pvalues
from skgof._screening.findings.allowances import bounds_along

USUAL_FDP = 0.1


@dataclass(frozen=True)
class Bound:
    """The bound for one family of tests; see the module `allowances`."""

    allowances: Array
    log_p: Array
    tested: Array
    n_tests: int
    #: For the sentence: what completes "the features are", and what the guarantee rests on.
    predicate: str
    basis: str
    #: What was done to the study before it was permuted. Older pickles fall back on this default.
    remedies: tuple[str, ...] = ()

    @cached_property
    def order(self) -> Array:
        """The positions of the tested features, best first."""
        positions = np.flatnonzero(self.tested)
        return positions[np.argsort(self.log_p[positions], kind="stable")]

    def curve(self) -> pd.DataFrame:
        """Return the bound for each top list that splits no ties."""
        log_p = self.log_p[self.order]
        real = bounds_along(self.allowances[self.order])
        _, last_of_ties = rank_log_pvalues(log_p).head(len(log_p))
        size = np.flatnonzero(last_of_ties) + 1
        columns = {
            "pvalue": np.exp(log_p[size - 1]),
            "true_discoveries": real[size - 1],
            "fdp": (size - real[size - 1]) / size,
        }
        return pd.DataFrame(columns, index=pd.Index(size, name="size"))

    def select(self, fdp: float) -> Array:
        """Return the mask of the longest top list with at most this share of false features."""
        curve = self.curve()
        size = curve.index[curve["fdp"] <= fdp].to_numpy().max(initial=0)
        mask = np.zeros(len(self.tested), bool)
        mask[self.order[:size]] = True
        return mask

    def sentence(self, alpha: float) -> str:
        """Return the main finding, fit for a paper."""
        confidence = f"at {100 * (1 - alpha):.10g}% confidence"
        return f"{self._claim()}, {confidence} ({self.n_tests:,} tested; {self.basis})."

    def _claim(self) -> str:
        """Say what holds of the usual top list, or else of the shortest that holds all found."""
        curve, predicate = self.curve(), self.predicate
        real = curve["true_discoveries"]
        if not real.any():
            return f"No feature can be said to be {predicate}"
        mostly_real = curve.index[curve["fdp"] <= USUAL_FDP]
        size = mostly_real[-1] if len(mostly_real) else real.idxmax()
        if size == 1:
            return f"The top feature is {predicate}"
        if real[size] == size:
            return f"The top {size:,} features are all {predicate}"
        verb = "is" if real[size] == 1 else "are"
        return f"At least {real[size]:,} of the top {size:,} features {verb} {predicate}"
