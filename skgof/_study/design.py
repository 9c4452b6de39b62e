"""The study design: what is tested, what is adjusted for, and what may be permuted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base.checks import warn
from skgof._base.types import Array
from skgof._inference.permutation import Shuffles
from skgof._study.target import encode, indicators, numeric_frame, read_labels, rescale

#: A singular value of unit rows below this counts as zero.
RANK_TOLERANCE = 1e-9
#: Factors by which unequal numbers of rows per subject may inflate an F statistic.
_HARMLESS_INFLATION, _MISLEADING_INFLATION = 1.02, 1.25


@dataclass(frozen=True)
class Design:
    """The target on the rows that are analysed, which are cell means if there are groups."""

    labels: Array
    #: The distinct labels, or None for a numeric target.
    classes: Array | None
    #: Class codes, or the numeric target in `frame`.
    values: Array
    frame: tuple[Array, Array] | None
    #: How the rows may be rearranged.
    shuffles: Shuffles
    #: The analysed row that each row of X is averaged into.
    cells: Array | None = None
    #: Orthonormal rows that span the constant and whatever is adjusted for.
    nuisance: Array | None = None
    #: Whether a covariate is adjusted for by a slope, not by levels.
    sloped: bool = False
    #: Replaces the target's own `effect` in a permuted design.
    shuffled_effect: Array | None = None

    @cached_property
    def baseline(self) -> Array:
        """Orthonormal rows that span the null model."""
        n = len(self.values)
        return np.full((1, n), n**-0.5) if self.nuisance is None else self.nuisance

    @cached_property
    def effect(self) -> Array:
        """Orthonormal rows that span what the target adds to the null model."""
        if self.shuffled_effect is not None:
            return self.shuffled_effect
        if self.classes is None:
            return _basis(self.values[None] - self.values.mean(), self.baseline)
        return _basis(indicators(self.values, len(self.classes)), self.baseline)

    def effects(self, orders: Array) -> Array:
        """Return `effect` under each row order.

        What is permuted is the part of the target that the covariates leave, so its
        link to them is kept (the scheme of Smith; Winkler et al. 2014).
        """
        shuffled = np.hstack([self.effect, -self.effect])[:, orders].transpose(1, 0, 2)
        if self.nuisance is None:
            return shuffled
        _, sizes, rows = np.linalg.svd(project_out(shuffled, self.nuisance), full_matrices=False)
        return rows * (sizes[..., None] > RANK_TOLERANCE)

    def permuted(self, order: Array) -> "Design":
        """Return the design with its target in another order."""
        effect = None if self.nuisance is None else self.effects(order[None])[0]
        labels, values = (a.take(order, mode="wrap") for a in (self.labels, self.values))
        return replace(self, labels=labels, values=values, shuffled_effect=effect)


def project_out(rows: Array, basis: Array) -> Array:
    """Return `rows` less their part in the span of the orthonormal rows of `basis`."""
    return rows - (rows @ basis.T) @ basis


def _basis(rows: Array, known: Array) -> Array:
    """Return orthonormal rows for what `rows` add to the orthonormal `known`."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, sizes, basis = np.linalg.svd(project_out(rows, known), full_matrices=False)
    return project_out(basis[sizes > RANK_TOLERANCE], known)


def read_covariates(covariates: Any, n: int) -> Array:
    """Return a row per numeric covariate, and per level of each other one."""
    if sparse.issparse(covariates):
        covariates = covariates.toarray()
    elif hasattr(covariates, "columns") and not isinstance(covariates, pd.DataFrame):
        covariates = {name: np.asarray(covariates[name]) for name in covariates.columns}
    elif not isinstance(covariates, pd.DataFrame | pd.Series | pd.Categorical | list | dict):
        covariates = np.asarray(covariates)
    try:
        table = pd.DataFrame(covariates)
    except ValueError as error:
        raise ValueError(f"covariates must be a column or a table: {error}") from error
    rows = [np.empty((0, n))]
    for name, column in table.items():
        values, numeric = read_labels(f"covariates[{name!r}]", column, n)
        if numeric:
            rows.append(rescale(values, numeric_frame(values))[None])
        else:
            levels, codes = encode(values)
            rows.append(indicators(codes, len(levels)))
    return np.vstack(rows)


def read_groups(groups: Any, n: int) -> Array:
    """Return the subject of each row, counted from 0."""
    return encode(read_labels("groups", groups, n)[0])[1]


