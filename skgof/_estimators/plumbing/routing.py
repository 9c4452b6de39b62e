"""The models inside a resampling: their steps, what they keep, and the arguments they get."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import has_fit_parameter

from skgof._base import Array
from skgof._study.arithmetic.columns import feature_index
from skgof._study.variables import in_memory, length_of

_METHODS = ("fit", "fit_transform", "transform", "inverse_transform", "partial_fit", "score")


class Step(NamedTuple):
    """An estimator, and what leads the names of its ``fit`` arguments in its Pipeline."""

    estimator: Any
    prefix: str


def steps_of(estimator: Any, prefix: str = "") -> list[Step]:
    """Return the steps that do something, through nested Pipelines; or the estimator alone."""
    if not isinstance(estimator, Pipeline):
        return [Step(estimator, prefix)]
    active = [(name, step) for name, step in estimator.steps if step not in (None, "passthrough")]
    return [inner for name, step in active for inner in steps_of(step, f"{prefix}{name}__")]


class Wins(NamedTuple):
    """What one fit kept."""

    #: Positions in X, or else in `offered`.
    kept: Array
    #: The names of the features that reached the selector, unless all are columns of X.
    offered: Array | None = None


def wins_of(fitted: Any) -> Wins:
    """Return what a fitted selector keeps, or a fitted Pipeline that ends in one."""
    steps = [step.estimator for step in steps_of(fitted)]
    kept = steps[-1].get_support(indices=True)
    if len(steps) == 1:
        return Wins(kept)
    names = columns = _names_in(steps[0])
    for step, following in pairwise(steps):
        names = _names_out(step, names, following)
    if len(set(columns)) < len(columns):
        raise ValueError(
            "X repeats column names, so they cannot be traced through the Pipeline. Make them "
            "unique, or pass X.to_numpy()."
        )
    positions = pd.Index(columns).get_indexer(names)
    return Wins(np.unique(positions[kept])) if positions.min() >= 0 else Wins(kept, names)


def _names_in(step: Any) -> Array:
    if hasattr(step, "feature_names_in_"):
        return np.asarray(step.feature_names_in_)
    if not hasattr(step, "n_features_in_"):
        raise _untraceable(step)
    return np.array(feature_index(None, step.n_features_in_), object)


def _names_out(step: Any, names: Array, following: Any) -> Array:
    """Ask the step. One that cannot say is taken to keep its columns, if it keeps their number."""
    if hasattr(step, "get_feature_names_out"):
        return np.asarray(step.get_feature_names_out(names))
    if hasattr(following, "feature_names_in_"):
        return np.asarray(following.feature_names_in_)
    if getattr(following, "n_features_in_", len(names)) != len(names):
        raise _untraceable(step)
    return names


def _untraceable(step: Any) -> ValueError:
    return ValueError(
        f"selector has a step, {step!r}, that does not say which columns it passes on. Give it "
        "get_feature_names_out, or apply it to X beforehand."
    )


def count_wins(fits: list[Wins], columns: pd.Index) -> pd.Series:
    """Count the wins of each of the `columns` of X, or of each feature that a Pipeline made."""
    if all(fit.offered is None for fit in fits):
        kept = np.concatenate([fit.kept for fit in fits])
        return pd.Series(np.bincount(kept, minlength=len(columns)), columns)
    counts: Counter[Any] = Counter()
    for fit in fits:
        if fit.offered is None:
            counts.update(columns[fit.kept])
        else:
            counts.update(dict.fromkeys(fit.offered, 0))
            counts.update(set(fit.offered[fit.kept]))
    return pd.Series(list(counts.values()), feature_index(counts, len(counts)))


def fits_with_gaps(model: Any) -> bool:
    """Whether a model declares that it takes NaN, or has a step that fills them in."""
    steps = [step.estimator for step in steps_of(model)]
    has_imputer = any(hasattr(step, "missing_values") for step in steps)
    return has_imputer or all(get_tags(step).input_tags.allow_nan for step in steps)


def take_rows(data: Any, rows: Array) -> Any:
    """Index the rows of an array, a frame or a list."""
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    return np.asarray(data)[rows] if isinstance(data, list | tuple) else data[rows]


def take_arguments(arguments: dict[str, Any], rows: Array, n: int) -> dict[str, Any]:
    """Index those arguments that have an entry for each of `n` rows."""
    taken = {}
    for name, value in arguments.items():
        value = in_memory(value, name)
        taken[name] = take_rows(value, rows) if length_of(value) == n else value
    return taken


def _routing_enabled() -> bool:
    return bool(get_config().get("enable_metadata_routing"))


def _routing_of(model: Any) -> Any:
    """Return what a model requests; nothing, if it does not support routing."""
    try:
        return get_routing_for_object(model)
    except NotImplementedError:
        return get_routing_for_object(None)


def _only_requested(routing: Any) -> Any:
    """Decline all that is not requested, where scikit-learn would raise an error.

    An argument meant for another step of a Pipeline is then no concern of a model inside.
    """
    if isinstance(routing, MetadataRouter):
        for _, route in routing:
            _only_requested(route.router)
        return routing
    for method in "fit", "transform", "score":
        request = getattr(routing, method)
        for name in [name for name, alias in request.requests.items() if alias is None]:
            request.add_request(param=name, alias=False)
    return routing


def _from_fit(callee: str) -> MethodMapping:
    # A Pipeline calls fit_transform, which older scikit-learn does not trace back to fit.
    return (
        MethodMapping().add(caller="fit", callee=callee).add(caller="fit_transform", callee=callee)
    )


def model_router(owner: Any, model: Any, scorer: Any) -> MetadataRouter:
    """Return the routing of a meta-estimator whose ``fit`` fits and scores a model."""
    router = MetadataRouter(owner=type(owner).__name__).add_self_request(owner)
    router.add(estimator=_only_requested(_routing_of(model)), method_mapping=_from_fit("fit"))
    router.add(scorer=_only_requested(_routing_of(scorer)), method_mapping=_from_fit("score"))
    # Programs read the owner's own requests here, as they can on any plain estimator.
    own_requests = BaseEstimator.get_metadata_routing(owner)
    for method in _METHODS:
        setattr(router, method, getattr(own_requests, method))
    return router


@dataclass(frozen=True)
class Routed:
    """The arguments for a model's ``fit``, and for its scorer."""

    fit: dict[str, Any]
    score: dict[str, Any]
    #: The weights of the rows in the model's fit, if it has any.
    weights: Any


