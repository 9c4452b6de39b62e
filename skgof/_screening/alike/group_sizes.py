"""Subjects whose numbers of rows go with the target.

A mean of few rows is noisier and more skewed than a mean of many, and permutations mistake
that for signal. So rows are dropped at random until the numbers no longer go with the target.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from skgof._base import Array
from skgof._screening.alike.association import (
    goes_with_target,
    means_of,
    members_of,
    scarcest_class,
    target_steps,
)
from skgof._screening.alike.remedy import Loss, Remedy
from skgof._screening.scoring.entry import rescored
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, Response
from skgof._study.design import make_design

#: A link that is weaker than this level cannot by itself make a test at 5% reject.
_LEVEL = 0.1
#: Shuffling among subjects of like size serves if it leaves this share of the target to shuffle.
_ENOUGH_LEFT = 0.5


def with_like_sizes(scored: Scored, rng: np.random.Generator) -> Remedy | None:
    """Return the study with fewer rows for some subjects, or None if their sizes do no harm."""
    design = scored.design
    if design.cells is None or design.source is None:
        return None
    sizes, free = np.bincount(design.cells), design.without_size_classes()
    if not _sizes_go_with_target(sizes, free) or _size_classes_serve(sizes, design):
        if design.free_shuffles is None:
            return None
        return Remedy(scored, "Subjects were shuffled only among those with like numbers of rows")
    strata = free.shuffles.strata
    steps = np.arange(design.n) if design.shuffles.flip else target_steps(free, 1 / sizes[None])
    kept_sizes = matched_sizes(sizes, steps, strata)
    if _sizes_go_with_target(kept_sizes, free):
        kept_sizes = matched_sizes(sizes, np.arange(design.n), strata)
    rows = np.flatnonzero(random_places(design.cells, rng) < kept_sizes[design.cells])
    study = replace(design.source, X=scored.X).take(rows)
    thinned = make_design(study)
    if not (scored.score.adjusts_for(thinned) and thinned.leaves_a_test):
        # The covariates' new means do not serve, so they keep those of all rows.
        thinned = replace(free, cells=design.cells[rows], source=replace(study, X=None))
    elif scored.score.prepare_design is not None:
        thinned = scored.score.prepare_design(thinned)
    share, scarce = 1 - len(rows) / len(design.cells), scarcest_class(design, sizes)
    return Remedy(
        rescored(scored, study.X, thinned),
        "Rows were dropped at random, until the subjects' numbers of rows did not go with y",
        Loss(share, "rows", scarce, "the subjects with the fewest rows"),
    )


def _sizes_go_with_target(sizes: Array, design: Design) -> bool:
    return goes_with_target(np.array([1 / sizes, np.log(sizes)]), design, _LEVEL)


def _size_classes_serve(sizes: Array, design: Design) -> bool:
    if design.free_shuffles is None:
        return False
    within = means_of(design.shuffles.strata).remove(design.effect)
    enough_left = (within**2).sum(axis=1).mean() >= _ENOUGH_LEFT
    return bool(enough_left) and not _sizes_go_with_target(sizes, design)


def matched_sizes(sizes: Array, classes: Array, strata: Array) -> Array:
    """Cut each size to the least that any class of its stratum has at the same quantile."""
    matched = sizes.copy()
    for members in members_of(strata):
        by_class = [members[own] for own in members_of(classes[members])]
        if len(by_class) == len(members):
            matched[members] = sizes[members].min()
            continue
        ascending = [np.sort(sizes[own]) for own in by_class]
        for own in by_class:
            quantiles = (stats.rankdata(sizes[own], "ordinal") - 0.5) / len(own)
            others = [other[(quantiles * len(other)).astype(int)] for other in ascending]
            matched[own] = np.min(others, axis=0)
    return matched


def random_places(codes: Array, rng: np.random.Generator) -> Array:
    """Return each row's place, from 0, in a random order of the rows with its code."""
    shuffled = rng.permutation(len(codes))
    order = shuffled[np.argsort(codes[shuffled], kind="stable")]
    counts = np.bincount(codes)
    places = np.empty(len(codes), int)
    places[order] = np.arange(len(codes)) - np.repeat(np.cumsum(counts) - counts, counts)
    return places


def with_even_steps(scored: Scored) -> Remedy | None:
    """Return the study with a skewed quantity replaced by its ranks within each subject.

    Each subject's trend is flipped at random, which takes it to be symmetric. Along uneven
    doses the trend of a skewed feature is not. Along ranks, a flip only reverses the visits.
    """
    design = scored.design
    if not design.shuffles.flip or design.target.kind != "numeric":
        return None
    subjects = design.shuffles.strata
    # Squares that go with the target itself are a skew.
    if not goes_with_target(design.effect**2, design, _LEVEL / 5):
        return None
    places = stats.rankdata(design.response.values, "dense")
    ranks = stats.rankdata(subjects * (design.n + 1) + places)
    evened = rescored(scored, scored.X, replace(design, response=Response(ranks)))
    return Remedy(evened, "The uneven steps of y were replaced by its ranks within each subject")
