"""Where to cut a ranking of p-values."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skgof._base import TILE, Array, check_alpha0, check_choice, check_integer, check_number, warn
from skgof._inference.pvalues.checked import read_set
from skgof._inference.pvalues.ranking import Order, Ranking, likely_bound, screen
from skgof._statistics.statistic import whole_share
from skgof._statistics.weights import DEFAULT_WEIGHT, StandardDeviation, WeightLike, check_weight

RULES = ("cscshm", "hc", "fdr")
_DEFAULT_FDR = 0.05
_CHUNK = TILE // 4
_WORTH_SCREENING = 20_000


@dataclass(frozen=True)
class SelectionResult:
    """The result of `select_features`.

    Attributes
    ----------
    support : ndarray of bool
        True for the kept p-values, in input order.
    threshold : float
        The largest kept p-value, as a probability whatever the input's scale; 0 if
        none is kept.
    n_selected : int
        The number kept.
    at_limit : bool
        Whether the cut sits at the end of the search range, so that ``alpha0``, not the
        data, set the size. With ``n_tests``, the end of the list counts too.
    statistic : float
        The peak of the selection curve, ``sqrt(n) (i/n - p_(i)) / q(i/n)``.

    Examples
    --------
    >>> from skgof import select_features
    >>> select_features([0.5, 0.001, 0.9]).support
    array([False,  True, False])
    """

    support: Array
    threshold: float
    n_selected: int
    at_limit: bool
    statistic: float


@dataclass(frozen=True)
class Cut:
    """Where a rule cuts a ranking."""

    #: The number kept, which splits no ties.
    size: int
    #: The largest key kept; NaN, which admits none, if `size` is 0.
    last_key: float
    #: The end of the search range or of the list, not the data, set the size.
    at_limit: bool
    #: The peak of the selection curve.
    statistic: float


class Rule:
    """A selection rule with all its options checked."""

    def __init__(
        self,
        rule: str,
        alpha0: float = 0.1,
        weight: WeightLike = "efkp",
        fdr: float = _DEFAULT_FDR,
        min_features: int = 1,
        max_features: int | None = None,
    ) -> None:
        self.name, self.alpha0 = check_choice("rule", rule, RULES), check_alpha0(alpha0)
        given = check_weight(weight)
        self.weight = StandardDeviation() if rule == "hc" else given
        self._weight_unused = (rule == "fdr" or given != self.weight) and given != DEFAULT_WEIGHT
        self.fdr = check_number("fdr", fdr)
        self.fewest, self.most = check_integer("min_features", min_features, 0), max_features
        if self.most is not None and check_integer("max_features", self.most, 1) < self.fewest:
            raise ValueError(
                f"min_features={min_features} exceeds max_features={max_features}; "
                "lower the one or raise the other."
            )

    def limit(self, n: int) -> int:
        """Return the last rank of the search range."""
        return max(min(max(whole_share(self.alpha0, n), 1), n - 1), 0)

    def curve(self, ranks: Array, p: Array, n: int) -> Array:
        """Return ``sqrt(n) (i/n - p) / q(i/n)`` at ranks below `n`."""
        share = ranks / n
        log_q = self.weight._log(np.log(share), np.log1p(-share))
        return (share - p) * np.exp(0.5 * np.log(n) - log_q)

    def cut(self, ranking: Ranking) -> Cut:
        """Return the rule's own cut, before `min_features` and `max_features`."""
        limit = min(self.limit(ranking.n), ranking.listed)
        if self.name == "fdr":
            size = self._step_up(ranking)
            list_ran_out = 0 < size == ranking.listed < ranking.n
            return Cut(size, ranking.key(size), list_ran_out, self._peak(ranking, limit).statistic)
        screened = self._screened_peak(ranking, limit)
        if screened is not None:
            return screened
        peak = self._peak(ranking, limit)
        if peak.at_limit or ranking.listed == 0 or peak.size < ranking.round_down(limit):
            return peak
        return self._weigh_next_ties(ranking, peak)

    def _peak(self, ranking: Ranking, limit: int) -> Cut:
        """Find the highest point of the curve among the ranks that end a tie."""
        keys, ends = ranking.head(limit)
        size, highest = 0, -np.inf
        for start in range(0, limit, _CHUNK):
            run = slice(start, min(start + _CHUNK, limit))
            ranks = np.arange(run.start, run.stop) + 1.0
            values = self.curve(ranks, ranking.scale.p(keys[run]), ranking.n)
            values[~ends[run]] = -np.inf
            if values.max() > highest:
                size, highest = start + int(values.argmax()) + 1, float(values.max())
        if size == 0:
            return Cut(size=0, last_key=np.nan, at_limit=False, statistic=0.0)
        return Cut(size, ranking.key(size), size == limit, highest)

    def _weigh_next_ties(self, ranking: Ranking, peak: Cut) -> Cut:
        """Judge ties that follow the peak and outrun the search range.

        They are kept only if nothing comes before them. Otherwise the cut stays, and is at
        the limit if they would have been a higher peak.
        """
        n, size = ranking.n, ranking.round_up(peak.size + 1)
        last_key = ranking.key(size)
        p = ranking.scale.p(np.array([last_key]))
        if peak.size == 0:
            in_excess = p[0] < size / n * (1 - 1e-12)
            return replace(peak, size=size, last_key=last_key, at_limit=True) if in_excess else peak
        higher = size < n and self.curve(np.array([size]), p, n)[0] > peak.statistic
        return replace(peak, at_limit=bool(higher))

    def _screened_peak(self, ranking: Ranking, limit: int) -> Cut | None:
        """Find the peak without sorting the whole range; None if that cannot be done."""
        if limit < _WORTH_SCREENING or limit == ranking.listed or not self.weight._regular:
            return None
        n, scale = ranking.n, ranking.scale

        def contenders(counts: Array, log_edges: Array) -> Array | None:
            if counts[0, -1] <= limit:
                return None
            ranks, p = np.clip(counts, 1, limit), np.exp(log_edges)
            reached = self.curve(ranks, p[1:], n).max(where=ranks == counts, initial=-np.inf)
            last = np.searchsorted(counts[0], limit + 1)
            keep = self.curve(ranks, p[:-1], n) >= reached
            keep[0, last:] = np.arange(keep.size - last) == 0
            return keep

        bound = likely_bound(ranking.keys, limit + 1)
        found = screen(ranking.keys[None], scale, n, limit, bound, contenders)
        if found is None or not ranking.apart(found.keys[0]).all():
            return None
        in_range = found.ranks <= limit
        keys, ranks = found.keys[in_range], found.ranks[in_range]
        values = self.curve(ranks, scale.p(keys), n)
        best = values.argmax()
        size = int(ranks[best])
        return Cut(size, float(keys[best]), size == limit, float(values[best]))

    def _step_up(self, ranking: Ranking) -> int:
        """Apply Benjamini and Hochberg's procedure over all ranks."""
        count = np.count_nonzero(ranking.keys <= ranking.scale.cutoff(self.fdr))
        p = ranking.scale.p(ranking.head(int(count))[0])
        passed = np.flatnonzero(p * ranking.n <= self.fdr * np.arange(1, len(p) + 1) * (1 + 1e-14))
        return ranking.round_up(int(passed[-1]) + 1) if len(passed) else 0

    def bound(self, ranking: Order, size: int) -> int:
        """Move a size within `min_features` and `max_features`; the maximum wins."""
        size = ranking.round_up(max(size, self.fewest))
        return size if self.most is None or size <= self.most else ranking.round_down(self.most)

    def select(
        self,
        ranking: Ranking,
        blocks: Ranking | None = None,
        detected: bool = True,
        *,
        quiet: bool = False,
    ) -> SelectionResult:
        """Cut the ranking of the features, or that of their `blocks` if given."""
        cut = self.cut(blocks or ranking)
        wanted = cut.size
        if blocks is not None:
            wanted = int(np.count_nonzero(ranking.keys <= cut.last_key))
        if detected and blocks is None and self.fewest <= wanted <= (self.most or wanted):
            size, last_key = wanted, cut.last_key  # spares sorting up to a screened cut
        else:
            size = self.bound(ranking, wanted if detected else 0)
            last_key = ranking.key(size)
        if not quiet:
            self.warn_of_surprises(ranking, wanted, size, detected)
        return SelectionResult(
            support=ranking.keys <= last_key,
            threshold=float(ranking.scale.p(np.array([last_key]))[0]) if size else 0.0,
            n_selected=size,
            at_limit=cut.at_limit and detected and size == wanted,
            statistic=cut.statistic,
        )

    def warn_of_surprises(self, ranking: Order, wanted: int, size: int, detected: bool) -> None:
        """Warn of options without effect, and of a `size` that is far from the `wanted` one."""
        if self.name != "fdr" and self.fdr != _DEFAULT_FDR:
            warn(
                f"fdr={self.fdr:g} has no effect with rule={self.name!r}. Pass rule='fdr' to "
                "control the false discovery rate, or leave fdr out."
            )
        if self._weight_unused:
            warn(
                f"weight has no effect on the cut of rule={self.name!r}. Pass rule='cscshm' to "
                "use it, or leave it out."
            )
        if size == 0 and ranking.listed > 0:
            cause = "no signal was found. Set min_features=1 to keep the best one."
            if self.fewest > 0 or (detected and wanted > 0):
                cause = f"more than max_features={self.most} share the best p-value. Raise it."
            warn(f"No features were selected: {cause}")
        if self.name == "fdr" and self.fewest == 1 and wanted == 0 < size:
            warn(
                f"No feature passes rule='fdr' at fdr={self.fdr:g}. The best one is kept only "
                "because min_features=1, and is no discovery. Pass min_features=0 to keep none."
            )


