"""Records with one entry per column, which can be cut and joined along the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skgof._base import TILE, Array
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import Ranking
from skgof._inference.pvalues.scales import SCALES
from skgof._study.arithmetic.columns import ROUNDING

Summary = TypeVar("Summary", bound="Columnwise")
_CHUNK = TILE // 4


class Columnwise:
    """A dataclass of arrays whose last axis runs over the columns.

    A field that is the same for all columns may be a broadcast view.
    """

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(next(iter(vars(self).values())).shape[-1])

    def take(self: Summary, part: Any) -> Summary:
        """Return some of the columns."""
        return type(self)(**{name: field[..., part] for name, field in vars(self).items()})

    def put(self: Summary, indices: Any, part: Summary) -> None:
        """Overwrite some of the columns."""
        for name, new in vars(part).items():
            field = getattr(self, name)
            if not field.flags.writeable:
                if np.all(field[..., indices] == new):
                    continue
                field = field.copy()
                setattr(self, name, field)
            field[..., indices] = new

    def map(self: Summary, function: Callable[[Summary], Any]) -> Any:
        """Apply a columnwise `function` in chunks, to keep its temporaries in cache."""
        head = function(self.take(slice(_CHUNK)))
        if self.width <= _CHUNK:
            return head
        result = type(head)(**{k: repeated(v[..., 0], self.width) for k, v in vars(head).items()})
        result.put(slice(_CHUNK), head)
        for start in range(_CHUNK, self.width, _CHUNK):
            part = slice(start, start + _CHUNK)
            result.put(part, function(self.take(part)))
        return result


class QuickRead(NamedTuple):
    """A summary, and the mask of the columns whose entries in it need a careful read."""

    summary: Any
    hard: Array


def join(parts: Sequence[Summary]) -> Summary:
    """Put summaries of neighbouring columns side by side."""
    fields = {k: np.concatenate([vars(p)[k] for p in parts], axis=-1) for k in vars(parts[0])}
    return type(parts[0])(**fields)


def repeated(value: Any, width: int) -> Array:
    """Return `value` for each of `width` columns, without the memory."""
    return np.broadcast_to(np.asarray(value)[..., None], (*np.shape(value), width))


@dataclass
class FeatureTests(Columnwise):
    """A test per column. An untested column, such as a constant one, has p = 1."""

    statistic: Array
    log_p: Array
    tested: Array

    def best(self, count: int) -> Array:
        """Return the positions of at most `count` tested columns, by rising p-value."""
        tested = np.flatnonzero(self.tested)
        return tested[np.argsort(self.log_p[tested], kind="stable")[:count]]

    def as_pvalues(self) -> PValues:
        """Return the tests as one set of p-values, with the untested omitted."""
        n = np.count_nonzero(self.tested)
        keys = self.log_p if n == self.width else np.where(self.tested, self.log_p, np.nan)
        return PValues(keys[None], SCALES["log"], np.array([n]))

    def ranking(self) -> Ranking:
        """Return the ranking, in which p-values that differ only by rounding are tied."""
        return Ranking(self.as_pvalues(), tolerance=1e-10)


def rank_log_pvalues(log_p: Array) -> Ranking:
    """Rank computed log p-values, all of which count."""
    return FeatureTests(log_p, log_p, np.ones(len(log_p), bool)).ranking()


@dataclass
class Partition(Columnwise):
    """Sums of squares of ``X / unit`` that the target explains and leaves."""

    explained: Array
    residual: Array
    df_explained: Array
    df_residual: Array
    unit: Array

    @property
    def tested(self) -> Array:
        """Whether a column varies, and has enough rows for a test."""
        varies = (self.explained > 0) | (self.residual > 0)
        return varies & (self.df_explained > 0) & (self.df_residual > 0)

    @property
    def ratio(self) -> Array:
        """Explained over residual; infinite for a perfect fit, 0 if untested."""
        with np.errstate(all="ignore"):
            ratio = self.explained / self.residual
        ratio[ratio > 1 / ROUNDING] = np.inf
        ratio[~self.tested] = 0
        return ratio

    def partition(self) -> "Partition":
        """Return itself, as other summaries return their partition."""
        return self
