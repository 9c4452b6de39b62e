"""Covariates whose effect is no straight line.

Where both the features and the target follow a curve in the covariates, a slope leaves them
linked. The features show which curves there are, as they are many. The study is adjusted for
those, unless the target ignores them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from skgof._base import Array, divide
from skgof._scores.kernels.pillai import whitening_of
from skgof._screening.alike.association import goes_with_target
from skgof._screening.alike.remedy import Remedy
from skgof._screening.alike.sample import sample_columns
from skgof._screening.scoring.entry import rescored
from skgof._screening.scoring.scored import Scored
from skgof._study import Design
from skgof._study.curves import ladders, room_for_terms, with_terms

#: The features must follow some terms beyond doubt, as many sets of terms are tried.
_FEATURE_LEVEL = 2e-4
#: Once they follow a curve, its next finer terms need less: what is left of it would mislead.
_FINER_LEVEL = 0.3
#: A link of the target to their curves that is weaker than this cannot make a test reject.
_TARGET_LEVEL = 0.2
#: So many features are looked at for having the best p-values, and so many for bending most.
_MOST_SUSPECT = 16
_MAX_ROUNDS = 3


def with_curves(scored: Scored) -> Remedy | None:
    """Return the study adjusted for the curves that it needs, or None if slopes will do."""
    design = curved = scored.design
    if not design.numeric_covariates or not scored.tests.tested.any():
        return None
    # Real features would follow whatever the target does, so that is taken out of all.
    values = sample_columns(scored, n_best=_MOST_SUSPECT).values
    features = _Features(values, design)
    most_terms = design.nuisance.rank + room_for_terms(design)
    followed_ladders: set[int] = set()
    for _ in range(_MAX_ROUNDS):  # one curve can drown the finer parts of another
        before = curved
        for k, ladder in enumerate(ladders(design)):
            room = most_terms - curved.nuisance.rank
            level = _FINER_LEVEL if k in followed_ladders else _FEATURE_LEVEL
            for terms in reversed(features.followed(ladder, room, level)):
                if (wider := with_terms(curved, terms)) is not curved:
                    curved, features = wider, _Features(values, wider)
                    followed_ladders.add(k)
                    break
        if curved.nuisance.rank == before.nuisance.rank:
            break
    count = curved.nuisance.rank - design.nuisance.rank
    if not count or not goes_with_target(_bends(values, design, curved), design, _TARGET_LEVEL):
        return None
    action = f"The covariates were adjusted for as curves, with {count} more term(s)"
    return Remedy(rescored(scored, scored.X, curved), action)


class _Features:
    """What a design's nuisance and target leave of some features."""

    def __init__(self, values: Array, design: Design) -> None:
        self.model = design.nuisance.with_rows(design.nuisance.complement(design.effect))
        left = self.model.remove(values)
        self.left = divide(left, np.linalg.norm(left, axis=1, keepdims=True).round(6))
        #: Each row's variance. The model has drawn every residual in by the row's leverage.
        self.squares = divide(self.left**2, (1 - self.model.leverage).round(6))
        gram = self.left @ self.left.T if len(left) < design.n else self.left.T @ self.left
        count, by_chance = np.trace(gram), 1 / max(design.df_residual, 1)
        #: The features are worth as much as this many independent ones.
        self.n_independent = count**2 / max((gram**2).sum() - count**2 * by_chance, count, 1)

    def followed(self, ladder: Iterator[Array], room: int, level: float) -> list[Array]:
        """Return all terms up to each rung that adds some which the features follow.

        The first rung that adds any is tested at `level`.
        """
        model, rungs, found = self.model, [], []
        for terms in ladder:
            rungs.append(terms)
            left = model.remove(terms)
            mixtures = whitening_of(left @ left.T, np.einsum("ki,ki->k", terms, terms), len(terms))
            new = mixtures[mixtures.any(axis=1)] @ left
            model = model.with_rows(new)
            if model.rank - self.model.rank > room:
                break
            if len(new) and self._pvalue(new) <= level:
                found.append(np.vstack(rungs))
            level = _FEATURE_LEVEL if len(new) else level
        return found

    def _pvalue(self, terms: Array) -> float:
        """Test all features together, and the one that bends most; each by its own rows' spread."""
        each = divide((self.left @ terms.T) ** 2, self.squares @ (terms**2).T).sum(axis=1)
        df = len(terms) * self.n_independent
        together = special.chdtrc(df, each.mean() * self.n_independent) if df else 1
        return float(min(together, len(each) * special.chdtrc(len(terms), each.max())))


def _bends(values: Array, straight: Design, curved: Design) -> Array:
    """Return the curves of the features that bend most, given their slopes on the target."""
    terms = curved.nuisance.rows[len(straight.nuisance.rows) :]
    coefficients = values @ np.linalg.pinv(np.vstack([terms, straight.effect]), 1e-6)
    bends = coefficients[:, : len(terms)]
    return bends[np.argsort(-(bends**2).sum(axis=1), kind="stable")[:_MOST_SUSPECT]] @ terms
