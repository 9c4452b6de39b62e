"""Scores from rows that arrive in batches."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from skgof._base import Array
from skgof._scores.catalog import SCORES
from skgof._scores.kernels.moments import ClassMoments, LineMoments, read_moments
from skgof._scores.kernels.summaries import FeatureTests, repeated
from skgof._scores.score import Score
from skgof._screening.scoring.on_dask import merged_moments
from skgof._screening.scoring.scored import Scored
from skgof._study import Response, Table, Variable, is_dask
from skgof._study.arithmetic.columns import ColumnKind
from skgof._study.arithmetic.units import Units
from skgof._study.suspicious import look_like_clusters, warn_of_clusters, warn_of_suspicious_values
from skgof._study.target import Kind, choose_kind
from skgof._study.variables import encode, may_be_classes

#: How ``y`` has been read so far. Whether whole numbers are classes shows only with enough
#: of them, so "either" keeps both kinds of moments. With too many distinct ones it becomes
#: "counting", which keeps the labels, but no longer the moments of each.
Reading: TypeAlias = Literal["unread", "classes", "numeric", "either", "counting"]

_MAX_TENTATIVE_CLASSES = 256
_MIXED_LABELS = "y mixes numbers and categories across batches; keep one type of label."


@dataclass(frozen=True)
class Stream:
    """The moments of all rows so far."""

    score: Score
    reading: Reading = "unread"
    n: int = 0
    distinct: Array | None = None
    by_class: ClassMoments | None = None
    #: How a numeric ``y`` is measured. Pickles hold it under this name.
    frame: Units | None = None
    by_line: LineMoments | None = None

    @classmethod
    def after_fit(cls, scored: Scored) -> "Stream | None":
        """Return the stream that continues a fit, if its score and design allow one."""
        score, design = scored.score, scored.design
        plain = design.one_way and design.cells is None and scored.blocks is None
        if not (score.streams and plain) or len(scored.columns.of_kind(ColumnKind.CODES)):
            return None
        if design.target.kind == "numeric":
            return cls(score, "numeric", design.n, frame=design.units, by_line=scored.summary)
        classes = design.target.variable.encoding.distinct
        return cls(score, "classes", design.n, classes, scored.summary)

    def add(self, table: Table, y: Variable) -> "Stream":
        """Return the stream with one more batch."""
        table = replace(table, columns=table.columns.without_categories("partial_fit", "Use fit"))
        reading = self._first_reading(y) if self.reading == "unread" else self.reading
        new = Stream(self.score, reading, self.n + len(y.values))
        if reading != "classes":
            new = self._add_line(new, table, y)
        return new if reading == "numeric" else self._add_classes(new, table, y)

    def _first_reading(self, y: Variable) -> Reading:
        if not y.numeric or "numeric" not in self.score.targets:
            return "classes"
        return "either" if "classes" in self.score.targets else "numeric"

    def _add_line(self, new: "Stream", table: Table, y: Variable) -> "Stream":
        if not y.numeric:
            raise ValueError(_MIXED_LABELS)
        frame = self.frame or Units.around(y.values)
        line = self._moments(table, Response(frame.express(y.values)))
        return replace(new, frame=frame, by_line=self.by_line.merge(line) if self.by_line else line)

    def _add_classes(self, new: "Stream", table: Table, y: Variable) -> "Stream":
        known = y.values[:0] if self.distinct is None else self.distinct
        if (known.dtype.kind in "biuf") != (y.values.dtype.kind in "biuf"):
            raise ValueError(_MIXED_LABELS)
        distinct, codes = encode(np.concatenate([known, y.values]))
        undecided = y.numeric and {"classes", "numeric"} <= set(self.score.targets)
        if undecided and not may_be_classes(distinct):
            if new.reading == "classes":
                raise ValueError(
                    "y was read as classes so far, and now has fractional values. Start "
                    "again with score_func='pearson'."
                )
            return replace(new, reading="numeric")
        if undecided and look_like_clusters(distinct, new.n):
            if not look_like_clusters(known, self.n):
                warn_of_clusters(distinct)
        elif len(distinct) > len(known):
            warn_of_suspicious_values(replace(y, values=np.concatenate([known, y.values])))
        if new.reading != "classes" and len(distinct) > _MAX_TENTATIVE_CLASSES:
            return replace(new, reading="counting", distinct=distinct)
        moments = self._moments(table, Response(codes[len(known) :], len(distinct)))
        if self.by_class:
            moments = self.by_class.spread(codes[: len(known)], moments).merge(moments)
        return replace(new, distinct=distinct, by_class=moments)

    def _moments(self, table: Table, response: Response) -> Any:
        read = merged_moments if is_dask(table.X) else read_moments
        return read(table.X, response, table.columns, self.score.pooled)

    @property
    def kind(self) -> Kind:
        """What ``y`` is, on the evidence so far."""
        if self.distinct is None:
            return "numeric"
        return choose_kind(self.score.targets, self.distinct, self.n, self.reading != "classes")

    def tests(self) -> FeatureTests:
        """Return the tests of the rows so far."""
        if self.kind == "classes" and self.reading == "counting":
            raise ValueError(
                f"y has over {_MAX_TENTATIVE_CLASSES} whole-number values that may be classes or "
                "a quantity. Say which, with score_func='anova' or 'pearson'."
            )
        return self.score.finish(self.by_class if self.kind == "classes" else self.by_line)

    def to_state(self) -> dict[str, Any]:
        """Return plain dicts and arrays, so that a pickle names no private class."""
        return vars(self) | {
            "score": self.score.name,
            "frame": self.frame and tuple(self.frame),
            "by_class": self.by_class and _pack_all(self.by_class),
            "by_line": self.by_line and _pack_all(self.by_line),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Stream":
        """Undo `to_state`."""
        rebuilt: dict[str, Any] = {
            "score": SCORES[state["score"]],
            "frame": state["frame"] and Units(*state["frame"]),
            "by_class": state["by_class"] and ClassMoments(**_unpack_all(state["by_class"])),
            "by_line": state["by_line"] and LineMoments(**_unpack_all(state["by_line"])),
        }
        return cls(**state | rebuilt)


def _pack_all(moments: ClassMoments | LineMoments) -> dict[str, Any]:
    return {name: _pack(field) for name, field in vars(moments).items()}


def _pack(field: Array) -> Any:
    """Store a field that is alike in all columns once, and of many rows only the non-zeros."""
    many_rows = field.ndim == 2 and len(field) > 2
    if field.strides[-1] == 0 or (many_rows and np.all(field == field[:, :1])):
        return {"column": field[..., 0].copy(), "width": field.shape[-1]}
    if many_rows and np.count_nonzero(field) < field.size / 4:
        places = np.flatnonzero(field)
        return {"places": places, "values": field.flat[places], "shape": field.shape}
    return field


def _unpack_all(fields: dict[str, Any]) -> dict[str, Array]:
    return {name: _unpack(packed) for name, packed in fields.items()}


def _unpack(packed: Any) -> Array:
    if isinstance(packed, np.ndarray):
        return packed
    if "column" in packed:
        return repeated(packed["column"], packed["width"])
    field = np.zeros(packed["shape"])
    field.flat[packed["places"]] = packed["values"]
    return field
