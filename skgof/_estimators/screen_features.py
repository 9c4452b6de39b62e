"""Saying what is real: among the features of a study, or among p-values from elsewhere."""

from typing import Any

from numpy.typing import ArrayLike

from skgof._base import Seed, check_choice, check_flag, check_number
from skgof._estimators.score_functions import by_name
from skgof._inference.permutation.driver import Permutations
from skgof._scores.catalog import ScoreFunc, find_score
from skgof._screening.findings.bound import DEPENDENCES
from skgof._screening.findings.markers import findings_per_class
from skgof._screening.findings.of_features import findings_of_pvalues, findings_of_study
from skgof._screening.findings.result import Findings
from skgof._screening.scoring.entry import read_and_score, read_for_score
from skgof._study import read_table
from skgof._study.supplied import read_named_pvalues


def screen_features(
    X: Any,
    y: ArrayLike,
    *,
    score_func: ScoreFunc = "auto",
    covariates: Any = None,
    groups: ArrayLike | None = None,
    per_class: bool = False,
    alpha: float = 0.05,
    n_permutations: int = 999,
    pool: str | bool = "auto",
    nan_policy: str = "raise",
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Findings:
    """Test each feature against `y`, and say how many in any list are real.

    The bound and the family-wise p-values come from permutations of `y`, so they allow
    for any correlation among the features.

    Parameters
    ----------
    X : array-like, sparse matrix, DataFrame, AnnData or Dask array
        Samples by features. Names may repeat.
    y : array-like
        Class labels, a quantity, several outputs, survival times, or whatever a callable
        `score_func` takes.
    score_func : str or callable, default="auto"
        How to score X against y; see `SparseSignalSelector`.
    covariates : array-like or DataFrame, optional
        What to adjust for; see `SparseSignalSelector.fit`.
    groups : array-like of shape (n_samples,), optional
        The subject of each row; see `SparseSignalSelector.fit`.
    per_class : bool, default=False
        Test each class against the rest, to find its markers. The table then has a row
        per class and feature, with ``direction`` ("up", "down" or "none", as the test
        saw it) and the shares of non-zero values ``nonzero_in`` and ``nonzero_out`` of the
        class. Each class has its own guarantees; for all at once, divide `alpha` by the
        number of classes.
    alpha : float, default=0.05
        The bound holds with confidence ``1 - alpha``.
    n_permutations : int, default=999
        The number of permutations that calibrate. Up to 333 others are drawn first, to
        learn how the features move together.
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
    Findings
        With ``table``, ``true_discoveries`` and ``select``.

    See Also
    --------
    screen_pvalues : The same for p-values from elsewhere.
    screen_sets : A test for each of many sets of features.

    Notes
    -----
    The table's ``effect`` is in the feature's units whatever the score, ranks included,
    and is adjusted for `covariates` and `groups` as the test is. It is the second class's
    mean minus the first's, in sorted order, or the slope on a numeric target. With more
    classes it is a class's mean minus that of the rest: of each class with `per_class`,
    and otherwise of the class that explains most of the feature. Several outputs are
    treated likewise, and ``effect_of`` names the class or the output. For "cox" it is the
    one-step log hazard ratio per unit of the feature. The column is left out where only a
    callable `score_func` models `y`.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import screen_features
    >>> X, y = np.random.default_rng(0).normal(size=(60, 1000)), np.arange(60) % 2
    >>> X[y == 1, :100] += 1
    >>> findings = screen_features(X, y, random_state=0)
    >>> 50 < findings.true_discoveries() <= 100
    True
    >>> top_list = findings.table[findings.select(fdp=0.1)]
    """
    check_number("alpha", alpha)
    check_flag("per_class", per_class)
    permutations = Permutations(n_permutations, random_state, n_jobs, verbose, pool)
    score = find_score(by_name(score_func))
    table = read_table(X, nan_policy)
    permutations.warn_if_too_few(alpha)
    if per_class:
        study = read_for_score(table, y, score, covariates, groups, expected="classes")
        return findings_per_class(study, score, alpha, permutations)
    scored = read_and_score(table, y, score, covariates, groups)
    return findings_of_study(scored, alpha, permutations)


def screen_pvalues(
    pvalues: Any,
    *,
    dependence: str = "positive",
    alpha: float = 0.05,
    n_tests: int | None = None,
    scale: str = "p",
    nan_policy: str = "raise",
) -> Findings:
    """Say how many in any list are real, from p-values alone.

    Parameters
    ----------
    pvalues : array-like, Series or dict
        One p-value per feature. A Series or a dict names them.
    dependence : {"positive", "independent", "any"}, default="positive"
        What the bound assumes of the null p-values.

        - "positive": Simes's inequality, which holds for independent tests and under
          positive regression dependence.
        - "independent": the exact CsCsHM boundary. It finds far more in long lists, and
          somewhat less among the first few. Correlated tests break it.
        - "any": nothing; Hommel's inequality always holds.
    alpha : float, default=0.05
        The bound holds with confidence ``1 - alpha``.
    n_tests : int, optional
        The values are the smallest of this many. Those not listed count as 1.
    scale : {"p", "log", "-log10", "z", "z-upper"}, default="p"
        What the values are; see `sparse_signal_test`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or leave them untested.

    Returns
    -------
    Findings
        With ``table``, ``true_discoveries`` and ``select``. Whatever `dependence` is,
        ``qvalue`` is Benjamini and Hochberg's and ``pvalue_fwer`` is Holm's.

    See Also
    --------
    screen_features : Learns the dependence from the data, and mostly finds more.

    Examples
    --------
    >>> from skgof import screen_pvalues
    >>> screen_pvalues([1e-6, 0.001, 0.004, 0.2, 0.5, 0.9], dependence="any")
    The top 3 features are all real, at 95% confidence (6 tested; under any dependence).
    """
    check_number("alpha", alpha)
    assumed = DEPENDENCES[check_choice("dependence", dependence, DEPENDENCES)]
    given, names = read_named_pvalues(pvalues, scale, nan_policy, n_tests)
    return findings_of_pvalues(given, names, assumed, alpha)
