"""Handing per-row arguments, such as weights, on to the models inside a resampling."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import has_fit_parameter

from skgof._base import Array
from skgof._estimators.plumbing.pipelines import steps_of
from skgof._study.variables import in_memory, length_of

_METHODS = ("fit", "fit_transform", "transform", "inverse_transform", "partial_fit", "score")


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