def make_design(
    labels: Array, as_classes: bool, covariates: Any = None, groups: Any = None
) -> Design:
    """Build the design for checked labels."""
    n = len(labels)
    distinct, codes = encode(labels)
    if len(distinct) < 2:
        raise ValueError(
            f"y has only one class or value, {distinct.tolist()[0]!r}, in {n} sample(s). "
            "Features can be scored only against a target that varies."
        )
    adjust = np.empty((0, n)) if covariates is None else read_covariates(covariates, n)
    cells, strata, kept = None, np.zeros(n, int), np.arange(n)
    if groups is not None:
        subjects = read_groups(groups, n)
        _, kept, cells = np.unique(subjects * len(distinct) + codes, True, True)
        adjust, strata = _cell_means(adjust, kept, cells), _subject_strata(subjects[kept])
        if strata.any():
            adjust = np.vstack([adjust, indicators(strata, strata.max() + 1)])
        if len(kept) == n:
            cells, adjust, strata, kept = None, adjust[:, cells], strata[cells], np.arange(n)
    frame = None if as_classes else numeric_frame(labels)
    values = codes if frame is None else rescale(labels, frame)
    classes = distinct if as_classes else None
    design = Design(labels[kept], classes, values[kept], frame, Shuffles(strata), cells)
    if len(adjust):
        design = _adjusted(design, adjust)
    _check_testable(design, covariates is not None or groups is not None)
    return design


def _cell_means(rows: Array, first: Array, cells: Array) -> Array:
    """Average about each cell's first value, so that a constant stays exact."""
    means = rows[:, first]
    for mean, row in zip(means, rows, strict=True):
        mean += np.bincount(cells, row - mean[cells]) / np.bincount(cells)
    return means


def _subject_strata(subjects: Array) -> Array:
    """Compare within subjects if the target varies within any, else between them."""
    sizes = np.bincount(subjects)
    if sizes.max() == 1:
        return np.zeros(len(subjects), int)
    if np.mean(sizes > 1) < 0.5:
        warn(
            f"y varies within only {np.sum(sizes > 1)} of the {len(sizes)} groups, and only "
            "those inform the scores. To compare between groups, give each group one label."
        )
    return subjects


def _adjusted(design: Design, adjust: Array) -> Design:
    """Add the nuisance rows, and keep the shuffles from breaking their link to X."""
    centred = adjust - adjust.mean(axis=1, keepdims=True)
    nuisance = np.vstack([design.baseline, _basis(centred, design.baseline)])
    levels = [row == row.max() for row in adjust if np.isin(row, (row.min(), row.max())).all()]
    subjects = finer = design.shuffles.strata
    for level in levels:
        finer = np.unique(2 * finer + level, return_inverse=True)[1]
    if subjects.any() and design.classes is None:
        # A subject's visits along a numeric target drift, and so are not exchangeable.
        shuffles = Shuffles(subjects, flip=True)
    else:
        # Shuffling within the levels is exact, but needs levels with rows to swap.
        shuffles = Shuffles(finer if 2 * (finer.max() + 1) <= len(finer) else subjects)
    return replace(design, nuisance=nuisance, shuffles=shuffles, sloped=len(levels) < len(adjust))


def respect_row_counts(design: Design) -> Design:
    """Shuffle only among subjects with like numbers of rows, if those go with the target.

    A mean of fewer rows is noisier, which a pooled variance mistakes for signal when
    such subjects weigh most in the test, as a small class does.
    """
    if design.cells is None or design.shuffles.flip:
        return design
    counts = np.bincount(design.cells)
    tested = (design.effect**2).sum(axis=0)
    left = 1 - tested - (design.baseline**2).sum(axis=0)
    inflation = np.average(1 / counts, weights=tested) / np.average(1 / counts, weights=left)
    if inflation > _MISLEADING_INFLATION:
        warn(
            "Some values of y have fewer rows in each of their groups, so their means are noisier "
            "and the features' p-values may be too small. For classes, use score_func='welch'."
        )
    if inflation < _HARMLESS_INFLATION:
        return design
    alike = np.c_[design.shuffles.strata, np.round(np.log(counts) / np.log(1.5))]
    return replace(
        design, shuffles=Shuffles(np.unique(alike, axis=0, return_inverse=True)[1].ravel())
    )


def _check_testable(design: Design, adjusted: bool) -> None:
    n = len(design.values)
    if design.nuisance is None:
        used = 2 if design.classes is None else len(design.classes)
    elif len(design.effect) == 0:
        raise ValueError(
            "y is fully determined by covariates (and groups), so no feature can tell them "
            "apart. Drop the covariate that coincides with y."
        )
    else:
        used = len(design.nuisance) + len(design.effect)
    if n <= used:
        way_out = "Use fewer covariates or more groups" if adjusted else "Add samples"
        raise ValueError(
            f"y leaves no degrees of freedom: {n} independent sample(s) for {used} "
            f"parameters. {way_out}, or pass score_func='pearson' if y is a quantity."
        )
