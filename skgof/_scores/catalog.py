"""The scores by name. Each is three steps: prepare X, summarise it against y, finish."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.stats import rankdata

from skgof._base.checks import as_floats
from skgof._base.types import Array, Matrix
from skgof._scores.f_tests import Partitionable, f_test, kruskal_wallis, moderated_test, welch_test
from skgof._scores.levels import categorical_levels, contingency_test, mid_ranks
from skgof._scores.moments import ClassMoments, LineMoments
from skgof._scores.regression import adjusted_partition
from skgof._scores.summaries import Scores
from skgof._study.averaging import cell_means
from skgof._study.columns import Columns
from skgof._study.design import Design, make_design, respect_row_counts
from skgof._study.target import encode, look_like_classes, read_labels

ScoreFunc: TypeAlias = str | Callable[[Any, Any], Any]


def _linear_summary(
    X: Matrix, design: Design, columns: Columns, pooled: bool = True
) -> Partitionable:
    """Summarise each column by the linear model that the design calls for."""
    if design.nuisance is not None:
        return adjusted_partition(X, design, columns)
    if design.classes is None:
        return LineMoments.read(X, design.values, columns)
    return ClassMoments.read(X, design.values, len(design.classes), columns, pooled)


def _rank_test(summary: Partitionable) -> Scores:
    return kruskal_wallis(summary) if isinstance(summary, ClassMoments) else f_test(summary)


def _as_is(value: Any, *_: Any) -> Any:
    return value


@dataclass(frozen=True)
class Score:
    """A way to test each column, and what it can be combined with."""

    finish: Callable[[Any], Scores]
    summarize: Callable[[Any, Design, Columns], Any] = _linear_summary
    #: Work on X that does not depend on y, done once for all permutations.
    prepare: Callable[[Matrix, Columns], Any] = _as_is
    #: "classes", "numeric", or None to decide from y.
    target: str | None = None
    takes_covariates: bool = True
    #: Whether the p-value is a function of ``r^2`` alone.
    projects: bool = False

    @property
    def merges(self) -> bool:
        """Whether summaries of batches of rows can be merged, as moments of X itself can."""
        return self.prepare is _as_is

    def read(self, X: Matrix, design: Design, columns: Columns) -> Any:
        """Return what `summarize` takes."""
        analysed = X if design.cells is None else cell_means(X, design.cells, columns)
        return self.prepare(analysed, columns)


SCORES = {
    "auto": Score(f_test, projects=True),
    "anova": Score(f_test, target="classes", projects=True),
    "pearson": Score(f_test, target="numeric", projects=True),
    "welch": Score(
        welch_test, partial(_linear_summary, pooled=False), target="classes", takes_covariates=False
    ),
    "rank": Score(_rank_test, prepare=mid_ranks, projects=True),
    "moderated": Score(moderated_test),
    "chi2": Score(_as_is, contingency_test, categorical_levels, "classes", takes_covariates=False),
}


def find_score(score_func: Any) -> Score:
    """Return the score that a ``score_func=`` argument stands for."""
    if callable(score_func):
        return Score(_as_is, partial(_call, score_func), _find_varying, takes_covariates=False)
    if isinstance(score_func, str) and score_func in SCORES:
        return SCORES[score_func]
    raise ValueError(
        f"score_func must be one of {', '.join(map(repr, SCORES))}, or a callable that "
        f"returns (scores, pvalues); got {score_func!r}."
    )


def wants_classes(score_func: ScoreFunc, distinct: Array, n: int, numeric: bool) -> bool:
    """Whether a target with these distinct values is to be read as classes."""
    target = find_score(score_func).target
    if target == "numeric" and not numeric and len(distinct) > 2:
        raise ValueError(
            f"score_func={score_func!r} needs a numeric y, but y has {len(distinct)} "
            "categories. Use score_func='anova'."
        )
    if not numeric or target is not None:
        return not numeric or target == "classes"
    return look_like_classes(distinct, n)


def resolved(score_func: ScoreFunc, as_classes: bool) -> ScoreFunc:
    """Return the score that "auto" stands for."""
    return score_func if score_func != "auto" else "anova" if as_classes else "pearson"


def design_for(score_func: ScoreFunc, y: Any, n: int, covariates: Any, groups: Any) -> Design:
    """Build the design, and check that the score can honour it."""
    score = find_score(score_func)
    labels, numeric = read_labels("y", y, n)
    as_classes = wants_classes(score_func, encode(labels)[0], n, numeric)
    design = make_design(labels, as_classes, covariates, groups)
    # Ranks bend a linear effect of a covariate, which a slope then fails to remove.
    unfit = {"chi2": design.cells is not None, "rank": design.sloped}.get(str(score_func))
    if unfit or (design.nuisance is not None and not score.takes_covariates):
        raise ValueError(
            f"score_func={score_func!r} cannot adjust for these covariates or groups. Use "
            "'anova', 'pearson' or 'moderated'; 'rank' takes categorical covariates only."
        )
    if score_func == "welch" and np.bincount(design.values).min() < 2:
        raise ValueError(
            "score_func='welch' needs at least 2 samples in each class of y, to estimate its "
            "variance. Drop the class with 1 sample, or use score_func='anova'."
        )
    if score_func == "rank" and not as_classes:
        design = replace(design, values=rankdata(design.values))
    return design if score_func == "welch" else respect_row_counts(design)


def _find_varying(X: Matrix, columns: Columns) -> tuple[Matrix, Array]:
    moments = ClassMoments.read(X, np.zeros(X.shape[0], int), 1, columns)
    return X, moments.residual[0] > 0


def _call(
    function: Callable[[Any, Any], Any],
    prepared: tuple[Matrix, Array],
    design: Design,
    columns: Columns,
) -> Scores:
    """Run a user's score function, and check what it returns."""
    X, varies = prepared
    returned = function(X, design.labels)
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
        return Scores(np.where(tested, statistic, 0), np.log(np.where(tested, p, 1)), tested)
