"""The study design: what is tested, what is adjusted for, and what may be permuted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skgof._base.checks import warn
from skgof._base.types import Array
from skgof._scores.target import encode, indicators, numeric_frame, read_labels, rescale

_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Design:
    """The target on the rows that are analysed, which are cell means if there are groups."""

    labels: Array
    #: The distinct labels, or None for a numeric target.
    classes: Array | None
    #: Class codes, or the numeric target in `frame`.
    values: Array
    frame: tuple[Array, Array] | None
    #: Rows are permuted only within a stratum.
    strata: Array
    #: The analysed row that each row of X is averaged into.
    cells: Array | None = None
    #: Orthonormal rows that span the constant and whatever is adjusted for.
    nuisance: Array | None = None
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
        shuffled = self.effect[:, orders].transpose(1, 0, 2)
        if self.nuisance is None:
            return shuffled
        _, sizes, rows = np.linalg.svd(_project_out(shuffled, self.nuisance), full_matrices=False)
        return rows * (sizes[..., None] > _RANK_TOLERANCE)

    def permuted(self, order: Array) -> "Design":
        """Return the design with its target in another order."""
        effect = None if self.nuisance is None else self.effects(order[None])[0]
        labels, values = self.labels[order], self.values[order]
        return replace(self, labels=labels, values=values, shuffled_effect=effect)


def _project_out(rows: Array, basis: Array) -> Array:
    return rows - (rows @ basis.T) @ basis


def _basis(rows: Array, known: Array) -> Array:
    """Return orthonormal rows for what `rows` add to the orthonormal `known`."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, sizes, basis = np.linalg.svd(_project_out(rows, known), full_matrices=False)
    return _project_out(basis[sizes > _RANK_TOLERANCE], known)


def read_covariates(covariates: Any, n: int) -> Array:
    """Return a row per numeric covariate, and per level of each other one."""
    if hasattr(covariates, "columns") and not isinstance(covariates, pd.DataFrame):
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
        subjects = encode(read_labels("groups", groups, n)[0])[1]
        _, kept, cells = np.unique(subjects * len(distinct) + codes, True, True)
        adjust, strata = _cell_means(adjust, kept, cells), _subject_strata(subjects[kept])
        if strata.any():
            adjust = np.vstack([adjust, indicators(strata, strata.max() + 1)])
        if len(kept) == n:
            cells, adjust, strata, kept = None, adjust[:, cells], strata[cells], np.arange(n)
    frame = None if as_classes else numeric_frame(labels)
    values = codes if frame is None else rescale(labels, frame)
    design = Design(
        labels[kept], distinct if as_classes else None, values[kept], frame, strata, cells
    )
    if len(adjust):
        centred = adjust - adjust.mean(axis=1, keepdims=True)
        nuisance = np.vstack([design.baseline, _basis(centred, design.baseline)])
        design = replace(design, nuisance=nuisance, strata=_refine(strata, adjust))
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


def _refine(strata: Array, adjust: Array) -> Array:
    """Also stay within the levels of categorical covariates, which makes the test exact.

    If that leaves too little to shuffle, the covariates are only projected out.
    """
    finer = strata
    for row in adjust:
        if np.all((row == row.min()) | (row == row.max())):
            finer = np.unique(2 * finer + (row == row.max()), return_inverse=True)[1]
    return finer if 2 * (finer.max() + 1) <= len(strata) else strata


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
