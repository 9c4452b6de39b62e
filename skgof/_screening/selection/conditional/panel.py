"""The best panel of a given size, by the loss of the model that suits the target.

Each step refits a ridge model, and adds the feature with the largest score statistic. Once the
panel is full, each feature must defend its place against the best substitute.
"""

from dataclasses import replace

import numpy as np

from skgof._base import Array, divide, pieces
from skgof._inference.selection import Rule
from skgof._screening.scoring.scored import Scored
from skgof._screening.selection.conditional.candidates import Candidates
from skgof._screening.selection.conditional.features import panel_features
from skgof._screening.selection.conditional.forward import LONGEST_PATH, conditional_path
from skgof._screening.selection.conditional.model import LIGHT_PENALTY, Model, loss_of
from skgof._screening.selection.conditional.path import Path, places_after

#: With more features than this to choose, the conditional list predicts as well and costs less.
#: It needs longest to give each of several classes its share.
LARGEST_FOR_CLASSES, LARGEST_FOR_OTHERS = 50, 20
#: The finalists are drawn anew whenever the panel has grown by this factor.
_FINALISTS_LIFE = 3
#: An exchange must lower the loss by more than the error of two fits.
_WORTH_AN_EXCHANGE = 0.01
#: More included features than this enter the model together, and not by a fit each.
_MAX_REFITTED = 50


def panel_path(scored: Scored, k: int, included: Array) -> Path:
    """Order the features so that the first `k`, led by the `included`, are the best panel."""
    largest = LARGEST_FOR_CLASSES if scored.design.target.kind == "classes" else LARGEST_FOR_OTHERS
    if k - len(included) > largest or k > LONGEST_PATH:
        return _head_of_list(scored, k, included)
    everything, null = Candidates.of(panel_features(scored)), Model.null(loss_of(scored.design, k))
    start = null
    for some in pieces(included, 1 if len(included) <= _MAX_REFITTED else len(included)):
        start = start.adding(some, everything.rows(some), LIGHT_PENALTY)
    grown = _grow(start, everything, k)
    gains = everything.scan(grown).gains
    model = _exchange(grown, everything, gains, len(included))
    if model is not grown:
        gains = everything.scan(model).gains
    chosen = list(model.features)
    places = places_after(chosen, gains, scored.tests.tested)
    gains[chosen] = _gains_in_turn(null, start, model)
    shares = divide(np.maximum(gains, 0), null.value)
    path = Path(places, shares, steps=len(chosen), size=k, cap=k, at_limit=False)
    return _with_classes(path, scored, chosen, model.feature_coef)


def _grow(model: Model, everything: Candidates, size: int) -> Model:
    """Add features until there are `size`, or only copies and constants are left."""
    while (drawn_at := len(model.features)) < size:
        until = min(size, max(_FINALISTS_LIFE * drawn_at, 1))
        model = _grow_within(everything.finalists(everything.scan(model).gains), model, until)
        if len(model.features) == drawn_at:
            break
    return model


def _grow_within(finalists: Candidates, model: Model, size: int) -> Model:
    """Add features until there are `size`, or half of the finalists are copies of those added."""
    scan = finalists.scan(model)
    n_new = scan.n_new
    while (best := finalists.best(model, scan)) is not None:
        model = model.adding(*best, model.loss.penalty)
        if len(model.features) == size:
            break
        scan = finalists.scan(model)
        if scan.n_new <= n_new / 2:
            break
    return model


def _exchange(model: Model, everything: Candidates, gains: Array, n_included: int) -> Model:
    """Replace each chosen feature by the best other, where that lowers the loss.

    An early choice was the best alone, which the later ones may have made redundant.
    """
    earlier = model.features[n_included:-1]
    if not earlier:
        return model
    gains = gains.copy()
    gains[list(earlier)] = np.inf  # each competes for its own place
    finalists = everything.finalists(gains)
    for feature in earlier:
        model = _challenge(feature, model, finalists)
    return model


def _challenge(feature: int, model: Model, finalists: Candidates) -> Model:
    without = model.dropping(feature)
    best = finalists.best(without, finalists.scan(without))
    if best is None or best[0] == feature:
        return model
    rival = without.adding(*best, model.loss.penalty)
    return rival if rival.value < model.value - _WORTH_AN_EXCHANGE else model


def _gains_in_turn(null: Model, start: Model, model: Model) -> Array:
    """Return how far the loss falls as the model's features enter one after another."""
    partial = start if len(start.features) > _MAX_REFITTED else null
    gains = list(partial.shares_in_turn() * (null.value - partial.value))
    for k in range(len(partial.rows), len(model.rows)):
        before = partial.value
        partial = partial.adding(model.features[len(gains)], model.rows[k], model.penalties[k])
        gains.append(before - partial.value)
    return np.array(gains)


def _head_of_list(scored: Scored, k: int, included: Array) -> Path:
    """Cut the conditional list at `k`; its features serve the classes by their own means."""
    rule = Rule("cscshm", min_features=k, max_features=k)
    path = replace(conditional_path(scored, rule, included), size=k, cap=k, at_limit=False)
    if scored.design.target.kind != "classes":
        return path
    chosen = np.flatnonzero(path.places <= k)
    residuals = Model.null(loss_of(scored.design, k)).terms.residuals
    slopes = panel_features(scored).products(residuals)
    return _with_classes(path, scored, chosen.tolist(), slopes[:, chosen])


def _with_classes(path: Path, scored: Scored, chosen: list[int], coef: Array) -> Path:
    """Note the class that each feature moves most; of two, the one that it speaks for."""
    target = scored.design.target
    if target.kind != "classes":
        return path
    serves = np.full(len(path.places), -1, np.int32)
    serves[chosen] = (coef if len(coef) == 2 else np.abs(coef)).argmax(axis=0)
    serves[~scored.tests.tested] = -1
    return replace(path, classes=target.variable.labels, serves=serves)
