"""Displays in scikit-learn's convention. They need the ``plot`` extra to draw."""

from skgof.plot._bands import ConfidenceBandDisplay
from skgof.plot._cross_validation import CrossValidationDisplay
from skgof.plot._findings import DiscoveryBoundDisplay, VolcanoDisplay
from skgof.plot._phase import PhaseDiagramDisplay
from skgof.plot._qq import QQDisplay
from skgof.plot._selection import SelectionCurveDisplay

__all__ = [
    "ConfidenceBandDisplay",
    "CrossValidationDisplay",
    "DiscoveryBoundDisplay",
    "PhaseDiagramDisplay",
    "QQDisplay",
    "SelectionCurveDisplay",
    "VolcanoDisplay",
]
