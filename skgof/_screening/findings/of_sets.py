"""A test for signal within each of many sets of a study's features."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base.types import Array
from skgof._inference.permutation.adjustment import benjamini_hochberg
from skgof._inference.permutation.driver import Permutations
from skgof._screening.findings.set_statistics import SetEvidence, SetFamily, by_size
from skgof._screening.findings.set_tests import SetMeasure, permute_sets
from skgof._screening.scoring.scored import Scored
from skgof._statistics.statistic import Tail
from skgof._study.choice.sets import NamedSets

#: Sets that use less than this share of the columns are permuted on a copy of those.
_WORTH_A_COPY = 0.5


@dataclass(frozen=True)
class _Sets:
    """Sets of tested columns, none empty, and the views under which they are tested."""

    views: list[Scored]
    members: list[Array]
    family: SetFamily

    def measure(self, places: Array) -> SetMeasure:
        """Return the way to the evidence in some of the sets."""
        views, members = self.views, [self.members[k] for k in places]
        used = np.unique(np.concatenate(members))
        # A decorrelated test, like a moderated one, depends on the other columns.
        stand_alone = len(views) == 1 and views[0].score.tests_apart
        if stand_alone and len(used) < _WORTH_A_COPY * views[0].tests.width:
            views = [views[0].on_columns(used)]
            members = [np.searchsorted(used, columns) for columns in members]
        evidence = SetEvidence(by_size(members, self.family))
        return SetMeasure([view.permuted() for view in views], evidence)


class _Peaks(NamedTuple):
    """Each set's statistic, and its leading columns, best first."""

    statistic: Array
    leading: list[Array]


def _peaks(sets: _Sets, best_view: Array) -> _Peaks:
    log_p = np.array([view.tests.log_p for view in sets.views])
    peaks = _Peaks(np.empty(len(sets.members)), list(sets.members))
    for statistic, places, members in by_size(sets.members, sets.family):
        own = log_p[best_view[places, None], members]
        order = np.argsort(own, axis=1, kind="stable")
        ascending = np.take_along_axis(own, order, axis=1)
        peaks.statistic[places], _ = statistic.evaluate(Tail(ascending))
        counts = sets.family.n_leading(np.exp(ascending))
        best_first = np.take_along_axis(members, order, axis=1)
        for place, columns, count in zip(places, best_first, counts, strict=True):
            peaks.leading[place] = columns[:count]
    return peaks


def screen_study_sets(
    views: list[Scored],
    named: NamedSets,
    family: SetFamily,
    permutations: Permutations,
    max_permutations: int,
) -> pd.DataFrame:
    """Test each set, under the plain view of the features and perhaps a decorrelated one."""
    plain = views[0]
    members = [columns[plain.tests.tested[columns]] for columns in named.members]
    sizes = np.array([len(columns) for columns in members])
    filled = np.flatnonzero(sizes)
    if len(filled) == 0:
        raise ValueError("sets names only constant columns of X, so there is nothing to test.")
    sets = _Sets(views, [members[k] for k in filled], family)
    shuffles = plain.design.shuffles
    tests = permute_sets(sets.measure, len(filled), shuffles, permutations, max_permutations)
    peaks = _peaks(sets, tests.best_view)

    def for_all_sets(values: Array, otherwise: Any) -> Array:
        column = np.full(len(sizes), otherwise, values.dtype)
        column[filled] = values
        return column

    names = plain.columns.index().to_numpy()
    leading: list[list[Any]] = [[] for _ in sizes]
    for place, positions in zip(filled, peaks.leading, strict=True):
        leading[place] = list(dict.fromkeys(names[positions].tolist()))
    columns = {
        "n_features": sizes,
        "statistic": for_all_sets(peaks.statistic, 0),
        "pvalue": for_all_sets(tests.pvalue, 1),
        "qvalue": for_all_sets(benjamini_hochberg(tests.pvalue, len(filled)), 1),
        "pvalue_fwer": for_all_sets(tests.pvalue_fwer, 1),
        "leading_features": leading,
        "n_missing": named.n_missing,
        "n_permutations": for_all_sets(tests.n_permutations, 0),
    }
    if len(views) > 1:
        columns["decorrelated"] = for_all_sets(tests.best_view == 1, False)
    return pd.DataFrame(columns, index=named.names)
