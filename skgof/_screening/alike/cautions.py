"""Warnings of what no remedy mends."""

import numpy as np
from scipy import sparse, special

from skgof._base import TILE, Array, Matrix, divide, how_many, warn
from skgof._screening.alike.sample import sample_columns, some_columns
from skgof._screening.scoring.on_dask import dense_columns, gathered
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, Nuisance, Tile
from skgof._study.arithmetic.averaging import cell_means
from skgof._study.variables import encode

#: A least p-value below this is given as 0, which spares counting the design's symmetries.
_NEGLIGIBLE = 1e-9
#: Depth is suspected only if this share of the features seem real,
_MIN_SEEMING_REAL = 0.2
#: this share of all go the way of the row totals,
_MIN_FOLLOWING = 0.8
#: and the totals differ along the target by this factor.
_MIN_DEPTH_RATIO = 1.15
_FEWEST_FEATURES = 20
#: The plain detector has lost most of its power once a feature's squared correlations with
#: all others add up to this, beyond chance.
_BLINDING = 10
#: Chance gives independent features a mean squared correlation within this factor of its mean.
_CHANCE_MARGIN = 1.1
#: Neighbouring rows are suspect from this correlation on, if it is so many standard errors too.
_SERIAL, _STANDARD_ERRORS = 0.3, 3
#: This many consecutive rows measure it well.
_STRETCH = 2000
#: A class is taken for oversampled if this share of its distinct rows recur, at least so many
#: of them, and so many times the share of the other rows.
_RECURRING, _FEWEST_RECURRING, _TIMES_THE_OTHERS = 0.4, 5, 5
_FEWEST_COLUMNS, _MOST_COLUMNS = 8, 100


def least_pvalue(design: Design, two_sided: bool) -> float:
    """Return the share of the permutations that are bound to tie with the observed order."""
    strata = design.shuffles.strata
    if design.shuffles.flip:
        varying = np.count_nonzero(np.bincount(strata, (design.effect**2).sum(axis=0)) > 1e-12)
        return 2.0 ** (1 - varying)
    codes = design.target.variable.encoding.codes
    if not design.exactly_adjusted and design.target.kind != "opaque":
        codes = np.unique(design.effect.round(9), axis=1, return_inverse=True)[1].ravel()
    cells, counts = np.unique(codes * (strata.max() + 1) + strata, return_counts=True)
    log_orders = special.gammaln(np.bincount(strata) + 1).sum() - special.gammaln(counts + 1).sum()
    if log_orders - special.gammaln((design.response.n_classes or 2) + 1) > -np.log(_NEGLIGIBLE):
        return 0.0
    if two_sided and design.target.kind == "classes" and design.exactly_adjusted:
        # Classes of one size in every stratum can swap their names unnoticed.
        table = sparse.lil_array(sparse.coo_array((counts, np.divmod(cells, strata.max() + 1))))
        layouts = [str(row) for row in zip(table.rows, table.data, strict=True)]
        log_orders -= special.gammaln(np.unique(layouts, return_counts=True)[1] + 1).sum()
    elif two_sided and design.target.kind == "numeric" and _mirrors_itself(design):
        log_orders -= np.log(2)
    return float(np.exp(-max(log_orders, 0)))


def _mirrors_itself(design: Design) -> bool:
    effect, strata = design.effect[0], design.shuffles.strata
    return np.allclose(effect[np.lexsort((effect, strata))], -effect[np.lexsort((-effect, strata))])


def can_reach(scored: Scored, alpha: float) -> bool:
    """Whether the design has enough distinct permutations for a p-value of `alpha`."""
    return least_pvalue(scored.design, not scored.score.own_model) <= alpha * (1 + 1e-9)


def warn_of_few_permutations(scored: Scored, alpha: float, subject: str = "The design") -> None:
    """Warn if the design has too few distinct permutations to reach `alpha`."""
    if not can_reach(scored, alpha):
        design = scored.design
        least = least_pvalue(design, two_sided=not scored.score.own_model)
        sites = ""
        if design.shuffles.flip:
            sites = " If the groups are sites or batches, pass them as covariates."
        warn(
            f"{subject} is too small ever to reach alpha={alpha:g}: it has only {1 / least:.0f} "
            f"distinct permutation(s), so no permutation p-value can be below {least:.2g}. Add "
            "samples or groups, or trust the law of the features' own p-values and pass those to "
            f"screen_pvalues.{sites}"
        )


def warn_of_data(studies: list[Scored], X: Matrix) -> None:
    """Warn, once, of what in X would mislead the permutations of any of its `studies`."""
    warn_of_dependent_rows(studies, X)
    if any(_follows_depth(scored, X) for scored in studies):
        warn(
            "X holds counts whose row totals go with y, and most effects merely follow them, as "
            "when one class is sequenced deeper or has longer texts. Divide each row by its "
            "total, and pass the log of the totals as covariates, with the default score."
        )