def select_features(
    pvalues: ArrayLike,
    *,
    rule: str = "cscshm",
    alpha0: float = 0.1,
    weight: WeightLike = "efkp",
    fdr: float = 0.05,
    min_features: int = 1,
    max_features: int | None = None,
    scale: str = "p",
    nan_policy: str = "raise",
    n_tests: int | None = None,
) -> SelectionResult:
    """Choose the p-values to keep.

    The rule keeps the ``k`` smallest, where ``k`` maximises ``(i/n - p_(i)) / q(i/n)``
    over the ranks ``i <= max(1, floor(alpha0 n))`` with ``i < n``. It selects on pure
    noise too; `sparse_signal_test` says whether there is anything to find.

    Parameters
    ----------
    pvalues : array-like of shape (n,)
        The p-values, as numbers or text; see `sparse_signal_test`.
    rule : {"cscshm", "hc", "fdr"}, default="cscshm"
        "cscshm" takes ``q`` from `weight`. "hc" is Higher Criticism thresholding, with
        ``q(u) = sqrt(u (1-u))``. "fdr" is Benjamini-Hochberg, over all ranks.
    alpha0 : float, default=0.1
        The share of the ranks to search, in (0, 1].
    weight : "efkp", Weight or callable, default="efkp"
        The weight ``q``; see `skgof.weights`.
    fdr : float, default=0.05
        The false discovery rate of ``rule="fdr"``.
    min_features : int, default=1
        Keep at least this many. Pass 0 for plain Benjamini-Hochberg.
    max_features : int, optional
        Keep at most this many.
    scale : {"p", "log", "-log10", "z", "z-upper"}, default="p"
        What the values are; see `sparse_signal_test`.
    nan_policy : {"raise", "omit"}, default="raise"
        Refuse missing values, or neither count nor keep them.
    n_tests : int, optional
        The values are the smallest of this many. The search ends with the list, if that
        comes first, and ``at_limit`` says whether the cut sits there.

    Returns
    -------
    SelectionResult
        With ``support``, ``threshold``, ``n_selected``, ``at_limit`` and ``statistic``.

    Notes
    -----
    Tied p-values share their highest rank and stay or go together. Ties that reach
    past the search range are kept only if they are the smallest p-values of all.
    Ties may carry the size above `min_features`, but never above `max_features`.

    Examples
    --------
    >>> import numpy as np
    >>> from skgof import select_features
    >>> p = np.r_[np.geomspace(1e-9, 1e-6, 20), np.linspace(0.005, 1, 980)]
    >>> result = select_features(p)
    >>> result.n_selected, result.at_limit
    (20, False)
    """
    chosen = Rule(rule, alpha0, weight, fdr, min_features, max_features)
    return chosen.select(Ranking(read_set("pvalues", pvalues, scale, nan_policy, n_tests)))
