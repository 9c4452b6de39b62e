"""What a selector is asked for: a rule for its size, or a size, and features to keep."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgof._base import Array, check_integer, warn
from skgof._inference.selection import Rule
from skgof._study import Columns
from skgof._study.choice.blocks import FeatureBlocks
from skgof._study.choice.finder import FeatureFinder


@dataclass(frozen=True)
class Request:
    """The options ``k`` and ``include`` with the rule, checked against each other and X."""

    #: Its `fewest` is at least the number included.
    rule: Rule
    #: The positions of the features that are always kept.
    included: Array
    #: The exact number to keep, at most that of the features; None leaves it to the rule.
    k: int | None

    @classmethod
    def read(
        cls, rule: Rule, columns: Columns, include: Any, k: Any = None, feature_groups: Any = None
    ) -> "Request":
        """Read ``include`` and ``k`` for these columns. An included feature brings its blocks."""
        size = None if k is None else _read_k(k, rule, len(columns.names))
        included = (
            np.empty(0, int)
            if include is None
            else FeatureFinder(columns, in_pipeline=True).find_all("include", include)
        )
        for name, most in ("k", size), ("max_features", rule.most):
            if most is not None and len(included) > most:
                raise ValueError(
                    f"include holds {len(included):,} features, which count towards {name}={most}. "
                    f"Raise {name}, or include fewer."
                )
        if feature_groups is not None and len(included):
            whole = FeatureBlocks.read(feature_groups, columns).around(included)
            if len(whole) <= (size or rule.most or len(whole)):
                included = whole
            else:
                warn(
                    f"include splits a block of feature_groups, as k or max_features leaves no "
                    f"room for the {len(whole):,} features of its blocks. Raise the size."
                )
        rule = copy(rule)
        rule.fewest = max(rule.fewest, len(included))
        return cls(rule, included, size)


def _read_k(k: Any, rule: Rule, n_features: int) -> int:
    wants_all = isinstance(k, str) and k == "all"
    size = n_features if wants_all else check_integer("k, unless None or 'all',", k, 1)
    if rule.most is not None:
        raise ValueError(
            f"k={k!r} sets the exact number of features, and max_features={rule.most} caps a "
            "number that the data choose. Leave one of them out."
        )
    if rule.fewest > size and not wants_all:
        raise ValueError(
            f"min_features={rule.fewest} exceeds k={k}, the exact number of features. Leave "
            "min_features out, or raise k."
        )
    if size > n_features:
        warn(
            f"k={k} is greater than n_features={n_features}, so all features are kept. Lower k, "
            "or pass k='all'."
        )
    if rule.name == "fdr":
        warn(
            f"rule='fdr' has no effect with k={k!r}, which sets the number of features whatever "
            "their false discovery rate. Leave one of them out."
        )
    return min(size, n_features)
