"""The QQ plot of p-values."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgof._base import Array
from skgof._estimators.plumbing.state import stored_screening
from skgof._inference.bands import qq_points
from skgof.plot._display import Display, check_fitted_with, line_style


@dataclass(eq=False, repr=False)
class QQDisplay(Display):
    """Observed against expected ``-log10 p``, with a simultaneous band.

    Independent uniform p-values lie wholly within the band with at least the stated
    chance. Correlated ones leave it more often.

    Parameters
    ----------
    expected, observed, lower, upper : ndarray
        The points and the band, as ``-log10 p``.
    confidence_level : float
        The band's coverage.

    Attributes
    ----------
    points_ : Line2D
        The p-values.
    zeros_ : Line2D or None
        Arrows at the top edge for p-values of exactly 0, if there are any.
    band_ : PolyCollection
        The band.
    diagonal_ : Line2D
        Where uniform p-values are expected.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> from skgof.datasets import make_sparse_mixture
    >>> from skgof.plot import QQDisplay
    >>> pvalues, _ = make_sparse_mixture(100_000, beta=0.6, r=0.3, random_state=0)
    >>> display = QQDisplay.from_pvalues(pvalues)
    """

    _: KW_ONLY
    expected: Array
    observed: Array
    lower: Array
    upper: Array
    confidence_level: float

    @classmethod
    def from_pvalues(
        cls,
        pvalues: ArrayLike,
        *,
        confidence_level: float = 0.95,
        scale: str = "p",
        nan_policy: str = "raise",
        max_points: int = 4000,
        ax: Any = None,
        **kwargs: Any,
    ) -> "QQDisplay":
        """Draw a set of p-values.

        Parameters
        ----------
        pvalues : array-like of shape (n,)
            The p-values.
        confidence_level : float, default=0.95
            The band's coverage.
        scale : {"p", "log", "-log10", "z", "z-upper"}, default="p"
            What the values are; see `skgof.sparse_signal_test`.
        nan_policy : {"raise", "omit"}, default="raise"
            Refuse missing values, or leave them out.
        max_points : int, default=4000
            Draw at most this many: half are the smallest p-values, and the rest are
            spread evenly along the axis.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the points.

        Returns
        -------
        QQDisplay
            The drawn display.
        """
        points = qq_points(pvalues, confidence_level, scale, nan_policy, max_points)
        return cls(**points, confidence_level=confidence_level).plot(ax, **kwargs)

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **kwargs: Any) -> "QQDisplay":
        """Draw the p-values of the features that a fitted estimator tested.

        Parameters
        ----------
        estimator : estimator
            One of this package's estimators, fitted on features.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Passed to `from_pvalues`.

        Returns
        -------
        QQDisplay
            The drawn display.
        """
        check_fitted_with(estimator, "log_pvalues_", "an skgof estimator fitted on features")
        return cls.from_pvalues(
            stored_screening(estimator).counted_log_p, scale="log", ax=ax, **kwargs
        )

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        label = f"{100 * self.confidence_level:g}% simultaneous band"
        self.band_ = ax.fill_between(
            self.expected, self.lower, self.upper, color="0.85", label=label
        )
        ends = [0, self.expected.max()]
        (self.diagonal_,) = ax.plot(ends, ends, color="0.4", lw=1)
        zero, self.zeros_ = np.isinf(self.observed), None
        style = line_style(style, marker=".", linestyle="none")
        (self.points_,) = ax.plot(self.expected[~zero], self.observed[~zero], **style)
        if zero.any():
            (self.zeros_,) = ax.plot(
                self.expected[zero],
                np.ones(zero.sum()),
                "^",
                color=self.points_.get_color(),
                transform=ax.get_xaxis_transform(),
                clip_on=False,
                label="p = 0",
            )
        ax.set(xlabel=r"Expected $-\log_{10} p$", ylabel=r"Observed $-\log_{10} p$")
        ax.legend(loc="upper left")
