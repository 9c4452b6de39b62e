"""Saying which sets of features, such as pathways, hold signal."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from skgof._base import Seed, check_flag, check_integer, check_limit
from skgof._estimators.score_functions import by_name
from skgof._inference.permutation.driver import MAX_PERMUTATIONS, Permutations
from skgof._scores.catalog import ScoreFunc, find_score
from skgof._screening.findings.sets.evidence import SetFamily
from skgof._screening.findings.sets.table import screen_study_sets
from skgof._screening.scoring.entry import read_and_score
from skgof._statistics.weights import WeightLike
from skgof._study import read_table
from skgof._study.choice.sets import read_sets


def screen_sets(
    X: Any,
    y: ArrayLike,
    sets: Any,
    *,
    statistic: str = "cscshm",
    alpha0: float = 0.1,
    weight: WeightLike = "efkp",
    decorrelate: bool = False,
    score_func: ScoreFunc = "auto",
    covariates: Any = None,
    groups: ArrayLike | None = None,
    n_permutations: int = 999,
    max_permutations: int | None = None,
    pool: str | bool = "auto",
    nan_policy: str = "raise",
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """Test each of many sets of features for rare, weak signal, on shared permutations.

    The question is whether any feature of a set is associated with `y`, not whether the
    set has more signal than other sets. Where signal is everywhere, every set has some.

    Parameters
    ----------
    X : array-like, sparse matrix, DataFrame, AnnData or Dask array
        Samples by features.
    y : array-like
        The target; see `screen_features`.
    sets : dict, path or DataFrame
        A dict from the name of each set to its features, as names, positions or a mask; the
        path of a ``.gmt`` file; a long table with a row for each pair of set and feature; or
        a table of memberships, with a row per feature and a column per set. Sets may overlap,
        and are limited to a million. Names that X lacks are skipped, and a name that X
        repeats means all its columns.
    statistic : {"cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"}, default="cscshm"
        See `sparse_signal_test`. The first two are several times quicker than the others.
    alpha0 : float, default=0.1
        The end of the search range, in (0, 1]. For a small set it is doubled, up to 1,
        until the range holds 5 null p-values on average.
    weight : "efkp", Weight or callable, default="efkp"
        The weight of "cscshm" and "omnibus"; see `skgof.weights`.
    decorrelate : bool, default=False
        Also test each set after removing what its own features share, and calibrate the
        stronger of the two tests. On correlated features this finds far weaker signal.
    score_func : str or callable, default="auto"
        How to score X against y; see `SparseSignalSelector`.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    n_permutations : int, default=999
        The number of permutations that every set is judged by. Up to 333 others are drawn
        first, to put the sets on one scale.
    max_permutations : int, optional
        Give the promising sets more permutations, up to this many, so that their p-values
        can be smaller. For a lone real set to get a q-value of 0.05, pass at least 20 times
        the number of sets.
    pool : "auto" or False, default="auto"
        From 10,000 rows on, "auto" permutes pools of rows, which is far quicker and as valid.
        That needs classes as `y`, the default, "rank" or "welch" score, and no numeric
        covariates. False always permutes the rows themselves.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or test each feature on the rows that it has.
    random_state : int, Generator or RandomState, optional
        The seed of the permutations. The result does not depend on `n_jobs`.
    n_jobs : int, optional
        Number of joblib workers for the permutations.
    verbose : int, default=0
        Show a progress bar for the permutations; needs the ``progress`` extra.

    Returns
    -------
    DataFrame
        A row per set, in the order of `sets` and indexed by their names. The columns are:

        - ``n_features``: the columns of X that are tested, so not the constant ones. A set
          with none has p-values of 1, and does not count in the others' corrections.
        - ``statistic``, ``pvalue``: the set's own test.
        - ``qvalue``: the false discovery rate of Benjamini and Hochberg.
        - ``pvalue_fwer``: the family-wise p-value, by Westfall and Young's step-down.
        - ``leading_features``: the names of the features that stand out in the set, best
          first. The list ends where the set's CsCsHM selection curve peaks. It describes the
          signal, with no guarantee.
        - ``n_missing``: the names that were skipped.
        - ``n_permutations``: the permutations behind ``pvalue``.
        - ``decorrelated``, with `decorrelate`: whether that test was the stronger, and so
          gave ``statistic`` and ``leading_features``.

    See Also
    --------
    screen_features : Bounds the number of real features in any set.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import screen_sets
    >>> X, y = np.random.default_rng(0).normal(size=(60, 200)), np.arange(60) % 2
    >>> X[y == 1, :10] += 0.8
    >>> sets = {"first": range(100), "second": range(100, 200)}
    >>> table = screen_sets(X, y, sets, random_state=0)
    >>> table.index[table["pvalue_fwer"] <= 0.05].tolist()
    ['first']
    """
    check_flag("decorrelate", decorrelate)
    family = SetFamily(statistic, alpha0, weight)
    permutations = Permutations(n_permutations, random_state, n_jobs, verbose, pool)
    most = n_permutations if max_permutations is None else max_permutations
    check_integer("max_permutations", most, n_permutations)
    check_limit("max_permutations", most, MAX_PERMUTATIONS, "100 for each set are ample.")
    score, table = find_score(by_name(score_func)), read_table(X, nan_policy)
    named = read_sets(sets, table.columns)
    scored = read_and_score(table, y, score, covariates, groups)
    return screen_study_sets(scored, named, family, decorrelate, permutations, most)
