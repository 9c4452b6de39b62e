"""Scores from rows that arrive in batches."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgof._base.types import Array, Matrix
from skgof._inference.permutation import Shuffles
from skgof._scores.catalog import SCORES, wants_classes
from skgof._scores.moments import ClassMoments, LineMoments
from skgof._scores.summaries import Scores
from skgof._screening.chunked import merged_moments
from skgof._study.columns import Columns
from skgof._study.design import Design
from skgof._study.matrix import is_dask
from skgof._study.target import encode, may_be_classes, numeric_frame, read_labels, rescale

_MAX_TENTATIVE_CLASSES = 256
_MIXED_LABELS = "y mixes numbers and categories across batches; keep one type of label."


@dataclass(frozen=True)
class Stream:
    """The moments of all rows so far.

    Whether whole numbers are classes shows only with enough of them, so both kinds of
    moments are kept for as long as either may be needed.
    """

    score_func: str
    n: int = 0
    #: The distinct labels; None once they cannot be classes.
    distinct: Array | None = None
    by_class: ClassMoments | None = None
    frame: tuple[Array, Array] | None = None
    by_line: LineMoments | None = None

    @classmethod
    def after_fit(cls, score_func: str, design: Design, summary: Any) -> "Stream | None":
        """Return the stream that continues a fit, if its summary allows one."""
        n = len(design.values)
        if design.cells is None and isinstance(summary, ClassMoments):
            return cls(score_func, n, design.classes, summary)
        if design.cells is None and isinstance(summary, LineMoments):
            return cls(score_func, n, frame=design.frame, by_line=summary)
        return None

    def to_state(self) -> dict[str, Any]:
        """Return plain dicts and arrays, so that a pickle names no private class."""
        moments = {k: vars(v) for k, v in vars(self).items() if k.startswith("by_") and v}
        return vars(self) | moments

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Stream":
        """Undo `to_state`."""
        kinds = {"by_class": ClassMoments, "by_line": LineMoments}
        return cls(**state | {k: kind(**state[k]) for k, kind in kinds.items() if state[k]})

    def add(self, X: Matrix, y: Any, columns: Columns) -> "Stream":
        """Return the stream with one more batch."""
        labels, numeric = read_labels("y", y, X.shape[0])
        target, first = SCORES[self.score_func].target, self.n == 0
        new = Stream(self.score_func, self.n + len(labels))
        if self.by_line or (first and numeric and target != "classes"):
            if not numeric:
                raise ValueError(_MIXED_LABELS)
            frame = self.frame or numeric_frame(labels)
            line = self._read(X, columns, labels, None, rescale(labels, frame))
            line = self.by_line.merge(line) if self.by_line else line
            new = replace(new, frame=frame, by_line=line)
        if self.distinct is not None or (first and (target != "numeric" or not numeric)):
            return self._add_classes(new, X, columns, labels, undecided=numeric and target is None)
        return new

    def _add_classes(
        self, new: "Stream", X: Matrix, columns: Columns, labels: Array, undecided: bool
    ) -> "Stream":
        known = labels[:0] if self.distinct is None else self.distinct
        if (known.dtype.kind in "biuf") != (labels.dtype.kind in "biuf"):
            raise ValueError(_MIXED_LABELS)
        distinct, codes = encode(np.concatenate([known, labels]))
        if undecided and not may_be_classes(distinct):
            if new.by_line is None:
                raise ValueError(
                    "y was read as classes so far, and now has fractional values. Start "
                    "again with score_func='pearson'."
                )
            return new
        if new.by_line and len(distinct) > _MAX_TENTATIVE_CLASSES:
            return replace(new, distinct=distinct)
        moments = self._read(X, columns, labels, distinct, codes[len(known) :])
        if self.by_class:
            moments = self.by_class.spread(codes[: len(known)], moments).merge(moments)
        return replace(new, distinct=distinct, by_class=moments)

    def _read(
        self, X: Matrix, columns: Columns, labels: Array, classes: Array | None, values: Array
    ) -> Any:
        score = SCORES[self.score_func]
        design = Design(labels, classes, values, None, Shuffles(np.empty(0)))
        if is_dask(X):
            return merged_moments(score, X, design, columns)
        return score.summarize(X, design, columns)

    def scores(self) -> tuple[Scores, bool]:
        """Return the tests so far, and whether y is read as classes."""
        score_func, numeric = self.score_func, self.by_line is not None
        as_classes = self.distinct is not None and wants_classes(
            score_func, self.distinct, self.n, numeric
        )
        moments = self.by_class if as_classes else self.by_line
        if moments is None:
            raise ValueError(
                f"y has over {_MAX_TENTATIVE_CLASSES} whole-number values that may be classes or "
                "a quantity. Say which, with score_func='anova' or 'pearson'."
            )
        return SCORES[score_func].finish(moments), as_classes
