"""How the options of `SparseSignalSelector` bear on each other."""

from typing import Any

from skgof._base import check_number, warn
from skgof._estimators.score_functions import by_name
from skgof._scores.catalog import SCORES

_STREAMING = [name for name, score in SCORES.items() if score.streams]
RULE_OPTIONS = ("rule", "alpha0", "weight", "fdr", "min_features", "max_features")
_DETECTOR_OPTIONS = (
    *("score_func", "alpha0", "alpha", "weight", "feature_groups", "method", "n_permutations"),
    *("scale", "nan_policy", "random_state", "n_jobs", "verbose"),
)
#: With their defaults. Tools set a seed, workers and verbosity on every step that has them, so
#: those stay silent.
_IDLE_WITHOUT_ALPHA = {"method": "auto", "n_permutations": 999}


def needs_all_rows(selector: Any) -> str | None:
    """Return why the options rule out ``partial_fit``, if they do."""
    if by_name(selector.score_func) not in _STREAMING:
        return (
            f"score_func={selector.score_func!r} needs all rows at once. Use fit, or one of "
            f"{', '.join(map(repr, _STREAMING))}."
        )
    if selector.ranking != "marginal":
        return f"ranking={selector.ranking!r} needs all rows at once. Use fit."
    if selector.feature_groups is not None:
        return "feature_groups needs all rows at once. Use fit."
    if selector.alpha is not None and selector.method in ("auto", "permutation"):
        return "alpha is tested by permuting all rows. Use fit, alpha=None or method='exact'."
    return None


def check_alpha(selector: Any) -> None:
    """Check ``alpha``, or warn of the options that have no effect without it."""
    if selector.alpha is not None:
        check_number("alpha", selector.alpha)
        return
    for name, default in _IDLE_WITHOUT_ALPHA.items():
        if getattr(selector, name) != default:
            warn(
                f"{name}={getattr(selector, name)!r} has no effect without alpha, as no test is "
                f"run. Set alpha=0.05 to test for signal first, or leave {name} out."
            )


def detector_options(selector: Any) -> dict[str, Any]:
    """Return the options of the detector that ``alpha`` runs."""
    shared = {name: getattr(selector, name) for name in _DETECTOR_OPTIONS}
    statistic = "hc" if selector.rule == "hc" else "cscshm"
    return shared | {"statistic": statistic, "decorrelate": selector.ranking != "marginal"}
