"""The cross-validation curve."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from skgof._base import Array
from skgof._screening.selection.ladder import standard_error
from skgof.plot._display import Display, check_fitted_with, line_style


@dataclass(eq=False, repr=False)
class CrossValidationDisplay(Display):
    """The cross-validated score against the number of features kept.

    Parameters
    ----------
    n_features, mean_score, standard_error : ndarray
        The candidate sizes, and the mean and standard error of their scores.
    cut_index, best_index : int
        The positions of the rule's cut and of the chosen size.

    Attributes
    ----------
    line_ : Line2D
        The mean scores.
    band_ : PolyCollection
        One standard error around them.
    cut_, chosen_ : Line2D
        The marker at the rule's cut, and the line at the chosen size.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skgof import SparseSignalSelectorCV
    >>> from skgof.datasets import make_rare_weak_classification
    >>> from skgof.plot import CrossValidationDisplay
    >>> X, y = make_rare_weak_classification(60, 200, random_state=0)
    >>> selector = SparseSignalSelectorCV(LogisticRegression()).fit(X, y)
    >>> display = CrossValidationDisplay.from_estimator(selector)
    """

    _: KW_ONLY
    n_features: Array
    mean_score: Array
    standard_error: Array
    cut_index: int
    best_index: int

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, **kwargs: Any
    ) -> "CrossValidationDisplay":
        """Draw the results of a fitted cross-validated selector.

        Parameters
        ----------
        estimator : SparseSignalSelectorCV
            The fitted selector.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the line.

        Returns
        -------
        CrossValidationDisplay
            The drawn display.
        """
        check_fitted_with(estimator, "n_selected_", "a SparseSignalSelectorCV")
        check_fitted_with(estimator, "cv_results_", "a SparseSignalSelectorCV")
        results = estimator.cv_results_
        return cls(
            n_features=results["n_features"],
            mean_score=results["mean_test_score"],
            standard_error=standard_error(results["std_test_score"], estimator.n_splits_),
            cut_index=int(results["is_cut"].argmax()),
            best_index=estimator.best_index_,
        ).plot(ax, **kwargs)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        sizes, mean, error = self.n_features, self.mean_score, self.standard_error
        (self.line_,) = ax.plot(sizes, mean, **line_style(style, marker="."))
        self.band_ = ax.fill_between(
            sizes,
            mean - error,
            mean + error,
            color=self.line_.get_color(),
            alpha=0.2,
            lw=0,
            label="one standard error",
        )
        cut, chosen = sizes[self.cut_index], sizes[self.best_index]
        (self.cut_,) = ax.plot(cut, mean[self.cut_index], "kD", label=f"the rule's cut: {cut}")
        self.chosen_ = ax.axvline(chosen, color="C3", ls="--", label=f"chosen: {chosen}")
        ax.set(xscale="log", xlabel="Features kept", ylabel="Cross-validated score")
        ax.legend()
