"""The scores by name, and a user's own function as one."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from skgof._base import Array, Matrix, as_floats
from skgof._scores import chi2, cox, linear, moderated, nonlinear, rank, welch
from skgof._scores.kernels.moments import read_moments
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.score import Score, already_tested
from skgof._study import Columns, Design, Response
from skgof._study.target import ALL_KINDS, Kind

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


class _Checked(NamedTuple):
    X: Matrix
    varies: Array


def custom_score(function: Callable[[Any, Any], Any]) -> Score:
    """Return the score of a function that takes ``X, y`` and returns ``scores, pvalues``."""
    return Score(
        getattr(function, "__name__", repr(function)),
        already_tested,
        targets=ALL_KINDS,
        summarize=partial(_call_on_design, function),
        prepare=_find_varying,
        averages=True,
        own_model=True,
    )


def tests_without_labels(
    function: Callable[[Any, Any], Any], X: Matrix, columns: Columns
) -> FeatureTests:
    """Return the tests of a function that needs no target, and gets ``y=None``."""
    return _call(function, _find_varying(X, columns), None, columns)


def _find_varying(X: Matrix, columns: Columns) -> _Checked:
    one_class = Response(np.zeros(X.shape[0], int), n_classes=1)
    return _Checked(X, read_moments(X, one_class, columns).residual[0] > 0)


def _call_on_design(
    function: Callable[[Any, Any], Any], prepared: _Checked, design: Design, columns: Columns
) -> FeatureTests:
    return _call(function, prepared, design.target.values, columns)


def _call(
    function: Callable[[Any, Any], Any], prepared: _Checked, y: Any, columns: Columns
) -> FeatureTests:
    """Run a user's score function, and check what it returns."""
    X, varies = prepared
    returned = function(X, y)
    pair = isinstance(returned, tuple | list) and len(returned) == 2
    if not pair or any(np.shape(part) != varies.shape for part in returned):
        raise ValueError(
            "score_func must return (scores, pvalues), each with one entry per feature. "
            "A function that gives scores alone has no p-values to threshold; use SelectKBest."
        )
    statistic, p = (as_floats("the output of score_func", part) for part in returned)
    tested = varies & ~np.isnan(p) if columns.nan_policy == "omit" else varies
    bad = tested & ~((p >= 0) & (p <= 1))
    if bad.any():
        raise ValueError(
            f"{columns.label(int(bad.argmax()))} got the p-value {p[bad][0]:g} from score_func. "
            "Return probabilities; NaN is skipped only with nan_policy='omit'."
        )
    with np.errstate(divide="ignore"):
        return FeatureTests(np.where(tested, statistic, 0), np.log(np.where(tested, p, 1)), tested)
