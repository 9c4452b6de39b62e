"""Every estimator, score and design of a release, and what can be read from each.

``python tests/promises/cases.py NAME`` records the installed skgof as ``data/NAME.pickle.gz``,
once. Run it on the release itself and with the oldest supported dependencies, since old NumPy
cannot read the pickles of new NumPy. Only public names are used, so that any release can run it.
"""

import gzip
import inspect
import pickle
import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_selection import f_classif
from sklearn.linear_model import Ridge

import skgof
from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
)

DATA = Path(__file__).parents[1] / "data"
N, WIDTH = 36, 24
_random = np.random.RandomState(0)
ROWS, AGE = np.arange(N), _random.normal(50, 10, N)
P = _random.rand(8, 60) ** 1.3
TARGETS = {
    "two": ROWS % 2,
    "three": np.array(["a", "b", "c"])[ROWS % 3],
    "numeric": ROWS % 2 + _random.normal(size=N),
}
X = _random.normal(size=(N, WIDTH)) + 0.5 * _random.normal(size=(N, 1))
X[:, :3] += 1.2 * (ROWS % 2 + ROWS % 3)[:, None]
X[:, 5], X[:, 6] = 1.5, X[:, 6] + 1e6
HOLES = _random.rand(N, WIDTH) < 0.06
FORMS = {
    "dense": np.asarray,
    "float32": lambda X: X.astype(np.float32),
    "sparse": lambda X: sparse.csr_matrix(X * (X > 0)),
    "holes": lambda X: np.where(HOLES, np.nan, X),
    "sparse holes": lambda X: sparse.csc_matrix(np.where(HOLES, np.nan, X * (X > 0))),
    "frame": lambda X: pd.DataFrame(X).add_prefix("g"),
}
DESIGNS = {
    "plain": {},
    "batch": {"covariates": np.array(["u", "v", "w"])[ROWS // 12]},
    "age": {"covariates": AGE},
    "both": {"covariates": pd.DataFrame({"age": AGE, "sex": ROWS // 18, "site": list("xxyz") * 9})},
    "repeated": {"groups": ROWS % 6 + 6 * (ROWS // 12)},
    "paired": {"groups": ROWS // 6},
    "visits": {"groups": ROWS // 3, "covariates": AGE},
}
SCORES = ["auto", "anova", "pearson", "welch", "rank", "moderated", "chi2", f_classif]
STATISTICS = ["cscshm", "hc", "hc+", "hc*", "berk-jones", "omnibus"]
PERMUTING = {"n_permutations": 39, "random_state": 0, "alpha0": 0.4}


def _fit(estimator, form="dense", target="two", design="plain", method="fit", **arguments):
    values = np.round(X) if getattr(estimator, "score_func", None) == "chi2" else X
    data, y = FORMS[form](values), TARGETS[target]
    if "holes" in form:
        estimator.set_params(nan_policy="omit")
    return getattr(estimator, method)(data, y, **DESIGNS[design], **arguments), data, y


def _fit_sets(statistic):
    return CsCsHMDetector(statistic=statistic, alpha0=0.3).fit(P), P, None


def fits():
    """Yield a name, and a call that returns a fitted estimator with its X and y."""
    for score, target, form, design in product(SCORES, TARGETS, FORMS, DESIGNS):
        if design == "plain" or form in ("dense", "sparse holes"):
            selector = SparseSignalSelector(score, alpha=0.1, **PERMUTING)
            name = f"selector {getattr(score, '__name__', score)} {target} {form} {design}"
            yield name, partial(_fit, selector, form, target, design)
    for score, target in product(SCORES[:4] + SCORES[5:6], TARGETS):
        selector = SparseSignalSelector(score, alpha=0.1, method="exact", rule="hc")
        yield (
            f"batches {score} {target}",
            partial(_fit, selector, "holes", target, method="partial_fit"),
        )
        yield (
            f"continued {score} {target}",
            partial(_fit, SparseSignalSelector(score), "sparse", target),
        )
    for score, target, design in product(["auto", "rank"], TARGETS, DESIGNS):
        selector = SparseSignalSelector(
            score, feature_groups=np.arange(WIDTH) // 3, alpha=0.1, **PERMUTING
        )
        yield f"blocks {score} {target} {design}", partial(_fit, selector, "dense", target, design)
    for rule in "cscshm", "hc", "fdr":
        selector = SparseSignalSelector(rule=rule, alpha=0.2, max_features=6)
        yield f"supplied {rule}", partial(_fit, selector, "frame", pvalues=P[0, :WIDTH] ** 2)
    for statistic in STATISTICS:
        yield f"sets {statistic}", partial(_fit_sets, statistic)
        yield (
            f"detector {statistic}",
            partial(_fit, CsCsHMDetector(statistic=statistic, **PERMUTING)),
        )
    for weighing, target, form in product(["clip", "hard", "soft"], ["two", "three"], FORMS):
        classifier = SparseSignalClassifier(thresholding=weighing, alpha0=0.5)
        yield f"classifier {weighing} {target} {form}", partial(_fit, classifier, form, target)
    for score, design in product(["auto", "rank", "moderated"], DESIGNS):
        selector = SparseSignalSelectorCV(SparseSignalClassifier(), cv=3, score_func=score)
        yield f"cv {score} {design}", partial(_fit, selector, "frame", "two", design)
    blocks = {"a": ["g0", "g7"], "b": ["g7", "g8", "g9"]}
    selector = SparseSignalSelectorCV(SparseSignalClassifier(), cv=3, feature_groups=blocks)
    yield "cv blocks", partial(_fit, selector, "frame", "three")
    yield "cv ridge", partial(_fit, SparseSignalSelectorCV(Ridge(), cv=3), "dense", "numeric")


def _frequency(target, design):
    selector, y = SparseSignalSelector(alpha0=0.4), TARGETS[target]
    options = {"n_resamples": 5, "sample_fraction": 0.7, "random_state": 0}
    return skgof.selection_frequency(selector, X, y, **options, **DESIGNS[design])


def _band(kind):
    band = skgof.confidence_band(AGE, kind=kind)
    return {"lower": band.lower, "upper": band.upper, "coverage": band.coverage}


def calls():
    """Yield a name, and a call of one of the public functions."""
    for target, design in product(TARGETS, DESIGNS):
        yield f"frequency {target} {design}", partial(_frequency, target, design)
    for score in SCORES[1:-1]:
        yield f"{score}_scores", partial(getattr(skgof, f"{score}_scores"), np.round(X), ROWS % 2)
    for statistic in STATISTICS:
        yield f"test {statistic}", partial(skgof.sparse_signal_test, P, statistic=statistic)
        power = partial(skgof.detection_power, 500, beta=0.6, r=0.3, statistic=statistic)
        yield f"power {statistic}", power
    for rule in "cscshm", "hc", "fdr":
        yield f"select {rule}", partial(skgof.select_features, P.ravel() ** 2, rule=rule)
    for method in "exact", "asymptotic", "published":
        yield (
            f"fit {method}",
            partial(skgof.cscshm_test, X[:, 9], "norm", alternative="greater", method=method),
        )
    for kind in "cscshm", "ks", "eicker-jaeschke":
        yield f"band {kind}", partial(_band, kind)
    yield "tabulation", lambda: skgof.tabulate_limit(50, 200, random_state=0).samples
    yield "data", partial(skgof.datasets.make_rare_weak_classification, 6, 8, random_state=0)


def flatten(value, name=""):
    """Return a result as a dict of arrays, whatever its containers."""
    if isinstance(value, pd.DataFrame):
        value = {"index": value.index.to_numpy(), **{k: v.to_numpy() for k, v in value.items()}}
    elif hasattr(value, "get_params"):
        value = {k: v for k, v in vars(value).items() if k.endswith("_") and k[0] != "_"}
    elif hasattr(value, "__dataclass_fields__"):
        value = vars(value)
    elif isinstance(value, tuple):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        parts = (flatten(part, f"{name}/{key}") for key, part in value.items())
        return {key: array for part in parts for key, array in part.items()}
    array = (
        value.toarray() if sparse.issparse(value) else np.array(getattr(value, "__name__", value))
    )
    return {name: array.astype(str) if array.dtype == object else array}


def read(estimator, data, y):
    """Return all that a program could read from a fitted estimator, which is used up."""
    found = flatten(estimator)
    for method in "summary", "selection_curve", "get_feature_names_out":
        if hasattr(estimator, method):
            found |= flatten(getattr(estimator, method)(), method)
    for method in "transform", "predict", "decision_function", "predict_proba":
        if hasattr(estimator, method):
            found |= flatten(getattr(estimator, method)(data)[:3], method)
    if hasattr(estimator, "partial_fit") and estimator.score_func_ != "precomputed":
        found |= flatten(estimator.partial_fit(data[:9], y[:9]), "partial_fit")
    return found


def signatures():
    """Return the kind and the default of each parameter of each public callable."""
    found = {}
    for module in skgof, skgof.datasets, skgof.plot, skgof.weights:
        for name in module.__all__:
            public = getattr(module, name)
            members = inspect.getmembers(public, callable) if inspect.isclass(public) else []
            for member, function in [("", public), *members]:
                if member[:1] != "_" and getattr(function, "__module__", "").startswith("skgof"):
                    parameters = inspect.signature(function).parameters.values()
                    described = [(p.name, p.kind.name, repr(p.default)) for p in parameters]
                    found[f"{module.__name__}.{name}.{member}"] = described
    return found


def record(fits, calls):
    """Return the results of all cases that this release accepts, and its pickles."""
    results, pickles = {}, {}
    for name, fit in fits:
        try:
            estimator, data, y = fit()
        except ValueError:
            continue
        if name != "cv ridge":  # scikit-learn promises nothing for the pickles of its own models
            pickles[name] = pickle.dumps(estimator, protocol=4)
        results[name] = read(estimator, data, y)
    results |= {name: flatten(call()) for name, call in calls}
    return {"results": results, "pickles": pickles, "signatures": signatures()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recorded = record(fits(), calls())
    with gzip.open(DATA / f"{sys.argv[1]}.pickle.gz", "xb") as file:
        pickle.dump(recorded, file, protocol=4)
