"""Whether two tables of counts differ in a few cells."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgof._base import SLAB, Array, Seed, check_limit, check_number
from skgof._base.memory import Task
from skgof._inference.binomial import Cells
from skgof._inference.count_tables import read_tables
from skgof._inference.detection import detection_family
from skgof._inference.permutation.driver import Draws, Permutations
from skgof._inference.permutation.verdict import pvalue_among
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import Ranking
from skgof._inference.pvalues.scales import SCALES
from skgof._inference.pvalues.tails import read_tail
from skgof._inference.selection import Rule, SelectionResult

MAX_SHUFFLED_CELLS = 10**10


@dataclass(frozen=True)
class CountsResult:
    """The result of `compare_counts`; what it holds by cell is labelled if the tables were.

    Attributes
    ----------
    statistic : float
        The statistic of the cells' p-values.
    pvalue : float
        The share of reshuffles, the observed tables among them, with a statistic at least
        as large.
    pvalues : ndarray or Series
        Each cell's two-sided binomial p-value; 1 for a cell that is empty in both tables.
    support : ndarray or Series of bool
        The cells that differ most, cut as by `select_features`. Noise has such cells too.
    counts : ndarray or DataFrame of shape (n_cells, 2)
        The two tables, aligned.

    Examples
    --------
    >>> from skgof import compare_counts
    >>> compare_counts({"on": 9, "upon": 7}, {"on": 8}).counts
          a  b
    on    9  8
    upon  7  0
    """

    statistic: float
    pvalue: float
    pvalues: Any
    support: Any
    counts: Any

    def two_sample_hc(self, gamma: float = 0.2) -> SelectionResult:
        """Return the statistic and the threshold of TwoSampleHC's ``two_sample_test``.

        That package has its own p-values for the cells, counts the empty ones, and
        leaves p-values below ``1 / n`` out of its search.

        Parameters
        ----------
        gamma : float, default=0.2
            The share of the ranks to search.

        Returns
        -------
        SelectionResult
            With ``statistic``, ``threshold`` and the cells up to it in ``support``.
        """
        share = check_number("gamma", gamma, ends="(]")
        counts = np.asarray(self.counts)
        first, totals = counts[:, 0], counts.sum(axis=1)
        p = Cells.of(first, totals, first.sum(), totals.sum()).mirrored_pvalues()
        n, ordered = len(p), np.sort(p)
        almost_one = 1 - 1 / (10_000 + n**2)
        skipped = int(np.argmax(ordered > almost_one / n))
        last = max(int(share * n + 0.5), skipped + 1)
        ranks = np.minimum(np.arange(skipped, last) + 1.0, n * almost_one)
        curve = Rule("hc").curve(ranks, ordered[skipped:last], n)
        best = skipped + int(curve.argmax())
        support = p <= ordered[best]
        return SelectionResult(
            support=support,
            threshold=float(ordered[best]),
            n_selected=int(support.sum()),
            at_limit=best + 1 == last,
            statistic=float(curve.max()),
        )


def _log_pvalues(firsts: Array, totals: Array) -> Array:
    """Test the cells of many first tables, a row each; equal cells are tested once."""
    base = int(totals.max()) + 1
    codes, distinct = pd.factorize((totals * base + firsts).ravel())
    cells = Cells.of(distinct % base, distinct // base, firsts[0].sum(), totals.sum())
    return cells.log_pvalues()[codes].reshape(firsts.shape)


class _Deals(NamedTuple):
    """Deals the pooled counts into tables of the observed sizes."""

    totals: Array
    in_first_table: int

    @property
    def size(self) -> int:
        return len(self.totals)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return the first tables, a row each."""
        return rng.multivariate_hypergeometric(self.totals, self.in_first_table, count)


def compare_counts(
    a: Any,
    b: Any,
    *,
    statistic: str = "cscshm",
    alpha0: float = 0.1,
    n_permutations: int = 999,
    random_state: Seed = None,
) -> CountsResult:
    """Test whether two tables of counts differ in a few cells.

    Each cell gets a binomial test against the tables' shares of all other cells. Those
    p-values are discrete, so their statistic is calibrated by reshuffling the counts
    between the tables, which keeps the total of every cell and of each table.

    Parameters
    ----------
    a, b : array-like of shape (n_cells,), Series or mapping
        Counts, such as the word frequencies of two texts; fewer than 10**9 in all. Series
        and Counters are aligned by key, and an absent key counts 0.
    statistic : str, default="cscshm"
        See `sparse_signal_test`. Cells that are empty in both tables do not count.
    alpha0 : float, default=0.1
        The end of the search range, in (0, 1].
    n_permutations : int, default=999
        The number of reshuffles; times the cells, at most 10**10.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    CountsResult
        With ``statistic``, ``pvalue``, ``pvalues``, ``support`` and ``counts``.

    Warnings
    --------
    The null hypothesis is that all counts are independent draws from one law. Words come
    in bursts, so two texts by one author often differ by this test. If you have several
    texts on each side, use `CsCsHMDetector` with a row per text.

    Examples
    --------
    >>> from collections import Counter
    >>> from skgof import compare_counts
    >>> a = Counter(the=310, of=205, to=150, on=12, upon=24)
    >>> b = Counter(the=290, of=214, to=139, on=20, whilst=2)
    >>> result = compare_counts(a, b, random_state=0)
    >>> result.pvalue, result.pvalues[result.support].index.tolist()
    (0.001, ['upon'])
    """
    family = detection_family(statistic, alpha0, "efkp")
    permutations = Permutations(n_permutations, random_state)
    counts, keys = read_tables(a, b)
    occupied = counts.any(axis=1)
    first, totals = counts[occupied, 0], counts[occupied].sum(axis=1)
    n, scale = len(totals), SCALES["log"]
    shuffled, way_out = n * int(permutations.count), "Lower n_permutations, or pool the rare cells."
    check_limit("n_permutations times the cells", shuffled, MAX_SHUFFLED_CELLS, way_out)
    measure, observed = family.sides(n)["greater"], _log_pvalues(first[None], totals)

    def parts(firsts: Array) -> Array:
        return measure.parts(read_tail(measure, _log_pvalues(firsts, totals), scale))

    dealt = Draws(_Deals(totals, first.sum()), permutations).map(
        parts, Task(SLAB, SLAB), permutations.count
    )
    values, _ = measure.combine(np.concatenate([parts(first[None]), *dealt]))

    rule = Rule("cscshm", alpha0, family.weight, min_features=0)
    chosen = rule.select(Ranking(PValues(observed, scale, np.array([n]))), quiet=True)
    pvalues: Any = np.ones(len(counts))
    support: Any = np.zeros(len(counts), bool)
    pvalues[occupied], support[occupied] = np.exp(observed[0]), chosen.support
    if keys is not None:
        pvalues, support = pd.Series(pvalues, keys), pd.Series(support, keys)
        counts = pd.DataFrame(counts, keys, ["a", "b"])
    return CountsResult(float(values[0]), pvalue_among(values), pvalues, support, counts)
