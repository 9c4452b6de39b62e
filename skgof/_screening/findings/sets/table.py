"""From a study and its sets to the table of their tests."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base.memory import SLAB, how_many
from skgof._base.types import Array
from skgof._inference.permutation.adjustment import benjamini_hochberg
from skgof._inference.permutation.driver import Permutations
from skgof._inference.permutation.tail_scale import count_in_all
from skgof._screening.alike.remedies import feature_by_feature, permutable
from skgof._screening.decorrelation.standardized import require_quantities
from skgof._screening.findings.sets.evidence import SetFamily, by_size
from skgof._screening.findings.sets.permuted import SetMeasure, SetTests, permute_sets
from skgof._screening.findings.sets.views import WhitenedView, plain_view
from skgof._screening.scoring.scored import Scored
from skgof._statistics.statistic import Tail
from skgof._study.choice.sets import NamedSets

#: The level against which a design is judged too small, as the sets have none of their own.
_USUAL_ALPHA = 0.05


class _Sets:
    """Sets of tested columns, none empty, and the views under which they are tested."""

    def __init__(
        self, scored: Scored, members: list[Array], family: SetFamily, decorrelate: bool
    ) -> None:
        self.scored, self.members, self.family = scored, members, family
        self.groups = by_size(members, family)
        self.whitened = WhitenedView(scored, members, self.groups) if decorrelate else None

    def measure(self, places: Array) -> SetMeasure:
        """Return the way to the evidence in some of the sets."""
        permuted, plain = plain_view(self.scored, [self.members[k] for k in places], self.family)
        views = [plain]
        if self.whitened is not None:
            views.append(partial(self.whitened.evidence, places))
        most_draws = min(permuted.task.most_draws, how_many(SLAB // 2, len(places)))
        return SetMeasure(views, permuted.task._replace(most_draws=most_draws))


class _Peaks(NamedTuple):
    """Each set's statistic, and its leading columns, best first."""

    statistic: Array
    leading: list[Array]


_NO_TESTS = SetTests(np.empty(0), np.empty(0), np.empty(0, int), np.empty(0, int))
_NO_PEAKS = _Peaks(np.empty(0), [])


def _peaks(sets: _Sets, best_view: Array) -> _Peaks:
    peaks = _Peaks(np.empty(len(sets.members)), list(sets.members))
    whitened_log_p = [] if sets.whitened is None else sets.whitened.observed_log_p()
    for k, (statistic, places, members) in enumerate(sets.groups):
        own = sets.scored.tests.log_p[members]
        if whitened_log_p:
            own = np.where(best_view[places, None] == 1, whitened_log_p[k], own)
        order = np.argsort(own, axis=1, kind="stable")
        ascending = np.take_along_axis(own, order, axis=1)
        peaks.statistic[places], _ = statistic.evaluate(Tail(ascending))
        counts = sets.family.n_leading(np.exp(ascending))
        best_first = np.take_along_axis(members, order, axis=1)
        for place, columns, count in zip(places, best_first, counts, strict=True):
            peaks.leading[place] = columns[:count]
    return peaks


def screen_study_sets(
    scored: Scored,
    named: NamedSets,
    family: SetFamily,
    decorrelate: bool,
    permutations: Permutations,
    max_permutations: int,
) -> pd.DataFrame:
    """Test each set as it is, and with `decorrelate` also whitened."""
    if decorrelate:
        require_quantities(scored, "decorrelate=True")
    sizes = np.array([np.count_nonzero(scored.tests.tested[columns]) for columns in named.members])
    if not sizes.any():
        raise ValueError("sets names only constant columns of X, so there is nothing to test.")
    with permutations.running(count_in_all(permutations.count)) as running:
        mended = permutable(scored, running, _USUAL_ALPHA, whitened=decorrelate)
        alike, remedies = mended.scored, mended.remedies
        # A column may vary only in the rows that a remedy or the pools leave out.
        members = [columns[alike.tests.tested[columns]] for columns in named.members]
        filled = np.flatnonzero([len(columns) for columns in members])
        tests, peaks = _NO_TESTS, _NO_PEAKS
        if len(filled):
            plain, shuffles = feature_by_feature(alike), alike.design.shuffles
            sets = _Sets(plain, [members[k] for k in filled], family, decorrelate)
            tests = permute_sets(sets.measure, len(filled), shuffles, running, max_permutations)
            peaks = _peaks(sets, tests.best_view)
            if sets.whitened is not None:
                remedies += sets.whitened._source.remedies

    def for_all_sets(values: Array, otherwise: Any) -> Array:
        column = np.full(len(sizes), otherwise, values.dtype)
        column[filled] = values
        return column

    names = scored.columns.index().to_numpy()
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
    if decorrelate:
        columns["decorrelated"] = for_all_sets(tests.best_view == 1, False)
    table = pd.DataFrame(columns, index=named.names)
    table.attrs["remedies"] = remedies
    return table
