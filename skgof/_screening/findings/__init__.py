"""What is real: bounds, effects, markers and sets."""

# Pickles of release 5020bca look for these two classes here.
from skgof._screening.findings.bound import Bound
from skgof._screening.findings.result import Findings

__all__ = ["Bound", "Findings"]
