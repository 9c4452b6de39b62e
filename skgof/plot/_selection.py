"""The selection curve."""

from typing import Any

import pandas as pd

from skgof.plot._display import Display, check_fitted_with


class SelectionCurveDisplay(Display):
    """The curve by which a selector stops, with its cut and search range.

    Parameters
    ----------
    curve : DataFrame
        The output of `skgof.SparseSignalSelector.selection_curve`.

    Attributes
    ----------
    line_ : Line2D
        The curve.
    range_ : Patch or None
        The search range, if it holds a rank and the ranking is not "conditional".
    cut_ : Line2D or None
        The cut, if it lies on the curve.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> from skgof import SparseSignalSelector
    >>> from skgof.datasets import make_rare_weak_classification
    >>> from skgof.plot import SelectionCurveDisplay
    >>> selector = SparseSignalSelector().fit(*make_rare_weak_classification())
    >>> display = SelectionCurveDisplay.from_estimator(selector)
    """

    def __init__(self, curve: pd.DataFrame) -> None:
        self.curve = curve

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, **kwargs: Any
    ) -> "SelectionCurveDisplay":
        """Draw the curve of a fitted selector.

        Parameters
        ----------
        estimator : SparseSignalSelector
            The fitted selector.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the curve.

        Returns
        -------
        SelectionCurveDisplay
            The drawn display.
        """
        check_fitted_with(estimator, "selection_curve", "a SparseSignalSelector")
        return cls(estimator.selection_curve()).plot(ax, **kwargs)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        ranks = self.curve.index.to_numpy()
        searched, kept = ranks[self.curve["in_range"]], ranks[self.curve["selected"]]
        self.range_ = self.cut_ = None
        is_conditional = "gain" in self.curve
        # A conditional list stops by itself, so a range would only seem to have stopped it.
        if len(searched) and not is_conditional:
            self.range_ = ax.axvspan(1, searched[-1], color="0.92", label="search range")
        (self.line_,) = ax.plot(ranks, self.curve["criterion"].to_numpy(), **style)
        if len(kept):
            self.cut_ = ax.axvline(kept[-1], color="C3", ls="--", label=f"cut at rank {kept[-1]}")
        if is_conditional:
            ax.set(xlabel="Features, in the order chosen", ylabel="Share explained")
        else:
            ax.set(xscale="log", xlabel="Rank of the p-value", ylabel="Excess of small p-values")
        if self.range_ is not None or self.cut_ is not None:
            ax.legend(loc="upper left")
