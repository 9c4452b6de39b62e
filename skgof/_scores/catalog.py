"""The scores by name."""

from collections.abc import Callable
from typing import Any, TypeAlias

from skgof._scores import chi2, cox, linear, moderated, nonlinear, rank, welch
from skgof._scores.custom import custom_score
from skgof._scores.score import Score
from skgof._study.target import Kind

ScoreFunc: TypeAlias = str | Callable[[Any, Any], Any]

SCORES = {
    score.name: score
    for score in (
        linear.AUTO,
        linear.JOINT_ANOVA,
        linear.PEARSON,
        welch.WELCH,
        rank.RANK,
        moderated.MODERATED,
        chi2.CHI2,
        cox.COX,
        nonlinear.NONLINEAR,
    )
}
_AUTO: dict[Kind, str] = {"classes": "anova", "numeric": "pearson", "survival": "cox"}


def find_score(score_func: Any) -> Score:
    """Return the score that a ``score_func=`` argument stands for."""
    if callable(score_func):
        return custom_score(score_func)
    if isinstance(score_func, str) and score_func in SCORES:
        return SCORES[score_func]
    raise ValueError(
        f"score_func must be one of {', '.join(map(repr, SCORES))}, or a callable that "
        f"returns (scores, pvalues); got {score_func!r}."
    )


def resolved(score_func: ScoreFunc, kind: Kind) -> ScoreFunc:
    """Return the score that "auto" stands for with this kind of target.

    It stands for itself with several outputs, as it reads each in its own way.
    """
    return _AUTO.get(kind, "auto") if score_func == "auto" else score_func
