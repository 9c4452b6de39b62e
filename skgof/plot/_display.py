"""What all displays share."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from sklearn.utils.validation import check_is_fitted

from skgof._base import import_extra

Self = TypeVar("Self", bound="Display")


class Display(ABC):
    """Holds results, and draws them on request."""

    def plot(self: Self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the stored results.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        **kwargs : dict
            Matplotlib properties of the main artist.

        Returns
        -------
        object
            The display, with ``ax_``, ``figure_`` and its artists set.
        """
        if ax is None:
            pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
            _, ax = pyplot.subplots(layout="constrained")
        self._draw(ax, kwargs)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    @abstractmethod
    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        """Add the artists, and keep each as an attribute."""


def line_style(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """Let a user's line properties override the defaults, also under aliases such as ``c``."""
    cbook = import_extra("matplotlib.cbook", "plot", "Plotting")
    lines = import_extra("matplotlib.lines", "plot", "Plotting")
    return defaults | cbook.normalize_kwargs(style, lines.Line2D)


def check_fitted_with(estimator: Any, attribute: str, wanted: str) -> None:
    """Refuse an estimator that is unfitted, or lacks what a display reads."""
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise ValueError(
            f"estimator must be {wanted}; this {type(estimator).__name__} has no {attribute}. "
            "From a Pipeline, pass the step itself."
        )
