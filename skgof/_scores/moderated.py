"""The F test with variances shrunk to a common prior (Smyth 2004)."""

import numpy as np
from scipy import optimize, special

from skgof._base.types import Array
from skgof._scores.f_law import f_tests
from skgof._scores.linear import f_test
from skgof._scores.score import Partitionable, Score
from skgof._scores.summaries import FeatureTests
from skgof._study.target import LINEAR_KINDS


def moderated_test(summary: Partitionable) -> FeatureTests:
    """Test each column with a variance between its own and that of all columns."""
    part = summary.partition()
    tested, df = part.tested, np.maximum(part.df_residual, 1)
    informative = np.isfinite(part.ratio) & tested
    if informative.sum() < 2:
        return f_test(part)
    with np.errstate(divide="ignore"):
        log_explained = np.log(part.explained) + 2 * np.log(part.unit)
        log_residual = np.log(part.residual) + 2 * np.log(part.unit)
    prior_df, log_prior = _variance_prior((log_residual - np.log(df))[informative], df[informative])
    log_pooled = np.logaddexp(log_prior + np.log(prior_df), log_residual) - np.log(prior_df + df)
    total_df = np.minimum(df + prior_df, df[tested].sum())
    with np.errstate(over="ignore"):
        ratio = np.where(tested, np.exp(log_explained - log_pooled) / total_df, 0)
    return f_tests(ratio, part.df_explained, total_df, tested)


def _variance_prior(log_variance: Array, df: Array) -> tuple[float, float]:
    """Fit a scaled inverse chi-square by the first two moments of the log variances."""
    centred = log_variance - special.digamma(df / 2) + np.log(df / 2)
    excess = max(centred.var(ddof=1) - special.polygamma(1, df / 2).mean(), 1e-10)
    half = np.exp(optimize.brentq(lambda t: special.polygamma(1, np.exp(t)) - excess, -20, 30))
    return 2 * half, centred.mean() + special.digamma(half) - np.log(half)


MODERATED = Score(
    "moderated",
    moderated_test,
    targets=LINEAR_KINDS,
    pooled=True,
    covariates="any",
    averages=True,
    linear=True,
    streams=True,
    dask="observed",
)
