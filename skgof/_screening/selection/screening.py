"""The one plain result that the estimators and the displays share."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skgof._base.checks import check_choice, warn
from skgof._base.types import Array
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import Ranking
from skgof._inference.selection import Rule, SelectionResult
from skgof._scores.kernels.summaries import FeatureTests, rank_log_pvalues
from skgof._screening.decorrelation.decorrelated import decorrelated
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.conditional import Path, conditional_path

RANKINGS = ("marginal", "decorrelated", "conditional")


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

    def ranking(self) -> Ranking:
        """Return the order of the features."""
        if self.path is not None:
            return self.path.ranking(self.features.tested)
        return self._ranked.ranking() if self.supplied is None else Ranking(self.supplied)

    def select(self, rule: Rule, detected: bool = True, quiet: bool = False) -> SelectionResult:
        """Cut the ranking; without `detected` signal, keep as few as the rule allows."""
        marginal = self.path is None and self.decorrelated_log_p is None
        if rule.name == "fdr" and not marginal and not quiet:
            warn(
                "rule='fdr' controls the false discovery rate only with ranking='marginal'. The "
                "other rankings also keep features that merely cancel the noise of real ones. "
                "For a guarantee, use that ranking or screen_features."
            )
        if self.path is not None:
            chosen = rule.select(self.ranking(), None, detected, quiet=quiet, cut=self.path.cut())
            return replace(chosen, threshold=self.threshold(chosen.support))
        blocks = None if self.block_log_p is None else rank_log_pvalues(self.block_log_p)
        return rule.select(self.ranking(), blocks, detected, quiet=quiet)

    def threshold(self, support: Array) -> float:
        """Return the largest kept p-value; 0 if none is kept."""
        if self.supplied is not None:
            return float(self.pvalues[support].max(initial=0))
        return float(np.exp(self._ranked.log_p[support].max(initial=-np.inf)))

    def table(self) -> dict[str, Array]:
        """Return what a table with a row per feature shows of the order."""
        columns = {}
        if self.decorrelated_log_p is not None:
            columns["decorrelated_pvalue"] = np.exp(self.decorrelated_log_p)
        if self.path is not None:
            columns["gain"] = self.path.gains
        return columns | {"rank": self.ranking().ranks(), "tested": self.features.tested}

    def curve(self, rule: Rule, support: Array) -> pd.DataFrame:
        """Return the curve that sets the cut, with the kept ranks marked."""
        if self.path is not None:
            return self._path_curve(self.path, support)
        ranking = rank_log_pvalues(self.counted_log_p)
        keys, last_of_ties = ranking.head(ranking.n - 1)
        ranks, log_p = np.flatnonzero(last_of_ties) + 1, keys[last_of_ties]
        kept = self._ranked.log_p[support]
        columns = {
            "pvalue": np.exp(log_p),
            "criterion": rule.curve(ranks, np.exp(log_p), max(ranking.n, 1)),
            "in_range": (ranks <= rule.limit(ranking.n)) | (rule.name == "fdr"),
            "selected": log_p <= (kept.max() if len(kept) else np.nan),
        }
        return pd.DataFrame(columns, index=pd.Index(ranks, name="rank"))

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


def rank_features(scored: Scored, ranking: str, rule: Rule, longest: int = 0) -> Screening:
    """Order the features in one of the `RANKINGS`; see `conditional_path` for `longest`."""
    screening = Screening.of(scored)
    if check_choice("ranking", ranking, RANKINGS) == "decorrelated":
        tests = decorrelated(scored, "ranking='decorrelated'").tests
        return replace(screening, decorrelated_log_p=tests.log_p)
    if ranking == "conditional":
        return replace(screening, path=conditional_path(scored, rule, longest))
    return screening
