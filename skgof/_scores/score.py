"""What a score is: a way to test each column, and a declaration of what it supports."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from skgof._base import Array, Matrix, warn
from skgof._inference.permutation.driver import Orders
from skgof._inference.pvalues.scales import Scale
from skgof._scores.kernels.moments import ClassMoments, LineMoments, read_moments
from skgof._scores.kernels.regression import adjusted_partition
from skgof._scores.kernels.summaries import FeatureTests, Partition
from skgof._study import Columns, Design, Study
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.arithmetic.columns import ColumnKind
from skgof._study.design import check_testable, make_design, respect_row_counts
from skgof._study.target import Kinds, Target

Partitionable: TypeAlias = ClassMoments | LineMoments | Partition
#: Takes orders and a level, and returns a row of log p-values per order. Those above the level
#: may be given as 0.
BatchLogP: TypeAlias = Callable[[Orders, float], Array]


@dataclass(frozen=True)
class Score:
    """Three steps: prepare X, summarise it against the target, and finish the tests.

    Every default is the safe one. A score that sets only `name` and `finish` gets the
    `ClassMoments` of each class, is permuted in a loop, and refuses all else.
    """

    name: str
    finish: Callable[[Any], FeatureTests]
    #: The kinds of ``y`` that it tests. A numeric one is summarised as `LineMoments`, and
    #: several outputs as a `Partition`.
    targets: Kinds = ("classes",)
    #: Work on X that does not depend on y, done once for all permutations.
    prepare: Callable[[Matrix, Columns], Any] | None = None
    #: Takes the place of `read`, for a score that prepares the rows before they are averaged.
    reader: Callable[[Matrix, Design, Columns], Any] | None = None
    #: Checks the design or changes it, before it is used.
    prepare_design: Callable[[Design], Design] | None = None
    #: Takes what `prepare` returned; None for the moments.
    summarize: Callable[[Any, Design, Columns], Any] | None = None
    #: Whether `finish` needs only the sum of the classes' residual squares, which is quicker.
    pooled: bool = False
    #: The covariates that it adjusts for; paired subjects count as a categorical one.
    #: Adjusted moments come as a `Partition`.
    covariates: Literal["none", "categorical", "any"] = "none"
    #: Whether it can test the means of a subject's rows.
    averages: bool = False
    #: Whether it fits a model that we cannot see, and so judges for itself if rows suffice.
    own_model: bool = False
    #: Whether it stays valid when some classes vary more than others.
    unequal_variances: bool = False
    #: Whether it needs the moments of X alone, which merge across batches of rows.
    streams: bool = False
    #: Whether `summarize` treats each column by itself, so that a Dask array can be scored.
    summarizes_apart: bool = False
    #: Whether `finish` does too, so that any columns can be permuted without the others.
    tests_apart: bool = False
    #: Whether `read` returns a matrix of quantities, which can be decorrelated.
    linear: bool = False
    #: Whether it looks for any smooth link with a column's rank, and takes a gap for a value.
    smooth: bool = False
    #: Whether a category among its columns gets one test over its levels.
    categories: bool = False
    #: Whether it takes each value of any column for a level.
    counts_values: bool = False
    #: Gives the p-value as a function of the key ``-r^2``, if it is one. Many permutations
    #: are then one matrix product, and the score extends to blocks of features.
    r2_scale: Callable[[Design], Scale] | None = None
    #: Takes what `summarize` does, and returns a way to test many orders at once where
    #: `r2_scale` does not apply; or None, for a loop.
    permute: Callable[[Any, Design, Columns], BatchLogP | None] | None = None
    #: For a score that lets all columns inform each test: takes the observed summary, and
    #: returns a score whose permutations hold that shared part fixed.
    apart_given: "Callable[[Any], Score] | None" = None
    #: The score that takes over when ``y`` turns out to be survival times.
    for_survival: "Score | None" = None

    def for_target(self, target: Target) -> "Score":
        """Return the score that tests this target."""
        if target.kind == "survival" and self.for_survival is not None:
            return self.for_survival
        return self

    @property
    def pools(self) -> bool:
        """Whether its test of the classes can be made on sums of their rows, or of their terms."""
        return (self.linear or self.smooth) and "classes" in self.targets

    def adjusts_for(self, design: Design) -> bool:
        """Whether it can adjust for the design's covariates and subjects."""
        needed = "any" if design.numeric_covariates else "categorical"
        return not design.adjusted or self.covariates in (needed, "any")

    def admit(self, columns: Columns) -> Columns:
        """Return the columns as this score reads them, or refuse a category that it cannot."""
        if not self.categories:
            way_out = "Use 'auto', 'anova', 'pearson', 'chi2', 'cox' or 'nonlinear', which can"
            return columns.without_categories(f"score_func={self.name!r}", way_out)
        for index in columns.of_kind(ColumnKind.IDENTIFIER)[:1]:
            warn(
                f"{columns.label(index)} differs in nearly every row, as an identifier does, so it "
                "and any like it are untested. Drop it, or move it to the index. If it holds "
                "dates, convert it with pandas.to_datetime."
            )
        if self.counts_values and not len(columns.of_kind(ColumnKind.CODES)):
            return columns.as_numbers()
        if self.smooth and columns.nan_policy == "raise":
            return replace(columns, nan_policy="keep")
        return columns

    def design(self, study: Study) -> Design:
        """Build the study's design, and check that this score can honour it."""
        chosen = self.for_target(study.target)
        if chosen is not self:
            return chosen.design(study)
        if not self.averages and _has_repeated_rows(study):
            raise ValueError(
                f"score_func={self.name!r} cannot adjust for groups with repeated rows. Pass one "
                "row per subject. Sites or batches are covariates, or folds with groups_as='folds'."
            )
        design = make_design(study)
        if not self.adjusts_for(design):
            raise ValueError(
                f"score_func={self.name!r} cannot adjust for these covariates or groups. Use "
                "'anova', 'pearson', 'moderated', 'cox' or 'nonlinear'; 'rank' takes categorical "
                "covariates only."
            )
        if not self.own_model:
            check_testable(design, study)
        if self.prepare_design is not None:
            design = self.prepare_design(design)
        return design if self.unequal_variances else respect_row_counts(design)

    def read(self, X: Matrix, design: Design, columns: Columns) -> Any:
        """Return the analysed rows of X, prepared."""
        if self.reader is not None:
            return self.reader(X, design, columns)
        analysed = X if design.cells is None else cell_means(X, design.cells, columns)
        return analysed if self.prepare is None else self.prepare(analysed, columns)

    def summary(self, data: Any, design: Design, columns: Columns) -> Any:
        """Summarise what `read` returned, for `finish`."""
        if self.summarize is not None:
            return self.summarize(data, design, columns)
        if design.one_way:
            return read_moments(data, design.response, columns, self.pooled)
        return adjusted_partition(data, design, columns)


def _has_repeated_rows(study: Study) -> bool:
    return study.groups is not None and len(study.groups.encoding.distinct) < study.X.shape[0]


def already_tested(tests: FeatureTests) -> FeatureTests:
    """Finish a score whose summary is its tests."""
    return tests
