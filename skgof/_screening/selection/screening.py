"""The one plain result that the estimators and the displays share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import Array, check_choice, warn
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import Order, Places, Ranking, exactly
from skgof._inference.selection import Rule
from skgof._scores.catalog import custom_score, tests_without_labels
from skgof._scores.kernels.summaries import FeatureTests, rank_log_pvalues
from skgof._screening.decorrelation.decorrelated import decorrelated
from skgof._screening.decorrelation.standardized import require_quantities
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.conditional.kernel.search import kernel_path
from skgof._screening.selection.conditional.linear import linear_path
from skgof._screening.selection.conditional.path import Path
from skgof._screening.selection.request import Request
from skgof._study import Table
from skgof._study.matrix import is_dask

RANKINGS = ("marginal", "decorrelated", "conditional")
#: With fewer columns, the default search range holds under ten.
_MIN_WIDTH = 100
#: The chance that noise gives a feature which counts as clear.
_BEYOND_DOUBT = 1e-3
#: A feature that a conditional list drops is missed if it would add this share.
_MIN_GAIN = 0.03


class Kept(NamedTuple):
    """The features that are kept, and how their number came about."""

    support: Array
    #: Whether the end of the rule's search range, not the data, set the size.
    at_limit: bool
    #: The height of the selection curve at its own cut.
    statistic: float

    @property
    def size(self) -> int:
        """The number kept."""
        return int(np.count_nonzero(self.support))


@dataclass(frozen=True)
class Screening:
    """A test per feature, and the order in which features are kept."""

    features: FeatureTests
    #: The log p-values of the tested blocks, if the features form blocks.
    block_log_p: Array | None = None
    #: The p-values as the user supplied them, which are then ranked bit for bit.
    supplied: PValues | None = None
    #: The log p-values after decorrelation, if they order the features.
    decorrelated_log_p: Array | None = None
    #: The conditional order, if it is used.
    path: Path | None = None
    #: The positions of the features that are always kept, and so come first.
    included: Array = field(default_factory=lambda: np.empty(0, int))

    @classmethod
    def of(cls, scored: Scored) -> "Screening":
        """Return the screening by the features' own tests."""
        if scored.blocks is None:
            return cls(scored.tests)
        return cls(scored.features, scored.tests.log_p[scored.tests.tested])

    @classmethod
    def of_pvalues(cls, given: PValues) -> "Screening":
        """Return the screening by one set of p-values from elsewhere."""
        keys = given.keys[0]
        tested = ~np.isnan(keys)
        log_p = np.where(tested, given.scale.log_p(keys), 0)
        return cls(FeatureTests(np.abs(log_p) / np.log(10), log_p, tested), supplied=given)

    @property
    def pvalues(self) -> Array:
        """The p-value of each feature; 1 if it is untested."""
        if self.supplied is None:
            return np.exp(self.features.log_p)
        return np.where(self.features.tested, self.supplied.scale.p(self.supplied.keys[0]), 1)

    @property
    def _ranked(self) -> FeatureTests:
        """The tests whose p-values are cut."""
        if self.decorrelated_log_p is None:
            return self.features
        return replace(self.features, log_p=self.decorrelated_log_p)

    @property
    def counted_log_p(self) -> Array:
        """The log p-values that the rule counts: of the tested features, or blocks."""
        if self.block_log_p is not None:
            return self.block_log_p
        return self._ranked.log_p[self.features.tested]

    def _by_pvalues(self) -> Ranking:
        return self._ranked.ranking() if self.supplied is None else Ranking(self.supplied)

    def ranking(self) -> Order:
        """Return the order of the features."""
        if self.path is not None:
            untested = np.count_nonzero(~self.features.tested[self.included])
            return Places(self.path.places, int(np.count_nonzero(self.features.tested) + untested))
        ranking = self._by_pvalues()
        return Places.led_by(self.included, ranking) if len(self.included) else ranking

    def select(self, request: Request, detected: bool = True, quiet: bool = False) -> Kept:
        """Cut the ranking; without `detected` signal, keep as few as the request allows."""
        if request.k is not None and detected:
            return self._select_exactly(request.rule, request.k)
        rule = request.rule
        marginal = self.path is None and self.decorrelated_log_p is None
        if rule.name == "fdr" and not marginal and not quiet:
            warn(
                "rule='fdr' controls the false discovery rate only with ranking='marginal'. The "
                "other rankings also keep features that merely cancel the noise of real ones. "
                "For a guarantee, use that ranking or screen_features."
            )
        if self.path is None and not len(self.included) and request.k is None:
            found = rule.select(self._by_pvalues(), self._blocks(), detected, quiet=quiet)
            return Kept(found.support, found.at_limit, found.statistic)
        order, own = self.ranking(), self._own_cut(rule)
        size = rule.bound(order, own.size if detected else 0)
        if request.k is not None:
            size = min(size, request.k)
        if not quiet:
            rule.warn_of_surprises(order, own.size, size, detected)
        support = exactly(order, size, self.features.statistic)
        return Kept(support, own.at_limit and detected and size == own.size, own.statistic)

    def warn_of_narrow_table(self, request: Request, support: Array) -> None:
        """Warn if a cut that is made for rare signal drops clear features of a few."""
        width = len(support)
        if width >= _MIN_WIDTH or request.k or request.rule.most or request.rule.name == "fdr":
            return
        is_clear = self._ranked.log_p < np.log(_BEYOND_DOUBT / width)
        if self.path is not None:
            is_clear = (self.features.log_p < np.log(_BEYOND_DOUBT)) & (self.path.gains > _MIN_GAIN)
        if n_lost := np.count_nonzero(is_clear & ~support):
            warn(
                f"X has only {width} columns, and the cut keeps {np.count_nonzero(support)}. It is "
                f"made for a few real features among many, and drops {n_lost} that are beyond "
                "doubt. Set the size with k, or let SparseSignalSelectorCV choose it."
            )

    def _blocks(self) -> Ranking | None:
        return None if self.block_log_p is None else rank_log_pvalues(self.block_log_p)

    def _own_cut(self, rule: Rule) -> Kept:
        """Return what is kept before any bound on the size, with the included features."""
        if self.path is not None:
            path = self.path
            return Kept(path.places <= path.size, path.at_limit, path.explained)
        ranking = self._by_pvalues()
        cut = rule.cut(self._blocks() or ranking)
        support = ranking.keys <= cut.last_key
        support[self.included] = True
        return Kept(support, cut.at_limit, cut.statistic)

    def _select_exactly(self, rule: Rule, k: int) -> Kept:
        order = self.ranking()
        rule.warn_of_surprises(order, wanted=k, size=k, detected=True)
        if self.block_log_p is not None and order.round_up(k) > k:
            warn(
                f"k={k} ends inside a block of feature_groups, which is split. To keep blocks "
                f"whole, pass max_features={k} in its place."
            )
        support = exactly(order, k, self.features.statistic)
        return Kept(support, at_limit=False, statistic=self._own_cut(rule).statistic)

    def threshold(self, support: Array) -> float:
        """Return the largest kept p-value; 0 if none is kept."""
        if self.supplied is not None:
            return float(self.pvalues[support].max(initial=0))
        return float(np.exp(self._ranked.log_p[support].max(initial=-np.inf)))

    def table(self) -> dict[str, Any]:
        """Return what a table with a row per feature shows of the order."""
        columns: dict[str, Any] = {}
        if self.decorrelated_log_p is not None:
            columns["decorrelated_pvalue"] = np.exp(self.decorrelated_log_p)
        if self.path is not None:
            columns |= self.path.table()
        return columns | {"rank": self.ranking().ranks(), "tested": self.features.tested}

    def curve(self, rule: Rule, support: Array) -> pd.DataFrame:
        """Return the curve that sets the cut, with the kept ranks marked."""
        if self.path is not None:
            return self._path_curve(self.path, support)
        ranking = rank_log_pvalues(self.counted_log_p)
        keys, last_of_ties = ranking.head(ranking.n - 1)
        ranks, log_p = np.flatnonzero(last_of_ties) + 1, keys[last_of_ties]
        kept = self._ranked.log_p[self._within_cut(support)]
        columns = {
            "pvalue": np.exp(log_p),
            "criterion": rule.curve(ranks, np.exp(log_p), max(ranking.n, 1)),
            "in_range": (ranks <= rule.limit(ranking.n)) | (rule.name == "fdr"),
            "selected": log_p <= (kept.max() if len(kept) else np.nan),
        }
        return pd.DataFrame(columns, index=pd.Index(ranks, name="rank"))

    def _within_cut(self, support: Array) -> Array:
        """Return the kept features, without the included ones that rank below a dropped one."""
        log_p, within = self._ranked.log_p, support.copy()
        within[self.included] = log_p[self.included] < log_p[~support].min(initial=np.inf)
        return within

    def _path_curve(self, path: Path, support: Array) -> pd.DataFrame:
        order, ranks = np.argsort(path.places)[: path.steps], np.arange(1, path.steps + 1)
        columns = {
            "pvalue": self.pvalues[order],
            "gain": path.gains[order],
            "criterion": np.cumsum(path.gains[order]),
            "in_range": ranks <= path.cap,
            "selected": support[order],
        }
        return pd.DataFrame(columns, index=pd.Index(ranks, name="rank"))