def _follows_depth(scored: Scored, X: Matrix) -> bool:
    """Whether X holds counts whose row totals go with the target, as most effects then do."""
    design, tests = scored.design, scored.features
    tested = np.flatnonzero(tests.tested)
    if design.target.kind == "opaque" or len(tested) < _FEWEST_FEATURES:
        return False
    if len(scored.columns.categories):  # their codes are no counts
        return False
    seem_real = tests.log_p[tested] < np.log(0.05)
    if seem_real.mean() < _MIN_SEEMING_REAL or not _holds_counts(X):
        return False
    counts = some_columns(X, tests.log_p, tested).astype(float)
    if design.cells is not None:
        counts = cell_means(counts, design.cells, scored.columns[: counts.shape[1]])
    counts = np.nan_to_num(counts)
    totals = divide(counts, counts.mean(axis=0)).mean(axis=1)
    along = design.effect.T @ (design.effect @ totals)
    if np.ptp(along) < (_MIN_DEPTH_RATIO - 1) * totals.mean():
        return False
    return bool(np.mean(along @ counts > 0) >= _MIN_FOLLOWING)


def _holds_counts(X: Matrix) -> bool:
    """Judge by the first rows. Genotypes and indicators are no counts."""
    head = gathered(X[: how_many(TILE, X.shape[1], 4)], np.arange(X.shape[1]))
    values = np.nan_to_num(head.data if sparse.issparse(head) else head)
    return values.max(initial=0) > 2 and values.min() >= 0 and bool(np.all(values % 1 == 0))


def warn_if_blind(scored: Scored) -> None:
    """Warn, after the plain detector found nothing, if correlation left it little power."""
    n_tested = np.count_nonzero(scored.tests.tested)
    if not scored.score.linear or scored.blocks is not None or n_tested <= _BLINDING:
        return
    if _excess_correlation(sample_columns(scored).values, scored.design) * n_tested > _BLINDING:
        warn(
            "Correlated features leave this test little power, so that it found no signal says "
            "little. Pass decorrelate=True to CsCsHMDetector, or ranking='conditional' to a "
            "selector. To silence this, call warnings.filterwarnings('ignore', 'Correlated')."
        )


def _excess_correlation(columns: Array, design: Design) -> float:
    """Return the mean squared correlation of two columns, less what chance could well give."""
    unit = divide(columns, np.linalg.norm(columns, axis=1, keepdims=True))
    gram = unit @ unit.T if len(unit) < design.n else unit.T @ unit
    count = len(unit)
    by_chance = 1 / (design.n - design.nuisance.rank)
    return float(((gram**2).sum() - count) / (count * (count - 1)) - _CHANCE_MARGIN * by_chance)


def warn_of_dependent_rows(studies: list[Scored], X: Matrix) -> None:
    """Warn, once, if a study in memory whose rows all count as samples has copies or a drift."""
    judged = [
        scored
        for scored in studies
        if scored.design.cells is None and not scored.lazy and scored.design.target.kind != "opaque"
    ]
    if not judged or not judged[0].features.tested.any():
        return
    tested = np.flatnonzero(judged[0].features.tested)
    count = min(how_many(4 * TILE, X.shape[0], _FEWEST_COLUMNS), _MOST_COLUMNS, len(tested))
    chosen = tested[np.linspace(0, len(tested) - 1, count).astype(int)]
    values = Tile.read(dense_columns(X, chosen)).values
    designs = [scored.design for scored in judged]
    rows = _distinct_rows(values)
    if rows.max() + _FEWEST_RECURRING < len(rows) and any(
        _has_copies(rows, each) for each in designs
    ):
        warn(
            "The rows of one class recur far more than the others, as after oversampling. Copies "
            "count as fresh evidence, so noise passes for signal. Screen the rows as they were "
            "measured, and oversample afterwards; or pass each row's original as groups."
        )
    elif (correlation := _serial_correlation(values, designs)) > 0:
        warn(
            f"Consecutive rows are not independent: they correlate at {correlation:.2f}, and y "
            "runs along them too, so noise may pass for signal. For a time series, pass blocks "
            "of time as groups; for repeated measures, the subjects; for batches, covariates."
        )


def _distinct_rows(values: Array) -> Array:
    """Return a code that equal rows share."""
    weights = np.random.default_rng(0).random(values.shape[1])
    return encode((values * weights).sum(axis=1)).codes


def _has_copies(rows: Array, design: Design) -> bool:
    if design.target.kind != "classes":
        return False
    n_rows = rows.max() + 1
    pairs, counts = np.unique(design.response.values * n_rows + rows, return_counts=True)
    distinct, recurring = np.bincount(pairs // n_rows), np.bincount(pairs // n_rows, counts > 1)
    share = recurring / distinct
    stands_out = (share >= _RECURRING) & (share > _TIMES_THE_OTHERS * share.min())
    return bool(np.any(stands_out & (recurring >= _FEWEST_RECURRING)))


def _serial_correlation(values: Array, designs: list[Design]) -> float:
    """Return the features' typical correlation from row to row if it can mislead, and else 0."""
    design, rows = designs[0], slice(_STRETCH)
    noise = _STANDARD_ERRORS / np.sqrt(min(design.n, _STRETCH))
    if max(_next_row_correlations(each.effect).max() for each in designs) < max(_SERIAL, noise):
        return 0
    fitted = [design.nuisance.rows[:, rows], *(each.effect[:, rows] for each in designs)]
    model = Nuisance.spanning(
        [encode(design.nuisance.levels[rows]).codes], np.vstack(fitted).round(12)
    )
    typical = float(np.median(_next_row_correlations(model.remove(values[rows].T).round(12))))
    return typical if typical >= max(_SERIAL, noise) else 0


def _next_row_correlations(centred: Array) -> Array:
    return divide((centred[:, 1:] * centred[:, :-1]).sum(axis=1), (centred**2).sum(axis=1))
