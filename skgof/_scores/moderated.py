"""The F test with variances shrunk to a common prior (Smyth 2004)."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from skgof._base import TILE, Array, Matrix, divide
from skgof._inference.permutation.driver import Orders
from skgof._scores.kernels.batches import joined_splits
from skgof._scores.kernels.f_law import f_log_p, f_tests
from skgof._scores.kernels.own_rows import Split
from skgof._scores.kernels.summaries import FeatureTests
from skgof._scores.linear import f_test
from skgof._scores.score import BatchLogP, Partitionable, Score
from skgof._study import Columns, Design
from skgof._study.arithmetic.gaps import Strips
from skgof._study.target import LINEAR_KINDS

#: A prior that real features inflate this little may be fitted again to each permutation.
_HARMLESS_INFLATION = 1.01


class _Shrunk(NamedTuple):
    """Residual squares with the prior's added, and their degrees of freedom."""

    residual: Array
    df: Array


class _Prior(NamedTuple):
    """A scaled inverse chi-square law of the variances."""

    df: Array
    log_scale: Array


def moderated_test(summary: Partitionable) -> FeatureTests:
    """Test each column with a variance between its own and that of all columns."""
    part = summary.partition()
    tested = part.tested
    informative = tested & np.isfinite(part.ratio)
    if np.count_nonzero(informative) < 2:
        return f_test(part)
    prior = _fit_prior(part.residual, part.df_residual, part.unit, informative)
    shrunk = _shrink(part.residual, part.df_residual, part.unit, tested, prior)
    with np.errstate(all="ignore"):
        ratio = np.where(tested, part.explained / shrunk.residual, 0)
    return f_tests(ratio, part.df_explained, shrunk.df, tested)


def _fit_prior(residual: Array, df: Array, unit: Array, informative: Array) -> _Prior:
    """Fit a prior along the last axis, to the residual squares that are `informative`."""
    log_squares = np.log(np.where(informative, residual, 1))
    log_squares += 2 * np.log(unit)
    return _variance_prior(log_squares, np.maximum(df, 1).astype(int), informative)


def _shrink(residual: Array, df: Array, unit: Array, tested: Array, prior: _Prior) -> _Shrunk:
    df = np.maximum(df, 1).astype(int)
    pooled_df = df + prior.df
    usable_df = np.minimum(pooled_df, _weighted_sums(tested, df))
    with np.errstate(over="ignore", invalid="ignore"):
        prior_squares = (np.sqrt(prior.df) * np.exp(prior.log_scale / 2) / unit) ** 2
        return _Shrunk((residual + prior_squares) * (usable_df / pooled_df), usable_df)


def _weighted_sums(weights: Array, values: Array) -> Array:
    return np.einsum("...j,...j->...", weights, values, dtype=float)[..., None]


def _trigamma(x: Array | float) -> Array:
    return special.zeta(2, x)


def _inverse_trigamma(value: float) -> float:
    return np.exp(optimize.brentq(lambda t: np.log(_trigamma(np.exp(t)) / value), -20, 30))


def _variance_prior(log_squares: Array, df: Array, informative: Array) -> _Prior:
    """Match the first two moments of the log variances. Fewer than two give no prior."""
    weights, place = informative.astype(float), df - df.min()
    halves = np.arange(df.min(), df.max() + 1) / 2
    count = weights.sum(axis=-1, keepdims=True)
    centred = log_squares - (special.digamma(halves) + np.log(2))[place]
    mean = divide(_weighted_sums(weights, centred), count)
    centred -= mean
    variance = divide(_weighted_sums(weights, centred**2), count - 1)
    expected = divide(_weighted_sums(weights, _trigamma(halves)[place]), count)
    excess = np.maximum(variance - expected, 1e-10)
    half = np.reshape([_inverse_trigamma(value) for value in excess.flat], excess.shape)
    return _Prior(np.where(count > 1, 2 * half, 0), mean + special.digamma(half) - np.log(half))


def _log_p(split: Split, level: float, prior: _Prior | None) -> Array:
    """Return a row of log p-values for each target, under its own prior unless one is given."""
    residual, df1, df2 = split.residual.T, split.df_explained.T, split.df_residual.T
    tested = (split.total.T > 0) & (df1 > 0) & (df2 > 0)
    if prior is None:
        prior = _fit_prior(residual, df2, split.unit.T, tested & (residual > 0))
    shrunk = _shrink(residual, df2, split.unit.T, tested, prior)
    return f_log_p(split.explained.T, shrunk.residual, np.where(tested, df1, 0), shrunk.df, level)


def _permute(X: Matrix, design: Design, columns: Columns, prior: _Prior | None = None) -> BatchLogP:
    """Take the sums of squares of all orders together, and then fit the prior of each."""
    strips, step = Strips(X, design.nuisance, columns), max(TILE // X.shape[1], 1)

    def log_p(orders: Orders, level: float) -> Array:
        split = joined_splits(strips, design, orders)
        rows = np.empty((len(orders), X.shape[1]))
        for start in range(0, len(orders), step):
            some = slice(start, start + step)
            rows[some] = _log_p(split.of_targets(some), level, prior)
        return rows

    return log_p


def _with_observed_prior(summary: Partitionable) -> Score:
    """Return the score whose permutations keep the prior of the observed target.

    Under a permutation the real features seem to vary more. A prior fitted there would make
    the null features look quieter than they are under the observed target.
    """
    part = summary.partition()
    informative = part.tested & np.isfinite(part.ratio)
    if np.count_nonzero(informative) < 2:
        return MODERATED
    prior = _fit_prior(part.residual, part.df_residual, part.unit, informative)
    whole = part.residual + part.explained, part.df_residual + part.df_explained
    variances = []
    for each in prior, _fit_prior(*whole, part.unit, informative):
        shrunk = _shrink(part.residual, part.df_residual, part.unit, part.tested, each)
        variances.append(shrunk.residual[informative] / shrunk.df[informative])
    if np.median(variances[1] / variances[0]) < _HARMLESS_INFLATION:
        return MODERATED
    return replace(MODERATED, permute=partial(_permute, prior=prior))


MODERATED = Score(
    "moderated",
    moderated_test,
    targets=LINEAR_KINDS,
    pooled=True,
    covariates="any",
    averages=True,
    linear=True,
    streams=True,
    summarizes_apart=True,
    permute=_permute,
    apart_given=_with_observed_prior,
)
