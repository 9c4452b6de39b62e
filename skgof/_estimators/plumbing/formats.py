"""Opening older pickles: their state is brought up to date, and their modules are found."""

import sys
from typing import Any

import numpy as np

#: Raise this, and extend `upgrade`, when stored attributes change.
FORMAT_VERSION = 4
#: The modules that held public functions, and the public ones that offer those today.
_MOVED = {
    "skgof._estimators.findings": "skgof",
    "skgof._estimators.sets": "skgof",
    "skgof._inference.simulation": "skgof.datasets",
    "skgof._study.leukemia": "skgof.datasets",
}


def upgrade(
    state: dict[str, Any], owner: str, added_options: dict[str, Any], fixed_options: tuple[str, ...]
) -> dict[str, Any]:
    """Return the attributes of an estimator, given those that were stored.

    Whatever the format, each of the `added_options` that is absent is filled in.
    """
    state = added_options | state
    version = state.pop("_skgof_format")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This {owner} was stored in format {version}, and this release "
            f"of skgof reads formats up to {FORMAT_VERSION}. Upgrade skgof."
        )
    if version == 1:
        state = _from_format_1(state, fixed_options)
    if "scores_" in state:
        state.setdefault("_included_", np.empty(0, int))
    if "reject_" in state:
        state.setdefault("remedies_", ())
    if "_fitted_options_" in state:
        fixed = {name: added_options[name] for name in fixed_options if name in added_options}
        state["_fitted_options_"] = fixed | state["_fitted_options_"]
    return state


def _from_format_1(state: dict[str, Any], fixed_options: tuple[str, ...]) -> dict[str, Any]:
    if "n_features_in_" in state:
        state["_column_labels_"] = None
        state["_fitted_options_"] = {name: state[name] for name in fixed_options}
    if "scores_" in state:
        state["_decorrelated_log_pvalues_"] = state["_path_"] = None
    if state.get("_stream_"):
        state["_stream_"] = _stream_from_format_1(dict(state["_stream_"]))
    return state


def _stream_from_format_1(stream: dict[str, Any]) -> dict[str, Any]:
    """Name the reading of y, which format 1 told by the fields that were None."""
    if stream["by_line"] is None:
        reading = "classes"
    elif stream["distinct"] is None:
        reading = "numeric"
    else:
        reading = "counting" if stream["by_class"] is None else "either"
    score = stream.pop("score_func")
    return {"score": score, "reading": reading, **stream}


def keep_old_module_names() -> None:
    """Let each old name stand for today's module, which must be imported already."""
    sys.modules.update({old: sys.modules[today] for old, today in _MOVED.items()})
