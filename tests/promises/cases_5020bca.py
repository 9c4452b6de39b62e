"""What release 5020bca added, and the results that a program could have pickled.

``python -m tests.promises.cases_5020bca`` recorded them; see `cases` for how.
"""

import gzip
import pickle
import warnings
from collections import Counter
from functools import partial
from itertools import islice, product

import numpy as np
import pandas as pd

import skgof
from skgof import (
    CsCsHMDetector,
    SparseSignalClassifier,
    SparseSignalSelector,
    SparseSignalSelectorCV,
)
from tests.promises import cases
from tests.promises.cases import AGE, DESIGNS, FORMS, PERMUTING, ROWS, TARGETS, WIDTH, N, P, X

_random = np.random.RandomState(1)
_time = np.round(_random.exponential(size=N) * np.exp(-0.4 * X[:, 0]), 1)
ALL_TARGETS = TARGETS | {
    "outputs": np.column_stack([ROWS % 2, TARGETS["numeric"]]),
    "survival": np.rec.fromarrays([_random.rand(N) < 0.75, _time], names="event,time"),
}
SETS = {"first": range(4), "odd": range(1, WIDTH, 2), "one": [9], "constant": [5]}
DRAWS = {"n_permutations": 39, "random_state": 0}
LINEAR_SCORES = ["auto", "welch", "rank", "moderated"]
RANKINGS = ["decorrelated", "conditional"]


def _studies(scores):
    """Vary the score, the form of X and the design, each against the others' first."""
    for target in ALL_TARGETS:
        for score in scores:
            yield score, target, "dense", "plain"
        for design in list(DESIGNS)[1:]:
            yield "auto", target, "dense", design
    for form in list(FORMS)[1:]:
        yield "auto", "two", form, "plain"
    yield "rank", "three", "sparse", "batch"
    yield "auto", "numeric", "sparse holes", "both"


def _fit(estimator, target="two", form="dense", design="plain"):
    data, y = FORMS[form](X), ALL_TARGETS[target]
    if "holes" in form:
        estimator.set_params(nan_policy="omit")
    return estimator.fit(data, y, **DESIGNS[design]), data, y


def fits():
    """Yield a name, and a call that returns a fitted estimator with its X and y."""
    yield from islice(cases.fits(), 0, None, 13)  # a sample of the older cases, in format 2
    for score, *study in _studies(LINEAR_SCORES):
        name = " ".join([score, *study])
        detector = CsCsHMDetector(score, decorrelate=True, **PERMUTING)
        yield f"decorrelate {name}", partial(_fit, detector, *study)
        for ranking in RANKINGS:
            selector = SparseSignalSelector(score, ranking=ranking, alpha0=0.4)
            yield f"{ranking} {name}", partial(_fit, selector, *study)
    for target, design in product(["outputs", "survival"], ["plain", "batch", "age"]):
        selector = SparseSignalSelector(alpha=0.1, **PERMUTING)
        yield f"marginal {target} {design}", partial(_fit, selector, target, "dense", design)
    for ranking, target in product(RANKINGS, ["two", "three"]):
        name = f"{ranking} {target}"
        gated = SparseSignalSelector(ranking=ranking, alpha=0.1, **PERMUTING)
        yield f"gated {name}", partial(_fit, gated, target)
        panel = SparseSignalSelector(ranking=ranking, min_features=5, max_features=5)
        yield f"five {name}", partial(_fit, panel, target, "frame")
        selector = SparseSignalSelectorCV(
            SparseSignalClassifier(), cv=3, scoring="accuracy", ranking=ranking, groups_as="folds"
        )
        yield f"cv {name}", partial(_fit, selector, target, "dense", "paired")
        for covariance in "diagonal", "shrunk":
            classifier = SparseSignalClassifier(covariance=covariance, ranking=ranking, alpha0=0.5)
            yield f"classifier {covariance} {name}", partial(_fit, classifier, target)


def _screen(function, score, target, form, design, *arguments, **options):
    data = FORMS[form](np.round(X) if score == "chi2" else X)
    options |= DRAWS | DESIGNS[design] | {"nan_policy": "omit" if "holes" in form else "raise"}
    return function(data, ALL_TARGETS[target], *arguments, score_func=score, **options)