def rank_features(
    scored: Scored, ranking: str, request: Request, longest: int = 0, verbose: int = 0
) -> Screening:
    """Order the features in one of the `RANKINGS`; see `conditional_path` for `longest`."""
    screening = replace(Screening.of(scored), included=request.included)
    if check_choice("ranking", ranking, RANKINGS) == "decorrelated":
        tests = decorrelated(scored, "ranking='decorrelated'").tests
        return replace(screening, decorrelated_log_p=tests.log_p)
    if ranking == "marginal":
        return screening
    first = request.included[np.argsort(scored.features.log_p[request.included], kind="stable")]
    require_quantities(scored, "ranking='conditional'")
    if scored.score.linear:
        return replace(screening, path=linear_path(scored, request, first, longest))
    return replace(screening, path=kernel_path(scored, request, first, longest, verbose))


def screen_without_labels(
    function: Callable[[Any, Any], Any], table: Table, ranking: str, **needing_y: Any
) -> Screening:
    """Score the features with ``y=None``, and refuse the arguments that need a target."""
    given = [name for name, value in needing_y.items() if value is not None]
    if ranking != "marginal":
        given.append(f"ranking={ranking!r}")
    if given:
        raise ValueError(
            f"{given[0]} needs a target, but y is None. Leave it out, or call fit(X, y)."
        )
    if is_dask(table.X):
        raise ValueError(
            "A callable score_func cannot be applied to a Dask array chunk by chunk. Pass "
            "X.compute()."
        )
    columns = custom_score(function).admit(table.columns)
    return Screening(tests_without_labels(function, table.X, columns))
