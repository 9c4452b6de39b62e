"""Whether two tables of counts differ in a few cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skgof._base import SLAB, Array, Seed, as_vector, check_limit, check_number, squeeze_frame, warn
from skgof._base.memory import Task
from skgof._inference.binomial import Cells
from skgof._inference.detection import detection_family
from skgof._inference.permutation.driver import Draws, Permutations
from skgof._inference.permutation.verdict import pvalue_among
from skgof._inference.pvalues.checked import PValues
from skgof._inference.pvalues.ranking import Ranking, read_tail
from skgof._inference.pvalues.scales import SCALES
from skgof._inference.selection import Rule, SelectionResult

MAX_SHUFFLED_CELLS = 10**10
#: NumPy reshuffles fewer counts than this.
MAX_TOTAL = 10**9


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


class Table(NamedTuple):
    """Counts, and the keys of their cells if they have any."""

    counts: Array
    keys: pd.Index | None


def read_tables(a: Any, b: Any) -> Table:
    """Return the counts of `a` and `b` as two columns, aligned by key if both have keys."""
    first, second = _read("a", a), _read("b", b)
    if first.keys is not None and second.keys is not None and not first.keys.equals(second.keys):
        first, second = _align(first.counts, first.keys, second.counts, second.keys)
    if len(first.counts) != len(second.counts):
        raise ValueError(
            f"a has {len(first.counts):,} cells and b has {len(second.counts):,}. Pass the same "
            "cells in the same order, or pass both as Series or Counters to align them by key."
        )
    counts = np.column_stack([first.counts, second.counts])
    if counts.sum() >= MAX_TOTAL:
        raise ValueError(
            f"a and b hold {counts.sum():,.0f} counts, and reshuffling is limited to fewer than "
            f"{MAX_TOTAL:,}. Thin both, as with rng.binomial(counts, 0.1)."
        )
    if np.count_nonzero(counts.sum(axis=1)) < 2:
        raise ValueError("a and b have counts in one cell only; comparing needs two or more.")
    return Table(counts.astype(np.int64), second.keys if first.keys is None else first.keys)


def _read(name: str, table: Any) -> Table:
    keys = None
    table = squeeze_frame(table)
    if isinstance(table, pd.Series):
        keys = table.index
    elif isinstance(table, Mapping):
        keys, table = pd.Index(list(table), tupleize_cols=False), list(table.values())
    elif sparse.issparse(table) and (table.ndim == 1 or 1 in table.shape):
        table = table.toarray()
    try:
        counts = as_vector(name, table)
    except ValueError as error:
        raise ValueError(
            f"{name} must be one count per cell: a vector, a Series, or a mapping such as "
            f"collections.Counter(words). {error}"
        ) from error
    _check_counts(name, counts, keys)
    return Table(counts, keys)


def _check_counts(name: str, counts: Array, keys: pd.Index | None) -> None:
    faults = {
        "is missing. Use 0 for a cell that was never seen.": np.isnan(counts),
        "is not finite. Pass raw counts.": np.isinf(counts),
        "is negative. Pass raw counts, not differences or logarithms.": counts < 0,
        "is no whole number. Pass raw counts, not shares or weights.": counts != np.floor(counts),
    }
    for fault, where in faults.items():
        if where.any():
            place = int(where.argmax())
            key = place if keys is None else keys.tolist()[place]
            raise ValueError(f"{name}[{key!r}] = {counts[place]:g} {fault}")
    if not counts.any():
        raise ValueError(f"{name} holds only zeros; each table needs at least one count.")


def _align(a: Array, a_keys: pd.Index, b: Array, b_keys: pd.Index) -> list[Table]:
    """Put both tables on the keys of `a` and then the new ones of `b`; absent keys count 0."""
    for name, own in (("a", a_keys), ("b", b_keys)):
        if not own.is_unique:
            raise ValueError(
                f"{name} repeats the key {own[own.duplicated()].tolist()[0]!r}, so it cannot be "
                "aligned. Add up the repeats, as with groupby(level=0).sum()."
            )
    a_keys, b_keys = (keys.to_flat_index().astype(object) for keys in (a_keys, b_keys))
    places = a_keys.get_indexer(b_keys)
    new = places < 0
    if new.all():
        warn(
            f"a and b share no key: a begins with {a_keys[0]!r}, and b with {b_keys[0]!r}. "
            "Spell the keys alike, or pass arrays to compare by position."
        )
    keys = pd.Index([*a_keys, *b_keys[new]], tupleize_cols=False)
    places[new] = np.arange(len(a), len(keys))
    first, second = np.zeros((2, len(keys)))
    first[: len(a)], second[places] = a, b
    return [Table(first, keys), Table(second, keys)]
