"""From the names that users pass to statistics and their laws."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from skgof._base import ALTERNATIVES, Interval, check_choice, check_integer, check_interval, warn
from skgof._null.distribution import NullDistribution, with_options
from skgof._null.exact import EmpiricalLaw, ExactLaw
from skgof._null.limit import LimitLaw, count_open_ends
from skgof._null.omnibus import Omnibus, OmnibusLaw
from skgof._null.published import ExtremeValueLaw, published_law
from skgof._statistics.berk_jones import BerkJones
from skgof._statistics.statistic import Statistic, whole_share
from skgof._statistics.weighted import EmpiricalSupremum, RankedCriticism, WeightedSupremum
from skgof._statistics.weights import (
    DEFAULT_WEIGHT,
    StandardDeviation,
    Weight,
    WeightLike,
    check_weight,
)

METHODS = ("exact", "asymptotic", "published")


def _hc_plus(n: int, interval: Interval, weight: Weight, mirrored: bool) -> Statistic:
    if 1 / n >= interval[1]:
        raise ValueError(
            f"statistic='hc+' searches (1/n, alpha0), which is empty for n = {n} and "
            f"alpha0 = {interval[1]:g}. Raise alpha0, or use statistic='hc'."
        )
    return WeightedSupremum(n, (1 / n, interval[1]), weight)


def _hc_star(n: int, interval: Interval, weight: Weight, mirrored: bool) -> Statistic:
    end = whole_share(interval[1], n)
    if end < 2:
        raise ValueError(
            "statistic='hc*' searches between ranks 1 and floor(alpha0 n), which is empty "
            f"for n = {n} and alpha0 = {interval[1]:g}. Raise alpha0, or use statistic='hc'."
        )
    return RankedCriticism(n, (0, 1), top=end - 1)


def _omnibus(n: int, interval: Interval, weight: Weight, mirrored: bool) -> Statistic:
    return Omnibus((WeightedSupremum(n, interval, weight), BerkJones(n, interval)))


@dataclass(frozen=True)
class Entry:
    """A statistic and what it supports. By default that is its exact law on (0, alpha0)."""

    #: Takes ``n`` and the interval; if `weighted`, also the weight and whether to mirror it.
    build: Callable[..., Statistic]
    exact_law: type[ExactLaw] = ExactLaw
    weighted: bool = False
    #: Replaces the user's weight.
    fixed_weight: Weight | None = None
    #: Defined for every alternative and interval, not only for "greater" on (0, alpha0).
    any_side: bool = False
    #: Tends to the supremum of a Brownian bridge over its weight.
    has_bridge_limit: bool = False
    #: Where that supremum is infinite, "asymptotic" means the extreme-value law.
    has_extreme_value_law: bool = False
    #: The statistic with its weight taken at the empirical CDF, if there is one.
    empirical: Callable[..., Statistic] | None = None


_CSCSHM = Entry(
    WeightedSupremum,
    weighted=True,
    any_side=True,
    has_bridge_limit=True,
    empirical=EmpiricalSupremum,
)
_HC = replace(_CSCSHM, fixed_weight=StandardDeviation(), has_extreme_value_law=True)

STATISTICS = {
    "cscshm": _CSCSHM,
    "hc": _HC,
    "hc+": replace(_HC, build=_hc_plus, any_side=False, empirical=None),
    "hc*": replace(_HC, build=_hc_star, any_side=False, empirical=None),
    "berk-jones": Entry(BerkJones, any_side=True),
    "omnibus": Entry(_omnibus, OmnibusLaw, weighted=True),
}


class Family:
    """A statistic with all its options checked, for any sample size."""

    def __init__(
        self,
        statistic: str,
        interval: Interval,
        weight: WeightLike = "efkp",
        alternative: str = "greater",
        standardize: str = "null",
    ) -> None:
        self.name = check_choice("statistic", statistic, STATISTICS)
        self.interval = check_interval(interval)
        self.alternative = check_choice("alternative", alternative, ALTERNATIVES)
        entry = STATISTICS[statistic]
        self._given_weight = check_weight(weight)
        self.weight = entry.fixed_weight or self._given_weight
        if not entry.any_side and (alternative != "greater" or self.interval[0] > 0):
            raise ValueError(
                f"statistic={statistic!r} needs alternative='greater' and an interval that "
                "starts at 0. Use 'cscshm', 'hc' or 'berk-jones' for other choices."
            )
        check_choice("standardize", standardize, ("null", "empirical"))
        self._empirical = standardize == "empirical"
        if self._empirical:
            if entry.empirical is None:
                raise ValueError("standardize='empirical' needs statistic='cscshm' or 'hc'.")
            entry = replace(entry, build=entry.empirical, exact_law=EmpiricalLaw)
        self._entry = entry

    @property
    def uses_given_weight(self) -> bool:
        """Whether the statistic has the weight that the user chose."""
        return self._entry.weighted and self.weight == self._given_weight

    def warn_if_weight_unused(self) -> None:
        """Warn if the user chose a weight that the statistic ignores."""
        if not self.uses_given_weight and self._given_weight != DEFAULT_WEIGHT:
            warn(
                f"weight has no effect with statistic={self.name!r}. Pass statistic='cscshm' "
                "to use it, or leave it out."
            )

    def sides(self, n: int) -> dict[str, Statistic]:
        """Return the "greater" statistic of ``U``, the "less" one of ``1 - U``, or both."""
        if self._empirical and n < 2:
            raise ValueError(
                "The empirical standardisation needs at least 2 observations, as it leaves "
                "out the points where the empirical CDF is 0 or 1; got 1."
            )
        a, b = self.interval
        if self.alternative != "greater" and 1 - a == 1 - b:
            raise ValueError(
                f"interval={self.interval} is too narrow for floating point; widen it."
            )
        intervals = {"greater": (a, b), "less": (1 - b, 1 - a)}
        return {
            side: self._build(n, interval, mirrored=side == "less")
            for side, interval in intervals.items()
            if self.alternative in (side, "two-sided")
        }

    def _build(self, n: int, interval: Interval, mirrored: bool) -> Statistic:
        if self._entry.weighted:
            return self._entry.build(n, interval, self.weight, mirrored)
        return self._entry.build(n, interval)

    def law(self, n: int | None, method: str) -> NullDistribution:
        """Return the null law at sample size `n`; None stands for the limit."""
        check_choice("method", method, METHODS)
        if method == "exact" and n is not None:
            return self._entry.exact_law(*self.sides(n).values())
        if not self._entry.has_bridge_limit:
            raise ValueError(
                f"statistic={self.name!r} has an exact law only. Use method='exact' "
                "with a finite n."
            )
        two_sided = self.alternative == "two-sided"
        open_ends = count_open_ends(self.interval)
        if self.weight._has_extreme_value_law and open_ends:
            return self._extreme_value_law(n, method, open_ends, two_sided)
        if method == "published":
            return published_law(self.weight, self.interval, two_sided)
        return LimitLaw(self.weight, self.interval, two_sided)

    def _extreme_value_law(
        self, n: int | None, method: str, open_ends: int, two_sided: bool
    ) -> NullDistribution:
        if n is None or not (method == "published" or self._entry.has_extreme_value_law):
            raise ValueError(
                "The standard-deviation weight has no limit law on an interval that reaches "
                "0 or 1: its supremum grows with n. Use the exact law, or the extreme-value "
                "law of statistic='hc' with a finite n and method='asymptotic'."
            )
        rate = float(2 * open_ends if two_sided else open_ends)
        # Proposition 2.1 and Remark 2.1 print half the rate that one end has.
        return ExtremeValueLaw(n, rate / 2 if method == "published" and open_ends == 1 else rate)


def null_distribution(
    n: int | None,
    *,
    statistic: str = "cscshm",
    alternative: str = "greater",
    interval: Interval = (0, 1),
    weight: WeightLike = "efkp",
    standardize: str = "null",
    method: str = "exact",
) -> NullDistribution:
    """Return the law of a statistic for `n` independent uniform p-values.

    Parameters
    ----------
    n : int or None
        The sample size, up to 10**9 one-sided and 10**6 two-sided. None gives the
        limit law.
    statistic : {"cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"}, default="cscshm"
        See `sparse_signal_test`. "hc+", "hc*" and "omnibus" need
        ``alternative="greater"`` and ``interval=(0, alpha0)``.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        "greater" looks for an excess of small values.
    interval : (float, float), default=(0, 1)
        The open range of ``u`` to search.
    weight : "efkp", Weight or callable, default="efkp"
        The weight of "cscshm" and "omnibus"; see `skgof.weights`.
    standardize : {"null", "empirical"}, default="null"
        Evaluate the weight at ``u``, or at the empirical CDF (Remark 3.1).
    method : {"exact", "asymptotic", "published"}, default="exact"
        "asymptotic" is the limit law; for the HC statistics, their extreme-value law
        normed for `n`. "published" is the table, constant or formula as printed.

    Returns
    -------
    NullDistribution
        With ``cdf``, ``sf``, ``ppf`` and ``isf``.

    Examples
    --------
    >>> from skgof import null_distribution
    >>> print(f"{null_distribution(1000, interval=(0, 0.1)).isf(0.05):.4f}")
    3.3532
    >>> print(f"{null_distribution(None).isf(0.05):.2f}")
    4.13
    """
    size = None if n is None else check_integer("n", n, 1)
    family = Family(statistic, interval, weight, alternative, standardize)
    family.warn_if_weight_unused()
    law = family.law(size, method)
    if size is None and method == "exact":
        method = "asymptotic"
    return with_options(
        law,
        statistic=statistic,
        n=size,
        interval=family.interval,
        alternative=alternative,
        weight=family.weight if family.uses_given_weight else DEFAULT_WEIGHT,
        standardize=standardize,
        method=method,
    )
