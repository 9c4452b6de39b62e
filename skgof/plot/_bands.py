"""Confidence bands side by side."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

from numpy.typing import ArrayLike

from skgof._inference.bands import ConfidenceBand, confidence_band
from skgof.plot._display import Display, line_style


class ConfidenceBandDisplay(Display):
    """Confidence bands around one empirical CDF, as in the paper's Figure 1.

    Parameters
    ----------
    bands : sequence of ConfidenceBand
        Bands of one sample, from `skgof.confidence_band`.

    Attributes
    ----------
    ecdf_ : Line2D
        The empirical CDF.
    lines_ : list of (Line2D, Line2D)
        The lower and upper line of each band, labelled with its true coverage.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof.plot import ConfidenceBandDisplay
    >>> x = np.random.default_rng(0).normal(size=100)
    >>> len(ConfidenceBandDisplay.from_sample(x).lines_)
    3
    """

    def __init__(self, bands: Sequence[ConfidenceBand]) -> None:
        self.bands = bands

    @classmethod
    def from_sample(
        cls,
        x: ArrayLike,
        *,
        kinds: str | Sequence[str] = ("cscshm", "ks", "eicker-jaeschke"),
        confidence_level: float = 0.95,
        method: str = "exact",
        nan_policy: str = "raise",
        ax: Any = None,
        **kwargs: Any,
    ) -> "ConfidenceBandDisplay":
        """Draw bands for a sample.

        Parameters
        ----------
        x : array-like of shape (n,)
            Independent observations.
        kinds : str or sequence of str, default=("cscshm", "ks", "eicker-jaeschke")
            The bands; see `skgof.confidence_band`.
        confidence_level : float, default=0.95
            The coverage to aim for.
        method : {"exact", "asymptotic", "published"}, default="exact"
            The calibration.
        nan_policy : {"raise", "omit"}, default="raise"
            Refuse missing values, or leave them out.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the empirical CDF.

        Returns
        -------
        ConfidenceBandDisplay
            The drawn display.
        """
        band = partial(confidence_band, x, confidence_level=confidence_level, nan_policy=nan_policy)
        names = [kinds] if isinstance(kinds, str) else kinds
        bands = [band(kind=name, method=method) for name in names]
        return cls(bands).plot(ax, **kwargs)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        if not self.bands:
            raise ValueError("kinds (or bands) is empty; give at least one band.")
        first = self.bands[0]
        style = line_style(style, color="k", drawstyle="steps-post", label="empirical CDF")
        (self.ecdf_,) = ax.plot(first.x, first.ecdf, **style)
        self.lines_ = []
        for band, look in zip(self.bands, cycle(["C0-", "C3--", "C2:", "C1-."]), strict=False):
            lower, upper = ax.step(
                band.x, band.lower, look, band.x, band.upper, look, where="post", lw=1.2
            )
            lower.set_label(f"{band.kind}, covers {band.coverage:.1%}")
            self.lines_.append((lower, upper))
        ax.set(xlabel="x", ylabel="F(x)")
        ax.legend(loc="upper left", fontsize="small")