def calls():
    """Yield a name, and a call of a public function whose result can be pickled."""
    features, sets = partial(_screen, skgof.screen_features), partial(_screen, skgof.screen_sets)
    for study in _studies([*LINEAR_SCORES, "chi2"]):
        yield f"features {' '.join(study)}", partial(features, *study, alpha=0.2)
        yield f"sets {' '.join(study)}", partial(sets, *study, SETS)
    for score, form in product(LINEAR_SCORES, ["frame", "sparse holes"]):
        study = score, "three", form, "plain"
        yield f"markers {score} {form}", partial(features, *study, per_class=True, alpha=0.2)
    for design in "batch", "age", "paired":
        study = "auto", "three", "dense", design
        yield f"markers {design}", partial(features, *study, per_class=True, alpha=0.2)
    plain = "auto", "two", "dense", "plain"
    for statistic in cases.STATISTICS:
        yield f"sets by {statistic}", partial(sets, *plain, SETS, statistic=statistic)
    yield "sets drawn on", partial(sets, *plain, SETS, max_permutations=400)
    yield "sets decorrelated", partial(sets, *plain, SETS, decorrelate=True)
    yield "one set decorrelated", partial(sets, *plain, {"all": range(WIDTH)}, decorrelate=True)
    named = pd.Series(P[0] ** 3).add_prefix("g")
    for dependence in "positive", "independent", "any":
        yield f"pvalues {dependence}", partial(skgof.screen_pvalues, named, dependence=dependence)
    yield "pvalues listed", partial(skgof.screen_pvalues, {"a": 1e-7, "b": 1e-4}, n_tests=100)
    for ties in "efron", "breslow":
        y = ALL_TARGETS["survival"]
        yield f"cox {ties}", partial(skgof.cox_scores, X, y, ties=ties, covariates=AGE)
    tables = Counter(a=31, b=20, c=2, d=9), Counter(a=29, b=21, c=14, e=1)
    yield "counts", partial(skgof.compare_counts, *tables, **DRAWS)
    yield "test", partial(skgof.sparse_signal_test, P, n_tests=100)
    correlation = 0.5 + 0.5 * np.eye(6)
    options = {"scale": "z", "correlation": correlation, "random_state": 0}
    yield "test correlated", partial(skgof.sparse_signal_test, X[1, 7:13] * 2, **options)
    yield "select", partial(skgof.select_features, P.ravel() ** 2, n_tests=1000)
    yield "fit", partial(skgof.cscshm_test, X[:, 9], "norm")
    yield "band", partial(skgof.confidence_band, AGE)
    yield "tabulation", partial(skgof.tabulate_limit, 50, 200, random_state=0)
    for statistic in cases.STATISTICS:
        law = partial(skgof.null_distribution, 50, statistic=statistic, interval=(0, 0.2))
        yield f"law {statistic}", law
    yield "law limit", partial(skgof.null_distribution, None, interval=(0, 0.1))
    yield "law published", partial(skgof.null_distribution, None, method="published")


def read_result(result):
    """Return all that a program could read from the result of a function."""
    if isinstance(result, skgof.Findings):
        parts = {
            "table": result.table.reset_index().astype({"feature": object}),
            # The remedies are printed below the sentences that the releases printed.
            "sentence": "\n".join(repr(result).split("\n")[: len(result.classes or [None])]),
            "alpha": result.alpha,
            "all": result.true_discoveries(),
            "some": result.true_discoveries([0, 1]),
            "selected": result.select(0.3),
            "curve": result.curve().reset_index(),
        }
        if result.classes is not None:
            parts["one class"] = result.for_class("b").true_discoveries()
        return cases.flatten(parts)
    if isinstance(result, skgof.NullDistribution):
        return cases.flatten({"sf": np.round(result.sf([1.0, 3.0]), 3)})
    if isinstance(result, skgof.CountsResult):
        return cases.flatten(result) | cases.flatten(result.two_sample_hc(), "hc")
    if isinstance(result, pd.DataFrame):
        result = result.assign(leading_features=result["leading_features"].map(str))
    return cases.flatten(result)


def record(fits, calls, read_result):
    """Return the results of all cases that this release accepts, and its pickles."""
    recorded = cases.record(fits, ())
    for name, call in calls:
        try:
            result = call()
        except ValueError:
            continue
        recorded["results"][name] = read_result(result)
        if type(result).__module__.startswith("skgof"):
            recorded["pickles"][name] = pickle.dumps(result, protocol=4)
    return recorded


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recorded = record(fits(), calls(), read_result)
    with gzip.open(cases.DATA / "release_5020bca.pickle.gz", "xb") as file:
        pickle.dump(recorded, file, protocol=4)
