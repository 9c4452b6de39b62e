"""Classes that differ in spread, where only their means are tested.

Welch's statistic allows for that in two classes of symmetric features. With skewed features or
more classes its permutations mislead, so the classes are first brought to one spread. Whitened
features have no such statistic at all. Their draws flip the signs of the rows in place of
permuting them, which leaves each row's spread where it is.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skgof._base import Array, Matrix, as_dense, divide, warn
from skgof._inference.permutation.driver import Orders
from skgof._screening.alike.association import goes_with_target
from skgof._screening.alike.remedy import Remedy
from skgof._screening.alike.sample import Sample, sample_columns, squared_deviations
from skgof._screening.scoring.entry import transformed
from skgof._screening.scoring.scored import Scored
from skgof._study import Design, indicators
from skgof._study.arithmetic.columns import power_of_two
from skgof._study.arithmetic.stored import stored_per_column

_LEVEL = 0.05
#: Real features may vary more for being real. Those with p-values below this are not asked.
_SEEMS_REAL = 0.01
#: Welch's statistic copes by itself with spreads within this factor.
_LIKE_SPREADS = 1.15
#: In two classes it copes with any spreads, if the features have less skew than this.
_LITTLE_SKEW = 0.3
#: So many features measure the classes' spreads to within `_LIKE_SPREADS`.
_TELLING_COLUMNS = 50
#: With this much skew in the mean of the smallest class, no remedy is known to hold the level.
_TOO_SKEWED = 0.35
#: No class is weighted as if its spread were under this share of the whole.
_LEAST_SPREAD = 0.2
#: Scaling the rows of a matrix with more zeros than this would fill it, and tell them apart.
_MOST_ZEROS = 0.5


def with_like_spreads(scored: Scored) -> Remedy | None:
    """Return the study with its classes scaled to one spread, or None if Welch's test copes."""
    sample, codes = _quiet_sample(scored), scored.design.response.values
    if sample is None:
        return None
    spreads, skew = _class_spreads(sample, codes), _skew(sample, codes)
    copes = len(spreads) == 2 and skew < _LITTLE_SKEW
    if copes or spreads.max() < _LIKE_SPREADS * spreads.min():
        return None
    if not goes_with_target(squared_deviations(sample), scored.design, _LEVEL / 2):
        return None
    if skew / np.sqrt(np.bincount(codes).min()) > _TOO_SKEWED:
        warn(
            "The classes differ in spread, and the features are so skewed that the test of their "
            "means may claim too much. Take logs, or add samples to the smallest class."
        )
    rescaled = _rescaled(scored, sample)
    return None if rescaled is scored else Remedy(rescaled, "The classes were scaled to one spread")


class ToWhiten(NamedTuple):
    """The study to decorrelate, and how to draw from it."""

    scored: Scored
    #: Whether the draws flip the rows' signs.
    flipped: bool

    @property
    def remedies(self) -> tuple[str, ...]:
        """The sentence that says so, if they do."""
        action = "As the classes differ in spread, the decorrelated tests flipped the rows' signs"
        return (Remedy(self.scored, action).sentence(),) if self.flipped else ()

    def draws(self, orders: Orders) -> Orders:
        """Return the orders, or the signs that they stand for; the observed one flips none."""
        if not self.flipped:
            return orders
        unmoved = np.arange(orders.rows.shape[1])
        moved_an_odd_way = (orders.rows - unmoved) % 2 == 1
        return Orders(np.tile(unmoved, (len(orders), 1)), np.where(moved_an_odd_way, -1.0, 1.0))


def to_whiten(scored: Scored) -> ToWhiten:
    """Prepare a study whose samples are alike, but for spreads that its score allows for."""
    sample = _quiet_sample(scored)
    if sample is None or not _any_spread_differs(sample, scored.design):
        return ToWhiten(scored, flipped=False)
    return ToWhiten(_rescaled(scored, sample), flipped=True)


def _quiet_sample(scored: Scored) -> Sample | None:
    """Return columns that show no signal; None unless the score tests the means alone."""
    quiet = scored.tests.tested & (scored.tests.log_p > np.log(_SEEMS_REAL))
    if not scored.score.unequal_variances or not quiet.any():
        return None
    return sample_columns(scored, quiet)


def _any_spread_differs(sample: Sample, design: Design) -> bool:
    """Compare the classes' spreads, and also their own noise, which shared factors can drown."""
    spreads, values = _class_spreads(sample, design.response.values), sample.values
    # Where the rows differ much among themselves, a test can miss a difference that matters.
    if len(values) >= _TELLING_COLUMNS and spreads.max() > _LIKE_SPREADS * spreads.min():
        return True
    factors = np.linalg.svd(values, full_matrices=False)[2][: min(values.shape) // 4]
    own = values - values @ factors.T @ factors
    own = sample._replace(values=divide(own, own.std(axis=1, keepdims=True).round(9)))
    return any(goes_with_target(squared_deviations(each), design, _LEVEL) for each in (sample, own))


def _about_class_means(sample: Sample, codes: Array) -> Array:
    member = indicators(codes)
    means = divide(sample.values @ member.T, sample.present @ member.T)
    return (sample.values - means[:, codes]) * sample.present


def _class_spreads(sample: Sample, codes: Array) -> Array:
    member = indicators(codes)
    squares = member @ (_about_class_means(sample, codes) ** 2).sum(axis=0)
    variances = divide(squares, np.maximum(sample.present @ member.T - 1, 0).sum(axis=0))
    return np.sqrt(np.maximum(variances, _LEAST_SPREAD**2))


def _skew(sample: Sample, codes: Array) -> float:
    """Return the typical size of a feature's skewness, less what chance gives to symmetric ones."""
    scaled = _about_class_means(sample, codes) / _class_spreads(sample, codes)[codes]
    skews = divide((scaled**3).mean(axis=1), (scaled**2).mean(axis=1) ** 1.5)
    return float(np.sqrt(max(np.mean(skews**2) - 6 / len(codes), 0)))


def _rescaled(scored: Scored, sample: Sample) -> Scored:
    design, codes = scored.design, scored.design.response.values
    if sample.zeros > _MOST_ZEROS:
        return scored
    weights = 1 / _class_spreads(sample, codes)[codes]
    shares = weights**2
    if design.cells is not None:
        weights, shares = weights[design.cells], (shares / np.bincount(design.cells))[design.cells]
    return transformed(scored, _scaled, weights, shares)


def _scaled(X: Matrix, weights: Array, shares: Array) -> Matrix:
    """Scale the rows about the columns' weighted means, in units in which nothing overflows.

    A constant column stays one, and the empty columns of a sparse X take no room.
    """
    if sparse.issparse(X) and 0 < len(stored := np.flatnonzero(stored_per_column(X))) < X.shape[1]:
        picks = sparse.eye_array(X.shape[1], format="csr", dtype=np.int8)[stored]
        return type(X)(_scaled(X[:, stored], weights, shares) @ picks)
    scaled = as_dense(X).astype(np.result_type(X.dtype, np.float32))
    present = ~np.isnan(scaled)
    scaled /= power_of_two(np.abs(scaled).max(axis=0, initial=0, where=present))
    scaled -= scaled[present.argmax(axis=0), np.arange(X.shape[1])]
    scaled -= divide(shares @ np.where(present, scaled, 0), shares @ present)
    scaled *= weights[:, None]
    return type(X)(scaled) if sparse.issparse(X) else scaled