def route(owner: Any, scorer: Any, params: dict[str, Any], own: dict[str, Any]) -> Routed:
    """Share out `params`, and those of the owner's `own` arguments that are requested inside.

    Without metadata routing, all `params` go to the model, and weights to the last step of a
    Pipeline. A scorer that has not declined weights is offered the model's.
    """
    fit, score, weights_name = dict(params), {}, "sample_weight"
    if _routing_enabled():
        given = {name: value for name, value in own.items() if value is not None}
        wanted = _routing_of(owner.estimator).consumes("fit", given)
        wanted |= _routing_of(scorer).consumes("score", given)
        routed = process_routing(owner, "fit", **params, **{name: given[name] for name in wanted})
        fit, score = dict(routed.estimator.fit), dict(routed.scorer.score)
    else:
        weights_name = steps_of(owner.estimator)[-1].prefix + weights_name
        if "sample_weight" in fit:
            fit[weights_name] = fit.pop("sample_weight")
    weights = fit.get(weights_name)
    if weights is not None and not _declines_weights(scorer):
        score.setdefault("sample_weight", weights)
    return Routed(fit, score, weights)


def _declines_weights(scorer: Any) -> bool:
    routing = _routing_of(scorer)
    if isinstance(routing, MetadataRouter):  # a Pipeline's own score, which does its own routing
        return _routing_enabled()
    return routing.score.requests.get("sample_weight") is False


def call_scorer(scorer: Any, model: Any, X: Any, y: Any, params: dict[str, Any]) -> float:
    """Score a model; without weights if the metric takes none, which only calling it shows."""
    try:
        return float(scorer(model, X, y, **params))
    except TypeError as error:
        if "sample_weight" not in params or "'sample_weight'" not in str(error):
            raise
    others = {name: value for name, value in params.items() if name != "sample_weight"}
    return float(scorer(model, X, y, **others))


def takes_groups(selector: Any) -> bool:
    """Whether ``selector.fit`` wants ``groups``, for itself or for a splitter inside."""
    requested = _routing_of(selector).consumes("fit", ["groups"])
    return has_fit_parameter(selector, "groups") or bool(requested)
