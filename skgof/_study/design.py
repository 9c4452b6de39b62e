"""The design of a study: what is tested, what is adjusted for, and what may be permuted."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skgof._base import Array, warn
from skgof._inference.permutation.driver import Orders, Shuffles
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.arithmetic.columns import Columns
from skgof._study.arithmetic.hazards import Hazards, RiskSets
from skgof._study.arithmetic.nuisance import RANK_TOLERANCE, Nuisance, constant_within, indicators
from skgof._study.arithmetic.splines import places
from skgof._study.arithmetic.units import Units
from skgof._study.study import Study
from skgof._study.target import Response, Target
from skgof._study.variables import Variable, encode

#: Unequal numbers of rows per subject may inflate an F statistic by this factor without harm.
_HARMLESS_INFLATION = 1.02
#: Beyond this factor, the features' own p-values mislead.
_MISLEADING_INFLATION = 1.25
#: If y varies within no more than this share of the subjects, the idle others earn a warning.
_FEW_PAIRED = 0.6


@dataclass(frozen=True)
class Design:
    """The target on the rows that are analysed, which are cell means if there are groups."""

    target: Target
    response: Response
    nuisance: Nuisance
    shuffles: Shuffles
    #: The analysed row that each row of X is averaged into; None if no rows are averaged.
    cells: Array | None = None
    #: Whether there are covariates or paired subjects to adjust for.
    adjusted: bool = False
    #: The covariates that enter by a slope, a row each.
    slopes: Array = field(default_factory=lambda: np.empty((0, 0)))
    #: Whether the nuisance holds curves in them too.
    curved: bool = False
    #: The codes of the covariates that have levels, two-valued ones too.
    factors: tuple[Array, ...] = ()
    #: Whether the shuffles keep every covariate as it is, so that no model of them matters.
    exactly_adjusted: bool = True
    #: The shuffles as they were before `respect_row_counts` narrowed them, if it did.
    free_shuffles: Shuffles | None = None
    #: The study without its X, if rows are averaged.
    source: Study | None = None
    #: How the `response` measures a numeric target.
    units: Units | None = None
    #: Replaces the target's own `effect`, as in a permuted design.
    given_effect: Array | None = None
    #: How tied survival times are counted.
    ties: str = "efron"
    #: Whether a quantity is tested by its rank, and by how far that lies from the middle.
    ranked: bool = False
    #: Whether the `cells` are random pools of independent rows, with -1 for those left over.
    pooled: bool = False

    @property
    def n(self) -> int:
        """The number of analysed rows."""
        return len(self.response.values)

    @property
    def one_way(self) -> bool:
        """Whether the model is a mean per class or a line, with nothing to adjust for."""
        return self.target.one_column and not self.adjusted

    @property
    def numeric_covariates(self) -> list[Array]:
        """The covariates with more than two values that are adjusted for by a slope."""
        return [row for row in self.slopes if len(np.unique(row)) > 2]

    def unranked(self) -> "Design":
        """Return the design that tests a quantity by its values."""
        return replace(self, ranked=False, given_effect=None) if self.ranked else self

    def take(self, samples: Array, cells: Array | None) -> "Design":
        """Return the model of some analysed rows, to be fitted but not permuted."""
        levels = encode(self.nuisance.levels[samples]).codes
        nuisance = Nuisance.spanning([levels], self.nuisance.rows[:, samples])
        target, response = self.target.take(samples), self.response.take(samples)
        return Design(target, response, nuisance, Shuffles(levels), cells, self.adjusted)

    def without_size_classes(self) -> "Design":
        """Undo `respect_row_counts`."""
        return replace(self, shuffles=self.free_shuffles or self.shuffles, free_shuffles=None)

    @cached_property
    def hazards(self) -> Hazards:
        """Cox's null model of a survival target: the nuisance's levels are its strata."""
        time, event = self.response.values.T
        sets = RiskSets.of(time, event, self.nuisance.levels, self.ties)
        return Hazards.fit(sets, self.nuisance.rows * np.sqrt(self.n))

    @cached_property
    def effect(self) -> Array:
        """Orthonormal rows that span what the target adds to the null model.

        For survival times, that is the martingale residuals.
        """
        if self.given_effect is not None:
            return self.given_effect
        if self.target.kind == "opaque":
            raise ValueError(
                "y is of a form that only a callable score_func understands, but this option "
                "needs classes, numbers, several outputs or survival times. Pass y as one of "
                "those, or screen each feature by itself, as the defaults do."
            )
        values, n_classes = self.response.values, self.response.n_classes
        if self.target.kind == "survival":
            rows = self.hazards.residuals[None]
        elif self.ranked:
            from_middle = places(values) - 0.5
            rows = np.array([from_middle, from_middle**2])
        elif n_classes is None:
            rows = np.atleast_2d(values.T)
        else:
            rows = indicators(values, n_classes)
        return self.nuisance.complement(rows)

    @property
    def df_residual(self) -> int:
        """The degrees of freedom that are left to a column without missing values."""
        return self.n - self.nuisance.rank - len(self.effect)

    @property
    def leaves_a_test(self) -> bool:
        """Whether the null model leaves something of the target, and rows to judge it by."""
        return len(self.effect) > 0 and self.df_residual > 0

    def effects(self, orders: Orders) -> Array:
        """Return `effect` under each order, in the shape (orders, effect rows, samples).

        What is permuted is the part of the target that the covariates leave, so its
        link to them is kept (the scheme of Smith; Winkler et al. 2014).
        """
        shuffled = orders.apply(self.effect)
        return orthonormal(self.nuisance.remove(shuffled)) if self.adjusted else shuffled

    def permuted(self, order: Orders) -> "Design":
        """Return the design with its target in a single other order."""
        (rows,) = order.rows
        keeps_effect = self.adjusted or self.target.kind == "outputs"
        return replace(
            self,
            target=self.target.permuted(rows),
            response=self.response.take(rows),
            given_effect=self.effects(order)[0] if keeps_effect else None,
        )


def orthonormal(stack: Array) -> Array:
    """Return orthonormal rows with the span of each matrix in a stack; 0 beyond its rank."""
    _, sizes, rows = np.linalg.svd(stack, full_matrices=False)
    return np.where(sizes[..., None] > RANK_TOLERANCE, rows, 0)


class _Rows(NamedTuple):
    """The analysed rows: one for each subject and label."""

    #: A row of X that stands for each.
    first: Array
    cells: Array | None
    #: The subject of each, if subjects are compared with themselves.
    paired: Array | None


def make_design(study: Study) -> Design:
    """Build the design, and refuse a target that does not vary."""
    distinct, codes = study.target.variable.encoding
    if len(distinct) < 2:
        value = repr(distinct.tolist()[0]) if study.target.one_column else "the same row"
        raise ValueError(
            f"y has only one class or value, {value}, in {len(codes)} sample(s). "
            "Features can be scored only against a target that varies."
        )
    rows = _analysed_rows(study.groups, codes)
    n, units, response = len(rows.first), None, Response(codes, len(distinct))
    if study.target.kind == "numeric":
        units = Units.around(study.target.variable.values)
        response = Response(units.express(study.target.variable.values))
    elif not study.target.one_column:
        response = Response(codes if study.target.numbers is None else study.target.numbers)
    design = Design(
        study.target.take(rows.first),
        response.take(rows.first),
        Nuisance.constant(n),
        Shuffles(np.zeros(n, int)),
        cells=rows.cells,
        units=units,
        source=None if rows.cells is None else replace(study, X=None),
    )
    if study.covariates or rows.paired is not None:
        design = _adjust(design, study.covariates, rows)
    return design


def _analysed_rows(groups: Variable | None, codes: Array) -> _Rows:
    every_row = np.arange(len(codes))
    if groups is None:
        return _Rows(every_row, None, None)
    subjects = groups.encoding.codes
    pairs = subjects * (codes.max() + 1) + codes
    _, first, cells = np.unique(pairs, return_index=True, return_inverse=True)
    averaged = len(first) < len(codes)
    first = first if averaged else every_row
    labels_each = np.bincount(subjects[first])
    varying = np.count_nonzero(labels_each > 1)
    if 0 < varying <= _FEW_PAIRED * len(labels_each):
        warn(
            f"y varies within only {varying} of the {len(labels_each)} groups, and only "
            "those inform the scores. To compare between groups, give each group one label."
        )
    return _Rows(first, cells if averaged else None, subjects[first] if varying else None)


def _adjust(design: Design, covariates: tuple[Variable, ...], rows: _Rows) -> Design:
    """Add the nuisance, and keep the shuffles from breaking its link to X."""
    factors = [] if rows.paired is None else [rows.paired]
    measured = []
    for covariate in covariates:
        codes = covariate.encoding.codes
        if covariate.numeric:
            measured.append(Units.around(covariate.values).express(covariate.values)[None])
        elif rows.cells is None or constant_within(codes, rows.cells):
            factors.append(codes[rows.first])
        else:
            measured.append(indicators(codes))
    slopes = np.vstack(measured) if measured else np.empty((0, design.n))
    if measured and rows.cells is not None:
        slopes = cell_means(slopes.T, rows.cells, Columns(range(len(slopes)), "raise")).T
    if design.target.kind == "survival" and factors:
        # Each combination of levels has a baseline hazard of its own.
        factors = [_crossed(factors)]
        design = replace(design, shuffles=Shuffles(factors[0]))
    levels = factors + _two_valued(slopes)
    shuffles = _shuffles(design, rows.paired, levels)
    kept_as_they_are = (constant_within(row, shuffles.strata) for row in [*factors, *slopes])
    return replace(
        design,
        nuisance=Nuisance.spanning(factors, slopes),
        shuffles=shuffles,
        adjusted=True,
        slopes=slopes,
        factors=tuple(levels),
        exactly_adjusted=all(kept_as_they_are),
    )


def _two_valued(slopes: Array) -> list[Array]:
    return [row == row.max() for row in slopes if len(np.unique(row)) <= 2]


def _shuffles(design: Design, paired: Array | None, factors: list[Array]) -> Shuffles:
    if paired is not None and design.target.kind != "classes":
        # A subject's visits along a numeric target drift, and so are not exchangeable.
        return Shuffles(paired, flip=True)
    subjects = design.shuffles.strata if paired is None else paired
    strata = _crossed([subjects, *factors])
    # Shuffling within the levels is exact, but needs levels with rows to swap.
    has_two_rows_each = 2 * (strata.max() + 1) <= design.n
    return Shuffles(strata if has_two_rows_each else subjects)


def _crossed(factors: list[Array]) -> Array:
    """Return a code for each combination of levels that occurs."""
    codes = np.zeros(len(factors[0]), int)
    for factor in factors:
        codes = encode(codes * (int(factor.max()) + 1) + factor).codes
    return codes


def respect_row_counts(design: Design) -> Design:
    """Shuffle only among subjects with like numbers of rows, if those go with the target.

    A mean of fewer rows is noisier, which a pooled variance mistakes for signal when
    such subjects weigh most in the test, as a small class does.
    """
    if design.cells is None or design.shuffles.flip or design.target.kind == "opaque":
        return design
    if design.df_residual < 1:
        return design
    counts = np.bincount(design.cells)
    tested = (design.effect**2).sum(axis=0)
    left = 1 - tested - design.nuisance.leverage
    inflation = np.average(1 / counts, weights=tested) / np.average(1 / counts, weights=left)
    if inflation > _MISLEADING_INFLATION:
        warn(
            "Some values of y have fewer rows in each of their groups, so their means are noisier "
            "and the features' p-values may be too small. For classes, use score_func='welch'."
        )
    if inflation < _HARMLESS_INFLATION:
        return design
    size_class = np.round(np.log(counts) / np.log(1.5)).astype(int)
    narrowed = Shuffles(_crossed([design.shuffles.strata, size_class]))
    return replace(design, shuffles=narrowed, free_shuffles=design.shuffles)


def check_testable(design: Design, study: Study) -> None:
    """Refuse a design that leaves nothing to test."""
    has_design_arguments = bool(study.covariates) or study.groups is not None
    if design.one_way:
        used = design.response.n_classes or 2
    elif len(design.effect) == 0:
        raise ValueError(
            "y is fully determined by covariates (and groups), so no feature can tell them "
            "apart. Drop the covariate that coincides with y."
        )
    else:
        used = design.nuisance.rank + len(design.effect)
    if design.n <= used:
        way_out = "Use fewer covariates or more groups" if has_design_arguments else "Add samples"
        if design.target.kind == "outputs":
            way_out += ", test fewer outputs at once"
        if design.target.kind != "survival":
            way_out += ", or pass score_func='pearson' if y is a quantity"
        raise ValueError(
            f"y leaves no degrees of freedom: {design.n} independent sample(s) for {used} "
            f"parameters. {way_out}."
        )


def warn_of_sites(study: Study, most_groups: int, fewest_rows: int, way_out: str) -> None:
    """Warn if ``groups`` are a few large ones in which ``y`` varies, as sites would be."""
    if study.groups is None:
        return
    names, subjects = study.groups.encoding
    n_cells = _crossed([subjects, study.target.variable.encoding.codes]).max() + 1
    few_groups = len(names) <= most_groups and n_cells > len(names)
    if few_groups and len(subjects) >= fewest_rows * n_cells:
        warn(
            f"groups is read as the subject of each row, so the {len(subjects):,} rows of its "
            f"{len(names)} groups are averaged into {n_cells}. If they are sites or batches, "
            f"{way_out}."
        )
