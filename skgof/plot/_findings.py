"""The bound along the top list, and the volcano plot."""

from typing import Any

import numpy as np
import pandas as pd

from skgof._base import Array, check_integer, import_extra
from skgof._screening.findings.result import Findings
from skgof.plot._display import Display, line_style

_SHORTEST_LIST_DRAWN = 20
#: Shares of a volcano plot's height: what lies below the legend, and the most that names may fill.
_BELOW_LEGEND, _MOST_FOR_NAMES = 0.85, 0.6
#: The height of a line of names, in units of their font size.
_LINE_HEIGHT = 1.3


def _check_findings(findings: Any) -> None:
    if not isinstance(findings, Findings):
        raise ValueError(
            "findings must be the result of screen_features or screen_pvalues; got a "
            f"{type(findings).__name__}."
        )
    if findings.classes is not None:
        raise ValueError(
            "findings are per class, and this display draws one. Pass findings.for_class(label), "
            f"with a label among {findings.classes}."
        )


class DiscoveryBoundDisplay(Display):
    """How many of the top features are real at the least, for each length of the list.

    The whole curve holds at once with the stated confidence.

    Parameters
    ----------
    curve : DataFrame
        The output of `skgof.Findings.curve`, or its first rows.
    confidence_level : float
        The chance that the curve holds.
    n_selected : int
        The length of the list to mark; 0 for none.
    fdp : float
        The share of that list that may be false.

    Attributes
    ----------
    line_ : Line2D
        The bound.
    diagonal_ : Line2D
        Where every feature is real.
    cut_ : Line2D or None
        The end of the selected list, if there is one.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> from skgof import screen_pvalues
    >>> from skgof.datasets import make_sparse_mixture
    >>> from skgof.plot import DiscoveryBoundDisplay
    >>> pvalues, _ = make_sparse_mixture(10_000, beta=0.5, r=0.8, random_state=0)
    >>> display = DiscoveryBoundDisplay.from_findings(screen_pvalues(pvalues))
    """

    def __init__(
        self, curve: pd.DataFrame, *, confidence_level: float, n_selected: int, fdp: float
    ) -> None:
        self.curve = curve
        self.confidence_level = confidence_level
        self.n_selected = n_selected
        self.fdp = fdp

    @classmethod
    def from_findings(
        cls,
        findings: Findings,
        *,
        fdp: float = 0.1,
        max_size: int | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "DiscoveryBoundDisplay":
        """Draw the bound of some findings.

        Parameters
        ----------
        findings : Findings
            From `skgof.screen_features` or `skgof.screen_pvalues`.
        fdp : float, default=0.1
            Mark the list that ``findings.select(fdp)`` keeps.
        max_size : int, optional
            The longest list to draw; by default a little beyond the bound's last rise.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the bound.

        Returns
        -------
        DiscoveryBoundDisplay
            The drawn display.
        """
        _check_findings(findings)
        curve, n_selected = findings.curve(), int(findings._selected(fdp).sum())
        if max_size is None:
            last_rise = curve["true_discoveries"].idxmax() if len(curve) else 0
            max_size = max(int(1.5 * max(last_rise, n_selected)), _SHORTEST_LIST_DRAWN)
        shown = curve[curve.index <= check_integer("max_size", max_size, 1)]
        display = cls(shown, confidence_level=1 - findings.alpha, n_selected=n_selected, fdp=fdp)
        return display.plot(ax, **kwargs)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        sizes = np.r_[0, self.curve.index]
        real = np.r_[0, self.curve["true_discoveries"]]
        ends = [0, min(max(1.15 * real[-1], 1), sizes[-1])]
        (self.diagonal_,) = ax.plot(ends, ends, color="0.6", lw=1, label="all real")
        label = f"at {100 * self.confidence_level:g}% confidence"
        style = line_style(style, drawstyle="steps-post", label=label)
        (self.line_,) = ax.plot(sizes, real, **style)
        self.cut_ = None
        if 0 < self.n_selected <= sizes[-1]:
            label = f"top {self.n_selected:,}: at most {100 * self.fdp:g}% false"
            self.cut_ = ax.axvline(self.n_selected, color="C3", ls="--", label=label)
        ax.set(xlabel="Length of the top list", ylabel="Real features, at the least")
        ax.legend(loc="lower right")


class VolcanoDisplay(Display):
    """Each feature's ``-log10 p`` against its effect, with the selected list marked.

    Parameters
    ----------
    table : DataFrame
        The features to draw, with the columns ``effect`` and ``log_pvalue``.
    selected : ndarray of bool
        The rows to mark.
    fdp : float
        The share of them that may be false.
    n_labels : int
        How many of the best marked features to name.

    Attributes
    ----------
    points_ : Line2D
        The selected features. P-values of exactly 0 are drawn just above all others.
    others_ : Line2D
        The other features.
    labels_ : list of Annotation
        The names.
    ax_, figure_ : Axes, Figure
        Where it is drawn.

    Examples
    --------
    >>> from skgof import screen_features
    >>> from skgof.datasets import make_rare_weak_classification
    >>> from skgof.plot import VolcanoDisplay
    >>> X, y = make_rare_weak_classification(random_state=0)
    >>> display = VolcanoDisplay.from_findings(screen_features(X, y, n_permutations=99))
    """

    def __init__(self, table: pd.DataFrame, *, selected: Array, fdp: float, n_labels: int) -> None:
        self.table = table
        self.selected = selected
        self.fdp = fdp
        self.n_labels = n_labels

    @classmethod
    def from_findings(
        cls,
        findings: Findings,
        *,
        fdp: float = 0.1,
        n_labels: int = 5,
        ax: Any = None,
        **kwargs: Any,
    ) -> "VolcanoDisplay":
        """Draw the tested features of some findings.

        Parameters
        ----------
        findings : Findings
            From `skgof.screen_features`.
        fdp : float, default=0.1
            Mark the list that ``findings.select(fdp)`` keeps.
        n_labels : int, default=5
            Name this many of its best features.
        ax : matplotlib Axes, optional
            Where to draw.
        **kwargs : dict
            Matplotlib properties of the selected points.

        Returns
        -------
        VolcanoDisplay
            The drawn display.
        """
        _check_findings(findings)
        check_integer("n_labels", n_labels, 0)
        if "effect" not in findings.table:
            raise ValueError(
                "findings have no effects to draw. If you have them from elsewhere, set "
                "findings.table['effect'] first; screen_features computes them from data."
            )
        table = findings.table[findings.table["tested"]]
        # By p-value and not by position, as the table may have been sorted.
        strongest = np.argsort(table["log_pvalue"].to_numpy(), kind="stable")
        selected = np.zeros(len(table), bool)
        selected[strongest[: findings._selected(fdp).sum()]] = True
        return cls(table, selected=selected, fdp=fdp, n_labels=n_labels).plot(ax, **kwargs)

    def _draw(self, ax: Any, style: dict[str, Any]) -> None:
        # A category or a curve has no effect, and so stands in the middle.
        effect, selected = self.table["effect"].fillna(0).to_numpy(), self.selected
        across = "Effect (at 0 where there is none)" if self.table["effect"].hasnans else "Effect"
        height = -self.table["log_pvalue"].to_numpy() / np.log(10)
        top = 1.05 * height[np.isfinite(height)].max(initial=1)
        height = np.minimum(height, top)
        (self.others_,) = ax.plot(effect[~selected], height[~selected], ".", color="0.7", ms=3)
        label = f"{selected.sum():,} selected: at most {100 * self.fdp:g}% false"
        style = line_style(style, marker=".", linestyle="none", color="C3", label=label)
        (self.points_,) = ax.plot(effect[selected], height[selected], **style)
        best = np.argsort(-height, kind="stable")
        named = best[selected[best]][: self.n_labels]
        levels, ceiling = _stack_names(height[named], _line_share(ax))
        ax.update_datalim([(0, max(ceiling, height.max(initial=1) / _BELOW_LEGEND))], updatex=False)
        ax.autoscale_view()
        names = self.table.index[named]
        self.labels_ = _write_names(ax, names, effect[named], height[named], levels)
        ax.set(xlabel=across, ylabel=r"$-\log_{10} p$")
        ax.legend(loc="upper left")


def _line_share(ax: Any) -> float:
    """Return the share of the axes' height that one line of names takes."""
    fonts = import_extra("matplotlib.font_manager", "plot", "Plotting")
    line = _LINE_HEIGHT * fonts.FontProperties(size="small").get_size_in_points()
    return float(line / (72 * ax.bbox.height / ax.figure.dpi))


def _stack_names(heights: Array, line_share: float) -> tuple[Array, float]:
    """Lift names of falling heights until each has its own line.

    Return their levels, and the top of an axis that holds them below the legend.
    """
    lines_above = np.arange(len(heights)) * min(line_share, _MOST_FOR_NAMES / max(len(heights), 1))
    ceiling = np.max(heights / (_BELOW_LEGEND - lines_above), initial=0)
    room_above = ceiling * lines_above
    # Each name must clear all those below it.
    levels = np.maximum.accumulate((heights + room_above)[::-1])[::-1] - room_above
    return levels, float(ceiling)


def _write_names(ax: Any, names: pd.Index, x: Array, y: Array, levels: Array) -> list[Any]:
    """Write names in a column on the inner side of their points, where a volcano is empty."""
    left, right = ax.get_xlim()
    on_right, gap = x > (left + right) / 2, 0.04 * abs(right - left)
    labels = []
    for k, name in enumerate(names):
        column = (
            x[on_right].min() - gap if on_right[k] else np.nanmax(x[~on_right], initial=left) + gap
        )
        line = {"arrowstyle": "-", "color": "0.6", "lw": 0.5, "relpos": (int(on_right[k]), 0.5)}
        label = ax.annotate(
            str(name),
            (x[k], y[k]),
            xytext=(column, levels[k]),
            ha="right" if on_right[k] else "left",
            va="center",
            fontsize="small",
            parse_math=False,
            arrowprops=line,
        )
        labels.append(label)
    return labels
